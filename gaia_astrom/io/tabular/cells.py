"""From a column's cells, however they are stored or spelled, to numbers, flags and identifiers."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import limits
from gaia_astrom.io.tabular.frame import CellError, Column, Ragged
from gaia_astrom.io.tabular.rounding import require_unrounded, rounded_error

#: How tables say that a cell has no value, in lower case.
BLANKS = frozenset(
    {"", "-", "--", "---", "–", "—", "...", "…", "?", "nan", "-nan", "na", "n/a", "#n/a", "<na>"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    | {"null", "none", "nat", "\\nodata", "\\n", "masked", "n.a.", "n.a", "n/d"}
)
#: The reason that is recorded for leaving out a row with such a cell.
MISSING = "with missing values"
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0.0)
_SPELLING = str.maketrans(
    {"−": "-", "–": "-", "d": "e", "D": "e", "．": ".", "－": "-"}
    | dict.fromkeys("'’\xa0\u202f\u2009")
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark} ]\d{{3}})+([{point}]\d*)?")
    for mark, point in (",.", ".,")
}
_IDENTIFIER = re.compile(r"'?(?:Gaia[ _]?E?DR\d[ _]|HIP ?)?(-?\d{1,19})(?:[.,]0*)?", re.IGNORECASE)


def number(text: str, decimal_comma: bool = False) -> float:
    """Read one number as people spell it; NaN if it is blank, and a `ValueError` if it is none."""
    text = text.strip()
    if text.lower() in BLANKS:
        return np.nan
    text = text.translate(_SPELLING)
    mark = "." if decimal_comma else ","
    if grouped := _GROUPED[mark].fullmatch(text):
        if grouped[2] is None and text.count(mark) == 1:
            raise ValueError(text)  # 1,234 among decimal points may be either of two numbers.
        text = text.replace(mark, "").replace(" ", "")
    if "_" in text:
        raise ValueError(text)
    return float(text.replace(",", ".") if decimal_comma else text)


def array_lengths(column: Column, *, bare: bool = False) -> IntArray | None:
    """Return the length of each cell if the cells are arrays, or else None.

    With ``bare``, any text is an array, even without brackets.
    """
    cells = column.cells
    if isinstance(cells, np.ndarray) and cells.ndim > 1:
        column.cells = Ragged(cells.ravel(), np.full(len(cells), np.prod(cells.shape[1:])))
    elif isinstance(cells, np.ndarray) and cells.dtype.kind in "OUS":
        rows = texts(cells) if cells.dtype.kind != "O" else cells.tolist()
        if bare or any(is_array(row) for row in rows):
            column.cells = join(rows)
    return column.cells.lengths if isinstance(column.cells, Ragged) else None


def is_array(cell: Any) -> bool:
    """Tell a cell that holds an array, or the text of one."""
    if isinstance(cell, str):
        return cell.startswith(("(", "[")) and ("," in cell or " " in cell or cell in ("()", "[]"))
    return isinstance(cell, list | tuple) or np.ndim(cell) > 0


def join(rows: list[Any]) -> Ragged:
    """Return cells that are arrays, or their text, as one column. A blank cell has no values."""
    if any(isinstance(row, str) for row in rows):
        written = (row if isinstance(row, str) else "" for row in rows)
        inner = ("" if row.lower() in BLANKS else row.strip("()[] ") for row in written)
        parts = [text.replace(",", " ").split() for text in inner]
        values = np.array([value for part in parts for value in part], dtype=object)
        return Ragged(values, np.array([len(part) for part in parts]))
    arrays = [np.ma.ravel(row) if is_array(row) else np.zeros(0) for row in rows]
    filled = [array for array in arrays if array.size]
    values = np.ma.concatenate(filled) if filled else np.zeros(0)
    return Ragged(values, np.array([array.size for array in arrays]))


def _values(column: Column) -> np.ndarray:
    values = column.cells.values if isinstance(column.cells, Ragged) else column.cells
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufOUS" or values.ndim != 1:
        raise DataError(f"Column {column.name!r} does not hold one plain value in each cell.")
    return values


def texts(values: np.ndarray) -> list[str]:
    """Return cells as text, with masked ones empty."""
    items = values.tolist()
    with suppress(TypeError):  # Much the quickest, where all are text already.
        return list(map(str.strip, items))
    decoded = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in items)
    return ["" if x is None else str(x).strip() for x in decoded]


def labels(column: Column) -> np.ndarray:
    """Return a column as an array of text."""
    cells = texts(_values(column))
    lengths = list(map(len, cells))
    if lengths:
        where = column.locate(int(np.argmax(lengths)))
        what = f"characters in {where}"
        limits.require_within(max(lengths), limits.MAX_LABEL_LENGTH, what, "Shorten that cell.")
        limits.require_even(lengths, where)
    return np.array(cells, dtype=str)


def cell_texts(column: Column) -> list[str]:
    """Return the cells of any column as text, or nothing if they are arrays or times."""
    values = column.cells
    return texts(values) if isinstance(values, np.ndarray) and values.ndim == 1 else []


def number_or_nan(text: str, decimal_comma: bool = False) -> float:
    """Read a cell that nothing depends on."""
    try:
        return number(text, decimal_comma)
    except ValueError:
        return np.nan


def lenient_floats(column: Column) -> FloatArray:
    """Return a column that nothing depends on, with NaN for whatever is not a number."""
    texts = cell_texts(column)
    try:
        return floats(column) if texts else np.zeros(0)
    except DataError:
        return np.array([number_or_nan(text, column.decimal_comma) for text in texts])


def floats(column: Column, words: dict[str, float] | None = None) -> FloatArray:
    """Return a column's values, with NaN where there is none. ``words`` may stand for numbers."""
    values = _values(column)
    if values.dtype.kind in "biuf":
        with np.errstate(invalid="ignore"):  # A signalling NaN is a NaN.
            return np.ma.filled(values.astype(float, copy=False), np.nan)
    cells = texts(values)
    if not column.decimal_comma and "_" not in "".join(cells):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    words, result = words or {}, np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            known = words.get(cell.lower())
            result[index] = number(cell, column.decimal_comma) if known is None else known
        except ValueError:
            raise CellError(
                f"Cannot read {cell!r:.60} as a number, in {column.locate(index)}. Write plain "
                "numbers, all with the same decimal mark and with no thousands separator. If it is "
                "the wrong column, choose another with columns=."
            ) from None
    return result


def flags(column: Column) -> FloatArray:
    """Return 1 for true, 0 for false and NaN for neither."""
    values = floats(column, _FLAGS)
    if _values(column).dtype.itemsize == 1 and values.max(initial=0) > 1:
        # FITS stores the letters T and F, and astropy passes their codes on in array cells.
        values = np.where(values == ord("T"), 1.0, np.where(values == ord("F"), 0.0, values))
    return values


def identifiers(column: Column) -> IntArray:
    """Return a table's source identifiers, masked where blank, refusing any that were rounded."""
    ids = integers(column)
    require_unrounded(np.ma.compressed(ids), column.name)
    return ids


def integers(column: Column) -> IntArray:
    """Return 64-bit integers, masked where blank, refusing floats that cannot hold them."""
    values = _values(column)
    if values.dtype.kind == "i" or (values.dtype.kind == "u" and values.max(initial=0) < 2**63):
        return values.astype(np.int64, copy=False)
    cells = texts(values)
    exact = {x: _integer(x, column) for x in dict.fromkeys(cells) if x.lower() not in BLANKS}
    result = np.array([exact.get(cell, 0) for cell in cells], dtype=np.int64)
    return np.ma.array(result, mask=[cell not in exact for cell in cells])


def _integer(cell: str, column: Column) -> int:
    match = _IDENTIFIER.fullmatch(cell)
    if match is None or abs(int(match[1])) >= (2**63 if match.end(1) == len(cell) else 2**53):
        raise rounded_error(cell, column.name)
    if _values(column).dtype == np.float32 and abs(int(match[1])) >= 2**24:
        raise rounded_error(cell, column.name)
    return int(match[1])


def dropped_warning(count: int) -> str:
    """Say how many rows were left out for their empty cells."""
    return f"Dropped {count} row{'s' if count > 1 else ''} with empty cells (missing values)."


def complete_rows(columns: list[FloatArray]) -> IntArray:
    """Return the rows that have every value, in order of the first column, and warn of the rest."""
    if len({len(column) for column in columns}) > 1:
        raise DataError("The table must have one value in each cell, and not an array.")
    complete = np.asarray(~np.isnan(columns).any(axis=0))
    if not complete.any():
        raise DataError("The table is empty: no row has all of its values.")
    for column in columns:
        _validate.require_all(~complete | (abs(column) < 1e12), column, "Every value", "finite")
    if not complete.all():
        warn(dropped_warning(int((~complete).sum())))
    order = np.lexsort(columns[::-1])
    return order[complete[order]]
