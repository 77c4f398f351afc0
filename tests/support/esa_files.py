"""Simulated stars in the 37 columns of ESA's epoch astrometry, written in each of its formats.

The writers share no code with the library's readers.
"""

import base64
import io
import struct

import numpy as np

from tests.support import catalogue

# A star marks an array with a value for each CCD.
_COLUMNS = """
    solution_id:i8 source_id:i8 transit_id:i8 ra0:f8:deg dec0:f8:deg agis_source_excess_noise:f4:mas
    obs_time_tcb:i8*:ns obs_time_bary_corr:f4:ns scan_pos_angle:f8*:deg zeta:f4:deg
    parallax_factor_al:f4 parallax_factor_ac:f4 colour_factor_al:f4* colour_factor_ac:f4*
    nu_eff_used_in_astrometry:f4 nu_eff_error:f4 centroid_pos_al:f8*:mas centroid_pos_ac:f8*:mas
    calculated_pos_ac:f8*:mas centroid_pos_error_al:f4*:mas centroid_pos_error_ac:f4*:mas
    used_by_agis_al:b1* used_by_agis_ac:b1* transit_acq_flags:i2 transit_proc_flags:i2
    ccd_proc_flags:i2* multipeak:b1 blended:b1 ipd_error_al:f4*:mas ipd_error_ac:f4*:mas g_mag:f4
    g_class:i2 gates:i2* source_dist_to_last_ci:f4* ac_rate:f4 sub_pixel_coord:f4* mu:f4*
"""
#: Each column's name, type, whether it holds arrays, and unit.
FIELDS = [
    (name, np.dtype(kind[:2]), kind.endswith("*"), "".join(unit))
    for name, kind, *unit in (word.split(":") for word in _COLUMNS.split())
]
FORMS = ("binary2", "binary", "tabledata", "fits", "csv", "ecsv", "bulk_ecsv")
ID_STEP = 10**6
_VOTABLE_TYPES = {"i8": "long", "i2": "short", "f8": "double", "f4": "float", "b1": "boolean"}
_FITS_TYPES = {"i8": "K", "i2": "I", "f8": "D", "f4": "E", "b1": "L"}


def stars(n_stars, seed=0, n_transits=None):
    """Return for each star its rows, which are dicts. A cell may be set to None, for null."""
    rng = np.random.default_rng(seed)
    return [_rows(x, rng, n_transits) for x in catalogue.records(n_stars, seed=seed)]


def _rows(record, rng, n_transits):
    days, angle, factor, position = (x[:n_transits] for x in record.arrays[:4])
    # As in ESA's files, one transit in eight or so has no CCD that was used.
    order = rng.permutation(np.append(np.arange(len(days)), np.arange(0, len(days), 7)))
    is_repeat = np.ones(len(order), dtype=bool)
    is_repeat[np.unique(order, return_index=True)[1]] = False
    days, angle, factor, position = (x[order, None] for x in (days, angle, factor, position))
    shape = (len(order), 10)
    correction = rng.uniform(-3e11, 3e11, len(order)).astype("f4")
    ns = (days - 3652.5) * 86_400e9 - correction[:, None] + (np.arange(10) - 5) * 4.86e9
    scatter = rng.normal(0, 3 * catalogue.ERROR, shape)
    scatter -= scatter[:, 1:].mean(axis=1, keepdims=True)  # The transit has its noise already.
    lost = is_repeat[:, None] & (rng.random(shape) < 0.7)
    known = {
        "solution_id": 2_888_461_026_632_663_040,
        "source_id": record.source_id,
        "transit_id": rng.integers(10**16, 10**17, len(order)),
        "ra0": rng.uniform(0, 360),
        "dec0": rng.uniform(-90, 90),
        "agis_source_excess_noise": rng.uniform(0, 0.1),
        "obs_time_tcb": ns,
        "obs_time_bary_corr": correction,
        "scan_pos_angle": np.where(lost, np.nan, np.degrees(angle)),
        "parallax_factor_al": np.where(is_repeat, np.nan, factor[:, 0]),
        "centroid_pos_al": np.where(lost, np.nan, position + scatter),
        "centroid_pos_error_al": 3 * catalogue.ERROR * rng.uniform(0.99, 1.01, shape),
        "used_by_agis_al": ~is_repeat[:, None] & (np.arange(10) > 0),
        "g_mag": rng.normal(12, 0.01, len(order)),
    }
    columns = {}
    for name, dtype, is_array, _ in FIELDS:
        size = shape if is_array else shape[:1]
        if name in ("centroid_pos_ac", "centroid_pos_error_ac"):
            size = (len(order), 0)
        filler = rng.random(size) < 0.02 if dtype.kind == "b" else rng.uniform(0, 30, size)
        columns[name] = np.broadcast_to(known.get(name, filler), size).astype(dtype)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def content(form, rows):
    file = io.BytesIO()
    write(file, form, rows)
    return file.getvalue()


def write(file, form, rows, copies=1):
    """Write rows, and more copies of them in which each source_id is raised by `ID_STEP`."""
    if form == "fits":
        _write_fits(file, rows, copies)
        return
    if form == "parquet":
        _write_parquet(file, rows, copies)
        return
    head, encode, tail = _FORMS[form]
    # Each row is encoded once, in two halves about its source_id.
    mark, split = np.int64(8_765_432_109_876_543_210), form.startswith("binary")
    spell = (lambda x: struct.pack(">q", x)) if split else (lambda x: b"%d" % x)
    ids = [row["source_id"] for row in rows]
    marked = (row if row["source_id"] is None else row | {"source_id": mark} for row in rows)
    halves = [encode(row).split(spell(mark)) for row in marked]
    file.write(head.encode())
    spare = b""
    for copy in range(copies):
        pairs = zip(ids, halves, strict=True)
        body = b"".join(spell((each or 0) + copy * ID_STEP).join(half) for each, half in pairs)
        if split:
            body = spare + body
            whole = len(body) - len(body) % 57 * (copy < copies - 1)
            body, spare = base64.encodebytes(body[:whole]), body[whole:]
        file.write(body)
    file.write(tail.encode())


def _words(cell, spelling):
    return [spelling.get(word, word) for word in np.atleast_1d(cell).astype(str).tolist()]


def _text_row(delimiter, brackets, separator, null, flags=("true", "false")):
    within = {"nan": "null" if null == "null" else "NaN", "True": "true", "False": "false"}
    alone = {"nan": null, "True": flags[0], "False": flags[1]}

    def cell_text(cell):
        if cell is None:
            return null
        if np.ndim(cell):
            return brackets.format(separator.join(_words(cell, within)))
        return _words(cell, alone)[0]

    return lambda row: (delimiter.join(map(cell_text, row.values())) + "\n").encode()


def _tabledata_row(row):
    spelling = {"nan": "NaN", "True": "T", "False": "F"}
    texts = ("" if x is None else " ".join(_words(x, spelling)) for x in row.values())
    cells = "".join(f"  <TD>{text}</TD>\n" if text else "  <TD/>\n" for text in texts)
    return f"<TR>\n{cells}</TR>\n".encode()


def _stored(cell, dtype, is_array):
    """Return a cell's bytes in FITS or a binary VOTable."""
    if cell is None and (is_array or dtype.kind == "b"):
        return b"" if is_array else b"\0"
    if cell is None:
        cell = np.nan if dtype.kind == "f" else 0
    if dtype.kind == "b":
        return np.where(cell, b"T", b"F").tobytes()
    return np.asarray(cell).astype(dtype.newbyteorder(">")).tobytes()


def _binary_row(row):
    parts = []
    for name, dtype, is_array, _ in FIELDS:
        stored = _stored(row[name], dtype, is_array)
        parts += [struct.pack(">I", len(stored) // dtype.itemsize) * is_array, stored]
    return b"".join(parts)


def _binary2_row(row):
    return np.packbits([cell is None for cell in row.values()]).tobytes() + _binary_row(row)


def _votable(begin, encode, end):
    fields = "".join(
        f'<FIELD name="{name}" datatype="{_VOTABLE_TYPES[dtype.str[1:]]}"'
        + ' arraysize="*"' * is_array
        + f' unit="{unit}"' * bool(unit)
        + "/>\n"
        for name, dtype, is_array, unit in FIELDS
    )
    release = '<PARAM name="release" datatype="char" arraysize="*" value="Gaia DR4"/>\n'
    head = f'<?xml version="1.0"?>\n<VOTABLE version="1.4"><RESOURCE><TABLE>\n{release}{fields}'
    return f"{head}<DATA>{begin}\n", encode, f"{end}</DATA></TABLE></RESOURCE></VOTABLE>\n"


def _ecsv_head(delimiter):
    lines = ["%ECSV 1.0", "---", f"delimiter: '{delimiter}'", "datatype:"]
    for name, dtype, is_array, unit in FIELDS:
        kind = f"string, subtype: '{dtype.name}[null]'" if is_array else dtype.name
        lines.append(f"- {{name: {name}, {f'unit: {unit}, ' * bool(unit)}datatype: {kind}}}")
    return "".join(f"# {line}\n" for line in lines) + _names(delimiter)


def _names(delimiter):
    return delimiter.join(name for name, *_ in FIELDS) + "\n"


_FORMS = {
    "binary2": _votable('<BINARY2><STREAM encoding="base64">', _binary2_row, "</STREAM></BINARY2>"),
    "binary": _votable('<BINARY><STREAM encoding="base64">', _binary_row, "</STREAM></BINARY>"),
    "tabledata": _votable("<TABLEDATA>", _tabledata_row, "</TABLEDATA>"),
    "csv": (_names(","), _text_row(",", '"({})"', ", ", ""), ""),
    "ecsv": (_ecsv_head(" "), _text_row(" ", "[{}]", ",", '""', ("True", "False")), ""),
    "bulk_ecsv": (_ecsv_head(","), _text_row(",", '"[{}]"', ",", "null", ("True", "False")), ""),
}


def _write_fits(file, rows, copies):
    from astropy.io import fits

    layout = [
        (x, ">i4", 2) if is_array else (x, f"V{kind.itemsize}") for x, kind, is_array, _ in FIELDS
    ]
    stored, heap = bytearray(), bytearray()
    for row in rows:
        for name, dtype, is_array, _ in FIELDS:
            cell = _stored(row[name], dtype, is_array)
            stored += (
                struct.pack(">2i", len(cell) // dtype.itemsize, len(heap)) if is_array else cell
            )
            heap += cell * is_array
    table = np.frombuffer(stored, layout)
    sizes = {"NAXIS1": table.itemsize, "NAXIS2": copies * len(rows), "PCOUNT": copies * len(heap)}
    header = fits.Header({"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2, **sizes})
    header.update(GCOUNT=1, TFIELDS=len(FIELDS))
    for number, (name, dtype, is_array, unit) in enumerate(FIELDS, start=1):
        letter = _FITS_TYPES[dtype.str[1:]]
        header[f"TTYPE{number}"] = name
        header[f"TFORM{number}"] = f"P{letter}(10)" if is_array else letter
        header.update({f"TUNIT{number}": unit} if unit else {})
    file.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode())
    for _ in range(copies):
        file.write(stored)
        table["source_id"].view(">i8")[:] += ID_STEP
        for name in (name for name, _, is_array, _ in FIELDS if is_array):
            table[name][:, 1] += len(heap)
    file.writelines([heap] * copies)
    file.write(bytes(-copies * (len(stored) + len(heap)) % 2880))


def _write_parquet(file, rows, copies):
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {}
    for name, dtype, is_array, _ in FIELDS:
        kind = pa.from_numpy_dtype(dtype)
        columns[name] = pa.array([row[name] for row in rows], pa.list_(kind) if is_array else kind)
    ids = columns["source_id"].to_numpy()
    tables = [pa.table(columns | {"source_id": ids + copy * ID_STEP}) for copy in range(copies)]
    pq.write_table(pa.concat_tables(tables), file, row_group_size=50_000, use_dictionary=False)
