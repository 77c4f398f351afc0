"""Intervals in which no data were taken."""

from collections.abc import Mapping, Sequence
from functools import cache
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

#: The first and last TCB days from J2000.0 of DR3's astrometry, which left out the first month.
DR3_DAYS = (5347.375, 6356.375)
# Its gaps, in revolutions. Credit: ESA/Gaia/DPAC (Lindegren et al. 2021, A&A 649, A2, table 1).
_DR3_GAPS = (
    (1220.4, 1225.2), (1316.49, 1389.113), (1443.8, 1444.2), (1653.8, 1660.0),
    (1820.9, 1830.0), (2094.0, 2099.0), (2179.125, 2191.0), (2192.252, 2195.218),
    (2238.0, 2242.0), (2322.3, 2401.559), (2405.967, 2408.643), (2408.935, 2409.968),
    (2574.64, 2575.4), (2954.2, 2958.0), (3045.133, 3049.0), (3603.25, 3605.227),
    (3646.8, 3650.0), (3663.7, 3667.0), (4074.21, 4076.063), (4112.463, 4180.0),
    (4271.753, 4275.2), (4477.441, 4481.0), (4512.502, 4515.0), (4545.144, 4548.0),
    (5078.547, 5080.6),
)  # fmt: skip

_FORMS = (
    'gaps must be a table with columns "start" and "end" of type Time, or a list of (start, end) '
    "pairs of Time, such as Time(['2016-01-01', '2016-02-01']). ESA's lists count on-board "
    "revolutions: convert both columns with gaia_astrom.scanning.time_from_obmt."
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


@cache
def _dr3_gap_edges() -> FloatArray:
    return to_days(time_from_obmt(np.transpose(_DR3_GAPS)))


def used_in_dr3(days: FloatArray) -> BoolArray:
    """Return which days lie within the astrometry of EDR3 and DR3, and in none of its gaps."""
    return (days >= DR3_DAYS[0]) & (days <= DR3_DAYS[1]) & outside_gaps(days, _dr3_gap_edges())
