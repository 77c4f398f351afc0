"""Every sign, against Newton's equations integrated in three dimensions."""

from functools import cache

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support.two_body import GRAVITY, START, launch
from tests.support.two_body_predictions import PLANES, integration_errors, posterior_of

pair_in = cache(lambda plane: launch(*PLANES[plane]))


def orbit_by_definition(pair):
    """Read the star's elements off its first position and velocity."""
    state = pair.path.sol(0)
    place, speed = state[:3], state[6:9]
    gravity = GRAVITY * pair.companion_mass**3 / (pair.star_mass + pair.companion_mass) ** 2
    pole = np.cross(place, speed)
    periastron = np.cross(speed, pole) / gravity - place / np.linalg.norm(place)
    ecc, axis = (
        np.linalg.norm(periastron),
        1 / (2 / np.linalg.norm(place) - speed @ speed / gravity),
    )
    pole /= np.linalg.norm(pole)
    node = np.array([pole[1], -pole[0], 0])
    node *= np.sign(np.cross(pole, node)[2])  # The end at which the star recedes.
    omega = np.arctan2(np.cross(node, periastron) @ pole, node @ periastron)
    anomaly = np.arctan2(place @ speed / np.sqrt(gravity * axis), 1 - np.linalg.norm(place) / axis)
    rate = np.sqrt(gravity / axis**3)
    return ga.Orbit(
        period=2 * np.pi / rate * u.day,
        eccentricity=ecc,
        t_periastron=START - (anomaly - ecc * np.sin(anomaly)) / rate * u.day,
        a0=axis * pair.parallax * u.mas,
        inclination=np.arccos(pole[2]) * u.rad,  # Below 90° if it turns from north to east.
        arg_periastron=omega * u.rad,
        node_angle=np.arctan2(node[1], node[0]) * u.rad,
    )


@pytest.mark.parametrize("plane", PLANES)
def test_elements_give_the_integrated_motion(plane):
    pair = pair_in(plane)
    orbit, time = orbit_by_definition(pair), START + np.linspace(0, 12, 50) * u.yr
    assert (orbit.inclination > 90 * u.deg) == ("retrograde" in plane)
    assert u.allclose(orbit.offsets(time)[::-1], pair.star(time), atol=1e-6 * u.mas)
    velocity = orbit.radial_velocity(time, pair.parallax * u.mas)
    assert u.allclose(velocity, pair.radial_velocity(time), atol=1e-3 * u.m / u.s)
    transits = pair.transits(1 * u.Rsun)
    assert (len(transits) > 0) == ("transiting" in plane)
    assert np.all(abs(ga.orbits.transit_times(orbit, near=transits)[0] - transits) < 10 * u.s)


@pytest.mark.parametrize("with_velocities", [False, True], ids=["astrometry", "joint"])
@pytest.mark.parametrize("plane", PLANES)
def test_a_blind_fit_predicts_the_integrated_motion(plane, with_velocities):
    pair = pair_in(plane)
    posterior = posterior_of(pair, with_velocities=with_velocities, n_samples=400)
    errors = integration_errors(pair, posterior)
    assert errors.pop("branches") == (1 if with_velocities else 2)
    assert errors.pop("transit probability") == pytest.approx(int("transiting" in plane), abs=1e-6)
    assert ("transit (d)" in errors) == ("transiting" in plane)
    # A wrong sign would be thousands of m/s, tens of mas or degrees, or hundreds of days.
    assert errors.pop("velocity (m/s)") < 0.2
    assert errors.pop("elongation (d)") < 0.05
    assert max(errors.values()) < 0.005
