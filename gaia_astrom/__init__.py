"""Find and weigh companions in Gaia and Hipparcos epoch astrometry.

The method is that of Perryman, Hartman, Bakos & Lindegren (2014, ApJ 797, 14). Names load on
first use, so that importing the package costs nothing and needs none of its extras.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gaia_astrom._version import __version__ as __version__

if TYPE_CHECKING:
    from gaia_astrom import accuracy as accuracy
    from gaia_astrom import compilation as compilation
    from gaia_astrom import datasets as datasets
    from gaia_astrom import detectability as detectability
    from gaia_astrom import fitting as fitting
    from gaia_astrom import forecast as forecast
    from gaia_astrom import inference as inference
    from gaia_astrom import io as io
    from gaia_astrom import observation as observation
    from gaia_astrom import occurrence as occurrence
    from gaia_astrom import orbits as orbits
    from gaia_astrom import plot as plot
    from gaia_astrom import population as population
    from gaia_astrom import priors as priors
    from gaia_astrom import reproduce as reproduce
    from gaia_astrom import scanning as scanning
    from gaia_astrom import simulation as simulation
    from gaia_astrom import survey as survey
    from gaia_astrom.detectability import completeness as completeness
    from gaia_astrom.errors import DataError as DataError
    from gaia_astrom.errors import DataWarning as DataWarning
    from gaia_astrom.errors import FitWarning as FitWarning
    from gaia_astrom.fitting import OrbitFit as OrbitFit
    from gaia_astrom.fitting import VelocityOrbit as VelocityOrbit
    from gaia_astrom.fitting import fit_orbit as fit_orbit
    from gaia_astrom.fitting import fit_single_star as fit_single_star
    from gaia_astrom.forecast import forecast_yields as forecast_yields
    from gaia_astrom.inference import companion_mass as companion_mass
    from gaia_astrom.inference import sample_posterior as sample_posterior
    from gaia_astrom.inference import vet as vet
    from gaia_astrom.io import iter_astrometry as iter_astrometry
    from gaia_astrom.io import query_astrometry as query_astrometry
    from gaia_astrom.io import read_astrometry as read_astrometry
    from gaia_astrom.io import read_hgca as read_hgca
    from gaia_astrom.io import read_relative as read_relative
    from gaia_astrom.io import read_result as read_result
    from gaia_astrom.io import read_rv as read_rv
    from gaia_astrom.io import write_result as write_result
    from gaia_astrom.observation import AstrometricParameters as AstrometricParameters
    from gaia_astrom.observation import CatalogueOrbit as CatalogueOrbit
    from gaia_astrom.observation import EpochAstrometry as EpochAstrometry
    from gaia_astrom.observation import HipparcosGaiaMotions as HipparcosGaiaMotions
    from gaia_astrom.observation import RadialVelocities as RadialVelocities
    from gaia_astrom.observation import RelativeAstrometry as RelativeAstrometry
    from gaia_astrom.orbits import Orbit as Orbit
    from gaia_astrom.scanning import Mission as Mission
    from gaia_astrom.scanning import Scans as Scans
    from gaia_astrom.scanning import scanning_law as scanning_law
    from gaia_astrom.simulation import noncentrality as noncentrality
    from gaia_astrom.simulation import simulate as simulate
    from gaia_astrom.survey import fit_many as fit_many

_EXPORTS: dict[str, tuple[str, ...]] = {
    "accuracy": (),
    "compilation": (),
    "datasets": (),
    "detectability": ("completeness",),
    "errors": ("DataError", "DataWarning", "FitWarning"),
    "fitting": ("OrbitFit", "VelocityOrbit", "fit_orbit", "fit_single_star"),
    "forecast": ("forecast_yields",),
    "inference": ("companion_mass", "sample_posterior", "vet"),
    "io": (
        "iter_astrometry",
        "query_astrometry",
        "read_astrometry",
        "read_hgca",
        "read_relative",
        "read_result",
        "read_rv",
        "write_result",
    ),
    "observation": (
        "AstrometricParameters",
        "CatalogueOrbit",
        "EpochAstrometry",
        "HipparcosGaiaMotions",
        "RadialVelocities",
        "RelativeAstrometry",
    ),
    "occurrence": (),
    "orbits": ("Orbit",),
    "plot": (),
    "population": (),
    "priors": (),
    "reproduce": (),
    "scanning": ("Mission", "Scans", "scanning_law"),
    "simulation": ("noncentrality", "simulate"),
    "survey": ("fit_many",),
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import a public name or a subpackage when it is first asked for."""
    if name in _EXPORTS:
        return import_module(f"{__name__}.{name}")
    for module, names in _EXPORTS.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """List the public names, for tab completion."""
    return sorted([*__all__, *_EXPORTS, "__version__"])
