"""The likelihoods of a fit's astrometry and velocities, for many trials at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.marginal import marginalise
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit, velocity_design
from gaia_astrom.model import numbered

_LARGEST_JITTER_STATE = 12.0  # 80,000 times the typical error.


class Jitters(NamedTuple):
    """The jitters that are free. Each has a uniform prior in its state, asinh(jitter / typical)."""

    names: tuple[str, ...]
    typical_errors: FloatArray
    best_state: FloatArray

    @classmethod
    def of(cls, name: str, fitted: Sequence[float], errors: FloatArray, owner: Any) -> Self:
        """Describe the fitted jitters of rows that have these errors, and belong to ``owner``."""
        typical = np.array([np.median(errors[owner == k]) for k in range(len(fitted))])
        names = tuple(numbered(name, k) for k in range(len(fitted)))
        return cls(names, typical, np.arcsinh(np.array(fitted) / typical))

    def followed_by(self, other: Self) -> Self:
        """Return these jitters and then the other's."""
        arrays = (np.concatenate(pair) for pair in zip(self[1:], other[1:], strict=True))
        return type(self)(self.names + other.names, *arrays)

    def allows(self, states: FloatArray) -> Any:
        """Say which rows of states are within the prior."""
        return ((states >= 0) & (states <= _LARGEST_JITTER_STATE)).all(axis=1)

    def values(self, states: FloatArray) -> FloatArray:
        """Return the jitters of rows of states."""
        return self.typical_errors * np.sinh(states)


class AstrometricLikelihood:
    """The rows that a fit used, with its jitter if that was given and a free one if it was fitted.

    Attributes
    ----------
    middle_day : float
        When the trials' mean anomalies apply.
    jitters : Jitters
        One for each data set, or none.
    resolution : float
        The size in mas of an orbit that would fit noise.
    """

    def __init__(self, fit: OrbitFit) -> None:
        problem = fit.problem
        arrays, projection = problem.arrays, problem.project(fit.solution.jitter)
        self.middle_day = projection.middle_day
        self.resolution = float(np.sqrt(4 / projection.noise.precision.sum()))
        self._data, self._triangle = projection.data, projection.triangle

        n_rows = len(arrays.days)
        dataset = np.zeros(n_rows) if problem.dataset is None else problem.dataset
        correlation = np.zeros(n_rows) if arrays.correlation is None else arrays.correlation
        errors = arrays.position_error
        self._raw = np.vstack([dataset, errors, correlation, arrays.position, problem.design])
        fitted = fit.solution.jitter if fit.settings.jitter == "fit" else ()
        self.jitters = Jitters.of("jitter", fitted, errors, dataset)
        if fitted:
            self._data[layout.RESIDUAL :] = 0
            for k, width in enumerate(problem.prior_widths):
                self._data[layout.BASIS + problem.n_free + k, n_rows + k] = 1 / width

    def integrate(
        self,
        orbits: FloatArray,
        jitter: FloatArray,
        centre: FloatArray,
        weight: FloatArray,
        draws: FloatArray,
    ) -> FloatArray:
        """Return ln of the integral over the linear parameters, as ``marginalise`` describes."""
        orbits, jitter = np.ascontiguousarray(orbits), np.ascontiguousarray(jitter)
        fixed = self._data, self._triangle, self._raw
        return -0.5 * marginalise(*fixed, orbits, jitter, centre, weight, draws)


class VelocityLikelihood:
    """A fit's radial velocities, with flat priors on the instruments' offsets and on the trend."""

    def __init__(self, fit: OrbitFit) -> None:
        assert fit.rv is not None and fit.solution.velocities is not None
        self.arrays = arrays = fit.rv.arrays
        self._design = velocity_design(arrays, fit.obs.arrays.ref_day, fit.settings.rv_trend)
        self._given = np.array(fit.solution.velocities.jitter)
        fitted = fit.solution.velocities.jitter if fit.settings.rv_jitter == "fit" else ()
        self.jitters = Jitters.of("rv_jitter", fitted, arrays.velocity_error, arrays.instrument)

    def integrate(
        self, curves: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return ln of the integral over the offsets and the trend, and a draw of them."""
        design, arrays = self._design, self.arrays
        jitter = jitter if self.jitters.names else self._given[np.newaxis]
        weight = 1 / (arrays.velocity_error**2 + jitter[:, arrays.instrument] ** 2)
        root = np.linalg.cholesky((weight[:, np.newaxis] * design) @ design.T)
        inverse = np.linalg.inv(root)
        left = arrays.velocity - curves
        components = inverse @ ((weight * left) @ design.T)[..., np.newaxis]
        best = (components * inverse).sum(axis=1)
        deviance = (weight * (left - best @ design) ** 2 - np.log(weight)).sum(axis=1)
        volume = np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return -deviance / 2 - volume, best + (rng.standard_normal(components.shape) * inverse).sum(
            axis=1
        )
