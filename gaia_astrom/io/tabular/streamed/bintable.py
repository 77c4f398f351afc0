"""A FITS file that holds one binary table (FITS standard 4.0, section 7.3).

astropy makes an array of every variable-length cell, in every column. This takes a column at once.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from math import prod
from typing import IO, NamedTuple, cast

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import Document, decoding
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.frame import Cells, Frame, Ragged, gather
from gaia_astrom.io.tabular.streamed.table import (
    Block,
    Scanned,
    StreamedTable,
    UntidyError,
    read_range,
)

_RECORD, _CARD = 2880, 80
_END = b"END".ljust(_CARD)
_TYPES = {"L": "i1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_OTHER_SIZES = {"A": 1, "C": 8, "M": 16}
_DESCRIPTORS = {"P": ">i4", "Q": ">i8"}
_FORM = re.compile(r"'(\d*)([PQ]?)([LBIJKEDACM])(?:\(\d*\))? *'")
_BARE_PRIMARY = (("SIMPLE", "T"), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", "T"))
# What differs among the files of one download, and tells nothing of their columns.
_SIZE = re.compile(rb"(NAXIS2|PCOUNT) *=")
_INCIDENTAL = (b"THEAP ", b"DATE ", b"DATE-HDU", b"CHECKSUM", b"DATASUM ")
_LONGEST_ARRAY = re.compile(rb"(?<=[PQ][A-Z])\(\d*\) *'.*")


class _Field(NamedTuple):
    #: Its first byte in a row.
    start: int
    repeat: int
    #: P or Q if the values are in the heap.
    descriptor: str
    letter: str
    null: int | None
    #: Whether the values are stored as they are meant, with no scale, offset or shape.
    plain: bool


def open_bintable(start: bytes) -> "BinTable":
    """Return the first extension of a file that begins with ``start``."""
    try:
        first, end = _cards(start, 0)
        primary = _values(first)
        axes = [int(primary[f"NAXIS{n + 1}"]) for n in range(int(primary["NAXIS"]))]
        n_bytes = abs(int(primary["BITPIX"])) // 8 * prod(axes) if axes else 0
        cards, rows_at = _cards(start, end + _padded(n_bytes))
        values = _values(cards)
        width, n_rows, extra = (int(values[x]) for x in ("NAXIS1", "NAXIS2", "PCOUNT"))
        heap_at = rows_at + int(values.get("THEAP", width * n_rows))
    except (KeyError, ValueError) as error:
        raise UntidyError("its first extension is no table") from error
    rows_end = rows_at + width * n_rows
    if not values.get("XTENSION", "").startswith("'BINTABLE") or min(width, n_rows) < 1:
        raise UntidyError("its first extension is no binary table with rows")
    if not rows_end <= heap_at <= rows_end + extra or b"gaia_astrom" in start[:rows_at]:
        raise UntidyError("its table is not laid out as an archive's")
    bare = [_card(*pair) for pair in _BARE_PRIMARY]
    head = _header(bare) + _header([_general(x) for x in cards if not x.startswith(_INCIDENTAL)])
    return BinTable(head, {}, width, range(rows_at, rows_end), range(heap_at, rows_end + extra))


def _padded(n_bytes: int) -> int:
    return n_bytes + -n_bytes % _RECORD


def _cards(content: bytes, start: int) -> tuple[list[bytes], int]:
    """Return the cards of a header, and where its data begin."""
    end = content.index(_END, start)
    while end % _CARD:
        end = content.index(_END, end + 1)
    return [content[at : at + _CARD] for at in range(start, end, _CARD)], _padded(end + _CARD)


def _values(cards: list[bytes]) -> dict[str, str]:
    """Return each keyword's first value as it is written, up to any slash."""
    valued = (card.decode("latin-1") for card in reversed(cards) if card[8:10] == b"= ")
    return {card[:8].rstrip(): card[10:].partition("/")[0].strip() for card in valued}


def _card(keyword: str, value: object) -> bytes:
    return f"{keyword:8}= {value:>20}".encode().ljust(_CARD)


def _general(card: bytes) -> bytes:
    """Return a card as it would be if the table had no rows."""
    if size := _SIZE.match(card):
        return _card(size[1].decode(), 0)
    return _LONGEST_ARRAY.sub(b"(0)    '", card).ljust(_CARD) if card[:5] == b"TFORM" else card


def _header(cards: list[bytes]) -> bytes:
    text = b"".join([*cards, _END])
    return text.ljust(_padded(len(text)))


@lru_cache(maxsize=8)  # The files of a download share their header.
def _described(head: bytes) -> tuple[Frame, list[_Field], int]:
    """Return the frame, the fields and the width of a row."""
    values, fields, at = _values(_cards(head, _RECORD)[0]), [], 0
    if {"JDREF", "MJDREF", "DATEREF"} & values.keys():
        raise UntidyError("its header gives times an origin")
    try:
        frame = only_frame(Document("", head))
    except DataError as error:
        raise UntidyError("its header cannot be read alone") from error
    for number in range(1, len(frame.columns) + 1):
        form = _FORM.fullmatch(values.get(f"TFORM{number}", ""))
        null = values.get(f"TNULL{number}")
        if form is None or (null is not None and not re.fullmatch(r"[-+]?\d+", null)):
            raise UntidyError(f"column {number} is of an unusual type")
        repeat, descriptor, letter = int(form[1] or 1), form[2], form[3]
        plain = letter in _TYPES and (repeat == 1 or (repeat > 1 and not descriptor))
        plain &= not {f"TSCAL{number}", f"TZERO{number}"} & values.keys()
        plain &= values.get(f"TDIM{number}", "").strip("'() ") in ("", str(repeat))
        blank = None if null is None or letter not in "BIJK" else int(null)
        fields.append(_Field(at, repeat, descriptor, letter, blank, plain))
        size = _OTHER_SIZES.get(letter) or np.dtype(_TYPES[letter]).itemsize
        at += repeat * (2 * np.dtype(_DESCRIPTORS[descriptor]).itemsize if descriptor else size)
    return frame, fields, at


@dataclass
class BinTable(StreamedTable):
    """Its offsets count the bytes of whole rows and of an even share of the heap for each."""

    width: int = 1
    #: The bytes of the file that the rows take, and those that the arrays take.
    rows: range = field(default=range(0), compare=False)
    heap: range = field(default=range(0), compare=False)

    @property
    def _stride(self) -> int:
        return self.width + len(self.heap) * self.width // len(self.rows)

    def header(self) -> Frame:
        """Return what astropy makes of the header."""
        return _described(self.head)[0]

    def scan(self, file: IO[bytes]) -> Iterator[Block]:
        """Yield the rows, after checking that their arrays lie within the heap."""
        _, fields, width = _described(self.head)
        size, end = file.seek(0, 2), len(self.rows) // self.width * self._stride
        with decoding("FITS"):
            if size < self.heap.stop:
                raise ValueError("a table is cut short")
            if size % _RECORD and size != self.heap.stop:  # Some writers leave out the padding.
                raise ValueError("bytes have been lost or added")
        if size > _padded(self.heap.stop):
            raise UntidyError("something follows its first table")
        if width != self.width or not all(fields[index].plain for index in self.kinds):
            raise UntidyError("a column is not stored as plain numbers")
        step = max(limits.BLOCK_BYTES // self._stride, 1) * self._stride
        for start in range(0, end, step):
            data = self._rows(file, start, min(start + step, end))
            for index in self.kinds:
                if fields[index].descriptor:
                    self._locate_arrays(data, fields[index])
            yield self._block(file, data, start)

    def read(self, file: IO[bytes], start: int, stop: int) -> Block:
        """Return some rows. The file must stay open while their arrays are decoded."""
        return self._block(file, self._rows(file, start, stop), start)

    def join(self, files: list[Scanned]) -> Block:
        """Return the rows of several files, with their heaps end to end."""
        data = bytearray().join(each.block.data for each in files)
        bounds = [(each.file, cast(BinTable, each.table).heap) for each in files]
        heaps = [read_range(file, heap.start, heap.stop) for file, heap in bounds]
        sizes = np.array([len(heap) for heap in heaps])
        shifts = np.repeat(sizes.cumsum() - sizes, [len(x.block.offsets) - 1 for x in files])
        for spec in (each for each in _described(self.head)[1] if each.descriptor and each.plain):
            self._stored(data, spec, _DESCRIPTORS[spec.descriptor], 2)[:, 1] += shifts
        joined = replace(self, rows=range(len(data)), heap=range(sizes.sum()))
        return joined._block(io.BytesIO(b"".join(heaps)), bytes(data), 0)

    def _rows(self, file: IO[bytes], start: int, stop: int) -> bytes:
        first, last = (self.rows.start + x // self._stride * self.width for x in (start, stop))
        return read_range(file, first, last)

    def _block(self, file: IO[bytes], data: bytes, start: int) -> Block:
        offsets = start + self._stride * np.arange(len(data) // self.width + 1)
        return Block(offsets, decoding("FITS")(partial(self._cells, file, data)), data)

    def _stored(self, data: bytes | bytearray, spec: _Field, dtype: str, count: int) -> np.ndarray:
        shape, strides = (len(data) // self.width, count), (self.width, np.dtype(dtype).itemsize)
        return np.ndarray(shape, dtype, data, spec.start, strides)

    def _locate_arrays(self, data: bytes, spec: _Field) -> tuple[IntArray, IntArray, IntArray]:
        """Return the length of each array, and its first and last byte in the heap."""
        counts, starts = self._stored(data, spec, _DESCRIPTORS[spec.descriptor], 2).astype(int).T
        starts = np.where(counts == 0, 0, starts)
        ends = starts + counts * np.dtype(_TYPES[spec.letter]).itemsize
        with decoding("FITS"):
            if any(x.min() < 0 or x.max() > len(self.heap) for x in (counts, starts, ends)):
                raise ValueError("an array lies outside the table")
        return counts, starts, ends

    def _cells(self, file: IO[bytes], data: bytes, index: int) -> Cells:
        spec = _described(self.head)[1][index]
        dtype = _TYPES[spec.letter]
        if spec.descriptor:
            counts, starts, ends = self._locate_arrays(data, spec)
            limits.require_cells(int(counts.sum()), 1)
            low, high = int(starts.min(where=counts > 0, initial=ends.max())), int(ends.max())
            if high - low <= limits.MAX_BATCH_BYTES:
                heap = read_range(file, self.heap.start + low, self.heap.start + high)
                values = gather(heap, starts - low, counts, dtype)
            else:  # The heap is in another order than the rows.
                bounds = (self.heap.start + np.column_stack([starts, ends])).tolist()
                values = np.frombuffer(b"".join(read_range(file, *x) for x in bounds), dtype)
        else:
            values = self._stored(data, spec, dtype, spec.repeat).ravel()
            counts = np.full(len(data) // self.width, spec.repeat)
        if spec.letter == "L":  # Older versions of astropy wrote 1 for true in the heap.
            with decoding("FITS"):
                if values.tobytes().translate(None, b"TF\0\1"):
                    raise ValueError("a flag is neither true nor false")
            values = (values == ord("T")) | ((values == 1) & bool(spec.descriptor))
        elif spec.null is not None:
            values = np.ma.array(values, mask=values == spec.null)
        return Ragged(values, counts) if spec.descriptor or spec.repeat > 1 else values
