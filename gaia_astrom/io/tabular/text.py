"""Text tables as people and spreadsheets save them."""

import codecs
import csv
import re
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import limits
from gaia_astrom.io.tabular.cells import BLANKS
from gaia_astrom.io.tabular.frame import Column, Frame

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DELIMITERS = ("\t", ";", "|", ",", " ")
# A spreadsheet's error in the first column, such as #DIV/0!, begins a row and not a comment.
_COMMENT = re.compile(r'\s*"?(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|N/A\b|NAME\?)|%|//|```)')
# A quoted cell with a line break in it, which would otherwise cut its row in two.
_BROKEN_CELL = re.compile(r'(?<=[,;\t])"[^"\n]{0,500}\n[^"]{0,500}"(?=[,;\t\n])|"[^"\n]*"')
_SINGLE_QUOTED = re.compile(r"""(?<![^\s,;|])'([^'"\n]*)'(?![^\s,;|])""")
_NUMBER = r"[-+−–]?(\d{1,3}([.,'’ \u202f]\d{3})+|\d+|(?=[.,]\d))(\.\d*|,\d+)?([eEdD][-+]?\d+)?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ][\d:.,]+ ?(Z|UTC|[AP]M|[-+][\d:]+)?)?"
_VALUE = re.compile(rf"{_NUMBER}|{_DATE}|[(\[] *([-+.\d]|NaN|nan|true|false).*[)\]]")
# A word, a quoted phrase or a bracketed array; a unit in brackets stays with the name before it.
_WORD = re.compile(r'"[^"]*"|[(\[][^()\[\]]*[)\]](?!\S)|[^ \t]+')
_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]]\S*)?|\S+')
_DATE_THEN_TIME = re.compile(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)")
_RULE = re.compile(r"[+|:,; \t]*[-=][-=+|:,; \t]*|\d*[NS]")
_DECIMAL_COMMA = re.compile(
    r"[-+−]?(0?,\d+|\d{4,},\d+|[\d.]+,(\d\d?|\d{4,})|[\d.]+,\d+[eEdD][-+]?\d+)"
)
_LINES_SNIFFED = 200
_LONGEST_LINE = 100_000


class _Header(NamedTuple):
    names: list[str]
    units: list[str]
    #: The number of lines before the rows, not counting comments and blank lines.
    end: int
    commented: bool = False


def decode(content: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252."""
    limits.require_within(len(content), limits.MAX_TEXT_BYTES, "bytes of text")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:40].count(0) >= 15:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")  # The end-of-file mark of DOS.
    if "\0" in text:
        raise DataError(
            "This is not text, nor a VOTable, FITS, Parquet, zip or gzip file. It may be damaged."
        )
    text = text.replace("\ufeff", "").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(text: str) -> Frame:
    """Find the delimiter, the header and the rows of a table."""
    limits.require_within(text.count("\n"), limits.MAX_ROWS, "lines")
    if "'" in text:
        text = _SINGLE_QUOTED.sub(r'"\1"', text)
    lines, comments = _content_lines(_BROKEN_CELL.sub(lambda x: x[0].replace("\n", " "), text))
    delimiter, width = _sniff([line for _, line in lines[:_LINES_SNIFFED]])
    if delimiter == "\t" and (n_words := _tab_aligned_width(lines[:_LINES_SNIFFED])):
        delimiter, width = " ", n_words
    rows = [_split(line, delimiter) for _, line in lines]
    full = _first_full_row(rows, width)
    remarks = [comment for number, comment in comments if number < lines[full][0]]
    above = [line for _, line in lines[:full]]
    header = _header(above, remarks, delimiter, width, rows)
    if not header.names and not any(any(row[width - 1 :]) for row in rows[full:]):
        # Every row ends in a delimiter, but the header may not.
        shorter = _header(above, remarks, delimiter, width - 1, rows)
        header, width = (shorter, width - 1) if shorter.names else (header, width)
    width = max(width, len(header.names))
    limits.require_within(width, limits.MAX_COLUMNS, "columns")
    ruled = bool(header.names) and header.end < full and _is_rule(rows[header.end])
    start = header.end + ruled
    header_line = lines[start - 1 if start else 0][0]
    body = [
        (number, row)
        for (number, line), row in zip(lines[start:], rows[start:], strict=True)
        if row != header.names and not _RULE.fullmatch(line)  # Files joined end to end repeat both.
    ]
    if len(rows[-1]) < width and _count_values(rows[-1]) and not text.endswith("\n"):
        raise DataError(
            f"The file stops in the middle of line {lines[-1][0]}: it is truncated. Download or "
            "write it again, or delete that line."
        )
    table = _square(body, width)
    _warn_of_hidden_rows([x for x in comments if x[0] > header_line], table, delimiter)
    comma = _has_decimal_commas([cell for row in table[:_LINES_SNIFFED] for cell in row])
    numbers = np.array([number for number, _ in body])
    names = header.names or [f"column {index}" for index in range(width)]
    columns = [
        Column(name, partial(_column, table, index), unit, comma, numbers, "line")
        for index, (name, unit) in enumerate(zip_longest(names, header.units, fillvalue=""))
    ]
    titles = above[: header.end - (bool(header.names) and not header.commented)]
    return Frame(columns, len(table), bool(header.names), header.commented, ruled, remarks + titles)


def _tab_aligned_width(lines: list[tuple[int, str]]) -> int:
    """Return the width of a table that was lined up by eye with tabs and spaces, or else 0."""
    words = [_split(line, " ") for _, line in lines]
    first = next((i for i, row in enumerate(words) if _count_values(row) == len(row) > 1), 0)
    width, header = len(words[first]), lines[first - 1][1]
    # A name for every value and a value for every name: no cell can be empty.
    if not first or header.startswith("\t") or len(_split(header, " ", _NAME)) != width:
        return 0
    if any(len(row) != width or _count_values(row) != width for row in words[first:]):
        return 0
    widths = {len(_split(line, "\t")) for _, line in lines[first - 1 :]}
    return 0 if widths == {width} else width


def _warn_of_hidden_rows(
    comments: list[tuple[int, str]], table: list[list[str]], delimiter: str
) -> None:
    """Warn of comments that may be rows: in a first column of text, a cell may begin with #."""
    if not comments or _count_values([row[0] for row in table[:_LINES_SNIFFED]]):
        return
    usual = max(_count_values(row) for row in table[:_LINES_SNIFFED])
    hidden = [
        number
        for number, line in comments
        if len(row := _split(line, delimiter)) == len(table[0]) and _count_values(row) >= usual
    ]
    if hidden:
        warn(
            f"Left out {len(hidden)} of the rows as comments, from line {hidden[0]} on. If they "
            "are measurements, remove the mark that they begin with; if not, delete them."
        )


def _has_decimal_commas(cells: list[str]) -> bool:
    """Count the numbers that can be read only one way: 0,5 and 1234,567, but not 1,234."""
    swapped = (cell.translate({ord(","): ".", ord("."): ","}) for cell in cells if "." in cell)
    commas, points = (sum(map(bool, map(_DECIMAL_COMMA.fullmatch, x))) for x in (cells, swapped))
    return commas > points


def _is_rule(row: list[str]) -> bool:
    """Tell the dashes under rdb's names, even with a column added, from a row of blanks (--)."""
    dashes = [cell for cell in row if _RULE.fullmatch(cell)]
    return 2 * len(dashes) > len(row) and (not _count_values(row) or len(set(dashes)) > 1)


def _column(table: list[list[str]], index: int) -> np.ndarray:
    return np.array([row[index] for row in table], dtype=object)


def _content_lines(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """Return the numbered lines that hold something, and the numbered comments."""
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > _LONGEST_LINE:
            raise DataError(f"Line {number} is over {_LONGEST_LINE:,} characters: not a table.")
        if _COMMENT.match(line):
            comments.append((number, line.strip().lstrip('"').lstrip("#%/ ")))
        elif line.strip(' \t,;|"') and not line.lower().startswith("sep="):
            lines.append((number, line.strip(" ")))
    if not lines:
        raise DataError("The file is empty: it has no rows.")
    return lines, comments


def _split(line: str, delimiter: str, word: re.Pattern[str] = _WORD) -> list[str]:
    if delimiter == " ":
        line = line.partition(" #")[0]
        if ":" in line:
            line = _DATE_THEN_TIME.sub(r"\1T\2", line)
        if not any(sign in line for sign in '"[('):
            return line.split()
        return [cell.strip('"').strip() for cell in word.findall(line)]
    cells = line.split(delimiter)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _count_values(row: list[str]) -> int:
    """Count the cells that look like one number or date, or like an array of them."""
    return sum(_VALUE.fullmatch(cell) is not None for cell in row)


def _sniff(lines: list[str]) -> tuple[str, int]:
    """Return the delimiter under which the most cells are values, and the usual row's width."""
    best, best_score = (" ", 0), 0.0
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines[-50:]]
        rows = [row for row in rows if _count_values(row) >= 2]
        if not rows:
            continue
        widths = [len(row) for row in rows]
        width = max(set(widths), key=lambda each: (widths.count(each), each))
        score = sum(_count_values(row) / width for row in rows if len(row) == width)
        if delimiter in "\t;|" and len(rows) > len(lines[-50:]) / 2:
            return delimiter, width  # None of these is ever part of a number.
        if score > best_score:
            best, best_score = (delimiter, width), score
    if not best_score:
        raise DataError(
            f"Found no rows of numbers: this is not a table of measurements, or it is empty. It "
            f"begins {lines[0]!r:.80}."
        )
    return best


def _first_full_row(rows: list[list[str]], width: int) -> int:
    """Return the first row with as many values as most; titles and headers come before it."""
    counts = [_count_values(row) for row in rows[:_LINES_SNIFFED]]
    usual = sorted(n for n, row in zip(counts, rows, strict=False) if len(row) == width and n > 1)
    return next(index for index, count in enumerate(counts) if count >= usual[len(usual) // 2])


def _header(
    above: list[str], remarks: list[str], delimiter: str, width: int, rows: list[list[str]]
) -> _Header:
    """Choose the header from the lines, or else the comments, above the first full row."""
    widest = max(len(row) for row in rows[len(above) :])

    def n_names(names: list[str]) -> int:
        filled = sum(name.lower() not in BLANKS and not _RULE.fullmatch(name) for name in names)
        return filled if filled > 1 and len(names) >= width and not _count_values(names) else 0

    def fitting(line: str, mark: str) -> list[str]:
        ways = (_split(line, mark, word) for word in (_NAME, _WORD))
        return next((x for x in ways if n_names(x) and len(x) <= widest), [])

    found = [fitting(line, delimiter) for line in above]
    if above and not any(found):  # It may be that no row reaches the last columns.
        found[-1] = names if n_names(names := _split(above[-1], delimiter, _NAME)) else []
    for index in range(1, len(found)):
        units = _split(above[index], delimiter, _NAME)
        if len(units) == len(found[index - 1]) and _are_units(units):
            return _Header(found[index - 1], [x.strip("[]()") for x in units], index + 1)
    if any(found):
        index = max(range(len(found)), key=lambda i: (n_names(found[i]), i))
        return _Header(found[index], [], index + 1)

    end = len(above)  # Rows with gaps may come before the first full one.
    while end and _is_sparse_row(rows[end - 1], width):
        end -= 1
    commented = [fitting(line, mark) for line in remarks[-3:] for mark in (" ", delimiter)]
    commented = [names for names in commented if names]
    if len(commented) > 1 and _are_units(commented[-1]):
        names = next((x for x in commented[::-1] if not _are_units(x)), [])
        if len(names) == len(commented[-1]):
            return _Header(names, [x.strip("[]()") for x in commented[-1]], end, commented=True)
    return _Header(commented[-1] if commented else [], [], end, commented=bool(commented))


def _is_sparse_row(row: list[str], width: int) -> bool:
    words = len(row) - _count_values(row) - sum(cell.lower() in BLANKS for cell in row)
    return len(row) <= width and bool(_count_values(row[:1]) or (_count_values(row) and not words))


def _are_units(row: list[str]) -> bool:
    units = {"deg", "rad", "mas", "uas", "arcsec", "d", "day", "days", "m/s", "km/s", "degrees"}
    return sum(cell.strip("[]()").lower() in units for cell in row) >= 2


def _square(body: list[tuple[int, list[str]]], width: int) -> list[list[str]]:
    """Give every row ``width`` cells. One that lacks a number loses all: they may have shifted."""
    full = [row for _, row in body[:_LINES_SNIFFED] if len(row) >= width]
    numeric = [i for i in range(width) if any(_count_values(row[i : i + 1]) for row in full)]
    needed = max(numeric, default=-1) + 1
    table = []
    for number, row in body:
        if any(row[width:]):
            raise DataError(
                f"Line {number} has {len(row)} cells, but the table has {width} columns. Put "
                "quotes round any value that holds a space or the delimiter."
            )
        kept = row if len(row) >= needed else []
        table.append(kept if len(kept) >= width else kept + [""] * (width - len(kept)))
    return table
