"""An output folder's record of its survey: settings, inputs, columns and progress."""

import hashlib
import json
from pathlib import Path
from typing import Any

import astropy.units as u

from gaia_astrom.errors import DataError
from gaia_astrom.io import atomic_file
from gaia_astrom.survey.parts import FORMAT_VERSION

MANIFEST = "_survey.json"
#: The keys are listed in the manual's page on stored formats.
Manifest = dict[str, Any]

_KEYS = {
    "format", "format_version", "library_version", "survey_id", "settings", "input_paths",
    "inputs", "chunk_size", "columns", "finished",
}  # fmt: skip


def new_manifest(wanted: Manifest) -> Manifest:
    """Return the manifest of a survey that has yet to begin."""
    identity = [wanted[key] for key in ("library_version", "settings", "inputs", "columns")]
    stamp = {"format": "gaia_astrom survey", "format_version": FORMAT_VERSION}
    return stamp | wanted | {"survey_id": _checksum(identity)[:16], "finished": None}


def _checksum(content: object) -> str:
    """Hash the values and not the text, whose line ends may change when it is copied."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Save a manifest with its checksum."""
    with atomic_file(folder / MANIFEST, overwrite=True) as file:
        file.write(json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1).encode())


def read_manifest(folder: Path) -> Manifest:
    """Return a folder's manifest, if it is intact."""
    folder.stat()
    path = folder / MANIFEST
    if not path.is_file():
        raise DataError(
            f"{folder} is not the output of fit_many: it has no {MANIFEST}. If that was lost, run "
            "the same survey again, which keeps the parts that are intact."
        )
    try:
        manifest = dict(json.loads(path.read_bytes()))
        is_newer = manifest["format_version"] > FORMAT_VERSION
        is_intact = is_newer or _is_intact(manifest)
    except (AttributeError, KeyError, TypeError, ValueError):
        is_intact = False
    if not is_intact:
        raise DataError(
            f"{path} is damaged, or was edited. Restore it from a copy; or delete it and run the "
            "same survey again, which keeps the parts that are intact."
        )
    if is_newer:
        raise DataError(
            f"{path} has format version {manifest['format_version']}, and this gaia_astrom reads "
            f"up to {FORMAT_VERSION}. Upgrade it."
        )
    return manifest


def _is_intact(manifest: Manifest) -> bool:
    """Take the checksum out, and compare it. Version 1 has a hash of only some of its values."""
    if "checksum" in manifest or manifest["format_version"] != 1:
        return bool(manifest.pop("checksum") == _checksum(manifest))
    columns, finished = manifest["columns"], manifest["finished"]
    identity = json.dumps([manifest["settings"], manifest["inputs"]], sort_keys=True)
    return (
        manifest.keys() == _KEYS
        and manifest["survey_id"] == hashlib.sha256(identity.encode()).hexdigest()[:16]
        and columns.keys() >= {"source_id", "detected"}
        and all(kind in ("int64", "float64", "bool", "string") for kind, _ in columns.values())
        and all(isinstance(u.Unit(unit), u.UnitBase) for _, unit in columns.values())
        and (finished is None or finished.keys() == {"n_parts", "last_part"})
    )
