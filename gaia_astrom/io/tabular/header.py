"""Which lines of a text table are its titles, its names and its units."""

import re
from typing import NamedTuple

from gaia_astrom.io.tabular.cells import BLANKS
from gaia_astrom.io.tabular.lines import NAME, RULE, WIDE_GAP, WORD, count_values, split
from gaia_astrom.io.tabular.names import bare_name

_UNIT_WORDS = {"deg", "rad", "mas", "uas", "arcsec", "d", "day", "days", "m/s", "km/s", "degrees"}
_UNIT_WORDS |= {"m s-1", "km s-1", "m.s-1", "km.s-1", "ms-1", "kms-1", "m s^-1", "km s^-1"}
# Below any modified Julian date of a measurement.
_LARGEST_INDEX = 10_000
# Spaces that are always within a name, and those that may be.
_IN_NAME = re.compile(r"\b(julian|radial) (?=da|vel)", re.IGNORECASE)
_BEFORE_ERROR = re.compile(r"(rv|velocity) (?=err|unc)", re.IGNORECASE)
_ORIGIN = re.compile(r"[-−]2,?4\d\d,?\d{3}(\.\d)?")
_TIME = re.compile(r"t|tcb|year|.*(jd|time|epoch|date|julian).*")


class Header(NamedTuple):
    """A table's names and units. With no header, both are empty."""

    names: list[str]
    units: list[str]
    #: Where its lines begin and end, among those that are neither comments nor blank.
    start: int = 0
    end: int = 0
    commented: bool = False


def find_header(
    above: list[str], remarks: list[str], delimiter: str, width: int, rows: list[list[str]]
) -> Header:
    """Choose the header from the lines, or else the comments, above ``rows``."""
    widest = max(map(len, rows))
    found = [_names(line, delimiter, width, widest) for line in above]
    unruled = [index for index, line in enumerate(above) if not RULE.fullmatch(line)]
    if unruled and not any(found):
        found[unruled[-1]] = _names_of_other_width(above[unruled[-1]], delimiter, width, rows)
    if unruled and not any(found):
        found[unruled[-1]] = _names_cut_otherwise(above[unruled[-1]], width)
    for index in range(1, len(found)):
        units = split(above[index], delimiter, NAME)
        numbers = count_values([unit for unit in units if not _ORIGIN.fullmatch(unit)])
        if len(units) != len(found[index - 1]) or numbers or is_rule(units):
            continue
        ruled_below = index + 1 < len(above) and RULE.fullmatch(above[index + 1])
        if are_units(units) or (ruled_below and delimiter != " " and "" in units):
            return Header(found[index - 1], without_brackets(units), index - 1, index + 1)
    commented = _commented_header(remarks, delimiter, width, widest)
    if not any(found):
        return commented
    names = max(reversed(found), key=_count_names)
    if delimiter == " " and _names_a_time(commented.names[:1]) and not _names_a_time(names):
        return commented  # The line is a title, with as many words as the table has columns.
    return Header(names, [], found.index(names), found.index(names) + 1)


def _names_a_time(names: list[str]) -> bool:
    return any(_TIME.fullmatch(bare_name(name)) for name in names)


def _commented_header(remarks: list[str], delimiter: str, width: int, widest: int) -> Header:
    marks = (" ", delimiter)
    commented = [_names(line, x, width, widest) for line in remarks[-3:] for x in marks]
    commented = [names for names in commented if names]
    if len(commented) > 1 and are_units(commented[-1]):
        names = next((x for x in commented[::-1] if not are_units(x)), [])
        if len(names) == len(commented[-1]):
            return Header(names, without_brackets(commented[-1]), commented=True)
    return Header(commented[-1] if commented else [], [], commented=bool(commented))


def _count_names(names: list[str]) -> int:
    return sum(name.lower() not in BLANKS and not RULE.fullmatch(name) for name in names)


def _names(line: str, delimiter: str, fewest: int, most: int) -> list[str]:
    """Return the cells of a line if they could name that many columns, or else nothing."""
    line = _IN_NAME.sub(r"\1_", line) if delimiter == " " else line
    ways = [split(line, delimiter, word) for word in (NAME, WORD)]
    if delimiter == " ":
        ways += [split(line, WIDE_GAP), split(_BEFORE_ERROR.sub(r"\1_", line), " ", NAME)]
    fitting = (x for x in ways if fewest <= len(x) <= most and not count_values(x) and "=" not in x)
    return next((names for names in fitting if _count_names(names) > 1), [])


def _names_of_other_width(
    line: str, delimiter: str, width: int, rows: list[list[str]]
) -> list[str]:
    """Return names that leave out an index, as pandas and R do, or that reach past every row."""
    names = _names(line, delimiter, width - 1, width - 1)
    first = [row[0] for row in rows]
    if names and all(x.isdecimal() and len(x) < 10 for x in first):
        index = set(map(int, first))
        indented = line.startswith(" ") and max(index) < _LARGEST_INDEX
        if indented or (min(index) <= 1 and len(index) > len(first) / 2):
            return ["", *names]
    return _names(line, delimiter, width, len(line))


def _names_cut_otherwise(line: str, width: int) -> list[str]:
    """Return names that were typed above the rows, with another delimiter than theirs."""
    ways = (_names(line, mark, width, width) for mark in (",", "\t", " "))
    return next(filter(_names_a_time, ways), [])


def are_units(row: list[str]) -> bool:
    """Tell a row of units from one of names."""
    return sum(cell.lower() in _UNIT_WORDS for cell in without_brackets(row)) >= 2


def without_brackets(units: list[str]) -> list[str]:
    """Return a row of units, with nothing for the dashes that stand for none."""
    return ["" if RULE.fullmatch(unit) else unit.strip("[]()") for unit in units]


def is_rule(row: list[str]) -> bool:
    """Tell the dashes under rdb's names, even with a column added, from a row of blanks (--)."""
    dashes = [cell for cell in row if RULE.fullmatch(cell)]
    return 2 * len(dashes) > len(row) and (not count_values(row) or len(set(dashes)) > 1)
