"""Simulated measurements, in each layout that the readers take."""

import dataclasses
import io
import zipfile

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

SOURCE = 1234567890123456789
HEADER = [
    "time [jd]",
    "scan_angle [deg]",
    "parallax_factor",
    "position [mas]",
    "position_error [mas]",
]
UNITS = {"scan_pos_angle": "deg", "centroid_pos_al": "mas", "obs_time_tcb": "ns"}


def along_scan(years, degrees, factor, parallax=20.0, pm=(100.0, -50.0)):
    angle = np.radians(degrees)
    return years * (pm[0] * np.sin(angle) + pm[1] * np.cos(angle)) + parallax * factor


def measurements(n=12, seed=0):
    """Rows of JD, degrees, parallax factor, position and error, in order of time."""
    rng = np.random.default_rng(seed)
    jd = np.sort(rng.uniform(2456900, 2458800, n))
    degrees, factor = rng.uniform(-180, 180, n), rng.uniform(-0.7, 0.7, n)
    error = rng.uniform(0.05, 0.2, n)
    position = along_scan((jd - 2457936.875) / 365.25, degrees, factor) + rng.normal(0, error)
    return np.column_stack([jd, degrees, factor, position, error]).round(6)


def text(rows=None, header=HEADER, delimiter=",", spell="{:.6f}".format):
    rows = measurements() if rows is None else rows
    lines = [[x if isinstance(x, str) else spell(x) for x in row] for row in rows]
    return "".join(delimiter.join(line) + "\n" for line in ([header] if header else []) + lines)


def file_of(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def as_rows(obs):
    columns = (obs.scan_angle.to_value(u.deg), obs.parallax_factor, obs.position.to_value(u.mas))
    return np.column_stack([obs.time.tcb.jd, *columns, obs.position_error.to_value(u.mas)])


def nested(ids=(SOURCE,), n=20, seed=0, noise=1.0, **motion):
    """ESA's layout: a row for each transit, with ten CCDs in each cell."""
    rng = np.random.default_rng(seed)
    size = n * len(ids)
    ns = rng.uniform(1.45e17, 3.1e17, (size, 1)).astype(np.int64) + np.arange(10) * 4_860_000_000
    degrees = rng.uniform(-180, 180, (size, 1)) + np.arange(10) * 1e-4
    factor = rng.uniform(-0.7, 0.7, size)
    correction = rng.uniform(-3e11, 3e11, size).astype(np.float32)
    years = (ns + correction[:, None].astype(float)) / (86400e9 * 365.25) - 7.5
    error = rng.uniform(0.08, 0.3, (size, 10))
    position = along_scan(years, degrees, factor[:, None], **motion) + noise * rng.normal(0, error)
    columns = {
        "source_id": np.repeat(ids, n),
        "transit_id": 20_000_000_000_000_001 + np.arange(size),
        "ra0": np.full(size, 10.5),
        "dec0": np.full(size, -20.25),
        "obs_time_tcb": ns,
        "obs_time_bary_corr": correction,
        "scan_pos_angle": (degrees + 180) % 360 - 180,
        "parallax_factor_al": factor,
        "centroid_pos_al": position,
        "centroid_pos_error_al": error,
        "used_by_agis_al": np.tile(np.arange(10) > 0, (size, 1)),
        "g_mag": np.full(size, 12.5),
    }
    return Table(columns, units=UNITS)


def flattened(table):
    return Table({x.name: x.ravel() if x.ndim > 1 else np.repeat(x, 10) for x in table.itercols()})


def votable(table, form="binary2"):
    file = io.BytesIO()
    table.write(file, format="votable", tabledata_format=form)
    return file.getvalue()


def write_parquet(table, path, rows_in_group=None):
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {x.name: list(x.value) if x.ndim > 1 else x.value for x in table.itercols()}
    pq.write_table(pa.table(columns), path, row_group_size=rows_in_group)
    return path


def hipparcos_scans(seed=0, n_orbits=30):
    """Orbit, years, parallax factor, east, north, least-squares residual, and error."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, n_orbits)
    years = np.repeat(np.sort(rng.uniform(-1.3, 1.8, n_orbits)), sizes).round(4)
    angle = np.repeat(rng.uniform(0, 6.28, n_orbits), sizes) + rng.normal(0, 0.002, len(years))
    factor = np.repeat(rng.uniform(-0.7, 0.7, n_orbits), sizes)
    east, north, error = np.sin(angle), np.cos(angle), rng.uniform(1, 3, len(years)).round(2)
    design = np.column_stack([east, north, factor, years * east, years * north]) / error[:, None]
    noise = rng.normal(size=len(years))
    residual = (noise - design @ np.linalg.lstsq(design, noise)[0]) * error
    orbit = np.repeat(np.arange(n_orbits) * 80 + 50, sizes)
    return np.column_stack([orbit, years, factor, east, north, residual, error])


def hipparcos_2007(rows, *, tool=True, n_observed=None, solution_type=5):
    first = f"77 76 {len(rows)} 1 {solution_type} 0 0.10 0"
    if tool:
        first = (
            f"# HIP MCE NRES NC isol_n SCE F2 F1\n# {first}\n"
            f"# Hp B-V VarAnn NOB NR\n# 7.5 0.6 0 {n_observed or len(rows)} 0\n"
            "# RAdeg DEdeg Plx pm_RA pm_DE\n# 10.5 -20.25 20.00 100.00 -50.00" + " ---" * 18
        )
    line = "{:4.0f} {:7.4f} {:7.4f} {:7.4f} {:7.4f} {:7.2f} {:6.2f}\n"
    return first + "\n" + "".join(line.format(*row) for row in rows)


def hipparcos_1997(rows):
    values = (77, 7.5, 10.5, -20.25, 20.0, 100.0, -50.0, 5, len(rows))
    lines = [f"IH{number}   : {value}   note" for number, value in enumerate(values, start=1)]
    for index, (_, t, f, east, north, residual, error) in enumerate(rows):
        partials = "|".join(f"{x:7.4f}" for x in (east, north, f, t * east, t * north))
        lines.append(
            f"{index // 2:4d}|{'FN'[index % 2]}|{partials}|{residual:8.2f}|{error:7.2f}|0.500"
        )
    return "\n".join(lines) + "\n"


def nss_row(kind="Orbital", **changes):
    """One row, whose correlation of parameters i < j is (i + 20 j) / 10000."""
    names = ["ra", "dec", "parallax", "pmra", "pmdec", *(f"{x}_thiele_innes" for x in "abfg")]
    names += ["eccentricity", "period", "t_periastron"]
    values = [10.5, -20.25, 5.0, 3.0, -4.0, 0.9, 0.3, -0.2, 0.7, 0.3, 500.0, 40.0]
    row = {"source_id": SOURCE, "nss_solution_type": kind, "bit_index": 8191}
    for index, (name, value) in enumerate(zip(names, values, strict=True)):
        row |= {name: value, f"{name}_error": 0.01 * (index + 1)}
    row["corr_vec"] = str([(i + 20 * j) / 1e4 for j in range(12) for i in range(j)])
    return row | changes


def nss_text(*rows):
    return text([[f'"{x}"' for x in row.values()] for row in rows], list(rows[0]))


def assert_same(a, b, where="result"):
    """Assert that two values are equal to the last bit, and of the same types throughout."""
    assert isinstance(b, type(a)) or isinstance(a, u.Quantity), where
    if dataclasses.is_dataclass(a):
        pairs = [(x.name, getattr(a, x.name), getattr(b, x.name)) for x in dataclasses.fields(a)]
    elif isinstance(a, Table):
        assert a.colnames == b.colnames, where
        pairs = [(name, a[name], b[name]) for name in a.colnames] + [("meta", a.meta, b.meta)]
    elif isinstance(a, dict):
        assert list(a) == list(b), where
        pairs = [(name, a[name], b[name]) for name in a]
    elif isinstance(a, list | tuple):
        pairs = [(i, *pair) for i, pair in enumerate(zip(a, b, strict=True))]
    elif isinstance(a, Time):
        assert (a.scale, a.format, a.shape) == (b.scale, b.format, b.shape), where
        assert np.all(a == b), where
        pairs = []
    elif isinstance(a, SkyCoord):
        assert repr(a) == repr(b) and a == b, where
        pairs = []
    else:
        assert getattr(a, "unit", None) == getattr(b, "unit", None), where
        if isinstance(a, np.ndarray):
            assert a.shape == b.shape and (a.dtype == b.dtype or a.dtype.kind == "U"), where
            assert np.array_equal(getattr(a, "mask", False), getattr(b, "mask", False)), where
            a, b = (np.asarray(getattr(x, "unmasked", x)) for x in (a, b))
        np.testing.assert_equal(a, b, err_msg=where)
        pairs = []
    for name, x, y in pairs:
        assert_same(x, y, f"{where}.{name}")
