"""The geometry of a companion's passage in front of its star.

Each function with units has a ``plain_`` twin on bare arrays, which checks nothing. Those take
radians, and any one unit for all lengths and one for all times.
"""

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import from_days, to_days
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.orbits.orbit import Elements, Orbit

#: The radius that the paper gives every planet above 0.3 Jupiter masses.
GIANT_RADIUS = 1 * u.Rjup


def plain_probability(
    radii: Floats, axis: Floats, ecc: Floats, omega: Floats | None = None
) -> Broadcast:
    """Return the chance of a transit; ``radii`` is the sum of the two radii.

    Without ω this is the mean over ω (Perryman et al. 2014, eq. 16).
    """
    nearness = 1 if omega is None else 1 + ecc * np.sin(omega)
    return np.minimum(radii * nearness / (axis * (1 - ecc**2)), 1.0)


def plain_impact(axis: Floats, ecc: Floats, omega: Floats, inclination: Floats) -> Broadcast:
    """Return the distance on the sky between the two centres at conjunction, as a length."""
    return axis * np.abs(np.cos(inclination)) * (1 - ecc**2) / (1 + ecc * np.sin(omega))


def plain_duration(
    period: Floats,
    radii: Floats,
    axis: Floats,
    ecc: Floats,
    omega: Floats | None = None,
    inclination: Floats | None = None,
) -> Broadcast:
    """Return the time from first to last contact, or 0 if the companion misses the star.

    An angle that is left out is averaged over the orbits that transit. The chord's mean is π/4
    of the diameter. The speed at conjunction and the chance of a transit both go as
    1 + e sin ω, so the mean over ω is the value at ω = 0.
    """
    omega = 0.0 if omega is None else omega
    separation = axis * (1 - ecc**2) / (1 + ecc * np.sin(omega))
    if inclination is None:
        sine = np.pi / 4 * radii / separation
    else:
        chord_squared = np.maximum(radii**2 - plain_impact(axis, ecc, omega, inclination) ** 2, 0)
        sine = np.sqrt(chord_squared) / (separation * np.maximum(np.sin(inclination), 1e-12))
    # Kepler's second law gives the rate of the true anomaly at conjunction.
    rate = 2 * np.pi / period * np.sqrt(1 - ecc**2) * (axis / separation) ** 2
    return np.minimum(2 * np.arcsin(np.minimum(sine, 1.0)) / rate, period)


def plain_mean_anomaly(true_anomaly: Floats, ecc: Floats) -> Broadcast:
    """Return the mean anomaly, from -π to π, at a true anomaly."""
    anomaly = np.arctan2(np.sqrt(1 - ecc**2) * np.sin(true_anomaly), ecc + np.cos(true_anomaly))
    return anomaly - ecc * np.sin(anomaly)


def plain_times(elements: Elements, near: Floats) -> tuple[Broadcast, Broadcast]:
    """Return the days nearest ``near`` at which ω + true anomaly is 90°, and 270°."""

    def nearest(latitude: float) -> Broadcast:
        mean = plain_mean_anomaly(latitude - elements.arg_periastron, elements.eccentricity)
        day = elements.t_periastron + elements.period * mean / (2 * np.pi)
        return day + elements.period * np.rint((near - day) / elements.period)

    return nearest(np.pi / 2), nearest(3 * np.pi / 2)


def _geometry(
    star_radius: u.Quantity,
    companion_radius: u.Quantity,
    semimajor_axis: u.Quantity,
    eccentricity: ArrayLike,
    arg_periastron: u.Quantity | None,
    **others: FloatArray | None,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray | None]:
    """Return the sum of the radii and the axis in au, e, and ω in radians or None."""
    star = _validate.positive(star_radius, u.au, "star_radius")
    companion = _validate.non_negative(companion_radius, u.au, "companion_radius")
    axis = _validate.positive(semimajor_axis, u.au, "semimajor_axis")
    ecc = _validate.eccentricities(eccentricity)
    omega = None
    if arg_periastron is not None:
        omega = _validate.in_unit(arg_periastron, u.rad, "arg_periastron")
    _validate.broadcast_shape(
        star_radius=star,
        companion_radius=companion,
        semimajor_axis=axis,
        eccentricity=ecc,
        arg_periastron=omega,
        **others,
    )
    return star + companion, axis, ecc, omega


def transit_probability(
    *,
    star_radius: u.Quantity,
    semimajor_axis: u.Quantity,
    companion_radius: u.Quantity = GIANT_RADIUS,
    eccentricity: ArrayLike = 0,
    arg_periastron: u.Quantity | None = None,
) -> Broadcast:
    """Return the chance that a randomly inclined orbit transits (Perryman et al. 2014, eq. 16).

    Parameters
    ----------
    star_radius : Quantity [length]
        Of the star.
    semimajor_axis : Quantity [length]
        Of the relative orbit.
    companion_radius : Quantity [length], optional
        Jupiter's by default. Grazing transits count; 0 gives the paper's eq. 15.
    eccentricity : array_like, optional
        At least 0 and below 1.
    arg_periastron : Quantity [angle], optional
        ω of the star, if it is known. By default the result is the mean over ω.

    Returns
    -------
    float or ndarray
        At most 1.
    """
    return plain_probability(
        *_geometry(star_radius, companion_radius, semimajor_axis, eccentricity, arg_periastron)
    )


def transit_depth(
    *, star_radius: u.Quantity, companion_radius: u.Quantity = GIANT_RADIUS
) -> Broadcast:
    """Return the share of the star's light that a transit hides, without limb darkening.

    Parameters
    ----------
    star_radius : Quantity [length]
        Of the star.
    companion_radius : Quantity [length], optional
        Jupiter's by default.

    Returns
    -------
    float or ndarray
        The square of the ratio of the radii, and at most 1.
    """
    star = _validate.positive(star_radius, u.au, "star_radius")
    companion = _validate.non_negative(companion_radius, u.au, "companion_radius")
    _validate.broadcast_shape(star_radius=star, companion_radius=companion)
    return np.minimum((companion / star) ** 2, 1.0)


def transit_duration(
    *,
    period: u.Quantity,
    star_radius: u.Quantity,
    semimajor_axis: u.Quantity,
    companion_radius: u.Quantity = GIANT_RADIUS,
    eccentricity: ArrayLike = 0,
    arg_periastron: u.Quantity | None = None,
    inclination: u.Quantity | None = None,
) -> u.Quantity:
    """Return the time from first to last contact.

    The separation is taken as constant during the transit, which holds for an orbit much wider
    than the star.

    Parameters
    ----------
    period : Quantity [time]
        Of the orbit.
    star_radius, semimajor_axis, companion_radius, eccentricity
        As for `transit_probability`.
    arg_periastron, inclination : Quantity [angle], optional
        ω of the star, and i. One that is left out is averaged over the orbits that transit.

    Returns
    -------
    Quantity [d]
        Zero where the companion misses the star.
    """
    days = _validate.positive(period, u.day, "period")
    tilt = None
    if inclination is not None:
        degrees = _validate.in_unit(inclination, u.deg, "inclination")
        in_range = (degrees >= 0) & (degrees <= 180 + 1e-9)
        _validate.require_all(in_range, degrees, "inclination", "from 0 to 180 deg")
        tilt = np.radians(degrees)
    sizes = (star_radius, companion_radius, semimajor_axis)
    geometry = _geometry(*sizes, eccentricity, arg_periastron, period=days, inclination=tilt)
    return plain_duration(days, *geometry, tilt) * u.day


def transit_times(orbit: Orbit, *, near: Time | None = None) -> tuple[Time, Time]:
    """Return the two conjunctions, at one of which an edge-on companion transits.

    Parameters
    ----------
    orbit : Orbit
        Of the star; one or an array of them.
    near : Time, optional
        The conjunctions nearest this time are returned. By default, nearest ``t_periastron``.

    Returns
    -------
    first, second : Time
        When ω + true anomaly is 90° and 270°. The companion is in front at the first if radial
        velocities have fixed ω. Astrometry alone leaves ω open by 180°, so either may be the
        transit.
    """
    _validate.instance(orbit, Orbit, "orbit", "For a fit, pass fit.orbit.")
    days = orbit.elements.t_periastron if near is None else to_days(near, "near")
    _validate.broadcast_shape(orbit=orbit.elements.period, near=days)
    first, second = plain_times(orbit.elements, days)
    return from_days(first), from_days(second)


def transit_catch_probability(
    *, duration: u.Quantity, period: u.Quantity, n_scans: ArrayLike
) -> Broadcast:
    """Return the chance that Gaia's own photometry has a point inside a transit.

    Field crossings are taken as independent instants. Real ones come in pairs 106.5 minutes
    apart, so this is an upper limit; to count separate visits, pass their number.

    Parameters
    ----------
    duration : Quantity [time]
        Of one transit, as from `transit_duration`.
    period : Quantity [time]
        Of the orbit.
    n_scans : array_like
        The number of field crossings, such as ``len(scans)``.

    Returns
    -------
    float or ndarray
        For a system that does transit. When small, it is the expected number of such points.
    """
    length = _validate.non_negative(duration, u.day, "duration")
    days = _validate.positive(period, u.day, "period")
    number = _validate.numbers(n_scans, "n_scans")
    _validate.broadcast_shape(duration=length, period=days, n_scans=number)
    _validate.require_all(number >= 0, number, "n_scans", "zero or positive")
    _validate.require_all(length <= days, length, "duration in days", "no longer than the period")
    return 1 - (1 - length / days) ** number
