"""A user's own table gives the same data however it was saved, or an error that says why."""

import re

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, read_astrometry
from tests.support.made_up_files import HEADER, SOURCE, as_rows, file_of, measurements, text

ROWS = measurements()
PLAIN = text()
BARE = ["time", "scan_angle", "parallax_factor", "position", "position_error"]
ISO = Time(ROWS[:, 0], format="jd", scale="tcb", precision=6)


def read(content, **options):
    return read_astrometry(file_of(content), **options)


def assert_rows(obs, rows=ROWS):
    assert_allclose(as_rows(obs), rows, rtol=0, atol=1e-8)


def with_time(values, name):
    return text(
        [[str(t), *row[1:]] for t, row in zip(values, ROWS, strict=True)], [name, *HEADER[1:]]
    )


def with_column(name, values):
    return text([[*row, x] for row, x in zip(ROWS, values, strict=True)], [*HEADER, name])


def comma(value):
    return f"{value:.6f}".replace(".", ",")


SAVED_AS = {
    "plain": PLAIN,
    "semicolons": text(delimiter=";"),
    "tabs": text(delimiter="\t"),
    "spaces": text(delimiter="   "),
    "comma and space": text(delimiter=", "),
    "bars": text(delimiter=" | "),
    "decimal commas": text(delimiter=";", spell=comma),
    "decimal commas and spaces": text(delimiter=" ", spell=comma),
    "decimal commas in quotes": text(spell=lambda x: f'"{comma(x)}"'),
    "thousands": text(spell=lambda x: f'"{x:,.6f}"'),
    "continental thousands": text(
        delimiter=";", spell=lambda x: f"{x:,.6f}".translate({44: 46, 46: 44})
    ),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.rstrip(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": text(delimiter="\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "Windows-1252": ("Étoile à mesurer\n" + PLAIN.replace("[deg]", "[°]")).encode("cp1252"),
    "case and spaces": text(header=[f" {name.upper().replace('_', ' ')} " for name in HEADER]),
    "suffixes": text(header=["jd", "scan_angle_deg", "pf", "w_mas", "sigma_w_mas"]),
    "title": "My star, 2026\nexported 3 May 2026,,,,\n\n" + PLAIN,
    "title over spaces": "HD 114762 from 2014 to 2020\n" + text(delimiter=" "),
    "comments": "# one, two\n% three\n" + PLAIN + "# the end\n",
    "commented header": "# A star\n# " + text(delimiter=" "),
    "row of units": text([["", "deg", "", "mas", "mas"], *ROWS], BARE),
    "commented units": "# " + text([["# d", "deg", "-", "mas", "mas"], *ROWS], BARE, " "),
    "blank rows": PLAIN.replace("\n", "\n,,,,\n\n"),
    "quoted": text(header=[f'"{x}"' for x in HEADER], spell='"{:.6f}"'.format),
    "quoted between spaces": text(
        header=[f'"{x}"' for x in HEADER], delimiter=" ", spell='"{:.6f}"'.format
    ),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "trailing delimiter below the header": ",".join(HEADER)
    + "\n"
    + text([[*x, ""] for x in ROWS], None),
    "single quotes": text(header=[f"'{x}'" for x in HEADER], spell="'{:.6f}'".format),
    "lined up with tabs": "\t".join(HEADER) + "\n" + text(ROWS, None, "\t").replace("\t0", "\t\t0"),
    "tabs and an empty column": text(
        [[x[0], "", *x[1:]] for x in ROWS], [HEADER[0], "note", *HEADER[1:]], "\t"
    ),
    "an offset in the name": with_time(ROWS[:, 0] - 2457000, "BJD - 2457000"),
    "an offset from MJD": with_time(ISO.mjd - 50000, "time [MJD-50000]"),
    "an offset from MJD in the name": with_time(ISO.mjd - 55000, "MJD-55000"),
    "extra column": with_column("note", ['"fine, 1,5"', '"two\nlines"', ""] * 4),
    "notes on some rows": with_column("note", ["", "cloudy", ""] * 4).replace(",", " "),
    "reordered": text(ROWS[:, ::-1], HEADER[::-1]),
    "unsorted": text(ROWS[::-1]),
    "joined": text(ROWS[:5]) + text(ROWS[5:]),
    "D exponents": text(spell=lambda x: f"{x:.14E}".replace("E", "D")),
    "typographic minus": PLAIN.replace("-", "−"),
    "ISO dates": with_time(ISO.isot, "time"),
    "ISO dates between spaces": with_time(ISO.iso, "date").replace(",", " "),
    "ISO dates in UTC": with_time([f"{t}Z" for t in ISO.utc.isot], "time"),
    "ISO dates in a zone": with_time([f"{t}-05:30" for t in (ISO.utc - 5.5 * u.h).isot], "time"),
    "MJD": with_time(ISO.mjd, "MJD"),
    "TDB": with_time(ISO.tdb.jd, "BJD_TDB"),
    "offset in the header": with_time(ROWS[:, 0] - 2450000, "time (BJD - 2450000)"),
    "years": with_time(ISO.jyear, "epoch [yr]"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(name):
    assert_rows(read(SAVED_AS[name]))


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits", "votable", "parquet"])
def test_formats_that_carry_units(tmp_path, form):
    columns = [
        ROWS[:, 0] * u.d,
        np.radians(ROWS[:, 1]) * u.rad,
        ROWS[:, 2],
        *(ROWS[:, 3:].T * 1e3 * u.uas),
    ]
    table = QTable(columns, names=BARE)
    table["position"] = table["position"].to(u.arcsec)
    table.write(tmp_path / "table", format=form)
    assert_rows(read_astrometry(tmp_path / "table"))


def test_tables_in_memory(tmp_path):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    table = Table.from_pandas(frame)
    for each in (frame, frame.set_index(HEADER[0]), table, table.as_array(), frame.to_dict("list")):
        assert_rows(read_astrometry(each))
    table[HEADER[0]] = ISO.utc
    assert_rows(read_astrometry(table))
    table.rename_column(HEADER[0], "time")
    table.write(tmp_path / "native.fits")
    assert_rows(read_astrometry(tmp_path / "native.fits"))
    frame[HEADER[0]] = pd.to_datetime(ISO.isot)
    assert_rows(read_astrometry(frame))
    (tmp_path / "a.csv").write_text(PLAIN)
    with open(tmp_path / "a.csv") as file:
        assert_rows(read_astrometry(file, format="csv"))


@pytest.mark.parametrize(
    ("values", "time_format"),
    [
        (ISO.mjd, "mjd"),
        (ISO.jd - 2400000, "rjd"),
        (ISO.jd - 2457000, "JD - 2457000"),
        (ISO.jyear - 2017.5, "jyear-2017.5"),
        (ISO.decimalyear, "decimalyear"),
        ((ISO.jd - 2455197.5) * 86400e9, "gaia"),
    ],
)
def test_a_time_origin_is_never_guessed(values, time_format):
    content = with_time(values, "time")
    with pytest.raises(DataError, match="time_format"):
        read(content)
    assert_rows(read(content, time_format=time_format))


def test_arguments_say_what_the_file_does_not():
    units = {"scan_angle": "deg", "position": u.mas}
    assert_rows(
        read(text(header=list("abcde")), columns=dict(zip(BARE, "abcde", strict=True)), units=units)
    )
    assert_rows(read(text(header=None), columns=BARE, units=units))
    assert_rows(read(text(header=None), columns={x: i for i, x in enumerate(BARE)}, units=units))
    assert_rows(read(with_time(ISO.utc.jd, "jd"), time_scale="utc"))
    obs = read(with_column("group", "aabbccddeeff"), columns={"group": None}, source_id=SOURCE)
    assert obs.group is None and obs.source_id == SOURCE


def test_an_argument_that_contradicts_the_file_wins_with_a_warning():
    with pytest.warns(DataWarning, match="labelled mas, but is read as uas"):
        obs = read(PLAIN, units={"position [mas]": "uas"})
    assert_allclose(obs.position.to_value(u.uas), ROWS[:, 3])
    with pytest.warns(DataWarning, match="looks like mjd"):
        obs = read(with_time(ISO.mjd, "mjd"), time_format="rjd")
    assert_allclose(obs.time.jd, ROWS[:, 0] - 0.5, rtol=1e-15)


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#DIV/0!", "--"])
@pytest.mark.parametrize("delimiter", [",", " "])
def test_rows_with_empty_cells_are_dropped_and_counted(blank, delimiter):
    rows = ROWS.astype(object)
    rows[0, 0] = rows[0, 1] = rows[0, 3] = rows[5, 4] = blank
    with pytest.warns(DataWarning, match="Dropped 2 rows"):
        obs = read(text(rows, delimiter=delimiter))
    assert_rows(obs, np.delete(ROWS, [0, 5], axis=0))
    assert obs.meta["rejected"] == {"with missing values": 2}


def test_a_row_without_its_source_is_dropped_and_counted():
    with pytest.warns(DataWarning, match="Dropped 1 row.*source_id"):
        obs = read(with_column("source_id", [""] + [f"Gaia DR4 {SOURCE}"] * 11))
    assert obs.source_id == SOURCE
    assert_rows(obs, ROWS[1:])


def test_groups_and_correlations_are_kept_and_not_averaged():
    rows = [[*row, "ab"[i // 2] if i < 4 else "", "0.5" * (i < 4)] for i, row in enumerate(ROWS)]
    obs = read(text(rows, [*HEADER, "group", "correlation"]))
    assert obs.group.tolist() == [0, 0, 1, 1, *range(2, 10)]
    assert obs.correlation.tolist() == [0.5] * 4 + [0] * 8


@pytest.mark.parametrize(
    "rounded", ["1.45749E+18", "1,45749E+18", "1457486023639240000", "1457486023639239296.0"]
)
def test_a_rounded_source_id_is_refused_by_name(rounded):
    with pytest.raises(DataError, match=f"{re.escape(rounded)}.*source_id.*spreadsheet"):
        read(with_column("source_id", [f'"{rounded}"'] * 12))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_source_id_in_floats_is_refused(dtype):
    frame = pd.DataFrame(ROWS, columns=HEADER).assign(
        source_id=dtype(SOURCE if dtype is np.float64 else 2**25)
    )
    with pytest.raises(DataError, match="not an exact source_id"):
        read_astrometry(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(ROWS * [1, np.pi / 180, 1, 1, 1]), "radians, labelled as degrees"),
        (PLAIN.replace("[deg]", "[rad]"), "degrees, labelled as radians"),
        (text(ROWS - [3000, 0, 0, 0, 0]), "outside Gaia's mission"),
        (
            text(ROWS - [9500, 0, 0, 0, 0]).replace("position [mas]", "centroid_pos_al"),
            "outside Gaia's",
        ),
        (text([*ROWS, ROWS[3]]), "1 repeated rows"),
    ],
)
def test_doubtful_tables_warn(content, message):
    with pytest.warns(DataWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN.replace(" [deg]", ""), {}, "unit of column 'scan_angle' is not stated"),
        (PLAIN.replace(" [mas]", ""), {}, "unit of column 'position' is not stated"),
        (PLAIN.replace("[deg]", "[km]"), {}, "not a unit like"),
        (with_time(ISO.mjd, "bjd"), {}, "does not say what they count from"),
        (with_time(["01/02/2016"] * 12, "date"), {}, "01-02-2016.*line 2"),
        (with_column("position [uas]", ROWS[:, 3]), {}, "could both be position"),
        (PLAIN.replace("parallax_factor", "x"), {}, "no column for parallax_factor.*'x'"),
        (text(header=None), {}, "no header"),
        (PLAIN.replace(f"{ROWS[2, 3]:.6f}", "12 mas"), {}, "'12 mas'.*position.*line 4"),
        (PLAIN.replace(f"{ROWS[2, 3]:.6f}", '"1,234"'), {}, "'1,234'"),
        (PLAIN.replace(f"{ROWS[2, 3]:.6f}", "1_0"), {}, "'1_0'"),
        (PLAIN.replace(f"{ROWS[2, 3]:.6f}", "1,5"), {}, "Line 4 has 6 cells"),
        (PLAIN.replace(f"{ROWS[2, 4]:.6f}", "0"), {}, "position_error must be positive.*line 4"),
        (PLAIN.replace(f"{ROWS[2, 0]:.6f}", "inf"), {}, "time must be finite"),
        (text(ROWS - [9000, 0, 0, 0, 0]).replace("scan_angle", "psi"), {}, "psi is usually 90"),
        (PLAIN[:-25], {}, "truncated"),
        ("", {}, "empty"),
        ("Dear colleague,\nhere is no table.\n", {}, "no rows of numbers"),
        ("x" * 200_000, {}, "not a table"),
        (PLAIN + "-" * 90_000 + "x,1,2,3,4\n", {}, "line 14"),
        (bytes(range(256)) * 4, {}, "not text"),
        (PLAIN, {"format": "fits"}, "the content is text"),
        (PLAIN, {"format": "xls"}, "format must be one of"),
        (PLAIN, {"level": "fov"}, "level must be one of"),
        (PLAIN, {"time_format": "days"}, "time_format must be one of"),
        (PLAIN, {"columns": {"when": "time"}}, "key 'when'"),
        (PLAIN, {"columns": {"time": "when"}}, "matches 0"),
        (PLAIN, {"columns": list("abcdefg")}, "7 names"),
        (PLAIN, {"units": "mas"}, "must be a dict"),
        (PLAIN, {"units": {"angle": "deg"}}, "key 'angle'"),
        (PLAIN, {"units": {"position": "kg"}}, "must be like mas"),
        (PLAIN, {"catalogue": "Main_Cat.d"}, "for Hipparcos"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "",
)
def test_errors_name_the_cause(content, options, message):
    with pytest.raises(DataError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (3.5, "Cannot read a float"),
        ({"time": [1, 2], "position": 3}, "same length"),
        (pd.DataFrame(columns=HEADER), "no rows"),
        (pd.DataFrame(ROWS * 1j, columns=HEADER), "one plain value"),
    ],
)
def test_what_is_not_a_table_is_refused(source, message):
    with pytest.raises(DataError, match=message):
        read_astrometry(source)
