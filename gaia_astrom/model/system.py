"""The motion of a star under its companions, in many trials at once."""

import math
from functools import cached_property

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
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

    def photocentre(self, days: FloatArray) -> FloatArray:
        """Return the photocentre's offsets from the barycentre in mas: east, then north."""
        return np.sum([self._offsets(k, days) for k in range(len(self.orbits))], axis=0)

    def _offsets(self, k: int, days: FloatArray) -> np.ndarray:
        return np.array(self.orbits[k].against(days).offsets(days))

    def companion(self, k: int, days: FloatArray) -> FloatArray:
        """Return the same for a companion as seen from the star, which its inner ones move."""
        orbit, ratio = self.orbits[k], self.mass_ratio(k)
        scale = self.values["parallax"] / mas_per_au(self.values, k) * (1 + ratio) / ratio
        total = -scale[:, np.newaxis] * self._offsets(k, days)
        for j, other in enumerate(self.orbits):
            if (inner := other.period < orbit.period).any():
                scale = inner * self.values["parallax"] / mas_per_au(self.values, j)
                total -= scale[:, np.newaxis] * self._offsets(j, days)
        return total

    def companion_velocity(self, k: int, days: FloatArray) -> FloatArray:
        """Return a companion's radial velocity about the system's barycentre, in m/s."""
        velocity = 0 * days
        for j, other in enumerate(self.orbits):
            share = -1 / self.mass_ratio(k) if j == k else other.period > self.orbits[k].period
            curve = other.against(days).velocity_curve(days)
            velocity = velocity + (share * self.amplitude(j))[:, None] * curve
        return velocity

    def mass_ratio(self, k: int) -> FloatArray:
        """Return a companion's mass over that of all that it orbits."""
        if (name := numbered("mass_ratio", k)) in self.values:
            return self.values[name]
        return self.masses[k].own / self.masses[k].inside

    def amplitude(self, k: int) -> FloatArray:
        """Return the star's semi-amplitude K due to orbit k, in m/s, one for each trial."""
        if (name := numbered("amplitude", k)) in self.values:
            return self.values[name]
        return self.orbits[k].velocity_amplitude(mas_per_au(self.values, k))

    def star_axis(self, k: int, *, edge_on: bool = False) -> FloatArray:
        """Return the semimajor axis of the star's reflex orbit in au, or a sin i if ``edge_on``."""
        orbit = self.orbits[k]
        if not edge_on and numbered("a0", k) in self.values:
            return orbit.a0 / mas_per_au(self.values, k)
        known = not edge_on and numbered("inclination", k) in self.values
        unit = orbit._replace(a0=1.0, inclination=orbit.inclination if known else math.pi / 2)
        return self.amplitude(k) / unit.velocity_amplitude(1.0)

    def mass_inside(self, k: int) -> FloatArray:
        """Return the mass of the star and of the companions inside orbit k."""
        return self.masses[k].inside if len(self.orbits) > 1 else self.values["star_mass"]

    @cached_property
    def masses(self) -> list[plain.Masses]:
        """Each companion's mass and all that it orbits, given the values' ``star_mass``."""
        years = [orbit.period / DAYS_PER_YEAR for orbit in self.orbits]
        functions = [plain.mass_function(self.star_axis(k), x) for k, x in enumerate(years)]
        return plain.jacobi_masses(self.values["star_mass"], years, functions)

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
