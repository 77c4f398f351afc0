"""How large a λ each star would give a companion, counted in memory that does not grow.

λ goes as the square of the orbit's size. So one λ, for one Jupiter mass, serves every mass, and a
survey is a histogram of it for each class of host and each period.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.inference import HEAVIEST_BROWN_DWARF, star_mass_draws
from gaia_astrom.occurrence import SAME_EDGE, Plane, centres, subdivided
from gaia_astrom.orbits import plain
from gaia_astrom.population.stars import Eccentricity, QuietStar, size_factor

#: No orbit is recovered below this λ.
LEAST_NONCENTRALITY = 10.0
#: The edges of the histogram, in ln λ.
LEVELS = np.arange(-16.0, 28.0, 0.2)

_WIDEST_CELL = 0.12  # In the logarithm, as are the next.
_MASS_CLASS, _METALLICITY_CLASS = 0.15, 0.1
# The parallax takes up orbits of about a year, so the chance changes this much faster there.
_YEAR_EDGES, _STRETCH = np.log(DAYS_PER_YEAR) + np.array([-0.12, 0.12]), 5.0
_ORBITS_A_STAR = 40  # At least. Over 500 stars or more, the injections' error is far the larger.
_STEP = 1e-4  # Sums of whole numbers do not depend on the order in which workers finish.


def is_stellar(log_masses: FloatArray) -> BoolArray:
    """Say which logarithms of Jupiter masses are beyond a brown dwarf's."""
    return log_masses > np.log(HEAVIEST_BROWN_DWARF / plain.JUPITER_MASS) + SAME_EDGE


class Reach(NamedTuple):
    """One star's flat places in the histogram, and the share of the grid that it could show.

    The first row of places is for companions as heavy as stars, and the second for lighter ones.
    """

    star_mass: float
    metallicity: float
    places: IntArray
    share: float


def _stretched(log_periods: FloatArray) -> FloatArray:
    return log_periods + (_STRETCH - 1) * log_periods.clip(*_YEAR_EDGES)


class Grid:
    """The user's cells (``plane``), and the ``fine`` ones within them on which all is measured."""

    def __init__(self, plane: Plane, eccentricity: Eccentricity) -> None:
        self.plane, self.eccentricity = plane, eccentricity
        stretched = subdivided(_stretched(plane.x), _WIDEST_CELL)
        knots = np.sort(np.r_[plane.x, _YEAR_EDGES])
        self.periods = np.interp(stretched, _stretched(knots), knots)
        self.fine = plane._replace(x=self.periods, y=subdivided(plane.y, _WIDEST_CELL))
        self.n_periods = len(self.periods) - 1

    @property
    def paces(self) -> FloatArray:
        """How much faster than usual the chance may change, from a cell of period to the next."""
        return np.diff(_stretched(centres(self.periods))) / np.diff(centres(self.periods))

    def reach(
        self, star: QuietStar, metallicity: float, rng: np.random.Generator, repeats: int = 1
    ) -> Reach:
        """Try random orbits in every cell of period."""
        cells = np.arange(self.n_periods).repeat(repeats * -(-_ORBITS_A_STAR // self.n_periods))
        widths = np.diff(self.periods)[cells]
        days = np.exp(self.periods[cells] + widths * rng.random(len(cells)))
        orbits = star.random_orbits(days, self.eccentricity, rng)
        # The candidates' draws carry the error of the star's mass, so the selection must too.
        masses = star_mass_draws(star.host.mass, star.host.error, len(days), rng.spawn(1)[0])
        found = np.log(star.noncentralities(orbits) * (star.host.mass / masses) ** (4 / 3) + 1e-300)
        level = (np.searchsorted(LEVELS, found) - 1).clip(0, len(LEVELS) - 2)
        low, high = 2 * np.log(size_factor(np.exp(self.plane.y[[0, -1]]), star.host.mass))
        loudest = found[0 if is_stellar(self.plane.y)[-1] else -1]  # A binary shows few planets.
        seen = ((loudest + high - np.log(LEAST_NONCENTRALITY)) / (high - low)).clip(0, 1)
        places = cells * (len(LEVELS) - 1) + level[[0, -1]]
        return Reach(star.host.mass, metallicity, places, float(seen @ widths / widths.sum()))


@dataclass
class HostClass:
    """Like stars, and their histogram."""

    #: Of 1, the mass, [Fe/H], and the squares of those two. All but the first are in `_STEP`.
    sums: IntArray
    counts: IntArray

    @property
    def n_stars(self) -> int:
        """How many it holds."""
        return int(self.sums[0])

    @property
    def means(self) -> FloatArray:
        """The mass and [Fe/H]."""
        return self.sums[1:3] / self.n_stars * _STEP

    @property
    def scatters(self) -> FloatArray:
        """The standard deviations of those."""
        return np.sqrt(np.maximum(self.sums[3:] / self.n_stars * _STEP**2 - self.means**2, 0))

    def shares(self, log_masses: FloatArray) -> FloatArray:
        """Return the share of a period's orbits at each of `levels`, by mass, period and level."""
        counts = self.counts.reshape(2, -1, len(LEVELS) - 1)
        return (counts / counts.sum(axis=2, keepdims=True))[np.where(is_stellar(log_masses), 0, 1)]

    def levels(self, log_masses: FloatArray) -> FloatArray:
        """Return ln λ: a row for each level of the histogram, and a column for each mass."""
        return centres(LEVELS)[:, None] + 2 * np.log(size_factor(np.exp(log_masses), self.means[0]))


@dataclass
class Histograms:
    """Those of all classes of host."""

    classes: dict[tuple[int, int], HostClass] = field(default_factory=dict)

    def _class(self, key: tuple[int, int], size: int) -> HostClass:
        if key not in self.classes:
            self.classes[key] = HostClass(np.zeros(5, np.int64), np.zeros((2, size), np.int64))
        return self.classes[key]

    def add_star(self, reach: Reach, grid: Grid) -> None:
        """Count one star."""
        mass, iron = reach.star_mass, reach.metallicity
        key = round(np.log(mass) / _MASS_CLASS), round(iron / _METALLICITY_CLASS)
        own = self._class(key, grid.n_periods * (len(LEVELS) - 1))
        steps = round(mass / _STEP), round(iron / _STEP)
        own.sums += 1, *steps, *np.square(steps)
        for counts, places in zip(own.counts, reach.places, strict=True):
            np.add.at(counts, places, 1)

    def add(self, other: "Histograms") -> None:
        """Count the stars of another part of the survey."""
        for key, theirs in other.classes.items():
            own = self._class(key, theirs.counts.shape[1])
            own.sums += theirs.sums
            own.counts += theirs.counts
