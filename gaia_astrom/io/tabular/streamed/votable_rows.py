"""A VOTable that holds one table: its XML is parsed, and its rows are read where they lie."""

import binascii
import re
from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import IO

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import decoding
from gaia_astrom.io.tabular import votable
from gaia_astrom.io.tabular.frame import Cells, Frame
from gaia_astrom.io.tabular.streamed.spans import Spans, Spelling, convert
from gaia_astrom.io.tabular.streamed.table import (
    Block,
    Scanned,
    StreamedTable,
    UntidyError,
    read_range,
)

_DATA_BEGIN = re.compile(rb"<STREAM\b[^<>]*(?<!/)>|<TABLEDATA>")
_WHITESPACE = (b"\n", b"\r", b" ", b"\t")
# Base64 is decoded from the start of a chunk, so a chunk is a small part of a block.
_CHUNKS_IN_BLOCK = 32
_TAGS = ("<TR>", "</TR>", "<TD>", "</TD>", "<TD/>")
_BLANKS = dict.fromkeys(("NaN", "", "nan"), np.nan)
_FLAGS = {"T": 1.0, "F": 0.0, "true": 1.0, "false": 0.0, "?": np.nan, "": np.nan}


def open_votable(start: bytes) -> list["_VOTable"]:
    """Return the ways in which the first table of a file that begins so may be laid out."""
    if (found := _DATA_BEGIN.search(start)) is None:
        raise UntidyError("its rows do not follow a short header")
    head = start[: found.end()]
    table = _described(head)[1]
    if table.form == "TABLEDATA":
        return [TextVOTable(head)]
    has_bits = any(x.datatype == "bit" and x.variable for x in table.fields)
    return [BinaryVOTable(head, packed=packed) for packed in (True, False)[: 1 + has_bits]]


@lru_cache(maxsize=8)  # The files of a download share their header.
def _described(head: bytes) -> tuple[Frame, votable.Table]:
    try:
        found = votable.parse(head.lstrip(), whole=False)
        if len(found.tables) != 1 or found.path[-1] not in ("STREAM", "TABLEDATA"):
            raise UntidyError("it has several tables")
        with decoding("VOTable"):
            return votable.frame_of(found.tables[0]), found.tables[0]
    except DataError as error:
        raise UntidyError("its header cannot be read alone") from error


@lru_cache(maxsize=8)
def _check_without_rows(content: bytes) -> None:
    found = votable.parse(content.lstrip())
    if len(found.tables) > 1 or found.tables[0].rows or found.tables[0].stream.strip():
        raise UntidyError("it has several tables")
    if found.status in votable.UNFINISHED:
        raise UntidyError(f"the archive marked it {found.status}, as lacking rows")


@dataclass
class _VOTable(StreamedTable):
    def header(self) -> Frame:
        """Return the fields and the parameters."""
        return _described(self.head)[0]

    def join(self, files: list[Scanned]) -> Block:
        """Return the rows of several files."""
        return self._block(b"".join(each.block.data for each in files), 0)

    @abstractmethod
    def _block(self, data: bytes, at: int) -> Block: ...

    def _require_numbers(self) -> None:
        fields = _described(self.head)[1].fields
        if any(fields[index].datatype in votable.TEXT for index in self.kinds):
            raise UntidyError("it has numbers in a field of text")

    def _require_end(self, file: IO[bytes], at: int) -> None:
        """Check the XML that follows the rows."""
        tail = read_range(file, at, at + limits.MAX_HEADER_BYTES)
        closes = tail.lstrip().startswith((b"</STREAM", b"</TABLEDATA"))
        if file.read(1) or (not closes and b"</VOTABLE" in tail):
            raise UntidyError(f"what follows byte {at:,} is neither a plain row nor the end")
        _check_without_rows(self.head + tail)


@dataclass
class BinaryVOTable(_VOTable):
    """BINARY or BINARY2. Its offsets count decoded bytes."""

    #: Whether the bits of a variable array come eight to a byte, as the standard says.
    packed: bool = True
    #: For each chunk and for the end: its offset, its place in the file, and the letters before
    #: it that did not fill a group of four.
    chunks: list[tuple[int, int, bytes]] = field(default_factory=list, compare=False)

    def _layout(self) -> votable.RowLayout:
        return votable.RowLayout(_described(self.head)[1], packed=self.packed)

    def scan(self, file: IO[bytes]) -> Iterator[Block]:
        """Yield the rows, and note where each chunk of base64 begins."""
        self._require_numbers()
        layout, held, at = self._layout(), [b""], 0
        for decoded, is_last in self._decoded_chunks(file):
            held.append(decoded)
            if not is_last and sum(map(len, held)) < limits.BLOCK_BYTES:
                continue
            data = b"".join(held)
            bounds = layout.find_rows(data)
            held = [data[bounds[-1] :]]
            if len(held[0]) > (0 if is_last else limits.MAX_LINE_LENGTH):
                raise UntidyError("its rows do not fit its fields, so it may be damaged")
            if len(bounds) > 1:
                yield Block(at + bounds, layout.decoder(data, bounds), data)
            at += int(bounds[-1])

    def _decoded_chunks(self, file: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
        self.chunks = [(0, len(self.head), b"")]
        is_last = is_padded = False
        while not is_last:
            offset, at, spare = self.chunks[-1]
            chunk = read_range(file, at, at + limits.BLOCK_BYTES // _CHUNKS_IN_BLOCK + 1)
            text, bracket, _ = chunk.partition(b"<")
            if is_last := bool(bracket) or not chunk:
                self._require_end(file, at + len(text))
            decoded, spare = _from_base64(spare + text)
            if (is_padded and decoded) or (is_last and spare):
                raise UntidyError("its base64 is not in groups of four, so it may be damaged")
            is_padded |= len(decoded) % 3 > 0
            self.chunks.append((offset + len(decoded), at + len(text), spare))
            yield decoded, is_last

    def read(self, file: IO[bytes], start: int, stop: int) -> Block:
        """Return some rows, by decoding the chunks that they lie in."""
        offset, at, spare = self.chunks[bisect_right(self.chunks, start, key=lambda x: x[0]) - 1]
        end = self.chunks[bisect_left(self.chunks, stop, key=lambda x: x[0])][1]
        data = _from_base64(spare + read_range(file, at, end))[0][start - offset : stop - offset]
        return self._block(data, start)

    def _block(self, data: bytes, at: int) -> Block:
        layout = self._layout()
        bounds = layout.find_rows(data)
        return Block(at + bounds, layout.decoder(data, bounds), data)


def _from_base64(text: bytes) -> tuple[bytes, bytes]:
    """Return what the whole groups of four letters stand for, and the letters that are left."""
    for space in _WHITESPACE:
        if space in text:
            text = text.replace(space, b"")
    whole = len(text) - len(text) % 4
    try:
        return binascii.a2b_base64(memoryview(text)[:whole], strict_mode=True), text[whole:]
    except binascii.Error as error:
        raise UntidyError("its base64 holds other characters, so it may be damaged") from error


@dataclass
class TextVOTable(_VOTable):
    """TABLEDATA, in which the rows have no other markup than bare TR and TD."""

    def scan(self, file: IO[bytes]) -> Iterator[Block]:
        """Yield the rows, in blocks that end with one."""
        self._require_numbers()
        at, size = len(self.head), limits.BLOCK_BYTES + limits.MAX_LINE_LENGTH
        while (length := (data := read_range(file, at, at + size)).rfind(b"</TR>")) >= 0:
            yield self._block(data[: length + len("</TR>")], at)
            at += length + len("</TR>")
        self._require_end(file, at)

    def read(self, file: IO[bytes], start: int, stop: int) -> Block:
        """Return the rows between two bytes of the file."""
        return self._block(read_range(file, start, stop), start)

    def _block(self, data: bytes, at: int) -> Block:
        located = _locate_cells(data, len(self.header().columns))
        if located is None:
            raise UntidyError(f"after byte {at:,}, a row is not plain cells, one for each field")
        bounds, starts, ends = located
        decode = decoding("VOTable")(partial(self._cells, data, starts, ends))
        return Block(at + bounds, decode, data)

    def _cells(self, data: bytes, starts: IntArray, ends: IntArray, index: int) -> Cells:
        spec, kind = _described(self.head)[1].fields[index], self.kinds.get(index)
        spans = Spans(data, starts[:, index], ends[:, index])
        separator = " " if spec.variable or spec.count > 1 else None
        dtype = "float32" if spec.datatype == "float" else "float64"
        dtype = "int64" if kind == "integer" and dtype == "float64" else dtype
        words = _FLAGS if kind == "flag" and dtype == "float64" else _BLANKS
        words = {word: x for word, x in words.items() if word or not separator}
        values = (
            None if kind is None else convert(spans, Spelling(dtype, words, separator, spec.null))
        )
        # Bits may be written with no spaces between them.
        if values is None or (spec.datatype == "bit" and separator and (values[0] > 1).any()):
            return votable.from_text(spans.texts(), spec)
        return values


def _locate_cells(data: bytes, width: int) -> tuple[IntArray, IntArray, IntArray] | None:
    """Return the bounds of the rows and the starts and ends of the cells, if all are plain."""
    text = np.frombuffer(data + bytes(8), np.int8)
    special = np.flatnonzero((text[:-8] < ord(" ")) | (text[:-8] == ord("<")))
    marks = text[special]
    if b"&" in data or b"]" in data or not np.isin(marks, list(b"<\n\r\t")).all():
        return None
    tags = special[marks == ord("<")]
    words = np.ndarray(len(data), "<u8", text, strides=(1,))[tags]
    row, row_end, cell, cell_end, empty = (
        words & (256 ** len(tag) - 1) == int.from_bytes(tag.encode(), "little") for tag in _TAGS
    )
    if cell_end[0] or (cell[:-1] != cell_end[1:]).any() or (~cell_end).sum() % (width + 2):
        return None
    order = np.flatnonzero(~cell_end).reshape(-1, width + 2)
    inner = order[:, 1:-1]
    if not (row[order[:, 0]].all() and row_end[order[:, -1]].all() and (cell | empty)[inner].all()):
        return None
    starts = tags[inner] + len("<TD>")
    bounds = np.append(0, tags[order[:, -1]] + len("</TR>"))
    return bounds, starts, np.where(empty[inner], starts, tags[inner + 1])
