"""Text tables as people and spreadsheets save them."""

import codecs
import csv
import re
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.cells import BLANKS
from gaia_astrom.io.frame import Column, Frame

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = ("#", "%", "//", '"#')
_NUMBER = r"[-+−–]?(\d{1,3}([.,'’ \xa0\u202f]\d{3})+|\d+|(?=[.,]\d))(\.\d*|,\d+)?([eEdD][-+]?\d+)?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ][\d:.,]+ ?(Z|UTC|[AP]M|[-+][\d:]+)?)?"
_VALUE = re.compile(rf"{_NUMBER}|{_DATE}|[(\[] *([-+.\d]|NaN|nan|true|false).*[)\]]")
# A word, a quoted phrase or a bracketed array; a unit in brackets stays with the name before it.
_WORD = re.compile(r'"[^"]*"|[(\[][^()\[\]]*[)\]](?!\S)|[^ \t]+')
_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]]\S*)?|\S+')
_DATE_THEN_TIME = re.compile(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)")
_RULE = re.compile(r"[-=+|:,; \t]*[-=][-=+|:,; \t]*|(\d*[NS]\t)+\d*[NS]")
_DECIMAL_COMMA = re.compile(r"[-+−]?(0?,\d+|\d{4,},\d+|[\d.]+,(\d\d?|\d{4,})([eEdD][-+]?\d+)?)")
_LINES_SNIFFED = 200
_LONGEST_LINE = 100_000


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
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_text(text: str) -> Frame:
    """Find the delimiter, the header and the rows of a table."""
    limits.require_within(text.count("\n"), limits.MAX_ROWS, "lines")
    lines, comments = _content_lines(text)
    delimiter, width = _sniff([line for _, line in lines[:_LINES_SNIFFED]])
    rows = [_split(line, delimiter) for _, line in lines]
    first = _first_data_row(rows, width)
    above = [line for _, line in lines[:first]]
    ruled = bool(above) and bool(_RULE.fullmatch(above[-1]))
    above = [line for line in above if not _RULE.fullmatch(line)]
    remarks = [comment for number, comment in comments if number < lines[first][0]]
    names, units, first = _header(above, remarks, delimiter, width, rows, first)
    width = len(names) or width
    limits.require_within(width, limits.MAX_COLUMNS, "columns")
    body = [
        (number, row)
        for (number, line), row in zip(lines[first:], rows[first:], strict=True)
        if row != names and not _RULE.fullmatch(line)  # Files joined end to end repeat both.
    ]
    if len(rows[-1]) < width and _count_values(rows[-1]) and not text.endswith("\n"):
        raise DataError(
            f"The file stops in the middle of line {lines[-1][0]}: it is truncated. Download or "
            "write it again, or delete that line."
        )
    table = _square(body, width)
    comma = any(_DECIMAL_COMMA.fullmatch(x) for row in table[:_LINES_SNIFFED] for x in row)
    numbers = np.array([number for number, _ in body])
    columns = [
        Column(
            name,
            partial(_column, table, index),
            units[index] if units else "",
            comma,
            numbers,
            "line",
        )
        for index, name in enumerate(names or [f"column {index}" for index in range(width)])
    ]
    return Frame(columns, len(table), bool(names), ruled, [*remarks, *above[:-1]])


def _column(table: list[list[str]], index: int) -> Any:
    return np.array([row[index] for row in table], dtype=object)


def _content_lines(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """Return the numbered lines that hold something, and the numbered comments."""
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > _LONGEST_LINE:
            raise DataError(f"Line {number} is over {_LONGEST_LINE:,} characters: not a table.")
        if line.lstrip().startswith(_COMMENT):
            comments.append((number, line.strip().lstrip('"').lstrip("#%/ ")))
        elif line.strip(' \t,;|"\xa0') and not line.lower().startswith("sep="):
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


def _first_data_row(rows: list[list[str]], width: int) -> int:
    """Return the first row that is about as full of values as the rest; titles have few."""
    counts = [_count_values(row) for row in rows[:_LINES_SNIFFED]]
    usual = np.median([n for n, row in zip(counts, rows, strict=False) if len(row) == width and n])
    return next(index for index, count in enumerate(counts) if count >= max(2, usual / 2))


def _header(
    above: list[str],
    remarks: list[str],
    delimiter: str,
    width: int,
    rows: list[list[str]],
    first: int,
) -> tuple[list[str], list[str], int]:
    """Return the names and the units (either may be empty), and where the rows really begin."""
    widest = max(len(row) for row in rows[first:])
    candidates = [_split(line, delimiter, _NAME) for line in above]
    # Rows with gaps may come before the first full one.
    while candidates and _is_sparse_row(candidates[-1], width):
        candidates, first = candidates[:-1], first - 1
    if (
        len(candidates) > 1
        and len(candidates[-2]) == len(candidates[-1])
        and _are_units(candidates[-1])
    ):
        return candidates[-2], [cell.strip("[]()") for cell in candidates[-1]], first
    commented = [_split(x, mark, _NAME) for x in remarks[-3:] for mark in (" ", delimiter)]
    for names in islice(reversed([*commented, *candidates]), 8):
        filled = [name for name in names if name]
        padded = names + [""] * (width - len(names))
        if len(filled) >= 2 and not _count_values(names):
            if width <= len(names) <= widest or (names in candidates[-1:] and len(names) >= width):
                return names, [], first
            if (
                delimiter != " "
                and names in candidates
                and not any(any(row[len(names) :]) for row in rows[first:])
            ):
                return padded, [], first
    return [], [], first


def _is_sparse_row(row: list[str], width: int) -> bool:
    blanks = sum(cell.lower() in BLANKS for cell in row)
    return len(row) <= width and 0 < _count_values(row) == len(row) - blanks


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
