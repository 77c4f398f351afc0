"""Scatter beyond the stated errors, by maximum likelihood."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.settings import Jitter
from gaia_astrom.observation import Noise

_MAX_ROUNDS = 100
_SETTLED = 1e-5  # Change in the jitter, over the total error.


def likeliest_jitter(
    residuals: FloatArray, error: FloatArray, group: Any = None, correlation: Any = None
) -> float:
    """Return the jitter under which these residuals are most likely, in their own unit."""
    from scipy.optimize import brentq  # Slow to import, and most fits do without it.

    def slope(jitter: float) -> float:
        """Return the derivative of -2 ln L by the jitter's square, scaled to be of order 1."""
        noise = Noise(error, jitter, group, correlation)
        return float(1 - np.sum(noise.weigh(residuals) ** 2) / noise.precision.sum())

    if slope(0.0) >= 0:
        return 0.0
    ceiling = float(np.linalg.norm(residuals))
    while slope(ceiling) < 0:
        ceiling *= 2
    return float(brentq(slope, 0.0, ceiling, xtol=1e-7 * error.min()))


def settle_jitter(
    problem: Problem, jitter: Sequence[float], refit: Callable[[Projection], FloatArray]
) -> tuple[float, ...]:
    """Maximise the likelihood by turns in each set's jitter and in the model.

    ``refit`` fits the model to a projection, and returns its residuals in mas.
    """
    arrays = problem.arrays
    dataset = np.zeros(len(arrays.days)) if problem.dataset is None else problem.dataset
    members = [dataset == index for index in range(problem.n_sets)]
    sets = [arrays.take(rows) for rows in members]
    floors = np.array([each.position_error.min() for each in sets])
    for _ in range(_MAX_ROUNDS):
        residuals, before = refit(problem.project(jitter)), np.array(jitter)
        jitter = [
            likeliest_jitter(residuals[rows], each.position_error, each.group, each.correlation)
            for rows, each in zip(members, sets, strict=True)
        ]
        if np.all(abs(before - jitter) < _SETTLED * np.hypot(floors, jitter)):
            break
    return tuple(jitter)


def single_star_jitter(problem: Problem, jitter: Jitter) -> tuple[float, ...]:
    """Return each set's jitter: as given, or fitted together with the linear model."""
    if jitter != "fit":
        return problem.per_set(jitter)
    return settle_jitter(
        problem, (0.0,), lambda projection: problem.residuals(projection.linear_solution()[0])
    )
