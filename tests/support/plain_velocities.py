"""Radial velocities as differences of the plain model's depth."""

import astropy.units as u
import numpy as np
from astropy.time import Time

import gaia_astrom as ga
from tests.support.plain_model import EPOCH, PLANET, STAR, orbit_signal

SPEED = u.m / u.s
AU_A_DAY = 1731456.837  # m/s
SECOND = (130.0, 0.2, 10.0, 0.6, 130.0, 250.0, 300.0)


def speeds(days, orbit, parallax=STAR[2]):
    """Seen edge-on and across the node, cos i drops out and the position is the depth."""
    depth = (*orbit[:3], orbit[3] * np.sin(np.radians(orbit[4])), 0.0, orbit[5], 0.0)
    ahead, behind = (orbit_signal(days + step, np.pi / 2, depth) for step in (0.01, -0.01))
    return (ahead - behind) / 0.02 / parallax * AU_A_DAY


def velocities(*orbits, n=30, days=(1500, 3000), error=10.0, scatter=None, seed=0, **more):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.uniform(*days, n))
    signal = sum(speeds(days, orbit) for orbit in orbits)
    return ga.RadialVelocities(
        time=Time(EPOCH, days, format="jd", scale="tcb"),
        velocity=(signal + rng.normal(500, error if scatter is None else scatter, n)) * SPEED,
        velocity_error=error * SPEED,
        **more,
    )


def changed(orbit=PLANET, **elements):
    names = ("period", "ecc", "periastron", "a0", "inclination", "omega", "node")
    return tuple(elements.get(name, value) for name, value in zip(names, orbit, strict=True))


def degrees_apart(angle, degrees):
    return abs((angle.to_value(u.deg) - degrees + 180) % 360 - 180)


def matches(fit, truth, k=0):
    orbit = fit.orbits[k]
    for name, value in (("period", truth[0]), ("a0", truth[3]), ("inclination", truth[4])):
        assert abs(getattr(orbit, name).value - value) < 4 * fit.errors[name, k].value, name
    assert degrees_apart(orbit.node_angle, truth[6]) < 4 * fit.errors["node_angle", k].value < 90
    assert fit.nodes_settled[k]


def published(orbit, precision=1.0, **changes):
    """The true elements, with the periastron of ten orbits ago."""
    amplitude = np.ptp(speeds(np.linspace(0, orbit[0], 4000), orbit)) / 2
    arguments = {
        "period": orbit[0] * u.day,
        "period_error": precision * 0.5 * u.day,
        "eccentricity": orbit[1],
        "eccentricity_error": precision * 0.02,
        "t_periastron": Time(EPOCH + orbit[2] - 10 * orbit[0], format="jd", scale="tcb"),
        "t_periastron_error": precision * 4 * u.day,
        "arg_periastron": orbit[5] * u.deg,
        "arg_periastron_error": precision * 3 * u.deg,
        "amplitude": amplitude * SPEED,
        "amplitude_error": precision * 0.02 * amplitude * SPEED,
    }
    return ga.VelocityOrbit(**arguments | changes)
