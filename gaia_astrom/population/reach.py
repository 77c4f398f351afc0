"""How large a λ each star would give a companion, counted in memory that does not grow.

λ goes as the square of the orbit's size. So one λ, for one Jupiter mass, serves every mass, and a
survey is a histogram of it for each class of host and each period.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.occurrence import Plane, centres, subdivided
from gaia_astrom.population.stars import Eccentricity, QuietStar, size_factor

#: No orbit is recovered below this λ.
LEAST_NONCENTRALITY = 10.0
#: The edges of the histogram, in ln λ.
LEVELS = np.arange(-16.0, 28.0, 0.2)

_WIDEST_PERIOD_CELL = 0.2  # In the logarithm, as is the next.
_MASS_CLASS, _METALLICITY_CLASS = 0.15, 0.1
_ORBITS_A_STAR = 160
_MILLIONTHS = 1e6  # Sums of whole numbers do not depend on the order in which workers finish.


class Reach(NamedTuple):
    """One star's flat places in the histogram, and the share of the grid that it could show."""

    star_mass: float
    metallicity: float
    places: IntArray
    share: float


class Grid:
    """The user's cells, and the narrower ones in period at which λ is found."""

    def __init__(self, plane: Plane, eccentricity: Eccentricity) -> None:
        self.plane, self.eccentricity = plane, eccentricity
        self.periods = subdivided(plane.x, _WIDEST_PERIOD_CELL)
        self.n_periods = len(self.periods) - 1

    def reach(
        self, star: QuietStar, metallicity: float, rng: np.random.Generator, repeats: int = 1
    ) -> Reach:
        """Try random orbits in every cell of period."""
        cells = np.arange(self.n_periods).repeat(repeats * -(-_ORBITS_A_STAR // self.n_periods))
        widths = np.diff(self.periods)[cells]
        days = np.exp(self.periods[cells] + widths * rng.random(len(cells)))
        found = np.log(
            star.noncentralities(star.random_orbits(days, self.eccentricity, rng)) + 1e-300
        )
        level = (np.searchsorted(LEVELS, found) - 1).clip(0, len(LEVELS) - 2)
        low, high = 2 * np.log(size_factor(np.exp(self.plane.y[[0, -1]]), star.host.mass))
        seen = ((found + high - np.log(LEAST_NONCENTRALITY)) / (high - low)).clip(0, 1)
        places = cells * (len(LEVELS) - 1) + level
        return Reach(star.host.mass, metallicity, places, float(seen @ widths / widths.sum()))


@dataclass
class HostClass:
    """Like stars: their number, the sums of their masses and their [Fe/H], and their histogram."""

    sums: IntArray
    counts: IntArray

    @property
    def n_stars(self) -> int:
        """How many it holds."""
        return int(self.sums[0])

    @property
    def means(self) -> FloatArray:
        """The mass and [Fe/H]."""
        return self.sums[1:] / self.sums[0] / _MILLIONTHS

    def shares(self) -> FloatArray:
        """Return the share of each period's orbits at each of `levels`."""
        counts = self.counts.reshape(-1, len(LEVELS) - 1)
        return counts / counts.sum(axis=1, keepdims=True)

    def levels(self, log_masses: FloatArray) -> FloatArray:
        """Return ln λ: a row for each level of the histogram, and a column for each mass."""
        return centres(LEVELS)[:, None] + 2 * np.log(size_factor(np.exp(log_masses), self.means[0]))


@dataclass
class Histograms:
    """Those of all classes of host."""

    classes: dict[tuple[int, int], HostClass] = field(default_factory=dict)

    def _class(self, key: tuple[int, int], size: int) -> HostClass:
        if key not in self.classes:
            self.classes[key] = HostClass(np.zeros(3, np.int64), np.zeros(size, np.int64))
        return self.classes[key]

    def add_star(self, reach: Reach, grid: Grid) -> None:
        """Count one star."""
        mass, iron = reach.star_mass, reach.metallicity
        key = round(np.log(mass) / _MASS_CLASS), round(iron / _METALLICITY_CLASS)
        own = self._class(key, grid.n_periods * (len(LEVELS) - 1))
        own.sums += 1, round(mass * _MILLIONTHS), round(iron * _MILLIONTHS)
        np.add.at(own.counts, reach.places, 1)

    def add(self, other: "Histograms") -> None:
        """Count the stars of another part of the survey."""
        for key, theirs in other.classes.items():
            own = self._class(key, len(theirs.counts))
            own.sums += theirs.sums
            own.counts += theirs.counts
