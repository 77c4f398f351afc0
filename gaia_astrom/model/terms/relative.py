"""Companions' positions relative to their star, from imaging or interferometry."""

import math

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import numbered
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Term, photocentre_ratios, term_of
from gaia_astrom.observation import RelativeArrays, RelativeAstrometry
from gaia_astrom.orbits import Elements, plain

# Trial orbits, as (e, number of phases): the more eccentric, the briefer the periastron.
_TRIALS = np.array(
    [
        (ecc, math.tau * (k + 0.5) / n)
        for ecc, n in ((0.05, 1), (0.3, 6), (0.55, 10), (0.8, 16))
        for k in range(n)
    ]
)
_LOG_STEP, _CYCLE_STEP, _MOST_CYCLES, _BEST = 0.2, 0.15, 50, 24


@term_of(RelativeAstrometry)
class RelativeTerm(Term):
    """Pairs of numbers in mas and radians: a separation and an angle, or east and north."""

    sees_reflex, weighs = False, True

    def __init__(self, positions: RelativeAstrometry, context: Context) -> None:
        self.name = numbered("positions", context.number)
        places = np.array([context.places.get(k, -1) for k in positions.arrays.companion.tolist()])
        every = positions.arrays._replace(companion=places)
        self.arrays = arrays = RelativeArrays._make(column[places >= 0] for column in every)
        self.days, self.data = arrays.days, arrays.values.ravel()
        self.companions = tuple(np.unique(arrays.companion).tolist())
        self.parameters = photocentre_ratios(context)
        pairs = np.arange(len(self.data)) // 2, arrays.correlation.repeat(2)
        group, correlation = pairs if arrays.correlation.any() else (None, None)
        self.noise = NoiseModel(arrays.errors.ravel(), group=group, correlation=correlation)

    def predict(self, system: System) -> FloatArray:
        days, values, _, _, polar, companion = self.arrays
        east, north = np.empty((2, len(system.orbits[0].period), len(days)))
        for k in self.companions:
            east[:, companion == k], north[:, companion == k] = system.companion(
                k, days[companion == k]
            )
        # Each angle is taken within half a turn of the measured one.
        turn = np.arctan2(east[:, polar], north[:, polar]) - values[polar, 1]
        east[:, polar] = np.hypot(east[:, polar], north[:, polar])
        north[:, polar] = values[polar, 1] + (turn + math.pi) % math.tau - math.pi
        return np.stack([east, north], axis=-1).reshape(len(east), -1)

    def mean_angle(self, k: int) -> float:
        """Return the position angle of the line that companion k's positions lie nearest to."""
        return float(np.angle(np.sum(self.arrays.places[self.arrays.companion == k] ** 2)) / 2)

    def ellipse_equations(self, k: int, orbits: Elements) -> tuple[FloatArray, FloatArray]:
        """Return the normal equations of companion k's A, B, F and G, with the star's ω.

        They are for starts only: correlations and inner companions are left out.
        """
        days, values, errors, _, polar, _ = (x[self.arrays.companion == k] for x in self.arrays)
        # A row measures the offset along one direction, and along that 90° further on.
        first = np.where(polar, values[:, 1], math.pi / 2)
        second = np.where(polar, first + math.pi / 2, 0.0)
        offsets = np.append(values[:, 0], np.where(polar, 0.0, values[:, 1]))
        weights = 1 / np.append(errors[:, 0], errors[:, 1] * np.where(polar, values[:, 0], 1.0))
        each, angle = orbits.against(days), np.append(first, second)
        x, y = np.tile(plain.plane_position(each.mean_anomaly(days), each.eccentricity), 2)
        north, east = -np.cos(angle) * weights, -np.sin(angle) * weights
        columns = np.stack([x * north, x * east, y * north, y * east], axis=-2)
        normal = columns @ columns.mT
        ridge = 1e-12 * np.trace(normal, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] * np.eye(4)
        return normal + ridge, columns @ (offsets * weights)

    def shapes(self, k: int, day: float, periods: tuple[float, float]) -> FloatArray:
        """Return the trial orbits at which a free ellipse fits best, each at another period."""
        days = self.days[self.arrays.companion == k]
        if len(days) < 3 or not np.ptp(days):
            return np.empty((0, 3))
        span, (shortest, longest) = np.ptp(days), periods
        cycles = np.arange(1, min(span / shortest, _MOST_CYCLES), _CYCLE_STEP)
        slow = np.exp(
            np.arange(math.log(max(span, shortest)), math.log(max(longest, span)), _LOG_STEP)
        )
        grid = np.concatenate([span / cycles, slow, periods]).clip(*periods)
        period, (ecc, phase) = grid.repeat(len(_TRIALS)), np.tile(_TRIALS.T, len(grid))
        orbits = Elements(period, ecc, days.mean() - period * phase / math.tau, 1.0, 0.0, 0.0, 0.0)
        normal, right = self.ellipse_equations(k, orbits)
        gains = np.sum(np.linalg.solve(normal, right[..., np.newaxis])[..., 0] * right, axis=1)
        best = gains.reshape(len(grid), -1).argmax(axis=1) + len(_TRIALS) * np.arange(len(grid))
        rows = best[np.argsort(-gains[best])[:_BEST]]
        return np.column_stack([DAYS_PER_YEAR / period, ecc, orbits.mean_anomaly(day)])[rows]
