"""The likelihood of astrometry alone in many trial orbits, through the compiled shortcut."""

from collections.abc import Sequence

import numpy as np

from gaia_astrom._kernels import keplerian
from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.marginal import marginalise
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Problem, Projection


class MarginalLikelihood:
    """A problem with its star's parameters and its Thiele–Innes constants integrated out.

    With ``free_jitter`` each trial brings its own jitters, and otherwise all have ``jitter``.
    """

    def __init__(self, problem: Problem, jitter: Sequence[float], *, free_jitter: bool) -> None:
        arrays, projection = problem.arrays, problem.project(jitter)
        self._data, self._triangle = projection.data, projection.triangle
        self.n_star = len(problem.names)
        n_rows = len(arrays.days)
        dataset = np.zeros(n_rows) if problem.dataset is None else problem.dataset
        correlation = np.zeros(n_rows) if arrays.correlation is None else arrays.correlation
        errors = arrays.position_error
        rows = [dataset, errors, correlation, arrays.position, problem.design]
        self._raw = np.ascontiguousarray(np.vstack(rows))
        if free_jitter:  # The kernel whitens the rows anew, and keeps only the priors' columns.
            self._data[layout.RESIDUAL :] = 0
            for k, width in enumerate(problem.prior_widths):
                self._data[layout.BASIS + problem.n_free + k, n_rows + k] = 1 / width

    def integrate(
        self, shapes: FloatArray, jitter: FloatArray, weight: FloatArray, draws: FloatArray
    ) -> FloatArray:
        """Return ln of the integral in each trial, and fill ``draws``: see ``marginalise``."""
        shapes, jitter = np.ascontiguousarray(shapes), np.ascontiguousarray(jitter)
        fixed = self._data, self._triangle, self._raw
        return -0.5 * marginalise(*fixed, shapes, jitter, weight, draws)


def shape_precision(projection: Projection, shape: FloatArray) -> FloatArray:
    """Return half the curvature of χ² in one orbit's f, e and e·M₀, at a row (f, e, M₀)."""
    first, orbits = len(projection.data), np.array(shape, ndmin=2)
    work, triangle = keplerian.workspace(projection.data, 1)
    keplerian.chi_square(work, first, orbits, triangle)
    keplerian.linearise(work, first, orbits, triangle, np.zeros(len(triangle)))
    slopes = work[first + 4 : first + 7]
    return slopes @ slopes.T
