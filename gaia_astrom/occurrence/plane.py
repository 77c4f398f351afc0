"""The plane over which companions are counted: the size of the orbit, and that of the companion.

Inside the library an axis is an array of ln(edge), in the unit that is listed here.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError

ORBIT_AXES = {"period": u.day, "semimajor_axis": u.au}
COMPANION_AXES = {"companion_mass": u.Mjup, "minimum_mass": u.Mjup, "companion_radius": u.Rearth}
AXIS_UNITS = ORBIT_AXES | COMPANION_AXES

#: The edges of bins by the names of their two axes.
Edges = Mapping[str, u.Quantity]

#: In the logarithm. Edges that are closer than this are one, as those of a rounded table are.
SAME_EDGE = 1e-4


class Plane(NamedTuple):
    """The names of the two axes, and the logarithms of their edges."""

    names: tuple[str, str]
    x: FloatArray
    y: FloatArray

    @classmethod
    def checked(cls, edges: Edges) -> Self:
        """Return the plane of a user's edges, whichever axis comes first."""
        given = list(edges) if isinstance(edges, Mapping) else []
        names = [name for name in AXIS_UNITS if name in given]
        if len(given) != 2 or [name in ORBIT_AXES for name in names] != [True, False]:
            raise DataError(
                f"edges must be a dict with one of {', '.join(ORBIT_AXES)} and one of "
                f"{', '.join(COMPANION_AXES)}, such as {{'period': [1, 3, 10] * u.yr, "
                f"'companion_mass': [1, 13] * u.Mjup}}; got {edges!r:.80}."
            )
        return cls((names[0], names[1]), *(_checked_axis(edges[x], x) for x in names))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells along each axis."""
        return len(self.x) - 1, len(self.y) - 1

    @property
    def areas(self) -> FloatArray:
        """Of each cell, in the two logarithms."""
        return np.outer(np.diff(self.x), np.diff(self.y))

    @property
    def edges(self) -> dict[str, u.Quantity]:
        """As users give them."""
        axes = zip(self.names, self[1:], strict=True)
        return {name: np.exp(axis) * AXIS_UNITS[name] for name, axis in axes}

    def in_units_of(self, given: Edges) -> dict[str, u.Quantity]:
        """Return the edges that it was made from, as quantities and with the orbit's first."""
        return {name: _validate.quantity(given[name], name) for name in self.names}

    def refined(self, widest: float) -> Self:
        """Return the plane with its cells divided evenly, until none is wider than this."""
        return self._replace(x=subdivided(self.x, widest), y=subdivided(self.y, widest))

    def widened(self, margin: float) -> Self:
        """Return the plane with one more cell of this width all round."""
        x, y = (np.r_[axis[0] - margin, axis, axis[-1] + margin] for axis in self[1:])
        return self._replace(x=x, y=y)

    def sum_into(self, bins: "Plane", values: FloatArray, *, power: int = 1) -> FloatArray:
        """Share out what each cell holds among other bins. A variance takes ``power=2``."""
        return shares(bins.x, self.x) ** power @ values @ shares(bins.y, self.y).T ** power

    def mean_chance(self, bins: "Plane", chances: FloatArray) -> FloatArray:
        """Return the mean in other bins of a chance that slopes within these cells.

        Each cell keeps its own mean. The cells are along the last two axes.
        """
        along_x = _sloping_means(bins.x, self.x, chances.swapaxes(-1, -2)).swapaxes(-1, -2)
        return _sloping_means(bins.y, self.y, along_x)


def _checked_axis(edges: u.Quantity, name: str) -> FloatArray:
    axis = np.log(_validate.positive(edges, AXIS_UNITS[name], f"The edges of {name}"))
    if axis.ndim != 1 or axis.size < 2 or np.any(np.diff(axis) <= SAME_EDGE):
        raise DataError(
            f"The edges of {name} must be two or more rising values; got {edges!r:.80}."
        )
    return axis


def centres(edges: FloatArray) -> FloatArray:
    """Return the middle of each cell."""
    return (edges[1:] + edges[:-1]) / 2


def subdivided(edges: FloatArray, widest: float) -> FloatArray:
    """Return edges that include these, and are at most ``widest`` apart."""
    counts = np.ceil(np.diff(edges) / widest - 1e-9).astype(int)
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], edges)


def shares(bins: FloatArray, cells: FloatArray) -> FloatArray:
    """Return the share of each cell (a column) that lies in each bin (a row)."""
    return np.diff(_shares_below(bins, cells), axis=0)


def _shares_below(values: FloatArray, cells: FloatArray) -> FloatArray:
    return np.clip((values[:, None] - cells[:-1]) / np.diff(cells), 0, 1)


def _sloping_means(bins: FloatArray, cells: FloatArray, chances: FloatArray) -> FloatArray:
    """Return means along the last axis, of a straight line in each cell.

    A line never passes a neighbour's mean (van Leer 1977), or 0 or 1. So a step stays a step.
    """
    widths, rise = np.diff(cells), np.zeros(chances.shape)
    if len(widths) > 1:
        steps = np.diff(chances)[..., np.r_[0, : len(widths) - 1, -1]]
        before, after = steps[..., :-1], steps[..., 1:]
        most = 2 * np.minimum(abs(before), abs(after)) * (before * after > 0)
        most = np.minimum(most, 2 * np.minimum(chances, 1 - chances))
        rise = np.clip(np.gradient(chances, centres(cells), axis=-1) * widths, -most, most)
    below = _shares_below(bins, cells)
    level, tilt = np.diff([below, below * (below - 1) / 2], axis=1) * widths
    return ((chances @ level.T + rise @ tilt.T) / np.diff(bins)).clip(0, 1)


def range_text(edges: u.Quantity, index: int | None = None) -> str:
    """Write the range of one bin, or of all."""
    low, high = edges[[0, -1]] if index is None else edges[index : index + 2]
    return f"{low.value:.4g} to {high.value:.4g} {edges.unit}"
