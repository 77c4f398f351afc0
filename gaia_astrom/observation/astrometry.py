"""The along-scan measurements of one source."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._containers import TimeSeries
from gaia_astrom._display import Rows, of_source
from gaia_astrom._time import from_days, julian_year, single_day, to_days, warn_if_implausible
from gaia_astrom._types import BoolArray
from gaia_astrom.errors import DataError
from gaia_astrom.observation.arrays import WINDOW_FLAGS, AstrometryArrays
from gaia_astrom.observation.reading import account_rows

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_REQUIRED = ("time", "scan_angle", "parallax_factor", "position", "position_error")
COLOUR_FACTOR_UNIT = u.mas * u.um


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EpochAstrometry(TimeSeries):
    """Along-scan measurements of one source.

    The arguments become read-only attributes; `replace` makes a changed copy. ``len()``, masks and
    slices work, and keep the reference epoch.

    Parameters
    ----------
    time : Time
        Barycentric times of the measurements, in any format and scale.
    scan_angle : Quantity [angle]
        θ, the position angle of the scan, from north through east.
    parallax_factor : array_like
        The along-scan displacement for a unit parallax.
    position : Quantity [angle]
        East × sin θ + north × cos θ + parallax factor × parallax, counted from ``origin``.
    position_error : Quantity [angle]
        Standard errors: one for each row, or one for all.
    ref_epoch : Time, optional
        The epoch of fitted positions. By default, the middle of the time span.
    origin : SkyCoord, optional
        The point that positions count from.
    group : array_like, optional
        Labels that the rows of one transit or one satellite orbit share.
    correlation : float or array_like, optional
        The correlation between the errors of any two rows of a group.
    colour_factor : Quantity [angle × length], optional
        Gaia's ``colour_factor_al``, in mas µm: minus the derivative of the position with respect to
        the star's effective wavenumber. Fits use it with ``colour_term=True``.
    multipeak, blended : array_like of bool, optional
        Gaia's flags of a transit whose window held another source. Fits use such rows like any
        other, and `vet` asks whether an orbit rests on them.
    source_id : int, optional
        The catalogue's identifier.
    meta : dict, optional
        Anything else. Readers record here what they left out, and why.

    Attributes
    ----------
    arrays : tuple
        The same data as plain arrays: TCB days from J2000.0, radians and mas.

    Raises
    ------
    DataError
        For bare numbers, unequal lengths, NaN or masked values, and errors that are not positive.
    """

    time: Time
    scan_angle: u.Quantity
    parallax_factor: Any
    position: u.Quantity
    position_error: u.Quantity
    ref_epoch: Time = None
    origin: "SkyCoord | None" = None
    group: Any = None
    correlation: Any = None
    colour_factor: u.Quantity | None = None
    multipeak: ArrayLike | None = None
    blended: ArrayLike | None = None
    source_id: int | None = None
    meta: Any = None
    arrays: AstrometryArrays = field(init=False)

    _PER_ROW = (*_REQUIRED, "group", "correlation", "colour_factor", *WINDOW_FLAGS)

    def __post_init__(self) -> None:
        arrays = self._convert()
        arrays.check()
        error = _validate.quantity(self.position_error, "position_error")
        kept = {
            "time": self.time,
            "scan_angle": _validate.quantity(self.scan_angle, "scan_angle"),
            "parallax_factor": arrays.parallax_factor,
            "position": _validate.quantity(self.position, "position"),
            "position_error": np.full(len(arrays.days), error.value, dtype=float) << error.unit,
            "group": None if self.group is None else np.asarray(self.group),
            "correlation": arrays.correlation,
            **_gaia_columns(arrays),
        }
        if self.origin is not None:
            _validate.sky_coordinates(self.origin, "origin")
            if self.origin.size != 1:
                raise DataError(f"origin must be a single position, got {self.origin.size}.")
        vars(self).update(
            {name: _validate.read_only(x) for name, x in kept.items() if x is not None},
            ref_epoch=from_days(arrays.ref_day) if self.ref_epoch is None else self.ref_epoch,
            source_id=_validate.optional_identifier(self.source_id),
            meta=dict(self.meta or {}),
            arrays=arrays,
        )

    def _convert(self) -> AstrometryArrays:
        days = to_days(self.time)
        columns: dict[str, Any] = {
            "scan_angle": _validate.in_unit(self.scan_angle, u.rad, "scan_angle"),
            "parallax_factor": _validate.numbers(self.parallax_factor, "parallax_factor"),
            "position": _validate.in_unit(self.position, u.mas, "position"),
            "position_error": _validate.in_unit(self.position_error, u.mas, "position_error"),
        }
        if self.correlation is not None:
            columns["correlation"] = _validate.numbers(self.correlation, "correlation")
        if self.colour_factor is not None:
            columns["colour_factor"] = _validate.in_unit(
                self.colour_factor, COLOUR_FACTOR_UNIT, "colour_factor"
            )
        for name in WINDOW_FLAGS:
            if getattr(self, name) is not None:
                columns[name] = _checked_flags(getattr(self, name), name)
        for name in ("position_error", "correlation"):
            if name in columns and columns[name].ndim == 0:
                columns[name] = np.full(np.shape(days), columns[name])
        if self.group is not None:
            labels = _validate.labels(self.group, "group")
            columns["group"] = np.unique(labels, return_inverse=True)[1]
        length = _validate.same_length(time=days, **columns)
        if self.ref_epoch is None:
            ref_day = float(days.min() + days.max()) / 2 if length else 0.0
        else:
            ref_day = single_day(self.ref_epoch, "ref_epoch")
            warn_if_implausible(ref_day, "ref_epoch")
        return AstrometryArrays(days=days, ref_day=ref_day, **columns)

    @classmethod
    def from_arrays(cls, arrays: AstrometryArrays, **details: Any) -> Self:
        """Build the container from plain arrays.

        Parameters
        ----------
        arrays : tuple
            As the attribute of that name holds them.
        **details
            Further arguments of `EpochAstrometry`, which take precedence.

        Returns
        -------
        EpochAstrometry
        """
        arguments = {
            "time": from_days(arrays.days),
            "scan_angle": arrays.scan_angle << u.rad,
            "parallax_factor": arrays.parallax_factor,
            "position": arrays.position << u.mas,
            "position_error": arrays.position_error << u.mas,
            "ref_epoch": from_days(arrays.ref_day),
            "group": arrays.group,
            "correlation": arrays.correlation,
            **_gaia_columns(arrays),
        }
        return cls(**(arguments | details))

    @property
    def time_span(self) -> u.Quantity:
        """The time from the first measurement to the last, in days."""
        return np.ptp(self.arrays.days) * u.day

    def _summary(self) -> tuple[str, Rows]:
        days, group = self.arrays.days, self.arrays.group
        groups = "" if group is None else f" in {group.max() + 1} groups"
        rows = [
            ("measurements", f"{len(self)}{groups}"),
            ("dates", f"{julian_year(days.min()):.2f} to {julian_year(days.max()):.2f}"),
            ("ref_epoch", f"J{julian_year(self.arrays.ref_day):.2f}"),
            ("median error", f"{np.median(self.arrays.position_error):.3g} mas"),
        ]
        for name in WINDOW_FLAGS:
            if np.any(flagged := getattr(self, name)):
                rows.append((name, f"{flagged.sum()} rows, which are kept"))
        rows += account_rows(self.meta)
        return f"Epoch astrometry{of_source(self.source_id)}", rows


def _gaia_columns(arrays: AstrometryArrays) -> dict[str, np.ndarray | None]:
    """Return the colour factor and the flags, as the container holds them."""
    factor = arrays.colour_factor
    flags = {name: getattr(arrays, name) for name in WINDOW_FLAGS}
    return {"colour_factor": None if factor is None else factor << COLOUR_FACTOR_UNIT, **flags}


def _checked_flags(flags: ArrayLike, name: str) -> BoolArray:
    values = np.asarray(flags)
    if (
        np.ma.is_masked(flags)
        or values.dtype.kind not in "biuf"
        or not np.isin(values, (0, 1)).all()
    ):
        raise DataError(f"{name} must be True or False in every row, got {flags!r:.60}.")
    return _validate.read_only(values.astype(bool))
