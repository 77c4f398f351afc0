"""Power laws on plain arrays: the pieces that every occurrence model is made of."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._types import Broadcast, FloatArray, Floats


class PowerLaw(NamedTuple):
    """dN / d ln x = x^slope, above ``low`` and up to ``high``."""

    low: float
    high: float
    slope: float = 0.0

    def density(self, x: Floats) -> Broadcast:
        """Return dN / d ln x, which is zero outside the range."""
        return np.where((x > self.low) & (x <= self.high), x**self.slope, 0.0)

    def integral(self, low: float = 0.0, high: float = np.inf) -> float:
        """Return N between two limits."""
        low, high = np.clip([low, high], self.low, self.high)
        span = np.log(high / low)
        if self.slope == 0:
            return float(span)
        return float(low**self.slope * np.expm1(self.slope * span) / self.slope)

    def sample(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Draw values, by inverting the integral."""
        share, span = rng.random(size), np.log(self.high / self.low)
        if self.slope == 0:
            return self.low * np.exp(share * span)
        return self.low * np.exp(np.log1p(share * np.expm1(self.slope * span)) / self.slope)


class Box(NamedTuple):
    """A product of power laws in Jupiter masses and in days, with its coefficient.

    The coefficient is one number, or one for each host star.
    """

    coefficient: Broadcast
    mass: PowerLaw
    period: PowerLaw

    @property
    def total(self) -> Broadcast:
        """The number of planets per star in the whole box."""
        return self.coefficient * self.mass.integral() * self.period.integral()


def sample_boxes(
    boxes: list[Box], size: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw masses and periods. Coefficients that are arrays hold one value for each draw."""
    cumulative = np.cumsum([np.broadcast_to(box.total, size) for box in boxes], axis=0)
    chosen = np.sum(rng.random(size) * cumulative[-1] >= cumulative[:-1], axis=0)
    mass, period = np.empty(size), np.empty(size)
    for index, box in enumerate(boxes):
        rows = np.flatnonzero(chosen == index)
        mass[rows] = box.mass.sample(len(rows), rng)
        period[rows] = box.period.sample(len(rows), rng)
    return mass, period
