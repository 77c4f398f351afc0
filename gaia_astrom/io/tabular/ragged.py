"""Rows with fewer or more cells than the table has columns: which cell belongs where."""

import math
import re
from functools import cached_property, partial
from itertools import pairwise
from statistics import median

from gaia_astrom.io.tabular.cells import BLANKS, number_or_nan
from gaia_astrom.io.tabular.lines import DECIMAL, WORD, is_value

_BEGINS_AS_NUMBER = re.compile(r"[-+−–(<>~]?\.?\d")


class UsualRows:
    """What a sample of a table's whole rows is like, for judging the other lines by."""

    def __init__(self, lines: list[str], rows: list[list[str]], delimiter: str) -> None:
        self.lines, self.delimiter = lines, delimiter
        self.columns = [list(cells) for cells in zip(*rows, strict=False)]
        self.width = len(self.columns)
        filled = [[x for x in cells if x.lower() not in BLANKS] for cells in self.columns]
        #: The columns that hold mostly values.
        self.numeric = [i for i, x in enumerate(filled) if 2 * sum(map(is_value, x)) > len(x)]

    def resemble(self, row: list[str]) -> bool:
        """Tell whether a line has numbers where the rows do, even if they carry a mark."""
        cells = [row[i] for i in self.numeric if i < len(row) and row[i].lower() not in BLANKS]
        numbers = [cell for cell in cells if _BEGINS_AS_NUMBER.match(cell)]
        if len(numbers) == len(cells):
            return len(numbers) > 1 or any(is_value(x) and DECIMAL.search(x) for x in numbers)
        return 2 * len(numbers) > len(cells) and any(map(DECIMAL.search, numbers))

    def count_words(self, row: list[str]) -> int:
        """Count the cells of text where the rows have numbers."""
        cells = (row[index] for index in self.numeric if index < len(row))
        return sum(not is_value(cell) and cell.lower() not in BLANKS for cell in cells)

    def fill(self, line: str, row: list[str]) -> tuple[list[str], bool]:
        """Return a short row with its gaps, and whether they could as well be elsewhere.

        Cells that have evidently moved, and whose columns cannot be told, are left empty.
        """
        if lined_up := self._by_alignment(line, row):
            return lined_up, False
        filled, free = [""] * self.width, self.width
        for own in reversed(range(len(row))):
            misfits = {i: self._misfit(row[own], i) for i in range(own, free)}
            possible = [index for index, misfit in misfits.items() if misfit < math.inf]
            if not possible:  # It is like nothing in the sample, so go by its order of magnitude.
                possible = [min(misfits, key=partial(self._decades_apart, row[own]))]
            if min(possible, key=misfits.__getitem__) == own:
                filled[: own + 1] = row[: own + 1]
                # Other delimiters mark an empty cell, and so their rows seldom shift.
                doubtful = len(possible) > 1 and self.delimiter == " " and is_value(row[own])
                return filled, doubtful
            free = possible[-1]
            filled[free] = row[own] if len(possible) == 1 else ""
        return filled, False

    def trim(self, row: list[str], width: int, *, named: bool) -> list[str]:
        """Return a long row if its surplus is only at its end, or else nothing."""
        surplus, ends_in_text = [x for x in row[width:] if x], width - 1 not in self.numeric
        if not self.count_words(row):
            if self.delimiter == " " and ends_in_text and not is_value(row[width - 1]):
                return [*row[: width - 1], " ".join(row[width - 1 :])]  # A note of several words.
            lacks_name = named and any(map(is_value, surplus))
            if not lacks_name and not self._may_be_pushed(row[self.width - 1], surplus[0]):
                return row
        return []

    def _may_be_pushed(self, last: str, surplus: str) -> bool:
        """Tell whether a stray delimiter may have pushed the last column's cell past its end."""
        index = self.width - 1
        misfit, values = self._misfit(surplus, index), self._numbers[index]
        if misfit == math.inf or not values:
            return misfit < math.inf
        margin = (max(values) - min(values)) / 2
        in_range = min(values) - margin <= _number(surplus) <= max(values) + margin
        return in_range or misfit <= self._misfit(last, index)

    def looks_cut(self, row: list[str]) -> bool:
        """Tell whether the last cell of a short row is shorter than such cells ever are."""
        column = [cell for cell in self.columns[len(row) - 1] if cell.lower() not in BLANKS]
        if len(row) - 1 not in self.numeric or not is_value(row[-1]):
            return row[-1] not in column
        return _decimals(row[-1]) < min(map(_decimals, column))

    def _misfit(self, cell: str, index: int) -> float:
        """Return how unlike a column's cells one is: infinite if it cannot be one of them."""
        value, values = _number(cell), self._numbers[index]
        if cell.lower() in BLANKS:
            return 0.0
        if index not in self.numeric or not values:
            alike = is_value(cell) == (index in self.numeric) or cell in self.columns[index]
            return 0.0 if alike and any(self.columns[index]) else math.inf
        middle = median(values)
        spread = max(values) - min(values) or abs(middle) / 2 or 1.0
        distance = abs(value - middle) / spread
        # Minus the log of a Laplace density, so that a narrow column wins what lies within it.
        return 4 * distance + math.log(spread) if distance < 2 else math.inf

    def _decades_apart(self, cell: str, index: int) -> float:
        size, sizes = abs(_number(cell)), [abs(x) for x in self._numbers[index] if x]
        return abs(math.log10(size / median(sizes))) if sizes and size > 0 else math.inf

    @cached_property
    def _numbers(self) -> list[list[float]]:
        return [[x for x in map(_number, cells) if math.isfinite(x)] for cells in self.columns]

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        """The characters that each column takes up, if the rows are lined up."""
        words = [_word_spans(line) for line in self.lines]
        if self.delimiter != " " or any(len(row) != self.width for row in words):
            return []
        spans = [(min(x)[0], max(end for _, end in x)) for x in zip(*words, strict=True)]
        apart = all(left[1] < right[0] for left, right in pairwise(spans))
        return spans if apart else []

    def _by_alignment(self, line: str, row: list[str]) -> list[str]:
        """Return a row whose spaces show a gap within it, or else nothing."""
        words = _word_spans(line)
        if not self._spans or len(words) != len(row) or "  " not in line.expandtabs():
            return []
        filled = [""] * self.width
        for cell, (start, end) in zip(row, words, strict=True):
            under = [i for i, span in enumerate(self._spans) if start < span[1] and span[0] < end]
            # A cell that was deleted with its spaces leaves the next ones out of line.
            if len(under) != 1 or filled[under[0]] or not {start, end} & {*self._spans[under[0]]}:
                return []
            filled[under[0]] = cell
        return filled if filled[: len(row)] != row else []


def _word_spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in WORD.finditer(line.partition(" #")[0].expandtabs())]


def _number(cell: str) -> float:
    return number_or_nan(cell, decimal_comma="." not in cell)


def _decimals(cell: str) -> int:
    return len(re.split("[.,]", cell)[-1]) if re.search("[.,]", cell) else 0
