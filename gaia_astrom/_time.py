"""Times as plain floats: TCB days from J2000.0, good to a tenth of a microsecond."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.errors import DataError, warn

J2000_JD = 2451545.0
DAYS_PER_YEAR = 365.25

# Taking JD for MJD, or the reverse, moves a date by 6,570 years.
_PLAUSIBLE_YEARS = (1800.0, 2200.0)


def to_days(time: Time, name: str = "time") -> Broadcast:
    """Return TCB days from J2000.0, refusing anything that is not a complete `Time`."""
    if not isinstance(time, Time):
        raise DataError(f"{name} must be an astropy Time, got {_how_to_make_a_time(time)}")
    if time.masked and np.any(time.mask):
        raise DataError(f"{name} has {np.sum(time.mask)} masked values. Leave those rows out.")
    if time.scale == "local":
        raise DataError(f'{name} has the time scale "local". State which it is, such as "tdb".')
    tcb = time if time.scale == "tcb" else time.tcb
    days = (np.asarray(tcb.jd1) - J2000_JD) + np.asarray(tcb.jd2)
    if not np.all(np.isfinite(days)):
        raise DataError(f"{name} has values that are NaN or infinite. Leave those rows out.")
    return days


def is_calendar_date(value: object) -> bool:
    """Say whether this is a date as text, or as the class of Python, NumPy or pandas."""
    if isinstance(value, str):
        return bool(re.match(r"\s*(\d{4}-\d\d?-\d|[JB]\d{4})", value))
    return isinstance(value, date | np.datetime64)


def _how_to_make_a_time(given: object) -> str:
    """Name what was given, and show the call that makes a `Time` of it."""
    first = given
    while not isinstance(first, str | Time) and np.iterable(first):
        first = next(iter(first), None)
    kind, many = type(given).__name__, first is not given
    if isinstance(first, Time):
        return f"{kind}. Join its times into one: Time([first, second, ...])."
    if is_calendar_date(first):
        shown = repr(str(first).strip()[:40])
        return f"{kind}. Write Time({f'[{shown}, ...]' if many else shown}), which takes it as UTC."
    if first is None or (isinstance(first, str) and not re.fullmatch(r"[\d.]+", first)):
        return f"{given!r:.40}. Write a date as Time('2027-10-01'), with the year first."
    return (
        f"{kind}: bare numbers do not say whether they are JD, MJD or years. Write, say, "
        'Time(2457000.5, format="jd", scale="tcb").'
    )


def single_day(time: Time, name: str) -> float:
    """Return one date as TCB days from J2000.0."""
    return _validate.scalar(to_days(time, name), name)


def from_days(days: ArrayLike) -> Time:
    """Return the `Time` of TCB days from J2000.0."""
    return Time(J2000_JD, days, format="jd", scale="tcb")


def julian_year(days: Floats) -> Broadcast:
    """Return the Julian epoch, such as 2017.5, of TCB days from J2000.0."""
    return 2000.0 + days / DAYS_PER_YEAR


def days_at(year: Floats) -> Broadcast:
    """Return the TCB days from J2000.0 of a Julian epoch."""
    return (year - 2000.0) * DAYS_PER_YEAR


def warn_if_implausible(days: Floats | Sequence[float], name: str = "time") -> None:
    """Warn of dates so far off that their origin must have been mistaken."""
    first, last = julian_year(np.min(days)), julian_year(np.max(days))
    if first < _PLAUSIBLE_YEARS[0] or last > _PLAUSIBLE_YEARS[1]:
        warn(
            f"{name} runs from the year {first:.0f} to {last:.0f}. "
            "Check its origin: JD taken for MJD, or the reverse, does this."
        )
