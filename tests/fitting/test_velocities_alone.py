"""Velocities with no astrometry, and what real velocities bring to any fit."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.priors import Normal, Uniform
from tests.support import known_planets as known
from tests.support.known_planets import amplitude, date, measured, nights, with_amplitude
from tests.support.plain_model import EPOCH, PLANET, star
from tests.support.plain_velocities import SECOND, SPEED, changed, speeds, velocities
from tests.support.real_files import DATA, needed

SMALL = with_amplitude(PLANET, 30.0)


def series(*orbits, seed=0, n=50, **more):
    rng = np.random.default_rng(seed)
    return measured(rng, orbits, nights(rng, n, 0, 2500), **more)


@pytest.fixture(scope="module")
def fit():
    return ga.fit_orbit(series(SMALL, jitter=4.0))


@pytest.fixture(scope="module")
def hd164922():
    with pytest.warns(ga.DataWarning, match="repeated"):
        return ga.read_rv(needed(DATA) / "rv/164922_fixed.txt")


def test_the_orbit_has_five_elements_and_nothing_on_the_sky(fit):
    names = ("period", "eccentricity", "t_periastron", "amplitude", "arg_periastron", "rv_offset")
    assert fit.parameter_names == names and fit.detected and not fit.flags
    pulls = (fit.parameter_values[[0, 1, 3, 4]] - [500, 0.4, 30, 30]) / np.sqrt(
        fit.covariance.diagonal()[[0, 1, 3, 4]]
    )
    assert abs(pulls).max() < 3 and fit.velocities.jitters["rv"].value == pytest.approx(4, abs=1.3)
    assert np.isnan(fit.orbit.a0) and np.isnan(fit.orbit.inclination) and "a0" not in repr(fit)
    assert fit.periodogram.period[fit.periodogram.delta_chi2.argmax()].value == pytest.approx(
        500, rel=0.03
    )
    assert fit.to_table()["amplitude"][0] == fit.velocities.amplitude
    for use in (
        lambda: fit.astrometry,
        lambda: fit.residuals,
        lambda: fit.orbit.offsets(date(0.0)),
        lambda: fit.mass_upper_limit(star_mass=1 * u.Msun),
        lambda: ga.companion_mass(fit, star_mass=1 * u.Msun),
        lambda: ga.inference.predict_position(fit, date([0.0]), star_mass=1 * u.Msun),
        lambda: ga.fit_orbit(fit.rv, noise="robust"),
    ):
        with pytest.raises(ga.DataError, match=r"astrometry|[Vv]elocities alone"):
            use()


def test_the_likelihood_is_the_plain_one(fit):
    period, ecc, time, speed, omega, offset, jitter = fit.model.best
    orbit = with_amplitude((period, ecc, time - EPOCH, 1.0, 90.0, omega, 0.0), speed)
    left = fit.rv.velocity.value - offset - speeds(fit.rv.time.jd - EPOCH, orbit)
    expected = stats.norm.logpdf(left, scale=np.hypot(3, jitter)).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)


def test_the_posterior_has_the_least_mass_and_predicts(fit, tmp_path):
    posterior = ga.sample_posterior(fit, rng=0, star_mass=1 * u.Msun)
    edge_on = changed(SMALL, a0=SMALL[3] * np.sin(np.radians(60)))
    low, high = posterior.interval("minimum_mass", 0.99)
    assert low.value < known.mass(edge_on) < high.value < 1.25 * low.value
    assert low < fit.minimum_mass(star_mass=1 * u.Msun) < high
    assert "companion_mass" not in posterior.samples.colnames
    assert posterior.median("semimajor_axis").value == pytest.approx(1.233, abs=0.01)
    ahead = ga.inference.predict_velocity(posterior, date([2600.0]), probability=0.99)[0]
    assert ahead["velocity_low"].value < speeds(2600.0, SMALL) < ahead["velocity_high"].value
    ga.write_result(posterior, tmp_path / "posterior.fits")
    assert repr(ga.read_result(tmp_path / "posterior.fits").fit) == repr(fit)
    assert ga.vet(fit).passed and ga.vet(fit).solution_type == "orbit"


def test_a_known_inclination_gives_the_mass_itself(fit):
    priors = {"inclination": Normal(60 * u.deg, 1 * u.deg), "star_mass": 1 * u.Msun}
    posterior = ga.sample_posterior(ga.fit_orbit(fit.rv, priors=priors), rng=0)
    assert posterior.median("companion_mass").value == pytest.approx(known.mass(SMALL), rel=0.1)


def test_hd_164922_has_two_planets_blindly_and_four_with_priors(hd164922):
    blind = ga.fit_orbit(hd164922, n_orbits="auto")
    assert [x.period.value for x in blind.orbits] == pytest.approx([1207, 75.74], rel=0.005)
    priors = {
        ("period", 2): Uniform(41 * u.day, 43 * u.day),
        ("period", 3): Normal(12.46 * u.day, 0.02 * u.day),
    }
    four = ga.fit_orbit(hd164922, n_orbits=4, priors=priors)
    assert [x.period.value for x in four.orbits] == pytest.approx(
        [1207, 75.74, 41.76, 12.458], rel=0.008
    )
    assert max(four.false_alarm_probabilities) < 1e-3


@pytest.mark.filterwarnings("ignore:The velocities hold a signal")
def test_exposures_of_one_night_make_no_planet_of_hd_164922(hd164922):
    joint = ga.fit_orbit(star(), rv=hd164922, n_orbits=3)
    assert joint.false_alarm_probabilities[2] > 1e-3 and "401 fitted as 241 nights" in repr(joint)
    apart = ga.fit_orbit(star(), rv=hd164922, n_orbits=3, rv_nights="separate", rv_outliers="keep")
    assert apart.false_alarm_probabilities[2] < 1e-3


def test_a_night_s_mean_is_predicted_exactly():
    fast = with_amplitude(changed(period=11.0, ecc=0.7, periastron=0.2), 50_000.0)
    days = (np.arange(0, 90, 1.0)[:, None] + [0, 0.2, 0.4]).ravel()
    rv = measured(np.random.default_rng(0), [fast], days, error=20.0)
    fit = ga.fit_orbit(star(fast), rv=rv)
    assert fit.velocities.amplitude.value == pytest.approx(amplitude(fast), abs=20)
    assert len(fit.velocities.residuals) == 270 and fit.velocities.residuals.std().value < 23


def test_five_orbits_where_velocities_support_them():
    periods = (7.0, 23.0, 71.0, 230.0, 700.0)
    orbits = [
        with_amplitude(changed(period=x, ecc=0.1), 60 / 1.3**k) for k, x in enumerate(periods)
    ]
    fit = ga.fit_orbit(series(*orbits, n=120), n_orbits="auto", period_range=(5, 2000) * u.day)
    assert sorted(x.period.value for x in fit.orbits) == pytest.approx(periods, rel=0.01)


@pytest.mark.parametrize("obs", [[], [star()]], ids=["alone", "joint"])
@pytest.mark.parametrize("orbits", [(), (SMALL,)], ids=["noise", "planet"])
def test_an_outlier_neither_carries_an_orbit_nor_hides_one(obs, orbits):
    rv = series(*orbits, n=30, seed=3)
    rv = rv.replace(velocity=rv.velocity + 400 * SPEED * (np.arange(30) == 11))
    with pytest.warns(ga.FitWarning, match="row 11 .* left out"):
        fit = ga.fit_orbit([*obs, rv])
    assert fit.velocities.outliers.tolist() == [11] and "velocity_outlier" in fit.flags
    assert fit.detected == bool(orbits) and fit.velocities.residuals[11] > 300 * SPEED
    assert not orbits or fit.orbit.period.value == pytest.approx(500, rel=0.02)


def test_activity_is_fitted_for_each_instrument():
    rv = series(SMALL, n=60, instrument=["a", "b"] * 30)
    index = np.sin(rv.time.jd / 25) + np.random.default_rng(1).normal(0, 0.2, 60)
    slopes = np.array([20.0, -8.0] * 30)
    rv = rv.replace(velocity=rv.velocity + slopes * index * SPEED)
    fit = ga.fit_orbit(rv, rv_activity={"s": index + 5}, n_orbits="auto")
    found = fit.velocities.activity_slopes
    assert [found["s", x].value for x in "ab"] == pytest.approx([20, -8], abs=2.5)
    assert len(fit.orbits) == 1 and fit.velocities.residuals.std().value < 3.5
    joint = ga.fit_orbit(star(SMALL), rv=fit.rv, rv_activity="s")
    assert joint.velocities.activity_slopes["s", "a"].value == pytest.approx(20, abs=2.5)
    for activity, message in (
        ("h", "indices are"),
        ({"s": [1.0]}, "shape"),
        ({"s": [1] * 60}, "constant"),
        ({"s": np.where(np.arange(60) == 3, np.nan, index)}, "'b' has no value of s in row 3"),
    ):
        with pytest.raises(ga.DataError, match=message):
            ga.fit_orbit(rv, rv_activity=activity)


def test_a_signal_below_the_shortest_period_is_named():
    hot = with_amplitude(changed(period=3.5, ecc=0.0), 137.0)
    rv = series(hot)
    with pytest.warns(ga.FitWarning, match="signal at 3.5"):
        fit = ga.fit_orbit(star(), rv=rv)
    assert fit.velocities.short_period.value == pytest.approx(3.5, abs=1e-3)
    assert "short_period_in_velocities" in fit.flags
    assert ga.fit_orbit(rv).orbit.period.value == pytest.approx(3.5, abs=1e-3)


def test_thirty_instruments_have_a_posterior_by_name():
    names = [f"I{k % 30}" for k in range(150)]
    rv = velocities(PLANET, n=150, error=5.0, instrument=names)
    noisy = np.random.default_rng(1).normal(0, 60, 150) * (np.array(names) == "I7")
    fit = ga.fit_orbit(star(PLANET), rv=rv.replace(velocity=rv.velocity + noisy * SPEED))
    posterior = ga.sample_posterior(fit, n_samples=400, rng=0)
    place = rv.instruments.index("I7")
    assert posterior.converged and f"rv_jitter_{place} (I7)" in repr(posterior)
    assert posterior.median(("rv_jitter", "I7")) == posterior.median(f"rv_jitter_{place}")
    assert posterior.median("rv_jitter_I7") > 25 * SPEED > 2 * posterior.median("rv_jitter_I8")
    assert fit.errors["rv_offset", "I7"] == fit.velocities.offset_errors["I7"]
    assert posterior.median("amplitude").value == pytest.approx(amplitude(PLANET), abs=4)


def test_too_few_velocities():
    with pytest.raises(ga.DataError, match="Too few velocities: 6 nights"):
        ga.fit_orbit(series(SECOND, n=6))
