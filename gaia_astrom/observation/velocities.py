"""The radial velocities of one star."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._containers import TimeSeries
from gaia_astrom._display import Rows
from gaia_astrom._time import julian_year, to_days, warn_if_implausible
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.observation.arrays import warn_of_repeats
from gaia_astrom.observation.reading import account_rows

METRES_PER_SECOND = u.m / u.s
DEFAULT_INSTRUMENT = "rv"

_FASTEST_STAR = 3e6  # m/s, above the fastest known runaway white dwarfs.
_BEST_PRECISION = 0.03  # m/s, below any spectrograph's photon noise.


class VelocityArrays(NamedTuple):
    """Velocities without units: TCB days from J2000.0, m/s, and instruments numbered from 0."""

    days: FloatArray
    velocity: FloatArray
    velocity_error: FloatArray
    instrument: IntArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RadialVelocities(TimeSeries):
    """Radial velocities of one star, from one instrument or several.

    The arguments become read-only attributes. ``len()``, masks and slices work.

    Parameters
    ----------
    time : Time
        Barycentric times of the measurements.
    velocity : Quantity [speed]
        Positive when the star recedes. Each instrument may have its own zero point.
    velocity_error : Quantity [speed]
        Standard errors: one for each row, or one for all.
    instrument : str or array_like, optional
        A name for each row, or one for all. The default is ``"rv"``.
    meta : dict, optional
        Anything else. Readers record here what they took for what, and what they left out.

    Attributes
    ----------
    instruments : tuple of str
        The distinct names, sorted.
    arrays : tuple
        The same data as plain arrays: TCB days from J2000.0, m/s, and indices into
        ``instruments``.
    """

    time: Time
    velocity: u.Quantity
    velocity_error: u.Quantity
    instrument: Any = None
    meta: Any = None
    instruments: tuple[str, ...] = field(init=False)
    arrays: VelocityArrays = field(init=False)

    _PER_ROW = ("time", "velocity", "velocity_error", "instrument")

    def __post_init__(self) -> None:
        days = to_days(self.time)
        velocity = _validate.in_unit(self.velocity, METRES_PER_SECOND, "velocity")
        if np.ndim(self.velocity_error) > 1:
            raise DataError(
                f"velocity_error has the shape {np.shape(self.velocity_error)}, but must be one "
                "standard error for each velocity. A covariance matrix cannot be used: pass the "
                "square roots of its diagonal."
            )
        error = _validate.positive(self.velocity_error, METRES_PER_SECOND, "velocity_error")
        given = DEFAULT_INSTRUMENT if self.instrument is None else self.instrument
        names = _validate.labels(given, "instrument").astype(str)
        error, names = (np.full(np.shape(days), x) if x.ndim == 0 else x for x in (error, names))
        if not _validate.same_length(
            time=days, velocity=velocity, velocity_error=error, instrument=names
        ):
            raise DataError("There are no velocities: the arrays are empty.")
        warn_if_implausible(days)
        _warn_of_doubtful_unit(velocity, error)
        warn_of_repeats(days, velocity)

        stated = _validate.quantity(self.velocity_error, "velocity_error")
        kept = {
            "time": self.time,
            "velocity": _validate.quantity(self.velocity, "velocity"),
            "velocity_error": np.full(len(days), stated.value, dtype=float) << stated.unit,
            "instrument": names,
        }
        instruments, index = np.unique(names, return_inverse=True)
        vars(self).update(
            {name: _validate.read_only(column) for name, column in kept.items()},
            meta=dict(self.meta or {}),
            instruments=tuple(instruments.tolist()),
            arrays=VelocityArrays(days, velocity, error, index),
        )

    @property
    def activity(self) -> dict[str, FloatArray]:
        """The file's activity indices, by its own names: a value or NaN for each velocity.

        They are kept in ``meta["activity"]``, and follow masks and slices. A fit uses those that
        its ``rv_activity`` names.
        """
        kept = self.meta.get("activity")
        indices = kept.items() if isinstance(kept, dict) else ()
        return {name: np.asarray(x) for name, x in indices if np.shape(x) == (len(self),)}

    def _arguments_at(self, rows: IntArray) -> dict[str, object]:
        activity = {name: values[rows] for name, values in self.activity.items()}
        meta = self.meta | ({"activity": activity} if activity else {})
        return super()._arguments_at(rows) | {"meta": meta}

    def _columns(self) -> dict[str, object]:
        columns = super()._columns()
        return columns | {name: x for name, x in self.activity.items() if name not in columns}

    def _summary(self) -> tuple[str, Rows]:
        rows = []
        for index, name in enumerate(self.instruments):
            own = self.arrays.instrument == index
            years = julian_year(self.arrays.days[own])
            error = np.median(self.arrays.velocity_error[own])
            dates = f"{years.min():.2f} to {years.max():.2f}"
            rows.append((name, f"{own.sum()} from {dates}, median error {error:.3g} m/s"))
        return f"{len(self)} radial velocities", rows + account_rows(self.meta)


def _warn_of_doubtful_unit(velocity: FloatArray, error: FloatArray) -> None:
    fastest = abs(velocity).max()
    if fastest > _FASTEST_STAR:
        warn(
            f"velocity reaches {fastest / 1e3:.0f} km/s, which is implausible for a star. "
            "Are these m/s, labelled as km/s?"
        )
    elif np.median(error) < _BEST_PRECISION:
        warn(
            f"The median velocity_error is {np.median(error):.2g} m/s, which is implausibly "
            "small. Are these km/s, labelled as m/s?"
        )
