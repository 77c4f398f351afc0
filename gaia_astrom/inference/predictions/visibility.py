"""The nights on which a star can be seen from a site. Nothing here reads a table or the network."""

from typing import TYPE_CHECKING

import astropy.units as u
import erfa
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import J2000_JD
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference.predictions import tables

if TYPE_CHECKING:
    from astropy.coordinates import EarthLocation, SkyCoord

_MOMENTS = np.arange(-144, 144) / 288  # Every five minutes, in days from local midnight.
_TT_MINUS_UT = 69.2 / 86400  # As in the 2020s. Each minute that it drifts is a quarter of a degree.


def observable_times(
    star: "SkyCoord",
    site: "EarthLocation",
    time_range: Time | tuple[Time, Time],
    *,
    min_altitude: u.Quantity = 30 * u.deg,
    max_sun_altitude: u.Quantity = -12 * u.deg,
) -> Time:
    """Return the best moment of each night on which a star can be seen from a site.

    Parameters
    ----------
    star : SkyCoord
        Its position, such as ``obs.origin``.
    site : EarthLocation
        Such as ``EarthLocation(lon=-70.73 * u.deg, lat=-29.26 * u.deg)``.
    time_range : pair of Time
        The first and the last date.
    min_altitude : Quantity [angle], optional
        Of the star. The default is an airmass of 2. Refraction and the Moon are ignored.
    max_sun_altitude : Quantity [angle], optional
        The default is nautical twilight.

    Returns
    -------
    Time
        When the star is highest within those limits, to five minutes. The scale is TCB, which is
        under two minutes ahead of UTC.

    Raises
    ------
    DataError
        If there is no such night.
    """
    from astropy.coordinates import EarthLocation, SkyCoord  # Slow to import.

    _validate.instance(star, SkyCoord, "star", "Write SkyCoord(ra, dec).")
    _validate.instance(site, EarthLocation, "site", "Write EarthLocation(lon=..., lat=...).")
    if star.size != 1 or site.size != 1:
        raise DataError(f"star and site must be one each, got {star.size} and {site.size}.")
    lowest = _checked_altitude(min_altitude, "min_altitude")
    darkest = _checked_altitude(max_sun_altitude, "max_sun_altitude")
    first, last = tables.checked_range(_without_leap_seconds(time_range))
    longitude, latitude = site.lon.rad.item(), site.lat.rad.item()

    midnights = np.arange(np.floor(first) - 1, last + 1) + 0.5 - longitude / (2 * np.pi)
    direction = erfa.s2c(star.icrs.ra.rad.item(), star.icrs.dec.rad.item())
    height, sun = _altitudes(direction, longitude, latitude, midnights)
    days = midnights[:, np.newaxis] + _MOMENTS
    height[(sun > darkest) | (days < first) | (days > last)] = -np.pi / 2
    seen = height.max(axis=1) > lowest
    if not seen.any():
        raise DataError(
            f"The star is never above {min_altitude} while the Sun is below {max_sun_altitude}, "
            "from this site and between these dates. Check the site, or relax the limits."
        )
    return tables.dates((midnights + _MOMENTS[height.argmax(axis=1)])[seen])


def _checked_altitude(value: u.Quantity, name: str) -> float:
    degrees = _validate.scalar(_validate.in_unit(value, u.deg, name), name)
    _validate.require_all(abs(degrees) <= 90, degrees, name, "between -90 and 90 deg")
    return float(np.radians(degrees))


def _without_leap_seconds(times: Time | tuple[Time, Time]) -> Time | tuple[Time, Time]:
    """Read UTC and UT1 as TCB. To convert them, astropy may try to download tables."""
    if isinstance(times, tuple | list):
        return tuple(map(_without_leap_seconds, times))
    if isinstance(times, Time) and times.scale in ("utc", "ut1"):
        return Time(times.jd1, times.jd2, format="jd", scale="tcb")
    return times


def _altitudes(
    star: FloatArray, longitude: float, latitude: float, midnights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the star's and the Sun's in radians, with a row of `_MOMENTS` for each night."""
    origin, days = erfa.tcbtdb(J2000_JD, midnights)
    turn = erfa.era00(origin[:, np.newaxis], (days - _TT_MINUS_UT)[:, np.newaxis] + _MOMENTS)
    zenith = erfa.s2c(turn + longitude, latitude) @ erfa.c2i00b(origin, days)
    earth = erfa.epv00(origin, days)[0][:, np.newaxis]
    sun = erfa.pn(-earth["p"] - earth["v"] * _MOMENTS[:, np.newaxis])[1]
    return np.arcsin((zenith @ star).clip(-1, 1)), np.arcsin(erfa.pdp(zenith, sun).clip(-1, 1))
