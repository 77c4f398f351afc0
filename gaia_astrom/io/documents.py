"""From a path, folder, archive or open file to the documents that it holds."""

import gzip
import io
import os
import tempfile
import threading
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias, cast

from astropy.units import UnitBase
from astropy.utils.exceptions import AstropyWarning
from erfa import ErfaWarning

from gaia_astrom._containers import Container
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits

_ZIP, _GZIP, PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"PAR1"
# What travels with data in a download or a folder, and is never data.
_NOT_DATA = ("readme", "licen", "manifest", "md5sum", "sha256sum", "citation", "thumbs.db")
_CHUNK_BYTES = 2**20
_FILTERS = threading.RLock()
#: An astropy, pandas, Arrow or NumPy table, or a dict of columns. They share no class or protocol.
AnyTable: TypeAlias = Any
#: What every reader takes.
Readable: TypeAlias = FilePath | bytes | IO[bytes] | IO[str] | AnyTable | Sequence["Readable"]
#: The readers' ``columns``: each role's column by name or number, or the names of all in order.
ColumnChoice = Mapping[str, str | int | None] | Sequence[str] | None
UnitChoice = Mapping[str, str | UnitBase] | None


class LargeFile(NamedTuple):
    """A file that is open, and not packed, until the next document is asked for."""

    file: IO[bytes]
    #: The most that may be read whole.
    limit: int


class ZipPiece(NamedTuple):
    """Some of the members of a zip file, which can be read without the rest. It pickles."""

    path: Path
    #: Their places among all its members.
    members: Sequence[int]


class Document(NamedTuple):
    """One file's bytes, a table in memory, or the path of a Parquet file to be streamed.

    For a reader that streams, it may also be a `LargeFile`, or the error of a damaged member.
    """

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


def iter_documents(source: Readable, *, streaming: bool = False) -> Iterator[Document]:
    """Yield what a path, an open file, a table, or a list of them holds.

    With ``streaming``, a large file stays on disk, and one that is packed is unpacked to disk.
    """
    opener = _Opener(streaming)
    if isinstance(source, Document):
        yield source
    elif isinstance(source, ZipPiece):
        with source.path.open("rb") as file:
            yield from opener.members(source.path.name, file, depth=1, only=source.members)
    elif isinstance(source, str | os.PathLike):
        yield from opener.at_path(Path(source).expanduser(), found=False)
    elif isinstance(source, list | tuple):
        for each in source:
            yield from iter_documents(each, streaming=streaming)
    elif isinstance(source, dict) and any(
        isinstance(x, list) and x and is_table(x[0]) for x in source.values()
    ):
        yield from iter_documents(list(source.values()))  # What astroquery's load_data returns.
    elif is_table(source):
        yield Document("The table", source)
    elif isinstance(source, bytes):
        yield from opener.unpacked("The data", source, found=False)
    elif hasattr(source, "read"):
        name = os.path.basename(str(getattr(source, "name", "") or "The file"))
        yield from opener.of_stream(name, cast(IO[Any], source), found=False)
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
    if isinstance(source, Container):  # Its table would lose what holds for all rows.
        return False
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


def zip_members(path: Path) -> dict[int, int]:
    """Return the unpacked size of each member that may be data, by its place in a zip file."""
    with naming_file(path.name), path.open("rb") as file:
        if file.read(4) != _ZIP:
            return {}
        members = enumerate(_open_zip(file).infolist())
        return {number: member.file_size for number, member in members if _may_be_data(member)}


def _open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    with decoding("zip"):
        archive = zipfile.ZipFile(file)
    limits.require_within(len(archive.infolist()), limits.MAX_MEMBERS, "files")
    if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
        raise DataError("This is a spreadsheet's own format. Save the sheet as CSV.")
    return archive


def _may_be_data(member: zipfile.ZipInfo) -> bool:
    return not member.filename.endswith("/") and not _is_not_data(member.filename.split("/"))


def _is_not_data(parts: Sequence[str]) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) and part not in (".", "..") for part in parts)
    name = parts[-1].lower()
    # Spark and ESA's bulk downloads mark their own files with an underscore.
    return hidden or name.startswith(("_", *_NOT_DATA))


class _Opener(NamedTuple):
    """Opens and unpacks files, for a reader that streams or for one that needs them whole."""

    streaming: bool

    def at_path(self, path: Path, *, found: bool) -> Iterator[Document]:
        if path.is_dir():
            for inner in files_in(path):
                yield from self.at_path(inner, found=True)
            return
        with path.open("rb") as file:
            if not path.is_file():  # A pipe does not know its size.
                yield from self.of_stream(path.name, file, found=found)
            elif file.peek(4)[:4] == PARQUET:
                yield Document(path.name, path, found)
            else:
                yield from self.unpacked(
                    path.name, LargeFile(file, limits.MAX_FILE_BYTES), found=found
                )

    def of_stream(self, name: str, file: IO[Any], *, found: bool) -> Iterator[Document]:
        with ExitStack() as stack:
            with naming_file(name):
                content = self._copy(file, "readable", None, stack)
            yield from self.unpacked(name, content, found=found)

    def unpacked(
        self, name: str, content: bytes | LargeFile, *, found: bool, depth: int = 0
    ) -> Iterator[Document]:
        file = io.BytesIO(content) if isinstance(content, bytes) else content.file
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        start = file.read(4)
        file.seek(0)
        if not start.startswith((_ZIP, _GZIP)):
            if isinstance(content, LargeFile) and not (
                self.streaming and size > limits.BLOCK_BYTES
            ):
                with naming_file(name):
                    limits.require_within(size, content.limit, "bytes")
                content = file.read()
            yield Document(name, content, found)
        elif depth >= limits.MAX_NESTING:
            raise DataError(
                f"{name} is packed more than {limits.MAX_NESTING} deep. Unpack it first."
            )
        elif start == _ZIP:
            yield from self.members(name, file, depth=depth + 1)
        else:
            with ExitStack() as stack:
                with naming_file(name), gzip.open(file) as packed:
                    inner = self._copy(packed, "gzip", size, stack)
                yield from self.unpacked(name, inner, found=found, depth=depth + 1)

    def members(
        self, name: str, file: IO[bytes], *, depth: int, only: Sequence[int] | None = None
    ) -> Iterator[Document]:
        with naming_file(name):
            archive = _open_zip(file)
        members = archive.infolist()
        for member in filter(_may_be_data, members) if only is None else [members[i] for i in only]:
            inner_name = f"{name}/{member.filename}"
            with ExitStack() as stack:
                try:
                    with naming_file(inner_name):
                        most = self._most_unpacked(member.compress_size)
                        limits.require_within(member.file_size, most, "unpacked bytes")
                        with decoding("zip"):
                            packed = stack.enter_context(archive.open(member))
                        content = self._copy(packed, "zip", member.compress_size, stack)
                    yield from self.unpacked(inner_name, content, found=True, depth=depth)
                except DataError as error:
                    if not self.streaming:
                        raise
                    yield Document(inner_name, error, found=True)  # A survey goes on to the next.

    def _most_unpacked(self, packed_size: int) -> int:
        large = self.streaming and packed_size * limits.MAX_PACKING_RATIO > limits.BLOCK_BYTES
        return max(limits.MAX_UNPACKED_BYTES, large * packed_size * limits.MAX_PACKING_RATIO)

    def _copy(
        self, source: IO[Any] | gzip.GzipFile, form: str, packed_size: int | None, stack: ExitStack
    ) -> bytes | LargeFile:
        """Read to the end, into a temporary file if it is large and may be streamed."""
        if packed_size is None:
            limit, what = limits.MAX_FILE_BYTES, "bytes or more"
            most = limit * (limits.MAX_PACKING_RATIO if self.streaming else 1)
        else:
            limit, what = limits.MAX_UNPACKED_BYTES, "unpacked bytes or more"
            most = self._most_unpacked(packed_size)
        memory = io.BytesIO()
        copy: IO[bytes] = memory
        while True:
            with decoding(form):  # A full disk is not the file's fault.
                chunk = source.read(_CHUNK_BYTES)
            if not chunk:
                return memory.getvalue() if copy is memory else LargeFile(copy, limit)
            limits.require_within(copy.tell() + len(chunk), most, what)
            copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
            if self.streaming and copy is memory and copy.tell() > limits.BLOCK_BYTES:
                copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                copy.write(memory.getvalue())
