"""The valley of χ² in an orbit's shape, followed in period and covered with Gaussians.

A point is (ln f, e cos M₀, e sin M₀). A partial arc's valley is long, curved and often very thin.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import FitSettings, Projection, polish, search, shape_precision

_DEPTH = 16.0  # In χ² above the minimum: a valley is followed to 4σ.
_STRIDE = 1.5  # In standard deviations of a patch.
_WIDEST = np.array([0.08, 0.25, 0.25])  # Of a patch, where the data say nothing.
_MOST_STEPS, _ENOUGH_PATCHES = 30, 60
_HIGHEST_START = 0.98  # In eccentricity.
_TOLERANCE = 0.02  # In χ².


class Patch(NamedTuple):
    """A Gaussian that covers a stretch of a valley."""

    centre: FloatArray
    covariance: FloatArray

    def holds(self, point: FloatArray) -> bool:
        """Say whether a point is within two standard deviations."""
        offset = point - self.centre
        return bool(offset @ np.linalg.solve(self.covariance, offset) < 4)


def to_shapes(points: FloatArray) -> FloatArray:
    """Return rows (f, e, M₀)."""
    log_frequency, x, y = points.T
    return np.array([np.exp(log_frequency), np.hypot(x, y), np.arctan2(y, x)]).T


def cover_valleys(projection: Projection, settings: FitSettings, shape: FloatArray) -> list[Patch]:
    """Return patches along the valley of a row (f, e, M₀), and along any that are as deep."""
    (shape,), objective = polish(projection, settings, shape)
    minima = np.vstack([[*shape, objective], search(projection, settings)])
    minima = minima[minima[:, 3].argsort(kind="stable")]
    ceiling = minima[0, 3] + _DEPTH
    patches: list[Patch] = []
    for minimum in minima[minima[:, 3] < ceiling, :3]:
        if len(patches) >= _ENOUGH_PATCHES:
            break
        start = _patch_at(projection, minimum)
        if not any(patch.holds(start.centre) for patch in patches):
            patches.append(start)
            for direction in (-1, 1):
                patches += _follow(projection, settings, start, direction, ceiling)
    return patches


def _patch_at(projection: Projection, shape: FloatArray) -> Patch:
    """Return the Gaussian that the curvature of χ² gives at a row (f, e, M₀), cut to size."""
    frequency, ecc, phase = shape.tolist()
    cos, sin = math.cos(phase), math.sin(phase)
    slopes = np.array([[frequency, 0, 0], [0, cos, sin], [0, -sin, cos]])
    precision = slopes.T @ shape_precision(projection, shape) @ slopes + np.diag(_WIDEST**-2)
    return Patch(np.array([math.log(frequency), ecc * cos, ecc * sin]), np.linalg.inv(precision))


def _follow(
    projection: Projection, settings: FitSettings, patch: Patch, direction: int, ceiling: float
) -> Iterator[Patch]:
    """Step in period, and fit the eccentricity and the phase at each step."""
    lowest, highest = settings.frequency_range
    for _ in range(_MOST_STEPS):
        along = patch.covariance[0] / math.sqrt(patch.covariance[0, 0])
        guess = to_shapes(patch.centre + _STRIDE * direction * along)
        if not lowest <= guess[0] <= highest:
            return
        guess[1] = min(guess[1], _HIGHEST_START)
        period = DAYS_PER_YEAR / guess[0]
        pinned = replace(settings, period_range=(period, period))
        (shape,), objective = polish(projection, pinned, guess, _TOLERANCE)
        if objective > ceiling:
            return
        patch = _patch_at(projection, shape)
        yield patch
