"""The motion of a star under its companions, in many trials at once."""

import math

import numpy as np

from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.model.parameters import Values, numbered, orbit_in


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

    def photocentre_offsets(self, days: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how far the photocentre is east and north of the barycentre, in mas."""
        east = north = 0 * days
        for orbit in self.orbits:
            offsets = orbit.against(days).offsets(days)
            east, north = east + offsets[0], north + offsets[1]
        return east, north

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
