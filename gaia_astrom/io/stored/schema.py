"""The version of the stored formats, and the only classes that a file can make us build."""

from importlib import import_module
from typing import Any

from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError

FORMAT_NAME = "gaia_astrom"
#: Raise this whenever a file that is written now could not be read by the last release.
FORMAT_VERSION = 1

# The name in files, which must never change, and where the class is today. What is stored of a
# class is the arguments of its constructor, by name.
_CLASSES = {
    "AccelerationMass": "detectability.AccelerationMass",
    "AstrometricParameters": "observation.AstrometricParameters",
    "CatalogueOrbit": "observation.CatalogueOrbit",
    "Check": "inference.Check",
    "CompanionMass": "inference.CompanionMass",
    "Completeness": "detectability.Completeness",
    "Elements": "orbits.Elements",
    "EpochAstrometry": "observation.EpochAstrometry",
    "FitSettings": "fitting.FitSettings",
    "Mission": "scanning.Mission",
    "Orbit": "orbits.Orbit",
    "OrbitFit": "fitting.OrbitFit",
    "Periodogram": "fitting.Periodogram",
    "Posterior": "inference.Posterior",
    "Priors": "inference.Priors",
    "RadialVelocities": "observation.RadialVelocities",
    "Scans": "scanning.Scans",
    "SingleStarFit": "fitting.SingleStarFit",
    "Solution": "fitting.Solution",
    "TwinBinary": "inference.TwinBinary",
    "VelocityOrbit": "fitting.VelocityOrbit",
    "VelocitySolution": "fitting.VelocitySolution",
    "Verdict": "inference.Verdict",
    "YieldForecast": "forecast.YieldForecast",
}


def stored_class(name: str) -> Any:
    """Return the class that has this name in files."""
    if name not in _CLASSES:
        raise DataError(
            f"This file holds a {name!r:.60}, which gaia_astrom {__version__} does not know. If a "
            "newer version wrote it, upgrade."
        )
    module, _, attribute = _CLASSES[name].rpartition(".")
    return getattr(import_module(f"gaia_astrom.{module}"), attribute)


def stored_name(value: Any) -> str | None:
    """Return the name in files of a value's class, if it has one."""
    kind = type(value)
    alike = (name for name, place in _CLASSES.items() if place.endswith(f".{kind.__name__}"))
    return next((name for name in alike if stored_class(name) is kind), None)


def stamp(content: str) -> dict[str, Any]:
    """Return the keywords that say what a file holds, in which format, and what wrote it."""
    return {
        "FMTNAME": FORMAT_NAME,
        "FMTVERS": FORMAT_VERSION,
        "CREATOR": f"gaia_astrom {__version__}",
        "CONTENT": content,
    }


def is_stamped(keywords: Any) -> bool:
    """Tell whether a header is one of ours, and refuse it if its format is too new."""
    if str(keywords.get("FMTNAME")) != FORMAT_NAME:
        return False
    version = keywords.get("FMTVERS")
    if not isinstance(version, int) or version < 1:
        raise DataError(f"The format version, FMTVERS, is {version!r:.40}: the file is damaged.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"This file is in format version {version}, from {keywords.get('CREATOR')!s:.60}, "
            f"which is newer than version {FORMAT_VERSION}, the last that gaia_astrom "
            f"{__version__} reads. Upgrade gaia_astrom."
        )
    return True
