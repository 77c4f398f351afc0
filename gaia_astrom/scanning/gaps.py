"""Intervals in which no data were taken."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import days_at, from_days, to_days
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError

if TYPE_CHECKING:
    from astropy.table import Table

#: Columns ``start`` and ``end``, or pairs of a start and an end.
Gaps: TypeAlias = "Table | Mapping[str, Time] | Sequence[Sequence[Time] | Time] | Time"

_OBMT_AT_J2015 = 1717.6256
_REVOLUTIONS_PER_DAY = 4.0

_FORMS = (
    'gaps must be a table with columns "start" and "end" of type Time, or a list of (start, end) '
    "pairs of Time. ESA's lists count on-board revolutions: convert both columns with "
    "gaia_astrom.scanning.time_from_obmt."
)


def time_from_obmt(revolutions: ArrayLike) -> Time:
    """Convert Gaia's on-board mission timeline, in which ESA lists the gaps in the data.

    Parameters
    ----------
    revolutions : array_like
        OBMT, in revolutions of six hours.

    Returns
    -------
    Time
        At the spacecraft.
    """
    since_2015 = _validate.numbers(revolutions, "revolutions") - _OBMT_AT_J2015
    return from_days(days_at(2015.0) + since_2015 / _REVOLUTIONS_PER_DAY)


def _ends(gaps: Any) -> tuple[object, object]:
    if not isinstance(gaps, list | tuple | Time):
        return gaps["start"], gaps["end"]
    pairs = [gaps] if isinstance(gaps[0], Time) and gaps[0].isscalar else gaps
    starts, ends = zip(*pairs, strict=True)
    return Time(list(starts)), Time(list(ends))


def gap_edges(gaps: "Gaps | None") -> FloatArray | None:
    """Return the gaps' starts and ends as two rows of days, each sorted, or None for no gaps."""
    if gaps is None or (isinstance(gaps, list | tuple) and not gaps):
        return None
    if isinstance(gaps, list | tuple) and [getattr(x, "shape", ()) for x in gaps] == [(2,), (2,)]:
        raise DataError(
            "gaps holds two arrays of two times, which could be two gaps or their starts and "
            'ends. Write {"start": starts, "end": ends}.'
        )
    try:
        start, end = _ends(gaps)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise DataError(_FORMS) from error
    if not (isinstance(start, Time) and isinstance(end, Time)):
        raise DataError(_FORMS)
    first, last = np.atleast_1d(to_days(start, "start"), to_days(end, "end"))
    _validate.same_length(start=first, end=last)
    _validate.require_all(last >= first, last - first, "A gap's length in days", "zero or more")
    return np.sort([first, last])


def outside_gaps(days: FloatArray, edges: FloatArray) -> BoolArray:
    """Return which days lie in no gap: as many gaps have ended by then as have begun."""
    return edges[0].searchsorted(days, "right") == edges[1].searchsorted(days, "right")
