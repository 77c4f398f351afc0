"""fit.model, fit.log_likelihood and fit.bic, as a user meets them."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import gaia_astrom as ga
from tests.support.plain_model import EPOCH, PLANET, design, scans_of, star
from tests.support.plain_velocities import SPEED, changed, published, speeds, velocities


@pytest.fixture(scope="module")
def fit():
    return ga.fit_orbit(star(PLANET), rv=velocities(PLANET), jitter="fit", rv_amplitude="free")


def moved(model, **values):
    return np.array(
        [values.get(*pair) for pair in zip(model.parameter_names, model.best, strict=True)]
    )


def test_names_and_units_are_the_fit_s_and_then_the_jitters(fit):
    assert fit.model.parameter_names == (*fit.parameter_names, "jitter", "rv_jitter")
    assert fit.model.parameter_units == (*fit.parameter_units, u.mas, SPEED)
    jitters = fit.jitter.value, fit.velocities.jitters["rv"].value
    assert fit.model.best.tolist() == [*fit.parameter_values, *jitters]
    assert "photocentre_ratio" in repr(fit.model)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2), (1201,)])
def test_any_stack_of_values(fit, shape):
    values = np.broadcast_to(fit.model.best, (*shape, len(fit.model.best)))
    for density in (fit.model.log_likelihood, fit.model.log_prior):
        assert np.shape(density(values)) == shape
        np.testing.assert_allclose(density(values), density(fit.model.best.tolist()), rtol=1e-13)
    assert isinstance(fit.model.log_likelihood(fit.model.best), float)


def test_bad_values_are_refused(fit):
    for values, message in (
        (fit.parameter_values, "the 16 parameters"),
        (1.0, "last axis"),
        (moved(fit.model, a0=np.nan), "finite"),
    ):
        with pytest.raises(ga.DataError, match=message):
            fit.model.log_likelihood(values)


@pytest.mark.parametrize(
    "values", [{"eccentricity": 1.0}, {"eccentricity": -0.1}, {"period": 0}, {"period": -500}]
)
def test_what_is_no_orbit_has_no_likelihood(fit, values):
    assert fit.model.log_likelihood(moved(fit.model, **values)) == -np.inf
    assert fit.model.log_prior(moved(fit.model, **values)) == -np.inf


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("period", 9),
        ("a0", -1),
        ("a0", -1e-4),
        ("inclination", 181),
        ("inclination", 400),
        ("arg_periastron", 541),
        ("node_angle", -181),
        ("t_periastron", EPOCH + 600),
        ("parallax", -20),
        ("jitter", -0.01),
        ("photocentre_ratio", -1),
    ],
)
def test_outside_the_priors(fit, name, value):
    assert fit.model.log_prior(moved(fit.model, **{name: value})) == -np.inf


@pytest.mark.parametrize("shapes", [(1, 3), (2, 2), None])
@pytest.mark.parametrize("with_velocities", [False, True])
def test_the_prior_is_the_product_of_normalised_densities(shapes, with_velocities):
    more = {"rv": velocities(PLANET), "rv_amplitude": "free"} if with_velocities else {}
    model = ga.fit_orbit(
        star(PLANET),
        eccentricity_prior=shapes,
        period_range=(50, 900) * u.day,
        jitter="fit",
        **more,
    ).model
    p, beta = (
        dict(zip(model.parameter_names, model.best, strict=True)),
        stats.beta(*shapes or (1, 1)),
    )
    densities = [
        stats.loguniform(50, 900).pdf(p["period"]),
        beta.pdf(p["eccentricity"]) / beta.cdf(0.999),
        1 / p["period"],
        stats.loguniform(1e-3, 1e4 + 1e-3).pdf(p["a0"] + 1e-3),
        np.sin(np.radians(p["inclination"])) * np.pi / 360,
        1 / 360,
        1 / 360 if with_velocities else 1 / 180,
        1 / np.hypot(p["jitter"], 0.05) / 12,
    ]
    if with_velocities:
        ratio = stats.loguniform(1e-3, 1e3).pdf(p["photocentre_ratio"])
        densities += [ratio, 1 / np.hypot(p["rv_jitter"], 10) / 12]
    assert model.log_prior(model.best) == pytest.approx(np.log(densities).sum(), abs=1e-9)


@pytest.mark.parametrize(
    ("orbit", "options"),
    [
        (changed(ecc=0.0), {}),
        (PLANET, {"period_range": (100, 470) * u.day}),
        (changed(ecc=0.0), {"rv": published(changed(ecc=0.0), eccentricity_error=0)}),
    ],
)
def test_a_fit_on_an_edge_and_its_posterior_are_within_the_prior(orbit, options):
    fit = ga.fit_orbit(star(orbit), jitter="fit", **options)
    assert np.isfinite(fit.model.log_prior(fit.model.best))
    samples = ga.sample_posterior(fit, n_samples=400, rng=0).samples
    samples["t_periastron"] = samples["t_periastron"].jd
    draws = np.column_stack([np.array(column) for column in samples.columns.values()][:-1])
    assert np.isfinite(fit.model.log_prior(draws)).all()


def test_bic_counts_fitted_jitters_and_the_rows_that_were_fitted(fit):
    assert fit.bic == pytest.approx(16 * np.log(110) - 2 * fit.log_likelihood)
    obs = star(PLANET)
    spoiled = obs.replace(position=obs.position + 5 * (np.arange(80) == 7) * u.mas)
    dropped = ga.fit_orbit(spoiled, outliers="drop")
    assert dropped.bic == pytest.approx(
        12 * np.log(79) + dropped.chi2 + 79 * np.log(2 * np.pi * 0.05**2)
    )


@pytest.mark.parametrize(("jitter", "size"), [(0, 5), (0.2 * u.mas, 5), ("fit", 6)])
def test_a_single_star_can_be_compared(jitter, size, tmp_path):
    obs = star(PLANET)
    single = ga.fit_single_star(obs, jitter=jitter)
    model = design(*scans_of(obs)) @ single.parameter_values
    expected = stats.norm.logpdf(
        obs.position.value, model, np.hypot(0.05, single.jitter.value)
    ).sum()
    assert single.log_likelihood == pytest.approx(expected)
    assert single.bic == pytest.approx(size * np.log(80) - 2 * expected)
    orbit = ga.fit_orbit(obs, jitter=jitter)
    assert orbit.log_likelihood - expected == pytest.approx(orbit.delta_log_likelihood)
    assert orbit.bic < single.bic
    ga.write_result(single, tmp_path / "single.fits")
    assert ga.read_result(tmp_path / "single.fits").bic == pytest.approx(single.bic)


def test_the_posterior_of_a_free_velocity_jitter_matches_dense_algebra():
    """The astrometry fixes the orbit, and the offsets and the trend integrate in closed form."""
    names = np.array(["a", "b"] * 5)
    rv = velocities(PLANET, n=10, scatter=40, instrument=names)
    obs = star(PLANET, error=1e-5)
    draws = ga.sample_posterior(ga.fit_orbit(obs, rv=rv, rv_trend=True), rng=0).samples

    days = rv.time.jd - EPOCH
    left = rv.velocity.value - speeds(days, PLANET)
    terms = np.array([names == "a", names == "b", days / 365.25])
    grid = 10 * np.sinh(np.linspace(0.025, 6.975, 140))  # The prior is uniform on this grid.
    density = np.zeros((len(grid), len(grid)))
    for i, j in np.ndindex(density.shape):
        weight = np.diag(1 / (100 + np.where(names == "a", grid[i], grid[j]) ** 2))
        normal, right = terms @ weight @ terms.T, terms @ weight @ left
        chi2 = left @ weight @ left - right @ np.linalg.solve(normal, right)
        density[i, j] = np.exp(-chi2 / 2) * np.sqrt(np.linalg.det(weight) / np.linalg.det(normal))
    edges = 10 * np.sinh(np.linspace(0.05, 7, 140))
    for name, other in (("rv_jitter", 1), ("rv_jitter_1", 0)):
        total = density.sum(axis=other).cumsum() / density.sum()
        gap = stats.kstest(draws[name].value, lambda x, total=total: np.interp(x, edges, total))
        assert gap.statistic < 0.04
