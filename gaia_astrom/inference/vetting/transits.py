"""Which rows were measured together."""

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.observation import AstrometryArrays

_TRANSIT_DAYS = 60 / 86400  # The CCDs of a Gaia transit span 40 s.


def number_transits(arrays: AstrometryArrays, gap: float = _TRANSIT_DAYS) -> IntArray:
    """Return numbers in order of time; rows of one group, or within ``gap`` days, share one."""
    days = arrays.days
    if arrays.group is not None:
        starts = np.full(arrays.group.max() + 1, np.inf)
        np.minimum.at(starts, arrays.group, days)
        # Users may group more than a transit, such as a whole mission, to share an error.
        days = np.where(days - starts[arrays.group] < 1, starts[arrays.group], days)
    order = days.argsort(kind="stable")
    numbers = np.empty(len(days), dtype=np.int64)
    numbers[order] = np.cumsum(np.diff(days[order], prepend=days[order[0]]) > gap)
    return numbers
