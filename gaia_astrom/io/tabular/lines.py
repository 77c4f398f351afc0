"""The lines of a text table, and the delimiter that cuts them into cells."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from gaia_astrom.errors import DataError
from gaia_astrom.io import limits

#: A line's number in its file, from 1, and its text.
Line = tuple[int, str]
#: The delimiter of a table whose cells hold single spaces, and are set apart by more.
WIDE_GAP = "  "
LINES_SNIFFED = 200

# A word, a quoted phrase or a bracketed array; a unit in brackets stays with the name before it.
WORD = re.compile(r'"[^"]*"|[(\[][^()\[\]]*[)\]](?!\S)|[^ \t]+')
NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]]\S*)?|\S+')
RULE = re.compile(r"[+|:,; \t]*[-=][-=+|:,; \t]*|\d*[NS]")
DECIMAL = re.compile(r"\d[.,]\d")

_DELIMITERS = ("\t", ";", "|", ",", " ")
# A spreadsheet's error in the first column, such as #DIV/0!, begins a row and not a comment.
_COMMENT = re.compile(r'\s*"?(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|N/A\b|NAME\?)|%|!|//|```)')
# A quoted cell with a line break in it, which would otherwise cut its row in two.
_BROKEN_CELL = re.compile(r'(?<=[,;\t])"[^"\n]{0,500}\n[^"]{0,500}"(?=[,;\t\n])|"[^"\n]*"')
_ROW_IN_CELL = re.compile(r"\n[^\n]*\d[.,]\d+ *[,;\t] *[-+]?\d")
_SINGLE_QUOTED = re.compile(r"""(?<![^\s,;|])'([^'"\n]*)'(?![^\s,;|])""")
_NUMBER = r"[-+−–]?(\d{1,3}([.,'’ \u202f]\d{3})+|\d+|(?=[.,]\d))(\.\d*|,\d+)?([eEdD][-+]?\d+)?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ][\d:.,]+ ?(Z|UTC|[AP]M|[-+][\d:]+)?)?"
_VALUE = re.compile(rf"{_NUMBER}|{_DATE}|[(\[] *([-+.\d]|NaN|nan|true|false).*[)\]]")
_DATE_THEN_TIME = re.compile(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)")


class Lines(NamedTuple):
    """A file's lines, by what they hold."""

    content: list[Line]
    #: Without the mark that they begin with.
    comments: list[Line]
    #: A count of every line that is not blank and is not a row, by reason. Later steps add to it.
    skipped: Counter[str]


def sort_lines(text: str) -> Lines:
    """Part the lines that hold something from comments and blank lines."""
    limits.require_within(text.count("\n"), limits.MAX_ROWS, "lines")
    lines = Lines([], [], Counter())
    if "'" in text:
        text = _SINGLE_QUOTED.sub(r'"\1"', text)
    if '"' in text:
        n_breaks = text.count("\n")
        text = _BROKEN_CELL.sub(_on_one_line, text)
        lines.skipped["continuing a quoted cell"] = n_breaks - text.count("\n")
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > limits.MAX_LINE_LENGTH:
            raise DataError(
                f"Line {number} is over {limits.MAX_LINE_LENGTH:,} characters: not a table."
            )
        if _COMMENT.match(line) or line[:4].lower() == "sep=":
            lines.comments.append((number, line.strip().lstrip('"').lstrip("#%!/ ")))
        elif line.strip(' \t,;|"'):
            lines.content.append((number, line.rstrip(" ")))
    if not lines.content:
        raise DataError("The file is empty: it has no rows.")
    lines.skipped["comments"] = len(lines.comments)
    return lines


def _on_one_line(cell: re.Match[str]) -> str:
    # Between two stray quotes, such as ditto marks, there may be a whole row.
    return cell[0] if _ROW_IN_CELL.search(cell[0]) else cell[0].replace("\n", " ")


def split(line: str, delimiter: str, word: re.Pattern[str] = WORD) -> list[str]:
    """Cut a line into cells. Between spaces, a cell is what ``word`` matches."""
    if delimiter == " ":
        line = line.partition(" #")[0]
        if ":" in line:
            line = _DATE_THEN_TIME.sub(r"\1T\2", line)
        if not any(sign in line for sign in '"[('):
            return line.split()
        return [cell.strip('"').strip() for cell in word.findall(line)]
    if delimiter == WIDE_GAP:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    cells = line.split(delimiter)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    """Tell a cell that looks like one number or date, or like an array of them."""
    return _VALUE.fullmatch(cell) is not None


def count_values(row: list[str]) -> int:
    """Count the cells that look like values."""
    return sum(map(is_value, row))


def find_delimiter(content: list[Line]) -> tuple[str, int]:
    """Return the delimiter, and the number of cells in the usual row."""
    lines = [line for _, line in content[:LINES_SNIFFED]]
    unruled = [line for line in lines if not RULE.fullmatch(line)]
    delimiter, width = _sniff(lines[-50:], n_values=2) or _sniff(lines[-50:], n_values=1) or ("", 0)
    if not width:
        raise DataError(
            f"Found no rows of numbers: this is not a table of measurements, or it is empty. It "
            f"begins {lines[0]!r:.80}."
        )
    limits.require_columns(width)
    if delimiter == "\t" and (n_words := _tab_aligned_width(unruled)):
        return " ", n_words
    if delimiter == " " and (n_cells := _wide_gap_width(unruled)):
        return WIDE_GAP, n_cells
    return delimiter, width


def _sniff(lines: list[str], n_values: int) -> tuple[str, int] | None:
    """Return the delimiter under which the most cells are values, and the usual row's width."""
    best, best_score = None, 0.0
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter)[: 2 * limits.MAX_COLUMNS] for line in lines]
        rows = [row for row in rows if len(row) > 1 and count_values(row) >= n_values]
        if not rows:
            continue
        widths = [len(row) for row in rows]
        width = max(set(widths), key=lambda each: (widths.count(each), each))
        score = sum(count_values(row) / width for row in rows if len(row) == width)
        if delimiter in "\t;|" and len(rows) > len(lines) / 2:
            return delimiter, width  # None of these is ever part of a number.
        above = lines[-len(rows) - 1 :][0]
        if delimiter == "\t" and above.count("\t") == lines[-1].count("\t") == width - 1:
            return delimiter, width  # A header over very few rows, whose cells may be empty.
        if score > best_score:
            best, best_score = (delimiter, width), score
    return best


def _tab_aligned_width(lines: list[str]) -> int:
    """Return the width of a table that was lined up by eye with tabs and spaces, or else 0."""
    words = [split(line, " ") for line in lines]
    first = next((i for i, row in enumerate(words) if count_values(row) == len(row) > 1), 0)
    width, header = len(words[first]), lines[first - 1].lstrip(" ")
    # A name for every value and a value for every name: no cell can be empty.
    if first and (header.startswith("\t") or len(split(header, " ", NAME)) != width):
        return 0
    if any(len(row) != width or count_values(row) != width for row in words[first:]):
        return 0
    widths = {len(split(line, "\t")) for line in lines[max(first - 1, 0) :]}
    return 0 if widths == {width} or (not first and len(widths) == 1) else width


def _wide_gap_width(lines: list[str]) -> int:
    """Return the width of a table with cells such as HD 4747, if wider gaps fit its header."""
    rows = [split(line, WIDE_GAP) for line in lines]
    first = next((i for i, row in enumerate(rows) if count_values(row) > 1), 0)
    if not first or len({len(row) for row in rows[first - 1 :]}) > 1:
        return 0
    phrases = [cell.split() for row in rows[first:] for cell in row if " " in cell]
    # "0.157 HARPS" is two cells, if single spaces give the header as many as every row.
    spaced = len({len(split(line, " ")) for line in lines[first - 1 :]}) == 1
    if spaced and all(is_value(words[0]) and DECIMAL.search(words[0]) for words in phrases):
        return 0
    has_names = phrases and all(count_values(words) < len(words) for words in phrases)
    return len(rows[first]) if has_names else 0
