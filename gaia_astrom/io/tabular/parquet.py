"""Parquet files, read whole or in batches of rows that never cut a source in two."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from gaia_astrom._extras import require
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.io import limits
from gaia_astrom.io.documents import decoding
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Cells, Column, Frame, Ragged, run_starts
from gaia_astrom.io.tabular.rounding import require_unrounded

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

# Enough values for NumPy's overhead not to count, and few enough to stay in the processor's cache.
_BATCH_VALUES = 40_000
_BUFFER_BYTES = 2**18
_PART = re.compile(r"(\.(jd1|jd2|mask))+$")
#: Stands for a blank source_id.
NO_SOURCE = -(2**63)


def import_pyarrow(module: str = "") -> ModuleType:
    """Import pyarrow, or one of its modules."""
    return require(f"pyarrow{module}", extra="survey", purpose="Reading or writing Parquet")


def open_file(content: Path | bytes) -> "ParquetFile":
    """Open a Parquet file so that pages are read only as they are needed."""
    source = content if isinstance(content, Path) else import_pyarrow().BufferReader(content)
    with decoding("Parquet"):
        reader = import_pyarrow(".parquet").ParquetFile
        return reader(source, buffer_size=_BUFFER_BYTES, pre_buffer=False)


def read_whole(content: Path | bytes) -> Frame:
    """Return all the rows of a file."""
    with open_file(content) as file, decoding("Parquet"):
        limits.require_within(file.metadata.num_rows, limits.MAX_ROWS, "rows")
        limits.require_columns(len(file.schema_arrow))
        return from_arrow(file.read())


def from_arrow(table: "pa.Table | pa.RecordBatch") -> Frame:
    """Return the frame of an Arrow table or batch."""
    stored = table.schema.metadata or {}
    units, scales = _astropy_header(stored.get(b"table_meta_yaml"))
    columns = []
    for field, values in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode() or units.get(field.name, "")
        columns.append(Column(field.name, decoding("Parquet")(partial(_cells, values)), unit))
    return Frame(_rejoined(columns, scales), table.num_rows)


def fields_of(file: "ParquetFile", names: list[str]) -> list[str]:
    """Return the fields of a file that hold these columns, with their masks and parts."""
    return [x for x in file.schema_arrow.names if x in names or _PART.sub("", x) in names]


@lru_cache(maxsize=8)  # Every batch of a file has the same header.
def _astropy_header(text: bytes | None) -> tuple[dict[str, str], dict[str, str]]:
    """Return the unit of each column, and the scale of each that was a `Time`."""
    if text is None:
        return {}, {}
    from astropy.table.meta import get_header_from_yaml

    with decoding("Parquet"):
        header = get_header_from_yaml(text.decode().split("\n"))
        objects = header.get("meta", {}).get("__serialized_columns__", {})
        return (
            {column["name"]: column.get("unit", "") for column in header["datatype"]},
            {name: x["scale"] for name, x in objects.items() if "jd1" in x and "scale" in x},
        )


def _rejoined(columns: list[Column], scales: dict[str, str]) -> list[Column]:
    """Undo astropy's storing of a mask as ``x.mask``, and of a time as ``x.jd1`` and ``x.jd2``."""
    named = {column.name: column for column in columns}
    for name, column in list(named.items()):
        if (mask := named.get(f"{name}.mask")) is not None:
            column.decode = decoding("Parquet")(partial(_masked, column.decode, mask))
    for name, scale in scales.items():
        if f"{name}.jd1" in named and f"{name}.jd2" in named:
            parts = (named[f"{name}.jd1"], named[f"{name}.jd2"])
            columns.append(Column(name, partial(_julian_dates, *parts), f"jd {scale}"))
    return columns


def _masked(decode: Callable[[], Cells], mask: Column) -> Cells:
    values, blank = decode(), cast(Any, mask.cells)  # Ragged if the values are.
    if isinstance(values, Ragged):
        return values._replace(values=np.ma.array(values.values, mask=blank.values))
    return np.ma.array(values, mask=blank)


def _julian_dates(whole: Column, fraction: Column) -> FloatArray:
    return cells.floats(whole) + cells.floats(fraction)


def _cells(values: "pa.Array | pa.ChunkedArray") -> Cells:
    types = import_pyarrow().types
    if hasattr(values, "combine_chunks"):
        values = values.combine_chunks()
    kind = values.type
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        lengths = values.value_lengths().fill_null(0).to_numpy().astype(np.int64)
        return Ragged(cast(np.ndarray, _cells(values.flatten())), lengths)
    if types.is_timestamp(kind) and kind.tz:  # Stored in UTC, whatever the zone.
        dates = values.to_numpy(zero_copy_only=False)
        return np.ma.array(np.datetime_as_string(dates, timezone="UTC"), mask=np.isnat(dates))
    if values.null_count and (types.is_integer(kind) or types.is_boolean(kind)):
        filled = values.fill_null(False if types.is_boolean(kind) else 0)
        return np.ma.array(_cells(filled), mask=np.asarray(_cells(values.is_null())))
    return values.to_numpy(zero_copy_only=False)


def source_runs(file: "ParquetFile", column: str) -> tuple[IntArray, IntArray]:
    """Return the identifier and the first row of each run of rows that share one."""
    found, starts, offset = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], 0
    fields = fields_of(file, [column])
    with decoding("Parquet"):
        for batch in file.iter_batches(_BATCH_VALUES, columns=fields, use_threads=False):
            own = next(x for x in from_arrow(batch).columns if x.name == column)
            ids = np.ma.filled(cells.integers(own), NO_SOURCE)
            first = run_starts(ids)
            found.append(ids[first])
            starts.append(first + offset)
            offset += len(ids)
    ids = np.concatenate(found)
    require_unrounded(ids[ids != NO_SOURCE], column)
    first = run_starts(ids)
    return ids[first], np.concatenate(starts)[first]


def group_starts(file: "ParquetFile") -> IntArray:
    """Return the first row of each row group, and then the number of rows."""
    sizes = [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]
    return np.cumsum([0, *sizes])


def read_batches(
    file: "ParquetFile", columns: list[str], edges: IntArray, *, nested: bool
) -> Iterator[Frame]:
    """Yield the rows from the first of ``edges`` to the last, in frames cut only at edges."""
    groups = group_starts(file)
    first = int(np.searchsorted(groups, edges[0], side="right")) - 1
    stop = int(np.searchsorted(groups, edges[-1]))
    size = _BATCH_VALUES // 10 if nested else _BATCH_VALUES
    held, held_from, read_to = [], int(groups[first]), int(groups[first])
    done, unread = int(edges[0]), [x for x in file.schema_arrow.names if x not in columns]
    for batch in _batches(file, range(first, stop), columns, size):
        held.append(batch)
        read_to += batch.num_rows
        edge = int(edges[max(np.searchsorted(edges, read_to, side="right") - 1, 0)])
        if read_to <= done:
            held, held_from = [], read_to
        elif done < edge and (edge - done >= size // 2 or edge == edges[-1]):
            table = import_pyarrow().Table.from_batches(held)
            yield replace(from_arrow(table.slice(done - held_from, edge - done)), unread=unread)
            if edge == edges[-1]:
                return
            held, held_from, done = table.slice(edge - held_from).to_batches(), edge, edge
        limits.require_within(read_to - held_from, limits.MAX_ROWS, "rows of one source")


def _batches(
    file: "ParquetFile", groups: range, columns: list[str], size: int
) -> Iterator["pa.RecordBatch"]:
    with decoding("Parquet"):
        for group in groups:  # One at a time: Arrow keeps what it has read until a reader ends.
            yield from file.iter_batches(size, [group], columns, use_threads=False)
