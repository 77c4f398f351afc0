"""What one measurement with Gaussian noise would tell, given draws of its true value."""

import numpy as np

from gaia_astrom._types import FloatArray

_CELLS_PER_WIDTH = 4
_REACH = 6  # In standard deviations: where a Gaussian is cut off.
# The density is smoothed over at least the range that this share of the draws covers.
_FINEST_SHARE = 0.02


def expected_gain(
    values: FloatArray, weights: FloatArray, branch: np.ndarray, noise: float
) -> tuple[float, float]:
    """Return the information in bits, and the chance of then choosing the true branch.

    The information is the entropy of the measurement less that of its noise, which is the mutual
    information between the measurement and the parameters. ``weights`` sum to 1.
    """
    order = np.argsort(values)
    values, weights, branch = values[order], weights[order], branch[order]
    step = max(1, int(_FINEST_SHARE * len(values)))
    width = max(noise, np.median(values[step:] - values[:-step]))

    # Closing the empty gaps leaves the entropy as it is, and keeps the grid short however far
    # apart the branches are.
    gaps = np.minimum(np.diff(values, prepend=values[0]) / width, 2 * _REACH)
    cell, fraction = np.divmod(np.cumsum(gaps) * _CELLS_PER_WIDTH, 1)
    shape = (branch.max() + 1, int(cell[-1]) + 2)
    slot, size = branch * shape[1] + cell.astype(int), shape[0] * shape[1]
    shares = np.bincount(slot, weights * (1 - fraction), size)
    shares += np.bincount(slot + 1, weights * fraction, size)

    # Sharing a draw between two cells has already widened it.
    variance = _CELLS_PER_WIDTH**2 - weights @ (fraction * (1 - fraction))
    offsets = np.arange(-_REACH * _CELLS_PER_WIDTH, _REACH * _CELLS_PER_WIDTH + 1)
    kernel = np.exp(-(offsets**2) / (2 * variance))
    joint = np.array([np.convolve(row, kernel / kernel.sum()) for row in shares.reshape(shape)])

    density = joint.sum(axis=0)
    density = density[density > 0]
    entropy = -density @ np.log2(density) + np.log2(width / _CELLS_PER_WIDTH)
    information = entropy - np.log2(noise * np.sqrt(2 * np.pi * np.e))
    return max(information, 0.0), min(joint.max(axis=0).sum(), 1.0)
