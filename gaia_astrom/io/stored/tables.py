"""The plain tables that hold a result's arrays, which astropy and TOPCAT can open."""

import re
from typing import Any

import numpy as np

from gaia_astrom.io.stored.codec import Where

_COLUMN_TYPES = ("bool", "int16", "int32", "int64", "float32", "float64")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.]{1,60}")
# What every format keeps exactly: no space at either end, no emptiness, and nothing but ASCII.
_PLAIN_TEXT = re.compile(r"[\w.+-]([ -~]*[!-~])?", re.ASCII)


class StoredTables:
    """Collects arrays. Those of one owner and one length are the columns of a table."""

    def __init__(self) -> None:
        self.tables: dict[str, dict[str, tuple[Any, Any]]] = {}
        self._names: dict[tuple[Where, int], str] = {}

    def keep(self, array: Any, where: Where, unit: Any) -> list[str] | None:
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


def fits_table(name: str, columns: dict[str, tuple[Any, Any]], keywords: dict[str, Any]) -> Any:
    """Return a binary table of arrays and their units."""
    from astropy.io import fits

    arrays = {title: _as_bytes(array) for title, (array, _) in columns.items()}
    rows = np.empty(
        len(next(iter(arrays.values()))), [(n, x.dtype, x.shape[1:]) for n, x in arrays.items()]
    )
    for title, array in arrays.items():
        rows[title] = array
    hdu = fits.BinTableHDU(rows, name=name)
    for column, (_, unit) in zip(hdu.columns, columns.values(), strict=True):
        column.unit = _fits_unit(unit) or None
    hdu.header.update(keywords)
    return hdu


def _as_bytes(array: Any) -> Any:
    return np.char.encode(array, "ascii", "backslashreplace") if array.dtype.kind == "U" else array


def _fits_unit(unit: Any) -> str:
    if unit is None:
        return ""
    try:
        return str(unit.to_string("fits"))
    except ValueError:  # The standard has no Jupiter mass, for one.
        return str(unit.to_string())
