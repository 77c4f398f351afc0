"""Host stars as plain arrays: from a user's table, and as the secondaries of binaries."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.forecast import dwarfs

# TRILEGAL's defaults, which the paper kept.
_BINARY_FRACTION = 0.3
_MASS_RATIOS = (0.7, 1.0)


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
    contrast = absolute_g - dwarfs.absolute_magnitude(primaries.star_mass)
    light_share = np.ones_like(mass) if resolved else 1 / (1 + 10 ** (0.4 * contrast))
    secondaries = primaries._replace(
        star_mass=mass,
        star_radius=radius,
        teff=teff,
        g_mag=primaries.g_mag + contrast + 2.5 * np.log10(light_share),
        weight=primaries.weight * _BINARY_FRACTION,
    )
    return secondaries, light_share
