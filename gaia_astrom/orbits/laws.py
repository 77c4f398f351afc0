"""Kepler's third law, and the sizes and masses that follow from it."""

import astropy.units as u
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray
from gaia_astrom.orbits import plain


def checked_flux_ratio(flux_ratio: ArrayLike) -> FloatArray:
    """Return the companion's flux over the star's as floats, refusing a negative one."""
    ratio = _validate.numbers(flux_ratio, "flux_ratio")
    _validate.require_all(ratio >= 0, ratio, "flux_ratio", "zero or positive")
    return ratio


def semimajor_axis(*, total_mass: u.Quantity, period: u.Quantity) -> u.Quantity:
    """Return the semimajor axis of the relative orbit.

    Parameters
    ----------
    total_mass : Quantity [mass]
        Of the two bodies together.
    period : Quantity [time]
        Of the orbit.

    Returns
    -------
    Quantity [au]
    """
    mass = _validate.positive(total_mass, u.Msun, "total_mass")
    years = _validate.positive(period, u.yr, "period")
    _validate.broadcast_shape(total_mass=mass, period=years)
    return plain.semimajor_axis(mass, years) * u.au


def astrometric_signature(
    *, mass_ratio: ArrayLike, semimajor_axis: u.Quantity, parallax: u.Quantity
) -> u.Quantity:
    """Return α, the angular size of a star's reflex orbit (Perryman et al. 2014, eq. 6).

    Parameters
    ----------
    mass_ratio : array_like
        The planet's mass over the star's.
    semimajor_axis : Quantity [length]
        Of the planet's orbit about the barycentre.
    parallax : Quantity [angle]
        Of the star.

    Returns
    -------
    Quantity [uas]

    See Also
    --------
    photocentre_semimajor_axis : The same from masses and period, exact for any mass ratio.
    """
    ratio = _validate.numbers(mass_ratio, "mass_ratio")
    _validate.require_all(ratio >= 0, ratio, "mass_ratio", "zero or positive")
    axis = _validate.positive(semimajor_axis, u.au, "semimajor_axis")
    uas = _validate.positive(parallax, u.uas, "parallax")
    _validate.broadcast_shape(mass_ratio=ratio, semimajor_axis=axis, parallax=uas)
    return ratio * axis * uas * u.uas


def photocentre_semimajor_axis(
    *,
    star_mass: u.Quantity,
    companion_mass: u.Quantity,
    period: u.Quantity,
    parallax: u.Quantity,
    flux_ratio: ArrayLike = 0,
) -> u.Quantity:
    """Return the angular semimajor axis of a pair's centre of light.

    Parameters
    ----------
    star_mass, companion_mass : Quantity [mass]
        Of the two bodies.
    period : Quantity [time]
        Of the orbit.
    parallax : Quantity [angle]
        Of the pair.
    flux_ratio : array_like, optional
        The companion's flux over the star's.

    Returns
    -------
    Quantity [mas]
        Negative if the companion is so bright that the photocentre is on its side.
    """
    pair = {
        "star_mass": _validate.positive(star_mass, u.Msun, "star_mass"),
        "companion_mass": _validate.non_negative(companion_mass, u.Msun, "companion_mass"),
        "period": _validate.positive(period, u.yr, "period"),
        "flux_ratio": checked_flux_ratio(flux_ratio),
    }
    mas = _validate.positive(parallax, u.mas, "parallax")
    _validate.broadcast_shape(parallax=mas, **pair)
    return plain.photocentre_axis(**pair) * mas * u.mas


def mass_function(*, a0: u.Quantity, period: u.Quantity, parallax: u.Quantity) -> u.Quantity:
    """Return the astrometric mass function, M2³ / (M1 + M2)² if the companion is dark.

    Parameters
    ----------
    a0 : Quantity [angle]
        The photocentre's semimajor axis.
    period : Quantity [time]
        Of the orbit.
    parallax : Quantity [angle]
        Of the star.

    Returns
    -------
    Quantity [solMass]
    """
    size = _validate.non_negative(a0, u.mas, "a0")
    years = _validate.positive(period, u.yr, "period")
    mas = _validate.positive(parallax, u.mas, "parallax")
    _validate.broadcast_shape(a0=size, period=years, parallax=mas)
    return plain.mass_function(size / mas, years) * u.Msun


def mass_from_mass_function(
    mass_function: u.Quantity, *, star_mass: u.Quantity, flux_ratio: ArrayLike = 0
) -> u.Quantity:
    """Return the companion's mass, without taking it to be small beside the star's.

    Parameters
    ----------
    mass_function : Quantity [mass]
        As `mass_function` returns it.
    star_mass : Quantity [mass]
        Of the star.
    flux_ratio : array_like, optional
        The companion's flux over the star's. The photocentre is taken to be on the star's side.

    Returns
    -------
    Quantity [solMass]
    """
    star = _validate.positive(star_mass, u.Msun, "star_mass")
    function = _validate.non_negative(mass_function, u.Msun, "mass_function")
    flux = checked_flux_ratio(flux_ratio)
    _validate.broadcast_shape(mass_function=function, star_mass=star, flux_ratio=flux)
    return plain.companion_mass(function, star, flux) * u.Msun
