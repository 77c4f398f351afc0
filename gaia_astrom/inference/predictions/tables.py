"""The dates that predictions are asked for, and the tables that they come back in."""

from collections.abc import Callable, Iterable
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom._time import from_days, single_day, to_days, warn_if_implausible
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference.intervals import checked_probability
from gaia_astrom.inference.predictions.draws import Draws

# Draws × dates held at once, which bounds the memory for any number of dates.
_BLOCK = 250_000


def checked_dates(time: Time) -> tuple[Time, FloatArray]:
    """Return one date or several as a one-dimensional `Time`, and as TCB days from J2000.0."""
    days = np.ravel(to_days(time))
    if days.size == 0:
        raise DataError("time is empty. Give at least one date.")
    warn_if_implausible(days)
    return time.reshape(-1), days


def checked_range(time_range: Time | tuple[Time, Time]) -> tuple[float, float]:
    """Return a first and a last date as TCB days from J2000.0."""
    is_pair = isinstance(time_range, tuple | list) and len(time_range) == 2
    if not is_pair and getattr(time_range, "shape", None) != (2,):
        raise DataError(
            "time_range must be two dates, the first and the last, such as "
            'Time(["2027-01-01", "2030-01-01"]).'
        )
    first, last = (single_day(x, "time_range") for x in time_range)
    if first >= last:
        raise DataError("time_range is empty or reversed. Give the earlier date first.")
    warn_if_implausible([first, last], "time_range")
    return first, last


def checked_levels(probability: float) -> FloatArray:
    """Return the quantiles of the median and of the ends of a central interval."""
    value = checked_probability(probability)
    return np.array([0.5, (1 - value) / 2, (1 + value) / 2])


def in_blocks(
    function: Callable[[FloatArray], ArrayLike], days: FloatArray, n_draws: int
) -> FloatArray:
    """Apply a function to a few dates at a time, and join its results along their last axis."""
    n_blocks = min(1 + days.size * n_draws // _BLOCK, max(days.size, 1))
    return np.concatenate([function(block) for block in np.array_split(days, n_blocks)], axis=-1)


def angle_quantiles(angles: FloatArray, levels: FloatArray) -> FloatArray:
    """Return quantiles over the first axis, of radians, in degrees.

    The median is from 0 to 360. The others pass those limits rather than wrap.
    """
    turns = np.exp(1j * angles)
    centre = np.angle(turns.mean(axis=0))
    quantiles = np.degrees(centre + np.quantile(np.angle(turns / np.exp(1j * centre)), levels, 0))
    return quantiles - 360 * np.floor(quantiles[0] / 360)


def dates(days: FloatArray) -> Time:
    """Return TCB days from J2000.0 as a `Time` that prints as calendar dates."""
    time = from_days(days)
    time.format = "iso"
    return time


def interval(name: str, quantiles: Iterable[u.Quantity | Time]) -> dict[str, u.Quantity | Time]:
    """Return the columns of a median and of the ends of its interval."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))


def table(
    prediction: str, columns: dict[str, ArrayLike | Time], draws: Draws, **meta: Any
) -> QTable:
    """Return the columns as a table that says what it predicts, and of which star."""
    result = QTable(columns, meta={"prediction": prediction, **meta})
    if draws.fit.source_id is not None:
        result.meta["source_id"] = draws.fit.source_id
    for column in result.itercols():
        if not isinstance(column, Time) and column.dtype.kind == "f":
            column.info.format = ".7g"  # CSV files are written to this format too.
    return result
