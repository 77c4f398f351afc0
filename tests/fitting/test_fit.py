import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import gaia_astrom as ga
from tests.support.plain_model import (
    EPOCH,
    PLANET,
    STAR,
    cadence,
    design,
    model,
    observations,
    scans_of,
    star,
)

TRUTH = np.array([*STAR, *PLANET]) + EPOCH * (np.arange(12) == 7)


@pytest.fixture(scope="module")
def obs():
    return star(PLANET, source_id=1457486023639239296)


@pytest.fixture(scope="module")
def fit(obs):
    return ga.fit_orbit(obs)


@given(
    period=st.floats(12, 350) | st.floats(380, 1900),  # At one year the parallax is degenerate.
    ecc=st.floats(0, 0.9),
    phase=st.floats(-0.5, 0.5),
    inclination=st.floats(0, 180),
    omega=st.floats(0, 360),
    node=st.floats(0, 180),
)
def test_noiseless_orbits_are_recovered(period, ecc, phase, inclination, omega, node):
    obs = star((period, ecc, phase * period, 2.0, inclination, omega, node), scatter=0)
    fit = ga.fit_orbit(obs, eccentricity_prior=None)
    assert fit.chi2 < 1e-6
    assert fit.orbit.period.value == pytest.approx(period, rel=1e-5)
    assert fit.orbit.eccentricity == pytest.approx(ecc, abs=1e-4)
    assert fit.orbit.a0.value == pytest.approx(2.0, rel=1e-4)
    assert fit.astrometry.vector == pytest.approx(STAR, abs=1e-3)
    assert model(obs, fit.parameter_values) == pytest.approx(obs.position.value, abs=1e-4)
    assert np.isfinite(fit.covariance).all()


@pytest.mark.parametrize("correlation", [None, 0.6, -0.4])
def test_minimum_and_covariance_equal_scipy_on_a_plain_model(obs, correlation):
    obs = obs.replace(group=np.arange(80) // 2, correlation=correlation)
    block = [[1, correlation or 0], [correlation or 0, 1]]
    whiten = np.linalg.inv(np.linalg.cholesky(np.kron(np.eye(40), block) * 0.05**2))
    reference = least_squares(
        lambda step: whiten @ (obs.position.value - model(obs, TRUTH + step)),
        np.zeros(12),
        jac="3-point",
        x_scale="jac",
    )
    covariance = np.linalg.inv(reference.jac.T @ reference.jac)
    sigma = np.sqrt(covariance.diagonal())
    fit = ga.fit_orbit(obs, eccentricity_prior=None)
    assert fit.chi2 == pytest.approx(2 * reference.cost, abs=1e-5)
    assert (fit.parameter_values - TRUTH - reference.x) / sigma == pytest.approx(0, abs=2e-3)
    assert (fit.covariance - covariance) / np.outer(sigma, sigma) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("prior", [(1, 3), (2, 5), (1, 40), (3, 1)])
def test_the_prior_is_minimised_with_chi2(prior):
    obs = star((500.0, 0.4, 60.0, 0.2, 60.0, 30.0, 40.0))

    def objective(values):
        ecc = values[6]
        chi2 = np.sum(((obs.position.value - model(obs, values)) / 0.05) ** 2)
        return chi2 - 2 * np.log(ecc ** (prior[0] - 1) * (1 - ecc) ** (prior[1] - 1))

    fit = ga.fit_orbit(obs, eccentricity_prior=prior)
    assert fit.objective == pytest.approx(objective(fit.parameter_values), abs=1e-5)
    steps = np.random.default_rng(0).multivariate_normal(np.zeros(12), fit.covariance / 400, 100)
    nearby = [x for x in fit.parameter_values + steps if x[6] >= 0]
    assert min(map(objective, nearby)) > fit.objective


def physical(fit):
    orbit = fit.orbit
    return np.array(
        [orbit.period.value, orbit.eccentricity, orbit.a0.value, orbit.inclination.value, fit.chi2]
    )


@given(seed=st.integers(0, 1000))
def test_row_order_does_not_matter(obs, fit, seed):
    rows = np.random.default_rng(seed).permutation(len(obs))
    shuffled = ga.fit_orbit(obs[rows])
    assert shuffled.parameter_values == pytest.approx(fit.parameter_values, rel=1e-6)
    assert shuffled.residuals.value == pytest.approx(fit.residuals.value[rows], abs=1e-6)


@given(turn=st.floats(-180, 180))
def test_turning_the_scans_turns_only_the_node(obs, fit, turn):
    turned = ga.fit_orbit(obs.replace(scan_angle=obs.scan_angle + turn * u.deg))
    assert physical(turned) == pytest.approx(physical(fit), rel=1e-6)
    moved = (turned.orbit.node_angle - fit.orbit.node_angle).value - turn
    assert (moved + 90) % 180 - 90 == pytest.approx(0, abs=1e-4)
    assert 0 <= turned.orbit.node_angle.value < 180


@given(year=st.floats(1991, 2030))
def test_the_reference_epoch_moves_only_position_and_periastron(obs, fit, year):
    epoch = Time(year, format="jyear", scale="tcb")
    moved = ga.fit_orbit(obs.replace(ref_epoch=epoch))
    assert physical(moved) == pytest.approx(physical(fit), rel=1e-6)
    assert abs(moved.orbit.t_periastron - epoch) <= moved.orbit.period / 2
    expected = fit.astrometry.ra_offset + fit.astrometry.pm_ra_cosdec * (year - 2017.5) * u.yr
    assert u.isclose(moved.astrometry.ra_offset, expected, atol=1e-5 * u.mas)


def test_units_and_time_formats_do_not_matter(obs, fit):
    other = obs.replace(
        time=Time(obs.time.tdb.mjd, format="mjd", scale="tdb").utc,
        scan_angle=obs.scan_angle.to(u.deg),
        position=obs.position.to(u.arcsec),
        position_error=obs.position_error.to(u.uas),
    )
    assert physical(ga.fit_orbit(other)) == pytest.approx(physical(fit), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_fast_search_reaches_the_exhaustive_minimum(seed):
    rng = np.random.default_rng(seed)
    obs = star((40 * 80 ** rng.random(), 0.19 * seed, 30, 0.3, 50, 100, 20), seed=seed)
    periods = (30 * u.day, 62.5 * u.yr)
    slow = ga.fit_orbit(obs, period_range=periods, search="exhaustive")
    assert ga.fit_orbit(obs, period_range=periods).objective == pytest.approx(
        slow.objective, abs=0.1
    )


def test_the_papers_settings(obs, fit):
    paper = ga.fit_orbit(obs, **ga.fitting.PAPER)
    frequency = paper.periodogram.frequency.to_value(1 / u.yr)
    assert frequency[[0, -1]] == pytest.approx([0.016, 1.6])
    assert frequency[1] - frequency[0] == pytest.approx(0.05 / obs.time_span.to_value(u.yr))
    assert paper.objective == pytest.approx(fit.objective, abs=1e-6)


def test_statistics_agree_with_each_other(obs, fit):
    assert np.sum((fit.residuals.value / 0.05) ** 2) == pytest.approx(fit.chi2)
    assert fit.delta_chi2 == pytest.approx(ga.fit_single_star(obs).chi2 - fit.chi2)
    assert fit.delta_log_likelihood == pytest.approx(fit.delta_chi2 / 2)
    assert (fit.dof, fit.flags, fit.alternatives, fit.detected) == (68, (), (), True)
    assert abs(fit.goodness_of_fit) < 3


def test_periodogram_equals_plain_least_squares(obs, fit):
    table, scans = fit.periodogram.to_table(), scans_of(obs)
    single = ga.fit_single_star(obs).chi2
    for row in table[[0, 7, 80, 1000, -1]]:
        phase, base = 2 * np.pi * scans[0] / row["period"].value, design(*scans)
        waves = [base[:, :2] * wave(phase)[:, None] for wave in (np.cos, np.sin)]
        chi2 = np.linalg.lstsq(np.hstack([base, *waves]), obs.position.value)[1][0] / 0.05**2
        assert row["delta_chi2"] == pytest.approx(single - chi2, rel=1e-6)
    assert "highest peak" in str(fit.periodogram)


def test_result_prints_pickles_and_tabulates(fit):
    assert "period" in str(fit) and "±" in fit._repr_html_()
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    (row,) = fit.to_table()
    assert row["source_id"] == 1457486023639239296
    assert row["period"] == fit.orbit.period and row["a0_error"] == fit.errors["a0"]
    assert abs(row["t_periastron"] - fit.orbit.t_periastron) < 1 * u.ms
    assert row["single_star_parallax"].unit == u.mas
    assert fit.errors["period", 0] == fit.errors["period"]
    assert list(fit.errors) == list(fit.parameter_names) and len(fit.errors) == 12
    assert fit.parameter_units[fit.parameter_names.index("inclination")] == u.deg
    with pytest.raises(KeyError, match="period"):
        fit.errors["period", 1]
    with pytest.raises(AttributeError):
        fit.settings = None


def test_angles_of_a_circular_face_on_orbit_have_honest_errors():
    fit = ga.fit_orbit(star((500.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0), scatter=0))
    assert fit.orbit.eccentricity == 0
    assert 45 * u.deg < fit.errors["node_angle"] < 180 * u.deg
    assert 90 * u.deg < fit.errors["arg_periastron"] < 180 * u.deg


@pytest.mark.parametrize(
    ("flag", "obs", "options"),
    [
        ("period_beyond_span", star((3000.0, *PLANET[1:])), {}),
        ("period_near_one_year", star((360.0, *PLANET[1:])), {}),
        ("period_at_range_edge", star(PLANET), {"period_range": [100, 480] * u.day}),
        ("period_at_range_edge", star(PLANET), {"period_range": [520, 900] * u.day}),
        ("poor_fit", star(PLANET, scatter=0.1), {}),
        ("extreme_eccentricity", star((500.0, 0.985, 60.0, 50.0, 60.0, 30.0, 40.0)), {}),
        ("rival_periods", star(), {}),
        ("corrections_only", star(PLANET, meta={"absolute": False}), {}),
    ],
)
def test_flags(flag, obs, options):
    fit = ga.fit_orbit(obs, **options)
    assert flag in fit.flags
    assert ga.fitting.FLAGS[flag] in str(fit)


def test_an_exact_alias_is_listed_as_an_alternative():
    rng = np.random.default_rng(3)
    _, angle, factor = cadence()
    days = 25.0 * (np.arange(80) - 40) + rng.normal(0, 0.002, 80)
    signal = np.cos(2 * np.pi * days / 200 - angle)
    obs = observations((days, angle, factor), signal + rng.normal(0, 0.05, 80), 0.05)
    fit = ga.fit_orbit(obs, period_range=(20 * u.day, 1000 * u.day))
    periods = sorted(x.period.value for x in (fit.orbit, *fit.alternatives))
    assert periods == pytest.approx([200 / 9, 200 / 7, 200], rel=0.01)
    assert 0 <= fit.alternatives[0].delta_objective < 9.3
    assert "Alternative" in str(fit.alternatives[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_range": (10, 100)}, "needs a unit"),
        ({"period_range": [100, 10] * u.day}, "reversed"),
        ({"period_range": [10, 10] * u.day}, "empty"),
        ({"period_range": [0, 10] * u.day}, "positive"),
        ({"period_range": 10 * u.day}, "pair"),
        ({"period_range": [1e-4, 10] * u.day}, "2,000,000"),
        ({"oversample": 0}, "at least 1"),
        ({"oversample": np.nan}, "finite"),
        ({"eccentricity_prior": (0.867, 3.03)}, "no maximum"),
        ({"eccentricity_prior": [(1, 3), (2, 5)]}, "Each shape"),
        ({"frame_prior": ([1, 2] * u.mas, 1 * u.mas / u.yr)}, "The offset"),
        ({"jitter": 0.1}, "needs a unit"),
        ({"jitter": -1 * u.mas}, "negative"),
        ({"jitter": "auto"}, '"fit"'),
        ({"jitter": [1, 2] * u.mas}, "2 values for 1"),
        ({"search": "slow"}, "exhaustive"),
        ({"n_orbits": 4}, "n_orbits"),
        ({"outliers": True}, "outliers"),
        ({"radial_velocity": 3e4 * u.km / u.s}, "3000"),
        ({"frame_prior": (1 * u.mas, 1 * u.mas / u.yr)}, "only one"),
    ],
)
def test_bad_options(obs, options, message):
    with pytest.raises(ga.DataError, match=message):
        ga.fit_orbit(obs, **options)


def test_data_that_cannot_be_fitted(obs):
    cases = {
        "12 distinct times": obs[:12],
        "scan_angle is the same": obs.replace(scan_angle=np.resize([30, 210], 80) * u.deg),
        "parallax_factor": obs.replace(parallax_factor=np.zeros(80)),
        "1 distinct times": obs.replace(time=obs.time[np.zeros(80, int)]),
        "read_astrometry": "file.xml",
        "empty": [],
    }
    for message, bad in cases.items():
        with pytest.raises(ga.DataError, match=message):
            ga.fit_orbit(bad)


@given(
    n=st.sampled_from([14, 16, 40]),
    size=st.sampled_from([0, 1e-9, 1, 1e6]),
    spread=st.floats(0, 4),
    shortest=st.floats(0.5, 1e5),
    prior=st.sampled_from([None, (1, 3), (2, 2)]),
    seed=st.integers(0, 99),
)
def test_odd_data_never_give_nan(n, size, spread, shortest, prior, seed):
    rng = np.random.default_rng(seed)
    errors = np.exp(rng.normal(0, spread, n))
    obs = observations(cadence(n, seed), size * rng.standard_cauchy(n).clip(-99, 99), errors)
    periods = [shortest, 3 * shortest] * u.day
    fit = ga.fit_orbit(obs, period_range=periods, eccentricity_prior=prior)
    numbers = [*fit.parameter_values, *fit.covariance.ravel(), fit.objective, fit.delta_chi2]
    assert np.isfinite(numbers).all()
    assert 0 <= fit.false_alarm_probability <= 1
    assert periods[0] * (1 - 1e-9) <= fit.orbit.period <= periods[1] * (1 + 1e-9)
