"""The test that every term passes. A new kind of data adds a case, and its dense likelihood."""

import pickle
from functools import cache, partial

import astropy.units as u
import numpy as np
import pytest
from scipy.special import logsumexp

import gaia_astrom as ga
from gaia_astrom.fitting import model_of
from gaia_astrom.io.stored import schema
from gaia_astrom.model import TERMS, LinearFit, reporting_transform
from tests.support import dense_likelihood as dense
from tests.support import toy_term
from tests.support import wide_companions as wide
from tests.support.plain_missions import missions
from tests.support.plain_model import EPOCH, PLANET, STAR, orbit_signal, star
from tests.support.plain_velocities import SECOND, SPEED, published, velocities

LONG = (6000.0, 0.3, 200.0, 12.0, 50.0, 100.0, 70.0)
TWO_NAMES = ["a", "b", "b"] * 10


def east_offsets(*orbits, zero=7, seed=5):
    rng = np.random.default_rng(seed)
    days = rng.uniform(2000, 4000, 40)
    east = zero + sum(orbit_signal(days, np.pi / 2, x) for x in orbits) + rng.normal(0, 0.1, 40)
    return toy_term.EastOffsets(days=days + EPOCH - dense.J2000, east=east, error=np.full(40, 0.06))


def paired(*orbits, **more):
    return star(*orbits, group=np.arange(80) // 2, correlation=0.3, **more)


WIDE = wide.reflex_orbit(0.9, 0.09, 14.0, 0.3, 0.1, 50.0, 100.0, 250.0, parallax=STAR[2])


def with_wide(*makers):
    """Velocities over more than a turn of WIDE, and what each maker gives of it."""
    rng = np.random.default_rng(3)
    return [velocities(WIDE, days=(-3000, 3000)), *(make(rng) for make in makers)]


def wide_images(rng):
    return wide.images(WIDE, 0.1, np.linspace(-2000, 2000, 12), 0.5, rng, correlation=-0.3)


# The true orbits, what makes the containers, the fit's options, and any further true values.
CASES = {
    "one orbit": ([PLANET], lambda: [star(PLANET)], {}, {}),
    "given jitter": ([PLANET], lambda: [paired(PLANET)], {"jitter": 0.03 * u.mas}, {}),
    "two orbits, correlated, fitted jitter": (
        [PLANET, SECOND],
        lambda: [paired(PLANET, SECOND, scatter=0.13)],
        {"n_orbits": 2, "jitter": "fit"},
        {"jitter": 0.12},
    ),
    "two missions": (
        [LONG],
        lambda: missions((30, 40, 20, 100, -50, 30), LONG, scatter=(2, None)),
        {"jitter": "fit", "frame_prior": (0.6 * u.mas, 0.25 * u.mas / u.yr)},
        {"jitter": 3**0.5},
    ),
    "velocities": (
        [PLANET],
        lambda: [paired(PLANET), velocities(PLANET, scatter=30, instrument=TWO_NAMES)],
        {"rv_trend": True, "jitter": "fit"},
        {"rv_offset": 500, "rv_offset_1": 500, "rv_trend": 0, "rv_jitter_1": 28},
    ),
    "velocities, two orbits, free amplitudes": (
        [PLANET, SECOND],
        lambda: [star(PLANET, SECOND), velocities(PLANET, SECOND)],
        {"n_orbits": 2, "rv_amplitude": "free", "rv_jitter": 3 * SPEED},
        {"photocentre_ratio": 1, "photocentre_ratio_1": 1},
    ),
    "published orbits": (
        [PLANET, SECOND],
        lambda: [star(PLANET, SECOND), published(PLANET), published(SECOND)],
        {"jitter": "fit"},
        {},
    ),
    "images and Hipparcos–Gaia motions": (
        [WIDE],
        lambda: with_wide(wide_images, partial(wide.motions, WIDE, parallax=STAR[2])),
        {},
        {"star_mass": 0.9, "pm_dec": -50},
    ),
    "double lines and an acceleration": (
        [WIDE],
        lambda: with_wide(
            partial(
                wide.second_lines, WIDE, 0.1, np.linspace(-3000, 3000, 20), 90, parallax=STAR[2]
            ),
            partial(wide.acceleration, WIDE, parallax=STAR[2]),
            wide_images,
        ),
        {},
        {"star_mass": 0.9},
    ),
    "a catalogue's orbit": (
        [PLANET],
        lambda: [wide.catalogue_orbit(ga.fit_orbit(star(PLANET))), velocities(PLANET)],
        {},
        {"rv_offset": 500},
    ),
    "toy": (
        [PLANET],
        lambda: [star(PLANET), east_offsets(PLANET)],
        {},
        {"east_zero_point": 7, "east_jitter": 0.08},
    ),
    "two toys with velocities": (
        [PLANET],
        lambda: [
            east_offsets(PLANET),
            star(PLANET),
            velocities(PLANET),
            east_offsets(PLANET, zero=-3, seed=6),
        ],
        {},
        {"east_zero_point": 7, "east_zero_point_1": -3, "rv_offset": 500},
    ),
}
each_case = pytest.mark.parametrize("case", CASES)


@cache
def fitted(case):
    _, make, options, _ = CASES[case]
    containers = make()
    return ga.fit_orbit(containers, **options), containers


@cache
def posterior(case):
    return ga.sample_posterior(fitted(case)[0], n_samples=800, rng=0)


def dense_log_likelihood(case, values):
    (fit, containers), options = fitted(case), CASES[case][2]
    given = {x: options[x].value for x in ("jitter", "rv_jitter") if options.get(x, "fit") != "fit"}
    named = dict(zip(fit.model.parameter_names, values, strict=True))
    return dense.log_likelihood(containers, named, **given)


def nearby(fit, size):
    """Draws from the formal errors, with any jitters changed too."""
    rng, n_fitted = np.random.default_rng(1), len(fit.parameter_names)
    errors = np.sqrt(fit.covariance.diagonal())
    steps = rng.multivariate_normal(0 * errors, fit.covariance / np.outer(errors, errors), size)
    trials = np.tile(fit.model.best, (size, 1))
    trials[:, :n_fitted] += steps * errors
    trials[:, n_fitted:] += rng.uniform(0, 0.05, trials[:, n_fitted:].shape)
    return trials


def test_every_term_has_a_case():
    assert {type(each) for case in CASES for each in CASES[case][1]()} >= set(TERMS)


def test_two_terms_cannot_share_a_name(monkeypatch):
    monkeypatch.setattr(toy_term, "numbered", lambda name, _: name)
    with pytest.raises(ValueError, match="Two terms have one name"):
        ga.fit_orbit([star(PLANET), east_offsets(PLANET), east_offsets(PLANET, seed=6)])


@each_case
def test_the_likelihood_is_the_dense_one(case):
    fit = fitted(case)[0]
    trials = np.vstack([fit.model.best, nearby(fit, 4)])
    # The space motion is linearised, and the plain model's velocities are finite differences.
    tolerance = 0.02 if case == "two missions" else 2e-3 if fit.rv is not None else 1e-6
    expected = [dense_log_likelihood(case, values) for values in trials]
    np.testing.assert_allclose(fit.model.log_likelihood(trials), expected, rtol=0, atol=tolerance)
    assert fit.log_likelihood == pytest.approx(expected[0], abs=tolerance)


@each_case
def test_integrating_out_the_linear_parameters(case):
    """Against the closed form, with the Gaussian's curvature read off the public densities."""
    fit = fitted(case)[0]
    public, model = fit.model, model_of(fit)
    places = [public.parameter_names.index(name) for name in model.linear]
    factors, offsets = reporting_transform(public.parameter_names)
    trials = nearby(fit, 3)
    values = dict(zip(public.parameter_names, ((trials - offsets) / factors).T, strict=True))
    linear = LinearFit(model, values)
    fixed_prior = model.log_prior({x: values[x] for x in values if x not in model.linear})
    steps = np.eye(trials.shape[1])[places] * np.sqrt(fit.covariance.diagonal())[places, None]
    for j, trial in enumerate(trials):
        trial[places] = [linear.values[name][j] for name in model.linear]

        def density(x):
            return public.log_likelihood(x) + public.log_prior(x) + np.log(factors).sum()

        peak, singles = density(trial), density(trial + steps)
        np.testing.assert_allclose(singles, density(trial - steps), rtol=0, atol=1e-4)
        curvature = singles + singles[:, None] - density(trial + steps + steps[:, None]) - peak
        volume = np.log(steps.sum(axis=1)).sum() - np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2
        assert linear.log_integral()[j] + fixed_prior[j] == pytest.approx(peak + volume, abs=1e-3)


@each_case
def test_a_simulation_is_recovered(case):
    (orbits, _, _, truth), fit = CASES[case], fitted(case)[0]
    truth = truth | {"parallax": STAR[2]}
    for orbit in orbits:
        end = dense.suffix(np.argmin([abs(x.period.value - orbit[0]) for x in fit.orbits]))
        if fit.velocities is None and orbit[6] > 180:
            orbit = (*orbit[:5], orbit[5] - 180, orbit[6] - 180)
        truth |= {dense.ELEMENTS[j] + end: orbit[j] for j in (0, 1, 3, 4, 5, 6)}
    names = fit.model.parameter_names
    assert tuple(posterior(case).samples.colnames[: len(names)]) == names
    row = fit.to_table()[0]
    for name, value in truth.items():
        if name in fit.parameter_names:
            pull = (u.Quantity(row[name]).value - value) / u.Quantity(row[f"{name}_error"]).value
            assert abs(pull) < 4, name
        draws = posterior(case).to_array([name])
        assert abs(draws.mean() - value) < 4 * draws.std(), name
        assert name in repr(posterior(case))


@each_case
def test_the_fit_is_at_the_model_s_maximum_with_its_curvature(case):
    """For the two compiled searches, this is the test of the shortcut against the model."""
    fit = fitted(case)[0]
    model, size = fit.model, len(fit.parameter_names)
    errors = np.sqrt(fit.covariance.diagonal())
    root = errors[:, None] * np.linalg.cholesky(fit.covariance / np.outer(errors, errors))
    steps = np.pad(0.03 * root.T, [(0, 0), (0, len(model.best) - size)])

    def log_posterior(values):  # With the only priors that a fit has.
        p = dict(zip(model.parameter_names, np.moveaxis(values, -1, 0), strict=True))
        total = model.log_likelihood(values)
        for name, x in p.items():
            if name.startswith("eccentricity") and not fit.velocity_orbits:
                total = total + 2 * np.log1p(-x)
            elif name.startswith("photocentre_ratio"):
                total = total - (np.log(x) / 3) ** 2 / 2
            elif name == "radial_velocity" or name.startswith("frame"):
                total = (
                    total
                    - (x / (0.6 if "offset" in name else 0.25 if "pm" in name else 150)) ** 2 / 2
                )
        return total

    above, below = log_posterior(model.best + steps), log_posterior(model.best - steps)
    assert abs(above - below).max() / 0.06 < 0.02  # The distance from the maximum, in errors.
    # Formal errors leave out the residuals times the model's second derivatives.
    curvature = (2 * log_posterior(model.best) - above - below) / 0.03**2
    assert np.median(curvature) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("case", ["velocities", "published orbits", "toy", "given jitter"])
def test_the_posterior_is_that_of_the_public_densities(case):
    """Importance sampling of likelihood times prior, from a wider Gaussian, gives the same."""
    model = fitted(case)[0].model
    draws = posterior(case).to_array(model.parameter_names)
    rng, spread = np.random.default_rng(2), draws.std(axis=0)
    root = 1.2 * spread[:, None] * np.linalg.cholesky(np.corrcoef(draws.T))
    normal = rng.standard_normal((60_000, len(spread)))
    trials = draws.mean(axis=0) + normal @ root.T
    log_weights = model.log_likelihood(trials) + model.log_prior(trials)
    log_weights += (normal**2).sum(axis=1) / 2
    weights = np.exp(log_weights - logsumexp(log_weights))
    n_effective = 1 / np.sum(weights**2)
    assert n_effective > 400
    counting_error = np.sqrt(
        1 / n_effective + 1 / min(posterior(case).effective_sample_size.values())
    )
    mean = weights @ trials
    assert (abs(mean - draws.mean(axis=0)) / spread).max() < 4 * counting_error
    assert abs(np.sqrt(weights @ (trials - mean) ** 2) / spread - 1).max() < 4 * counting_error


@each_case
def test_saving_and_pickling(case, tmp_path, monkeypatch):
    monkeypatch.setitem(schema.CLASSES, "EastOffsets", toy_term.STORED)
    fit = fitted(case)[0]
    ga.write_result(posterior(case), tmp_path / "posterior.fits")
    loaded = ga.read_result(tmp_path / "posterior.fits")
    assert repr(loaded) == repr(posterior(case))
    assert repr(loaded.fit) == repr(fit)
    assert loaded.fit.bic == pytest.approx(fit.bic, abs=1e-6)
    trials = nearby(fit, 3)
    copy = pickle.loads(pickle.dumps(fit.model))
    assert copy.log_likelihood(trials).tolist() == fit.model.log_likelihood(trials).tolist()
