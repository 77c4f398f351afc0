"""Priors on parameters: in the densities, in the fit and in the posterior."""

import pickle
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

import gaia_astrom as ga
from gaia_astrom.priors import Beta, LogUniform, Normal, Uniform
from tests.support import known_planets as known
from tests.support.known_planets import conjunction, date
from tests.support.plain_model import EPOCH, PLANET, star
from tests.support.plain_velocities import SECOND, SPEED, changed, published, velocities

TRANSIT = date(conjunction(PLANET) + 3 * PLANET[0])


@cache
def free_fit():
    return ga.fit_orbit(star(PLANET), eccentricity_prior=None)


def value(fit, name):
    return fit.parameter_values[fit.parameter_names.index(name)]


@pytest.mark.parametrize(
    "name", ["parallax", "pm_dec", "period", "a0", "inclination", "node_angle"]
)
def test_a_gaussian_prior_combines_with_the_data_as_the_closed_form_says(name):
    free = ga.fit_orbit(star(PLANET, error=0.005), eccentricity_prior=None)
    row, error = free.parameter_names.index(name), free.errors[name]
    mean, sigma = value(free, name) * error.unit + 1.5 * error, 0.8 * error
    fit = ga.fit_orbit(free.obs, eccentricity_prior=None, priors={name: Normal(mean, sigma)})
    gain = free.covariance[row] / (error**2 + sigma**2).value
    shifts = fit.parameter_values - free.parameter_values - gain * 1.5 * error.value
    errors = np.sqrt(np.diagonal(free.covariance - np.outer(gain, free.covariance[row])))
    assert abs(shifts / errors).max() < 0.02  # The model is not quite linear.
    np.testing.assert_allclose(np.sqrt(fit.covariance.diagonal()), errors, rtol=0.01)
    assert fit.chi2 - free.chi2 == pytest.approx(1.5**2 / (1 + 0.8**2), rel=0.01)
    assert fit.dof == free.dof + 1


FIXED = {
    "period": 500 * u.day,
    "eccentricity": 0.4,
    "t_periastron": date(PLANET[2] - 1000),
    "a0": 1 * u.mas,
    "inclination": 60 * u.deg,
    "arg_periastron": 30 * u.deg,
    "node_angle": 40 * u.deg,
    "parallax": 20 * u.mas,
    "pm_dec": -50 * u.mas / u.yr,
}


@pytest.mark.parametrize("names", [*([name] for name in FIXED), list(FIXED)], ids=str)
def test_a_fixed_parameter_stays_fixed(names):
    fit = ga.fit_orbit(star(PLANET), priors={name: FIXED[name] for name in names})
    posterior = ga.sample_posterior(fit, n_samples=400, rng=0)
    for name in names:
        expected = FIXED[name].jd if name == "t_periastron" else u.Quantity(FIXED[name]).value
        assert value(fit, name) == pytest.approx(expected, abs=1e-8)
        assert not fit.covariance[fit.parameter_names.index(name)].any()
        np.testing.assert_allclose(posterior.to_array([name]), expected, rtol=0, atol=1e-8)
    assert fit.dof == free_fit().dof + len(names)
    assert 0 <= fit.chi2 - free_fit().chi2 < stats.chi2.isf(1e-3, len(names))
    assert fit.bic == pytest.approx((12 - len(names)) * np.log(80) - 2 * fit.log_likelihood)
    assert posterior.converged and fit.detected and "(fixed)" in repr(fit)


def test_a_conjunction_times_the_orbit_and_settles_its_node():
    truth = changed(omega=210.0, node=220.0)
    priors = {
        "period": Normal(500 * u.day, 0.01 * u.day),
        "t_conjunction": date(conjunction(truth)),
    }
    fit = ga.fit_orbit(star(truth), priors=priors)
    found = (value(fit, x) for x in fit.parameter_names[5:])
    period, ecc, time, *rest = found
    assert conjunction((period, ecc, time - EPOCH, *rest)) % period == pytest.approx(
        conjunction(truth) % period, abs=1e-5
    )
    assert fit.orbit.node_angle.value == pytest.approx(220, abs=4) and fit.node_settled
    assert set(ga.inference.predict_velocity(fit, date([3000.0]), rng=0)["branch"]) == {0}
    assert not fit.model.free[fit.parameter_names.index("t_periastron")]


def test_a_circular_orbit_has_its_periastron_at_conjunction():
    truth = changed(ecc=0.0, node=179.5)
    fit = ga.fit_orbit(star(truth), priors={"eccentricity": 0})
    posterior = ga.sample_posterior(fit, n_samples=400, rng=0)
    assert fit.orbit.arg_periastron == 90 * u.deg and fit.dof == 70
    # Astrometry cannot tell at which conjunction the companion is in front.
    lag = (fit.orbit.t_periastron.jd - EPOCH - conjunction(truth) + 125) % 250 - 125
    assert abs(lag) < 4 * fit.errors["t_periastron"].value < 10
    assert posterior.to_array(["t_periastron"]).std() < 3  # Though Ω wraps.


def test_each_orbit_has_its_own_range():
    ranges = {
        "period": Uniform(100 * u.day, 200 * u.day),
        ("period", 1): LogUniform(1 * u.yr, 2 * u.yr),
    }
    fit = ga.fit_orbit(star(PLANET, SECOND), n_orbits=2, priors=ranges)
    assert [x.period.value for x in fit.orbits] == pytest.approx([130, 500], rel=0.01)
    blind_first = ga.fit_orbit(fit.obs, n_orbits=2, priors={"period_1": ranges["period", 1]})
    assert blind_first.parameter_values == pytest.approx(fit.parameter_values, abs=0.01)
    assert max(blind_first.false_alarm_probabilities) < 1e-10


def test_a_known_period_may_be_outside_the_default_range():
    short = changed(period=4.3, periastron=1.0)
    fit = ga.fit_orbit(star(short), priors={"period": Normal(4.3 * u.day, 0.001 * u.day)})
    assert fit.orbit.a0.value == pytest.approx(1, abs=0.05) and not fit.flags
    assert ga.vet(fit).checks["robust_detection"].passed


@pytest.mark.parametrize("seed", range(4))
def test_a_second_planet_is_found_beside_a_known_one_and_no_false_one(seed):
    obs, given, period = known.beside_a_known_planet(seed, second=True)
    fit = ga.fit_orbit(obs, n_orbits="auto", **given)
    assert len(fit.orbits) == 2 and fit.orbits[1].period.value == pytest.approx(period, rel=0.05)
    obs, given, _ = known.beside_a_known_planet(seed, second=False)
    assert len(ga.fit_orbit(obs, n_orbits="auto", **given).orbits) == 1


def test_a_prior_on_an_outer_mass_counts_the_inner_one():
    inner = changed(SECOND, a0=3.0)
    outer = known.mass(PLANET, 1 + known.mass(inner))
    priors = {"star_mass": 1 * u.Msun, "companion_mass": outer * u.Msun, "period": 500 * u.day}
    fit = ga.fit_orbit(star(PLANET, inner), n_orbits=2, priors=priors)
    assert fit.orbit.a0.value == pytest.approx(1, abs=0.005) and fit.goodness_of_fit < 3


@pytest.mark.parametrize(
    ("name", "prior", "more", "grid"),
    [
        ("period", LogUniform(400 * u.day, 2 * u.yr), {}, (300, 800)),
        ("eccentricity", Normal(0.1, 0.3), {}, (-0.5, 1)),
        ("eccentricity", Beta(2, 5), {}, (0, 1)),
        ("inclination", Normal(20 * u.deg, 30 * u.deg), {}, (-10, 190)),
        ("arg_periastron", Uniform(-20 * u.deg, 50 * u.deg), {}, (-180, 180)),
        ("t_periastron", Normal(TRANSIT, 20 * u.day), {"as": "t_conjunction"}, (-250, 250)),
        ("a0", Normal(1 * u.km / u.s, 300 * SPEED), {"as": "amplitude"}, (0, 4)),
        ("a0", Uniform(0 * u.Msun, 0.3 * u.Msun), {"as": "companion_mass"}, (1e-9, 8)),
        ("parallax", Uniform(19 * u.mas, 22 * u.mas), {}, (18, 23)),
    ],
)
def test_densities_are_normalised_in_the_reported_parameters(name, prior, more, grid):
    """Against the same density with the quantity fixed, which leaves its factor out."""
    key, star_mass = more.get("as", name), {"star_mass": 1 * u.Msun}
    fit = ga.fit_orbit(star(PLANET), priors={key: prior} | star_mass)
    best = fit.model.best
    place, points = fit.parameter_names.index(name), np.linspace(*grid, 4001)
    points = points + best[place] * (name == "t_periastron")
    trials = np.tile(best, (len(points), 1))
    trials[:, place] = points
    held = {"t_conjunction": TRANSIT, "amplitude": 1 * u.km / u.s, "companion_mass": 0.042 * u.Msun}
    fixed = ga.fit_orbit(fit.obs, priors={key: (held | FIXED)[key]} | star_mass)
    density = np.exp(fit.model.log_prior(trials) - fixed.model.log_prior(best))
    if name == "period":  # The phase's density, 1 / P, is no part of the period's.
        density *= points / 500
    assert trapezoid(density, points) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("seed", [8, 3])
def test_the_posterior_agrees_with_emcee(seed):
    data, priors, _ = known.drawn_from_priors(seed, error=0.003)
    fit = ga.fit_orbit(data, priors=priors)
    posterior = ga.sample_posterior(fit, n_samples=2000, rng=0)
    draws, names, size = known.emcee_draws(fit, posterior, 1200)
    assert known.largest_gap(draws, posterior.to_array(names)) < 2.2 * (1 / size + 1 / 1000) ** 0.5


def test_a_fit_with_priors_saves_and_pickles(tmp_path):
    priors = {
        "t_conjunction": Normal(TRANSIT, 1 * u.day),
        "eccentricity": Beta(1, 2),
        "star_mass": 1 * u.Msun,
        "period": LogUniform(1 * u.yr, 2 * u.yr),
        ("rv_offset", "rv"): Uniform(0 * SPEED, 1 * u.km / u.s),
    }
    posterior = ga.sample_posterior(
        ga.fit_orbit(star(PLANET), rv=velocities(PLANET), priors=priors), n_samples=400, rng=0
    )
    ga.write_result(posterior, tmp_path / "posterior.fits")
    for copy in (
        ga.read_result(tmp_path / "posterior.fits"),
        pickle.loads(pickle.dumps(posterior)),
    ):
        assert (repr(copy), repr(copy.fit)) == (repr(posterior), repr(posterior.fit))
        assert "Beta(1, 2)" in repr(copy.priors)
        assert copy.fit.log_likelihood == pytest.approx(posterior.fit.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"perod": 1 * u.day}, "'perod', which is no parameter.*Is 'period' meant"),
        ({("period", 1): 1 * u.yr}, "needs n_orbits=2"),
        ({"rv_jitter": 1 * SPEED}, "'rv_jitter', which is no parameter"),
        ({"period": Normal(500 * u.mas, 1 * u.mas)}, "prior on period must be in d"),
        ({"period": Normal(500, 1)}, "prior on period needs a unit"),
        ({"inclination": 90}, "prior on inclination needs a unit"),
        ({"t_conjunction": 2457000.0 * u.day}, "prior on t_conjunction must be an astropy Time"),
        ({"period": (400 * u.day, 600 * u.day)}, "Uniform.low, high"),
        ({"period": Beta(1, 3)}, "suits only a pure number"),
        ({"eccentricity": 1.2}, "eccentricity, 1.2, allows no value"),
        ({"inclination": Uniform(200 * u.deg, 250 * u.deg)}, "from 0 deg to 180 deg"),
        ({"a0": 0 * u.mas}, "fixed at zero"),
        ({"a0": 1 * u.mas, "amplitude": 1 * SPEED}, "a0 and amplitude both"),
        ({"companion_mass": 1 * u.Mjup}, "needs one on star_mass"),
        ({"period": 1 * u.yr, ("period", 0): 1 * u.yr}, "two keys for period"),
        ([("period", 1 * u.yr)], "must be a dict"),
        (
            {"period": Uniform(20 * u.day, 30 * u.day)},
            "rule out the prior on period.*500.*n_orbits",
        ),
        (
            {"parallax": Normal(25 * u.mas, 0.1 * u.mas), "eccentricity": Uniform(0, 0.6)},
            r"rule out the prior on parallax, [^,]*,[^,]*, by.*parallax is 19.99",
        ),
    ],
)
def test_a_bad_prior_is_named(priors, message):
    with pytest.raises(ga.DataError, match=message):
        ga.fit_orbit(star(PLANET), priors=priors)


def test_priors_that_contradict_other_arguments():
    with pytest.raises(ga.DataError, match="outside period_range"):
        ga.fit_orbit(star(PLANET), period_range=(10, 99) * u.day, priors={"period": 500 * u.day})
    with pytest.raises(ga.DataError, match="published orbit already settles"):
        ga.fit_orbit(star(PLANET), rv=published(PLANET), priors={"eccentricity": 0})
    with pytest.raises(ga.DataError, match="velocities alone do not depend on it"):
        ga.fit_orbit(velocities(PLANET), priors={"a0": 1 * u.mas})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(1 * u.day, 0 * u.day), "must be positive"),
        (lambda: Normal(1 * u.day, 1 * u.mas), "must be in d"),
        (lambda: Normal(np.nan, 1), "finite"),
        (lambda: Uniform(2 * u.yr, 500 * u.day), "is empty"),
        (lambda: LogUniform(0 * u.day, 1 * u.day), "above zero"),
        (lambda: Beta(0, 1), "positive"),
    ],
)
def test_a_distribution_checks_its_arguments(make, message):
    with pytest.raises(ga.DataError, match=message):
        make()


def test_a_fixed_value_that_the_data_reject_is_fitted_with_a_warning():
    with pytest.warns(ga.FitWarning, match="rule out the prior on eccentricity.*is 0.39"):
        fit = ga.fit_orbit(star(PLANET), priors={"eccentricity": 0})
    assert "priors_disagree" in fit.flags and fit.bic > free_fit().bic + 100


def test_a_fit_at_the_end_of_its_prior_is_flagged():
    fit = ga.fit_orbit(star(PLANET), priors={"inclination": Uniform(62 * u.deg, 70 * u.deg)})
    assert fit.orbit.inclination.value == pytest.approx(62) and "at_end_of_prior" in fit.flags
    posterior = ga.sample_posterior(fit, n_samples=400, rng=0)
    assert posterior.converged and 62 <= posterior.to_array(["inclination"]).min() < 62.05
