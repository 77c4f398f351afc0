"""What every streamed format offers: one pass that checks the file, and then any range of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, ClassVar, Literal, NamedTuple

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.io import limits
from gaia_astrom.io.tabular.frame import Cells, Frame

#: What a column is needed as. It matters where the format does not give a type.
Kind = Literal["integer", "number", "flag"]


class UntidyError(Exception):
    """The file cannot be streamed, though it may be read whole. The message says why."""


class Block(NamedTuple):
    """Consecutive rows, which have been located but not converted."""

    #: Where each row begins, and then where the last ends, in a measure that the format chooses.
    offsets: IntArray
    #: From a column's number to its cells.
    decode: Callable[[int], Cells]
    #: The rows as they are stored.
    data: bytes


class Scanned(NamedTuple):
    """A small file, and all its rows."""

    table: "StreamedTable"
    file: IO[bytes]
    block: Block


@dataclass
class StreamedTable(ABC):
    """A table's header, and what its scan has learnt. It holds no file, and it pickles."""

    #: The bytes before the first row.
    head: bytes
    #: The columns that will be converted, by number. Set them before the scan.
    kinds: Mapping[int, Kind] = field(default_factory=dict)

    place_name: ClassVar[str] = "row"

    @abstractmethod
    def header(self) -> Frame:
        """Return the names, units and remarks, as the reader of whole files gives them."""

    @abstractmethod
    def scan(self, file: IO[bytes]) -> Iterator[Block]:
        """Yield all the rows. Raise `UntidyError`, or a `DataError` if the file is cut short."""

    @abstractmethod
    def read(self, file: IO[bytes], start: int, stop: int) -> Block:
        """Return the rows between two offsets that a finished scan gave."""

    @abstractmethod
    def join(self, files: list[Scanned]) -> Block:
        """Return, as one block, the rows of files whose tables equal this one."""

    @property
    def first_place(self) -> int:
        """The number by which messages call the first row."""
        return 0

    def frame(self, block: Block, first_row: int) -> Frame:
        """Return the frame of a block that has ``first_row`` rows before it."""
        header, n_rows = self.header(), len(block.offsets) - 1
        limits.require_within(n_rows, limits.MAX_ROWS, "rows")
        places = self.first_place + first_row + np.arange(n_rows)
        columns = [
            replace(x, decode=partial(block.decode, i), places=places, place_name=self.place_name)
            for i, x in enumerate(header.columns)
        ]
        return replace(header, columns=columns, n_rows=n_rows)


def read_range(file: IO[bytes], start: int, stop: int) -> bytes:
    """Return the bytes between two positions, or fewer if the file ends."""
    file.seek(start)
    return file.read(stop - start)
