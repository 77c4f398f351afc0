"""From a document in any format, or a table in memory, to frames."""

import io
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.time import Time

from gaia_astrom.errors import DataError
from gaia_astrom.io import limits
from gaia_astrom.io.documents import PARQUET, AnyTable, Document, decoding, quietly
from gaia_astrom.io.tabular import parquet, published
from gaia_astrom.io.tabular.frame import Cells, Column, Frame
from gaia_astrom.io.tabular.text import decode, read_text, require_narrow, require_whole_arrays
from gaia_astrom.io.tabular.votable import read_votable

if TYPE_CHECKING:
    from astropy.io import fits
    from astropy.table import Table

#: The names that ``format=`` takes for tables, and the parser of each.
TABLE_FORMATS = {"votable": "votable", "fits": "fits", "parquet": "parquet", "ecsv": "ecsv"}
TABLE_FORMATS |= dict.fromkeys(("text", "csv", "ascii", "rdb"), "text")
_ECSV_COLUMN = re.compile(r"#[-\s{]+name:")


def find_format(content: object) -> str:
    """Tell a table's format from its first bytes."""
    if not isinstance(content, bytes):
        return "parquet" if isinstance(content, Path) else "memory"
    if content.startswith(PARQUET):
        return "parquet"
    if content.startswith(b"SIMPLE  ="):
        return "fits"
    start = content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<"):
        return "votable"
    return "ecsv" if start.startswith(b"# %ECSV") else "text"


def read_frames(
    document: Document, format: str | None = None, *, allow_long_rows: bool = False
) -> list[Frame]:
    """Return all the tables of a document, each read whole.

    A row with too many cells is an error, unless the caller undertakes to report ``long_rows``.
    """
    content = document.content
    form = find_format(content)
    if format is not None and form not in (TABLE_FORMATS.get(format), "memory"):
        raise DataError(f"format={format!r} was given, but the content is {form}. Leave it out.")
    if form == "votable":
        return read_votable(content.lstrip())
    if form == "parquet":
        return [parquet.read_whole(content)]
    if form == "text":
        require_narrow(content)
        frames = _of_text(decode(content))
        if not allow_long_rows and (faults := [x for frame in frames for x in frame.long_rows]):
            raise DataError(faults[0])
        return frames
    if form == "memory":
        return [from_table(content)]
    return [from_table(x) for x in (read_fits(content) if form == "fits" else [read_ecsv(content)])]


def _of_text(text: str) -> list[Frame]:
    """Return the tables of a text file, by the description that it gives of itself, if any."""
    if (described := published.read_described(text)) is not None:
        frame = from_table(described.table)
        for column in frame.columns:
            column.places, column.place_name = described.line_numbers, "line"
        frame.skipped = {"headers": described.n_other_lines}
        return [frame]
    return published.read_vizier(text) or [read_text(published.as_plain_text(text))]


def only_frame(document: Document, *, allow_long_rows: bool = False) -> Frame:
    """Return the one table of a document."""
    frames = read_frames(document, allow_long_rows=allow_long_rows)
    if len(frames) != 1:
        raise DataError(f"There are {len(frames)} tables. Read the one you want, and pass that.")
    return frames[0]


def read_ecsv(content: bytes) -> "Table":
    """Return the astropy table in an ECSV file."""
    from astropy.table import Table

    text = decode(content)
    limits.require_within(text.count("\n"), limits.MAX_ROWS, "lines")
    lines = text.split("\n")
    limits.require_columns(sum(bool(_ECSV_COLUMN.match(line)) for line in lines))
    limits.require_even([len(x) for x in lines if not x.startswith("#")], "the longest line")
    # ESA's bulk tables write null for a missing value. In our own files it could only be a label.
    blanks = ("",) if "FMTNAME" in text else ("", "null")
    with decoding("ECSV"), quietly():
        table = Table.read(lines, format="ascii.ecsv", fill_values=[(x, "0") for x in blanks])
    if "[" in lines[-1] and len(table):
        require_whole_arrays(lines[-1], " ", 0)  # astropy has counted the cells.
    return table


def read_fits(content: bytes) -> list["Table"]:
    """Return the astropy tables in a FITS file."""
    from astropy.io import fits

    tables = []
    # astropy warns of the repeated cards and odd units in ESA's files, which do no harm.
    with decoding("FITS"), quietly():
        for hdu in fits.open(io.BytesIO(content)):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                limits.require_within(hdu.header["NAXIS2"], limits.MAX_ROWS, "rows")
                if hdu.fileinfo()["datLoc"] + hdu.size > len(content):
                    raise ValueError("a table is cut short")
                tables.append(_of_hdu(hdu))
    if not tables:
        raise DataError("This FITS file holds no table. It may be an image, or truncated.")
    return tables


def _of_hdu(hdu: "fits.BinTableHDU | fits.TableHDU") -> "Table":
    from astropy.table import Table

    # Without an origin, astropy would take any column named TIME for MJD in UTC.
    dated = any(name in hdu.header for name in ("JDREF", "MJDREF", "DATEREF"))
    return Table.read(hdu, astropy_native=dated)


def from_table(table: AnyTable) -> Frame:
    """Return the frame of an astropy, pandas, Arrow or NumPy table, or of a dict of columns."""
    if type(table).__module__.startswith("pyarrow"):
        return parquet.from_arrow(table)
    if type(table).__module__.startswith("astropy.io.fits"):
        from astropy.io import fits

        with decoding("FITS"), quietly():
            table = _of_hdu(fits.BinTableHDU(table) if isinstance(table, np.ndarray) else table)
    if hasattr(table, "to_frame"):  # One row of a pandas frame.
        pairs = [(name, [value]) for name, value in table.items()]
    elif hasattr(table, "reset_index"):
        table = table.reset_index() if any(table.index.names) else table
        pairs = [(name, table.iloc[:, index]) for index, name in enumerate(table.columns)]
    elif isinstance(table, dict):
        pairs = list(table.items())
    elif hasattr(table, "to_table"):
        parameters = {each.name: each.value for each in getattr(table, "params", ())}
        frame = from_table(table.to_table())
        frame.meta |= parameters
        return frame
    else:
        if hasattr(table, "table"):  # One row of an astropy table.
            table = table.table[table.index : table.index + 1]
        names = getattr(table, "colnames", None) or getattr(table, "columns", None)
        pairs = [(name, table[name]) for name in (table.dtype.names if names is None else names)]
    lengths = {_length(values) for _, values in pairs}
    if len(lengths) != 1 or None in lengths:
        raise DataError("The table must have columns, all of the same length.")
    columns = [
        Column(str(name), partial(_cells, values), _unit(values), description=_description(values))
        for name, values in pairs
    ]
    meta = getattr(table, "meta", None)
    return Frame(columns, len(pairs[0][1]), meta=dict(meta) if isinstance(meta, dict) else {})


def _length(values: Any) -> int | None:
    try:
        return len(values)
    except TypeError:
        return None


def _unit(values: object) -> str:
    return str(getattr(values, "unit", None) or "")


def _description(values: object) -> str:
    return str(getattr(getattr(values, "info", None), "description", None) or "")


def _cells(values: Any) -> Cells:
    if isinstance(values, Time):
        return values
    if hasattr(values, "iloc"):  # pandas' own types would turn integers beside a gap into floats.
        plain = isinstance(values.dtype, np.dtype)
        return values.to_numpy() if plain else values.to_numpy(dtype=object, na_value=None)
    if isinstance(values, list | tuple) and not all(np.isscalar(x) for x in values):
        return np.fromiter(values, dtype=object)
    mask = getattr(values, "mask", None)
    data = np.asarray(getattr(values, "unmasked", values))
    return data if mask is None else np.ma.array(data, mask=np.asarray(mask))
