"""The paper's relation between a planet's mass and its radius."""

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, Floats, IntArray
from gaia_astrom.orbits import GIANT_RADIUS

#: Jupiter masses above which every planet has Jupiter's radius.
GIANT_MASS = 0.3

# Perryman et al. (2014), eq. 12: mass = coefficient × (radius / pivot)^exponent, in Earth units.
BREAKS = np.array([1.5, 4.0, 6.0])
_COEFFICIENT = np.array([1.08, 3.17, 10.59, 24.51])
_PIVOT = np.array([1.0, 1.0, 4.0, 6.0])
_EXPONENT = np.array([3.45, 0.87, 2.07, 2.17])


def earth_masses(radius: Floats, piece: int | np.integer | IntArray | None = None) -> Broadcast:
    """Return eq. 12 for Earth radii. At a break, ``piece`` says which side is meant."""
    piece = np.searchsorted(BREAKS, radius) if piece is None else piece
    return _COEFFICIENT[piece] * (radius / _PIVOT[piece]) ** _EXPONENT[piece]


def earth_radii(mass: Floats) -> Broadcast:
    """Invert eq. 12. Masses within its jump of 3% at 1.5 Earth radii get that radius."""
    piece = np.searchsorted(earth_masses(BREAKS), mass)
    radius = _PIVOT[piece] * (mass / _COEFFICIENT[piece]) ** (1 / _EXPONENT[piece])
    return np.maximum(radius, np.append(0, BREAKS)[piece])


def mass_from_radius(radius: u.Quantity) -> u.Quantity:
    """Return the mass of a small planet (Perryman et al. 2014, eq. 12).

    Parameters
    ----------
    radius : Quantity [length]
        The paper uses the relation from 0.8 Earth radii to Jupiter's radius.

    Returns
    -------
    Quantity [earthMass]
    """
    return earth_masses(_validate.positive(radius, u.Rearth, "radius")) * u.Mearth


def radius_from_mass(mass: u.Quantity) -> u.Quantity:
    """Return a planet's radius: Jupiter's above 0.3 Jupiter masses, and from eq. 12 below.

    Parameters
    ----------
    mass : Quantity [mass]
        Of the planet.

    Returns
    -------
    Quantity [earthRad]
    """
    radius = earth_radii(_validate.positive(mass, u.Mearth, "mass"))
    return np.minimum(radius, GIANT_RADIUS.to_value(u.Rearth)) * u.Rearth
