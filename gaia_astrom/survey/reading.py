"""Reading for a survey: errors and warnings are kept with their source, and not raised."""

import errno
import hashlib
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gaia_astrom.errors import DataError, withheld_warnings
from gaia_astrom.io import (
    Document,
    Piece,
    ReadOptions,
    SourceRecord,
    ZipPiece,
    convert_together,
    failed_record,
    is_parquet_file,
    iter_documents,
    stream_records,
)
from gaia_astrom.survey.rows import FATAL, describe, printable

#: A record, and the name of the file that it is from.
Star = tuple[SourceRecord, str]


@dataclass(frozen=True, slots=True)
class InputFile:
    """A file as it was when the run began. ``modified`` is None if it could not be found."""

    path: Path
    size: int
    modified: int | None
    fingerprint: str
    is_parquet: bool = False

    @classmethod
    def at(cls, path: Path, *, hash_up_to: int = 0) -> Self:
        """Describe a file by its content if it is small enough, and else by its date."""
        size, modified = _size_and_date(path)
        content: object = modified
        if size <= hash_up_to:
            try:
                with path.open("rb") as file:
                    content = path.is_file() and hashlib.file_digest(file, "sha256").hexdigest()
            except OSError:
                content = "unreadable"
        try:
            is_parquet = is_parquet_file(path)
        except OSError:
            is_parquet = False
        return cls(path, size, modified, f"{printable(path.name)} {size} {content}", is_parquet)

    def require_unchanged(self) -> None:
        """Refuse to mix rows from two versions of the file."""
        if _size_and_date(self.path) != (self.size, self.modified) and not self.path.is_fifo():
            raise DataError(
                f"{self.path} has changed or vanished since the run began. On a cluster, every "
                "worker must see the files under the same paths as the client."
            )


def _size_and_date(path: Path) -> tuple[int, int | None]:
    try:
        status = path.stat()
    except OSError:
        return 0, None
    return status.st_size, status.st_mtime_ns


def read_files(files: Iterable[InputFile], options: dict[str, Any]) -> Iterator[Star]:
    """Yield the sources of whole files."""

    def documents() -> Iterator[tuple[Document, str]]:
        for file in files:
            file.require_unchanged()
            yield from _documents(file.path, printable(file.path.name))
            file.require_unchanged()

    return _stars(documents(), options)


def read_piece(file: InputFile, piece: Piece | ZipPiece, options: dict[str, Any]) -> Iterator[Star]:
    """Yield the sources of one piece of a file."""
    file.require_unchanged()
    name = printable(file.path.name)
    if isinstance(piece, ZipPiece):
        yield from _stars(_documents(piece, name), options)
    else:
        yield from _read_sources(piece, options, name)
    file.require_unchanged()


def read_documents(source: object, options: dict[str, Any]) -> Iterator[Star]:
    """Yield the sources of an open file or a table."""
    return _stars(_documents(source, ""), options)


def _documents(source: object, name: str) -> Iterator[tuple[Document, str]]:
    """Yield each document with its file's name. A failure is a document too."""
    n_documents = 0
    try:
        for document in iter_documents(source, streaming=True):
            n_documents += 1
            yield document, name
        if not n_documents:
            raise DataError(f"{name}: There is no file in this archive.")
    except (DataError, OSError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):  # No fault of the file's.
            error.add_note(
                f"{name} is unpacked in {tempfile.gettempdir()}. Set TMPDIR to change that."
            )
            raise
        yield Document("", DataError(describe(error))), name


def _stars(named: Iterator[tuple[Document, str]], options: dict[str, Any]) -> Iterator[Star]:
    """Read each document by itself, so that one bad member of a zip does not stop the rest."""
    names: deque[str] = deque()

    def documents() -> Iterator[Document]:
        for document, name in named:
            names.append(name)
            yield document

    for document in convert_together(documents(), ReadOptions(**options)):
        name = names.popleft()
        for record in _records(document, options):
            yield record, name


def _read_sources(piece: Piece, options: dict[str, Any], name: str) -> Iterator[Star]:
    """Yield a record for every source of a piece, even for those beyond a damaged page."""
    n_read = 0
    for record in _records(piece, options):
        if record.source_id is None and record.error is not None:
            for source_id in piece.source_ids[n_read:].tolist():
                yield failed_record(source_id, str(record.error)), name
        else:
            n_read += 1
            yield record, name


def _records(source: object, options: dict[str, Any]) -> Iterator[SourceRecord]:
    """Yield the records, then any error of the file. A warning goes with the next record."""
    records = stream_records(source, **options)
    while True:
        with withheld_warnings() as doubts:
            try:
                record = next(records, None)
            except FATAL:
                raise
            except Exception as error:
                record = failed_record(None, describe(error))
        if record is None:
            return
        yield record._replace(doubts=(*doubts, *record.doubts)) if doubts else record
