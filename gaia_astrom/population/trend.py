"""How the density of companions slopes within bins, by which candidates are shared among them.

A level bin would misjudge the density at its edges, and so how many scatter across them.
"""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.occurrence import Plane, centres
from gaia_astrom.population.candidates import NUDGE, Points

# Each term has a Laplace prior of unit scale, rounded at its peak. That keeps the trend of a few
# candidates level, and still lets many show a cliff.
_ROUNDING, _LARGEST = 0.1, 15.0
_USUAL_JUMP = 0.3  # In the logarithm of the density.
_LEAST_LOG = -300.0


def fitted_trend(
    bins: Plane, fine: Plane, exposure: FloatArray, points: Points
) -> tuple[FloatArray, FloatArray]:
    """Return the likeliest density, at any scale, on the fine cells and at the points.

    Along each axis it is a power law that may bend or jump from one bin to the next.
    """
    from scipy.optimize import Bounds, minimize

    cells = _terms(bins, *np.meshgrid(centres(fine.x), centres(fine.y), indexing="ij"))
    places, n_found = _terms(bins, points.x, points.y), points.kept.sum()

    def densities(sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
        logs = cells @ sizes, places @ sizes
        on_cells, at_points = (np.exp((x - logs[0].max()).clip(_LEAST_LOG)) for x in logs)
        return on_cells, at_points

    def misfit(sizes: FloatArray) -> tuple[float, FloatArray]:
        on_cells, at_points = densities(sizes)
        expected, each = on_cells * exposure, points.sums(at_points)
        prior = np.hypot(sizes, _ROUNDING)
        value = n_found * np.log(expected.sum()) - np.log(each).sum() + prior.sum()
        predicted = n_found * np.tensordot(expected, cells) / expected.sum()
        found = (points.weight * at_points / each[points.owner]) @ places
        return value, predicted - found + sizes / prior

    level = np.zeros(cells.shape[-1])
    return densities(minimize(misfit, level, jac=True, bounds=Bounds(-_LARGEST, _LARGEST)).x)


def _terms(bins: Plane, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return along a last axis the terms of a slope in each bin, a common one, and the jumps."""
    terms = []
    for values, edges in (x, bins.x), (y, bins.y):
        along = (values[..., None] - edges[:-1]).clip(0, np.diff(edges))
        is_past = values[..., None] + NUDGE > edges[1:-1]
        terms += [along, along.sum(axis=-1, keepdims=True), _USUAL_JUMP * is_past]
    return np.concatenate(terms, axis=-1)
