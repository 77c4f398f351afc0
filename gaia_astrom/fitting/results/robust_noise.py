"""The noise that a robust fit finds."""

from dataclasses import dataclass

import numpy as np

from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray, IntArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RobustNoise(Summarised):
    """What ``OrbitFit.noise`` holds after a fit with ``noise="robust"``.

    Attributes
    ----------
    error_scale : ndarray
        For each data set, the true scatter over the stated errors, outliers apart.
    shared_variance : float
        The share of the variance that a visit's transits have in common, from 0 to 0.99.
    outlier_factors : ndarray
        For each row that was fitted, the further factor on its error: 1 unless it is an outlier.
    """

    error_scale: FloatArray
    shared_variance: float
    outlier_factors: FloatArray

    @property
    def outliers(self) -> IntArray:
        """Which of the fitted rows have their errors widened."""
        return np.flatnonzero(self.outlier_factors > 1)

    def _summary(self) -> tuple[str, Rows]:
        return "Robust noise", [
            ("error_scale", ", ".join(f"{scale:.2f}" for scale in self.error_scale)),
            ("shared_variance", f"{self.shared_variance:.2f}"),
            ("outliers", f"{len(self.outliers)} of {len(self.outlier_factors)} rows"),
        ]
