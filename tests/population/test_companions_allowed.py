"""The companions that a RUWE allows, against the forward prediction and Gaia BH1."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import gaia_astrom as ga
from gaia_astrom.population import companions_allowed, predict_catalogue
from tests.support.catalogue_binaries import GAIA_BH1, source_file

HERE = SkyCoord(45, 30, unit="deg")
SEEN = {"parallax": 25 * u.mas, "g_mag": 9}
STAR = {"star_mass": 1 * u.Msun, "rng": 1}
ROW = {"ra": 45.0, "dec": 30.0, "parallax": 25.0, "phot_g_mean_mag": 9.0, "ruwe": 2.0}


def forward(period, mass, flux_ratio=0, n=4000):
    """Return the RUWE of random orbits, each with its noise drawn transit by transit."""
    rng = np.random.default_rng(2)
    orbit = ga.Orbit.from_masses(
        star_mass=1 * u.Msun,
        companion_mass=mass,
        parallax=SEEN["parallax"],
        period=period,
        eccentricity=0.3,
        t_periastron=Time(2016, format="jyear", scale="tcb") + period * rng.random(n),
        inclination=np.arccos(rng.uniform(-1, 1, n)) * u.rad,
        arg_periastron=rng.uniform(0, 360, n) * u.deg,
        node_angle=rng.uniform(0, 360, n) * u.deg,
    )
    light = {"flux_ratio": flux_ratio, "mass_ratio": mass.to_value(u.Msun)}
    return predict_catalogue(HERE, orbit=orbit, **SEEN, **light, noise=True, rng=rng)["ruwe"]


@pytest.mark.parametrize("ruwe", [1.25, 4])
def test_the_intervals_ends_give_the_ruwe_one_time_in_twenty(ruwe):
    options = {"period": 2 * u.yr, "eccentricity": 0.3, "n_trials": 4000}
    low, high = companions_allowed(HERE, ruwe=ruwe, **SEEN, **STAR, **options).interval(0.9)
    assert np.mean(forward(2 * u.yr, low[0]) > ruwe) == pytest.approx(0.05, abs=0.02)
    assert np.mean(forward(2 * u.yr, high[0]) < ruwe) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("period", [0.3, 30] * u.yr)
def test_a_main_sequence_companion_has_its_light(period):
    # In Pecaut & Mamajek's table, 0.70 solar masses is 2.2 mag fainter than the Sun in G.
    ruwe = forward(period, 0.7 * u.Msun, 10 ** (-0.4 * 2.215))
    grid = {"period": period, "companion_mass": 0.7 * u.Msun, "eccentricity": 0.3}
    star = {"ruwe": np.quantile(ruwe, 0.3), **SEEN, **STAR, **grid}
    lit = companions_allowed(HERE, companion="main-sequence", **star)
    assert lit.probability_below[0, 0] == pytest.approx(0.3, abs=0.06)
    assert abs(companions_allowed(HERE, **star).probability_below[0, 0] - 0.3) > 0.1


def test_a_quiet_star_has_only_upper_limits_and_may_be_a_twin():
    star = {"period": [0.1, 2] * u.yr, "n_trials": 200, **SEEN, **STAR}
    dark, lucky = (companions_allowed(HERE, ruwe=x, **star) for x in (1.0, 0.7))
    assert np.all(dark.interval()[0] == 0)
    assert_array_equal(dark.mass_limit(), lucky.mass_limit())
    assert np.all(dark.mass_limit(0.99) > dark.mass_limit(0.9))
    assert "under" in repr(dark)
    lit = companions_allowed(HERE, ruwe=1.0, companion="main-sequence", **star)
    assert np.all(np.isinf(lit.mass_limit()))
    assert "any mass, but not" in repr(lit)


def test_the_chance_that_a_single_star_has_the_ruwe():
    singles = predict_catalogue(HERE, parallax=25 * u.mas, g_mag=[9] * 5000, noise=True, rng=3)
    result = companions_allowed(HERE, ruwe=1.15, period=1 * u.yr, **SEEN, **STAR)
    assert result.single_star_probability == pytest.approx(
        np.mean(singles["ruwe"] > 1.15), abs=0.015
    )


def test_a_slightly_high_ruwe_is_not_called_a_companion():
    star = {"period": 1 * u.yr, "n_trials": 10, **SEEN, **STAR}
    said = ["no evidence" in str(companions_allowed(HERE, ruwe=x, **star)) for x in (1, 1.3, 2)]
    assert said == [False, True, False]


def test_gaia_bh1_needs_a_black_hole(data_dir):
    period = [3, 185.59] * u.day
    result = companions_allowed(
        source_file(GAIA_BH1), star_mass=0.93 * u.Msun, period=period, rng=1
    )
    low, high = result.interval()
    assert 3 * u.Msun < low[1] < 9.6 * u.Msun < high[1] < np.inf
    assert f"source {GAIA_BH1}" in repr(result)
    assert "none up to" in result._repr_html_()


def test_rows_come_in_any_form(tmp_path):
    options = {"period": 2 * u.yr, "n_trials": 50, **STAR}
    expected = companions_allowed(HERE, ruwe=2, **SEEN, **options).probability_below
    table = Table([ROW | {"source_id": 7}, ROW | {"source_id": 8, "ruwe": 5.0}])
    table.write(tmp_path / "rows.csv")
    (tmp_path / "row.tsv").write_text(
        "name\tflag\tra\tpmra\tdec\tparallax\tg_mag\truwe\ta\tb\tc\td\n"
        "HD 5\t\t45.0\t\t30.0\t25.0\t9.0\t2.0\t1.5\t\t\t2.5\n"
    )
    vizier = Table([[45], [30], [0.025] * u.arcsec, [9] * u.mag, [2]])
    vizier.rename_columns(vizier.colnames, ["RA_ICRS", "DE_ICRS", "Plx", "Gmag", "RUWE"])
    for star, more in (
        (ROW, {}),
        (table[0], {}),
        (table[1], {"ruwe": 2}),
        (pd.DataFrame([ROW]).iloc[0], {}),
        (tmp_path / "rows.csv", {"source_id": 7}),
        (tmp_path / "row.tsv", {}),
        (vizier, {}),
        (ROW | {"parallax": -1.0, "parallax_error": 2.0}, {"parallax": 25 * u.mas}),
    ):
        assert_array_equal(companions_allowed(star, **options, **more).probability_below, expected)


def test_the_result_is_kept_and_drawn(tmp_path):
    grid = {"period": [1000, 30, 300] * u.day, "companion_mass": np.geomspace(300, 1, 20) * u.Mjup}
    result = companions_allowed(ROW, **STAR, **grid, n_trials=100)
    ga.write_result(result, tmp_path / "allowed.fits")
    for copy in (ga.read_result(tmp_path / "allowed.fits"), pickle.loads(pickle.dumps(result))):
        assert repr(copy) == repr(result)
    cell = result.to_table()[25]
    assert (cell["period"], cell["p_value"]) == (30 * u.day, result.p_value[1, 5])
    ax = ga.plot.companions_allowed(result, ax=Figure().subplots())
    mesh, outline = ax.collections
    assert_array_equal(mesh.get_array(), result.p_value[[1, 2, 0], ::-1].T)
    for path, end in zip(outline.get_paths(), result.interval()[::-1], strict=True):
        assert path.vertices[path.vertices[:, 0] == 1000, 1] == pytest.approx(
            end[0].value, rel=0.02
        )


@pytest.mark.parametrize(
    ("star", "arguments", "message"),
    [
        (HERE, SEEN, "ruwe is not known"),
        (HERE, {"ruwe": 2, "g_mag": 9, "parallax": 25}, "needs a unit"),
        (HERE.reshape(1), {}, "one position"),
        (ROW, {"ruwe": 0}, "positive"),
        (ROW | {"ruwe": np.nan}, {}, "ruwe is not known"),
        (ROW | {"parallax": -1.0}, {}, "positive"),
        (ROW | {"parallax_error": 20.0}, {}, "too uncertain"),
        (ROW | {"ref_epoch": 2017.5}, {}, "one release"),
        (ROW, {"companion": "bright"}, "main-sequence"),
        (ROW, {"companion": "main-sequence", "companion_mass": 2 * u.Msun}, "the brighter"),
        (ROW, {"companion": "main-sequence", "star_mass": 200 * u.Msun}, "beyond the library's"),
        (ROW | {"parallax": 2.0}, {"companion": "main-sequence"}, "not on the main sequence"),
        (ROW, {"g_mag": 3.5}, "stars saturate"),
        (ROW, {"period": 300}, "needs a unit"),
    ],
)
def test_bad_input_names_its_cause(star, arguments, message):
    with pytest.raises(ga.DataError, match=message):
        companions_allowed(star, **(STAR | arguments))


def test_a_white_dwarf_is_not_taken_for_a_dwarf_unawares():
    star = {"g_mag": 15, "parallax": 25 * u.mas, "star_mass": 0.6 * u.Msun, "period": 2 * u.yr}
    with pytest.warns(ga.DataWarning, match="4.0 mag fainter"):
        companions_allowed(SkyCoord(45, 30, unit="deg"), ruwe=2, companion="main-sequence", **star)
