"""The along-scan observation equation (Perryman et al. 2014, eq. A1)."""

from collections.abc import Sequence
from typing import Protocol

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR, to_days
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.observation.parameters import AstrometricParameters
from gaia_astrom.orbits import Orbit


class ScanGeometry(Protocol):
    """When and how a star was scanned: a `Scans` or an `EpochAstrometry`."""

    @property
    def time(self) -> Time: ...  # noqa: D102
    @property
    def scan_angle(self) -> u.Quantity: ...  # noqa: D102
    @property
    def parallax_factor(self) -> FloatArray: ...  # noqa: D102


def project(east: Floats, north: Floats, scan_angle: Floats) -> Broadcast:
    """Return the part of an offset that lies along a scan whose angle is in radians."""
    return east * np.sin(scan_angle) + north * np.cos(scan_angle)


def design_matrix(
    years: FloatArray, scan_angle: FloatArray, parallax_factor: FloatArray, n_parameters: int = 5
) -> FloatArray:
    """Return the single-star model's derivatives, one row a parameter.

    The first five are in the order of ``ASTROMETRIC_UNITS``. Then come the acceleration and its
    rate, east and north, as terms of a Taylor series about the reference epoch.
    """
    sine, cosine = np.sin(scan_angle), np.cos(scan_angle)
    rows = [sine, cosine, parallax_factor, years * sine, years * cosine]
    for order in range(2, (n_parameters - 1) // 2):
        rows += [rows[-2] * years / order, rows[-1] * years / order]
    return np.array(rows)


def as_orbits(orbit: Orbit | Sequence[Orbit] | None) -> tuple[Orbit, ...]:
    """Return none, one or several single orbits as a tuple."""
    orbits = () if orbit is None else tuple(orbit) if isinstance(orbit, Sequence) else (orbit,)
    for each in orbits:
        _validate.instance(each, Orbit, "orbit")
        if each.shape:
            raise DataError(
                f"orbit has elements of shape {each.shape}. For a star with several companions, "
                "pass a list of single orbits."
            )
    return orbits


def along_scan(
    scans: ScanGeometry,
    *,
    astrometry: AstrometricParameters | None = None,
    orbit: Orbit | Sequence[Orbit] | None = None,
    ref_epoch: Time | None = None,
) -> u.Quantity:
    """Predict noiseless along-scan positions (Perryman et al. 2014, eq. A1).

    Parameters
    ----------
    scans : Scans or EpochAstrometry
        The times, scan angles and parallax factors.
    astrometry : AstrometricParameters, optional
        The barycentre's motion; none by default.
    orbit : Orbit or sequence of Orbit, optional
        The star's motion about the barycentre. Several orbits add.
    ref_epoch : Time, optional
        The epoch of ``astrometry``. By default that of ``scans``, or the middle of their span.

    Returns
    -------
    Quantity [mas]
        One value for each scan.
    """
    if not hasattr(scans, "scan_angle"):
        raise DataError(f"scans must be Scans or an EpochAstrometry, got {type(scans).__name__}.")
    days = to_days(scans.time)
    angle = scans.scan_angle.to_value(u.rad)
    position = np.zeros(days.shape)
    if astrometry is not None:
        _validate.instance(astrometry, AstrometricParameters, "astrometry")
        epoch = getattr(scans, "ref_epoch", None) if ref_epoch is None else ref_epoch
        ref_day = (days.min() + days.max()) / 2 if epoch is None else to_days(epoch, "ref_epoch")
        years = (days - _validate.scalar(ref_day, "ref_epoch")) / DAYS_PER_YEAR
        position += astrometry.vector @ design_matrix(years, angle, scans.parallax_factor)
    for each in as_orbits(orbit):
        position += project(*each._on_sky.offsets(days), angle)
    return position << u.mas
