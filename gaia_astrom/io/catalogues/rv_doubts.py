"""Signs that a table of velocities does not mean what it was read as."""

import re
from datetime import date

import numpy as np
from astropy.units import UnitBase

from gaia_astrom._time import J2000_JD, julian_year
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.rv_columns import VELOCITY_PATTERN, Convention, julian_dates
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.labels import quoted
from gaia_astrom.io.tabular.layout import Layout, errors_in
from gaia_astrom.io.tabular.names import bare_name, parse_unit
from gaia_astrom.observation import METRES_PER_SECOND

# Velocities were first photographed in about 1890, and were no better than 100 m/s until the 1970s.
_FIRST_YEAR, _FIRST_PRECISE_YEAR, _PRECISE = 1890, 1970, 100.0
_YEARS_AHEAD = 10
# Errors below this, in m/s, are rarer than those of a table in km/s that should not be.
_FINEST_USUAL_ERROR = 0.1
_LIGHT_TIME_DAYS = 0.02  # With half of a long exposure.
_MIRRORED = -0.97
OF_COMPANION = re.compile(r"(rv|vr|v|vrad|vel)(2|b|sec|secondary|comp|companion)")
# A unit with no number before it, which would make it that of some other quantity.
_SPEED_UNIT = re.compile(r"(?<![\w.])(?<!\d )k?m(/s|\.?\s?s\^?-1)\b", re.IGNORECASE)


def warn_of_other_velocities(layout: Layout) -> None:
    """Warn if the column that was taken may not be the one that is wanted."""
    taken, errors = layout.columns["velocity"].name, errors_in(layout.frame)
    others = [
        column.name
        for column in layout.unused
        if id(column) not in errors
        and re.fullmatch(VELOCITY_PATTERN, bare_name(column.name))
        and len(set(cells.cell_texts(column))) > 1
    ]
    if others:
        warn(
            f"The velocities are read from column {taken!r}, but could also be {quoted(others)}. "
            "Say which are the star's, with all their corrections: columns={'velocity': ...}."
        )
    elif OF_COMPANION.fullmatch(bare_name(taken)):
        warn(
            f"Column {taken!r} is read as the star's velocities, but is named like a companion's. "
            f"If it is the star's, pass columns={{'velocity': {taken!r}}}; if not, use "
            "gaia_astrom.io.read_companion_rv."
        )


def warn_of_mirrored_column(layout: Layout) -> None:
    """Warn of a nameless column that falls as the velocities rise, as a companion's do."""
    velocity = cells.floats(layout.columns["velocity"])
    for column in (layout.columns["velocity_error"], *layout.unused):
        values = cells.lenient_floats(column)
        if len(values) < 6 or not (abs(values) < 1e12).all() or not values.std() * velocity.std():
            continue
        if np.corrcoef(values, velocity)[0, 1] < _MIRRORED:
            warn(
                f"The table has no header, and {column.name} mirrors the velocities, as a "
                "companion's would. Say which are the star's, by number from 0: "
                "columns={'time': 0, 'velocity': ..., 'velocity_error': ...}."
            )
            return


def warn_of_other_times(layout: Layout, days: FloatArray) -> None:
    """Warn of unused Julian dates that differ from the times by more than any light time."""
    for column in layout.unused:
        dates = julian_dates(column) if "jd" in column.name.lower() else None
        if dates is not None and np.nanmedian(abs(dates - J2000_JD - days)) > _LIGHT_TIME_DAYS:
            warn(
                f"The times are read from column {layout.columns['time'].name!r}, but those in "
                f"{column.name!r} differ. Say which to use: columns={{'time': ...}}."
            )
            return


def _remark_against(used: UnitBase | None, layout: Layout) -> str | None:
    """Return a title or a comment that names a unit, if none names the one that is ``used``."""
    above = [] if layout.stated("velocity") else layout.frame.comments
    remarks = [*above, *(text for _, text in layout.frame.breaks if not layout.frame.named)]
    named = {parse_unit(x[0].lower()): line for line in remarks for x in _SPEED_UNIT.finditer(line)}
    return None if used in named else next(iter(named.values()), None)


def warn_of_remarked_unit(layout: Layout) -> None:
    """Warn if a title or a comment names another unit than the rows are read in."""
    used = parse_unit(layout.read_as["velocity"])
    if remark := _remark_against(used, layout):
        warn(f"The velocities are read in {used}, but the file says {remark!r:.80}. Check units=.")


def require_usual_unit(layout: Layout, convention: Convention) -> None:
    """Refuse to go by a program's usual unit where the file speaks against it."""
    if convention.unit is None:
        return
    errors = layout.values("velocity_error", METRES_PER_SECOND, convention.unit)
    errors = errors[errors > 0]
    if remark := _remark_against(convention.unit, layout):
        doubt = f"the file says {remark!r:.80}"
    elif errors.size and np.median(errors) < _FINEST_USUAL_ERROR:
        doubt = f"its errors would then be only {np.median(errors):.2g} m/s"
    else:
        return
    raise DataError(
        f"The table has the layout of {convention.name}, whose unit is {convention.unit}, but "
        f"{doubt}. Pass units='km/s' or units='m/s'."
    )


def placeholders(values: FloatArray) -> BoolArray:
    """Tell the rows of nines, such as -9999 and 999.99, that archives put for a missing value."""
    size = np.where((abs(values) >= 99) & (abs(values) < 1e12), abs(values), np.nan)
    gap = 10 ** np.ceil(np.log10(size)) - size
    return np.isin(gap.round(6), [1, 0.1, 0.01, 0.001])


def warn_of_values(
    layout: Layout, days: FloatArray, velocity: FloatArray, error: FloatArray
) -> None:
    """Warn of dates, velocities and errors that no spectrograph would give."""
    first, last = julian_year(days.min()), julian_year(days.max())
    earliest = _FIRST_PRECISE_YEAR if error[days.argmin()] < _PRECISE else _FIRST_YEAR
    if first < earliest or last > date.today().year + _YEARS_AHEAD:
        when = "before any spectrograph so precise" if first < earliest else "far in the future"
        warn(
            f"The times in column {layout.columns['time'].name!r} run from the year {first:.0f} to "
            f"{last:.0f}, which is {when}. Check what they count from, and pass it: "
            "time_format='jd-2450000', say."
        )
    written = cells.floats(layout.columns["velocity"])
    if (suspect := placeholders(written)).any() and not suspect.all():
        others = written[~suspect]
        outlying = suspect & (abs(written - np.median(others)) > 3 * np.ptp(others))
        if outlying.any():
            where = layout.columns["velocity"].locate(int(outlying.argmax()))
            warn(
                f"There is {written[outlying][0]:g} in {where}, and it is read as a velocity. If "
                "it marks a missing value, leave the cell empty."
            )
    scatter, typical = np.std(velocity), np.median(error)
    if len(days) > 5 and typical > 30 * scatter > 0 and not layout.stated("velocity_error"):
        warn(
            f"The errors, of about {typical:.3g} m/s, are {typical / scatter:.0f} times the "
            "scatter of the velocities. If their unit is another, pass units={'velocity': ..., "
            "'velocity_error': ...}."
        )
