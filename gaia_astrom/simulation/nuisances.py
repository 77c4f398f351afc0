"""What the real sky adds to tidy data: untidy noise, and the light of a close companion."""

from typing import NamedTuple, Self

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, Floats, IntArray
from gaia_astrom.observation import AstrometryArrays, number_visits
from gaia_astrom.simulation.template import draw_noise

# In mas: the width of Gaia's line-spread function, taken as a Gaussian (Lindegren 2022).
_RESOLUTION = 90.0
_UNRESOLVED = 0.1  # In those widths: a closer pair is measured at its photocentre.
_MOST_STEPS = 2000  # Twins two widths apart, whose peak is about to split, converge slowly.


def checked_number(value: float, name: str, low: float, high: float) -> float:
    """Return a plain number that must lie in a range."""
    number = _validate.number(value, name)
    _validate.require_all(low <= number <= high, number, name, f"from {low:g} to {high:g}")
    return number


class UntidyNoise(NamedTuple):
    """How the noise departs from the stated errors: options of `simulate`, with jitter in mas."""

    jitter: float
    outlier_fraction: float
    outlier_scale: float
    student_t: float | None
    shared_variance: float

    @classmethod
    def from_options(
        cls,
        jitter: u.Quantity | float,
        outlier_fraction: float,
        outlier_scale: float,
        student_t: float | None,
        shared_variance: float,
    ) -> Self:
        """Check and convert the options."""
        return cls(
            _validate.non_negative_scalar(jitter, u.mas, "jitter"),
            checked_number(outlier_fraction, "outlier_fraction", 0, 1),
            checked_number(outlier_scale, "outlier_scale", 1, 1e6),
            None if student_t is None else checked_number(student_t, "student_t", 1, 1e6),
            checked_number(shared_variance, "shared_variance", 0, 1),
        )

    def draw(
        self, arrays: AstrometryArrays, generator: np.random.Generator
    ) -> tuple[FloatArray, IntArray]:
        """Return the noise in mas, and the rows that are outliers.

        An option that is off draws no numbers, so that a seed keeps its noise as options are added.
        """
        noise, outliers = draw_noise(arrays, generator), np.zeros(0, dtype=np.int64)
        if share := self.shared_variance:
            visit = number_visits(arrays.days)
            shared = generator.standard_normal(visit.max() + 1)[visit] * arrays.position_error
            noise = np.sqrt(1 - share) * noise + np.sqrt(share) * shared
        if self.jitter:
            noise += self.jitter * generator.standard_normal(len(noise))
        if dof := self.student_t:
            noise *= np.sqrt(dof / generator.chisquare(dof, len(noise)))
        if self.outlier_fraction:
            outliers = np.flatnonzero(generator.random(len(noise)) < self.outlier_fraction)
            noise[outliers] *= self.outlier_scale
        return noise, outliers


def pull_of_companion(separation: FloatArray, flux_ratio: Floats) -> FloatArray:
    """Return how far a fainter star's light moves the measured position from the brighter star.

    Both that and the separation are along the scan, in mas. The position is the peak of the sum of
    two Gaussians, until the companion has a peak of its own (Lindegren 2022, Gaia technical note
    LL-136, as El-Badry et al. 2024, OJAp 7, 100, use it).
    """
    apart = separation / _RESOLUTION
    pull = np.where(abs(apart) <= _UNRESOLVED, flux_ratio * apart / (1 + flux_ratio), 0.0)
    partly = (abs(apart) > _UNRESOLVED) & (abs(apart) <= 3 - flux_ratio)
    xi, flux, peak = apart[partly], np.broadcast_to(flux_ratio, apart.shape)[partly], pull[partly]
    moving = np.arange(len(xi))
    for _ in range(_MOST_STEPS):
        if not len(moving):
            break
        x, f, before = xi[moving], flux[moving], peak[moving]
        peak[moving] = after = f * x / (f + np.exp(x**2 / 2 - x * before))
        moving = moving[abs(after - before) >= 1e-10]
    pull[partly] = peak
    return _RESOLUTION * pull
