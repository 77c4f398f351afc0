"""Newton's equations for two bodies, integrated in three dimensions.

A reference for the sign conventions: it uses no orbital element and no formula of the library. Axes
are north, east and away from the observer; units are au, days and solar masses.
"""

from typing import Any

import astropy.constants as const
import astropy.units as u
import numpy as np
from astropy.time import Time
from scipy.integrate import solve_ivp

import gaia_astrom as ga

GRAVITY = const.GM_sun.to_value(u.au**3 / u.day**2)
START = Time(2014.0, format="jyear", scale="tcb")


def _days(time: Time) -> Any:
    return (time.tcb - START).to_value(u.day)


class TwoBodies:
    """A star and a dark companion, from the companion's state relative to the star at `START`."""

    star_mass, companion_mass, parallax = 0.8, 0.2, 25.0

    def __init__(self, position: Any, velocity: Any, years: float = 13) -> None:
        masses = np.array([[self.star_mass], [self.companion_mass]])
        shares = masses[::-1] / masses.sum() * [[-1], [1]]

        def motion(_: float, state: np.ndarray) -> np.ndarray:
            apart = state[3:6] - state[:3]
            pull = GRAVITY * apart / np.linalg.norm(apart) ** 3
            return np.concatenate([state[6:], masses[1] * pull, -masses[0] * pull])

        def widening(_: float, state: np.ndarray) -> float:
            return (state[3:5] - state[:2]) @ (state[9:11] - state[6:8])

        start = np.concatenate([shares * position, shares * velocity]).ravel()
        options = {"dense_output": True, "events": widening, "rtol": 1e-11, "atol": 1e-14}
        self.path = solve_ivp(motion, (0, 365.25 * years), start, "DOP853", **options)

    def star(self, time: Time) -> u.Quantity:
        """Return the star's offsets north and east of the barycentre."""
        return self.path.sol(_days(time))[:2] * self.parallax * u.mas

    def radial_velocity(self, time: Time) -> u.Quantity:
        """Return the rate at which the star's distance grows."""
        return (self.path.sol(_days(time))[8] * u.au / u.day).to(u.m / u.s)

    def companion(self, time: Time) -> tuple[u.Quantity, u.Quantity]:
        """Return the separation, and the position angle from north through east."""
        state = self.path.sol(_days(time))
        north, east = (state[3:5] - state[:2]) * self.parallax * u.mas
        return np.hypot(north, east), np.arctan2(east, north).to(u.deg) % (360 * u.deg)

    def elongations(self) -> Time:
        """Return the times at which the separation peaks."""
        times = START + self.path.t_events[0] * u.day
        return times[self.companion(times)[0] > self.companion(times - 1 * u.hour)[0]]

    def transits(self, radius: u.Quantity) -> Time:
        """Return the closest approaches that are within ``radius``, with the companion nearer."""
        times, states = START + self.path.t_events[0] * u.day, self.path.y_events[0].T
        close = self.companion(times)[0] < radius.to_value(u.au) * self.parallax * u.mas
        return times[close & (states[5] < states[2])]

    def astrometry(self, scans: ga.Scans, error: u.Quantity) -> ga.EpochAstrometry:
        """Return noiseless measurements that claim the given error."""
        north, east = self.star(scans.time)
        position = east * np.sin(scans.scan_angle) + north * np.cos(scans.scan_angle)
        return ga.EpochAstrometry(
            time=scans.time,
            scan_angle=scans.scan_angle,
            parallax_factor=scans.parallax_factor,
            position=position + self.parallax * u.mas * scans.parallax_factor,
            position_error=error,
        )


def launch(line: float, tilt: float) -> TwoBodies:
    """Start an eccentric pair in the plane that holds the position angle ``line``, in degrees.

    The plane is the sky's for a ``tilt`` of 0 or 180°, and holds the line of sight for ±90°.
    """
    line, tilt = np.radians([line, tilt])
    along = np.array([np.cos(line), np.sin(line), 0])
    across = np.array([-np.sin(line) * np.cos(tilt), np.cos(line) * np.cos(tilt), np.sin(tilt)])
    return TwoBodies(1.1 * along + 0.6 * across, -0.003 * along + 0.016 * across)
