"""The lines below a text table's header. Each is a row, or is counted with its reason."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import limits
from gaia_astrom.io.tabular.header import Header, are_units, without_brackets
from gaia_astrom.io.tabular.lines import DECIMAL, NAME, RULE, Line, count_values, split
from gaia_astrom.io.tabular.names import bare_name, parse_unit, unit_in
from gaia_astrom.io.tabular.ragged import UsualRows

#: Shorter blocks, on average, are double spacing or the exposures of single nights.
SHORTEST_BLOCK = 3


@dataclass
class Body:
    """Gathers the rows of a table, and what interrupts them."""

    header: Header
    usual: UsualRows
    skipped: Counter[str]
    rows: list[list[str]] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    #: The headers, text and comments that stand between two rows, and the first gap between blocks.
    breaks: list[Line] = field(default_factory=list)
    #: What is wrong with each row whose cells are too many to place. Such rows are left empty.
    long_rows: list[str] = field(default_factory=list)
    #: For each later header, its line and what turns its units into those of the first.
    conversions: list[tuple[int, list[float]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.width = max(self.usual.width, len(self.header.names))

    def read(self, lines: list[Line], comments: list[Line]) -> None:
        """Take in the lines below the header."""
        usual, others, doubtful = self.usual, [], []
        whole, probe = usual.width, usual.numeric[0] if usual.numeric else 0
        for number, line in lines:
            row = split(line, usual.delimiter)
            ordinary = len(row) == whole and row[probe].lstrip("+-")[:1].isdigit()
            if not ordinary:
                if RULE.fullmatch(line):
                    self.skipped["rules"] += 1
                    continue
                if self._is_text(line, row):
                    others.append((number, line.strip()))
                    continue
                if len(row) < whole:
                    row, in_doubt = usual.fill(line, row)
                    doubtful += [number] * in_doubt
                elif any(row[self.width :]):
                    row = self._trimmed(number, row)
                    limits.require_columns(len(row))
                    limits.require_cells(len(lines), len(row))
            self.rows.append(row)
            self.line_numbers.append(number)
        self._account_for(others, comments)
        self._note_gap(others + comments)
        self._pad()
        if usual.delimiter == " ":
            self._keep_remarks(lines)
        if doubtful:
            warn(
                f"Some rows have too few cells ({_listed(doubtful)}), and are taken to lack the "
                "last ones. If it is another that is missing, write nan in its place."
            )

    def _trimmed(self, number: int, row: list[str]) -> list[str]:
        trimmed = self.usual.trim(row, self.width, named=bool(self.header.names))
        if not trimmed:
            self.long_rows.append(
                f"Line {number} has {len(row)} cells, but the table has {self.width} columns. Put "
                "quotes round any value that holds a space or the delimiter, and name every column."
            )
        return trimmed

    def _is_text(self, line: str, row: list[str]) -> bool:
        if not self.usual.count_words(row) or self.usual.resemble(row):
            return False
        # What may be a damaged measurement stays a row, and is refused with its line.
        return not DECIMAL.search(line) or not count_values(row)

    def _pad(self) -> None:
        self.width = max([self.width, *(len(x) for x in self.rows if any(x[self.width :]))])
        for row in self.rows:
            if len(row) < self.width:
                row += [""] * (self.width - len(row))

    def _keep_remarks(self, lines: list[Line]) -> None:
        """Make a column of the remarks after #, if every row has one: they may be its labels."""
        remarks = {number: line.partition(" #")[2].strip() for number, line in lines if "#" in line}
        if len(set(remarks.values())) > 1 and all(map(remarks.get, self.line_numbers)):
            for number, row in zip(self.line_numbers, self.rows, strict=True):
                row[self.width :] = [remarks[number]]
            self.width += 1

    def _account_for(self, others: list[Line], comments: list[Line]) -> None:
        first, last = self.line_numbers[0], self.line_numbers[-1]
        marked, notes = {number for number, _ in comments}, []
        for number, line in sorted(others + [x for x in comments if first < x[0] < last]):
            is_header = number < last and self._take_header(number, line)
            if number not in marked:
                self.skipped["headers" if is_header else "titles and notes"] += 1
            if first < number < last and not self._is_row_or_rule(line):
                self.breaks.append((number, line))
                notes += [] if is_header or number in marked else [(number, line)]
        if notes:
            warn(
                f"Left out text among the rows ({_listed([number for number, _ in notes])}), such "
                f"as {notes[0][1]!r:.60}. If it says nothing of the rows below it, delete it."
            )

    def _note_gap(self, others: list[Line]) -> None:
        """Count it as a break if blank lines or rules part the rows into blocks."""
        between = [range(a + 1, b) for a, b in pairwise(self.line_numbers) if b > a + 1]
        written = {number for number, line in others if line and not RULE.fullmatch(line)}
        gaps = [lines[0] for lines in between if not written.issuperset(lines)]
        if gaps and not self.breaks and SHORTEST_BLOCK * (len(gaps) + 1) <= len(self.rows):
            self.breaks.append((gaps[0], ""))

    def _is_row_or_rule(self, comment: str) -> bool:
        row = split(comment, self.usual.delimiter)
        return not comment or bool(RULE.fullmatch(comment)) or self.usual.resemble(row)

    def _take_header(self, number: int, line: str) -> bool:
        """Tell a header of files that were joined end to end, and note any change of units."""
        first = self.header.names
        ways = (split(line, mark, NAME) for mark in (self.usual.delimiter, " "))
        # The name of an index may be blank, and so may those after a last delimiter.
        named = [index for index, name in enumerate(first) if name]
        cells = next((x for x in ways if len(x) in (len(first), len(named))), None)
        if not first or cells is None or count_values(cells):
            return False
        if len(cells) < len(first):
            cells = [dict(zip(named, cells, strict=True)).get(i, "") for i in range(len(first))]
        old_units = self.header.units or [unit_in(name) for name in first]
        old_names, names = ([bare_name(name) for name in x] for x in (first, cells))
        if are_units(cells):
            units = without_brackets(cells)
        elif len({*names} & {*old_names}) > 1 or any(parse_unit(unit_in(x) or "?") for x in cells):
            units = old_units if cells == first else [unit_in(name) for name in cells]
            if any(x != old and x in old_names for x, old in zip(names, old_names, strict=True)):
                raise _second_header(number, line, "its columns in another order")
        else:
            return False
        factors = [_factor(*pair) for pair in zip(units, old_units, strict=True)]
        if None in factors:
            raise _second_header(number, line, "other units")
        self.conversions.append((number, [factor or 1.0 for factor in factors]))
        if set(factors) != {1.0}:
            warn(
                f"Line {number} is a second header, with other units: {line!r:.80}. The rows below "
                "it are converted to the units of the first."
            )
        return True


def _factor(unit: str, first: str) -> float | None:
    """Return what turns values in one unit into those in another, if anything does."""
    if unit.lower() == first.lower():
        return 1.0
    target = parse_unit(first) if first and unit else None
    source = None if target is None else parse_unit(unit, target)
    return None if source is None else float(source.to(target))


def _second_header(number: int, line: str, difference: str) -> DataError:
    return DataError(
        f"Line {number} is a second header, with {difference}: {line!r:.80}. Split the file "
        "there, and read each part by itself."
    )


def _listed(numbers: list[int]) -> str:
    shown = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
    return f"line{'s' if len(numbers) > 1 else ''} {shown}"
