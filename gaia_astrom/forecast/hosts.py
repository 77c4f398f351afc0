"""Host stars as plain arrays: from a user's table, and as the secondaries of binaries."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.forecast import dwarfs
from gaia_astrom.occurrence import checked_metallicity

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

# The Gaia archive's names are accepted too.
_ALIASES = {
    "star_mass": ("mass", "mass_flame"),
    "star_radius": ("radius", "radius_flame"),
    "teff": ("teff_gspphot",),
    "metallicity": ("feh", "mh_gspphot"),
    "g_mag": ("phot_g_mean_mag",),
}
_REQUIRED = {
    "star_mass": "a mass",
    "distance": "a length; or give 'parallax'",
    "g_mag": "Gaia's G",
    "metallicity": "[Fe/H] in dex; 0 is the Sun's",
}
# Wide enough for any star. A value outside has the wrong unit, or marks a missing one.
_PLAUSIBLE = {
    "star_mass": (0.005, 300),
    "star_radius": (1e-3, 3000),
    "teff": (200, 3e5),
    "distance": (0.1, 1e6),
    "g_mag": (-2, 30),
    "ra": (-360, 360),
    "dec": (-90, 90),
    "weight": (0, np.inf),
}


def with_units(columns: Mapping[str, np.ndarray], units: Mapping[str, u.UnitBase]) -> QTable:
    """Return plain columns as a table, without copying them."""
    return QTable(
        {name: x << units[name] if name in units else x for name, x in columns.items()}, copy=False
    )


def random_directions(size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Return right ascensions and declinations in degrees, even over the sky."""
    return rng.uniform(0, 360, size), np.degrees(np.arcsin(rng.uniform(-1, 1, size)))


def _find_columns(table: Table) -> dict[str, str]:
    """Return the table's own name for each column that it has."""
    if not hasattr(table, "keys"):
        raise DataError(
            f"hosts must be a GalaxyModel or a table of stars, got {type(table).__name__}. "
            "Read a TRILEGAL file with gaia_astrom.io.read_trilegal, or another with QTable.read."
        )
    present = {str(name).lower(): name for name in list(table.keys())}
    found = {}
    for name in (*Hosts._fields, "parallax"):
        matches = [present[alias] for alias in (name, *_ALIASES.get(name, ())) if alias in present]
        if matches:
            found[name] = matches[0]
    if "parallax" in found:
        found.setdefault("distance", found.pop("parallax"))
    missing = [f"'{name}' ({what})" for name, what in _REQUIRED.items() if name not in found]
    if ("ra" in found) != ("dec" in found):
        missing.append("'dec' (to go with 'ra')" if "ra" in found else "'ra' (to go with 'dec')")
    if missing:
        raise DataError(
            f"The host table has no column {', no '.join(missing)}. "
            f"Its columns are: {', '.join(map(str, present.values())):.400}."
        )
    return found


def _checked_column(name: str, label: str, column: ArrayLike) -> FloatArray:
    """Return the column that the user calls ``label`` in the units of `Hosts`."""
    described = f"The host table's column '{label}'"
    if name == "metallicity":
        return checked_metallicity(column, described)
    unit = HOST_UNITS.get(name)
    if label.lower() == "parallax":
        values = 1 / _validate.positive(column, u.arcsec, described)
        described = f"The distance from the host table's column '{label}'"
    elif name == "g_mag" and getattr(column, "unit", None) == u.mag:
        values = _validate.in_unit(column, u.mag, described)
    elif unit is None:
        values = _validate.numbers(column, described)
    else:
        values = _validate.in_unit(column, unit, described)
    low, high = _PLAUSIBLE[name]
    requirement = f"from {low:g} to {high:g} {unit or ''}".rstrip()
    _validate.require_all((values >= low) & (values <= high), values, described, requirement)
    return values


def hosts_from_table(table: Table, rng: np.random.Generator) -> Hosts:
    """Check a user's table of stars, and fill in the columns that are optional."""
    columns = {
        name: _checked_column(name, str(label), table[label])
        for name, label in _find_columns(table).items()
    }
    size = _validate.same_length(**columns)
    if size == 0:
        raise DataError("The host table has no rows.")
    _, radius, teff, _ = dwarfs.properties(dwarfs.absolute_magnitude(columns["star_mass"]))
    ra, dec = random_directions(size, rng)
    defaults = {"star_radius": radius, "teff": teff, "ra": ra, "dec": dec, "weight": np.ones(size)}
    return Hosts(**(defaults | columns))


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
