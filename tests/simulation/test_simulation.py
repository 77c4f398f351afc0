import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import gaia_astrom as ga
from gaia_astrom.orbits.orbit import Elements
from gaia_astrom.simulation import detection_probability, signal_to_noise
from gaia_astrom.simulation.cadences import Cadences

STAR = SkyCoord(294.82786, 14.93098, unit="deg")
SCANS = ga.scanning_law(STAR)
ORBIT = ga.Orbit.from_elements(Elements(500.0, 0.4, 6400.0, 0.3, 1.0, 2.0, 3.0))
INNER = ga.Orbit.from_elements(Elements(90.0, 0.0, 6400.0, 0.1, 2.0, 1.0, 0.5))
TINY = 1e-9 * u.mas


def many_scans(n):
    generator = np.random.default_rng(0)
    return ga.Scans(
        time=Time(np.linspace(2015, 2020, n), format="jyear", scale="tcb"),
        scan_angle=generator.uniform(-np.pi, np.pi, n) * u.rad,
        parallax_factor=generator.uniform(-0.7, 0.7, n),
    )


def plain_model(obs, orbits):
    angle, years = obs.scan_angle.to_value(u.rad), obs.time.jyear - 2017.5
    sine, cosine = np.sin(angle), np.cos(angle)
    design = np.column_stack([sine, cosine, obs.parallax_factor, years * sine, years * cosine])
    signal = 0
    for orbit in orbits:
        east, north = orbit.offsets(obs.time)
        signal = signal + east.value * sine + north.value * cosine
    return design, signal


def plain_noncentrality(obs, orbits):
    """Generalised least squares with the whole covariance matrix."""
    design, signal = plain_model(obs, orbits)
    error = obs.position_error.to_value(u.mas)
    correlation = np.eye(len(obs))
    if obs.correlation is not None:
        correlation = np.where(correlation, 1, (obs.group[:, None] == obs.group) * obs.correlation)
    whiten = np.linalg.inv(np.linalg.cholesky(correlation * np.outer(error, error)))
    return np.linalg.lstsq(whiten @ design, whiten @ signal)[1][0]


def test_positions_follow_the_observation_equation():
    truth = ga.AstrometricParameters.from_vector([1.0, -2.0, 30.0, 40.0, -50.0])
    obs = ga.simulate(SCANS, orbit=[ORBIT, INNER], astrometry=truth, position_error=TINY, rng=0)
    design, signal = plain_model(obs, [ORBIT, INNER])
    assert obs.position.value == pytest.approx(design @ truth.vector + signal, abs=1e-7)
    assert obs.ref_epoch.jyear == 2017.5
    assert obs.origin.separation(STAR) < 1 * u.uas


def test_the_check_vector():
    when = Time([2016.0], format="jyear", scale="tcb")
    orbit = ga.Orbit.from_masses(
        star_mass=1 * u.Msun,
        companion_mass=10 * u.Mjup,
        parallax=50 * u.mas,
        period=730.5 * u.day,
        eccentricity=0,
        t_periastron=when[0],
        inclination=60 * u.deg,
        arg_periastron=30 * u.deg,
        node_angle=40 * u.deg,
    )
    scans = ga.Scans(time=when, scan_angle=[60] * u.deg, parallax_factor=[0.0])
    obs = ga.simulate(scans, orbit=orbit, position_error=TINY)
    assert obs.position.value == pytest.approx([0.6771], abs=1e-4)


def test_the_same_seed_gives_the_same_data():
    first, again, other = (
        ga.simulate(SCANS, g_mag=12, jitter=10 * u.uas, outlier_fraction=0.1, rng=rng).position
        for rng in (5, np.random.default_rng(5), 6)
    )
    assert np.array_equal(first, again)
    assert not np.any(first == other)


@pytest.mark.parametrize(
    ("options", "stated", "scatter"),
    [
        ({"g_mag": 15}, 82.0, 82.0),
        ({"g_mag": 15, "accuracy": "dr3-measured"}, 230 / 8**0.5, 230 / 8**0.5),
        ({"g_mag": 15, "accuracy": lambda g: g * u.uas}, 15, 15),
        ({"position_error": 0.03 * u.mas, "jitter": 40 * u.uas}, 30, 50),
    ],
)
def test_size_of_the_noise(options, stated, scatter):
    obs = ga.simulate(many_scans(10_000), rng=1, **options)
    assert obs.position_error.to_value(u.uas) == pytest.approx(stated, abs=0.01)
    assert obs.position.to_value(u.uas).std() == pytest.approx(scatter, rel=0.03)


def test_outliers_are_the_rows_that_meta_names():
    scans = many_scans(10_000)
    clean = ga.simulate(scans, g_mag=12, rng=1)
    dirty = ga.simulate(scans, g_mag=12, outlier_fraction=0.05, outlier_scale=20, rng=1)
    rows = dirty.meta["outlier_rows"]
    assert len(rows) == pytest.approx(500, abs=70)
    assert np.flatnonzero(dirty.position != clean.position).tolist() == rows
    assert (dirty.position / clean.position)[rows].value == pytest.approx(20)


@pytest.mark.parametrize("accuracy", ["perryman2014", "dr3-measured"])
def test_nine_ccds_are_as_good_as_one_transit(accuracy):
    obs = ga.simulate(many_scans(5000), g_mag=12, accuracy=accuracy, level="ccd", rng=2)
    per_transit = ga.accuracy.sigma_fov(12, model=accuracy).to_value(u.mas)
    assert obs.position.value.reshape(-1, 9).mean(1).std() == pytest.approx(per_transit, rel=0.03)
    assert np.std(obs.position / obs.position_error).value == pytest.approx(1, rel=0.02)
    assert (obs.time[8] - obs.time[0]).sec == pytest.approx(8 * 4.86, abs=1e-3)
    noise = {"g_mag": 12, "accuracy": accuracy}
    ccds = ga.simulate(SCANS, level="ccd", **noise)
    expected = ga.noncentrality(SCANS, ORBIT, **noise)
    assert ga.noncentrality(ccds, ORBIT) == pytest.approx(expected, rel=1e-4)
    assert ga.noncentrality(ccds, ORBIT, **noise) == pytest.approx(expected, rel=1e-4)


def test_an_error_given_outright_is_that_of_each_ccd():
    errors = np.linspace(0.1, 0.2, len(SCANS)) * u.mas
    obs = ga.simulate(SCANS, position_error=errors, level="ccd")
    assert np.array_equal(obs.position_error, np.repeat(errors, 9))
    assert obs.correlation is None


@pytest.mark.parametrize("correlation", [0.6, -0.3])
def test_observations_lend_their_errors_and_correlation(correlation):
    real = ga.simulate(many_scans(9000), position_error=5 * u.mas, rng=0).replace(
        position_error=np.tile([1.0, 2.0, 3.0], 3000) * u.mas,
        group=np.repeat(np.arange(3000), 3).astype(str),
        correlation=correlation,
    )
    obs = ga.simulate(real, rng=1)
    scaled = (obs.position / real.position_error).value.reshape(-1, 3)
    expected = np.where(np.eye(3), 1, correlation)
    assert np.cov(scaled.T) == pytest.approx(expected, abs=0.08)
    assert np.array_equal(obs.group, real.group)
    assert ga.simulate(real, position_error=1 * u.mas).correlation is None


@given(
    log_period=st.floats(0.5, 5),
    eccentricity=st.floats(0, 0.99),
    angles=st.tuples(st.floats(0, 3.14), st.floats(0, 6.28), st.floats(0, 6.28)),
    correlation=st.sampled_from([None, 0.5]),
)
def test_noncentrality_is_the_chi2_of_a_plain_fit(log_period, eccentricity, angles, correlation):
    orbit = ga.Orbit.from_elements(Elements(10**log_period, eccentricity, 6300.0, 1.0, *angles))
    obs = ga.simulate(SCANS, position_error=np.linspace(0.03, 0.2, 77) * u.mas, rng=0)
    obs = obs.replace(group=np.arange(77) % 30, correlation=correlation)
    assert ga.noncentrality(obs, orbit) == pytest.approx(plain_noncentrality(obs, [orbit]), 1e-6)


def test_a_list_is_the_companions_of_one_star():
    expected = plain_noncentrality(ga.simulate(SCANS, g_mag=14), [ORBIT, INNER])
    assert ga.noncentrality(SCANS, [ORBIT, INNER], g_mag=14) == pytest.approx(expected)


def test_arrays_of_orbits_and_magnitudes_on_any_number_of_threads():
    period, size = np.geomspace(20, 5000, 200)[:, None], np.linspace(0, 1, 150)
    orbits = ga.Orbit.from_elements(ORBIT.elements._replace(period=period, a0=size))
    g_mag = np.linspace(10, 18, 150)
    found = ga.noncentrality(SCANS, orbits, g_mag=g_mag, workers=2)
    one = ga.Orbit.from_elements(ORBIT.elements._replace(period=period[190, 0], a0=size[70]))
    assert found[190, 70] == pytest.approx(ga.noncentrality(SCANS, one, g_mag=g_mag[70]))
    assert np.array_equal(found, ga.noncentrality(SCANS, orbits, g_mag=g_mag, workers=1))
    assert not found[:, 0].any()


def test_a_library_of_cadences():
    stars = [*ga.scanning_law(SkyCoord([10, 80], [5, -50], unit="deg")), SCANS[:5], SCANS[:0]]
    library = Cadences(scans.arrays for scans in stars)
    elements = ORBIT.elements._replace(a0=np.array([0.3, 0.6, 1.0, 1.0]))
    first, second = (ga.noncentrality(s, ORBIT, position_error=1 * u.mas) for s in stars[:2])
    assert library.noncentrality(elements, [1, 0, 2, 3]) == pytest.approx([second, 4 * first, 0, 0])
    with pytest.raises(IndexError):
        library.noncentrality(elements, 4)


def test_scans_in_one_direction_absorb_only_what_they_can():
    scans = ga.Scans(time=SCANS.time, scan_angle=np.zeros(77) * u.deg, parallax_factor=np.zeros(77))
    north, years = ORBIT.offsets(scans.time)[1].value, scans.time.jyear - 2017
    expected = np.polyfit(years, north, 1, full=True)[1][0]
    assert ga.noncentrality(scans, ORBIT, position_error=1 * u.mas) == pytest.approx(expected)


def test_detection_probability_against_random_draws():
    normal = np.random.default_rng(0).standard_normal((200_000, 7))
    normal[:, 0] += np.sqrt(40)
    expected = np.mean((normal**2).sum(1) > 50)
    assert detection_probability(40) == pytest.approx(expected, abs=0.004)
    assert detection_probability([0, 1e30], threshold=30) == pytest.approx([9.5e-5, 1], rel=0.01)


def test_signal_to_noise_of_the_papers_first_example():
    assert signal_to_noise(83 * u.uas, g_mag=7.8) == pytest.approx(2.4, abs=0.05)
    assert signal_to_noise(ORBIT, position_error=[0.1, 0.3] * u.mas) == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give g_mag"),
        ({"g_mag": 12, "position_error": 1 * u.mas}, "not both"),
        ({"position_error": 1 * u.mas, "accuracy": "dr3-measured"}, "give g_mag too"),
        ({"position_error": 0.1}, "needs a unit"),
        ({"position_error": [1, 2] * u.mas}, "equal length"),
        ({"position_error": -1 * u.mas}, "positive"),
        ({"g_mag": [12, 13]}, "single value"),
        ({"g_mag": 12, "jitter": 0.1}, "needs a unit"),
        ({"g_mag": 12, "outlier_fraction": 5}, "from 0 to 1"),
        ({"g_mag": 12, "level": "fov"}, "'transit', 'ccd'"),
        ({"g_mag": 12, "orbit": "Jupiter"}, "Orbit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ga.DataError, match=message):
        ga.simulate(SCANS, **options)


def test_other_bad_input():
    ccds = ga.simulate(SCANS, g_mag=12, level="ccd")
    three = ga.Orbit.from_elements(ORBIT.elements._replace(a0=np.ones(3)))
    for call, message in [
        (lambda: ga.simulate(ccds, g_mag=12, level="ccd"), "already in groups"),
        (lambda: ga.simulate(ga.simulate(SCANS, g_mag=12), level="ccd"), "of one CCD"),
        (lambda: ga.simulate(SCANS[:0], g_mag=12), "no scans"),
        (lambda: ga.simulate(STAR, g_mag=12), "scanning_law gives"),
        (lambda: ga.noncentrality(SCANS, three, g_mag=[1, 2]), "broadcast"),
        (lambda: ga.noncentrality(SCANS, None, g_mag=12), "Orbit"),
        (lambda: detection_probability(-1), "zero or positive"),
        (lambda: detection_probability(1, threshold=0), "threshold must be positive"),
    ]:
        with pytest.raises(ga.DataError, match=message):
            call()


def test_degrees_labelled_as_radians_warn():
    angle = SCANS.scan_angle.to_value(u.deg) * u.rad
    scans = ga.Scans(time=SCANS.time, scan_angle=angle, parallax_factor=SCANS.parallax_factor)
    with pytest.warns(ga.DataWarning, match="degrees"):
        ga.noncentrality(scans, ORBIT, g_mag=12)


@pytest.mark.parametrize(
    "use",
    [
        lambda orbit: ga.simulate(SCANS, orbit=orbit, g_mag=10),
        lambda orbit: ga.noncentrality(SCANS, orbit, g_mag=10),
        lambda orbit: signal_to_noise(orbit, g_mag=10),
        lambda orbit: ga.detectability.monte_carlo(SCANS, orbit, g_mag=10, n_trials=1),
    ],
)
def test_an_orbit_from_velocities_alone_is_refused_and_not_counted_as_missed(use):
    orbit = ga.Orbit.from_elements(Elements(400, 0.1, 6400, np.nan, np.nan, 1, np.nan))
    with pytest.raises(ga.DataError, match="no size on the sky"):
        use(orbit)
