"""A mass is a measurement, a limit, or masked."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.inference.masses import measured
from tests.support.dark_companions import (
    COVERED,
    PARTIAL,
    POINTS,
    against_the_sampler,
    dark_companion,
    intervals,
    weigh,
)
from tests.support.survey_runs import values

SUN = 1 * u.Msun

pytestmark = pytest.mark.filterwarnings("ignore:.*The model does not fit:gaia_astrom.FitWarning")


def mass_of(obs, **options):
    return ga.companion_mass(ga.fit_orbit(obs, **options), star_mass=SUN)


@pytest.mark.parametrize("periods", [COVERED, PARTIAL], ids=["covered", "partial"])
def test_intervals_hold_the_truth_under_untidy_noise(periods):
    low, high = intervals(120, periods, "untidy")
    assert 0.8 < np.mean((low < 1) & (high > 1)) < 0.98
    assert np.median(low) > 0.5


@pytest.mark.parametrize(("mass", "years"), [(0.006, 2), (0.03, 7), (0.6, 14), (23, 25)])
def test_the_sum_over_priors_is_the_samplers_posterior(mass, years):
    shares = against_the_sampler(dark_companion(3, mass, years))
    # Four times the counting error of the 400 independent draws that the sum has at least.
    assert np.all(abs(shares - POINTS) < 4 * np.sqrt(POINTS * (1 - POINTS) / 400))


def test_first_order_agrees_with_the_sum_where_it_is_used(monkeypatch):
    stars = [dark_companion(k, 0.1, 1.5 + 0.3 * k) for k in range(5)]
    linear = [mass_of(obs) for obs in stars]
    monkeypatch.setattr(measured, "_LINEAR_AMRF_ERROR", 0)
    for obs, expected in zip(stars, linear, strict=True):
        gap = abs(u.Quantity(mass_of(obs).interval(0.9)) - u.Quantity(expected.interval(0.9)))
        assert 0 < gap.max() < 0.5 * expected.error


def test_a_short_arc_gives_a_lower_limit():
    result = mass_of(dark_companion(1, 23, 55, parallax=0.5))
    low, high = result.interval(0.9)
    assert 1 * u.Msun < low < 23 * u.Msun
    assert high == result.error == result.upper_limit() == np.inf * u.Msun
    assert f"> {low:.3g}" in str(result)
    assert np.isfinite(result.samples).all()


def test_a_period_range_that_ends_too_soon_does_not_cut_the_interval_short():
    low, high = mass_of(dark_companion(1, 10, 14), period_range=(1, 6) * u.yr).interval(0.99)
    assert low < 10 * u.Msun < high


@pytest.mark.parametrize(("stated", "scatter"), [(0.3, 1), (1, 1), (2, 1), (1, 0)])
def test_the_error_follows_the_scatter_or_the_stated_errors_whichever_is_larger(stated, scatter):
    fit = ga.fit_orbit(dark_companion(5, 0.05, 2.4))
    position = fit.obs.position + (scatter - 1) * fit.residuals
    result = mass_of(
        fit.obs.replace(position=position, position_error=stated * fit.obs.position_error)
    )
    scale = max(stated, scatter * np.sqrt(fit.chi2 / fit.dof))
    formal = fit.errors["a0"] / fit.orbit.a0  # For so light a companion, nearly the mass's.
    assert u.isclose(result.error / result.mass, scale * formal, rtol=0.15)


def test_a_gross_outlier_moves_neither_the_mass_nor_its_error():
    obs = dark_companion(5, 0.05, 2.4)
    spoiled = obs.replace(position=obs.position + 1.5 * u.mas * (np.arange(len(obs)) == 30))
    clean, result = mass_of(obs), mass_of(spoiled)
    assert abs(result.mass - clean.mass) < 2 * clean.error
    assert u.isclose(result.error, clean.error, rtol=0.15)


def test_an_orbit_that_the_parallax_absorbs_has_no_mass():
    stars = [dark_companion(k, 0.042, 1, eccentricity=0.02, parallax=20) for k in range(12)]
    assert weigh(stars)["companion_mass"].mask.all()
    for obs in stars:
        with pytest.raises(ga.DataError, match="parallax absorbs the orbit"):
            mass_of(obs)
    posterior = ga.sample_posterior(ga.fit_orbit(stars[0]), n_samples=400, rng=0)
    with pytest.warns(ga.FitWarning, match="comes from the priors"):
        ga.companion_mass(posterior, star_mass=SUN)


def test_an_orbit_near_one_year_that_the_data_tell_from_the_parallax_has_a_mass():
    rows = weigh([dark_companion(k, 0.042, 1.05, parallax=20) for k in range(6)])
    assert all("period_near_one_year" in flags for flags in rows["flags"])
    assert values(rows["companion_mass"]) == pytest.approx(0.042, rel=0.1)


def test_an_outer_partial_arc_is_weighed_beside_an_inner_orbit():
    outer, inner = dark_companion(4, 0.3, 9), ga.fit_orbit(dark_companion(4, 0.1, 0.7, seed=1))
    without = inner.problem.residuals(inner.solution.linear) * u.mas - inner.residuals
    fit = ga.fit_orbit(outer.replace(position=outer.position + without), n_orbits=2)
    for index, orbit in enumerate(fit.orbits):
        low, high = ga.companion_mass(fit, star_mass=SUN, index=index).interval(0.99)
        truth = (0.3 if orbit.period > 1 * u.yr else 0.1) * u.Msun
        assert truth / 2 < low < truth < high
