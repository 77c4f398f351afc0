"""Rows of a survey as plain arrays, and the astropy table that they make."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable
from astropy.time import Time
from astropy.utils.masked import Masked
from numpy.typing import ArrayLike

from gaia_astrom.model import is_date

OK = "ok"
SCREENED = "screened out: a single star fits"
#: Stands for an unknown source_id. With a null, pandas and astropy would read the whole column as
#: floats, and so round every other identifier.
NO_SOURCE = -1

Row = dict[str, Any]
#: Some rows, by column. Text is in lists, and all numbers but source_id are floats, NaN if missing.
Block = dict[str, Any]


class Column(NamedTuple):
    """A column's type, which is int64, float64, bool or string, and its unit."""

    kind: str
    unit: str = ""


Schema = Mapping[str, Column]
TEXT = Column("string")


def to_block(rows: Sequence[Row], schema: Schema) -> Block:
    """Turn rows, which lack what is not known, into columns."""
    block: Block = {}
    for name, column in schema.items():
        if column.kind == "string":
            block[name] = [row.get(name, "") for row in rows]
        elif name == "source_id":
            block[name] = np.array([row[name] for row in rows], dtype=np.int64)
        else:
            block[name] = np.array([row.get(name) for row in rows], dtype=float)
    return block


def to_table(blocks: Iterable[Block], n_rows: int, schema: Schema, meta: dict[str, str]) -> QTable:
    """Join blocks, holding only one at a time beside the table. What is missing is masked."""
    arrays = {
        name: np.empty(n_rows, "int64" if name == "source_id" else "float64")
        for name, column in schema.items()
        if column.kind != "string"
    }
    texts: dict[str, list[str]] = {name: [] for name in schema if name not in arrays}
    distinct: dict[str, str] = {}
    start = 0
    for block in blocks:
        stop = start + len(block["source_id"])
        for name, array in arrays.items():
            array[start:stop] = block[name]
        for name, values in texts.items():
            values.extend(map(distinct.setdefault, block[name], block[name]))
        start = stop
    columns = {
        name: np.array(texts.pop(name), dtype=str)
        if name in texts
        else _column(name, arrays.pop(name), column)
        for name, column in schema.items()
    }
    return QTable(columns, meta=meta, copy=False)


def _column(name: str, values: np.ndarray, column: Column) -> ArrayLike | Time:
    missing = values == NO_SOURCE if name == "source_id" else np.isnan(values)
    masked = missing.any()
    if is_date(name):
        dates = np.ma.array(np.nan_to_num(values), mask=missing) if masked else values
        return Time(dates, format="jd", scale="tcb")
    if column.unit:
        values = values << u.Unit(column.unit)
        return Masked(values, mask=missing) if masked else values
    if column.kind != "float64":  # False under the mask, so that table[table["detected"]] works.
        values = np.nan_to_num(values).astype(column.kind)
    return MaskedColumn(values, mask=missing, copy=False) if masked else values
