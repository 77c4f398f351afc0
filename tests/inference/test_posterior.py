import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from scipy import stats

import gaia_astrom as ga
from gaia_astrom._time import to_days
from gaia_astrom.fitting import MarginalLikelihood
from gaia_astrom.orbits.orbit import Elements
from gaia_astrom.orbits.plain import plane_position
from tests.support import posterior_coverage as checks
from tests.support.plain_posterior import PlainPosterior, gap_to_weighted, integrate

SCANS = ga.scanning_law(SkyCoord(40 * u.deg, 30 * u.deg))
MOTION = ga.AstrometricParameters(parallax=20 * u.mas, pm_dec=30 * u.mas / u.yr)


def orbit_of(period=500.0, ecc=0.3, a0=0.4, angles=(50, 40, 70), phase=0.1):
    time = to_days(SCANS.ref_epoch) + phase * period
    return ga.Orbit.from_elements(Elements(period, ecc, time, a0, *np.radians(angles)))


def observe(orbit, error=0.05, scans=SCANS, rng=1, **options):
    error = error * u.mas
    return ga.simulate(
        scans, orbit=orbit, astrometry=MOTION, position_error=error, rng=rng, **options
    )


@pytest.fixture(scope="module")
def posterior():
    return ga.sample_posterior(ga.fit_orbit(observe(orbit_of())), rng=0)


def test_a_strong_signal_gives_the_formal_errors():
    fit = ga.fit_orbit(observe(orbit_of(a0=5.0)))
    posterior = ga.sample_posterior(fit, rng=0)
    assert tuple(posterior.samples.colnames) == (*fit.parameter_names, "amplitude")
    errors = np.sqrt(fit.covariance.diagonal())
    pulls = (posterior.to_array(fit.parameter_names) - fit.parameter_values) / errors
    np.testing.assert_allclose(pulls.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(pulls.T), fit.covariance / np.outer(errors, errors), atol=0.1)


def test_data_that_say_nothing_give_the_priors():
    fit = ga.fit_orbit(observe(None, error=1e4))
    options = {"period_range": (50, 5000) * u.day, "eccentricity_prior": (0.87, 3.03)}
    sizes = {"a0_range": (0 * u.mas, 2 * u.mas), "a0_knee": 0.1 * u.mas}
    orbit = ga.sample_posterior(fit, rng=0, **options, **sizes).orbit.elements
    uniform = [
        np.log(orbit.period / 50) / np.log(100),
        stats.beta.cdf(orbit.eccentricity, 0.87, 3.03),
        np.log1p(orbit.a0 / 0.1) / np.log(21),
        (1 - np.cos(orbit.inclination)) / 2,
        orbit.arg_periastron / (2 * np.pi),
        orbit.node_angle / np.pi,
        (orbit.t_periastron - fit.obs.arrays.ref_day) / orbit.period + 0.5,
    ]
    for draws in uniform:
        assert stats.kstest(draws, "uniform").statistic < 0.035


def test_a_weak_signal_agrees_with_a_direct_sum():
    fit = ga.fit_orbit(observe(orbit_of(a0=0.08)), period_range=(400, 700) * u.day)
    posterior = ga.sample_posterior(fit, a0_range=(0.01, 0.2) * u.mas, rng=0)
    for name, summed in integrate(PlainPosterior(fit.obs, (400, 700)), (0.01, 0.2), 2**13).items():
        assert gap_to_weighted(posterior.to_array([name])[:, 0], *summed) < 0.05


def test_modes_have_the_weights_of_direct_integration():
    """For circular orbits, the evidence at each period is a small integral over the constants."""
    days = to_days(SCANS.ref_epoch) + 100 * np.arange(-15, 15) + 2 * np.cos(np.arange(30) ** 2)
    scans = ga.Scans(
        time=Time(2451545.0, days, format="jd", scale="tcb"),
        scan_angle=2.4 * np.arange(30) ** 2 % (2 * np.pi) * u.rad,
        parallax_factor=0.7 * np.sin(np.arange(30) ** 3),
    )
    # Sampled every 100 days, periods of 300 d and 150 d are aliases.
    fit = ga.fit_orbit(
        observe(orbit_of(300, 0.0, 0.15), scans=scans), period_range=(120, 500) * u.day
    )
    posterior = ga.sample_posterior(fit, rng=0, eccentricity_prior=(1, 1e4))
    modes = posterior.period_modes()
    assert sorted(modes["period"][:2].value) == pytest.approx([150, 300], rel=0.02)

    arrays, rng = fit.obs.arrays, np.random.default_rng(0)
    periods, evidence = np.geomspace(120, 500, 1500), []
    normal = rng.standard_normal((9, 2000))
    for period in periods:
        phase = 2 * np.pi * arrays.days / period
        axes = np.cos(arrays.scan_angle), np.sin(arrays.scan_angle)
        columns = [wave(phase) * axis for wave in (np.cos, np.sin) for axis in axes]
        q, r = np.linalg.qr(np.vstack([fit.problem.design, columns]).T / 0.05)
        data = arrays.position / 0.05
        a, b, f, g = np.linalg.solve(r, (q.T @ data)[:, None] + normal)[5:]
        half, area = (a**2 + b**2 + f**2 + g**2) / 2, a * g - b * f
        a0 = np.sqrt(half + np.sqrt(half**2 - area**2))
        prior = np.mean(1 / ((a0 + 1e-3) * a0**3 * (1 - (area / a0**2) ** 2)))
        chi2 = np.sum((data - q @ (q.T @ data)) ** 2)
        evidence.append(prior * np.exp(-chi2 / 2) / abs(r.diagonal().prod()))
    expected = np.sum(np.array(evidence)[periods < 200]) / np.sum(evidence)
    assert 0.05 < expected < 0.95
    assert np.mean(posterior.samples["period"] < 200 * u.day) == pytest.approx(expected, abs=0.03)


def test_intervals_cover_draws_from_the_priors():
    rng, ranks = np.random.default_rng(0), []
    for _ in range(8):
        orbit = checks.prior_orbit(rng, (10, 1500), (0.2, 5))
        posterior = ga.sample_posterior(
            ga.fit_orbit(observe(orbit, rng=rng)), n_samples=800, rng=rng
        )
        ranks += [checks.rank(posterior, orbit, name) for name in checks.ELEMENTS]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    assert np.mean(abs(2 * np.array(ranks) - 1) < 0.95) >= 0.85


def test_hipparcos_narrows_a_long_period(data_dir):
    orbit, joint, alone = checks.long_period_star(
        checks.hipparcos_and_gaia()[1], np.random.default_rng(1)
    )
    (low, high), (wide_low, wide_high) = (x.interval("period", 0.99) for x in (joint, alone))
    assert low < orbit.period < high
    assert high - low < (wide_high - wide_low) / 2


def test_free_jitter_matches_the_dense_likelihood():
    """Two sets, correlated errors and priors on the frame, against plain linear algebra."""
    first = observe(orbit_of(), scans=SCANS[:20])
    first = first.replace(group=np.arange(20) // 3, correlation=0.4)
    sets = [first, observe(orbit_of(), error=0.03, scans=SCANS[20:])]
    fit = ga.fit_orbit(sets, jitter="fit", frame_prior=(0.3 * u.mas, 0.2 * u.mas / u.yr))
    problem, middle_day = fit.problem, fit.problem.project().middle_day
    likelihood = MarginalLikelihood(problem, fit.solution.jitter, free_jitter=True)
    arrays, size = problem.arrays, len(problem.names) + 4
    jitters = np.array([[0.0, 0.0], [0.08, 0.01], [0.02, 0.1]])
    shapes = np.tile([0.73, 0.3, 1.0], (3, 1, 1))
    weight = np.zeros((3, size))
    weight[:, -4:] = 5.0
    ours = likelihood.integrate(shapes, jitters, weight, draws := np.zeros((3, 1, size)))

    x, y = plane_position(1 + 2 * np.pi * 0.73 * (arrays.days - middle_day) / 365.25, 0.3)
    axes = np.cos(arrays.scan_angle), np.sin(arrays.scan_angle)
    design = np.vstack([problem.design, [z * axis for z in (x, y) for axis in axes]])
    stiffness = np.concatenate(
        [np.zeros(5), np.power(problem.prior_widths, -2.0), np.full(4, 25.0)]
    )
    shared = (arrays.group[:, None] == arrays.group) * arrays.correlation
    np.fill_diagonal(shared, 1)
    for jitter, value, draw in zip(jitters, ours, draws[:, 0], strict=True):
        covariance = shared * np.outer(arrays.position_error, arrays.position_error)
        covariance += np.diag(jitter[problem.dataset] ** 2)
        inverse = np.linalg.inv(covariance)
        normal = design @ inverse @ design.T + np.diag(stiffness)
        best = np.linalg.solve(normal, design @ inverse @ arrays.position)
        left = arrays.position - best @ design
        deviance = left @ inverse @ left + stiffness @ best**2
        deviance += np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1]
        assert value == pytest.approx(-deviance / 2, abs=1e-6)
        np.testing.assert_allclose(draw, best, atol=1e-6)


def test_jitter_is_sampled_only_if_it_was_fitted(posterior):
    fit = ga.fit_orbit(observe(orbit_of(a0=5.0), jitter=0.1 * u.mas), jitter="fit")
    draws = ga.sample_posterior(fit, rng=0).samples["jitter"].value
    # With equal errors and a nearly linear model, the jitter's posterior has a closed form.
    grid = np.linspace(0, 0.3, 1000)
    variance, squares = 0.05**2 + grid**2, np.sum(fit.residuals.value**2)
    total = np.cumsum(variance ** (-(fit.dof + 1) / 2) * np.exp(-squares / variance / 2))
    assert stats.kstest(draws, lambda x: np.interp(x, grid, total / total[-1])).statistic < 0.035
    assert "jitter" not in posterior.samples.colnames


def test_intervals_do_not_jump_at_a_wrap():
    truth = orbit_of(angles=(50, 0, 0), phase=0.5)
    fit = ga.fit_orbit(observe(truth))
    posterior = ga.sample_posterior(fit, rng=0)
    nodes = posterior.samples["node_angle"].value
    assert 0 <= nodes.min() < 5 < 175 < nodes.max() < 180
    assert np.ptp(posterior.samples["t_periastron"].jd) > 450
    for name, width in (
        ("node_angle", 20 * u.deg),
        ("arg_periastron", 90 * u.deg),
        ("t_periastron", 125 * u.day),
    ):
        low, high = posterior.interval(name, 0.95)
        assert low < getattr(fit.orbit, name) < high < low + width
        assert low < posterior.median(name) < high
    # The continuous columns are still the same paths on the sky.
    period, ecc, time, a0, *angles = posterior.to_array(fit.parameter_names[5:]).T
    same = Elements(period, ecc, time - 2451545.0, a0, *np.radians(angles))
    np.testing.assert_allclose(
        same.offsets(6000.0), posterior.orbit.elements.offsets(6000.0), atol=1e-8
    )


def test_summaries(posterior):
    table = posterior.summary(0.9)
    table.add_index("name")
    low, high = posterior.interval(("period", 0), 0.9)
    assert (table.loc["period"]["low"], table.loc["period"]["high"]) == (low.value, high.value)
    assert np.mean(posterior.samples["period"] < low) == pytest.approx(0.05, abs=0.001)
    assert posterior.interval("eccentricity")[0].unit == u.one
    assert "(converged)" in str(posterior)
    assert "Beta(1, 3)" in str(posterior.priors)
    assert pickle.loads(pickle.dumps(posterior)).interval("a0") == posterior.interval("a0")
    with pytest.raises(ga.DataError, match="'period'"):
        posterior.interval("P")
    with pytest.raises(ga.DataError, match="must be a list"):
        posterior.to_array("period")


def test_arviz_confirms_the_diagnostics(posterior):
    arviz = pytest.importorskip("arviz")
    for name, draws in posterior.to_dict().items():
        assert draws.shape == (4, 1000)
        assert arviz.ess(draws) == pytest.approx(posterior.effective_sample_size[name], rel=0.3)
        assert arviz.rhat(draws) < 1.01


def test_a_seed_fixes_any_number_of_draws(posterior):
    one, other = (ga.sample_posterior(posterior.fit, n_samples=37, rng=5) for _ in range(2))
    assert len(one.samples) == 37
    np.testing.assert_array_equal(one.to_array(), other.to_array())


def test_warns_if_cut_short():
    with pytest.warns(ga.FitWarning, match="not converged"):
        posterior = ga.sample_posterior(ga.fit_orbit(observe(None)), max_steps=1, rng=0)
    assert "NOT converged" in str(posterior)
    assert "NOT detected" in str(posterior)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_samples": 0}, "n_samples"),
        ({"period_range": (10, 100)}, "needs a unit"),
        ({"eccentricity_prior": (0, 3)}, "positive shapes"),
        ({"a0_range": (2, 1) * u.mas}, "smaller and a larger"),
        ({"a0_range": 2 * u.mas}, "smaller and a larger"),
        ({"a0_knee": 0}, "cannot be normalised"),
    ],
)
def test_bad_options(posterior, options, words):
    with pytest.raises(ga.DataError, match=words):
        ga.sample_posterior(posterior.fit, **options)


def test_priors_that_exclude_the_orbit(posterior):
    with pytest.warns(ga.FitWarning, match="exclude the detected orbit"):
        other = ga.sample_posterior(posterior.fit, period_range=(400, 480) * u.day, rng=0)
    assert 470 * u.day < other.median("period") < other.samples["period"].max() <= 480 * u.day
    assert "end of period_range" in str(other)
    with pytest.warns(ga.FitWarning), pytest.raises(ga.DataError, match="no orbit within"):
        ga.sample_posterior(posterior.fit, a0_range=(50, 60) * u.deg, rng=0)


def test_needs_a_fit(posterior):
    with pytest.raises(ga.DataError, match="fit_orbit"):
        ga.sample_posterior(posterior.fit.obs)
