"""The output folder: a manifest, a lock, and parts that appear whole or not at all.

A part's presence is the only record that its task is done, so no crash can leave two records that
disagree. The other files' names start with ``_`` or ``.``, which readers of Parquet skip.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any

from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import atomic_file, import_pyarrow
from gaia_astrom.survey import parts
from gaia_astrom.survey.columns import Block, Column, to_table
from gaia_astrom.survey.summary import SurveySummary
from gaia_astrom.survey.tasks import Task

_MANIFEST, _LOCK, _PARTS = "_survey.json", ".lock", "part-*-*.parquet"
_FORMAT = "gaia_astrom survey"
_MANIFEST_KEYS = {"survey_id", "library_version", "settings", "inputs", "columns", "chunk_size"}
_START_AFRESH = "Choose another output folder, or pass overwrite=True to discard this one's rows."


def folder_path(folder: FilePath) -> Path:
    """Return a folder's absolute path, with links resolved."""
    _validate.instance(folder, (str, os.PathLike), "The survey's folder")
    return Path(os.path.realpath(Path(folder).expanduser()))


class OutputFolder:
    """A folder that this process has locked, and that holds this survey or none."""

    def __init__(self, path: Path, wanted: dict[str, Any], *, overwrite: bool) -> None:
        self.path = path
        self._n_parts, self._last_part = 0, ""
        for leftover in path.glob(".*.partial"):
            leftover.unlink(missing_ok=True)
        if (path / _MANIFEST).exists() and not overwrite:
            self._manifest = read_manifest(path)
            self._require_same(wanted)
        else:
            for part in path.glob(_PARTS):
                part.unlink()
            identity = json.dumps([wanted["settings"], wanted["inputs"]], sort_keys=True)
            self._manifest = {"format": _FORMAT, "format_version": parts.FORMAT_VERSION, **wanted}
            self._save(survey_id=hashlib.sha256(identity.encode()).hexdigest()[:16], finished=None)
        self._unmatched_parts = {part.stem for part in path.glob(_PARTS)}
        self.writer = parts.PartWriter(path, self._manifest["survey_id"])
        #: The first run's: the parts must be cut as they were then.
        self.chunk_size: int | None = self._manifest["chunk_size"]

    def _save(self, **changes: Any) -> None:
        self._manifest |= changes
        with atomic_file(self.path / _MANIFEST, overwrite=True) as file:
            file.write(json.dumps(self._manifest, indent=1).encode())

    def _require_same(self, wanted: dict[str, Any]) -> None:
        stored = self._manifest
        if stored["library_version"] != wanted["library_version"]:
            raise DataError(
                f"{self.path} was written by gaia_astrom {stored['library_version']}, whose rows "
                f"may differ from those of {wanted['library_version']}. read_survey still reads "
                f"it. {_START_AFRESH}"
            )
        if changes := _differences(stored["settings"], wanted["settings"]):
            raise DataError(
                f"{self.path} holds a survey with other settings: {changes}. To continue it, "
                f"repeat the first call. {_START_AFRESH}"
            )
        # A stream of inputs has no digest here, and is compared part by part in `claim`.
        before, now = stored["inputs"], wanted["inputs"]
        if before["digest"] and now["digest"] and before != now:
            counts = _differences(before, now | {"digest": before["digest"]})
            raise self._changed(counts or "their content, names, order or dates differ")

    def _changed(self, how: str) -> DataError:
        return DataError(f"The inputs have changed since {self.path} began: {how}. {_START_AFRESH}")

    def claim(self, task: Task) -> SurveySummary | None:
        """Return the counts of a task that is done, or None if it has yet to be."""
        self._n_parts, self._last_part = self._n_parts + 1, task.name
        finished = self._manifest["finished"]
        if finished and task.name > finished["last_part"]:
            raise self._changed("there are more of them")
        if task.name not in self._unmatched_parts:
            return None
        self._unmatched_parts.remove(task.name)
        try:
            digest, summary = parts.read_header(self.writer.path(task), self.writer.survey_id)
        except DataError:
            return None  # Damaged after it was written: fit it again.
        if digest != parts.task_digest(task):
            raise self._changed(f"{task.name}.parquet was made from other data")
        return summary

    def finish(self) -> None:
        """Record that every task is done."""
        if self._unmatched_parts:
            raise self._changed(f"none of them belongs in {min(self._unmatched_parts)}.parquet")
        if not self._manifest["finished"]:
            self._save(finished={"n_parts": self._n_parts, "last_part": self._last_part})


def _differences(before: dict[str, Any], now: dict[str, Any]) -> str:
    changed = (name for name in before | now if before.get(name) != now.get(name))
    return ", ".join(f"{name} was {before.get(name)} and is {now.get(name)}" for name in changed)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other runs out. The lock dies with its process."""
    import_pyarrow()
    locket = require("locket", extra="survey", purpose="Writing a survey")
    if path.exists() and not path.is_dir():
        raise DataError(f"output must be a folder, but {path} is a file.")
    names = [name for name in os.listdir(path) if name[0] != "."] if path.exists() else []
    if names and not (path / _MANIFEST).exists():
        raise DataError(
            f"{path} is not empty (it has {min(names)}) and holds no survey. Choose a new folder."
        )
    path.mkdir(parents=True, exist_ok=True)
    lock = locket.lock_file(str(path / _LOCK), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise DataError(
            f"Another run is writing to {path} now, and holds its lock. Wait for it, stop it, or "
            "choose another output folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the folder's record of its survey: settings, inputs, columns and progress."""
    folder.stat()
    try:
        manifest = dict(json.loads((folder / _MANIFEST).read_bytes()))
        version = int(manifest["format_version"])
        whole = manifest.keys() >= _MANIFEST_KEYS | {"finished"}
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, ValueError):
        version, whole = 0, False
    if version > parts.FORMAT_VERSION:
        raise DataError(
            f"{folder} has format version {version}, and this gaia_astrom reads up to "
            f"{parts.FORMAT_VERSION}. Upgrade it."
        )
    if not whole:
        raise DataError(
            f"{folder} is not the output of fit_many: its {_MANIFEST} is missing or damaged."
        )
    return manifest


def table_meta(manifest: dict[str, Any]) -> dict[str, str]:
    """Return how a table was made, as one line of JSON, which any format can store."""
    names = ("library_version", "settings", "input_paths")
    return {"survey": json.dumps({name: manifest[name] for name in names})}


def read_survey(
    folder: FilePath, *, columns: Sequence[str] | None = None, detected_only: bool = False
) -> QTable:
    """Read the output folder of `fit_many`, or as much of it as fits in memory.

    Parameters
    ----------
    folder : path
        It may be unfinished, or being written: that gives the rows so far, and a `DataWarning`.
    columns : list of str, optional
        Read only these, and ``source_id``.
    detected_only : bool, optional
        Keep only the rows that are ``detected``. The others are never all in memory.

    Returns
    -------
    QTable
        As `fit_many` returns it.

    Raises
    ------
    DataError
        If the folder holds no survey, a damaged part, or a newer format.
    """
    path = folder_path(folder)
    manifest = read_manifest(path)
    schema = {name: Column(*column) for name, column in manifest["columns"].items()}
    names = [columns] if isinstance(columns, str) else list(schema if columns is None else columns)
    for name in names:
        _validate.choice(name, schema, "Each of columns")
    chosen = {name: schema[name] for name in ("source_id", *names)}

    files = sorted(path.glob(_PARTS))
    counts = [parts.read_header(file, manifest["survey_id"])[1] for file in files]
    sizes = [count.n_detected if detected_only else count.n_rows for count in counts]
    if not manifest["finished"] or manifest["finished"]["n_parts"] != len(files):
        warn(
            f"The survey in {path} is incomplete: it has {sum(x.n_rows for x in counts):,} rows so "
            "far. To finish it, run the same call of fit_many again."
        )
    import_pyarrow().default_memory_pool().release_unused()  # What reading the inputs left behind.
    needed = chosen | {"detected": schema["detected"]}
    blocks = (parts.read_block(file, needed) for file in compress(files, sizes))
    kept = map(_detections, blocks) if detected_only else blocks
    return to_table(kept, sum(sizes), chosen, table_meta(manifest))


def _detections(block: Block) -> Block:
    keep = block["detected"] == 1
    return {
        name: list(compress(values, keep)) if isinstance(values, list) else values[keep]
        for name, values in block.items()
    }
