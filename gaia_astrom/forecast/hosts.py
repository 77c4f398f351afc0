"""Host stars as plain arrays: from a user's table, and as the secondaries of binaries."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.constants as const
import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.forecast import dwarfs

# TRILEGAL's defaults, which the paper kept.
_BINARY_FRACTION = 0.3
_MASS_RATIOS = (0.7, 1.0)

#: The paper calls a star a giant below this log g, and hot above this temperature.
GIANT_LOG_G, HOT_KELVIN = 3.0, 10_000.0
#: No dwarf reaches this log g, and every white dwarf passes it.
WHITE_DWARF_LOG_G = 6.5
_SOLAR_LOG_G = float(np.log10((const.GM_sun / const.R_sun**2).cgs.value))
# A star whose radius is further than this factor from a dwarf's has left the main sequence.
_EVOLVED_RADIUS = 1.5


class Hosts(NamedTuple):
    """Stars in the units of `HOST_UNITS`, each standing for ``weight`` real ones."""

    star_mass: FloatArray
    star_radius: FloatArray
    teff: FloatArray
    metallicity: FloatArray
    distance: FloatArray
    g_mag: FloatArray
    ra: FloatArray
    dec: FloatArray
    weight: FloatArray

    def take(self, rows: IntArray | BoolArray) -> "Hosts":
        """Return some of the stars."""
        return Hosts(*(column[rows] for column in self))


HOST_UNITS = {
    "star_mass": u.Msun,
    "star_radius": u.Rsun,
    "teff": u.K,
    "distance": u.pc,
    "ra": u.deg,
    "dec": u.deg,
}


def log_gravity(mass: FloatArray, radius: FloatArray) -> FloatArray:
    """Return log g in cgs, from solar masses and radii."""
    return _SOLAR_LOG_G + np.log10(mass / radius**2)


def with_units(columns: Mapping[str, np.ndarray], units: Mapping[str, u.UnitBase]) -> QTable:
    """Return plain columns as a table, without copying them."""
    return QTable(
        {name: x << units[name] if name in units else x for name, x in columns.items()}, copy=False
    )


def random_directions(size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Return right ascensions and declinations in degrees, even over the sky."""
    return rng.uniform(0, 360, size), np.degrees(np.arcsin(rng.uniform(-1, 1, size)))


def hosts_from_table(table: QTable, rng: np.random.Generator) -> Hosts:
    """Return what `read_hosts` gave, with a dwarf's size or a random position where it has none."""
    columns = {name: np.array(table[name]) for name in Hosts._fields}
    _, radius, teff, _ = dwarfs.properties(dwarfs.absolute_magnitude(columns["star_mass"]))
    ra, dec = random_directions(len(table), rng)
    for name, default in {"star_radius": radius, "teff": teff, "ra": ra, "dec": dec}.items():
        columns[name] = np.where(np.isnan(columns[name]), default, columns[name])
    return Hosts(**columns)


def _absolute_g(stars: Hosts) -> FloatArray:
    """Return absolute G: from the mass for a dwarf, and else from the radius and temperature."""
    as_dwarf = dwarfs.absolute_magnitude(stars.star_mass)
    swelling = stars.star_radius / dwarfs.properties(as_dwarf)[1]
    evolved = abs(np.log(swelling)) > np.log(_EVOLVED_RADIUS)
    own, _ = dwarfs.photometry(stars.star_radius, stars.teff)
    return np.asarray(np.where(evolved, own, as_dwarf))


def secondaries_of(
    primaries: Hosts, *, resolved: bool, rng: np.random.Generator
) -> tuple[Hosts, FloatArray]:
    """Return the companion stars, and the share of their motion that Gaia sees.

    Perryman et al. (2014), Section 7.2: a resolved secondary is measured by its own light; an
    unresolved one by the pair's, of which it moves only its own part.
    """
    mass = primaries.star_mass * rng.uniform(*_MASS_RATIOS, len(primaries.star_mass))
    absolute_g = dwarfs.absolute_magnitude(mass)
    _, radius, teff, _ = dwarfs.properties(absolute_g)
    contrast = absolute_g - _absolute_g(primaries)
    light_share = np.ones_like(mass) if resolved else 1 / (1 + 10 ** (0.4 * contrast))
    secondaries = primaries._replace(
        star_mass=mass,
        star_radius=radius,
        teff=teff,
        g_mag=primaries.g_mag + contrast + 2.5 * np.log10(light_share),
        weight=primaries.weight * _BINARY_FRACTION,
    )
    return secondaries, light_share
