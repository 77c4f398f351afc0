import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support.plain_model import PLANET, model, star

INNER = (130.0, 0.2, 10.0, 0.8, 100.0, 200.0, 70.0)
THIRD = (41.0, 0.1, 5.0, 0.4, 30.0, 10.0, 150.0)


def pole(inclination, node):
    i, node = np.radians([inclination, node])
    return np.array([np.sin(i) * np.sin(node), -np.sin(i) * np.cos(node), np.cos(i)])


@pytest.mark.parametrize("options", [{}, {"jitter": "fit"}, {"eccentricity_prior": None}])
@pytest.mark.parametrize("n_orbits", [2, "auto"])
def test_two_planets(n_orbits, options):
    obs = star(PLANET, INNER)
    fit = ga.fit_orbit(obs, n_orbits=n_orbits, **options)
    for k, true in enumerate([PLANET, INNER]):
        assert abs(fit.orbits[k].period - true[0] * u.day) < 3.5 * fit.errors["period", k]
        assert abs(fit.orbits[k].a0 - true[3] * u.mas) < 3.5 * fit.errors["a0", k]
    assert len(fit.false_alarm_probabilities) == 2 and max(fit.false_alarm_probabilities) < 1e-6
    left = obs.position.value - model(obs, fit.parameter_values)
    assert fit.residuals.value == pytest.approx(left, abs=1e-6)
    assert (fit.flags, fit.dof) == ((), 61)

    true = [np.degrees(np.arccos(pole(60, 40) @ pole(100, node))) for node in (70, 250)]
    assert fit.mutual_inclination().value == pytest.approx(true, abs=3)
    assert "mutual_inclination" in str(fit) and "period_1" in fit.to_table().colnames


def test_three_planets():
    fit = ga.fit_orbit(star(PLANET, INNER, THIRD, n=120), n_orbits="auto")
    assert sorted(o.period.value for o in fit.orbits) == pytest.approx([41, 130, 500], rel=0.01)


@pytest.mark.parametrize("ecc", [0.0, 0.5, 0.9])
def test_auto_does_not_take_a_harmonic_for_a_planet(ecc):
    fit = ga.fit_orbit(star((500.0, ecc, *PLANET[2:])), n_orbits="auto")
    assert len(fit.orbits) == 1
    with pytest.raises(ga.DataError, match="n_orbits=2"):
        fit.mutual_inclination()


def test_a_forced_second_orbit_is_not_significant():
    first, second = ga.fit_orbit(star(PLANET), n_orbits=2).false_alarm_probabilities
    assert first < 1e-10 and second > 1e-3


def test_crossing_orbits_are_flagged():
    fit = ga.fit_orbit(star(PLANET, (280.0, 0.5, *INNER[2:])), n_orbits=2)
    assert "crossing_orbits" in fit.flags


def test_too_few_epochs_for_two_orbits():
    obs = star(PLANET, n=18)
    assert len(ga.fit_orbit(obs, n_orbits="auto").orbits) == 1
    with pytest.raises(ga.DataError, match="19 parameters"):
        ga.fit_orbit(obs, n_orbits=2)


def test_error_of_the_mutual_inclination_equals_that_of_draws_from_the_covariance():
    fit = ga.fit_orbit(star(PLANET, INNER), n_orbits=2)
    draws = np.random.default_rng(0).multivariate_normal(fit.parameter_values, fit.covariance, 4000)
    first = pole(*draws[:, [9, 11]].T)
    for turn, error in zip((0, 180), fit.mutual_inclination_error().value, strict=True):
        angles = np.arccos(np.sum(first * pole(draws[:, 16], draws[:, 18] + turn), axis=0))
        assert error == pytest.approx(np.degrees(angles.std()), rel=0.05)
