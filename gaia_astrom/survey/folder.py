"""The output folder: a manifest, a lock, and parts that appear whole or not at all.

A part's presence is the only record that its task is done, so no crash can leave two records that
disagree. The other files' names start with ``_`` or ``.``, which readers of Parquet skip.
"""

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
from gaia_astrom.io import import_pyarrow, warn_of_ending
from gaia_astrom.survey import parts
from gaia_astrom.survey.columns import Block, Column, to_table
from gaia_astrom.survey.manifest import (
    MANIFEST,
    Manifest,
    new_manifest,
    read_manifest,
    write_manifest,
)
from gaia_astrom.survey.summary import SurveySummary
from gaia_astrom.survey.tasks import Task

_LOCK, _PARTS = ".lock", "part-*-*.parquet"
_START_AFRESH = "Choose another output folder, or pass overwrite=True to discard this one's rows."


def folder_path(folder: FilePath) -> Path:
    """Return a folder's absolute path, with links resolved."""
    _validate.instance(folder, (str, os.PathLike), "The survey's folder")
    return Path(os.path.realpath(Path(folder).expanduser()))


class OutputFolder:
    """A folder that this process has locked, and that holds this survey or none."""

    def __init__(self, path: Path, wanted: Manifest, *, overwrite: bool) -> None:
        self.path = path
        self._n_parts, self._last_part = 0, ""
        for leftover in path.glob(".*.partial"):
            leftover.unlink(missing_ok=True)
        continuing = (path / MANIFEST).exists() and not overwrite
        self._manifest = read_manifest(path) if continuing else new_manifest(wanted)
        self._reader = parts.PartReader(self._manifest["survey_id"])
        if continuing:
            self._require_same(wanted)
        else:
            for part in path.glob(_PARTS):
                if overwrite:
                    part.unlink()
                else:
                    self._require_own(part)
            write_manifest(path, self._manifest)
        self._unmatched_parts = {part.stem for part in path.glob(_PARTS)}
        self.writer = parts.PartWriter(path, self._manifest["survey_id"])
        #: The first run's: the parts must be cut as they were then.
        self.chunk_size: int | None = self._manifest["chunk_size"]

    def _require_own(self, part: Path) -> None:
        """Check a part whose manifest is lost. A damaged one will be fitted again."""
        try:
            # Without its checksum, so that the rows of version 1 are not taken for damage.
            parts.PartReader(self._manifest["survey_id"], format_version=1).header(part)
        except parts.ForeignPartError:
            raise DataError(
                f"{self.path} has lost its {MANIFEST}, and {part.name} was made with other "
                f"settings or inputs, or by another release. {_START_AFRESH}"
            ) from None
        except DataError:
            return

    def _require_same(self, wanted: Manifest) -> None:
        """Refuse to add rows that have other columns, or another meaning."""
        stored = self._manifest
        if stored["format_version"] != parts.FORMAT_VERSION:
            raise DataError(
                f"{self.path} has format version {stored['format_version']}, whose parts have no "
                "checksums and whose rows may differ from today's. It can still be read, but only "
                f"the release that began it can continue it. {_START_AFRESH}"
            )
        if stored["library_version"] != wanted["library_version"]:
            raise DataError(
                f"{self.path} was written by gaia_astrom {stored['library_version']}, whose rows "
                f"may differ from those of {wanted['library_version']}. It can still be "
                f"read. {_START_AFRESH}"
            )
        if changes := _differences(stored["settings"], wanted["settings"]):
            raise DataError(
                f"{self.path} holds a survey with other settings: {changes}. To continue it, "
                f"repeat the first call. {_START_AFRESH}"
            )
        columns = {name: Column(*column) for name, column in stored["columns"].items()}
        if changed := sorted({name for name, _ in columns.items() ^ wanted["columns"].items()}):
            raise DataError(
                f"The rows in {self.path} have other columns than this gaia_astrom writes "
                f"({', '.join(changed):.200}). They can still be read. {_START_AFRESH}"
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
            digest, summary = self._reader.header(self.writer.path(task))
        except DataError:
            return None  # Damaged after it was written: fit it again.
        if digest != parts.task_digest(task):
            raise self._changed(f"{task.name}.parquet was made from other data")
        return summary

    def finish(self) -> None:
        """Record that every task is done."""
        if self._unmatched_parts:
            raise DataError(
                f"None of the inputs belongs in {min(self._unmatched_parts)}.parquet. If it is a "
                f"stray copy, remove it. If not, the inputs have changed since {self.path} began. "
                f"{_START_AFRESH}"
            )
        if not self._manifest["finished"]:
            self._manifest["finished"] = {"n_parts": self._n_parts, "last_part": self._last_part}
            write_manifest(self.path, self._manifest)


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
    names = [x.name for x in path.glob("[!.]*") if not x.match(_PARTS)]
    if names and not (path / MANIFEST).exists():
        raise DataError(
            f"{path} is not empty (it has {min(names)}) and holds no survey. Choose a new folder."
        )
    if not path.exists():
        warn_of_ending(path, "Parquet", "It is a folder of parts, and needs no ending.")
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


def table_meta(manifest: Manifest) -> dict[str, str]:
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
        If the folder holds no survey, a newer format, or a damaged file, which is named.
    """
    path = folder_path(folder)
    manifest = read_manifest(path)
    schema = {name: Column(*column) for name, column in manifest["columns"].items()}
    names = [columns] if isinstance(columns, str) else list(schema if columns is None else columns)
    for name in names:
        _validate.choice(name, schema, "Each of columns")
    chosen = {name: schema[name] for name in ("source_id", *names)}

    files = sorted(path.glob(_PARTS))
    reader = parts.PartReader(manifest["survey_id"], manifest["format_version"])
    counts = [reader.header(file)[1] for file in files]
    sizes = [count.n_detected if detected_only else count.n_rows for count in counts]
    if not manifest["finished"] or manifest["finished"]["n_parts"] != len(files):
        warn(
            f"The survey in {path} is incomplete: it has {sum(x.n_rows for x in counts):,} rows so "
            "far. To finish it, run the same survey again, with the release that began it."
        )
    import_pyarrow().default_memory_pool().release_unused()  # What reading the inputs left behind.
    needed = chosen | {"detected": schema["detected"]}
    blocks = (reader.block(file, needed) for file in compress(files, sizes))
    kept = map(_detections, blocks) if detected_only else blocks
    return to_table(kept, sum(sizes), chosen, table_meta(manifest))


def _detections(block: Block) -> Block:
    keep = block["detected"] == 1
    return {
        name: list(compress(values, keep)) if isinstance(values, list) else values[keep]
        for name, values in block.items()
    }
