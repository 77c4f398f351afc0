"""Predictions from a blind fit to an integrated pair of bodies, against the integration."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom import inference
from tests.support.two_body import TwoBodies

#: Five years after the last data of DR4.
LATER = Time(2025.05, format="jyear", scale="tcb")

#: The line in the plane of the orbit and the plane's tilt, in degrees. A negative tilt has the same
#: path on the sky and the opposite velocity.
PLANES = {
    "prograde": (40, 55),
    "prograde, mirrored": (40, -55),
    "retrograde": (115, 130),
    "retrograde, mirrored": (115, -130),
    "transiting, prograde": (70, 89.95),
    "transiting, retrograde": (160, -90.05),
}


def wrapped(angle: u.Quantity) -> u.Quantity:
    return (angle + 180 * u.deg) % (360 * u.deg) - 180 * u.deg


def _miss(found: Time, true: Time) -> float:
    """Return the days by which the worst-predicted of the true times is missed."""
    return abs(found[:, None] - true).to_value(u.day).min(axis=0).max()


def posterior_of(pair: TwoBodies, *, with_velocities: bool, n_samples: int = 4000) -> Any:
    """Search noiseless measurements of an integrated pair, and sample the fit."""
    obs = pair.astrometry(ga.scanning_law(SkyCoord(200, 35, unit="deg")), 0.2 * u.uas)
    options = {}
    if with_velocities:
        time = obs.time[:: len(obs) // 8]
        velocity = pair.radial_velocity(time) + 12 * u.km / u.s
        rv = ga.RadialVelocities(time=time, velocity=velocity, velocity_error=1 * u.m / u.s)
        options = {"rv": rv}
    return ga.sample_posterior(ga.fit_orbit(obs, **options), n_samples=n_samples, rng=0)


def integration_errors(pair: TwoBodies, posterior: Any) -> dict[str, float]:
    """Return the largest differences from the integration, five to seven years after the data."""
    time = LATER + np.linspace(0, 700, 30) * u.day
    span, host = (time[0], time[-1]), {"star_mass": pair.star_mass * u.Msun}
    separation, angle = pair.companion(time)
    position = inference.predict_position(posterior, time, **host)
    velocity = inference.predict_velocity(posterior, time)["velocity"].reshape(-1, len(time))
    misses = abs(velocity - pair.radial_velocity(time)).max(axis=1)
    star = u.Quantity(posterior.fit.orbit.offsets(time))[::-1]

    def within(times: Time) -> Time:
        return times[(times > span[0]) & (times < span[1])]

    peaks = inference.predict_elongations(posterior, span, **host)["time"]
    errors = {
        "branches": len(velocity),
        "star (mas)": abs(star - pair.star(time)).max().to_value(u.mas),
        "velocity (m/s)": misses.min().to_value(u.m / u.s),
        "separation (mas)": abs(position["separation"] - separation).max().to_value(u.mas),
        "position angle (deg)": abs(wrapped(position["position_angle"] - angle)).max().value,
        "elongation (d)": _miss(peaks, within(pair.elongations())),
    }
    windows = inference.predict_transits(posterior, span, star_radius=0.8 * u.Rsun, **host)
    errors["transit probability"] = windows.meta["transit_probability"]
    if len(transits := pair.transits(0.8 * u.Rsun)):
        # The transit must be on the branch that has the right velocity.
        own = windows["time"][windows["branch"] == misses.argmin()]
        errors["transit (d)"] = _miss(own, within(transits))
    return errors
