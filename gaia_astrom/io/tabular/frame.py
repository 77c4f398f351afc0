"""The one form that every kind of table takes before it is interpreted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from astropy.time import Time

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError


class CellError(DataError):
    """A fault in some rows of a table, which leaves the others usable."""


class Ragged(NamedTuple):
    """A column whose cells are arrays: their values end to end, and the length of each."""

    values: np.ndarray
    lengths: IntArray


#: An array may be masked, and of numbers or of text.
Cells: TypeAlias = np.ndarray | Ragged | Time


@dataclass
class Column:
    """A named column. Its cells are decoded only if they are asked for."""

    name: str
    decode: Callable[[], Cells]
    unit: str = ""
    #: Whether the table writes 1,5 for one and a half.
    decimal_comma: bool = False
    #: The line or the row of the file that each row is from, if that is not its own number.
    places: IntArray | None = None
    place_name: str = "row"
    description: str = ""

    @cached_property
    def cells(self) -> Cells:
        """The decoded values."""
        return self.decode()

    def locate(self, index: int) -> str:
        """Say where a value is, for a message."""
        if isinstance(self.cells, Ragged):
            index = int(np.searchsorted(np.cumsum(self.cells.lengths), index, side="right"))
        return self.locate_row(index)

    def locate_row(self, index: int) -> str:
        """Say where a cell is, for a message."""
        place = index if self.places is None else self.places[index]
        return f"column {self.name!r}, {self.place_name} {place}"

    def take(self, rows: IntArray) -> "Column":
        """Return the rows with these numbers."""
        places = rows if self.places is None else self.places[rows]
        return replace(self, decode=partial(self._cells_of, rows), places=places)

    def _cells_of(self, rows: IntArray) -> Cells:
        if not isinstance(self.cells, Ragged):
            return self.cells[rows]
        values, lengths = self.cells
        starts = np.cumsum(lengths) - lengths
        return Ragged(values[range_indices(starts[rows], lengths[rows])], lengths[rows])


@dataclass
class Frame:
    """A table's columns, with what its file says about them."""

    columns: list[Column]
    n_rows: int
    #: False if the file has no header, and the names are only numbers.
    named: bool = True
    #: Whether the names are from a comment, which may be only a remark of as many words.
    commented: bool = False
    #: Whether a line of dashes follows the names, as in the rdb layout.
    ruled: bool = False
    comments: list[str] = field(default_factory=list)
    meta: dict[str, Any] = field(default_factory=dict)
    #: The lines of a text file that are neither rows nor blank, counted by what they are.
    skipped: dict[str, int] = field(default_factory=dict)
    #: The number and text of each header or remark that stands between two rows. A gap has no text.
    breaks: list[tuple[int, str]] = field(default_factory=list)
    #: What is wrong with each row that had too many cells, and was left empty.
    long_rows: list[str] = field(default_factory=list)
    #: For a batch of a streamed file, the names of the columns that were not read.
    unread: list[str] | None = None

    def without_names(self) -> "Frame":
        """Return the frame as it would be if what seemed its header were only a remark."""
        columns = [replace(x, name=unnamed(i), unit="") for i, x in enumerate(self.columns)]
        return replace(self, columns=columns, named=False, commented=False)


def unnamed(index: int) -> str:
    """Return what a column with no name is called."""
    return f"column {index}"


def range_indices(starts: IntArray, lengths: IntArray) -> IntArray:
    """Return the indices of the ranges that have these starts and lengths, end to end."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def gather(data: bytes, starts: IntArray, counts: IntArray, dtype: str) -> np.ndarray:
    """Return, end to end, the arrays of ``counts`` values that begin at these bytes."""
    size = np.dtype(dtype).itemsize
    at_every_byte = np.ndarray(max(len(data) - size + 1, 0), dtype, data, strides=(1,))
    before = size * (np.cumsum(counts) - counts)
    return at_every_byte[np.repeat(starts - before, counts) + size * np.arange(counts.sum())]


def run_starts(*labels: np.ndarray) -> IntArray:
    """Return the index at which each run of equal labels begins."""
    first = np.zeros(len(labels[0]), dtype=bool)
    first[:1] = True
    for label in labels:
        first[1:] |= label[1:] != label[:-1]
    return np.flatnonzero(first)
