"""Where a body is along its orbit."""

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray
from gaia_astrom.orbits import plain


def _checked(mean_anomaly: u.Quantity, eccentricity: ArrayLike) -> tuple[FloatArray, FloatArray]:
    mean = _validate.in_unit(mean_anomaly, u.rad, "mean_anomaly")
    ecc = _validate.eccentricities(eccentricity)
    _validate.broadcast_shape(mean_anomaly=mean, eccentricity=ecc)
    return mean, ecc


def eccentric_anomaly(mean_anomaly: u.Quantity, eccentricity: ArrayLike) -> u.Quantity:
    """Solve Kepler's equation, E - e sin E = M (Perryman et al. 2014, eq. A3).

    Parameters
    ----------
    mean_anomaly : Quantity [angle]
        M, of any size.
    eccentricity : array_like
        At least 0 and below 1. It broadcasts against ``mean_anomaly``.

    Returns
    -------
    Quantity [rad]
        E, in the same revolution as M.
    """
    return plain.eccentric_anomaly(*_checked(mean_anomaly, eccentricity)) * u.rad


def true_anomaly(mean_anomaly: u.Quantity, eccentricity: ArrayLike) -> u.Quantity:
    """Return the angle from periastron, as seen from the focus.

    Parameters
    ----------
    mean_anomaly : Quantity [angle]
        M, of any size.
    eccentricity : array_like
        At least 0 and below 1. It broadcasts against ``mean_anomaly``.

    Returns
    -------
    Quantity [rad]
        The true anomaly, in the same revolution as M.
    """
    return plain.true_anomaly(*_checked(mean_anomaly, eccentricity)) * u.rad


def to_uv(eccentricity: ArrayLike, mean_anomaly: u.Quantity) -> tuple[Broadcast, Broadcast]:
    """Map (e, M₀) onto an unbounded plane (Perryman et al. 2014, eq. A6).

    Parameters
    ----------
    eccentricity : array_like
        At least 0 and below 1.
    mean_anomaly : Quantity [angle]
        M₀, the mean anomaly at the reference epoch.

    Returns
    -------
    u, v : ndarray
        e / (1 - e) times the cosine and the sine of M₀.
    """
    mean, ecc = _checked(mean_anomaly, eccentricity)
    radius = ecc / (1 - ecc)
    return radius * np.cos(mean), radius * np.sin(mean)


def from_uv(u_value: ArrayLike, v_value: ArrayLike) -> tuple[Broadcast, u.Quantity]:
    """Invert `to_uv`.

    Parameters
    ----------
    u_value, v_value : array_like
        Any finite numbers.

    Returns
    -------
    eccentricity : ndarray
        At least 0 and below 1.
    mean_anomaly : Quantity [rad]
        From 0 to 2π; 0 for a circular orbit.
    """
    x, y = _validate.numbers(u_value, "u"), _validate.numbers(v_value, "v")
    radius = np.hypot(x, y)
    # Rounding must not reach the excluded ends, e = 1 and M = 2π.
    ecc = np.minimum(radius / (1 + radius), np.nextafter(1, 0))
    return ecc, np.arctan2(y, x) % (2 * np.pi) % (2 * np.pi) * u.rad
