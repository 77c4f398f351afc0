"""The exposures of one night as one measurement: they share most of a star's jitter."""

from collections.abc import Collection

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.observation.velocities import VelocityArrays


def number_nights(arrays: VelocityArrays, longest: float) -> IntArray:
    """Give one number to an instrument's exposures within ``longest`` days of a night's first.

    Nights are numbered in the order of their first rows.
    """
    if not longest:
        return np.arange(len(arrays.days))
    days, instrument = arrays.days.tolist(), arrays.instrument.tolist()
    opener, first = np.empty(len(days), dtype=np.int64), -1
    for row in np.lexsort((arrays.days, arrays.instrument)).tolist():
        if first < 0 or instrument[row] != instrument[first] or days[row] - days[first] >= longest:
            first = row
        opener[row] = first
    return np.unique(opener, return_inverse=True)[1]


class Nights:
    """The weighted means of nights that last ``longest`` days, without the rows ``left_out``.

    Attributes
    ----------
    arrays : VelocityArrays
        A row for each night.
    exposure_days : ndarray
        The time of each row that was given.
    """

    def __init__(self, rows: VelocityArrays, longest: float, left_out: Collection[int]) -> None:
        self.exposure_days, number = rows.days, number_nights(rows, longest)
        kept = np.delete(np.arange(len(number)), list(left_out))
        self._order = kept[number[kept].argsort(kind="stable")]
        self._starts = np.flatnonzero(np.diff(number[self._order], prepend=-1))
        self._unchanged = np.array_equal(self._order[self._starts], np.arange(len(number)))
        weights = rows.velocity_error[self._order] ** -2.0
        totals = np.add.reduceat(weights, self._starts)
        self._shares = weights / totals.repeat(np.diff(self._starts, append=len(kept)))
        instrument = rows.instrument[self._order[self._starts]]
        means = self.mean(rows.days), self.mean(rows.velocity), totals**-0.5, instrument
        self.arrays = rows if self._unchanged else VelocityArrays(*means)

    def mean(self, values: FloatArray) -> FloatArray:
        """Return each night's mean of values, which have a row's along their last axis."""
        if self._unchanged:
            return values
        return np.add.reduceat(values[..., self._order] * self._shares, self._starts, axis=-1)

    def rows_of(self, nights: Collection[int]) -> tuple[int, ...]:
        """Return the rows of some nights."""
        rows = np.split(self._order, self._starts[1:])
        return tuple(sorted(row for night in nights for row in rows[night].tolist()))
