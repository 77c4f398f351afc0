"""Radial velocities, GOST forecasts and catalogue orbits."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from gaia_astrom import CatalogueOrbit, DataError, DataWarning, read_rv
from gaia_astrom.io import iter_nss, read_gost, read_nss
from gaia_astrom.orbits import plain
from tests.support.made_up_files import SOURCE, file_of, measurements, nss_row, nss_text, text

RV = "2457002.5 -20.5 3.0\n2457000.5 10.5 2.0\n"
RDB = "bjd\tvrad\tsvrad\n---\t----\t-----\n57002.5\t-0.0205\t0.003\n57000.5\t0.0105\t0.002\n"


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("# BJD RV[m/s] err[m/s]\n" + RV, None),
        ("time mnvel errvel\n" + RV, None),
        ("bjd rv_ms e_rv\n" + RV, None),
        (RV, "m/s"),
        ("# my own velocities\n" + RV, {"velocity": u.m / u.s}),
        (RV.replace("\n", " 0.145\n"), "m/s"),
        (RDB, "km/s"),
        ("".join(f'"{line}"\n'.replace("\t", '"\t"') for line in RDB.splitlines()), u.km / u.s),
    ],
)
def test_layouts_of_velocities(content, units):
    rv = read_rv(file_of(content), units=units)
    assert_allclose(rv.time.tdb.jd, [2457000.5, 2457002.5], rtol=0, atol=1e-9)
    assert_allclose([rv.velocity.value, rv.velocity_error.value], [[10.5, -20.5], [2, 3]])
    assert rv.instruments == ("rv",)


def test_every_instrument_keeps_a_name_of_its_own(tmp_path):
    files = {
        "HPF.rv": RV,
        "a/x.rv": RV.replace("24570", "24571"),
        "b/x.rv": RV.replace("24570", "24572"),
    }
    files["numbered.txt"] = (
        RV.replace("24570", "24573").replace("3.0", "3.0 0").replace(" 2.0", " 2.0 1")
    )
    files["named.txt"] = RV.replace("24570", "24574").replace("\n", " lick\n")
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    with pytest.warns(DataWarning, match="fourth column .'0', '1'. has no name"):
        found = read_rv([tmp_path / name for name in files], units="m/s").instruments
    assert found == ("HPF", "lick", "numbered 0", "numbered 1", "x 2", "x 3")
    named = {"A": tmp_path / "HPF.rv", "B": tmp_path / "named.txt"}
    assert read_rv(named, units="m/s").instrument.tolist() == list("AABB")
    assert read_rv(tmp_path / "numbered.txt", units="m/s", instrument="C").instruments == ("C",)


def test_doubtful_velocities_warn():
    content = (
        "jd,rv [m/s],err,inst\n2457000,1,1,HPF\n2457001,2,1,hpf\n2457002,,1,HPF\n2457003,3,1,\n"
    )
    with pytest.warns(DataWarning) as caught:
        rv = read_rv(file_of(content))
    assert "Dropped 2 rows" in str(caught[0].message) and "'HPF' and 'hpf'" in str(
        caught[1].message
    )
    assert len(rv) == 2 and rv.meta["rejected"] == {"with missing values": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RV, "m/s' or 'km/s"),
        (RDB, "unit of column 'vrad'"),
        ("bjd rv[m/s] err\n57000.5 1 1\n", "time_format"),
        ("jd rv[m/s] err\n2457000.5 1 1\ninf 1 1\n", "finite"),
        ("jd rv[m/s] err\n2457000.5 nan 1\n", "no row has all"),
        ("jd rv[m/s] err star\n2457000.5 1 1 a\n2457001.5 1 1 b\n", "2 stars"),
    ],
)
def test_errors_of_velocities(content, message):
    with pytest.raises(DataError, match=message):
        read_rv(file_of(content))


def gost(targets, ra=None, shift=0):
    names = "Target,ra[rad],dec[rad],ra[h:m:s],scanAngle[rad],parallaxFactorAlongScan"
    rows = [
        [name, ra or float(len(name)), -0.5, "00:00:01", np.radians(row[1]), row[2], row[0] + shift]
        for name, row in zip(targets, measurements()[::-1], strict=True)
    ]
    return file_of(
        text(rows, [*names.split(","), "ObservationTimeAtBarycentre[BarycentricJulianDateInTCB]"])
    )


def test_gost():
    scans = read_gost(gost(["a", "bb"] * 6), target="a")
    rows = measurements()[1::2]
    assert_allclose(scans.time.tcb.jd, rows[:, 0], rtol=1e-15)
    assert_allclose(scans.scan_angle.to_value(u.deg), rows[:, 1], atol=1e-4)
    assert_allclose([scans.origin.ra.rad, scans.origin.dec.rad], [1, -0.5])
    with pytest.raises(DataError, match="target one of these 2: a, bb"):
        read_gost(gost(["a", "bb"] * 6))
    with pytest.raises(DataError, match="not those of one star"):
        read_gost(gost(["a", "bb"] * 6), columns={"target": None})
    with pytest.warns(DataWarning, match="outside Gaia's mission"):
        read_gost(gost("a" * 12, shift=-4000))


def correlation(orbit, first, second):
    i, j = (orbit.parameter_names.index(name) for name in (first, second))
    return orbit.covariance[i, j] / (orbit.errors[first] * orbit.errors[second]).value


def test_a_catalogue_orbit_in_any_table():
    row = nss_row()
    arrays = row | {
        "corr_vec": np.array([float(x) for x in row["corr_vec"][1:-1].split(",")] + [np.nan] * 9)
    }
    blanks = row | {"corr_vec": row["corr_vec"][1:-1].replace(",", "") + " 0 0"}
    for source in (
        file_of(nss_text(row)),
        Table([arrays])[0],
        pd.DataFrame([arrays]),
        Table([blanks]),
    ):
        orbit = pickle.loads(pickle.dumps(read_nss(source)))
        assert_allclose([x.value for x in orbit.orbit.thiele_innes], [0.9, 0.3, -0.2, 0.7])
        assert orbit.orbit.t_periastron.jd == 2457389.0 + 40 and orbit.source_id == SOURCE
        assert orbit.astrometry.vector.tolist() == [0, 0, 5, 3, -4]
        assert correlation(orbit, "parallax", "period") == pytest.approx(0.0202)
        assert orbit.parameter_units[10] == u.day and "500.00 ± 0.11 d" in repr(orbit)


def test_a_row_of_a_pandas_frame():
    orbit = read_nss(pd.DataFrame([nss_row(source_id=5), nss_row()]).iloc[1])
    assert orbit.source_id == SOURCE and orbit.orbit.period == 500 * u.day


def test_catalogue_rows_may_state_other_units_and_have_other_names():
    row = nss_row()
    row["P [yr]"], row["period_error (h)"] = (
        row.pop("period") / 365.25,
        24 * row.pop("period_error"),
    )
    row["parallax"] /= 1000
    with pytest.raises(DataError, match=r"no column for period.*columns=\{'period'"):
        read_nss(file_of(nss_text(row)))
    options = {"columns": {"period": "P"}, "units": {"parallax": "arcsec"}}
    with pytest.warns(DataWarning, match="parallax_error has no unit"):
        orbit = read_nss(file_of(nss_text(row)), **options)
    expected = read_nss(Table([nss_row()]))
    assert_allclose(list(orbit.values.values()), list(expected.values.values()))
    assert_allclose(orbit.covariance, expected.covariance)


def test_bad_catalogue_rows_are_reported_and_the_others_read():
    faults = [{"period": "long"}, {}, {"corr_vec": "[0.1, x]"}, {"ref_epoch": 57388}, {}]
    rows = [nss_row(source_id=k + 1, ref_epoch=2016) | each for k, each in enumerate(faults)]
    content = nss_text(*rows, nss_row(source_id="", ref_epoch=2016))
    with pytest.warns(DataWarning, match="4 of 6.*line 7.*'period'.*line 2.*Source 3.*Source 4"):
        assert [orbit.source_id for orbit in iter_nss(file_of(content))] == [2, 5]
    assert read_nss([file_of(nss_text(nss_row())), file_of(content)], source_id=5).source_id == 5
    with pytest.raises(DataError, match="There is no source 9"):
        read_nss(file_of(content), source_id=9)


def test_campbell_errors_match_random_draws():
    orbit = read_nss(Table([nss_row(**{f"{x}_thiele_innes_error": 0.003 for x in "abfg"})]))
    draws = np.random.default_rng(0).multivariate_normal(
        [0.9, 0.3, -0.2, 0.7], orbit.covariance[5:9, 5:9], 20000
    )
    spread = np.std(plain.campbell(*draws.T), axis=1) * [1, *[180 / np.pi] * 3]
    names = ("a0", "inclination", "arg_periastron", "node_angle")
    assert_allclose([orbit.errors[name].value for name in names], spread, rtol=0.03)


def test_the_exoplanet_pipeline_has_the_period_first():
    orbit = read_nss(Table([nss_row("OrbitalTargetedSearchValidated")]))
    assert correlation(orbit, "parallax", "period") == pytest.approx(0.0182)
    assert orbit.errors["period"] == 0.11 * u.day


@pytest.mark.parametrize("bit_index", [8179, 8191, ""])
def test_a_circular_orbit_has_ten_parameters(bit_index):
    fixed = dict.fromkeys(
        ("g_thiele_innes", "g_thiele_innes_error", "eccentricity", "eccentricity_error"), ""
    )
    vector = str([(i + 20 * j) / 1e4 for j in range(10) for i in range(j)])
    orbit = read_nss(file_of(nss_text(nss_row(bit_index=bit_index, corr_vec=vector, **fixed))))
    assert orbit.parameter_names[7:] == ("F", "period", "t_periastron", "G")
    assert orbit.orbit.eccentricity == orbit.errors["eccentricity"] == 0
    assert orbit.values["G"] == pytest.approx(0.9 * 0.2 / 0.3)
    assert correlation(orbit, "parallax", "period") == pytest.approx(0.0162)


def test_only_astrometric_solutions_are_orbits():
    content = nss_text(nss_row("SB1"), nss_row(), nss_row("SB2", source_id=5))
    assert read_nss(file_of(content), source_id=SOURCE).solution_type == "Orbital"
    with pytest.warns(DataWarning, match=r"Skipped 2 rows.*SB1, SB2"):
        assert len(list(iter_nss(file_of(content)))) == 1
    with pytest.raises(DataError, match=r"0 astrometric orbits.*SB2"):
        read_nss(file_of(content), source_id=5)
    with pytest.raises(DataError, match="Pass as source_id"):
        read_nss(file_of(content))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (nss_row(corr_vec="[0.1, 0.2]"), "2 values, but 12 fitted parameters need 66"),
        (nss_row(bit_index=8179), "66 values, but 10"),
        (nss_row(bit_index=65535), "not one for 12"),
        (nss_row(corr_vec=str([2.0] * 66)), "from -1 to 1"),
        (nss_row(corr_vec=0.5), "must hold an array"),
        (nss_row(period="[1, 2]"), "Only corr_vec"),
        (nss_row(period=""), "period must be given"),
        (nss_row(source_id="1.45749E+18"), "not an exact source_id"),
        ({k: x for k, x in nss_row().items() if k != "corr_vec"}, "no column for corr_vec"),
    ],
)
def test_errors_of_catalogue_orbits(row, message):
    with pytest.raises(DataError, match=message):
        read_nss(Table([row]))


def test_a_catalogue_orbit_checks_its_arguments():
    orbit = read_nss(Table([nss_row()]))
    given = {
        name: getattr(orbit, name)
        for name in ("values", "parameter_names", "covariance", "ref_epoch")
    }
    with pytest.raises(DataError, match="values must hold"):
        CatalogueOrbit(**given | {"values": {"period": 1.0}})
    with pytest.raises(DataError, match="12 × 12"):
        CatalogueOrbit(**given | {"covariance": np.eye(3)})
