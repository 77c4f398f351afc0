"""The chance of recovery against period and λ, measured by injection into the survey's own data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.fitting import FitSettings
from gaia_astrom.io import SourceRecord
from gaia_astrom.occurrence import subdivided
from gaia_astrom.orbits import Elements
from gaia_astrom.population.census import N_KEPT, Kept, Search
from gaia_astrom.population.reach import LEAST_NONCENTRALITY, Grid
from gaia_astrom.population.stars import QuietStar, Searched, size_factor
from gaia_astrom.survey import Runner, guarded

_LEVEL_KNOTS = np.log([LEAST_NONCENTRALITY, 25, 40, 60, 90, 140, 250, 600, 2e3, 1e4, 1e5, 1e7])
_PERIOD_KNOT_SPACING = 0.25
# How far the log-odds are expected to change from knot to knot: with the period, with both at once,
# and in their slope with λ.
_STEP_IN_PERIOD, _STEP_IN_BOTH, _BEND_IN_LEVEL = 1.5, 0.6, 2.0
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


def _tents(values: FloatArray, knots: FloatArray) -> FloatArray:
    """Return the weights of linear interpolation, along a new last axis."""
    place = np.interp(values, knots, np.arange(len(knots)))
    return (1 - abs(place[..., None] - np.arange(len(knots)))).clip(0)


class RecoveryCurve(NamedTuple):
    """Log-odds on a table of knots in ln P and ln λ."""

    periods: FloatArray
    log_odds: FloatArray

    @classmethod
    def fitted(cls, injections: Sequence[Injection], found: BoolArray, grid: Grid) -> Self:
        """Make a logistic regression, with a penalty on roughness."""
        from scipy.special import expit

        knots = subdivided(grid.plane.x[[0, -1]], _PERIOD_KNOT_SPACING)
        shape = len(knots), len(_LEVEL_KNOTS)
        period, level = np.log([(x.orbit.period, x.noncentrality) for x in injections]).T
        design = _tents(period, knots)[:, :, None] * _tents(level, _LEVEL_KNOTS)[:, None]
        design, precision = design.reshape(len(found), -1), _roughness(*shape)
        log_odds = np.zeros(design.shape[1])
        for _ in range(100):
            chance = expit(design @ log_odds)
            curvature = (design.T * (chance * (1 - chance))) @ design + precision
            step = np.linalg.solve(curvature, (found - chance) @ design - precision @ log_odds)
            log_odds += step / max(1, abs(step).max() / 4)
            if abs(step).max() < 1e-4:
                break
        return cls(knots, log_odds.reshape(shape))

    def __call__(self, log_periods: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the chance for each period, at each of an array of ln λ."""
        from scipy.special import expit

        rows = _tents(log_periods, self.periods) @ self.log_odds
        chances = expit([np.interp(levels, _LEVEL_KNOTS, row) for row in rows])
        return chances * (levels > _LEVEL_KNOTS[0])


def _roughness(n_periods: int, n_levels: int) -> FloatArray:
    def squared(size: int, order: int) -> FloatArray:
        differences = np.diff(np.eye(size), order, axis=0)
        return differences.T @ differences

    return (
        np.kron(squared(n_periods, 1), np.eye(n_levels) / n_levels) / _STEP_IN_PERIOD**2
        + np.kron(squared(n_periods, 1), squared(n_levels, 1)) / _STEP_IN_BOTH**2
        + np.kron(np.eye(n_periods) / n_periods, squared(n_levels, 2)) / _BEND_IN_LEVEL**2
        + 1e-5 * np.eye(n_periods * n_levels)  # In case all or none are recovered.
    )
