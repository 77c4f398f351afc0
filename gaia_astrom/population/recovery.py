"""The chance of recovery against period and λ, measured by injection into the survey's own data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.fitting import FitSettings
from gaia_astrom.io import SourceRecord
from gaia_astrom.occurrence import centres
from gaia_astrom.orbits import Elements
from gaia_astrom.population.census import N_KEPT, Kept, Search
from gaia_astrom.population.reach import LEAST_NONCENTRALITY, Grid
from gaia_astrom.population.stars import QuietStar, Searched, size_factor
from gaia_astrom.survey import Runner, guarded

if TYPE_CHECKING:
    from scipy.sparse import sparray

_LEVEL_KNOTS = np.log([LEAST_NONCENTRALITY, 25, 40, 60, 90, 140, 250, 600, 2e3, 1e4, 1e5, 1e7])
# How far the log-odds are expected to change over a unit of ln P, how far their step from knot to
# knot is, and how far that step is from one knot to the next.
_STEP_IN_PERIOD, _STEP_IN_BOTH, _BEND_IN_LEVEL = 6.0, 1.2, 2.0
_TRIES = 400
_MOST_CYCLES = 0.5  # By which the orbit that is found may drift from the injected one.


class Injection(NamedTuple):
    """A companion for a star."""

    star: QuietStar
    orbit: Elements
    noncentrality: float


def plan_injections(
    kept: Sequence[Kept], grid: Grid, n_injections: int, rng: np.random.Generator
) -> list[Injection]:
    """Draw companions evenly over the survey's stars and the grid, but none too weak to find."""
    shares = np.array([x.reach.share for x in kept])
    # A star was kept with the chance 1 - exp(-share × the last rank), so it stands for 1 / that.
    last = kept[-1].rank if len(kept) == N_KEPT else np.inf
    weights = shares / -np.expm1(-np.maximum(shares, 1e-12) * last)
    if not weights.any():
        return []
    edges = np.floor(np.r_[0, weights.cumsum()] / weights.sum() * n_injections + rng.random())
    planned, (_, x, y) = [], grid.plane
    for (_, star, _), wanted in zip(kept, np.diff(edges).astype(int), strict=True):
        if not wanted:
            continue
        days = np.exp(rng.uniform(x[0], x[-1], _TRIES + 4 * wanted))
        orbits = star.random_orbits(days, grid.eccentricity, rng)
        masses = np.exp(rng.uniform(y[0], y[-1], (len(days), 8)))
        factors = size_factor(masses, star.host.mass)
        levels = star.noncentralities(orbits)[0, :, None] * factors**2
        for row, column in rng.permutation(np.argwhere(levels > LEAST_NONCENTRALITY))[:wanted]:
            orbit = Elements(*(np.asarray(each)[row] for each in orbits))
            orbit = orbit._replace(a0=orbit.a0 * factors[row, column])
            planned.append(Injection(star, orbit, levels[row, column]))
    return planned


def recovered(
    injections: Sequence[Injection], search: Search, threshold: float, runner: Runner
) -> BoolArray:
    """Search and vet each injection as the data were, and say which became candidates."""

    def records() -> Iterator[SourceRecord]:
        for number, (star, orbit, _) in enumerate(injections):
            record = star.with_orbit(orbit)
            yield record._replace(meta=record.meta | {"injection": (number, star.host, orbit)})

    chances = np.ones(len(injections))
    for part in runner.map(records(), {}, _Trial(search.settings), list, unit="injections"):
        for number, chance in part:
            chances[number] = chance
    return chances < threshold


@dataclass(frozen=True)
class _Trial:
    settings: FitSettings

    def __call__(self, record: SourceRecord) -> tuple[int, float]:
        chance = guarded(self._chance, record)[0]
        return record.meta["injection"][0], 1.0 if chance is None else chance

    def _chance(self, record: SourceRecord) -> float:
        _, host, orbit = record.meta["injection"]
        star = Searched.of(record, host, self.settings)
        # The star may have a second companion of its own, and to find that is no recovery.
        drift = abs(1 / star.solution.orbits[0].period - 1 / orbit.period)
        return star.vetted() if drift * np.ptp(star.problem.arrays.days) < _MOST_CYCLES else 1.0


class RecoveryCurve(NamedTuple):
    """Log-odds: a row for each of the grid's cells of period, at knots in ln λ.

    Each cell has its own, as it has its own histogram of λ. A curve that was smooth in the period
    would blur the dip at one year, and the fall where orbits outlast the data.
    """

    log_odds: FloatArray

    @classmethod
    def fitted(cls, injections: Sequence[Injection], found: BoolArray, grid: Grid) -> Self:
        """Make a logistic regression, with a penalty on roughness."""
        from scipy.sparse.linalg import spsolve
        from scipy.special import expit

        design, precision = _design(injections, grid), _roughness(grid)
        log_odds = np.zeros(design.shape[1])
        for _ in range(100):
            chance = expit(design @ log_odds)
            curvature = (design.T * (chance * (1 - chance))) @ design + precision
            step = spsolve(curvature.tocsc(), (found - chance) @ design - precision @ log_odds)
            log_odds += step / max(1, abs(step).max() / 4)
            if abs(step).max() < 1e-4:
                break
        return cls(log_odds.reshape(grid.n_periods, -1))

    def chances_of(self, injections: Sequence[Injection], grid: Grid) -> FloatArray:
        """Return the chance that each would be recovered."""
        from scipy.special import expit

        return expit(_design(injections, grid) @ self.log_odds.ravel())

    def __call__(self, levels: FloatArray) -> FloatArray:
        """Return the chance in each cell of period, at each of an array of ln λ."""
        from scipy.special import expit

        chances = expit([np.interp(levels, _LEVEL_KNOTS, row) for row in self.log_odds])
        return chances * (levels > _LEVEL_KNOTS[0])


def _design(injections: Sequence[Injection], grid: Grid) -> "sparray":
    """Return the weight of each of a curve's log-odds in that of each injection."""
    from scipy.sparse import csr_array

    period, level = np.log([(x.orbit.period, x.noncentrality) for x in injections]).T
    n_levels, n_rows = len(_LEVEL_KNOTS), len(injections)
    place = np.interp(level, _LEVEL_KNOTS, np.arange(n_levels))[:, None]
    knots = np.minimum(place.astype(int), n_levels - 2) + np.arange(2)
    columns = n_levels * np.searchsorted(grid.periods[1:-1], period)[:, None] + knots
    entries = (1 - abs(place - knots)).ravel(), (np.arange(n_rows).repeat(2), columns.ravel())
    return csr_array(entries, (n_rows, grid.n_periods * n_levels))


def _roughness(grid: Grid) -> "sparray":
    """Return the precision of a prior under which the log-odds walk at random in ln P."""
    from scipy.sparse import identity, kron

    periods, levels = np.eye(grid.n_periods), np.eye(len(_LEVEL_KNOTS))
    steps = grid.paces * np.sqrt(np.diff(centres(grid.periods)))
    walk = np.diff(periods, axis=0) / steps[:, None]
    slope, bend = np.diff(levels, axis=0), np.diff(levels, 2, axis=0)
    return (
        kron(walk.T @ walk, levels / len(levels)) / _STEP_IN_PERIOD**2
        + kron(walk.T @ walk, slope.T @ slope) / _STEP_IN_BOTH**2
        + kron(periods / len(periods), bend.T @ bend) / _BEND_IN_LEVEL**2
        + 1e-5 * identity(len(periods) * len(levels))  # In case all or none are recovered.
    )
