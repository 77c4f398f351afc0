"""The part of the plane that a fit of rates covers, and the selection function on it."""

import math

import numpy as np

from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.occurrence import SAME_EDGE, Plane, Selection

#: In the logarithm. Candidates scatter across the outer edges too, so rates are fitted this far
#: beyond them, or as many of the candidates' typical errors if that is farther.
MARGIN = math.log(3)
_ERRORS_IN_MARGIN = 4.5

_WIDEST_CELL = 0.15  # The midpoint rule is then good to 0.4% for a slope of 2.


class Domain:
    """The user's ``bins``, the same with a margin (``all_bins``), and ``fine`` cells for sums."""

    def __init__(self, bins: Plane, selection: Selection, errors: FloatArray) -> None:
        selection = selection.finest
        self.bins, self.selection, grid = bins, selection, selection.plane
        #: For each axis, the candidates' typical error in the logarithm.
        self.errors = errors
        self.all_bins = bins._replace(
            x=_with_margin(bins.x, grid.x, errors[0]), y=_with_margin(bins.y, grid.y, errors[1])
        )
        x, y = _merged(self.all_bins.x, grid.x), _merged(self.all_bins.y, grid.y)
        self.fine = bins._replace(x=x, y=y).refined(_WIDEST_CELL)
        #: The mean chance of detection in each fine cell.
        self.chance = grid.mean_chance(self.fine, selection.probability)

    def inside(self, plane: Plane) -> BoolArray:
        """Say which cells of a plane are within the user's edges."""
        return self.bins.sum_into(plane, self.bins.areas) > plane.areas / 2

    def exposure(self, plane: Plane) -> FloatArray:
        """Return the detections that one companion per star, spread over a bin, would give."""
        selection = self.selection
        return selection.n_stars * selection.plane.mean_chance(plane, selection.probability)

    def exposure_error(self, density: FloatArray, plane: Plane) -> FloatArray:
        """Return the fractional counting error of the detections that each bin should have."""
        grid, selection = self.selection.plane, self.selection
        if selection.probability_error is None:
            return np.zeros(plane.shape)
        # The mean density in the part of each of the selection's cells that has any.
        held, area = (self.fine.sum_into(grid, x * self.fine.areas) for x in (density, density > 0))
        planets = held / np.maximum(area, 1e-300) * grid.areas
        found = grid.sum_into(plane, planets * selection.probability)
        variance = grid.sum_into(plane, (planets * selection.probability_error) ** 2, power=2)
        return np.sqrt(variance) / np.maximum(found, 1e-300)

    def graininess(self, density: FloatArray, plane: Plane) -> FloatArray:
        """Return the share of a bin's detections that rests on the slopes within cells."""
        grid, fine = self.selection.plane, self.fine
        level = grid.sum_into(fine, self.selection.probability * grid.areas)
        sloping, flat = (
            fine.sum_into(plane, density * x) for x in (self.chance * fine.areas, level)
        )
        return abs(sloping - flat) / np.maximum(flat, 1e-300)


def _with_margin(edges: FloatArray, grid: FloatArray, error: float) -> FloatArray:
    width = max(MARGIN, _ERRORS_IN_MARGIN * error)
    return _merged(edges, np.clip(edges[[0, -1]] + [-width, width], *grid[[0, -1]]), beyond=True)


def _merged(edges: FloatArray, others: FloatArray, *, beyond: bool = False) -> FloatArray:
    """Add the other edges that are new, and unless ``beyond`` only those within the first."""
    is_new = abs(others[:, None] - edges).min(axis=1) > SAME_EDGE
    is_within = (others > edges[0]) & (others < edges[-1])
    return np.sort(np.r_[edges, others[is_new & (is_within | beyond)]])
