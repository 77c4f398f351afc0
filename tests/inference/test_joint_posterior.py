import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from scipy import stats

import gaia_astrom as ga
from tests.support.plain_posterior import NAMES, PlainPosterior, largest_gap, long_run
from tests.support.real_files import HD_114762

SCANS = ga.scanning_law(SkyCoord(40 * u.deg, 30 * u.deg))[::2]
PARALLAX, SPEED = 20 * u.mas, u.m / u.s
PAIR = {
    "star_mass": 1 * u.Msun,
    "parallax": PARALLAX,
    "period": 500 * u.day,
    "eccentricity": 0.3,
    "t_periastron": Time("2017-01-01"),
    "inclination": 50 * u.deg,
    "arg_periastron": 40 * u.deg,
    "node_angle": 250 * u.deg,
}


def orbit_of(mass, **changes):
    return ga.Orbit.from_masses(companion_mass=mass * u.Mjup, **PAIR | changes)


def positions(orbit, error=0.05):
    motion = ga.AstrometricParameters(parallax=PARALLAX)
    return ga.simulate(SCANS, orbit=orbit, astrometry=motion, position_error=error * u.mas, rng=1)


def velocities(orbits, size=12, error=20, scatter=None):
    rng = np.random.default_rng(2)
    time = Time("2021-01-01") + np.sort(rng.uniform(0, 900, size)) * u.day
    names = np.where(np.arange(size) % 2, "b", "a")
    extra = np.where(names == "b", 3000, 0) + rng.normal(0, scatter or error, size)
    velocity = sum(orbit.radial_velocity(time, PARALLAX) for orbit in orbits) + extra * SPEED
    return ga.RadialVelocities(
        time=time, velocity=velocity, velocity_error=error * SPEED, instrument=names
    )


def published(orbit, **errors):
    return ga.VelocityOrbit(
        **{
            name: getattr(orbit, name)
            for name in ("period", "eccentricity", "t_periastron", "arg_periastron")
        },
        amplitude=orbit.velocity_amplitude(PARALLAX),
        **{
            "period_error": 0.5 * u.day,
            "eccentricity_error": 0.02,
            "t_periastron_error": 4 * u.day,
            "arg_periastron_error": 3 * u.deg,
            "amplitude_error": 0.02 * orbit.velocity_amplitude(PARALLAX),
        }
        | errors,
    )


def covers(posterior, name, truth):
    low, high = posterior.interval(name, 0.997)
    return low < truth < high


def test_agrees_with_emcee():
    orbit = orbit_of(8)
    rv = velocities([orbit])
    fit = ga.fit_orbit(positions(orbit), rv=rv, rv_jitter=0 * SPEED)
    posterior = ga.sample_posterior(fit, rng=0)
    assert tuple(posterior.samples.colnames) == (*fit.parameter_names, "amplitude")
    assert covers(posterior, "node_angle", orbit.node_angle)
    assert covers(posterior, "rv_offset_1", 3000 * SPEED)
    theirs, _ = long_run(PlainPosterior(fit.obs, rv=rv), fit, 2000)
    for name, ours in zip(NAMES, posterior.to_array(NAMES).T, strict=True):
        assert largest_gap(ours, theirs[name]) < 0.06


def test_useless_velocities_leave_both_nodes_and_the_astrometric_posterior():
    orbit = orbit_of(8)
    obs = positions(orbit)
    fit = ga.fit_orbit(obs, rv=velocities([orbit], error=1e5), rv_jitter=0 * SPEED)
    joint, alone = (ga.sample_posterior(x, rng=0) for x in (fit, ga.fit_orbit(obs)))
    assert np.mean(joint.samples["node_angle"] > 180 * u.deg) == pytest.approx(0.5, abs=0.04)
    for first, second in zip(joint.to_array(NAMES).T, alone.to_array(NAMES).T, strict=True):
        assert largest_gap(first, second) < 0.05


def test_two_orbits_with_a_trend_and_jitters():
    orbits = [orbit_of(30), orbit_of(30, period=130 * u.day, node_angle=20 * u.deg)]
    rv = velocities(orbits, size=40, error=10, scatter=30)
    fit = ga.fit_orbit(positions(orbits), rv=rv, n_orbits=2, rv_trend=True)
    posterior = ga.sample_posterior(fit, n_samples=800, rng=0)
    for orbit in orbits:
        k = int(np.argmin([abs(each.period - orbit.period).value for each in fit.orbits]))
        assert covers(posterior, ("a0", k), orbit.a0)
        assert covers(posterior, ("node_angle", k), orbit.node_angle)
    assert covers(posterior, "rv_trend", 0 * SPEED / u.yr)
    assert covers(posterior, "rv_jitter_1", 28 * SPEED)
    assert posterior.interval("rv_jitter")[0] > 10 * SPEED


def test_a_free_amplitude_weighs_a_luminous_companion():
    obs, rv = positions(orbit_of(500, flux_ratio=0.15)), velocities([orbit_of(500)])
    fit = ga.fit_orbit(obs, rv=rv, rv_amplitude="free", rv_jitter=0 * SPEED)
    linear, sampled = (
        ga.companion_mass(x, star_mass=1 * u.Msun) for x in (fit, ga.sample_posterior(fit, rng=0))
    )
    assert abs(linear.mass - 500 * u.Mjup) < 3 * linear.error < 20 * u.Mjup
    assert abs(sampled.mass - linear.mass) < 0.2 * linear.error
    assert u.isclose(sampled.error, linear.error, rtol=0.1)
    with pytest.raises(ga.DataError, match="Leave out flux_ratio"):
        ga.companion_mass(fit, star_mass=1 * u.Msun, flux_ratio=0.15)


def test_a_published_orbit_gains_its_inclination():
    orbit = orbit_of(8, inclination=150 * u.deg)
    fit = ga.fit_orbit(positions(orbit), rv=published(orbit))
    posterior = ga.sample_posterior(fit, rng=0)
    assert covers(posterior, "inclination", orbit.inclination)
    assert covers(posterior, "node_angle", orbit.node_angle)
    linear, sampled = (ga.companion_mass(x, star_mass=1 * u.Msun) for x in (fit, posterior))
    assert u.isclose(sampled.error, linear.error, rtol=0.15)
    with pytest.warns(ga.FitWarning, match="dark companion"):
        ga.companion_mass(fit, star_mass=1 * u.Msun, flux_ratio=0.01)


def test_without_a_signal_the_limit_is_that_of_a_random_inclination():
    orbit = orbit_of(1, eccentricity=0.0, inclination=90 * u.deg)
    known = published(orbit, eccentricity_error=0, arg_periastron_error=0 * u.deg)
    fit = ga.fit_orbit(positions(orbit, error=5), rv=known)
    posterior = ga.sample_posterior(fit, rng=0)
    assert (
        stats.kstest(np.cos(posterior.samples["inclination"]), "uniform", (-1, 2)).statistic < 0.035
    )
    assert np.std(posterior.samples["period"].value) == pytest.approx(0.5, rel=0.06)
    with pytest.warns(ga.FitWarning, match="upper_limit"):
        result = ga.companion_mass(fit, star_mass=1 * u.Msun)
    assert result.upper_limit(0.9).to_value(u.Mjup) == pytest.approx((1 - 0.9**2) ** -0.5, rel=0.08)


def test_hd_114762_is_nearly_face_on(prerelease_file, data_dir):
    obs = ga.read_astrometry(prerelease_file, source_id=HD_114762)
    fit = ga.fit_orbit(obs, rv=ga.read_rv(data_dir / "rv/hd114762_rv.dat", units="m/s"))
    posterior = ga.sample_posterior(fit, n_samples=800, rng=0)
    assert posterior.median("inclination").value == pytest.approx(3.5, abs=0.15)
    assert posterior.median("period").value == pytest.approx(83.917, abs=0.003)
    mass = ga.companion_mass(posterior, star_mass=0.83 * u.Msun).mass
    assert mass.value == pytest.approx(0.20, abs=0.01)


def test_a_loose_published_omega_leaves_both_nodes_with_their_weights():
    orbit = orbit_of(8, eccentricity=0.03)
    known = published(orbit, arg_periastron_error=90 * u.deg, t_periastron_error=20 * u.day)
    posterior = ga.sample_posterior(ga.fit_orbit(positions(orbit), rv=known), rng=0)
    # The astrometry is the same for both nodes, so only the published ω tells them apart.
    offset = (posterior.samples["arg_periastron"].value - 40 + 180) % 360 - 180
    near = np.minimum(abs(offset), 180 - abs(offset))
    odds = stats.norm.pdf(180 - near, 0, 90) / stats.norm.pdf(near, 0, 90)
    assert np.mean(abs(offset) > 90) == pytest.approx(np.mean(odds / (1 + odds)), abs=0.025)
    assert np.mean(abs(offset) > 90) > 0.1
