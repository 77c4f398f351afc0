"""Events that come once an orbit, followed from the time of the data to the dates asked for."""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference.predictions.tables import in_blocks

_MOST_EVENTS = 20_000


def recurrences(
    event: FloatArray,
    period: FloatArray,
    middle_day: float,
    span: tuple[float, float],
    levels: FloatArray,
    margin: float = 0,
) -> FloatArray:
    """Return the quantiles of the date of each recurrence whose interval reaches into ``span``.

    Parameters
    ----------
    event, period : ndarray
        For each draw, any one date of the event, and the days until the next.
    middle_day : float
        A date at which the phase is well known, from which cycles are counted.
    span : pair of float
        The first and the last date.
    levels : ndarray
        The median and the two ends of an interval.
    margin : float
        Days by which an interval may fall short of ``span``.

    Returns
    -------
    ndarray
        Of shape (3, number of events).
    """
    turns = np.exp(2j * np.pi * (event - middle_day) / period)
    centre = np.angle(turns.mean())
    phase = (centre + np.angle(turns / np.exp(1j * centre))) / (2 * np.pi)
    origin = middle_day + period * phase

    first, last = (np.median((day - origin) / period) for day in span)
    if last - first > _MOST_EVENTS:
        raise DataError(
            f"time_range holds {last - first:.0f} orbits, and at most {_MOST_EVENTS} are listed. "
            "Ask for a shorter one."
        )

    def quantiles(cycles: FloatArray) -> FloatArray:
        expected = np.median(origin + period * cycles[:, None], axis=1, keepdims=True)
        # Each draw gives its event nearest the expected date, whichever cycle that is for it.
        nearest = origin + period * np.rint((expected - origin) / period)
        return np.quantile(nearest, levels, axis=1)

    found = in_blocks(quantiles, np.arange(np.floor(first), np.ceil(last) + 1), len(period))
    return found[:, (found[2] + margin >= span[0]) & (found[1] - margin <= span[1])]
