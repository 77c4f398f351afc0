"""Positions of companions relative to their star, from imaging or interferometry."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._containers import TimeSeries
from gaia_astrom._display import Rows
from gaia_astrom._time import julian_year, to_days, warn_if_implausible
from gaia_astrom._types import BoolArray, FloatArray, IntArray, RowSelection
from gaia_astrom.errors import DataError, warn, withheld_warnings
from gaia_astrom.observation.arrays import warn_of_repeats
from gaia_astrom.observation.reading import account_rows

_POLAR = ("separation", "position_angle", "separation_error", "position_angle_error")
_OFFSETS = ("east", "north", "east_error", "north_error")

# In mas. Only the longest interferometers resolve the first, or reach the second within the third.
_CLOSEST, _FINEST_ERROR, _CLOSE = 1.0, 0.03, 20.0
# In mas. Hardly a pair so wide has a measurable orbit, and no telescope gives errors so large.
_WIDEST, _COARSEST_ERROR = 40e3, 1e3
# Errors along and across the separation seldom differ by more. A radian for a degree gives 57.
_MOST_UNEQUAL_ERRORS = 15.0


class RelativeArrays(NamedTuple):
    """Positions without units, at TCB days from J2000.0.

    ``values`` and ``errors`` have two columns: the separation in mas and the position angle in
    radians where ``polar``, and elsewhere east and north in mas.
    """

    days: FloatArray
    values: FloatArray
    errors: FloatArray
    correlation: FloatArray
    polar: BoolArray
    companion: IntArray

    @property
    def places(self) -> np.ndarray:
        """Each position as one complex number in mas: north + i east."""
        first, second = self.values.T
        return np.where(self.polar, first * np.exp(1j * second), second + 1j * first)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RelativeAstrometry(TimeSeries):
    """Positions of one companion or several, relative to their star.

    Each row has a separation and an angle, or else two offsets, and is fitted in those
    coordinates. To mix the two, give both, with NaN in the pair that a row lacks. The arguments
    become read-only attributes. ``len()``, masks and slices work.

    Parameters
    ----------
    time : Time
        Of the measurements.
    separation, position_angle : Quantity [angle], optional
        Of the companion from the star. The angle runs from north through east.
    east, north : Quantity [angle], optional
        The companion's offsets from the star. ``east`` includes cos δ.
    separation_error, position_angle_error, east_error, north_error : Quantity [angle], optional
        Standard errors: one for each row, or one for all.
    correlation : float or array_like, optional
        Between the errors of a row's two coordinates. By default zero.
    companion : int or array_like, optional
        Which one each row is of, from 0: the index into a fit's orbits.
    meta : dict, optional
        Anything else. The reader records here what it took for what, and what it left out.

    Attributes
    ----------
    companions : tuple of int
        The distinct numbers, sorted.
    arrays : tuple
        The same data as plain arrays: TCB days from J2000.0, mas and radians.

    Warns
    -----
    DataWarning
        If the numbers suggest a wrong unit or swapped columns.
    """

    time: Time
    separation: u.Quantity | None = None
    separation_error: u.Quantity | None = None
    position_angle: u.Quantity | None = None
    position_angle_error: u.Quantity | None = None
    east: u.Quantity | None = None
    east_error: u.Quantity | None = None
    north: u.Quantity | None = None
    north_error: u.Quantity | None = None
    correlation: ArrayLike = 0.0
    companion: ArrayLike = 0
    meta: Any = None
    companions: tuple[int, ...] = field(init=False)
    arrays: RelativeArrays = field(init=False)

    _PER_ROW = ("time", *_POLAR, *_OFFSETS, "correlation", "companion")

    def __post_init__(self) -> None:
        to_days(self.time)
        time = self.time.reshape(1) if self.time.isscalar else self.time
        days = to_days(time)
        if not _validate.same_length(time=days):
            raise DataError("There are no positions: the arrays are empty.")
        given = {name: x for name in (*_POLAR, *_OFFSETS) if (x := getattr(self, name)) is not None}
        kept = {name: _column(x, name, days) for name, x in given.items()}
        values, errors, polar = _coordinates(kept, len(days))
        stated = 0.0 if self.correlation is None else self.correlation
        rho = _for_each_row(_validate.numbers(stated, "correlation"), "correlation", days)
        _validate.require_all(abs(rho) < 1, rho, "correlation", "between -1 and 1")
        number = _for_each_row(_validate.numbers(self.companion, "companion"), "companion", days)
        _validate.require_all(np.isin(number, range(100)), number, "companion", "0, 1, 2 or so")
        arrays = RelativeArrays(days, values, errors, rho, polar, number.astype(np.int64))
        warn_if_implausible(days)
        warn_of_repeats(days, values, errors, number)
        for companion in np.unique(arrays.companion):
            own = arrays.companion == companion
            of_size = doubt_of_size(values[own], errors[own], polar[own])
            of_angles = _doubt_of_angles(values[own & polar], errors[own & polar])
            for doubt in filter(None, (of_size, of_angles)):
                warn(doubt)
        columns = kept | {"time": time, "correlation": rho, "companion": arrays.companion}
        vars(self).update(
            {name: _validate.read_only(column) for name, column in columns.items()},
            meta=dict(self.meta or {}),
            companions=tuple(np.unique(arrays.companion).tolist()),
            arrays=arrays,
        )

    def __getitem__(self, key: RowSelection) -> Self:
        with withheld_warnings():  # The rows were judged together.
            return super().__getitem__(key)

    def _summary(self) -> tuple[str, Rows]:
        rows, separations = [], _separations(self.arrays.values, self.arrays.polar)
        for companion in self.companions:
            own = self.arrays.companion == companion
            years, apart = julian_year(self.arrays.days[own]), separations[own]
            dates = f"{own.sum()} from {years.min():.2f} to {years.max():.2f}"
            rows.append(
                (f"companion {companion}", f"{dates}, {apart.min():.1f} to {apart.max():.1f} mas")
            )
        return f"{len(self)} relative positions", rows + account_rows(self.meta)


def _for_each_row(values: FloatArray, name: str, days: FloatArray) -> FloatArray:
    values = np.full(len(days), values) if values.ndim == 0 else values
    _validate.same_length(time=days, **{name: values})
    return values


def _column(given: u.Quantity, name: str, days: FloatArray) -> u.Quantity:
    """Return a coordinate or its error in its own unit, in which NaN marks the other rows."""
    try:
        column = u.Quantity(_validate.unmasked(given, name), dtype=float)
    except TypeError:
        raise DataError(f"{name} must be a Quantity, got {given!r:.80}.") from None
    filled = np.where(np.isnan(column.value), 1.0, column.value) << column.unit
    check = _validate.positive if name.endswith(("error", "separation")) else _validate.in_unit
    check(filled, u.deg if "angle" in name else u.mas, name)
    values = np.asarray(column.value)
    shared = name.endswith("error")
    return _for_each_row(values if shared else np.atleast_1d(values), name, days) << column.unit


def _coordinates(
    columns: dict[str, u.Quantity], n_rows: int
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return each row's two values and errors, and whether they are a separation and an angle."""
    missing = np.full(n_rows, np.nan) * u.mas
    in_polar, in_offsets = (
        np.column_stack(
            [columns.get(x, missing).to_value(u.rad if "angle" in x else u.mas) for x in names]
        )
        for names in (_POLAR, _OFFSETS)
    )
    polar, offset = (~np.isnan(each[:, :2]).all(axis=1) for each in (in_polar, in_offsets))
    if (polar & offset).any():
        raise DataError(
            f"There are both offsets and a separation or an angle in "
            f"{_validate.describe_rows(polar & offset)}. Keep the pair that was measured."
        )
    rows = np.where(polar[:, np.newaxis], in_polar, in_offsets)
    if (incomplete := np.asarray(np.isnan(rows).any(axis=1))).any():
        raise DataError(
            f"Each row needs all of {', '.join(_POLAR)}, or all of {', '.join(_OFFSETS)}. Some "
            f"are missing in {_validate.describe_rows(incomplete)}."
        )
    return rows[:, :2].copy(), rows[:, 2:].copy(), polar


def _separations(values: FloatArray, polar: BoolArray) -> FloatArray:
    return np.where(polar, values[:, 0], np.hypot(*values.T))


def doubt_of_size(values: FloatArray, errors: FloatArray, polar: BoolArray) -> str | None:
    """Say what is wrong, if the separations or their errors are too small or too large."""
    typical, error = np.median(_separations(values, polar)), np.median(errors[:, 0])
    found = f"The separations are about {typical:.4g} mas, with errors of {error:.2g} mas"
    if typical < _CLOSEST or (typical < _CLOSE and error < _FINEST_ERROR):
        return f"{found}. Are these arcseconds, taken for mas?"
    if error > typical:
        return f"{found}. Are values and errors swapped, or in different units?"
    if typical > _WIDEST or error > _COARSEST_ERROR:
        return f"{found}. Are these mas, taken for arcseconds, or are columns swapped?"
    return None


def _doubt_of_angles(values: FloatArray, errors: FloatArray) -> str | None:
    """Say what suggests a wrong unit or swapped columns in rows of separations and angles."""
    if not len(values):
        return None
    largest = np.degrees(abs(values[:, 1]).max())
    unequal = np.median(errors[:, 1] * values[:, 0] / errors[:, 0])
    if largest > 361:
        return (
            f"The position angles reach {largest:.0f} deg. Are these degrees, taken for radians, "
            "or are they swapped with the separations?"
        )
    if largest <= 2 * np.pi:
        return (
            f"No position angle exceeds {largest:.2f} deg. Are these radians, taken for degrees, "
            "or are they swapped with another column?"
        )
    if not 1 / _MOST_UNEQUAL_ERRORS < unequal < _MOST_UNEQUAL_ERRORS:
        return (
            f"The errors of the position angles amount to {unequal:.2g} times those of the "
            "separations. Check the units and the order of the columns."
        )
    return None
