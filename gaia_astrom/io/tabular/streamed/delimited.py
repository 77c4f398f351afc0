"""CSV and ECSV as archives write them: a header, and then a whole row on every line."""

import json
import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import IO, ClassVar

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import Document, decoding
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.frame import Cells, Frame, Ragged
from gaia_astrom.io.tabular.streamed.spans import Spans, Spelling, convert, spelled
from gaia_astrom.io.tabular.streamed.table import (
    Block,
    Scanned,
    StreamedTable,
    UntidyError,
    read_range,
)
from gaia_astrom.io.tabular.text import decode, require_whole_arrays

#: Comments, and then the line of names.
HEAD = re.compile(rb'(\xef\xbb\xbf)?(#[^\r\n]*\r?\n)*[\w", ]+\r?\n')

_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
# These may be delimiters, quotes or remarks to the reader of whole files.
_DOUBTFUL = b";|'#"
_BEGINS_ROW = np.isin(np.arange(256), list(b"0123456789-(["))
_CACHED_BYTES = 2**18  # What the processor can pass over several times at little cost.
_BLANKS = dict.fromkeys(("NaN", "", "null", "nan"), np.nan)
_JSON_FLAGS, _PYTHON_FLAGS = {"true": 1.0, "false": 0.0}, {"True": 1.0, "False": 0.0}
_ECSV_TYPE = re.compile(r"(bool|float(?:32|64)|int(?:16|32|64))(?:\[(null|\d+)\])?")


@dataclass
class _Delimited(StreamedTable):
    @property
    @abstractmethod
    def _delimiter(self) -> str: ...

    @abstractmethod
    def _cells(self, index: int, spans: Spans) -> Cells: ...

    def scan(self, file: IO[bytes]) -> Iterator[Block]:
        """Yield the rows, in blocks that end with a line."""
        at, line = len(self.head), self.head.count(b"\n") + 1
        size = limits.BLOCK_BYTES + limits.MAX_LINE_LENGTH
        while data := read_range(file, at, at + size):
            is_last = len(data) < size or not file.read(1)
            if is_last and not data.endswith(b"\n"):
                last_line = data.rpartition(b"\n")[2].decode("latin-1")
                require_whole_arrays(last_line, self._delimiter, len(self.header().columns))
            length = len(data.rstrip(b"\r\n")) if is_last else data.rfind(b"\n") + 1
            if length or not is_last:
                block = self._block(data[:length], at, line)
                line += len(block.offsets) - 1
                yield block
            at += len(data) if is_last else length

    def read(self, file: IO[bytes], start: int, stop: int) -> Block:
        """Return the rows between two bytes of the file."""
        return self._block(read_range(file, start, stop), start, None)

    def join(self, files: list[Scanned]) -> Block:
        """Return the rows of several files."""
        return self._block(b"".join(each.block.data for each in files), 0, None)

    def _block(self, data: bytes, at: int, line: int | None) -> Block:
        data = data if data.endswith(b"\n") else data + b"\n"
        locate = partial(_locate_cells, delimiter=self._delimiter, width=len(self.header().columns))
        if (located := locate(data)) is None:
            lines = enumerate(data.split(b"\n")[:-1], start=line or 0)
            culprit = next((number for number, x in lines if locate(x + b"\n") is None), line)
            raise UntidyError(f"line {culprit} is not a plain row with a cell for each column")
        row_starts, starts, ends = located

        def spans(index: int) -> Spans:
            return Spans(data, starts[:, index], ends[:, index])

        if line is not None:
            self._note(data, starts, ends)
        return Block(at + row_starts, lambda index: self._cells(index, spans(index)), data)

    @abstractmethod
    def _note(self, data: bytes, starts: IntArray, ends: IntArray) -> None:
        """Learn from a block of the scan what must hold for the whole table."""


def _locate_cells(
    data: bytes, delimiter: str, width: int
) -> tuple[IntArray, IntArray, IntArray] | None:
    """Return the bounds of the lines, and the starts and ends of the cells within their quotes.

    The answer is None unless every line is a row. Arrow's parser is no quicker, and forgives more.
    """
    if (found := _find_marks(data, ord(delimiter))) is None:
        return None
    text, (marks, n_quotes, n_controls) = np.frombuffer(data, np.uint8), found
    if not marks.size or marks.size % width:
        return None
    starts, ends = np.append(0, marks[:-1] + 1).reshape(-1, width), marks.reshape(-1, width)
    lines = np.append(0, ends[:, -1] + 1)
    if (text[ends[:, -1]] != _NEWLINE).any() or np.diff(lines).max() > limits.MAX_LINE_LENGTH:
        return None
    returns = text[ends[:, -1] - 1] == _RETURN
    ends[:, -1] -= returns
    quoted = (text[starts] == _QUOTE) & (text[ends - 1] == _QUOTE) & (ends > starts + 1)
    starts, ends = starts + quoted, ends - quoted
    # So no quote or control character stands anywhere else.
    if (2 * np.count_nonzero(quoted), len(ends) + returns.sum()) != (n_quotes, n_controls):
        return None
    return (lines, starts, ends) if _BEGINS_ROW[text[starts[:, 0]]].all() else None


def _find_marks(data: bytes, delimiter: int) -> tuple[IntArray, int, int] | None:
    """Return where cells end, the number of quotes, and that of bytes that are not printable."""
    marks, n_quotes, n_controls = [], 0, 0
    for start in range(0, len(data), _CACHED_BYTES):
        part = data[start : start + _CACHED_BYTES]
        if any(mark in part for mark in _DOUBTFUL):
            return None
        text = np.frombuffer(part, np.int8)  # Signed, so that what is not ASCII is below a space.
        ends_cell = text == delimiter
        if n_quotes % 2 or _QUOTE in part:
            quotes = text == _QUOTE
            ends_cell &= _are_outside(quotes, within=bool(n_quotes % 2))
            n_quotes += int(np.count_nonzero(quotes))
        n_controls += int(np.count_nonzero(text < ord(" ")))
        ends_cell |= text == _NEWLINE
        marks.append(start + np.flatnonzero(ends_cell))
    return np.concatenate(marks), n_quotes, n_controls


def _are_outside(quotes: BoolArray, *, within: bool) -> BoolArray:
    """Tell the bytes that an even number of quotes precede, 64 at a time.

    This is the prefix XOR of Langdale & Lemire (2019, VLDB Journal 28, arXiv:1902.08318).
    """
    words = np.zeros(-(-len(quotes) // 64), "<u8")
    words.view(np.uint8)[: -(-len(quotes) // 8)] = np.packbits(quotes, bitorder="little")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << shift
    odd = words >> 63
    odd_before = np.bitwise_xor.accumulate(odd) ^ odd ^ within
    words ^= odd_before - 1  # All ones where it is even.
    return np.unpackbits(words.view(np.uint8), count=len(quotes), bitorder="little").view(bool)


def _convert_arrays(spans: Spans, spelling: Spelling, brackets: tuple[str, ...]) -> Cells | None:
    """Convert cells that are each in brackets, or blank."""
    data, starts, ends = spans
    text = np.frombuffer(data, np.uint8)
    first, last = text[starts], text[ends - 1]
    blank = (starts == ends) | spelled(text, starts, ends, "null")
    closed = np.logical_or.reduce([(first == ord(x[0])) & (last == ord(x[1])) for x in brackets])
    if not (closed | blank).all():
        return None
    longest = np.argmax(ends - starts)
    separator = ", " if b", " in data[starts[longest] : ends[longest]] else ","
    inner = Spans(data, np.where(blank, ends, starts + 1), np.where(blank, ends, ends - 1))
    words = {word: meaning for word, meaning in spelling.words.items() if word}
    return convert(inner, Spelling(spelling.dtype, words, separator))


@dataclass
class CsvTable(_Delimited):
    """A table with commas, in which an array is in brackets and quotes."""

    #: The columns in which the scan met an array. A block may have only blanks there.
    arrays: set[int] = field(default_factory=set)

    place_name: ClassVar[str] = "line"

    @property
    def _delimiter(self) -> str:
        return ","

    @property
    def first_place(self) -> int:
        """The line of the first row."""
        return self.head.count(b"\n") + 1

    def header(self) -> Frame:
        """Return what the reader of whole files makes of the header."""
        return _csv_header(self.head)

    def _note(self, data: bytes, starts: IntArray, ends: IntArray) -> None:
        first = np.frombuffer(data, np.uint8)[starts]
        bracketed = (first == ord("(")) | (first == ord("["))
        for index in {*np.flatnonzero(bracketed.any(axis=0)).tolist()} & self.kinds.keys():
            rows = np.flatnonzero(bracketed[:, index])
            if any(cells.is_array(data[starts[i, index] : ends[i, index]].decode()) for i in rows):
                self.arrays.add(index)

    def _cells(self, index: int, spans: Spans) -> Cells:
        kind = self.kinds.get(index)
        words = _JSON_FLAGS | _PYTHON_FLAGS | _BLANKS if kind == "flag" else _BLANKS
        spelling = Spelling("int64" if kind == "integer" else "float64", words)
        if index in self.arrays:
            return _convert_arrays(spans, spelling, ("()", "[]")) or cells.join(spans.texts())
        values = None if kind is None else convert(spans, spelling)
        return np.array(spans.texts(), dtype=object) if values is None else values


@lru_cache(maxsize=8)  # The files of a download share their header.
def _csv_header(head: bytes) -> Frame:
    width = head.splitlines()[-1].count(b",") + 1
    frame = only_frame(Document("", head + 2 * (b",".join([b"1.5"] * width) + b"\n")))
    if frame.n_rows != 2 or len(frame.columns) != width or frame.commented or not frame.named:
        raise UntidyError("its header is not one line of names")
    return frame


@dataclass
class EcsvTable(_Delimited):
    """An ECSV table, whose header gives the types, and whose arrays are JSON."""

    @property
    def _delimiter(self) -> str:
        return _ecsv_header(self.head)[1]

    def header(self) -> Frame:
        """Return what astropy makes of the header."""
        return _ecsv_header(self.head)[0]

    def _type(self, index: int) -> re.Match[str] | None:
        declared = _ecsv_header(self.head)[2][index]
        return _ECSV_TYPE.fullmatch(declared.get("subtype", declared["datatype"]))

    def _note(self, data: bytes, starts: IntArray, ends: IntArray) -> None:
        if not all(map(self._type, self.kinds)):
            raise UntidyError("a column that is needed is not declared as numbers")

    def _cells(self, index: int, spans: Spans) -> Cells:
        values = None
        if declared := self._type(index):
            dtype, length = declared.groups()
            words = dict.fromkeys(("null", ""), np.nan)
            if dtype == "bool":
                dtype, words = "float64", (_JSON_FLAGS if length else _PYTHON_FLAGS) | words
            elif dtype.startswith("float"):
                words = {"NaN": np.nan} | words if length else _BLANKS
            spelling = Spelling(dtype, words)
            values = (
                _convert_arrays(spans, spelling, ("[]",)) if length else convert(spans, spelling)
            )
            if declared[1] == "bool" and not _are_flags(values):
                values = None
            if isinstance(values, Ragged) and length != "null":
                values = values if (values.lengths == int(length)).all() else None
        return self._by_astropy(index, spans) if values is None else values

    def _by_astropy(self, index: int, spans: Spans) -> Cells:
        declared = _ecsv_header(self.head)[2][index]
        lines = ["# %ECSV 1.0", "# ---", "# datatype:", f"# - {json.dumps(declared)}"]
        lines += [f'"{cell}"' for cell in (declared["name"], *spans.texts())]
        (column,) = only_frame(Document("", "\n".join([*lines, ""]).encode())).columns
        if "subtype" in declared and cells.array_lengths(column) is None:
            return cells.join([None] * len(spans.starts))  # Every cell of this block is blank.
        return column.cells


def _are_flags(values: Cells | None) -> bool:
    numbers = values.values if isinstance(values, Ragged) else values
    return numbers is not None and bool(((numbers == 0) | (numbers == 1) | np.isnan(numbers)).all())


@lru_cache(maxsize=8)
def _ecsv_header(head: bytes) -> tuple[Frame, str, list[dict[str, str]]]:
    """Return the frame, the delimiter, and each column's name and type."""
    from astropy.table.meta import get_header_from_yaml

    try:
        with decoding("ECSV"):
            lines = decode(head).split("\n")[1:-2]
            header = get_header_from_yaml([x[2:] for x in lines if not x.startswith("##")])
            wanted = ("name", "datatype", "subtype")
            declared = [
                {x: str(each[x]) for x in wanted if x in each} for each in header["datatype"]
            ]
        # Without rows, astropy cannot give arrays their shape.
        frame = only_frame(Document("", re.sub(rb"(subtype: '?\w+)\[\d+\]", rb"\1[null]", head)))
    except DataError as error:
        raise UntidyError("its header cannot be read alone") from error
    if [x.name for x in frame.columns] != [x["name"] for x in declared] or b"FMTNAME" in head:
        raise UntidyError("it holds objects, and not plain columns")
    return frame, header.get("delimiter", " "), declared
