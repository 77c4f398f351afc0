import dataclasses
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from scipy.optimize import least_squares

import gaia_astrom as ga
from gaia_astrom.inference import GAIA_DR3, AcceptanceCuts
from gaia_astrom.observation import along_scan
from tests.support.vetting_stars import MOTION, orbit, star


@pytest.fixture(scope="module")
def fit():
    return ga.fit_orbit(star(orbit()))


@pytest.mark.parametrize(
    ("name", "period"), [("one_year", 372), ("alias", 63), ("alias", 182.6), ("coverage", 2600)]
)
def test_doubtful_periods_only_warn(name, period, fit):
    verdict = ga.vet(ga.fit_orbit(star(orbit(period=period, a0=3))))
    assert verdict.passed
    assert verdict.reasons == ()
    assert verdict.checks[name].message in verdict.warnings
    assert ga.vet(fit).checks[name].verdict == "pass"


def test_a_poor_fit_a_poor_parallax_and_other_flags_warn():
    obs = star(
        orbit(a0=2), astrometry=ga.AstrometricParameters(parallax=0.22 * u.mas), jitter=0.2 * u.mas
    )
    verdict = ga.vet(ga.fit_orbit(obs, period_range=(100 * u.day, 595 * u.day)))
    assert verdict.passed
    for name in ("goodness_of_fit", "parallax", "flags"):
        assert verdict.checks[name].verdict == "warn"
    assert verdict.twin is None


def test_corrections_to_a_catalogue_give_no_twin_and_no_perspective():
    verdict = ga.vet(ga.fit_orbit(star(orbit()).replace(meta={"absolute": False})))
    assert verdict.passed
    assert {verdict.checks[x].verdict for x in ("twin", "perspective", "parallax")} == {"skip"}


def test_the_twin_has_the_fitted_orbit_and_the_stated_velocity(fit):
    verdict = ga.vet(fit, star_mass=0.8 * u.Msun)
    twin, best = verdict.twin, fit.orbit
    q, light = twin.mass_ratio, twin.flux_ratio
    axis = (0.8 * (1 + q) * best.period.to_value(u.yr) ** 2) ** (1 / 3)
    a0 = fit.astrometry.parallax * axis * (q / (1 + q) - light / (1 + light))
    assert u.isclose(a0, best.a0, rtol=1e-3)
    amplitude = 10879.06 * axis * q / (1 + q) * np.sin(best.inclination) / best.period.value
    amplitude /= np.sqrt(1 - best.eccentricity**2)
    assert twin.velocity_amplitude.to_value("km/s") == pytest.approx(amplitude.value, rel=1e-3)
    assert q > 0.95
    assert verdict.passed
    assert f"{twin.velocity_amplitude.value:.3g} km/s" in verdict.checks["twin"].message
    assert "mass_ratio" in repr(twin)


@pytest.mark.parametrize(("period", "limits"), [(100, (15.8, 200, 0.120)), (1000, (5, 20, 0.302))])
def test_dr3_limits_are_the_published_ones(period, limits):
    cuts = ga.vet(ga.fit_orbit(star(orbit(period=period, a0=20)))).cuts
    names = ("significance", "parallax_significance", "eccentricity_error")
    assert [cuts[name].threshold for name in names] == pytest.approx(limits, rel=5e-3)


def test_the_cuts_do_not_depend_on_the_scale_of_the_errors(fit):
    halved = ga.fit_orbit(fit.obs.replace(position_error=fit.obs.position_error / 2))
    before, after = ga.vet(fit).cuts, ga.vet(halved).cuts
    assert after["significance"].value == pytest.approx(before["significance"].value, rel=0.01)
    assert after["max_f2"].value > before["max_f2"].value + 8


def test_an_acceleration_model_can_take_a_true_orbit_in_the_cuts_only():
    verdict = ga.vet(ga.fit_orbit(star(orbit(period=2100, a0=0.8, eccentricity=0.1))))
    assert verdict.passed
    assert not verdict.cuts["taken_by_9_parameters"].passed


def test_the_cuts_can_be_replaced_and_do_not_decide(fit):
    assert ga.vet(fit).passed_cuts
    verdict = ga.vet(fit, cuts=dataclasses.replace(GAIA_DR3, name="<strict>", min_significance=1e3))
    assert verdict.passed
    assert not verdict.passed_cuts
    assert "<strict> cuts" in repr(verdict)
    assert "<strict>" not in verdict._repr_html_()


def catalogue_orbit(obs, start):
    """Fit Gaia's own twelve parameters with SciPy, and publish them as Gaia does."""
    epoch = Time(2016.0, format="jyear", scale="tcb")
    names = ("ra_offset", "dec_offset", "parallax", "pm_ra_cosdec", "pm_dec", *"ABFG")
    names += ("eccentricity", "period", "t_periastron")

    def misfit(x):
        shape = {"eccentricity": x[9], "period": x[10] * u.day}
        path = ga.Orbit.from_thiele_innes(
            *x[5:9] * u.mas, t_periastron=epoch + x[11] * u.day, **shape
        )
        motion = ga.AstrometricParameters.from_vector(x[:5])
        model = along_scan(obs, astrometry=motion, orbit=path, ref_epoch=epoch)
        return ((obs.position - model) / obs.position_error).to_value(u.one)

    guess = [*MOTION.vector, *(x.value for x in start.thiele_innes), start.eccentricity]
    guess += [start.period.value, (start.t_periastron - epoch - start.period).to_value(u.day)]
    found = least_squares(misfit, guess, method="lm")
    return ga.CatalogueOrbit(
        values=dict(zip(names, found.x, strict=True)),
        parameter_names=names,
        covariance=np.linalg.inv(found.jac.T @ found.jac),
        ref_epoch=epoch,
    )


@pytest.mark.parametrize("eccentricity", [0.05, 0.5])
def test_the_difference_from_an_independent_catalogue_is_chi_square_with_8_dof(eccentricity):
    truth = orbit(eccentricity=eccentricity, a0=3)
    values = [
        ga.vet(
            ga.fit_orbit(star(truth, rng=seed)),
            catalogue=catalogue_orbit(star(truth, rng=100 + seed)[:55], truth),
        )
        .checks["catalogue"]
        .value
        for seed in range(8)
    ]
    assert 4 < np.mean(values) < 12.5  # Three standard errors about 8.


@pytest.mark.parametrize("change", [{"period": 640}, {"a0": 0.55}, {"inclination": 125 * u.deg}])
def test_a_different_catalogue_orbit_warns(fit, change):
    other = orbit(**change)
    verdict = ga.vet(fit, catalogue=catalogue_orbit(star(other, rng=9), other))
    assert verdict.passed
    assert "disagrees with the catalogue" in verdict.checks["catalogue"].message


def test_real_catalogue_rows_agree_with_data_simulated_from_them(data_dir):
    for row in ga.io.iter_nss(data_dir / "gaia_dr3_nss/nss_two_body_orbit_rows.csv"):
        result = ga.fit_orbit(star(row.orbit, astrometry=row.astrometry))
        assert ga.vet(result, catalogue=row).checks["catalogue"].verdict == "pass"
    with pytest.warns(ga.DataWarning, match="check that it is one"):
        ga.vet(ga.fit_orbit(result.obs.replace(source_id=7)), catalogue=row)


def test_a_verdict_prints_tabulates_pickles_and_saves(fit, tmp_path):
    verdict = ga.vet(fit)
    table = verdict.to_table()
    assert list(table["name"][table["decides"]]) == list(verdict.checks)
    for row in table[table["verdict"] != "skip"]:
        holds = (row["value"] < row["threshold"]) == (row["rule"] == "<")
        assert holds == (row["verdict"] == "pass")
    assert "twin binary" in repr(verdict.checks["twin"])
    assert repr(pickle.loads(pickle.dumps(verdict))) == repr(verdict)
    ga.write_result(verdict, tmp_path / "verdict.fits")
    assert repr(ga.read_result(tmp_path / "verdict.fits")) == repr(verdict)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"star_mass": 1.0}, "star_mass needs a unit"),
        ({"star_mass": -1 * u.Msun}, "positive"),
        ({"radial_velocity": 30}, "radial_velocity needs a unit"),
        ({"catalogue": orbit()}, "read_nss"),
        ({"cuts": "dr3"}, "AcceptanceCuts"),
    ],
)
def test_bad_options_are_refused(fit, options, words):
    with pytest.raises(ga.DataError, match=words):
        ga.vet(fit, **options)


def test_only_orbit_fits_and_numeric_cuts_are_accepted(fit):
    with pytest.raises(ga.DataError, match="fit_orbit"):
        ga.vet(fit.obs)
    with pytest.raises(ga.DataError, match="min_significance"):
        AcceptanceCuts(min_significance=np.nan)
