"""Credible intervals of samples, and how they are printed."""

import math

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray

#: The probability within one standard deviation of a Gaussian's mean.
ONE_SIGMA = math.erf(1 / math.sqrt(2))


def checked_probability(probability: float) -> float:
    """Return a probability that is strictly between 0 and 1."""
    value = _validate.number(probability, "probability")
    _validate.require_all(0 < value < 1, value, "probability", "between 0 and 1, such as 0.95")
    return value


def central_interval(samples: FloatArray, probability: float) -> tuple[Broadcast, Broadcast]:
    """Return the bounds that leave equal shares of the samples below and above."""
    tail = (1 - checked_probability(probability)) / 2
    low, high = np.quantile(samples, [tail, 1 - tail])
    return low, high


def with_interval(value: float, low: float, high: float, unit: object = "") -> str:
    """Write a value and the distances to its bounds, to two digits of the mean distance.

    A lopsided interval gets more, so that its nearer bound keeps a digit.
    """
    half, near = (high - low) / 2, min(high - value, value - low)
    step = min(half, 10 * near) if near > 0 else half
    decimals = min(max(0, 1 - math.floor(math.log10(step))), 12) if half > 0 else 6
    offsets = f"{high - value:+.{decimals}f} {low - value:+.{decimals}f}"
    return f"{value:.{decimals}f} {offsets} {unit}".rstrip()
