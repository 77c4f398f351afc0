"""Priors of single parameters, as densities that are normalised unless they are flat.

Each also gives the coordinate in which fits and chains move its parameter, chosen so that the
posterior is nearly Gaussian there.
"""

import math
from dataclasses import dataclass

import numpy as np

from gaia_astrom._kernels.constants import RATIO_WIDTH
from gaia_astrom._types import FloatArray

_RATIO_RANGE = (1e-3, 1e3)
_LARGEST_JITTER_COORDINATE = 12.0  # 80,000 times the typical error.


@dataclass(frozen=True)
class Prior:
    """A prior that is flat above ``low``, unless a subclass says otherwise."""

    low: float = -math.inf

    def log_density(self, value: FloatArray) -> FloatArray:
        """Return ln of the density."""
        return np.where(value > self.low, 0.0, -np.inf)

    def residual(self, value: FloatArray) -> FloatArray:
        """Return the residual by which the prior enters a least-squares fit."""
        return np.zeros_like(value)

    def coordinate(self, value: FloatArray) -> FloatArray:
        """Return the coordinate of a value."""
        return value

    def value(self, coordinate: FloatArray) -> FloatArray:
        """Return the value at a coordinate."""
        return coordinate

    def log_slope(self, value: FloatArray) -> FloatArray:
        """Return ln of the value's derivative by the coordinate."""
        return np.zeros_like(value)

    def reach(self, value: float) -> float:
        """Return the longest sensible step in the coordinate, from this value."""
        return abs(value) / 2 or 1.0


@dataclass(frozen=True, kw_only=True)
class Gaussian(Prior):
    """A normal distribution about zero."""

    sigma: float

    def log_density(self, value: FloatArray) -> FloatArray:
        return -0.5 * (self.residual(value) ** 2 + math.log(2 * math.pi * self.sigma**2))

    def residual(self, value: FloatArray) -> FloatArray:
        return value / self.sigma


@dataclass(frozen=True)
class RatioPrior(Prior):
    """Log-uniform from 0.001 to 1000.

    A fit takes a wide Gaussian in the logarithm instead. Face-on, where velocities say nothing of
    ``photocentre_ratio``, it would otherwise have no minimum.
    """

    def log_density(self, value: FloatArray) -> FloatArray:
        low, high = _RATIO_RANGE
        density = -np.log(value * math.log(high / low))
        return np.where((value >= low) & (value <= high), density, -np.inf)

    def residual(self, value: FloatArray) -> FloatArray:
        return np.log(value) / RATIO_WIDTH

    def coordinate(self, value: FloatArray) -> FloatArray:
        return np.log(value)

    def value(self, coordinate: FloatArray) -> FloatArray:
        return np.exp(coordinate)

    def log_slope(self, value: FloatArray) -> FloatArray:
        return np.log(value)

    def reach(self, value: float) -> float:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class JitterPrior(Prior):
    """Proportional to 1 / √(jitter² + typical error²), and so uniform in its coordinate."""

    typical_error: float

    def log_density(self, value: FloatArray) -> FloatArray:
        inside = (value >= 0) & (self.coordinate(value) <= _LARGEST_JITTER_COORDINATE)
        density = -self.log_slope(value) - math.log(_LARGEST_JITTER_COORDINATE)
        return np.where(inside, density, -np.inf)

    def coordinate(self, value: FloatArray) -> FloatArray:
        return np.arcsinh(value / self.typical_error)

    def value(self, coordinate: FloatArray) -> FloatArray:
        return self.typical_error * np.sinh(coordinate)

    def log_slope(self, value: FloatArray) -> FloatArray:
        return np.log(np.hypot(value, self.typical_error))
