"""One source's epoch astrometry as plain arrays, and the checks that every source passes."""

from typing import NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR, warn_if_implausible
from gaia_astrom._types import BoolArray, FloatArray, IntArray, RowSelection
from gaia_astrom.errors import DataError, warn

# Observers near the Earth stay within 1.03 au of the barycentre.
_LARGEST_PARALLAX_FACTOR = 1.2
_LARGEST_RADIANS = 20.0
# Outside these, in mas, weights or their products overflow.
_SMALLEST_ERROR, _LARGEST_VALUE = 1e-12, 1e12
_VISIT_GAP, _LONGEST_VISIT = 1.5, 10.0  # Days.
#: The columns in which Gaia marks a transit whose window held another source.
WINDOW_FLAGS = ("multipeak", "blended")


class AstrometryArrays(NamedTuple):
    """What an `EpochAstrometry` holds, without units: the form that loops over stars use.

    Times are TCB days from J2000.0, angles radians, positions mas. ``group`` numbers the groups
    from 0, ``correlation`` has a value for every row, and ``colour_factor`` is in mas µm. Those
    and the flags may be None.
    """

    days: FloatArray
    scan_angle: FloatArray
    parallax_factor: FloatArray
    position: FloatArray
    position_error: FloatArray
    ref_day: float
    group: IntArray | None = None
    correlation: FloatArray | None = None
    colour_factor: FloatArray | None = None
    multipeak: BoolArray | None = None
    blended: BoolArray | None = None

    @property
    def years(self) -> FloatArray:
        """Julian years from the reference epoch."""
        return (self.days - self.ref_day) / DAYS_PER_YEAR

    def take(self, rows: RowSelection) -> "AstrometryArrays":
        """Return the chosen rows."""
        return AstrometryArrays._make(
            column[rows] if isinstance(column, np.ndarray) else column for column in self
        )

    def check(self) -> None:
        """Raise a `DataError` for values that cannot be used, and warn of doubtful ones."""
        columns = dict(zip(("time", *self._fields[1:5]), self[:5], strict=True))
        if _validate.same_length(**columns) == 0:
            raise DataError("There are no measurements: the arrays are empty.")
        for name, column in columns.items():
            _validate.require_finite(column, name)
        error, position = self.position_error, self.position
        _validate.require_all(error > 0, error, "position_error", "positive")
        _validate.require_all(
            (error > _SMALLEST_ERROR) & (error < _LARGEST_VALUE),
            error,
            "position_error",
            f"from {_SMALLEST_ERROR:g} to {_LARGEST_VALUE:g} mas",
        )
        _validate.require_all(
            abs(position) < _LARGEST_VALUE, position, "position", f"under {_LARGEST_VALUE:g} mas"
        )
        if (factor := self.colour_factor) is not None:
            need = f"finite, and under {_LARGEST_VALUE:g} mas µm"
            _validate.require_all(abs(factor) < _LARGEST_VALUE, factor, "colour_factor", need)
        if self.correlation is not None:
            self._check_correlation(self.correlation)
        warn_if_implausible(self.days)
        self._warn_of_doubtful_geometry()
        warn_of_repeats(self.days, self.scan_angle, self.position)

    def _check_correlation(self, rho: FloatArray) -> None:
        if self.group is None:
            raise DataError("correlation needs group, to say which rows are correlated.")
        size = np.bincount(self.group)[self.group]
        _validate.require_all(
            (abs(rho) < 1) & (1 + (size - 1) * rho > 0),
            rho,
            "correlation",
            "below 1 and, in a group of n rows, above -1 / (n - 1)",
        )
        of_group = np.zeros(self.group.max() + 1)
        of_group[self.group] = rho
        _validate.require_all(
            rho == of_group[self.group], rho, "correlation", "the same for all rows of a group"
        )

    def _warn_of_doubtful_geometry(self) -> None:
        largest_factor = abs(self.parallax_factor).max()
        if largest_factor > _LARGEST_PARALLAX_FACTOR:
            warn(
                f"parallax_factor reaches {largest_factor:.3g}, but from near the Earth it cannot "
                "be much over 1. Check that it is the right column."
            )
        lowest, highest = self.scan_angle.min(), self.scan_angle.max()
        largest = max(-lowest, highest)
        if largest > _LARGEST_RADIANS:
            warn(f"scan_angle reaches {largest:.0f} rad. Are these degrees, labelled as radians?")
        elif (
            largest <= np.radians(2 * np.pi)
            and highest - lowest > np.radians(1)
            and np.ptp(self.days) > 30
        ):
            warn(
                f"Every scan_angle is within {np.degrees(largest):.1f} deg of north, but real "
                "scans go all round. Are these radians, labelled as degrees?"
            )


def number_visits(days: FloatArray) -> IntArray:
    """Return each row's visit, numbered in order of time. A visit ends at a gap of 1.5 days.

    Unbroken scanning, as of the ecliptic poles, counts as a new visit every ten days.
    """
    order = days.argsort(kind="stable")
    ordered = days[order]
    opens = np.diff(ordered, prepend=-np.inf) > _VISIT_GAP
    since = ordered - ordered[opens][opens.cumsum() - 1]
    opens[1:] |= np.diff(since // _LONGEST_VISIT) > 0
    numbers = np.empty(len(days), dtype=np.int64)
    numbers[order] = opens.cumsum() - 1
    return numbers


def warn_of_repeats(days: FloatArray, *values: FloatArray) -> None:
    """Warn of rows that equal an earlier one in time and in all of ``values``."""
    if np.diff(np.sort(days)).all():
        return
    repeated = np.ones(len(days), dtype=bool)
    repeated[np.unique(np.column_stack([days, *values]), axis=0, return_index=True)[1]] = False
    if repeated.any():
        warn(
            f"{repeated.sum()} repeated rows ({_validate.describe_rows(repeated)}) duplicate "
            "earlier ones. They are kept, so they count twice and make errors too small: "
            "remove them unless they are separate measurements."
        )
