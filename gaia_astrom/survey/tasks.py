"""Cutting the inputs into tasks, each of which fills one part of the output.

The cuts depend only on the inputs and on ``chunk_size``, never on the workers or on timing, so a
run that starts again finds the same tasks under the same names.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from gaia_astrom.errors import DataError
from gaia_astrom.io import Piece, ZipPiece, index_table, split_parquet, zip_members
from gaia_astrom.survey.inputs import Input
from gaia_astrom.survey.reading import InputFile, Star, read_files, read_piece

# Tasks start small, so that a short run is saved often and shared among all workers. They grow,
# so that a long run makes few files, up to a few seconds' work.
_SMALLEST, _LARGEST, _GROWTH = 50, 2000, 0.25
_BYTES_PER_SOURCE, _BYTES_PER_ESA_SOURCE = 3000, 100_000  # In Parquet, and in other formats.

#: How a file can be cut: by its sources, by the sizes of its members if it is a zip file, or not.
Index = Piece | dict[int, int] | None
#: Starts a function, perhaps elsewhere, and returns another that waits for its result.
Start = Callable[[Callable[[], Index]], Callable[[], Index]]


@dataclass(frozen=True)
class Task:
    """Some records and whole files, or one ``piece`` of a large file.

    Names sort in the order of the inputs. ``weight`` is a guess at the number of sources.
    """

    name: str
    items: tuple[Input, ...]
    weight: float
    piece: Piece | ZipPiece | None = None

    def stars(self, reader_options: dict[str, Any]) -> Iterator[Star]:
        """Read the sources."""
        for _, run in groupby(self.items, type):
            items = list(run)
            files = [item for item in items if isinstance(item, InputFile)]
            if self.piece is None:
                yield from read_files(files, reader_options)
            else:
                yield from read_piece(files[0], self.piece, reader_options)
            yield from ((item, "") for item in items if not isinstance(item, InputFile))


def weight(item: Input) -> float:
    """Guess the number of sources in a file or a record."""
    if not isinstance(item, InputFile):
        return 1
    return max(item.size / (_BYTES_PER_SOURCE if item.is_parquet else _BYTES_PER_ESA_SOURCE), 1)


def _name(position: int, first_source: int = 0) -> str:
    return f"part-{position:010d}-{first_source:010d}"


def _size(chunk_size: int | None, n_before: float, n_more: float = 0) -> int:
    return chunk_size or int(min(max(_GROWTH * (n_before + n_more), _SMALLEST), _LARGEST))


def cut(indexed: Iterable[tuple[Input, Index]], chunk_size: int | None) -> Iterator[Task]:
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
        assert isinstance(item, InputFile)
        size = partial(_size, chunk_size, before)
        pieces = _cut_zip(item, whole, size) if isinstance(whole, dict) else _cut_table(whole, size)
        for start, share, piece in pieces:
            yield Task(_name(position, start), (item,), weight(item) * share, piece)
        before += weight(item)
    if held:
        yield Task(_name(first), tuple(held), filled)


def _cut_table(whole: Piece, size: Callable[[float], int]) -> Iterator[tuple[int, float, Piece]]:
    """Yield each piece, after its first source and its share of the file."""
    start, n_sources = 0, len(whole.source_ids)
    while start < n_sources:
        stop = min(start + size(start), n_sources)
        yield start, (stop - start) / n_sources, whole.part(start, stop)
        start = stop


def _cut_zip(
    file: InputFile, sizes: dict[int, int], size: Callable[[float], int]
) -> Iterator[tuple[int, float, ZipPiece]]:
    """Yield each piece, after its first member and its share of the file."""
    held: list[int] = []
    done, filled, last = 0, 0, max(sizes)
    guesses = {number: max(x // _BYTES_PER_ESA_SOURCE, 1) for number, x in sizes.items()}
    total = sum(guesses.values())
    for number, guess in guesses.items():
        held.append(number)
        filled += guess
        if filled >= size(done) or number == last:
            yield held[0], filled / total, ZipPiece(file.path, held)
            held, done, filled = [], done + filled, 0


def index_files(
    items: Iterable[Input],
    reader_options: dict[str, Any],
    chunk_size: int | None,
    start: Start,
    ahead: int,
) -> Iterator[tuple[Input, Index]]:
    """Pair each large file with its index, looking some files ahead."""
    waiting: deque[tuple[Input, Callable[[], Index]]] = deque()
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


def index_file(file: InputFile, reader_options: dict[str, Any]) -> Index:
    """Return how a file can be cut, or None if it has to be read in one go."""
    file.require_unchanged()
    try:
        if file.is_parquet:
            (whole,) = split_parquet(file.path, n_sources=sys.maxsize, **reader_options)
            return None if whole.edges is None else whole
        if not file.path.is_file():  # A pipe can be read only once.
            return None
        members = zip_members(file.path)
        return members if len(members) > 1 else index_table(file.path, **reader_options)
    except (DataError, OSError):
        return None  # Reading it whole meets the same fault, and makes a row of it.
