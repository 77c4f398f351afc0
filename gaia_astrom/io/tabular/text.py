"""Text tables as people and spreadsheets save them."""

import codecs
import re
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import zip_longest

import numpy as np

from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import limits
from gaia_astrom.io.tabular.body import Body
from gaia_astrom.io.tabular.cells import BLANKS, is_array, number
from gaia_astrom.io.tabular.frame import Column, Frame, unnamed
from gaia_astrom.io.tabular.header import Header, find_header, is_rule
from gaia_astrom.io.tabular.lines import (
    LINES_SNIFFED,
    Line,
    count_values,
    find_delimiter,
    sort_lines,
    split,
)
from gaia_astrom.io.tabular.ragged import UsualRows

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE_BYTES = 2**21
_DECIMAL_COMMA = re.compile(
    r"[-+−]?(0?,\d+|\d{4,},\d+|[\d.]+,(\d\d?|\d{4,})|[\d.]+,\d+[eEdD][-+]?\d+)"
)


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


def require_narrow(content: bytes) -> None:
    """Refuse a large file for its number of columns, before any more of it is decoded."""
    if len(content) > 8 * _SAMPLE_BYTES:
        find_delimiter(sort_lines(decode(content[:_SAMPLE_BYTES])).content)


def read_text(text: str) -> Frame:
    """Find the delimiter, the header and the rows of a table, and count every other line."""
    lines, comments, skipped = sort_lines(text)
    delimiter, width = find_delimiter(lines)
    limits.require_cells(len(lines), width)
    sample = [split(line, delimiter) for _, line in lines[:LINES_SNIFFED]]
    full = _first_full_row(sample, width)
    above = [line for _, line in lines[:full]]
    remarks = [comment for place, comment in comments if place < lines[full][0]]
    header = find_header(above, remarks, delimiter, width, sample[full:])
    if not header.names and not any(any(row[width - 1 :]) for row in sample[full:]):
        # Every row ends in a delimiter, but the header may not.
        shorter = find_header(above, remarks, delimiter, width - 1, sample[full:])
        header, width = (shorter, width - 1) if shorter.names else (header, width)
    usual = _usual_rows(lines[full:], delimiter, width, len(header.names))
    if not header.end:  # With no header among the lines, the rows begin with the first like them.
        start = next((i for i in range(full) if _may_be_row(sample[i], usual)), full)
        header = header._replace(start=start, end=start)
    ruled = bool(header.names) and header.end < full and is_rule(sample[header.end])
    skipped.update({"titles and notes": header.start, "headers": header.end - header.start})
    skipped["rules"] += ruled
    _warn_of_rows_above(lines[: header.start], usual)
    if not text.endswith("\n"):
        _require_whole(lines[-1], usual)
        if any(map(is_array, sample[full])) and text.rstrip(" ").endswith(lines[-1][1]):
            require_whole_arrays(lines[-1][1], delimiter, usual.width)
    body = Body(header, usual, skipped)
    body.read(lines[header.end + ruled :], comments)
    _warn_of_spare_names(header, usual)
    header_line = lines[max(header.end - 1, 0)][0]
    _warn_of_hidden_rows([x for x in comments if x[0] > header_line], usual)
    return Frame(
        _columns(body), len(body.rows), bool(header.names), header.commented, ruled,
        remarks + above[: header.start], skipped=dict(+skipped), breaks=body.breaks,
        long_rows=body.long_rows,
    )  # fmt: skip


def _first_full_row(rows: list[list[str]], width: int) -> int:
    """Return the first row with as many values as most; titles and headers come before it."""
    counts = [count_values(row) for row in rows]
    usual = sorted(n for n, row in zip(counts, rows, strict=True) if len(row) == width and n)
    return next(index for index, count in enumerate(counts) if count >= usual[len(usual) // 2])


def _usual_rows(lines: list[Line], delimiter: str, width: int, n_names: int) -> UsualRows:
    """Return a sample of the rows that have every cell."""
    spread = lines[:LINES_SNIFFED] + lines[LINES_SNIFFED :: len(lines) // LINES_SNIFFED + 1]
    pairs = [(line, split(line, delimiter)) for _, line in spread]
    pairs = [(line, row) for line, row in pairs if count_values(row) and len(row) >= width]
    widths = Counter(len(row) for _, row in pairs)
    # Where most rows lack the last of the named cells, the few that have them are the whole ones.
    width = max((each for each in widths if each <= n_names), default=width)
    pairs = [x for x in pairs if len(x[1]) == width] or pairs
    return UsualRows([line for line, _ in pairs], [row[:width] for _, row in pairs], delimiter)


def _may_be_row(row: list[str], usual: UsualRows) -> bool:
    """Tell a row, even one with gaps, from a title."""
    only_values = count_values(row) and not usual.count_words(row)
    gaps = len(row) == usual.width and any(cell.lower() in BLANKS - {""} for cell in row)
    return usual.resemble(row) or bool(only_values and (gaps or len(row) > 1))


def _require_whole(last: Line, usual: UsualRows) -> None:
    row = split(last[1], usual.delimiter)
    is_short = len(row) < usual.width and count_values(row) and not usual.count_words(row[:-1])
    if is_short and (len(row) == 1 or usual.looks_cut(row)):
        raise DataError(
            f"The file stops in the middle of line {last[0]}: it is truncated. Download or write "
            "it again, or delete that line. If the line is whole, end it with a newline."
        )


def require_whole_arrays(line: str, delimiter: str, width: int) -> None:
    """Judge the last line of a table of arrays, if no newline ends it. A download may be cut."""
    opened, closed = (sum(map(line.count, marks)) for marks in ("([", ")]"))
    if not line.strip():
        return
    if opened != closed or line.count('"') % 2 or len(split(line, delimiter)) < width:
        raise DataError(
            "The file stops in the middle of its last line: it is truncated. Download or write it "
            "again."
        )
    if not line.rstrip().endswith(('"', ")", "]")):
        warn(
            "The last line has no newline, so the file may be truncated. If it is whole, end it "
            "with one."
        )


def _warn_of_rows_above(titles: list[Line], usual: UsualRows) -> None:
    """Warn of titles that would be rows, if they were below the header or had its delimiter."""
    for place, line in titles:
        if any(usual.resemble(split(line, mark)) for mark in {usual.delimiter, " ", ",", ";"}):
            warn(
                f"Line {place} looks like data, but is taken for a title: {line!r:.60}. If it is "
                "a measurement, put it with the other rows, in their form; if not, begin it with #."
            )
            return


def _warn_of_spare_names(header: Header, usual: UsualRows) -> None:
    if usual.delimiter == " " and len(header.names) > usual.width:
        warn(
            f"The header has {len(header.names)} names for {usual.width} cells in a row, and they "
            "are matched from the left. If a name holds a space, put quotes round it."
        )


def _warn_of_hidden_rows(comments: list[Line], usual: UsualRows) -> None:
    """Warn of comments that may be rows: in a first column of text, a cell may begin with #."""
    if not comments or count_values(usual.columns[0]):
        return
    hidden = [
        place
        for place, line in comments
        if len(row := split(line, usual.delimiter)) == usual.width
        and count_values(row) >= len(usual.numeric)
    ]
    if hidden:
        warn(
            f"Left out {len(hidden)} of the rows as comments, from line {hidden[0]} on. If they "
            "are measurements, remove the mark that they begin with; if not, delete them."
        )


def _columns(body: Body) -> list[Column]:
    comma = _has_decimal_commas([cell for row in body.rows[:LINES_SNIFFED] for cell in row])
    places = np.array(body.line_numbers)
    labels = zip_longest([""] * body.width, body.header.names, body.header.units, fillvalue="")
    return [
        Column(
            name or unnamed(index), partial(_cells, body, index, comma), unit, comma, places, "line"
        )
        for index, (_, name, unit) in enumerate(labels)
    ]


def _has_decimal_commas(cells: list[str]) -> bool:
    """Count the numbers that can be read only one way: 0,5 and 1234,567, but not 1,234."""
    swapped = (cell.translate({ord(","): ".", ord("."): ","}) for cell in cells if "." in cell)
    commas, points = (sum(map(bool, map(_DECIMAL_COMMA.fullmatch, x))) for x in (cells, swapped))
    return commas > points


def _cells(body: Body, index: int, decimal_comma: bool) -> np.ndarray:
    """Return a column's cells, all in the units of the first header."""
    cells = np.array([row[index] for row in body.rows], dtype=object)
    factors = [(line, each[index]) for line, each in body.conversions if index < len(each)]
    if any(factor != 1 for _, factor in factors):
        headers = np.searchsorted([line for line, _ in factors], body.line_numbers)
        for row in np.flatnonzero(headers):
            with suppress(ValueError):  # It is refused later, with its line.
                value = str(number(cells[row], decimal_comma) * factors[headers[row] - 1][1])
                cells[row] = value.replace(".", ",") if decimal_comma else value
    return cells
