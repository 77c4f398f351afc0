"""From what the user names to files and records, each with a digest that shows any change."""

import glob
import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io import Download, SourceRecord, failed_record, files_in, is_table, survey_records
from gaia_astrom.observation import EpochAstrometry
from gaia_astrom.survey.reading import InputFile, read_documents

# Files are hashed up to this many bytes in all, so that a copy of them counts as the same input.
# Hashing more would delay every start, so later files are identified by size and date.
_HASHED_BYTES = 2**28

Input = InputFile | SourceRecord
#: What a user may name: a path, observations, a table or an open file, or an iterable of those.
Sources = FilePath | EpochAstrometry | Iterable[object]


@dataclass(frozen=True)
class Inputs:
    """Files and records in a fixed order: a list, or an iterator if they are made on demand."""

    items: Iterable[Input]
    #: The paths and patterns that the user named, if they were not too many.
    names: list[str]

    def describe(self) -> dict[str, Any]:
        """Return the counts and a hash of the inputs. A stream has none until it is read."""
        if not isinstance(self.items, list):
            return {"n_files": None, "n_observations": None, "digest": None}
        n_files = sum(isinstance(item, InputFile) for item in self.items)
        counts = {"n_files": n_files, "n_observations": len(self.items) - n_files}
        return counts | {"digest": digest(self.items)}


def digest(items: Iterable[Input]) -> str:
    """Return a hash of files and records."""
    total = hashlib.sha256()
    for item in items:
        if isinstance(item, InputFile):
            total.update(item.fingerprint.encode())
            continue
        total.update(f"{item.source_id} {item.error} {item.meta.get('absolute', True)}".encode())
        for column in item.arrays or ():
            total.update(b"-" if column is None else np.asarray(column, dtype="<f8").tobytes())
    return total.hexdigest()


def _is_path(source: object) -> TypeGuard[FilePath]:
    return isinstance(source, str | os.PathLike)


def _is_single_source(source: object) -> bool:
    """Say whether this is one input and not a collection, even if it can be iterated."""
    single = isinstance(source, EpochAstrometry | Download | bytes) or hasattr(source, "read")
    return single or _is_path(source) or is_table(source)


def find_inputs(
    sources: Sources, reader_options: dict[str, Any], *, output: Path | None = None
) -> Inputs:
    """Expand folders and patterns. With ``output``, leave that folder out and fingerprint files."""
    if isinstance(sources, dict) and isinstance(next(iter(sources.values()), 0), EpochAstrometry):
        sources = sources.values()
    elif _is_single_source(sources):
        sources = [sources]
    elif not isinstance(sources, Iterable):
        raise DataError(
            "sources must be observations, files, folders or a pattern such as 'data/*.parquet'; "
            f"got {type(sources).__name__}."
        )
    if not isinstance(sources, Collection):
        stream = iter(sources)
        first = list(islice(stream, 1))
        sources = chain(first, stream)
        if not first or not _is_path(first[0]):
            return Inputs(_expand(sources, reader_options, output), [])
    sources = sorted(sources, key=str) if isinstance(sources, set | frozenset) else list(sources)
    paths = [Path(each).expanduser() for each in sources if _is_path(each)]
    names = [os.path.abspath(path) for path in paths] if len(paths) <= 1000 else []
    only_paths = paths and len(paths) == len(sources)
    if only_paths and not any(os.path.lexists(x) or _is_pattern(x) for x in paths):
        paths[0].stat()  # One missing file of many is a row, but this is a mistake in the call.
    items = _expand(sources, reader_options, output)
    can_be_listed = all(_is_path(each) or isinstance(each, EpochAstrometry) for each in sources)
    return Inputs(list(items) if can_be_listed else items, names)


def _expand(
    sources: Iterable[object], reader_options: dict[str, Any], output: Path | None
) -> Iterator[Input]:
    seen: set[Path] = set()
    budget = 0 if output is None else _HASHED_BYTES
    for number, source in enumerate(sources):
        if isinstance(source, SourceRecord):
            yield source
        elif isinstance(source, EpochAstrometry):
            yield SourceRecord(
                source.source_id, source.arrays, None, source.meta, unusual=False, stored=source
            )
        elif isinstance(source, Download):
            yield from survey_records(source, reader_options.get("level"))
        elif _is_path(source):
            for path in _files(Path(source).expanduser(), output):
                if (real := Path(os.path.realpath(path))) not in seen:
                    seen.add(real)
                    file = InputFile.at(Path(os.path.abspath(path)), hash_up_to=budget)
                    budget -= file.size if file.size <= budget else 0
                    yield file
        elif _is_single_source(source):
            yield from (record for record, _ in read_documents(source, reader_options))
        else:
            yield failed_record(
                None,
                f"Item {number} of sources is a {type(source).__name__}, not an EpochAstrometry, "
                "a path or a table. For a joint fit of several data sets, call fit_orbit.",
            )


def _is_pattern(path: Path) -> bool:
    return not os.path.lexists(path) and glob.escape(str(path)) != str(path)


def _files(path: Path, output: Path | None) -> list[Path]:
    if not (_is_pattern(path) or path.is_dir()):
        return [path]
    matches = sorted(glob.glob(str(path), recursive=True)) if _is_pattern(path) else [path]
    files = [
        file
        for match in map(Path, matches)
        for file in (files_in(match) if match.is_dir() else [match])
        if output is None or not Path(os.path.realpath(file)).is_relative_to(output)
    ]
    if not files:
        raise DataError(f"There is no file to read in {path}. Check the path or the pattern.")
    return files
