"""Levenberg–Marquardt steps from many starts at once.

A model costs little more for a hundred trials than for one, so this is several times as fast as
SciPy's solver called for each start.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.model import Coordinate

#: From rows of states to rows of residuals.
Residuals = Callable[[FloatArray], FloatArray]

_DAMPINGS = np.array([0.03, 1.0, 30.0])  # Tried together, as multiples of the last that worked.
_FIRST_DAMPING, _MOST_DAMPING = 1e-4, 1e5
_FAR_BEHIND, _PATIENCE = 10.0, 5.0  # In χ², and in steps.
_LONGEST_STEP = 2.0  # In each coordinate's ``widest``.


def descend(
    residuals: Residuals,
    states: FloatArray,
    axes: Sequence[Coordinate],
    tolerance: float,
    n_steps: int,
) -> tuple[FloatArray, FloatArray]:
    """Return where each row of states ends, within the axes' bounds, and its sum of squares."""
    low, high, nudge, widest = np.reshape(
        [(x.low, x.high, x.step, x.widest) for x in axes], (-1, 4)
    ).T
    states = within(states, axes)
    left = residuals(states)
    costs, damping = cost(left), np.full(len(states), _FIRST_DAMPING)
    moving = np.flatnonzero(np.isfinite(costs) & (len(axes) > 0))
    for step in range(n_steps):
        if not moving.size:
            break
        here = states[moving]
        nudges = np.where(here + nudge > high, -nudge, nudge)[..., np.newaxis]
        around = _each(residuals, here[:, np.newaxis] + nudges * np.eye(len(axes)))
        slopes = np.nan_to_num((around - left[moving, np.newaxis]) / nudges * widest[:, np.newaxis])
        downhill = -(slopes @ left[moving, :, np.newaxis])[..., 0]
        free = ~((here <= low) & (downhill < 0) | (here >= high) & (downhill > 0))
        dampings = damping[moving, np.newaxis] * _DAMPINGS
        steps = _steps(slopes * free[..., np.newaxis], downhill * free, dampings)
        trials = (here[:, np.newaxis] + steps * widest).clip(low, high)
        tried = _each(residuals, trials)
        reached = cost(tried)
        best = np.arange(len(moving)), reached.argmin(axis=1)
        gain = costs[moving] - reached[best]
        better = moving[gain > 0]
        states[better], left[better] = trials[best][gain > 0], tried[best][gain > 0]
        costs[better] -= gain[gain > 0]
        damping[moving] = np.where(gain > 0, dampings[best], 30 * dampings[:, -1]).clip(1e-10)
        promised = np.sum(steps[:, 0] * downhill, axis=1)
        done = (np.maximum(gain, promised) < tolerance) | (gain > 0) & (gain < tolerance / 10)
        # A start that is far behind, and gains too slowly to catch up, is given up.
        behind = costs[moving] - costs.min() - _FAR_BEHIND * max(costs.min() / left.shape[1], 1)
        done |= (step > 0) & (gain > 0) & (behind > _PATIENCE * gain)
        moving = moving[~done & (damping[moving] < _MOST_DAMPING)]
    return states, costs


def within(states: FloatArray, axes: Sequence[Coordinate]) -> FloatArray:
    """Return the nearest states that the axes allow."""
    return states.clip([x.low for x in axes], [x.high for x in axes])


def cost(residuals: FloatArray) -> FloatArray:
    """Return the sums of squares, which are infinite for what is no orbit."""
    return np.fmin(np.sum(residuals**2, axis=-1), np.inf)


def _each(residuals: Residuals, states: FloatArray) -> FloatArray:
    return residuals(states.reshape(-1, states.shape[-1])).reshape(*states.shape[:2], -1)


def _steps(slopes: FloatArray, downhill: FloatArray, dampings: FloatArray) -> FloatArray:
    """Return a step for each start and each of its dampings, in units of ``widest``."""
    normal = slopes @ slopes.mT
    # Adding one holds back a coordinate that the data hardly feel.
    stiffness = (normal + 1) * np.eye(normal.shape[-1])
    damped = (
        normal[:, np.newaxis] + dampings[..., np.newaxis, np.newaxis] * stiffness[:, np.newaxis]
    )
    steps = np.linalg.solve(damped, downhill[:, np.newaxis, :, np.newaxis])[..., 0]
    return steps / np.maximum(abs(steps).max(axis=-1, keepdims=True) / _LONGEST_STEP, 1)
