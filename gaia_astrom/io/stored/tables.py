"""The plain tables that hold a result's arrays, which astropy and TOPCAT can open."""

import re
from functools import partial
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom.io.stored.codec import Where

if TYPE_CHECKING:
    from astropy.io import fits

_COLUMN_TYPES = ("bool", "int16", "int32", "int64", "float32", "float64")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.]{1,60}")
# What every format keeps exactly: no space at either end, no emptiness, and nothing but ASCII.
_PLAIN_TEXT = re.compile(r"[\w.+-]([ -~]*[!-~])?", re.ASCII)
#: Arrays and their units, by name.
Columns = dict[str, tuple[np.ndarray, u.UnitBase | None]]


class StoredTables:
    """Collects arrays. Those of one owner and one length are the columns of a table."""

    def __init__(self) -> None:
        self.tables: dict[str, Columns] = {}
        self._names: dict[tuple[Where, int], str] = {}

    def keep(self, array: np.ndarray, where: Where, unit: u.UnitBase | None) -> list[str] | None:
        """Take an array if it makes a plain column, and return its table and its name."""
        if not (where and array.ndim and array.size and _PLAIN_NAME.fullmatch(".".join(where))):
            return None
        if array.dtype.kind == "U":
            if array.ndim > 1 or not all(map(_PLAIN_TEXT.fullmatch, set(array.tolist()))):
                return None
        elif array.dtype.name not in _COLUMN_TYPES:
            return None
        name = self._table_name(where[:-1], len(array))
        columns = self.tables.setdefault(name, {})
        if where[-1].lower() in map(str.lower, columns):  # FITS does not tell names by their case.
            return None
        columns[where[-1]] = (array, unit)
        return [name, where[-1]]

    def _table_name(self, owner: Where, length: int) -> str:
        if (owner, length) not in self._names:
            stem = ".".join(owner).upper() or "DATA"
            name = stem if stem not in self.tables else f"{stem}-{len(self.tables)}"
            self._names[owner, length] = name
        return self._names[owner, length]


def fits_table(name: str, columns: Columns, keywords: dict[str, object]) -> "fits.BinTableHDU":
    """Return a binary table of arrays and their units."""
    from astropy.io import fits

    encoded = partial(np.char.encode, encoding="ascii", errors="backslashreplace")
    arrays = {title: encoded(x) if x.dtype.kind == "U" else x for title, (x, _) in columns.items()}
    layout = [(title, x.dtype, x.shape[1:]) for title, x in arrays.items()]
    rows = np.empty(len(next(iter(arrays.values()))), layout)
    for title, array in arrays.items():
        rows[title] = array
    hdu = fits.BinTableHDU(rows, name=name)
    for column, (_, unit) in zip(hdu.columns, columns.values(), strict=True):
        column.unit = _fits_unit(unit) or None
    hdu.header.update(keywords)
    return hdu


def _fits_unit(unit: u.UnitBase | None) -> str:
    if unit is None:
        return ""
    try:
        return str(unit.to_string("fits"))
    except ValueError:  # The standard has no Jupiter mass, for one.
        return str(unit.to_string())
