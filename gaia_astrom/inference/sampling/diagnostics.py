"""Whether many short chains agree. A trace has the shape (draws, chains, parameters)."""

import numpy as np

from gaia_astrom._types import FloatArray

#: Chains have converged if every R̂ is below this.
LARGEST_R_HAT = 1.05


def ranks(draws: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Replace each column's values by their ranks, scaled from 0 to 1, with ties in random order.

    Ranks keep heavy tails from hiding a failure.
    """
    shuffle = rng.permutation(len(draws))
    order = shuffle[np.ascontiguousarray(draws[shuffle].T).argsort()]
    result = np.empty(order.shape)
    np.put_along_axis(result, order, np.linspace(0, 1, len(draws)), axis=1)
    return result.T


def _halves(trace: FloatArray) -> tuple[FloatArray, FloatArray]:
    half = len(trace) // 2
    return trace[:half], trace[-half:]


def split_r_hat(trace: FloatArray) -> FloatArray:
    """Return the spread of all draws over that within half a chain."""
    split = np.concatenate(_halves(trace), axis=1)
    within = split.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt(1 - 1 / len(split) + split.mean(axis=0).var(axis=0, ddof=1) / within)


def efficiency(trace: FloatArray) -> FloatArray:
    """Return the effective sample size over the number of draws, from the chains' means."""
    return np.minimum(trace.var(axis=(0, 1)) / trace.mean(axis=0).var(axis=0) / len(trace), 1.0)


def drift(trace: FloatArray) -> FloatArray:
    """Return how far the chains moved together between the halves, in standard errors."""
    early, late = _halves(trace)
    change = late.mean(axis=0) - early.mean(axis=0)
    return abs(change.mean(axis=0)) / np.sqrt(change.var(axis=0) / len(change) + 1e-300)
