import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support.plain_model import STAR, cadence, design, observations, star


@pytest.mark.parametrize("n_parameters", [5, 7, 9])
def test_equals_generalised_least_squares(n_parameters):
    scans, rng = cadence(), np.random.default_rng(1)
    base, years = design(*scans), scans[0][:, None] / 365.25
    matrix = np.hstack([base, base[:, :2] * years**2 / 2, base[:, :2] * years**3 / 6])
    matrix = matrix[:, :n_parameters]
    errors, group = rng.uniform(0.03, 0.1, 80), rng.integers(0, 30, 80)
    correlation = rng.uniform(0, 0.8, 30)[group]
    position = matrix @ [*STAR, 0.3, -0.2, 0.1, 0.4][:n_parameters] + rng.normal(0, errors)
    covariance = (group[:, None] == group) * correlation * np.outer(errors, errors)
    np.fill_diagonal(covariance, errors**2 + 0.02**2)
    weight = np.linalg.inv(covariance)
    formal = np.linalg.inv(matrix.T @ weight @ matrix)
    values = formal @ matrix.T @ weight @ position
    left = position - matrix @ values

    obs = observations(scans, position, errors, group=group, correlation=correlation)
    fit = ga.fit_single_star(obs, n_parameters=n_parameters, jitter=20 * u.uas)
    assert fit.parameter_values == pytest.approx(values)
    assert fit.covariance == pytest.approx(formal)
    assert fit.chi2 == pytest.approx(left @ weight @ left)
    assert fit.residuals.value == pytest.approx(left)
    assert fit.errors["parallax"].value == pytest.approx(np.sqrt(formal[2, 2]))
    assert fit.to_table()["parallax"][0] == fit.astrometry.parallax
    assert "jitter" in str(fit)
    if n_parameters == 5:
        assert fit.acceleration is fit.jerk is fit.significance is None
    else:
        assert fit.acceleration.to_value(u.mas / u.yr**2) == pytest.approx([0.3, -0.2], abs=0.04)
        last = values[-2:]
        assert fit.significance**2 == pytest.approx(last @ np.linalg.inv(formal[-2:, -2:]) @ last)


def test_fitted_jitter_of_equal_errors_has_a_closed_form():
    obs = star(scatter=0.2)
    plain = ga.fit_single_star(obs)
    fitted = ga.fit_single_star(obs, jitter="fit")
    assert fitted.jitter.value == pytest.approx(0.05 * np.sqrt(plain.chi2 / 80 - 1), rel=1e-5)
    assert (plain.flags, fitted.flags) == (("poor_fit",), ())
    assert ga.fit_single_star(star(scatter=0.03), jitter="fit").jitter == 0


def test_bad_input():
    with pytest.raises(ga.DataError, match="5, 7, 9"):
        ga.fit_single_star(star(), n_parameters=6)
    with pytest.raises(ga.DataError, match="Too few epochs"):
        ga.fit_single_star(star()[:7], n_parameters=7)
