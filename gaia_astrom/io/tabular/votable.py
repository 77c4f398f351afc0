"""VOTables (IVOA VOTable 1.4, sections 4 to 6).

astropy builds a masked array for every cell of every column, which takes it seconds for a dozen
sources. This decodes only the columns that are asked for, each in one step.
"""

import base64
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import Any
from xml.parsers import expat

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import limits
from gaia_astrom.io.documents import decoding
from gaia_astrom.io.tabular.frame import Cells, Column, Frame, Ragged, gather, range_indices

_TYPES = {
    "boolean": "u1", "bit": "u1", "unsignedByte": "u1", "short": ">i2", "int": ">i4", "long": ">i8",
    "char": "u1", "unicodeChar": ">u2", "float": ">f4", "double": ">f8", "floatComplex": ">c8",
    "doubleComplex": ">c16",
}  # fmt: skip
TEXT = {"char": "latin-1", "unicodeChar": "utf-16-be"}
_IS_BOOLEAN, _IS_TRUE = (np.isin(np.arange(256), list(x)) for x in (b"TtFf10", b"Tt1"))
UNFINISHED = ("OVERFLOW", "ERROR")
_COUNT = struct.Struct(">I").unpack_from


@dataclass
class Field:
    """A column's FIELD element."""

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
        """Whether each cell has its own length."""
        return self.arraysize.endswith("*")

    @property
    def count(self) -> int:
        """The number of values in a cell; in a variable one, for each unit of its length."""
        sizes = [size for size in self.arraysize.split("x") if size and "*" not in size]
        return prod(abs(int(size)) for size in sizes)

    def n_bytes(self, count: Any) -> Any:
        """Return the bytes of so many values, for a number or an array."""
        if self.datatype == "bit" and self.packed:
            return (count + 7) // 8
        return count * np.dtype(_TYPES[self.datatype]).itemsize


@dataclass
class Table:
    """A TABLE element, with its data still as text."""

    fields: list[Field] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    stream: str = ""
    form: str = "TABLEDATA"


class Collector:
    """Gathers the tables of a document as expat reports its elements."""

    def __init__(self) -> None:
        self.tables: list[Table] = []
        self.shared: dict[str, str] = {}
        self.text: list[str] = []
        self.path: list[str] = []
        #: What the service says of its query, as in section 4.4 of IVOA DALI.
        self.status = "OK"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Take in the start of an element."""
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
            self.tables.append(Table(parameters=dict(self.shared)))
        elif tag == "FIELD":
            kind, size, unit = (attributes.get(x, "") for x in ("datatype", "arraysize", "unit"))
            self.tables[-1].fields.append(Field(name, kind, size, unit))
            limits.require_columns(len(self.tables[-1].fields))
        elif tag == "VALUES" and self.path[-2] == "FIELD":
            self.tables[-1].fields[-1].null = attributes.get("null")
        elif tag == "PARAM":
            owner = self.tables[-1].parameters if "TABLE" in self.path else self.shared
            owner[name] = attributes.get("value", "")
        elif tag == "INFO" and name == "QUERY_STATUS":
            self.status = attributes.get("value", "OK")
        elif tag in ("BINARY", "BINARY2"):
            self.tables[-1].form = tag
        elif tag == "FITS" or (tag == "STREAM" and "href" in attributes):
            raise DataError("This VOTable only points to its data. Save it with the data inside.")

    def end(self, _: str) -> None:
        """Take in the end of an element."""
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


def parse(content: bytes, *, whole: bool = True) -> Collector:
    """Gather the elements of a document, or of its beginning."""
    collector = Collector()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    parser.CharacterDataHandler = collector.text.append
    parser.EntityDeclHandler = _refuse_entity
    with decoding("VOTable"):
        parser.Parse(content, whole)
    return collector


def read_votable(content: bytes) -> list[Frame]:
    """Return the tables in a VOTable: TABLEDATA, BINARY or BINARY2."""
    with decoding("VOTable"):
        found = parse(content)
        frames = [frame_of(table) for table in found.tables if table.fields]
    if not frames:
        raise DataError("This VOTable holds no table. It may be the archive's report of an error.")
    if found.status in UNFINISHED:
        warn(
            f"The archive marked this VOTable {found.status}, so it lacks rows. Download it "
            "again, in smaller parts."
        )
    return frames


def frame_of(table: Table) -> Frame:
    """Return the frame of a table that has been parsed."""
    decode: Callable[[int], Cells]
    if table.form == "TABLEDATA":
        if any(len(row) != len(table.fields) for row in table.rows):
            raise ValueError("a row has not one cell for each field")
        n_rows, decode = len(table.rows), decoding("VOTable")(partial(_text_column, table))
    else:
        n_rows, decode = _binary_columns(table)
    columns = [
        Column(each.name, partial(decode, index), each.unit, description=each.description)
        for index, each in enumerate(table.fields)
    ]
    return Frame(columns, n_rows, meta=dict(table.parameters))


def _text_column(table: Table, index: int) -> Cells:
    return from_text([row[index].strip() for row in table.rows], table.fields[index])


def _binary_columns(table: Table) -> tuple[int, Callable[[int], Cells]]:
    data = base64.b64decode(table.stream)
    # Against the standard, astropy gives a whole byte to each bit of a variable array.
    for packed in (True, False):
        layout = RowLayout(table, packed=packed)
        bounds = layout.find_rows(data)
        if bounds[-1] == len(data):
            return len(bounds) - 1, layout.decoder(data, bounds)
    raise ValueError("the last row is cut short")


def from_text(cells: list[str], spec: Field) -> Cells:
    """Return the column whose TD elements hold ``cells``."""
    lengths = None
    if spec.datatype not in TEXT and (spec.variable or spec.count > 1):
        # Bits may be written with or without spaces between them.
        parts = [list("".join(x.split())) if spec.datatype == "bit" else x.split() for x in cells]
        cells, lengths = [x for part in parts for x in part], [len(part) for part in parts]
    values = np.array(["" if cell == spec.null else cell for cell in cells], dtype=object)
    if spec.datatype == "float":  # Round as the binary forms do, so that all give the same data.
        values = np.array([cell or "nan" for cell in values], dtype=float)
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    return values if lengths is None else Ragged(values, np.array(lengths, dtype=int))


class RowLayout:
    """Where the rows and cells of BINARY or BINARY2 lie. Only the lengths of its arrays tell."""

    def __init__(self, table: Table, *, packed: bool) -> None:
        self.fields = [x if packed else replace(x, packed=not x.variable) for x in table.fields]
        if not any(x.count for x in self.fields):
            raise ValueError("its rows have no width")
        self.flag_bytes = (len(self.fields) + 7) // 8 * (table.form == "BINARY2")
        #: For each variable array: the bytes between it and the last, and its bits for each count.
        self.arrays: list[tuple[int, int]] = []
        #: For each field: the number of variable arrays before it, and the bytes since the last.
        self.places: list[tuple[int, int]] = []
        self.rest = self.flag_bytes
        for each in self.fields:
            self.places.append((len(self.arrays), self.rest))
            if each.variable:
                self.arrays.append((self.rest, each.n_bytes(8 * each.count)))
            self.rest = 0 if each.variable else self.rest + each.n_bytes(each.count)

    def find_rows(self, data: bytes) -> IntArray:
        """Return where each whole row begins, and where the last ends."""
        bounds, at, most = [0], 0, limits.MAX_ROWS + 1
        with suppress(struct.error):  # The data end within a row.
            while len(bounds) <= most:
                reader, counts = self._shape(data, at)
                read, size = reader.unpack_from, reader.size
                # Most rows have arrays as long as those of the last, which one call confirms.
                while len(bounds) <= most and at + size <= len(data) and read(data, at) == counts:
                    at += size
                    bounds.append(at)
        limits.require_within(len(bounds) - 1, limits.MAX_ROWS, "rows or more")
        return np.array(bounds)

    def _shape(self, data: bytes, start: int) -> tuple[struct.Struct, tuple[int, ...]]:
        """Return what reads the counts of a row like the one at ``start``, and its own counts."""
        counts: list[int] = []
        at, form, size = start, ">", 0
        for gap, bits in self.arrays:
            form += f"{size + gap}xI"
            counts += _COUNT(data, at + gap)
            size = (counts[-1] * bits + 7) // 8
            at += gap + 4 + size
        if at + self.rest > len(data):
            raise struct.error
        return struct.Struct(f"{form}{size + self.rest}x"), tuple(counts)

    def decoder(self, data: bytes, bounds: IntArray) -> Callable[[int], Cells]:
        """Return what gives a column of these rows, from its number."""
        ends = [bounds[:-1]]  # Of each variable array, as far as any has been needed.
        octets = np.frombuffer(data, np.uint8)
        counts_at = np.ndarray(max(len(data) - 3, 0), ">u4", data, strides=(1,))

        def column(index: int) -> Cells:
            spec, (n_before, gap) = self.fields[index], self.places[index]
            for between, bits in self.arrays[len(ends) - 1 : n_before]:
                at = ends[-1] + between
                ends.append(at + 4 + (counts_at[at].astype(int) * bits + 7) // 8)
            starts, counts = ends[n_before] + gap, np.full(len(bounds) - 1, spec.count)
            if spec.variable:
                starts, counts = starts + 4, counts * counts_at[starts]
            null = np.zeros(len(starts), dtype=bool)
            if self.flag_bytes:
                null = octets[bounds[:-1] + index // 8] & (128 >> index % 8) > 0
            return _from_binary(data, starts, counts, null, spec)

        return decoding("VOTable")(column)


def _from_binary(
    data: bytes, starts: IntArray, counts: IntArray, null: BoolArray, spec: Field
) -> Cells:
    sizes = spec.n_bytes(counts)
    if spec.datatype in TEXT:
        cells = (data[at : at + size] for at, size in zip(starts, sizes * ~null, strict=True))
        return np.array([x.decode(TEXT[spec.datatype]).partition("\0")[0] for x in cells], object)
    values = gather(
        data, starts, sizes if spec.datatype == "bit" else counts, _TYPES[spec.datatype]
    )
    scalar = not spec.variable and spec.count == 1
    missing = np.repeat(null, counts)
    if spec.datatype == "bit":
        first_bits = 8 * (np.cumsum(sizes) - sizes)
        packed = spec.packed and not scalar
        values = np.unpackbits(values)[range_indices(first_bits, counts)] if packed else values != 0
    elif spec.datatype == "boolean":
        missing |= ~_IS_BOOLEAN[values]
        values = _IS_TRUE[values]
    elif spec.null is not None and values.dtype.kind in "iu":
        missing |= values == int(spec.null, 16 if "x" in spec.null else 10)
    values = np.ma.array(values, mask=missing)
    return values if scalar else Ragged(values, counts)
