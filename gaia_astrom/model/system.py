"""The motion of a star under its companions, in many trials at once."""

import math

import numpy as np

from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.model.parameters import Values, numbered, orbit_in
from gaia_astrom.orbits import plain

_CACHED = 12_000  # Numbers in an array, of which several then fit in the processor's cache.


def mas_per_au(values: Values, k: int) -> Floats:
    """Return a0 of orbit k over the star's own semimajor axis; NaN without a parallax."""
    return values.get("parallax", math.nan) * values.get(numbered("photocentre_ratio", k), 1.0)


class System:
    """What terms ask for their predictions, so that none of them solves Kepler's equation.

    Times are TCB days from J2000.0, and results have the shape (trials, times).
    """

    def __init__(self, values: Values, n_orbits: int) -> None:
        self.values = values
        self.orbits = [orbit_in(values, k) for k in range(n_orbits)]

    def photocentre_along(self, days: FloatArray, position_angle: FloatArray) -> FloatArray:
        """Return the photocentre's offset from the barycentre in mas, along a direction each time.

        This is eq. A1 of Perryman et al. (2014). Angles are in radians, from north through east.
        """
        axes = np.array([np.cos(position_angle), np.sin(position_angle)])
        total = np.zeros((len(self.orbits[0].period), len(days)))
        n_trials = max(_CACHED // len(days), 1)
        for orbit in self.orbits:
            constants = np.column_stack(orbit.thiele_innes())
            rate, time, ecc = np.array(
                [math.tau / orbit.period, orbit.t_periastron, orbit.eccentricity]
            )[..., np.newaxis]
            for start in range(0, len(total), n_trials):
                rows = slice(start, start + n_trials)
                x, y = plain.plane_position(rate[rows] * (days - time[rows]), ecc[rows])
                total[rows] += x * (constants[rows, :2] @ axes) + y * (constants[rows, 2:] @ axes)
        return total

    def amplitude(self, k: int) -> FloatArray:
        """Return the star's semi-amplitude K due to orbit k, in m/s, one for each trial."""
        return self.orbits[k].velocity_amplitude(mas_per_au(self.values, k))

    @property
    def amplitudes(self) -> FloatArray:
        """Every `amplitude`, of shape (trials, orbits)."""
        return np.column_stack([self.amplitude(k) for k in range(len(self.orbits))])

    def star_velocity(self, days: FloatArray) -> FloatArray:
        """Return the star's radial velocity about the barycentre, in m/s."""
        velocity = 0 * days
        for k, orbit in enumerate(self.orbits):
            curve = orbit.against(days).velocity_curve(days)
            velocity = velocity + self.amplitude(k)[:, None] * curve
        return velocity
