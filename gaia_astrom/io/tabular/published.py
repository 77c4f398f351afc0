"""The text tables of journals and archives, which describe their own columns."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import decoding, quietly
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.lines import Line
from gaia_astrom.io.tabular.text import read_text

if TYPE_CHECKING:
    from astropy.table import Table

# Each of these formats declares itself within so many characters.
_PREAMBLE = 200_000
_BYTE_BY_BYTE = re.compile(r"^ ?Byte-by-byte Description", re.MULTILINE | re.IGNORECASE)
_SECTION_RULE = re.compile(r"-{6,}\s*|={6,}\s*")
_SECTION_TITLE = re.compile(r"\s*(Notes?\b|References?\b|\(End\)|[A-Z][a-z][\w ]*:)")
_NOT_A_ROW = re.compile(r"-{6,}\s*$|={6,}\s*$|\(End\)|# ")
_BYTES = re.compile(r"\s*(\d+)(?:\s*-\s*(\d+))?\s+\d*[AIFE]\d")
_STRAY = re.compile(r"\d")
_IPAC_TYPES = re.compile(
    r"^\|([ -]*(double|real|float|int|integer|long|char|date|[dfrilc])[ -]*\|)+ *$", re.MULTILINE
)
_VIZIER_TABLE = re.compile(r"^(?=#Table\s)", re.MULTILINE)
_VIZIER_COLUMN = re.compile(r"^#Column\t([^\t\n]+)\t[^\t\n]*\t([^\t\n]*)", re.MULTILINE)
_VIZIER_DETAILS = "#---Details of Columns:"
_VIZIER_DETAIL = re.compile(r"#?\s+(\S+)\s+(?:\((\S*)\)\s+)??\(\d*[AaIFED][\d.]+\)\s*(.*)")
_VIZIER_RULE = re.compile(r"#?-+( +-+)+ *")
_LATEX = re.compile(
    r"^\s*\\(begin\{(tabular|deluxetable|longtable)|startdata)|^[^#%&\n]*&.*\\\\ *$", re.MULTILINE
)


class Described(NamedTuple):
    """A table that astropy has parsed, and where its rows were."""

    table: "Table"
    line_numbers: IntArray
    n_other_lines: int


def read_described(text: str) -> Described | None:
    """Return an AAS or CDS machine-readable table or an IPAC table, or None if it is neither."""
    if _BYTE_BY_BYTE.search(text, 0, _PREAMBLE):
        lines = _numbered(text)
        return _parse("mrt", "machine-readable", len(lines), *_machine_readable_parts(lines))
    if _IPAC_TYPES.search(text, 0, _PREAMBLE):
        lines = _numbered(text)
        header = [line for _, line in lines if line.startswith("|")]
        rows = [x for x in lines if not x[1].startswith(("|", "\\"))]
        # astropy passes over what stands beneath a bar, even a sign or a digit.
        bars = [index for index, mark in enumerate(header[0]) if mark == "|"]
        strays = (x[bars[-1] :] + "".join(x[i : i + 1] for i in bars) for _, x in rows)
        if not any(map(str.strip, strays)) and len(header) <= 4:
            return _parse("ipac", "IPAC", len(lines), header, rows)
    return None


def _numbered(text: str) -> list[Line]:
    limits.require_within(text.count("\n"), limits.MAX_ROWS, "lines")
    return [(i, line) for i, line in enumerate(text.split("\n"), start=1) if line.strip()]


def _machine_readable_parts(lines: list[Line]) -> tuple[list[str], list[Line]]:
    """Part the description of the columns from the rows. Notes may lie between them."""
    starts = [index for index, (_, line) in enumerate(lines) if _BYTE_BY_BYTE.match(line)]
    rules = [i for i, (_, x) in enumerate(lines) if i > starts[0] and _SECTION_RULE.fullmatch(x)]
    # The first three rules frame the description.
    after = (i + 1 for i in rules[2:] if i + 1 < len(lines) and i + 1 not in rules)
    first = next((i for i in after if not _SECTION_TITLE.match(lines[i][1])), None)
    if first is None or len(starts) > 1:
        raise DataError(
            "This describes tables, as a CDS ReadMe does, and does not hold exactly one. Read the "
            "one you want with astropy's Table.read(file, readme='ReadMe', format='ascii.cds'), "
            "and pass that."
        )
    rows = [x for x in lines[first:] if not _NOT_A_ROW.match(x[1])]
    header = [line for _, line in lines[starts[0] : rules[2] + 1]]
    _require_within_bytes(header, rows)
    return [header[0].strip(), *header[1:]], rows


def _require_within_bytes(header: list[str], rows: list[Line]) -> None:
    """Refuse rows that have slipped. astropy would read what is left of each number."""
    ranges = [(int(x[1]) - 1, int(x[2] or x[1])) for x in map(_BYTES.match, header) if x]
    ends, starts = [0, *(end for _, end in ranges)], [*(start for start, _ in ranges), None]
    gaps = [(a, b) for a, b in zip(ends, starts, strict=True) if b is None or a < b]
    for number, line in rows:
        # Dates and angles may have marks between their parts, but a minus begins a number.
        if any(_STRAY.search(line[a:b]) or line[a - 1 : b].endswith(" -") for a, b in gaps):
            raise DataError(
                f"Line {number} has a number outside the bytes that the header describes. "
                "Download the table again, or restore that line's spaces."
            )


def _parse(form: str, name: str, n_lines: int, header: list[str], rows: list[Line]) -> Described:
    from astropy.io import ascii as astropy_ascii

    n_columns = len(header) if form == "mrt" else header[0].count("|")
    limits.require_columns(n_columns)
    limits.require_cells(len(rows), n_columns)
    limits.require_even([len(line) for _, line in rows], "the longest line")
    with decoding(name), quietly():
        table = astropy_ascii.read(header + [line for _, line in rows], format=form, guess=False)
        if len(table) != len(rows):
            raise ValueError(f"only {len(table)} of its {len(rows)} rows can be read")
    return Described(table, np.array([number for number, _ in rows]), n_lines - len(rows))


def as_plain_text(text: str) -> str:
    """Return text for `read_text`: an IPAC table that is out of line loses its own header."""
    if _LATEX.search(text, 0, _PREAMBLE):
        raise DataError(
            "This is LaTeX. Use the journal's machine-readable table; or read it with astropy's "
            "Table.read(file, format='latex'), or 'aastex' for a deluxetable, and pass that."
        )
    if not _IPAC_TYPES.search(text, 0, _PREAMBLE):
        return text
    lines = text.split("\n")
    barred = [index for index, line in enumerate(lines) if line.startswith("|")]
    header = [[cell.strip(" -") for cell in lines[i].strip()[1:-1].split("|")] for i in barred[:4]]
    names, _, units, nulls = [*header, [], []][:4]
    if len(barred) > 4 or set(nulls) - {"", "null", "nan", "NaN"}:
        raise DataError(
            "The rows of this IPAC table do not lie between the bars of one header. Line them up, "
            "with a file for each table."
        )
    lines = [f"#{line}" if line.startswith(("|", "\\")) else line for line in lines]
    lines[barred[0]] = " ".join(f'"{x}"' for x in _with_units(names, units))
    return "\n".join(lines)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    stated = dict(enumerate(units))
    return [f"{x} [{stated[i]}]" if stated.get(i) else x for i, x in enumerate(names)]


def read_vizier(text: str) -> list[Frame]:
    """Return the tables of VizieR's text or TSV, or nothing if it is neither."""
    if _VIZIER_DETAILS not in text[:_PREAMBLE] and not _VIZIER_COLUMN.search(text, 0, _PREAMBLE):
        return []
    frames, n_before = [], 0
    for part in _VIZIER_TABLE.split(text):
        # The blank lines keep each line's number.
        numbered, n_before = "\n" * n_before + part, n_before + part.count("\n")
        if not re.search(r"^[^#\n].*\d", part, re.MULTILINE):
            continue
        described = dict(_VIZIER_COLUMN.findall(part))
        if _VIZIER_DETAILS in part:
            numbered, details = _vizier_text_as_tsv(numbered)
            described = {name: description for name, _, description in details}
        frames.append(read_text(numbered))
        for column in frames[-1].columns:
            column.description = described.get(column.name.partition(" [")[0], "")
    return frames


def _vizier_text_as_tsv(text: str) -> tuple[str, list[tuple[str, ...]]]:
    """Cut the rows where the rules do. The names are wrapped, so take those of the details."""
    lines = text.split("\n")
    rules = [index for index, line in enumerate(lines) if _VIZIER_RULE.fullmatch(line)]
    if len(rules) < 2:
        return text, []  # Someone has rewritten it as a plain table.
    matches = map(_VIZIER_DETAIL.fullmatch, lines[: rules[0]])
    details = [match.groups("") for match in matches if match]
    starts = [dashes.start() for dashes in re.finditer("[-#]+", lines[rules[0]])]
    if len(details) != len(starts):
        raise DataError(
            f"This VizieR table describes {len(details)} columns, and has {len(starts)}. Download "
            "it again, as tab-separated values or as a VOTable."
        )
    for index, line in enumerate(lines):
        if index <= rules[1] or index in rules or line.startswith("#"):
            lines[index] = line and f"#{line}"
        elif any(line[start - 1 : start].strip() for start in starts[1:]):
            lines[index] = "\t".join(line.split())  # It is out of line.
        else:
            ends = [*starts[1:], None]
            lines[index] = "\t".join(line[a:b] for a, b in zip(starts, ends, strict=True))
    names, units, _ = map(list, zip(*details, strict=True))
    lines[rules[1]] = "\t".join(_with_units(names, units))
    return "\n".join(lines), details
