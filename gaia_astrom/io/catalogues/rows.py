"""Tables with a row for each star, in which a bad row is reported and the others are used."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import astropy.units as u
import numpy as np

from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import Document, Readable, iter_documents
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import find_format, only_frame
from gaia_astrom.io.tabular.frame import CellError, Column, Frame
from gaia_astrom.io.tabular.layout import Layout
from gaia_astrom.io.tabular.names import parse_unit
from gaia_astrom.io.tabular.text import decode

# Spellings in catalogues that astropy does not know, in lower case and without punctuation.
_SPELLINGS = {
    u.Msun: "msun msol solmass solarmass solarmasses m☉ m⊙ sun solar",
    u.Mjup: "mjup mj jupitermass",
    u.Mearth: "earthmass",
    u.Rsun: "rsun rsol solrad solarradius solarradii r☉ r⊙ sun solar",
    u.pc: "pc parsec parsecs",
    u.K: "k kelvin",
    u.day: "days",
    u.au: "au",
    u.dex: "dex sun",
    u.mag: "mag vegamag",
}
_ABUNDANCE = re.compile(r"\[((?:Fe|M)/H)\]", re.IGNORECASE)
# An identifier, or what a spreadsheet has made of one.
_LIKE_IDENTIFIER = re.compile(r"(?i)'?(Gaia[ _]?E?DR\d_?|HIP)?-?[\d\s.,'’]+(e[-+]?\d+)?")
_PLACES_SHOWN = 5


def table_documents(source: Readable) -> Iterator[Document]:
    """Yield the files or tables in ``source``: at least one."""
    if isinstance(source, dict):
        source = {name: _joined(column) for name, column in source.items()}
    documents = iter_documents(source)
    if (first := next(documents, None)) is None:
        raise DataError("There is no file to read: the folder or archive is empty.")
    yield first
    yield from documents


@contextmanager
def options_of(reader: str) -> Iterator[None]:
    """Say where ``columns`` and ``units`` go, for a caller that reads a table without them."""
    try:
        yield
    except DataError as error:
        if re.search(r"\b(columns|units)=", str(error)):
            error.args = (f"{error} That is an option of {reader}; pass on what it returns.",)
        raise


def _joined(column: object) -> object:
    """Turn a list of quantities into one."""
    if isinstance(column, list) and column and all(isinstance(x, u.Quantity) for x in column):
        return u.Quantity(column)
    return column


def star_frame(document: Document) -> Frame:
    """Return a document's table, with [Fe/H] as a name: in brackets it would pass for a unit."""
    text = decode(document.content) if find_format(document.content) == "text" else ""
    if _ABUNDANCE.search(text):
        document = document._replace(content=_ABUNDANCE.sub(r"_\1_", text).encode())  # As wide.
    frame = only_frame(document, allow_long_rows=True)
    if frame.long_rows:
        warn(
            f"{document.name}: {len(frame.long_rows):,} of the rows cannot be matched to the "
            f"columns, and count as empty. {frame.long_rows[0]}"
        )
    if not frame.n_rows:
        raise DataError("The table has no rows.")
    for column in frame.columns:
        column.name = re.sub(r"^[\[_](\w+/H)[\]_]", r"\1", column.name, flags=re.IGNORECASE)
    if frame.named and frame.skipped.get("titles and notes"):
        _take_row_of_units(frame, text)
    return frame


def _take_row_of_units(frame: Frame, text: str) -> None:
    """Read the line above the first row, which the text reader left out if it has few units."""
    places = frame.columns[0].places
    if places is None or places[0] < 2:
        return
    line = text.split("\n", places[0])[places[0] - 2]
    frame.comments.append(line)
    row = [cell.strip(' "[]()') for cell in re.split(r"[,;\t|]", line)]
    spelled = " ".join(_SPELLINGS.values()).split()
    is_unit = [parse_unit(x) is not None or _word(x) in spelled for x in row]
    if len(row) == len(frame.columns) and all(is_unit):
        for column, unit in zip(frame.columns, row, strict=True):
            column.unit = column.unit or unit


def _word(unit: object) -> str:
    return re.sub(r"[\s_'$\\{}]", "", str(unit).lower())


def stated_unit(layout: Layout, role: str, like: u.UnitBase) -> u.UnitBase | None:
    """Return the unit that the caller or the file gives a column, in any usual spelling."""
    word = _word(layout.units.get(role) or layout.stated(role))
    for unit, spellings in _SPELLINGS.items():
        if word in spellings.split() and unit.is_equivalent(like):
            if role not in layout.units:
                return unit
            layout.units[role] = unit
    return layout.unit(role, like)


class RowFaults:
    """Reads a table's cells, and notes the rows that cannot be used, each with its first fault."""

    def __init__(self, n_rows: int) -> None:
        self.bad = np.zeros(n_rows, bool)
        self._reports: list[str] = []

    def add(self, bad: BoolArray, column: Column, fault: str) -> None:
        """Note that some cells of a column have a fault, such as "is empty"."""
        rows = np.flatnonzero(bad & ~self.bad)
        if rows.size:
            self.bad[rows] = True
            shown = rows[:_PLACES_SHOWN]
            places = ", ".join(map(str, shown if column.places is None else column.places[shown]))
            where = f"{column.place_name}{'s' * (rows.size > 1)} {places}"
            more = f" and {rows.size - shown.size:,} more" if rows.size > shown.size else ""
            self._reports.append(f"Column {column.name!r} {fault} in {where}{more}.")

    def add_row(self, row: int, report: str) -> None:
        """Note a fault of a whole row."""
        self.bad[row] = True
        self._reports.append(report)

    def floats(self, column: Column) -> FloatArray:
        """Return a column's values, with NaN for cells that are empty or are not numbers."""
        try:
            return cells.floats(column)
        except CellError:
            texts = cells.labels(column)
        values, unreadable = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
        for row, text in enumerate(texts.tolist()):
            try:
                values[row] = cells.number(text, column.decimal_comma)
            except ValueError:
                unreadable[row] = True
        self.add(unreadable, column, f"is not a plain number ({_first(texts, unreadable)})")
        return values

    def require_range(
        self, values: FloatArray, column: Column, limits: tuple[float, float], unit: object = ""
    ) -> None:
        """Note the values outside these limits. An empty cell passes."""
        outside = (values < limits[0]) | (values > limits[1]) | np.isinf(values)
        if outside.any():
            allowed = f"from {limits[0]:g} to {limits[1]:g} {unit}".rstrip()
            self.add(outside, column, f"is not {allowed} ({values[outside][0]:g})")

    def usable_rows(self, name: str) -> IntArray:
        """Return the numbers of the good rows, and warn of the others in the file ``name``."""
        reports = " ".join(self._reports[:_PLACES_SHOWN])
        reports += " There are further faults." * (len(self._reports) > _PLACES_SHOWN)
        if self.bad.size == 1 and self.bad.all():
            raise DataError(reports)
        if self.bad.all():
            raise DataError(f"No row can be used. {reports} Check the columns and their units.")
        if self.bad.any():
            warn(f"{name}: Left out {self.bad.sum():,} of {self.bad.size:,} rows. {reports}")
        return np.flatnonzero(~self.bad)


def _first(texts: np.ndarray, chosen: BoolArray) -> str:
    return f"{texts[chosen].tolist()[0]!r:.40}"


def identifiers_and_words(column: Column) -> tuple[np.ma.MaskedArray, BoolArray]:
    """Return a column of source_id, masked where it is empty or holds words, and those rows.

    Rounded identifiers refuse the whole table: the rest of them cannot be trusted either.
    """
    is_word = np.zeros(len(column.cells), bool)
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "OUS":
        texts = cells.labels(column)
        is_word[:] = [
            not (_LIKE_IDENTIFIER.fullmatch(x) or x.lower() in cells.BLANKS) for x in texts.tolist()
        ]
        column = replace(column, decode=lambda: np.where(is_word, "", texts))
    return np.ma.asarray(cells.identifiers(column)), is_word
