"""From spans of text to numbers, by Arrow, with no Python object for any cell.

Only the plainest spellings are taken, on which every reader agrees. For anything else, and if Arrow
is not installed, the answer is None, and the caller converts those cells as it would a whole file.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.io.tabular.frame import Ragged
from gaia_astrom.io.tabular.parquet import import_pyarrow

if TYPE_CHECKING:
    import pyarrow as pa


class Spans(NamedTuple):
    """The cells of one column, in order, within the ASCII text of some rows."""

    data: bytes
    starts: IntArray
    ends: IntArray

    def texts(self) -> list[str]:
        """Return each cell, without the spaces round it."""
        pairs = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [self.data[start:end].decode().strip() for start, end in pairs]


class Spelling(NamedTuple):
    """How the values of a column are written."""

    dtype: str
    #: What may stand in place of a number. NaN is for a blank.
    words: Mapping[str, float]
    #: What parts the values of an array, if the cells are arrays.
    separator: str | None = None
    #: A number that stands for a blank.
    null: str | None = None


def convert(spans: Spans, spelling: Spelling) -> np.ndarray | Ragged | None:
    """Return the values of the cells, or None if any is not plainly spelled."""
    try:
        pa, compute = import_pyarrow(), import_pyarrow(".compute")
    except ImportError:
        return None
    filled = spans.ends > spans.starts
    rows = np.flatnonzero(filled) if spelling.separator else np.arange(len(filled))
    # The gaps between the cells are strings too, and are then left out.
    bounds = np.column_stack([spans.starts, spans.ends]).ravel().astype(np.int32)
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(spans.data)]
    cells = pa.Array.from_buffers(pa.string(), len(bounds) - 1, buffers).take(_indices(2 * rows))
    if spelling.separator is None:
        return _numbers(cells, spelling)
    arrays = compute.split_pattern(cells, spelling.separator)
    lengths = np.zeros(len(filled), dtype=np.int64)
    lengths[rows] = np.diff(_buffer(arrays, np.int32, len(rows) + 1))
    values = _numbers(arrays.values, spelling)
    return None if values is None else Ragged(values, lengths)


# These two go by buffers, because Arrow's own conversions import pandas, which is slow and large.
def _indices(rows: IntArray) -> "pa.Array":
    pa = import_pyarrow()
    return pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows)])


def _buffer(array: "pa.Array", dtype: type | str, count: int) -> np.ndarray:
    return np.frombuffer(array.buffers()[1], dtype, count)


def _numbers(texts: "pa.StringArray", spelling: Spelling) -> np.ndarray | None:
    pa, count = import_pyarrow(), len(texts)
    if not count:
        return np.zeros(0, spelling.dtype)
    bounds = _buffer(texts, np.int32, count + 1).astype(np.intp)
    # The padding lets a word be read from the start of any text.
    text = np.frombuffer(b"".join([texts.buffers()[2] or b"", bytes(8)]), np.uint8)
    plain = _are_plain(text, bounds[:-1], bounds[1:])
    words = dict(spelling.words)
    if spelling.null is not None:
        words[spelling.null] = np.nan
        plain &= ~spelled(text, bounds[:-1], bounds[1:], spelling.null)
    others = np.flatnonzero(~plain)
    meanings = _meanings(text, bounds[others], bounds[others + 1], words)
    exponents = np.flatnonzero(text | 32 == ord("e"))
    if meanings is None or (text[exponents - 1] == ord(".")).any():
        return None
    integer = np.dtype(spelling.dtype).kind == "i"
    # A float is rounded by way of a double, as in the other readers.
    parsed_as = spelling.dtype if integer else "float64"
    valid = pa.py_buffer(np.packbits(plain, bitorder="little"))
    numbers = pa.Array.from_buffers(pa.string(), count, [valid, *texts.buffers()[1:]])
    try:
        values = _buffer(numbers.cast(parsed_as), parsed_as, count).copy()
    except pa.ArrowInvalid:
        return None
    values[others] = 0 if integer else meanings
    with np.errstate(over="ignore"):
        return np.ma.array(values, mask=~plain) if integer else values.astype(spelling.dtype)


def _are_plain(text: np.ndarray, starts: IntArray, ends: IntArray) -> BoolArray:
    """Tell the texts that begin and end as a number does in JSON, the strictest of the formats."""
    starts = starts + (text[starts] == ord("-"))
    first, last = text[starts] - ord("0"), text[ends - 1] - ord("0")
    padded = (first == 0) & (ends > starts + 1) & (text[starts + 1] != ord("."))
    return (first < 10) & (last < 10) & (ends > starts) & ~padded


def _meanings(
    text: np.ndarray, starts: IntArray, ends: IntArray, words: Mapping[str, float]
) -> np.ndarray | None:
    meanings, left = np.empty(len(starts)), np.arange(len(starts))
    for word, meaning in words.items():
        if not left.size:
            break
        found = spelled(text, starts[left], ends[left], word)
        meanings[left[found]], left = meaning, left[~found]
    return None if left.size else meanings


def spelled(text: np.ndarray, starts: IntArray, ends: IntArray, word: str) -> BoolArray:
    """Tell which spans of a text, given as bytes, are exactly ``word``."""
    found = ends - starts == len(word)
    rows = np.flatnonzero(found)
    at, same = starts[rows], np.ones(len(rows), dtype=bool)
    for index, letter in enumerate(word.encode()):
        same &= text.take(at + index, mode="clip") == letter
    found[rows] = same
    return found
