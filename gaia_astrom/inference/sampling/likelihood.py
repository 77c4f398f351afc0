"""The likelihood of a fit's astrometry, for many trial orbits and jitters at once."""

import numpy as np

from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.marginal import marginalise
from gaia_astrom._validate import FloatArray
from gaia_astrom.fitting import OrbitFit

#: A jitter is sampled as asinh(jitter / typical error), which is uniform from 0 to this.
LARGEST_JITTER_STATE = 12.0


class AstrometricLikelihood:
    """The rows that a fit used, with its jitter if that was given and a free one if it was fitted.

    Attributes
    ----------
    middle_day : float
        When the trials' mean anomalies apply.
    typical_errors : ndarray
        The median error of each data set whose jitter is free.
    resolution : float
        The size in mas of an orbit that would fit noise.
    """

    def __init__(self, fit: OrbitFit) -> None:
        problem = fit.problem
        arrays, projection = problem.arrays, problem.project(fit.solution.jitter)
        self.n_star, self.middle_day = len(problem.names), projection.middle_day
        self.resolution = float(np.sqrt(4 / projection.noise.precision.sum()))
        self._data, self._triangle = projection.data, projection.triangle

        n_rows = len(arrays.days)
        dataset = np.zeros(n_rows) if problem.dataset is None else problem.dataset
        correlation = np.zeros(n_rows) if arrays.correlation is None else arrays.correlation
        errors = arrays.position_error
        self._raw = np.vstack([dataset, errors, correlation, arrays.position, problem.design])
        n_free = problem.n_sets if fit.settings.jitter == "fit" else 0
        self.typical_errors = np.array([np.median(errors[dataset == k]) for k in range(n_free)])
        if n_free:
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
        trials = map(np.ascontiguousarray, (orbits, jitter, centre, weight))
        return -0.5 * marginalise(self._data, self._triangle, self._raw, *trials, draws)
