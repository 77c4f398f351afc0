"""The least-squares problem: measurements, their noise, and the linear model beneath any orbit."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.covariance import describe_linear
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.fitting.settings import Jitter
from gaia_astrom.model import NoiseModel
from gaia_astrom.observation import (
    ASTROMETRIC_UNITS,
    AstrometryArrays,
    Noise,
    design_matrix,
    number_visits,
    project,
)
from gaia_astrom.orbits import Elements

LINEAR_NAMES = (*ASTROMETRIC_UNITS, "accel_ra_cosdec", "accel_dec", "jerk_ra_cosdec", "jerk_dec")

# Rows closer than this are one epoch: the CCDs of a Gaia transit span 40 s.
_SAME_EPOCH_DAYS = 60 / 86400
# Scans must spread by this much, in radians, for both coordinates to be measured.
_LEAST_ANGLE_SPREAD = math.radians(0.1)
# A parameter with less than this share of its column left by the earlier ones is not determined.
_DEGENERATE = 1e-7


class Projection(NamedTuple):
    """A problem whitened at one jitter, with its linear model fitted: what the kernels take.

    Attributes
    ----------
    data : ndarray
        Laid out as ``_kernels.projection`` describes.
    triangle : ndarray
        R of the linear model's QR decomposition, with the data's components as a last column.
    order : ndarray
        Sorts the measurements in time.
    middle_day : float
        The kernels' zero of time.
    span, weighted_centre, effective_span : float
        In years: the time span, the weighted mean time, and the length of an evenly spread run of
        measurements whose times have the same weighted variance.
    chi2, dof
        Of the linear model, with any priors on it.
    padded : bool
        As for `Problem`.
    """

    data: FloatArray
    triangle: FloatArray
    order: IntArray
    middle_day: float
    span: float
    weighted_centre: float
    effective_span: float
    chi2: float
    dof: int
    noise: Noise
    padded: bool = False

    @property
    def basis(self) -> FloatArray:
        """Orthonormal rows that span the whitened linear model; the measurements come first."""
        return self.data[layout.BASIS :]

    @property
    def residuals(self) -> FloatArray:
        """What the linear model leaves of the whitened data, in the columns of `basis`."""
        return self.data[layout.RESIDUAL]

    @property
    def longest_group(self) -> float:
        """The longest time, in years, between two measurements whose errors are correlated."""
        if not self.noise.correlated:
            return 0.0
        times, groups = self.data[layout.TIME, self.order], self.noise.slot[self.order]
        first = np.zeros(groups.max() + 1)
        first[groups[::-1]] = times[::-1]
        return float(np.max(times - first[groups]))

    def as_independent(self) -> Self:
        """Return the same with independent errors that leave each group its total weight."""
        data, rows = self.data.copy(), slice(len(self.order))
        whitened = self.data[layout.RESIDUAL :, rows]
        data[layout.RESIDUAL :, rows], factors = self.noise.as_independent(whitened)
        data[layout.EAST : layout.NORTH + 1, rows] *= factors
        data[layout.GROUP, 0] = -1
        return self._replace(data=data, chi2=layout.project(data)[1])

    def shapes_of(self, orbits: Sequence[Elements]) -> FloatArray:
        """Return orbits as the kernels take them: rows (f, e, M₀)."""
        day = self.middle_day
        rows = [(DAYS_PER_YEAR / x.period, x.eccentricity, x.mean_anomaly(day)) for x in orbits]
        return np.array(rows, dtype=float).reshape(-1, 3)

    def linear_solution(self) -> tuple[FloatArray, FloatArray]:
        """Return the linear model's parameters and their covariance."""
        return describe_linear(self.triangle)


class Problem(NamedTuple):
    """Measurements in one frame, and the linear model that is fitted with or without orbits.

    Attributes
    ----------
    arrays : AstrometryArrays
        The rows of all data sets, one set after another.
    design : ndarray
        The derivatives of the positions, one row for each linear parameter.
    names : tuple of str
        Of the linear parameters. The first five are those of `AstrometricParameters`.
    dataset : ndarray or None
        Each row's data set, numbered from 0; None if there is only one.
    prior_widths : tuple of float
        Standard deviations of zero-mean Gaussian priors on the last so many linear parameters.
    n_sets : int
        The number of data sets, even if `take` has left one with no rows.
    padded : bool
        Whether one set's errors exceed its scatter on purpose, as those of Hipparcos do once they
        are recalibrated. A low χ² then says nothing of the other sets' errors.
    """

    arrays: AstrometryArrays
    design: FloatArray
    names: tuple[str, ...]
    dataset: IntArray | None = None
    prior_widths: tuple[float, ...] = ()
    n_sets: int = 1
    padded: bool = False

    @classmethod
    def of(cls, arrays: AstrometryArrays, n_parameters: int = 5) -> Self:
        """Return the problem of one data set and a single star's 5, 7 or 9 parameters."""
        design = design_matrix(arrays.years, *arrays[1:3], n_parameters)
        return cls(arrays, design, LINEAR_NAMES[:n_parameters])

    @property
    def n_free(self) -> int:
        """The number of linear parameters that have no prior."""
        return len(self.names) - len(self.prior_widths)

    @property
    def n_epochs(self) -> int:
        """The number of distinct times."""
        days = self.arrays.days.copy()
        days.sort()
        return 1 + int(np.count_nonzero(days[1:] - days[:-1] > _SAME_EPOCH_DAYS))

    def take(self, rows: IntArray | BoolArray) -> Self:
        """Return the problem of the chosen rows."""
        dataset = None if self.dataset is None else self.dataset[rows]
        return self._replace(
            arrays=self.arrays.take(rows), design=self.design[:, rows], dataset=dataset
        )

    def with_terms(self, names: Sequence[str], design: FloatArray, widths: Sequence[float]) -> Self:
        """Return the problem with more linear parameters, whose priors have these widths."""
        return self._replace(
            design=np.vstack([self.design, design]),
            names=(*self.names, *names),
            prior_widths=(*self.prior_widths, *widths),
        )

    def reweighted(self, noise: RobustNoise | None) -> Self:
        """Return the problem with any fitted noise in place of the stated errors."""
        if noise is None:
            return self
        scale = noise.error_scale[0 if self.dataset is None else self.dataset]
        errors = self.arrays.position_error * scale * noise.outlier_factors
        group = correlation = None
        if noise.shared_variance:  # An outlier's error is its own.
            alone = len(errors) + np.arange(len(errors))
            group = np.where(noise.outlier_factors > 1, alone, number_visits(self.arrays.days))
            correlation = np.full(len(errors), noise.shared_variance)
        arrays = self.arrays._replace(position_error=errors, group=group, correlation=correlation)
        return self._replace(arrays=arrays)

    def per_set(self, jitter: Sequence[float]) -> tuple[float, ...]:
        """Return a jitter for each data set, given that or one for all."""
        if len(jitter) not in (1, self.n_sets):
            raise DataError(
                f"jitter has {len(jitter)} values for {self.n_sets} data sets. "
                "Give one angle for all, or one for each set."
            )
        return tuple(jitter) * (self.n_sets // len(jitter))

    def noise(self, jitter: Sequence[float] = (0.0,)) -> Noise:
        """Return the covariance of the rows, with a jitter in mas for all data sets or for each."""
        arrays = self.arrays
        per_row = jitter[0] if len(jitter) == 1 else np.asarray(jitter)[self.dataset]
        return Noise(arrays.position_error, per_row, arrays.group, arrays.correlation)

    def noise_model(self, jitter: Jitter) -> NoiseModel:
        """Return the same with a jitter that may be ``"fit"``."""
        arrays = self.arrays
        each = "jitter" if jitter == "fit" else self.per_set(jitter)
        return NoiseModel(
            arrays.position_error, each, self.dataset, arrays.group, arrays.correlation
        )

    def residuals(self, linear: FloatArray, orbits: Sequence[Elements] = ()) -> FloatArray:
        """Return the positions less the model, in mas."""
        arrays = self.arrays
        left = arrays.position - linear @ self.design
        for elements in orbits:
            left -= project(*elements.offsets(arrays.days), arrays.scan_angle)
        return left

    def require_epochs(self, n_orbits: int = 0) -> None:
        """Raise unless there are more epochs than parameters."""
        n_parameters = self.n_free + 7 * n_orbits
        if self.n_epochs <= n_parameters:
            raise DataError(
                f"Too few epochs: {self.n_epochs} distinct times cannot determine {n_parameters} "
                f"parameters. At least {n_parameters + 1} are needed, and twice that to trust "
                "the result."
            )

    def project(self, jitter: Sequence[float] = (0.0,)) -> Projection:
        """Whiten the problem and fit its linear model."""
        arrays, noise = self.arrays, self.noise(jitter)
        n_rows, n_priors = len(arrays.days), len(self.prior_widths)
        order = arrays.days.argsort()
        first, last = float(arrays.days[order[0]]), float(arrays.days[order[-1]])
        middle = (first + last) / 2

        width = -(-(n_rows + n_priors) // layout.PADDING) * layout.PADDING
        data = np.zeros((layout.BASIS + len(self.names), width))
        rows = data[:, :n_rows]
        rows[layout.TIME] = (arrays.days - middle) / DAYS_PER_YEAR
        np.multiply(arrays.position, noise.weight, out=rows[layout.RESIDUAL])
        np.multiply(self.design, noise.weight, out=rows[layout.BASIS :])
        rows[layout.EAST : layout.NORTH + 1] = rows[layout.BASIS : layout.BASIS + 2]
        if noise.correlated:
            rows[layout.GROUP : layout.SHRINK + 1] = noise.slot, noise.shared, noise.shrink
        else:
            data[layout.GROUP, 0] = -1
        # A Gaussian prior is one more measurement, of zero, that no orbit touches.
        for k, sigma in enumerate(self.prior_widths):
            data[layout.BASIS + self.n_free + k, n_rows + k] = 1 / sigma

        triangle, chi2, least_share, (centre, variance) = layout.project(data)
        if least_share < _DEGENERATE or _one_direction(triangle):
            raise DataError(self._degeneracy(triangle))
        span, dof = (last - first) / DAYS_PER_YEAR, n_rows - self.n_free
        times = middle, span, centre, math.sqrt(12 * variance)
        return Projection(data, triangle, order, *times, chi2, dof, noise, self.padded)

    def _degeneracy(self, triangle: FloatArray) -> str:
        if _one_direction(triangle):
            return (
                "scan_angle is the same throughout (or differs only by 180 deg), so only one "
                "coordinate on the sky is measured. Check that column and its unit."
            )
        square = triangle[:, :-1]
        share = square.diagonal() / (np.linalg.norm(square, axis=0) + 1e-300)
        name = self.names[int(share.argmin())]
        columns = "parallax_factor" if name == "parallax" else "time and scan_angle"
        return (
            f"These scans cannot tell {name} from the other parameters of a single star. "
            f"Check the values of {columns}."
        )


def _one_direction(triangle: FloatArray) -> bool:
    """Say whether the east and north columns span next to no area."""
    east, both, north = triangle.item(0, 0), triangle.item(0, 1), triangle.item(1, 1)
    return east * north < _LEAST_ANGLE_SPREAD * (east * east + both * both + north * north)
