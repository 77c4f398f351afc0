"""The default priors of single parameters, as densities that are normalised unless they are flat.

Each also gives the coordinate in which fits and chains move its parameter, chosen so that the
posterior is nearly Gaussian there.
"""

import math
from dataclasses import dataclass

import numpy as np

from gaia_astrom._kernels.constants import RATIO_WIDTH
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray

RATIO_RANGE = (1e-3, 1e3)
_LARGEST_JITTER_COORDINATE = 12.0  # 80,000 times the typical error.
_ROUNDING = 1e-12  # A fit that stops at the end of its range is still within it.


@dataclass(frozen=True)
class Prior:
    """A prior that is flat between ``low`` and ``high``, unless a subclass says otherwise."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def as_measurement(self) -> tuple[float, float] | None:
        """The mean and the inverse error of a prior that is Gaussian or flat, and has no bounds."""
        return (0.0, 0.0) if (self.low, self.high) == (-math.inf, math.inf) else None

    def allows(self, value: FloatArray) -> BoolArray:
        """Say which values are within the bounds."""
        slack = _ROUNDING * abs(value)
        return (value + slack >= self.low) & (value - slack <= self.high)

    def log_density(self, value: FloatArray) -> FloatArray:
        """Return ln of the density."""
        return np.where(self.allows(value), 0.0, -np.inf)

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


@dataclass(frozen=True)
class Positive(Prior):
    """A positive quantity, which moves in its logarithm."""

    low: float = 0.0

    def coordinate(self, value: FloatArray) -> FloatArray:
        return np.log(np.maximum(value, 1e-30))

    def value(self, coordinate: FloatArray) -> FloatArray:
        return np.exp(coordinate)

    def log_slope(self, value: FloatArray) -> FloatArray:
        return np.log(value)

    def reach(self, value: float) -> float:
        return 1.0


class Period(Positive):
    """A period in days, which moves in the logarithm of its cycles a year."""

    def coordinate(self, value: FloatArray) -> FloatArray:
        return math.log(DAYS_PER_YEAR) - super().coordinate(value)

    def value(self, coordinate: FloatArray) -> FloatArray:
        return DAYS_PER_YEAR * np.exp(-coordinate)


@dataclass(frozen=True)
class Isotropic(Prior):
    """An inclination, which moves in its tilt, ln tan(i / 2). That is unbounded."""

    low: float = 0.0
    high: float = math.pi

    def log_density(self, value: FloatArray) -> FloatArray:
        return np.log(self.allows(value) * abs(np.sin(value)) / 2)

    def coordinate(self, value: FloatArray) -> FloatArray:
        return np.log(np.tan(value / 2).clip(1e-7, 1e7))

    def value(self, coordinate: FloatArray) -> FloatArray:
        return 2 * np.arctan(np.exp(coordinate))

    def log_slope(self, value: FloatArray) -> FloatArray:
        return np.log(np.sin(value))


class RatioPrior(Positive):
    """Log-uniform from 0.001 to 1000.

    A fit takes a wide Gaussian in the logarithm instead. Face-on, where velocities say nothing of
    ``photocentre_ratio``, it would otherwise have no minimum.
    """

    def log_density(self, value: FloatArray) -> FloatArray:
        low, high = RATIO_RANGE
        density = -np.log(value * math.log(high / low))
        return np.where((value >= low) & (value <= high), density, -np.inf)

    def residual(self, value: FloatArray) -> FloatArray:
        return np.log(value) / RATIO_WIDTH


@dataclass(frozen=True, kw_only=True)
class JitterPrior(Prior):
    """Proportional to 1 / √(jitter² + typical error²), and so uniform in its coordinate."""

    typical_error: float
    low: float = 0.0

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

    def reach(self, value: float) -> float:
        return _LARGEST_JITTER_COORDINATE
