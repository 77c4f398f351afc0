"""A companion's positions and velocities: their files and their containers."""

import csv
import io
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import gaia_astrom as ga
from gaia_astrom.errors import withheld_warnings
from gaia_astrom.io import read_companion_rv

ORVARA = "2010.5 0.5 0.004 120 0.5\n2012.5 0.52 0.004 125 0.5\n2015.5 0.55 0.005 131 0.5\n"
HEADER = "epoch,object,sep,sep_err,pa,pa_err,rv,rv_err\n"
ORBITIZE = HEADER + "55000,1,500,4,120,0.5,,\n56000,1,520,4,125,0.5,,\n"
VELOCITIES = "57000,0,,,,,0.1,0.002\n57001,2,,,,,-15,2\n"
TIME = Time([2010.0, 2012.0], format="jyear", scale="tcb")


def read(*texts, **options):
    return ga.read_relative([io.StringIO(text) for text in texts], **options)


def parsed(path):
    """Rows of MJD, two values, their errors, the correlation and the kind, without the library."""
    if path.suffix == ".txt":
        for year, sep, sep_err, pa, pa_err, rho, _ in np.loadtxt(path, encoding="latin1"):
            yield 51544.5 + (year - 2000) * 365.25, 1e3 * sep, pa, 1e3 * sep_err, pa_err, rho, 1
        return
    for row in csv.DictReader(x for x in path.read_text().splitlines() if not x.startswith("#")):
        for names in (("sep", "pa"), ("raoff", "decoff"), ("quant1", "quant2")):
            if row.get(names[0]):
                numbers = [float(row[name + end]) for end in ("", "_err") for name in names]
                rho = float(row.get("radec_corr") or row.get("quant12_corr") or 0)
                polar = "sep" in names or row.get("quant_type") == "seppa"
                yield float(row["epoch"]), *numbers, np.nan_to_num(rho), polar


def test_real_files_agree_with_an_independent_parse(data_dir):
    paths = sorted((data_dir / "joint/relative").iterdir())
    assert len(paths) >= 10
    for path in paths:
        with withheld_warnings() as doubts:
            found = ga.read_relative(path)
        assert all("rows, of velocities. read_rv" in doubt for doubt in doubts)
        _, values, errors, rho, polar, _ = found.arrays
        scale = np.where(polar[:, None], [1, np.degrees(1)], 1)
        ours = np.column_stack([found.time.tdb.mjd, values * scale, errors * scale, rho, polar])
        assert_allclose(sorted(ours.round(6).tolist()), sorted(parsed(path)), atol=1e-6)


def test_several_files_and_companions(data_dir):
    folder = data_dir / "joint/relative"
    both = ga.read_relative([folder / "HD206893_c.csv", folder / "HD206893_B.csv"])
    assert np.bincount(both.companion).tolist() == [24, 4]
    named = folder / "betaPic_gravity_2026.csv"
    assert "1 for beta-pictoris-c" in repr(ga.read_relative(named))
    with pytest.raises(ga.DataError, match="labelled in several ways"):
        ga.read_relative([named, io.StringIO(ORBITIZE)])
    one = ga.read_relative([named, io.StringIO(ORBITIZE)], companions={1: 0, "beta-pictoris-b": 0})
    assert (len(one), one.companions) == (4, (0,))
    assert one.meta["rejected"] == {"of other companions": 2}
    with withheld_warnings() as doubts:
        ga.read_relative([folder / "HD4747.csv", folder / "HD4747_relAST.txt"])
    assert "3 rows of HD4747_relAST.txt seem to repeat" in doubts[-1]


def test_a_file_with_no_header_needs_its_format():
    with pytest.raises(ga.DataError, match="format='orvara'"):
        read(ORVARA)
    assert_allclose(read(ORVARA, format="orvara").arrays.values[0], [500, np.radians(120)])
    single = read("# Keck\n2455000.5 0.5 0.004 120 0.5 -0.3 1\n", format="orvara")
    assert (single.companions, single.correlation[0]) == ((1,), -0.3)
    assert single.time.tdb.jd[0] == pytest.approx(2455000.5, abs=1e-6)


def test_orvaras_columns_go_by_position_under_other_names():
    rows = "2010.5 0.5 0.004 120 0.5 0.2 0\n2012.5 0.9 0.004 125 0.5 0.1 1\n"
    for header in ("# Epoch Sep Sep_err PA PA_err r ID\n", "# epoch s ds p dp r n\n"):
        found = read(header + rows, format="orvara")
        assert (found.companions, found.correlation.tolist()) == ((0, 1), [0.2, 0.1])
    assert read(ORVARA.replace("\n", " 0 Keck\n"), format="orvara").companions == (0,)
    with pytest.raises(ga.DataError, match="whole numbers from 0"):
        read(ORVARA.replace("\n", " 0 9.5\n"), format="orvara")


def test_plain_tables_state_their_units():
    columns = {"dRA": [0.3, 0.31] * u.arcsec, "dDec": [-200, -190] * u.mas, "rho": [0.2, -0.4]}
    errors = {"e_dRA": [2, 2] * u.mas, "e_dDec": [3, 3] * u.mas}
    found = ga.read_relative(QTable({"time": TIME, **columns, **errors})).arrays
    assert_allclose(found.values, [[300, -200], [310, -190]])
    assert_allclose(found.errors, [[2, 3]] * 2)
    assert_array_equal(found.correlation, [0.2, -0.4])
    text = "year,rho,rho_err,theta,theta_err\n2010.0,0.5,0.004,120,0.5\n"
    with pytest.raises(ga.DataError, match="never guessed"):
        read(text)
    assert_allclose(read(text, units="arcsec").arrays.errors, [[4, np.radians(0.5)]])
    assert read(ORBITIZE.replace("55000", "2010").replace("56000", "2012")).time.jyear[0] > 2009


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "55000,1,0.5,0.004,120,0.5,,\n", "arcseconds, taken for mas"),
        (HEADER + "55000,1,4,500,120,0.5,,\n", "values and errors swapped"),
        ("# Date Sep Err_Sep PA Err_PA\n2010.5 500 4 120 0.5\n", "mas, taken for arcseconds"),
        ("# Date Sep Err_Sep PA Err_PA\n2010.5 120 0.5 0.5 0.004\n", "columns swapped"),
        (ORBITIZE.replace("520,4", "520,0"), "Errors must be positive: see line 3"),
        (ORBITIZE.replace("56000", "2456000"), "all the times in one way"),
        (
            "epoch,object,quant1,quant1_err,quant2,quant2_err,quant_type\n55000,1,500,4,9,1,xy\n",
            "quant_type must be one of",
        ),
        (HEADER + VELOCITIES, "only rows of velocities"),
        ("epoch,object,sep,sep_err,pa\n55000,1,500,4,120\n", "position_angle_error"),
    ],
)
def test_bad_tables_are_refused(text, message):
    with pytest.raises(ga.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "55000,1,500,4,2.1,0.009,,\n", "radians, taken for degrees"),
        (HEADER + "55000,1,120,0.5,500,4,,\n", "swapped with the separations"),
        (HEADER + "55000,1,500,4,120,0.009,,\n", "errors of the position angles"),
        (ORBITIZE + VELOCITIES, "2 of 4 rows, of velocities.*read_companion_rv"),
        (ORBITIZE + "57000,0,5,1,30,9,,\n", "of the star itself"),
        (ORBITIZE + "57000,1,530,4,,,,\n", "Dropped 1 row"),
        (ORBITIZE.replace("rv_err", "seppa_cov"), "'seppa_cov' is not used"),
        (
            "epoch,object,sep,sep_err,pa,pa_err,raoff,raoff_err,decoff,decoff_err\n"
            "55000,1,500,4,90,0.5,500,4,0,4\n",
            "count twice",
        ),
    ],
)
def test_doubtful_tables_are_warned_of(text, message):
    with pytest.warns(ga.DataWarning, match=message):
        found = read(text)
    assert len(found) + sum(found.meta["rejected"].values()) == text.count("\n") - 1


def mixed(**changes):
    arguments = {
        "time": TIME,
        "separation": [0.5, np.nan] * u.arcsec,
        "position_angle": [30, np.nan] * u.deg,
        "position_angle_error": 0.5 * u.deg,
        **dict.fromkeys(("east", "north"), [np.nan, 300] * u.mas),
        **dict.fromkeys(("separation_error", "east_error", "north_error"), 4 * u.mas),
        "companion": [1, 0],
    }
    return ga.RelativeAstrometry(**arguments | changes)


def test_mixed_rows_keep_their_own_coordinates():
    found = mixed()
    assert_allclose(found.arrays.values, [[500, np.pi / 6], [300, 300]])
    assert found.arrays.polar.tolist() == [True, False]
    assert (found.companions, found[found.arrays.polar].companions) == ((0, 1), (1,))
    for changes, message in (
        ({"east": [1, 300] * u.mas}, "both offsets and a separation"),
        ({"north_error": None}, "missing in row 1"),
        ({"position_angle": [30, np.nan]}, "needs a unit"),
        ({"correlation": 1}, "between -1 and 1"),
        ({"companion": -1}, "companion must be"),
        ({"east": [300] * u.mas}, "equal length"),
    ):
        with pytest.raises(ga.DataError, match=message):
            mixed(**changes)


def test_orbitize_gives_a_companions_velocity_from_the_barycentre():
    found = read_companion_rv(io.StringIO(ORBITIZE + VELOCITIES))
    assert (found.companions, found.relative_to) == ((1,), "barycentre")
    assert found.arrays.velocity.tolist() == [-15000]
    assert not isinstance(found, ga.RadialVelocities)
    renumbered = read_companion_rv(io.StringIO(ORBITIZE + VELOCITIES), star=2, companion=0)
    assert renumbered.companion == 0
    for options in ({"companion": 0}, {"star": 0}):
        with pytest.raises(ga.DataError, match="companion"):
            read_companion_rv(io.StringIO(ORBITIZE + VELOCITIES), **options)
    with pytest.raises(ga.DataError, match="read_companion_rv"):
        ga.read_rv(io.StringIO(ORBITIZE + VELOCITIES.splitlines()[1]))


def test_double_lines_are_taken_from_the_second_column():
    text = "bjd,rv1,rv1_err,rv2,rv2_err,inst\n2455000.1,5,0.1,-7,0.3,A\n2455100.1,-4,0.1,6,0.4,B\n"
    with pytest.raises(ga.DataError, match="relative_to='instrument'"):
        read_companion_rv(io.StringIO(text), units="km/s")
    found = read_companion_rv(io.StringIO(text), units="km/s", relative_to="instrument")
    assert_allclose(found.arrays[1:3], [[-7000, 6000], [300, 400]])
    assert (found.instruments, found[1:].instruments) == (("A", "B"), ("B",))


def test_both_containers_are_saved_and_pickled(tmp_path):
    for data in (mixed(), read(ORBITIZE), read_companion_rv(io.StringIO(HEADER + VELOCITIES))):
        ga.write_result(data, tmp_path / "data.fits", overwrite=True)
        for copy in (ga.read_result(tmp_path / "data.fits"), pickle.loads(pickle.dumps(data))):
            assert repr(copy) == repr(data)
            for ours, theirs in zip(copy.arrays, data.arrays, strict=True):
                assert_array_equal(ours, theirs)
