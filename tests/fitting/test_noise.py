"""False alarms, jitter and outliers."""

import astropy.units as u
import numpy as np
import pytest
from scipy.optimize import minimize

import gaia_astrom as ga
from gaia_astrom.fitting import FitSettings
from gaia_astrom.fitting.astrometric.solve import solve
from tests.support.plain_model import PLANET, cadence, model, scans_of, star


@pytest.mark.parametrize(("n", "scale"), [(40, 1), (100, 1), (60, 2)])
def test_false_alarm_probability_is_calibrated(n, scale):
    rng, arrays = np.random.default_rng(n), star(n=n).arrays
    noisy = (arrays._replace(position=rng.normal(0, scale * 0.05, n)) for _ in range(800))
    chances = np.array([solve(each, FitSettings()).false_alarm_probabilities[0] for each in noisy])
    assert 0.05 / 3 < np.mean(chances < 0.05) < 0.05 * 1.6
    assert np.sum(chances < 1e-3) <= 3


def test_a_narrower_search_makes_the_same_peak_more_significant():
    obs = star((500.0, 0.1, 60.0, 0.07, 60.0, 30.0, 40.0))
    wide, narrow = ga.fit_orbit(obs), ga.fit_orbit(obs, period_range=[200, 1000] * u.day)
    assert wide.objective == pytest.approx(narrow.objective)
    assert narrow.false_alarm_probability < wide.false_alarm_probability / 5


def test_the_prior_does_not_change_the_false_alarm_probability():
    default, free = ga.fit_orbit(star()), ga.fit_orbit(star(), eccentricity_prior=None)
    assert free.false_alarm_probability == default.false_alarm_probability
    assert "NOT detected" in str(default)


def test_rounding_errors_are_not_a_detection():
    assert not ga.fit_orbit(star(scatter=0)).detected


def test_given_jitter_equals_larger_errors_except_in_delta_chi2():
    obs = star(PLANET, scatter=0.13)
    fit = ga.fit_orbit(obs, jitter=0.12 * u.mas)
    inflated = ga.fit_orbit(obs.replace(position_error=0.13 * u.mas))
    assert fit.parameter_values == pytest.approx(inflated.parameter_values, rel=1e-6)
    assert fit.delta_log_likelihood == pytest.approx(inflated.delta_chi2 / 2)
    assert fit.delta_chi2 == pytest.approx(ga.fit_orbit(obs).delta_chi2)


def test_fitted_jitter_maximises_the_likelihood():
    errors = np.random.default_rng(5).uniform(0.02, 0.2, 80)
    obs = star(PLANET, error=errors, scatter=np.hypot(errors, 0.2))
    fit = ga.fit_orbit(obs, jitter="fit", eccentricity_prior=None)
    root = np.linalg.cholesky(fit.covariance)

    def deviance(residuals, jitter):
        variance = errors**2 + jitter**2
        return np.sum(residuals**2 / variance + np.log(variance))

    def cost(x):
        return deviance(obs.position.value - model(obs, fit.parameter_values + root @ x[1:]), x[0])

    best = minimize(cost, [0.2, *np.zeros(12)], options={"eps": 1e-5})
    assert fit.jitter.value == pytest.approx(abs(best.x[0]), rel=1e-3)
    single = ga.fit_single_star(obs, jitter="fit")
    gain = deviance(single.residuals.value, single.jitter.value) - best.fun
    assert fit.delta_log_likelihood == pytest.approx(gain / 2, abs=1e-3)
    assert "jitter" in str(fit)


def spoilt(obs, rows, sigmas):
    position = obs.position.copy()
    position[rows] += sigmas * obs.position_error[rows]
    return obs.replace(position=position)


@pytest.mark.parametrize("jitter", [0, "fit"])
@pytest.mark.parametrize("orbits", [(), (PLANET,)])
def test_outliers_are_reported_or_dropped(orbits, jitter):
    clean = star(*orbits)
    obs = spoilt(clean, [11, 50], np.array([200, -15]))
    reported = ga.fit_orbit(obs, jitter=jitter)
    assert reported.outliers.tolist() == [11, 50] and "outliers" in reported.flags
    assert reported.used.all() and reported.dof == 68

    dropped = ga.fit_orbit(obs, jitter=jitter, outliers="drop")
    assert "outliers_dropped" in dropped.flags and dropped.used.sum() == 78
    assert dropped.chi2 == pytest.approx(ga.fit_orbit(clean[dropped.used], jitter=jitter).chi2)
    assert dropped.residuals[11].value == pytest.approx(10, abs=0.3)
    assert dropped.detected == bool(orbits)


@pytest.mark.parametrize("seed", range(8))
def test_a_periastron_seen_in_one_transit_is_kept(seed):
    day = cadence(seed=seed)[0][40]
    obs = star((2500.0, 0.95, day, 3.0, 40.0, 70.0, 20.0), seed=seed)
    obs = obs[np.arange(80) != 41]
    assert scans_of(obs)[0][40] == pytest.approx(day)
    fit = ga.fit_orbit(obs, outliers="drop")
    assert fit.used.all()
    assert fit.orbit.eccentricity > 0.85
