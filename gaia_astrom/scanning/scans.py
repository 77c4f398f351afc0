"""When and how one star was scanned."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import astropy.units as u
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._containers import TimeSeries
from gaia_astrom._display import Rows
from gaia_astrom._time import from_days, julian_year, single_day, to_days, warn_if_implausible
from gaia_astrom._types import FloatArray

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord


class ScanArrays(NamedTuple):
    """What a `Scans` holds, without units: TCB days from J2000.0 and radians."""

    days: FloatArray
    scan_angle: FloatArray
    parallax_factor: FloatArray
    ref_day: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scans(TimeSeries):
    """The transits of one star: when it was scanned, in which direction, and from where.

    The arguments become read-only attributes. ``len()``, masks and slices work.

    Parameters
    ----------
    time : Time
        Barycentric times.
    scan_angle : Quantity [angle]
        θ, the position angle of the scan, from north through east.
    parallax_factor : array_like
        The along-scan displacement for a unit parallax.
    ref_epoch : Time, optional
        The mission's reference epoch.
    origin : SkyCoord, optional
        The position that the scans are for.

    Attributes
    ----------
    arrays : tuple
        The same data as plain arrays: TCB days from J2000.0 and radians.
    """

    time: Time
    scan_angle: u.Quantity
    parallax_factor: Any
    # A plain default would be a class attribute, and would hide the value that is built on use.
    ref_epoch: Time | None = field(default_factory=lambda: None)
    origin: "SkyCoord | None" = field(default_factory=lambda: None)
    arrays: ScanArrays = field(init=False)

    _PER_ROW = ("time", "scan_angle", "parallax_factor")
    _MAY_BE_EMPTY = True

    def __post_init__(self) -> None:
        days = to_days(self.time)
        angle = _validate.in_unit(self.scan_angle, u.rad, "scan_angle")
        factor = _validate.numbers(self.parallax_factor, "parallax_factor")
        if _validate.same_length(time=days, scan_angle=angle, parallax_factor=factor):
            warn_if_implausible(days)
        ref_day = None if self.ref_epoch is None else single_day(self.ref_epoch, "ref_epoch")
        if self.origin is not None:
            _validate.sky_coordinates(self.origin, "origin")
        vars(self).update(
            time=_validate.read_only(self.time),
            scan_angle=_validate.read_only(u.Quantity(self.scan_angle, dtype=float)),
            parallax_factor=_validate.read_only(factor),
            arrays=ScanArrays(days, angle, factor, ref_day),
        )

    @classmethod
    def _unchecked(cls, arrays: ScanArrays, ra_dec: tuple[float, float] | None) -> Self:
        """Wrap the law's arrays and their ICRS position in degrees.

        Astropy's objects would cost several times more than the law, so they are built on use.
        """
        scans = object.__new__(cls)
        vars(scans).update(arrays=arrays, _ra_dec=ra_dec)
        return scans

    def _build(self, name: str) -> object:
        if name == "origin":
            from astropy.coordinates import SkyCoord

            ra_dec = vars(self)["_ra_dec"]
            return ra_dec and SkyCoord(*(angle * u.deg for angle in ra_dec))
        if name == "ref_epoch":
            return None if self.arrays.ref_day is None else from_days(self.arrays.ref_day)
        if name == "parallax_factor":
            return _validate.read_only(self.arrays.parallax_factor)
        if name == "scan_angle":
            return _validate.read_only(self.arrays.scan_angle << u.rad)
        time = from_days(self.arrays.days)
        time.writeable = False
        return time

    def __getattr__(self, name: str) -> Any:
        if name == "arrays" or name not in self.__dataclass_fields__:
            raise AttributeError(f"'Scans' object has no attribute {name!r}")
        return vars(self).setdefault(name, self._build(name))

    def _summary(self) -> tuple[str, Rows]:
        years, ref_day = julian_year(self.arrays.days), self.arrays.ref_day
        rows = [("transits", str(len(self)))]
        if len(self):
            rows.append(("dates", f"{years.min():.2f} to {years.max():.2f}"))
        if ref_day is not None:
            rows.append(("ref_epoch", f"J{julian_year(ref_day):.2f}"))
        if self.origin is not None:
            rows.append(("ra, dec", f"{self.origin.icrs.to_string(precision=5)} deg"))
        return "Scans", rows
