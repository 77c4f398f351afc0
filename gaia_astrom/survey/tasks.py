"""Cutting the inputs into tasks, each of which fills one part of the output.

The cuts depend only on the inputs and on ``chunk_size``, never on the workers or on timing, so a
run that starts again finds the same tasks under the same names.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gaia_astrom.errors import DataError
from gaia_astrom.io import ParquetPiece, is_parquet_file, split_parquet
from gaia_astrom.survey.inputs import Input
from gaia_astrom.survey.reading import InputFile, Star, read_file

# Tasks start small, so that a short run is saved often and shared among all workers. They grow,
# so that a long run makes few files, up to a few seconds' work.
_SMALLEST, _LARGEST, _GROWTH = 50, 2000, 0.25
_BYTES_PER_SOURCE = 3000  # Of Parquet. Other formats take more bytes, and more time to read.

#: Starts a function, perhaps elsewhere, and returns another that waits for its result.
Start = Callable[[Callable[[], ParquetPiece | None]], Callable[[], ParquetPiece | None]]


@dataclass(frozen=True)
class Task:
    """Some records and whole files, or one ``piece`` of a Parquet file.

    Names sort in the order of the inputs. ``weight`` is a guess at the number of sources.
    """

    name: str
    items: tuple[Input, ...]
    weight: float
    piece: ParquetPiece | None = None

    def stars(self, reader_options: dict[str, Any]) -> Iterator[Star]:
        """Read the sources."""
        for item in self.items:
            if isinstance(item, InputFile):
                yield from read_file(item, self.piece, reader_options)
            else:
                yield item, ""


def weight(item: Input) -> float:
    """Guess the number of sources in a file or a record."""
    return max(item.size / _BYTES_PER_SOURCE, 1) if isinstance(item, InputFile) else 1


def _name(position: int, first_source: int = 0) -> str:
    return f"part-{position:010d}-{first_source:010d}"


def _size(chunk_size: int | None, n_before: float) -> int:
    return chunk_size or int(min(max(_GROWTH * n_before, _SMALLEST), _LARGEST))


def cut(
    indexed: Iterable[tuple[Input, ParquetPiece | None]], chunk_size: int | None
) -> Iterator[Task]:
    """Yield tasks of about ``chunk_size`` sources: large files are cut, small ones joined."""
    held: list[Input] = []
    first, before, filled = 0, 0.0, 0.0
    for position, (item, whole) in enumerate(indexed):
        if held and (whole is not None or filled + weight(item) > _size(chunk_size, before)):
            yield Task(_name(first), tuple(held), filled)
            held, before, filled = [], before + filled, 0.0
        if whole is None:
            first = first if held else position
            held.append(item)
            filled += weight(item)
            continue
        assert whole.edges is not None  # A file that cannot be cut comes without a piece.
        start, n_sources = 0, len(whole.source_ids)
        while start < n_sources:
            stop = min(start + _size(chunk_size, before + start), n_sources)
            piece = ParquetPiece(
                whole.path, whole.source_ids[start:stop], whole.edges[start : stop + 1]
            )
            share = weight(item) * (stop - start) / n_sources
            yield Task(_name(position, start), (item,), share, piece)
            start = stop
        before += weight(item)
    if held:
        yield Task(_name(first), tuple(held), filled)


def index_files(
    items: Iterable[Input],
    reader_options: dict[str, Any],
    chunk_size: int | None,
    start: Start,
    ahead: int,
) -> Iterator[tuple[Input, ParquetPiece | None]]:
    """Pair each large Parquet file with the rows of its sources, looking some files ahead."""
    waiting: deque[tuple[Input, Callable[[], ParquetPiece | None]]] = deque()
    for item in items:
        large = weight(item) > _size(chunk_size, 0)
        if large and isinstance(item, InputFile):
            waiting.append((item, start(partial(index_file, item, reader_options))))
        else:
            waiting.append((item, lambda: None))
        if len(waiting) > ahead:
            oldest, index = waiting.popleft()
            yield oldest, index()
    yield from ((item, index()) for item, index in waiting)


def index_file(file: InputFile, reader_options: dict[str, Any]) -> ParquetPiece | None:
    """Return all the sources of a file as one piece, or None if it has to be read whole."""
    file.require_unchanged()
    try:
        if not is_parquet_file(file.path):
            return None
        (whole,) = split_parquet(file.path, n_sources=sys.maxsize, **reader_options)
    except (DataError, OSError):
        return None  # Reading it whole meets the same fault, and makes a row of it.
    return None if whole.edges is None else whole
