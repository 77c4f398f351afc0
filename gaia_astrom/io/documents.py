"""From a path, folder, archive or open file to the documents that it holds."""

import gzip
import io
import os
import threading
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias, cast

from astropy.units import UnitBase
from astropy.utils.exceptions import AstropyWarning
from erfa import ErfaWarning

from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits

_ZIP, _GZIP, PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"PAR1"
# What travels with data in a download or a folder, and is never data.
_NOT_DATA = ("readme", "licen", "manifest", "md5sum", "sha256sum", "citation", "thumbs.db")
_CHUNK_BYTES = 2**24
_FILTERS = threading.RLock()
#: An astropy, pandas, Arrow or NumPy table, or a dict of columns. They share no class or protocol.
AnyTable: TypeAlias = Any
#: What every reader takes.
Readable: TypeAlias = FilePath | bytes | IO[bytes] | IO[str] | AnyTable | Sequence["Readable"]
#: The readers' ``columns``: each role's column by name or number, or the names of all in order.
ColumnChoice = Mapping[str, str | int | None] | Sequence[str] | None
UnitChoice = Mapping[str, str | UnitBase] | None


class Document(NamedTuple):
    """One file's bytes, a table in memory, or the path of a Parquet file to be streamed."""

    name: str
    content: Any  # ``find_format`` tells which.
    #: Whether it was found in a folder or a zip file, and not named by the caller.
    found: bool = False


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Put the file's name before the message of a `DataError`."""
    try:
        yield
    except DataError as error:
        if not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise


@contextmanager
def decoding(form: str) -> Iterator[None]:
    """Turn whatever another library's parser raises on a damaged file into a `DataError`."""
    try:
        yield
    except (DataError, ImportError, Warning):
        raise
    except Exception as error:
        raise DataError(
            f"This is not a complete {form} file; it may be truncated or damaged "
            f"({type(error).__name__}: {error!s:.200}). Download or write it again."
        ) from error


@contextmanager
def quietly() -> Iterator[None]:
    """Silence astropy's and ERFA's warnings. Filters are global, so threads must take turns."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=AstropyWarning)
        warnings.filterwarnings("ignore", category=ErfaWarning)
        yield


def iter_documents(source: Readable) -> Iterator[Document]:
    """Yield what a path, an open file, a table, or a list of them holds."""
    if isinstance(source, Document):
        yield source
    elif isinstance(source, str | os.PathLike):
        yield from _at_path(Path(source).expanduser(), found=False)
    elif isinstance(source, list | tuple):
        for each in source:
            yield from iter_documents(each)
    elif isinstance(source, dict) and any(
        isinstance(x, list) and x and is_table(x[0]) for x in source.values()
    ):
        yield from iter_documents(list(source.values()))  # What astroquery's load_data returns.
    elif is_table(source):
        yield Document("The table", source)
    elif isinstance(source, bytes):
        yield from _unpacked("The data", source, found=False)
    elif hasattr(source, "read"):
        name = os.path.basename(str(getattr(source, "name", "") or "The file"))
        with naming_file(name), decoding("readable"):
            content = _read_within(cast(IO[Any], source), limits.MAX_FILE_BYTES, "bytes or more")
        yield from _unpacked(name, content, found=False)
    else:
        raise DataError(
            f"Cannot read a {type(source).__name__}. Pass a path, an open file, an astropy table "
            "or a pandas frame."
        )


def only_document(source: Readable) -> Document:
    """Return the one document in ``source``."""
    found = iter_documents(source)
    first, second = next(found, None), next(found, None)
    if first is None:
        raise DataError("There is no file to read: the folder or archive is empty.")
    if second is not None:
        raise DataError(f"There are several files ({first.name}, {second.name}, ...). Pass one.")
    return first


def is_table(source: object) -> bool:
    """Tell an astropy, pandas, Arrow or NumPy table, or a dict of columns."""
    if any(hasattr(source, name) for name in ("colnames", "columns", "to_table", "to_frame")):
        return True
    return isinstance(source, dict) or bool(getattr(getattr(source, "dtype", None), "names", None))


def is_parquet_file(source: object) -> bool:
    """Tell whether ``source`` is the path of a Parquet file."""
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)):
        return False
    with open(source, "rb") as file:
        return file.read(4) == PARQUET


def files_in(folder: Path) -> list[Path]:
    """Return the files in a folder and below it, in order, less hidden ones and READMEs."""
    found = sorted(folder.rglob("*"))
    return [x for x in found if x.is_file() and not _is_not_data(x.relative_to(folder).parts)]


def _at_path(path: Path, *, found: bool) -> Iterator[Document]:
    if path.is_dir():
        for inner in files_in(path):
            yield from _at_path(inner, found=True)
        return
    with path.open("rb") as file:
        start = file.peek(4)[:4] if path.is_file() else b""
        if start == _ZIP:
            yield from _members(path.name, file, depth=1)
            return
        if start != PARQUET:
            with naming_file(path.name):
                limits.require_within(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
                if path.is_file():
                    content = path.read_bytes()
                else:  # A pipe does not know its size.
                    content = _read_within(file, limits.MAX_FILE_BYTES, "bytes or more")
    if start == PARQUET:
        yield Document(path.name, path, found)
    else:
        yield from _unpacked(path.name, content, found=found)


def _is_not_data(parts: Sequence[str]) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) and part not in (".", "..") for part in parts)
    name = parts[-1].lower()
    # Spark and ESA's bulk downloads mark their own files with an underscore.
    return hidden or name.startswith(("_", *_NOT_DATA))


def _read_within(file: IO[Any] | gzip.GzipFile, limit: int, what: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(_CHUNK_BYTES):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        limits.require_within(size, limit, what)
    return b"".join(chunks)


def _unpacked(name: str, content: bytes, *, found: bool, depth: int = 0) -> Iterator[Document]:
    if not content.startswith((_ZIP, _GZIP)):
        yield Document(name, content, found)
    elif depth >= limits.MAX_NESTING:
        raise DataError(f"{name} is packed more than {limits.MAX_NESTING} deep. Unpack it first.")
    elif content.startswith(_ZIP):
        yield from _members(name, io.BytesIO(content), depth=depth + 1)
    else:
        with naming_file(name), decoding("gzip"), gzip.open(io.BytesIO(content)) as file:
            inner = _read_within(file, limits.MAX_UNPACKED_BYTES, "unpacked bytes or more")
        yield from _unpacked(name, inner, found=found, depth=depth + 1)


def _members(name: str, file: IO[bytes], *, depth: int) -> Iterator[Document]:
    with naming_file(name), decoding("zip"):
        archive = zipfile.ZipFile(file)
        limits.require_within(len(archive.infolist()), limits.MAX_MEMBERS, "files")
        if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            raise DataError("This is a spreadsheet's own format. Save the sheet as CSV.")
    for member in archive.infolist():
        if member.filename.endswith("/") or _is_not_data(member.filename.split("/")):
            continue
        with naming_file(name), decoding("zip"):
            limits.require_within(member.file_size, limits.MAX_UNPACKED_BYTES, "unpacked bytes")
            with archive.open(member) as packed:
                content = _read_within(packed, limits.MAX_UNPACKED_BYTES, "unpacked bytes or more")
        yield from _unpacked(f"{name}/{member.filename}", content, found=True, depth=depth)
