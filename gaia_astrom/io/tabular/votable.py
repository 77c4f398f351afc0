"""VOTables (IVOA VOTable 1.4, sections 4 to 6).

astropy builds a masked array for every cell of every column, which takes it seconds for a dozen
sources. This decodes only the columns that are asked for, each in one step.
"""

import base64
import struct
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from xml.parsers import expat

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import decoding
from gaia_astrom.io.tabular.frame import Cells, Column, Frame, Ragged, range_indices

_TYPES = {
    "boolean": "u1", "bit": "u1", "unsignedByte": "u1", "short": ">i2", "int": ">i4", "long": ">i8",
    "char": "u1", "unicodeChar": ">u2", "float": ">f4", "double": ">f8", "floatComplex": ">c8",
    "doubleComplex": ">c16",
}  # fmt: skip
_TEXT = {"char": "latin-1", "unicodeChar": "utf-16-be"}
_COUNT = struct.Struct(">I").unpack_from


@dataclass
class _Field:
    name: str
    datatype: str
    arraysize: str
    unit: str
    null: str | None = None
    description: str = ""
    #: Whether bits come eight to a byte.
    packed: bool = True

    @property
    def variable(self) -> bool:
        return self.arraysize.endswith("*")

    @property
    def count(self) -> int:
        """The number of values in a cell; in a variable one, for each unit of its length."""
        sizes = [size for size in self.arraysize.split("x") if size and "*" not in size]
        return int(np.prod([abs(int(size)) for size in sizes]))

    def n_bytes(self, count: Any) -> Any:
        if self.datatype == "bit" and self.packed:
            return (count + 7) // 8
        return count * np.dtype(_TYPES[self.datatype]).itemsize


@dataclass
class _Table:
    fields: list[_Field] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    stream: str = ""
    form: str = "TABLEDATA"


class _Collector:
    """Gathers the tables of a document as expat reports its elements."""

    def __init__(self) -> None:
        self.tables: list[_Table] = []
        self.shared: dict[str, str] = {}
        self.text: list[str] = []
        self.path: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        self.path.append(tag)
        if self.path[0] != "VOTABLE":
            raise DataError(f"This is XML or a web page (<{self.path[0]:.40}>), but no VOTable.")
        name = attributes.get("name") or attributes.get("ID", "")
        if tag == "TR":
            self.tables[-1].rows.append([])
            limits.require_within(len(self.tables[-1].rows), limits.MAX_ROWS, "rows or more")
        elif tag == "TABLE":
            self.tables.append(_Table(parameters=dict(self.shared)))
        elif tag == "FIELD":
            kind, size, unit = (attributes.get(x, "") for x in ("datatype", "arraysize", "unit"))
            self.tables[-1].fields.append(_Field(name, kind, size, unit))
            limits.require_columns(len(self.tables[-1].fields))
        elif tag == "VALUES" and self.path[-2] == "FIELD":
            self.tables[-1].fields[-1].null = attributes.get("null")
        elif tag == "PARAM":
            owner = self.tables[-1].parameters if "TABLE" in self.path else self.shared
            owner[name] = attributes.get("value", "")
        elif tag in ("BINARY", "BINARY2"):
            self.tables[-1].form = tag
        elif tag == "FITS" or (tag == "STREAM" and "href" in attributes):
            raise DataError("This VOTable only points to its data. Save it with the data inside.")

    def end(self, _: str) -> None:
        tag = self.path.pop()
        if tag == "TD":
            self.tables[-1].rows[-1].append("".join(self.text))
        elif tag == "DESCRIPTION" and self.path[-1:] == ["FIELD"]:
            self.tables[-1].fields[-1].description = "".join(self.text)
        elif tag == "STREAM":
            self.tables[-1].stream = "".join(self.text)


def _refuse_entity(name: str, *_: object) -> None:
    raise DataError(
        f"This XML declares the entity {name!r:.40}. Entities are never expanded, and no archive's "
        "VOTable has any: remove the DOCTYPE."
    )


def read_votable(content: bytes) -> list[Frame]:
    """Return the tables in a VOTable: TABLEDATA, BINARY or BINARY2."""
    collector = _Collector()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    parser.CharacterDataHandler = collector.text.append
    parser.EntityDeclHandler = _refuse_entity
    with decoding("VOTable"):
        parser.Parse(content, True)
        frames = [_frame(table) for table in collector.tables if table.fields]
    if not frames:
        raise DataError("This VOTable holds no table. It may be the archive's report of an error.")
    return frames


def _frame(table: _Table) -> Frame:
    if table.form == "TABLEDATA":
        if any(len(row) != len(table.fields) for row in table.rows):
            raise ValueError("a row has not one cell for each field")
        n_rows = len(table.rows)
        decoders = [partial(_from_text, table.rows, i, x) for i, x in enumerate(table.fields)]
    else:
        data = base64.b64decode(table.stream)
        try:
            starts, counts, null = _locate_cells(data, table.fields, table.form == "BINARY2")
        except (ValueError, struct.error):
            # Against the standard, astropy gives a whole byte to each bit of a variable array.
            for each in table.fields:
                each.packed = not each.variable
            starts, counts, null = _locate_cells(data, table.fields, table.form == "BINARY2")
        n_rows = len(starts)
        decoders = [
            partial(_from_binary, data, starts[:, i], counts[:, i], null[:, i], each)
            for i, each in enumerate(table.fields)
        ]
    columns = [
        Column(each.name, decoding("VOTable")(decoder), each.unit, description=each.description)
        for each, decoder in zip(table.fields, decoders, strict=True)
    ]
    return Frame(columns, n_rows, meta=dict(table.parameters))


def _from_text(rows: list[list[str]], index: int, spec: _Field) -> Cells:
    cells, lengths = [row[index].strip() for row in rows], None
    if spec.datatype not in _TEXT and (spec.variable or spec.count > 1):
        # Bits may be written with or without spaces between them.
        parts = [list("".join(x.split())) if spec.datatype == "bit" else x.split() for x in cells]
        cells, lengths = [x for part in parts for x in part], [len(part) for part in parts]
    values = np.array(["" if cell == spec.null else cell for cell in cells], dtype=object)
    if spec.datatype == "float":  # Round as the binary forms do, so that all give the same data.
        values = np.array([cell or "nan" for cell in values], dtype=float)
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    return values if lengths is None else Ragged(values, np.array(lengths, dtype=int))


def _locate_cells(data: bytes, fields: list[_Field], flagged: bool) -> tuple[np.ndarray, ...]:
    """Return each cell's first byte, its number of values, and whether it is null."""
    flag_bytes = (len(fields) + 7) // 8 * flagged
    layout = [(x.variable, x.count, x.datatype == "bit" and x.packed, x.n_bytes(1)) for x in fields]
    if not any(count for _, count, _, _ in layout):
        raise ValueError("its rows have no width")
    row_starts, starts, counts, at = [], [], [], 0
    while at < len(data):
        row_starts.append(at)
        limits.require_within(len(row_starts), limits.MAX_ROWS, "rows or more")
        at += flag_bytes
        for variable, count, bits, size in layout:
            if variable:
                count *= _COUNT(data, at)[0]
                at += 4
            starts.append(at)
            counts.append(count)
            at += (count + 7) // 8 if bits else count * size
    if at != len(data):
        raise ValueError("the last row is cut short")
    shape = (len(row_starts), len(fields))
    null = np.zeros(shape, dtype=bool)
    if flagged and row_starts:
        flags = np.frombuffer(data, np.uint8)[np.add.outer(row_starts, np.arange(flag_bytes))]
        null = np.unpackbits(flags, axis=1)[:, : len(fields)].astype(bool)
    return np.array(starts, dtype=int).reshape(shape), np.array(counts, int).reshape(shape), null


def _from_binary(
    data: bytes, starts: IntArray, counts: IntArray, null: BoolArray, spec: _Field
) -> Cells:
    sizes = spec.n_bytes(counts)
    if spec.datatype in _TEXT:
        cells = (data[at : at + size] for at, size in zip(starts, sizes * ~null, strict=True))
        return np.array([x.decode(_TEXT[spec.datatype]).partition("\0")[0] for x in cells], object)
    values = np.frombuffer(data, np.uint8)[range_indices(starts, sizes)].view(_TYPES[spec.datatype])
    scalar = not spec.variable and spec.count == 1
    missing = np.repeat(null, counts)
    if spec.datatype == "bit":
        first_bits = 8 * (np.cumsum(sizes) - sizes)
        packed = spec.packed and not scalar
        values = np.unpackbits(values)[range_indices(first_bits, counts)] if packed else values != 0
    elif spec.datatype == "boolean":
        missing |= ~np.isin(values, list(b"TtFf10"))
        values = np.isin(values, list(b"Tt1"))
    elif spec.null is not None and values.dtype.kind in "iu":
        missing |= values == int(spec.null, 16 if "x" in spec.null else 10)
    values = np.ma.array(values, mask=missing)
    return values if scalar else Ragged(values, counts)
