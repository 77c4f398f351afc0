"""Catalogue predictions, against real fits to simulated CCD data and against DR3's rows."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom.orbits import Elements
from gaia_astrom.population import predict_catalogue
from gaia_astrom.scanning import used_in_dr3
from tests.support import catalogue_binaries as support
from tests.support.catalogue_binaries import BH1_ORBIT, Binaries

HERE = SkyCoord(262.171207, -0.581092, unit="deg")
STAR = {"parallax": 2.09 * u.mas, "g_mag": 14}


def test_ruwe_and_biases_are_those_of_fits_to_ccds():
    binaries = Binaries.draw(8, 11, days=(100, 40_000), mass_ratios=(0.3, 1), luminous=0.7)
    table, rng = binaries.predicted(), np.random.default_rng(0)
    separation = binaries.orbit.a0.value * (1 + 1 / binaries.mass_ratio)
    assert np.any((separation > 50) & (binaries.flux_ratio > 0))
    for k, row in enumerate(table):
        fits = [support.single_star_fit(binaries.simulated(k, rng)) for _ in range(8)]
        ruwe = np.sqrt(np.mean([fit.chi2 / fit.dof for fit in fits]))
        assert row["ruwe"] == pytest.approx(ruwe, rel=0.03)
        errors = np.sqrt(fits[0].covariance.diagonal()[2:])
        predicted = [row[x].value for x in ("parallax", "pm_ra_cosdec_bias", "pm_dec_bias")]
        mean = np.mean([fit.parameter_values[2:] for fit in fits], axis=0)
        assert np.all(abs(mean - predicted) < 4 * errors / np.sqrt(len(fits)))
        assert row["parallax_error"].value == pytest.approx(errors[0] * row["ruwe"], rel=1e-3)


def test_the_solution_is_the_one_that_real_fits_choose():
    binaries = Binaries.draw(80, 3, days=(50, 10_000), mass_ratios=(0.1, 1))
    rng = np.random.default_rng(1)
    fitted = [support.pipeline(binaries.simulated(k, rng)) for k in range(80)]
    assert set(fitted) == {5, 7, 9, 12}
    assert np.mean(binaries.predicted()["n_parameters"] == fitted) > 0.9


@pytest.mark.parametrize("eccentricity", [0.0, 0.45, 0.8])
def test_an_orbits_significance_is_that_of_its_fit(eccentricity):
    orbit = dataclasses.replace(BH1_ORBIT, eccentricity=eccentricity)
    scans = ga.scanning_law(HERE, mission="dr4")
    noise = {"g_mag": 12, "accuracy": "dr3-measured"}
    row = predict_catalogue(scans, orbit=orbit, parallax=10 * u.mas, **noise)[0]
    # A circle's fit has no periastron, and so no formal errors.
    orbit = dataclasses.replace(orbit, eccentricity=max(eccentricity, 0.002))
    exact = ga.observation.along_scan(scans, orbit=orbit)
    obs = ga.simulate(scans, rng=1, **noise).replace(position=exact)
    fit = ga.fit_orbit(obs, eccentricity_prior=None)
    assert row["significance"] == pytest.approx(float(fit.orbit.a0 / fit.errors["a0"]), rel=0.01)


def test_the_black_holes(data_dir):
    (_, bh1, ours1), (_, bh3, ours3) = support.black_holes()
    assert ours1["ruwe"] == pytest.approx(bh1["ruwe"], rel=0.2)
    for row, ours in ((bh1, ours1), (bh3, ours3)):
        assert ours["excess_noise"].value == pytest.approx(row["astrometric_excess_noise"], rel=0.1)
        assert ours["parallax_error"].value == pytest.approx(row["parallax_error"], rel=0.1)
        assert (ours["n_parameters"] == 12) == bool(row["non_single_star"])


def test_most_real_orbits_are_published(data_dir):
    rows, arguments = support.published_orbits("clusters")
    table = predict_catalogue(**arguments)
    assert np.mean(table["n_parameters"] == 12) > 0.7
    assert np.median(table["ruwe"] / rows["ruwe"]) == pytest.approx(1, abs=0.05)
    assert np.median(table["visibility_periods"] - rows["visibility_periods_used"]) == 0


def test_single_stars_scatter_as_real_ones_do(data_dir):
    rows = Table.read(support.DR3_ROWS / "gaia_source_bright_dwarfs.csv.gz", format="csv")
    rows = rows[(rows["ruwe"] < 1.4) & (rows["phot_g_mean_mag"] > 6)]
    stars = {"parallax": 20 * u.mas, "g_mag": rows["phot_g_mean_mag"] * u.mag}
    table = predict_catalogue(support.positions(rows), **stars, noise=True, rng=1)
    points = [0.05, 0.16, 0.5]
    assert_allclose(
        np.quantile(table["ruwe"], points), np.quantile(rows["ruwe"], points), atol=0.02
    )
    assert np.std(table["parallax_bias"] / table["parallax_error"]).value == pytest.approx(
        1, abs=0.07
    )


def test_without_noise_single_stars_and_unresolved_twins_are_still():
    twins = {"orbit": BH1_ORBIT, "flux_ratio": 1, "mass_ratio": 1}
    for row in (predict_catalogue(HERE, **STAR)[0], predict_catalogue(HERE, **STAR, **twins)[0]):
        assert row["ruwe"] == pytest.approx(1)
        assert abs(row["parallax_bias"]) < 1e-9 * u.mas
        assert (row["n_parameters"], row["last_model"]) == (5, 5)
        assert row["significance"] is np.ma.masked


@pytest.mark.parametrize("mass_ratio", [10, 0.2])
def test_a_close_luminous_pair_is_its_photocentre(mass_ratio):
    small = dataclasses.replace(BH1_ORBIT, a0=0.8 * u.mas)
    size = 1 - (1 + 1 / mass_ratio) * 0.5 / 1.5  # Negative for the lighter companion.
    photocentre = dataclasses.replace(
        small,
        a0=abs(size) * small.a0,
        arg_periastron=small.arg_periastron + (size < 0) * 180 * u.deg,
    )
    pair = predict_catalogue(HERE, orbit=small, flux_ratio=0.5, mass_ratio=mass_ratio, **STAR)
    alone = predict_catalogue(HERE, orbit=photocentre, **STAR)
    assert pair["last_model"][0] == 12
    for name in pair.colnames:
        assert_allclose(pair[name], alone[name], rtol=1e-6)


def test_rows_do_not_depend_on_their_neighbours():
    binaries = Binaries.draw(700, 5, mass_ratios=(0.1, 1))
    binaries.coord = binaries.coord[np.arange(700) % 300]
    table = binaries.predicted()
    for k in (0, 299, 300, 650, *np.flatnonzero(table["n_parameters"] == 12)[:2]):
        one = {name: value[k] for name, value in vars(binaries).items() if name != "orbit"}
        orbit = ga.Orbit.from_elements(Elements(*(x[k] for x in binaries.orbit.elements)))
        alone = predict_catalogue(**one, orbit=orbit)
        for name in table.colnames:
            assert_allclose(np.asarray(alone[name]), np.asarray(table[name])[k], rtol=1e-6)


def test_arguments_broadcast_and_may_be_empty():
    orbit = dataclasses.replace(BH1_ORBIT, a0=[[1], [2]] * u.mas)
    table = predict_catalogue(HERE, orbit=orbit, parallax=2 * u.mas, g_mag=[14, 15, 16])
    noise = table["excess_noise"].value.reshape(2, 3)
    assert_allclose(noise, noise[0, 0] * np.array([[1, 1, 1], [2, 2, 2]]))
    assert np.all(np.diff(table["ruwe"].reshape(2, 3)) < 0)
    assert len(predict_catalogue(HERE, parallax=2 * u.mas, g_mag=[])) == 0


def test_missions_and_scans():
    where = SkyCoord(294.83, 14.93, unit="deg")
    scans = ga.scanning_law(where, mission="dr3")
    used = scans[used_in_dr3(scans.arrays.days)]
    dr3 = predict_catalogue(where, orbit=BH1_ORBIT, **STAR)[0]
    backwards = predict_catalogue(used[::-1], orbit=BH1_ORBIT, **STAR)[0]
    assert dr3["n_transits"] == len(used) < len(scans)
    assert backwards["ruwe"] == pytest.approx(dr3["ruwe"])
    assert backwards["visibility_periods"] == dr3["visibility_periods"]
    dr4 = predict_catalogue(where, orbit=BH1_ORBIT, mission="dr4", **STAR)[0]
    assert dr4["n_transits"] == len(ga.scanning_law(where))


def test_other_cuts():
    for changes, last in (
        ({"min_ruwe": 9}, 5),
        ({"max_g_mag": 13}, 5),
        ({"min_visibility_periods": 30}, 5),
        ({"min_significance": 99}, 12),
    ):
        cuts = ga.inference.AcceptanceCuts(**changes)
        row = predict_catalogue(HERE, orbit=BH1_ORBIT, cuts=cuts, **STAR)[0]
        assert (row["n_parameters"], row["last_model"]) == (5, last)


def test_noise_follows_its_seed():
    first, again, other = (predict_catalogue(HERE, **STAR, noise=True, rng=x) for x in (1, 1, 2))
    assert first["ruwe"] == again["ruwe"] != other["ruwe"]


def test_a_saturated_star_is_warned_of():
    with pytest.warns(ga.DataWarning, match="saturate"):
        predict_catalogue(HERE, parallax=50 * u.mas, g_mag=3.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parallax": 2.0}, "needs a unit"),
        ({"parallax": -1 * u.mas}, "positive"),
        ({"g_mag": np.nan}, "finite"),
        ({"g_mag": [12, 13], "parallax": [1, 2, 3] * u.mas}, "do not broadcast"),
        ({"orbit": [BH1_ORBIT]}, "One Orbit with arrays"),
        ({"orbit": BH1_ORBIT, "flux_ratio": 0.5}, "mass_ratio"),
        ({"orbit": BH1_ORBIT, "flux_ratio": 2, "mass_ratio": 1}, "brighter of the two"),
        ({"orbit": BH1_ORBIT, "flux_ratio": 0.5, "mass_ratio": 0}, "positive"),
        ({"rng": 1}, "noise=True"),
        ({"noise": 0.1 * u.mas}, "pass accuracy"),
        ({"cuts": "dr3"}, "AcceptanceCuts"),
        ({"coord": (262, -1)}, "SkyCoord"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ga.DataError, match=message):
        predict_catalogue(**({"coord": HERE} | STAR | arguments))


def test_too_few_scans_are_refused():
    scans = ga.scanning_law(HERE)
    with pytest.raises(ga.DataError, match="only 8 transits"):
        predict_catalogue(scans[:8], **STAR)
    with pytest.raises(ga.DataError, match="too few dates"):
        predict_catalogue(scans[[0, 5, 9] * 5], **STAR)
