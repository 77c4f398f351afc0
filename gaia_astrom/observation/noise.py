"""The covariance of the measurements: stated errors, their correlation in a group, and jitter.

For one group it is diagonal plus rank one, diag((1 - ρ) σ² + jitter²) + ρ σ σᵀ, whose inverse
square root and determinant have closed forms.
"""

import numpy as np

from gaia_astrom._types import Broadcast, FloatArray, Floats, IntArray


class Noise:
    """Turns correlated errors of unequal size into independent ones of unit variance.

    Parameters
    ----------
    error : ndarray
        The stated standard error of each row.
    jitter : float or ndarray
        Independent extra scatter, in the same unit. A column of them gives many covariances.
    group, correlation : ndarray or None
        Each row's group, numbered from 0, and the correlation within it.
    """

    def __init__(
        self,
        error: FloatArray,
        jitter: Floats = 0.0,
        group: IntArray | None = None,
        correlation: FloatArray | None = None,
    ) -> None:
        self.correlated = correlation is not None
        independent = error**2 if correlation is None else error**2 * (1 - correlation)
        self.weight = 1 / np.sqrt(independent + jitter**2)
        if correlation is not None and group is not None:
            self._correlation = correlation
            self._order = np.argsort(group, kind="stable")
            self._starts = np.flatnonzero(np.diff(group[self._order], prepend=-1))
            self.slot = np.searchsorted(group[self._order][self._starts], group)
            self.shared = error * self.weight
            self._growth = 1 + correlation * self._group_sums(self.shared**2)
            self.shrink = correlation / (self._growth + np.sqrt(self._growth))

    def _group_sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values[..., self._order], self._starts, axis=-1)[..., self.slot]

    def _decorrelate(self, values: FloatArray) -> FloatArray:
        if not self.correlated:
            return values
        return values - self.shrink * self.shared * self._group_sums(self.shared * values)

    def whiten(self, values: FloatArray) -> FloatArray:
        """Apply W, with WᵀW the inverse covariance, along the last axis."""
        return self._decorrelate(values * self.weight)

    def as_independent(self, whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Whiten rows anew, as if errors were independent but each group kept its total weight.

        Return them, and the factors by which that changes each `weight`.
        """
        restored = self._correlation / (1 + np.sqrt(self._growth))
        values = whitened + restored * self.shared * self._group_sums(self.shared * whitened)
        factors = self._growth**-0.5
        return values * factors, factors

    def weigh(self, values: FloatArray) -> FloatArray:
        """Apply the inverse covariance along the last axis."""
        return self._decorrelate(self.whiten(values)) * self.weight

    def normal_matrix(self, design: FloatArray) -> FloatArray:
        """Return design C⁻¹ designᵀ for each of a column of jitters."""
        size, n_rows = design.shape
        if self.correlated or len(self.weight) == 1:
            whitened = np.moveaxis(self.whiten(design[:, np.newaxis]), 1, 0)
            return whitened @ whitened.mT
        products = (design[:, np.newaxis] * design).reshape(size**2, n_rows)
        return (self.weight**2 @ products.T).reshape(len(self.weight), size, size)

    @property
    def precision(self) -> FloatArray:
        """The diagonal of the inverse covariance."""
        if not self.correlated:
            return self.weight**2
        return self.weight**2 * (1 - self._correlation * self.shared**2 / self._growth)

    @property
    def log_determinant(self) -> Broadcast:
        """The natural logarithm of the covariance's determinant."""
        total = -2 * np.log(self.weight).sum(axis=-1)
        if self.correlated:
            total += np.log(self._growth[..., self._order[self._starts]]).sum(axis=-1)
        return total

    def log_density(self, residuals: FloatArray) -> Broadcast:
        """Return ln of the Gaussian density of residuals, which lie along the last axis."""
        chi2 = np.sum(self.whiten(residuals) ** 2, axis=-1)
        return -(chi2 + self.log_determinant + residuals.shape[-1] * np.log(2 * np.pi)) / 2
