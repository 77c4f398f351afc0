"""Transit formulae against orbits followed step by step."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

from gaia_astrom import DataError, Orbit, orbits

STAR = {"star_radius": 1 * u.Rsun, "semimajor_axis": 0.3 * u.au}
RADII = (1 * u.Rsun + 1 * u.Rjup).to_value(u.au)
EPOCH = Time(2017.0, format="jyear", scale="tcb")


def orbit_with(eccentricity, omega, inclination):
    """An orbit whose offsets in mas are the separation in au."""
    return Orbit(
        period=60 * u.day,
        eccentricity=eccentricity,
        t_periastron=EPOCH,
        a0=0.3 * u.mas,
        inclination=inclination * u.deg,
        arg_periastron=omega * u.deg,
        node_angle=25 * u.deg,
    )


def test_an_earth_sun_line_gives_equation_15():
    chance = orbits.transit_probability(
        star_radius=1 * u.Rsun, semimajor_axis=1 * u.au, companion_radius=0
    )
    assert chance == pytest.approx(0.00465, abs=1e-5)


def test_probability_and_mean_duration_match_random_orientations():
    rng = np.random.default_rng(1)
    cos_i, omega = rng.uniform(0, 0.1, 200_000), rng.uniform(0, 360, 200_000) * u.deg
    shared = {**STAR, "eccentricity": 0.6}
    durations = orbits.transit_duration(
        period=60 * u.day, arg_periastron=omega, inclination=np.arccos(cos_i) * u.rad, **shared
    ).value
    chance = orbits.transit_probability(**shared)
    assert 0.1 * np.mean(durations > 0) == pytest.approx(chance, rel=0.015)
    assert orbits.transit_probability(arg_periastron=omega, **shared).mean() == pytest.approx(
        chance, rel=0.005
    )
    mean = orbits.transit_duration(period=60 * u.day, **shared).value
    assert durations[durations > 0].mean() == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize(
    ("ecc", "omega", "inclination"), [(0, 0, 90), (0.5, 70, 89), (0.4, 250, 90.4), (0.3, 10, 80)]
)
def test_duration_and_time_match_the_path_on_the_sky(ecc, omega, inclination):
    orbit = orbit_with(ecc, omega, inclination)
    first, second = orbits.transit_times(orbit)
    steps = np.linspace(-1, 1, 8001)
    inside = np.hypot(*orbit.offsets(first + steps * u.day)).value < RADII
    duration = orbits.transit_duration(
        period=orbit.period,
        eccentricity=ecc,
        arg_periastron=orbit.arg_periastron,
        inclination=orbit.inclination,
        **STAR,
    )
    assert duration.value == pytest.approx(inside.sum() * 2.5e-4, abs=6e-4)
    if inside.any():
        assert abs(steps[inside].mean()) < 2e-3
    # The star is farthest from us when the companion is in front: it stops receding then.
    around = [-5, 5] * u.day
    assert np.diff(orbit.radial_velocity(first + around, 1 * u.mas)) < 0
    assert np.diff(orbit.radial_velocity(second + around, 1 * u.mas)) > 0


def test_turning_omega_swaps_the_two_times_nearest_a_date():
    near = EPOCH + 1000 * u.day
    first, second = orbits.transit_times(orbit_with(0.4, np.array([30, 210]), 90), near=near)
    assert np.allclose(first.jd, second.jd[::-1], rtol=0, atol=1e-6)
    assert np.all(abs(first - near) <= 30 * u.day)


def test_depth_and_probability_stop_at_one():
    assert orbits.transit_depth(star_radius=1 * u.Rsun) == pytest.approx(0.01056, rel=1e-3)
    assert orbits.transit_depth(star_radius=1 * u.Rearth) == 1
    assert orbits.transit_probability(eccentricity=0.999, **STAR) == 1


def test_gaia_catches_as_many_transits_as_the_paper_counts():
    chance = orbits.transit_catch_probability(
        duration=0.64 * u.day, period=1000 * u.day, n_scans=69.4
    )
    assert chance == pytest.approx(0.042, abs=0.002)


def test_bad_input_is_named():
    with pytest.raises(DataError, match="star_radius needs a unit"):
        orbits.transit_depth(star_radius=1.0)
    with pytest.raises(DataError, match="inclination must be from 0 to 180"):
        orbits.transit_duration(period=1 * u.yr, inclination=89 * u.rad, **STAR)
    with pytest.raises(DataError, match="no longer than the period"):
        orbits.transit_catch_probability(duration=2 * u.yr, period=1 * u.yr, n_scans=70)
    with pytest.raises(DataError, match=r"fit\.orbit"):
        orbits.transit_times("orbit")
