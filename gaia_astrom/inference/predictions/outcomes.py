"""The errors that a campaign would end with, since the fit after it must find the jitter too."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.inference.predictions.design import Design

_N_JITTERS, _BISECTIONS = 60, 24
_SHARES = (np.arange(_N_JITTERS) + 0.5) / _N_JITTERS
_LARGEST_JITTER = 12.0  # The default prior is uniform in arsinh(jitter / error), up to this.


class Scatter(NamedTuple):
    """A velocity's error, the jitters that may be true, and those that a fit will try, in m/s.

    Within each array, all are equally likely.
    """

    error: float
    true: FloatArray
    tried: FloatArray

    @classmethod
    def of(cls, error: float, true: FloatArray, earlier: FloatArray | None) -> "Scatter":
        """Take the jitter's prior from an instrument's ``earlier`` draws, or else the default."""
        if earlier is None:
            return cls(error, true, error * np.sinh(_LARGEST_JITTER * _SHARES))
        return cls(error, true, np.append(np.quantile(earlier, _SHARES), np.median(true)))

    @property
    def typical(self) -> float:
        """The error and the median jitter together."""
        return float(np.hypot(self.error, np.median(self.true)))

    def variance(self, jitter: FloatArray) -> FloatArray:
        """Return that of a velocity, over the typical one."""
        return (self.error**2 + jitter**2) / self.typical**2


def simulated_errors(
    design: Design, rows: IntArray, scatter: Scatter, rng: np.random.Generator
) -> FloatArray:
    """Observe each of a design's orbits once, and return half the 68% interval of ln of its mass.

    For each jitter the posterior is Gaussian, and along the slopes' singular vectors the velocities
    are independent. Axes are over the orbits, the jitters tried and those vectors.
    """
    _, sizes, turns = np.linalg.svd(design.slopes[:, rows], full_matrices=False)
    pulls, signal = (sizes * np.einsum("sij,sj->si", turns, design.mass))[:, None], sizes**2
    true = scatter.variance(rng.choice(scatter.true, (len(sizes), 1)))
    data = (np.sqrt(signal + true) * rng.standard_normal(sizes.shape))[:, None]
    n_spare = len(rows) - sizes.shape[1]  # So many combinations of velocities hold only noise.
    spare = true * rng.gamma(n_spare / 2, 2, true.shape)

    tried = scatter.variance(scatter.tried)
    total = signal[:, None] + tried[:, None]
    cost = np.sum(data**2 / total + np.log(total), axis=2) + spare / tried + n_spare * np.log(tried)
    weights = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
    variances = design.variance_today[:, None] - np.sum(pulls**2 / total, axis=2)
    return _half_width(weights, np.sum(pulls * data / total, axis=2), np.sqrt(abs(variances)))


def _half_width(weights: FloatArray, means: FloatArray, sigmas: FloatArray) -> FloatArray:
    """Return half the 68% interval of each row's mixture of Gaussians."""
    goals = ndtr([[-1.0], [1.0]]) * weights.sum(axis=1)
    low, high = (means - sigmas).min(axis=1), (means + sigmas).max(axis=1)
    ends, step = np.tile((low + high) / 2, (2, 1)), (high - low) / 2
    for _ in range(_BISECTIONS):
        step /= 2
        below = np.sum(weights * ndtr((ends[..., None] - means) / sigmas), axis=2)
        ends += step * np.sign(goals - below)
    return (ends[1] - ends[0]) / 2
