"""The periods, masses and random orbits over which completeness is found."""

from typing import NamedTuple

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence import BetaEccentricity
from gaia_astrom.orbits import Elements, plain

_SHORTEST_PERIOD = 10 / DAYS_PER_YEAR
_LONGEST_IN_SPANS = 4.0


class Host(NamedTuple):
    """A star's mass in solar masses and its parallax in mas."""

    mass: float
    parallax: float

    def a0(self, companion_mass: Floats, years: Floats) -> Broadcast:
        """Return the reflex orbit's size in mas, for a dark companion in solar masses."""
        return self.parallax * plain.photocentre_axis(self.mass, companion_mass, years)

    def companion_mass(self, a0: Floats, years: Floats) -> Broadcast:
        """Return the inverse of `a0`."""
        return plain.companion_mass(plain.mass_function(a0 / self.parallax, years), self.mass)


class RandomOrbits(NamedTuple):
    """Orbits without a period or a size. ``phase`` is the share of an orbit until periastron."""

    eccentricity: FloatArray
    phase: FloatArray
    inclination: FloatArray
    arg_periastron: FloatArray
    node_angle: FloatArray

    @classmethod
    def draw(
        cls,
        n: int,
        eccentricity: ArrayLike | BetaEccentricity | None,
        generator: np.random.Generator,
    ) -> "RandomOrbits":
        """Draw isotropic orientations and uniform phases; see `completeness` for the rest."""
        source = BetaEccentricity() if eccentricity is None else eccentricity
        if isinstance(source, BetaEccentricity):
            eccentricities = source.sample(n, rng=generator)
        else:
            given = _validate.eccentricities(source).ravel()
            if not given.size:
                raise DataError("eccentricity is empty. Give one value or more, or leave it out.")
            eccentricities = generator.choice(given, n)
        phase, height, omega, node = generator.random((4, n))
        turn = 2 * np.pi
        return cls(eccentricities, phase, np.arccos(2 * height - 1), turn * omega, turn * node)

    def elements(self, years: Floats, a0: Floats, ref_day: float) -> Elements:
        """Return elements of one common shape, the last axis being that of the draws."""
        days = years * DAYS_PER_YEAR
        periastron = ref_day + days * self.phase
        return Elements(*np.broadcast_arrays(days, self.eccentricity, periastron, a0, *self[2:]))


def checked_axis(values: u.Quantity, unit: u.UnitBase, name: str) -> FloatArray:
    """Return one axis of the grid as positive floats."""
    axis = np.atleast_1d(_validate.positive(values, unit, name))
    if axis.ndim != 1 or not axis.size:
        raise DataError(f"{name} must be a list of one value or more, got shape {axis.shape}.")
    return axis


def even_in_log(low: float, high: float, per_decade: int) -> FloatArray:
    """Return powers 10^(k / per_decade) from ``low`` to ``high``, each rounded up to one."""
    first, last = np.ceil(per_decade * np.log10([low, high]))
    return 10 ** (np.arange(first, last + 1) / per_decade)


def default_periods(days: FloatArray, per_decade: int) -> FloatArray:
    """Return periods in years, one of them exactly 1 so that the parallax's dip is not missed."""
    longest = _LONGEST_IN_SPANS * max(np.ptp(days) / DAYS_PER_YEAR, 1.0)
    return even_in_log(_SHORTEST_PERIOD, longest, per_decade)
