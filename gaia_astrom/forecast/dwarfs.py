"""The mean main sequence, thinned from E. Mamajek's table (Pecaut & Mamajek 2013, ApJS 208, 9)."""

import numpy as np

from gaia_astrom._types import Broadcast, Floats

# Absolute G, solar masses, solar radii, kelvin, and an approximate Sloan r minus G.
_SEQUENCE = np.array(
    [
        (-3.89, 17.7, 7.16, 31400, 0.13),
        (-1.78, 7.3, 4.06, 20600, 0.13),
        (-0.84, 4.7, 3.36, 15700, 0.13),
        (-0.01, 3.38, 2.86, 12300, 0.13),
        (0.515, 2.75, 2.49, 10700, 0.13),
        (1.00, 2.33, 2.19, 9700, 0.10),
        (1.98, 1.86, 1.79, 8100, 0.05),
        (2.51, 1.60, 1.73, 7220, 0.03),
        (3.26, 1.32, 1.47, 6550, 0.02),
        (3.90, 1.16, 1.22, 6180, -0.01),
        (4.635, 1.00, 1.01, 5770, -0.02),
        (5.55, 0.86, 0.81, 5290, -0.04),
        (6.22, 0.76, 0.755, 4870, -0.02),
        (6.85, 0.70, 0.70, 4440, 0.02),
        (7.57, 0.64, 0.63, 4090, 0.10),
        (8.10, 0.585, 0.588, 3850, 0.13),
        (8.82, 0.51, 0.50, 3660, 0.23),
        (9.29, 0.45, 0.446, 3560, 0.33),
        (10.05, 0.36, 0.361, 3430, 0.50),
        (11.21, 0.24, 0.274, 3210, 0.80),
        (12.45, 0.155, 0.196, 3060, 1.10),
        (13.35, 0.122, 0.156, 2930, 1.35),
        (14.26, 0.105, 0.137, 2810, 1.75),
        (15.20, 0.086, 0.114, 2570, 2.5),
        (16.20, 0.079, 0.102, 2380, 2.5),
    ]
).T
_ABSOLUTE_G, _MASS, _, _TEFF, _ = _SEQUENCE


def properties(absolute_g: Floats) -> tuple[Broadcast, Broadcast, Broadcast, Broadcast]:
    """Return a dwarf's mass, radius, temperature and r - G; constant beyond the table's ends."""
    mass, radius, teff, colour = (np.interp(absolute_g, _ABSOLUTE_G, row) for row in _SEQUENCE[1:])
    return mass, radius, teff, colour


def absolute_magnitude(mass: Floats) -> Broadcast:
    """Return the absolute G of a dwarf of so many solar masses."""
    return np.interp(mass, _MASS[::-1], _ABSOLUTE_G[::-1])


def photometry(radius: Floats, teff: Floats) -> tuple[Broadcast, Broadcast]:
    """Return any star's absolute G and r - G, if its surface shines as a dwarf's as hot does."""
    absolute_g = np.interp(teff, _TEFF[::-1], _ABSOLUTE_G[::-1])
    _, dwarf_radius, _, colour = properties(absolute_g)
    return absolute_g - 5 * np.log10(radius / dwarf_radius), colour
