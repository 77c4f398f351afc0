"""One part of an output folder: a Parquet file that pyarrow, pandas and astropy all read."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Column as AstropyColumn
from astropy.table.meta import get_yaml_from_header

from gaia_astrom.errors import DataError
from gaia_astrom.io import ZipPiece, atomic_file, decoding, import_pyarrow, naming_file
from gaia_astrom.model import is_date
from gaia_astrom.survey.columns import Block, Column, Schema
from gaia_astrom.survey.inputs import digest
from gaia_astrom.survey.summary import SurveySummary
from gaia_astrom.survey.tasks import Task

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.parquet as pq

FORMAT_VERSION = 2

_KEY = b"gaia_astrom"
# The checksum is that of the whole file, with this in its own place.
_CHECKSUM_MARK = b"sha256:"
_BLANK_CHECKSUM = _CHECKSUM_MARK + b"0" * 64
# Without these, pandas reads a column that has nulls as floats or objects.
_PANDAS_TYPES = {"int64": "Int64", "bool": "boolean"}


class ForeignPartError(DataError):
    """A part is intact, but was made with other settings or inputs."""


def task_digest(task: Task) -> str:
    """Return a hash of a task's input, by which a continued run sees that it has changed."""
    if isinstance(task.piece, ZipPiece):
        return f"{digest(task.items)} {len(task.piece.members)} members"
    extent = "whole" if task.piece is None else len(task.piece.source_ids)
    return f"{digest(task.items)} {extent}"


@dataclass(frozen=True)
class PartWriter:
    """Writes the parts of one survey, from any process."""

    folder: Path
    survey_id: str

    def path(self, task: Task) -> Path:
        """Return where a task's rows belong."""
        return self.folder / f"{task.name}.parquet"

    def write(self, task: Task, block: Block, schema: Schema, summary: SurveySummary) -> None:
        """Write a part, whole or not at all. A task that is run twice writes the same file."""
        header = {
            "format_version": FORMAT_VERSION,
            "survey_id": self.survey_id,
            "name": task.name,
            "input": task_digest(task),
            "summary": asdict(summary),
        }
        columns = _arrow_schema(tuple(schema.items()))
        metadata = columns.metadata | {_KEY: json.dumps(header)}
        arrays = []
        for field in columns:
            values = block[field.name]
            if schema[field.name].kind == "string":
                metadata[f"table::len::{field.name}"] = str(max([1, *map(len, values)]))
            arrays.append(_to_arrow(values, field.type))
        table = import_pyarrow().Table.from_arrays(arrays, schema=columns.with_metadata(metadata))
        # In one call: given a Python file, Arrow would take the interpreter's lock for each page.
        buffer = import_pyarrow().BufferOutputStream()
        repetitive = [name for name, column in schema.items() if column.kind != "float64"]
        parquet = import_pyarrow(".parquet")
        with parquet.ParquetWriter(buffer, table.schema, use_dictionary=repetitive) as writer:
            writer.write_table(table)
            writer.add_key_value_metadata({"gaia_astrom_checksum": _BLANK_CHECKSUM})
        with atomic_file(self.path(task), overwrite=True) as file:
            file.write(_with_checksum(buffer.getvalue().to_pybytes()))


def _with_checksum(content: bytes) -> bytes:
    """Return a part with the checksum in its footer made right."""
    start = content.rfind(_CHECKSUM_MARK)
    before, after = content[:start], content[start + len(_BLANK_CHECKSUM) :]
    checksum = hashlib.sha256(before + _BLANK_CHECKSUM + after).hexdigest()
    return before + _CHECKSUM_MARK + checksum.encode() + after


def _to_arrow(values: list[str] | np.ndarray, kind: "pa.DataType") -> "pa.Array":
    if isinstance(values, list) or values.dtype != float:
        return import_pyarrow().array(values, kind)
    missing = np.isnan(values)
    filled = np.where(missing, 0, values).astype(str(kind))
    return import_pyarrow().array(filled, kind, mask=missing)


@cache
def _arrow_schema(columns: tuple[tuple[str, Column], ...]) -> "pa.Schema":
    """Return the schema, with the units also in the header from which astropy takes them."""
    pa, fields, for_astropy, for_pandas = import_pyarrow(), [], [], []
    for name, column in columns:
        notes = {"unit": column.unit} if column.unit else {}
        notes |= {"description": "Julian date (TCB)"} if is_date(name) else {}
        fields.append(pa.field(name, pa.type_for_alias(column.kind), metadata=notes or None))
        dtype = str if column.kind == "string" else column.kind
        for_astropy.append(AstropyColumn(name=name, dtype=dtype, **notes))
        if column.kind in _PANDAS_TYPES and name != "source_id":
            types = {"pandas_type": column.kind, "numpy_type": _PANDAS_TYPES[column.kind]}
            for_pandas.append({"name": name, "field_name": name, "metadata": None} | types)
    header = {"cols": for_astropy, "meta": {"format_version": FORMAT_VERSION}}
    metadata = {
        "table_meta_yaml": "\n".join(get_yaml_from_header(header)),
        "pandas": json.dumps({"columns": for_pandas, "index_columns": [], "column_indexes": []}),
    }
    return pa.schema(fields, metadata=metadata)


@dataclass(frozen=True)
class PartReader:
    """Reads the parts of one survey, and refuses any that is damaged or does not belong."""

    survey_id: str
    format_version: int = FORMAT_VERSION

    @contextmanager
    def _open(self, path: Path) -> "Iterator[pq.ParquetFile]":
        with naming_file(str(path)), decoding("Parquet"):
            content = path.read_bytes()
            if self.format_version > 1 and content != _with_checksum(content):
                raise DataError(
                    "This part is damaged: it does not match its checksum. Run the same survey "
                    "again, which fits only the sources of the damaged parts."
                )
            yield import_pyarrow(".parquet").ParquetFile(import_pyarrow().BufferReader(content))

    def header(self, path: Path) -> tuple[str, SurveySummary]:
        """Return the digest of a part's input, and its counts."""
        with self._open(path) as file:
            header = json.loads(file.metadata.metadata[_KEY])
            if header["survey_id"] != self.survey_id:
                raise ForeignPartError("This part is from another survey. Remove it.")
            if header.get("name", path.stem) != path.stem:
                raise DataError(f"This is a copy of {header['name']}.parquet. Remove it.")
            summary = SurveySummary(**header["summary"])
            if summary.n_rows != file.metadata.num_rows:
                raise ValueError("its header counts other rows")
            return header["input"], summary

    def block(self, path: Path, schema: Schema) -> Block:
        """Return the columns of a part that ``schema`` names."""
        block = {}
        with self._open(path) as file:
            table = file.read(list(schema), use_threads=False)
            for name, column in schema.items():
                if column.kind == "string":
                    block[name] = table[name].to_pylist()
                else:
                    values = table[name] if name == "source_id" else table[name].cast("float64")
                    block[name] = values.to_numpy()
        return block
