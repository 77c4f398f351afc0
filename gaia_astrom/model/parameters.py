"""Parameters by name: their units, their priors, and their values in many trials."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._time import J2000_JD
from gaia_astrom._types import FloatArray
from gaia_astrom.model.priors import Prior
from gaia_astrom.orbits import Elements

#: Each parameter's value in every trial, or one value for all trials. They are in the units of
#: `unit_of`, except that angles are in radians and times in TCB days from J2000.0.
Values = Mapping[str, FloatArray]

ORBIT_UNITS = {
    "period": u.day,
    "eccentricity": u.one,
    "t_periastron": u.day,
    "a0": u.mas,
    "inclination": u.deg,
    "arg_periastron": u.deg,
    "node_angle": u.deg,
}
#: A name has one unit throughout the library. Each kind of term adds the names that it uses.
UNITS: dict[str, u.UnitBase] = ORBIT_UNITS | {
    "t_conjunction": u.day,
    "amplitude": u.m / u.s,
    "semimajor_axis": u.au,
    "mass_ratio": u.one,
    **dict.fromkeys(("star_mass", "companion_mass", "minimum_mass", "total_mass"), u.Msun),
}


class Parameter(NamedTuple):
    """A parameter besides the orbits' elements. Terms share one by giving it the same name.

    A fit begins at ``start`` if no search has found a value.
    """

    name: str
    prior: Prior = Prior()
    start: float = 0.0


def numbered(name: str, k: int) -> str:
    """Return the name of orbit k's parameter: ``period``, then ``period_1`` and ``period_2``."""
    return f"{name}_{k}" if k else name


@cache
def unnumbered(name: str) -> tuple[str, int]:
    """Return the arguments of `numbered` that give this name."""
    found = re.fullmatch(r"(.+)_([1-9]\d{0,5})", name)
    return (found[1], int(found[2])) if found else (name, 0)


def is_date(name: str) -> bool:
    """Say whether a parameter is a moment, rather than a span of time."""
    return unnumbered(name)[0] in ("t_periastron", "t_conjunction")


@cache
def unit_of(name: str) -> u.UnitBase:
    """Return the unit in which a parameter is reported."""
    return UNITS[unnumbered(name)[0]]


@cache
def inner_unit(name: str) -> u.UnitBase:
    """Return the unit of a parameter's `Values`."""
    return u.rad if unit_of(name) == u.deg else unit_of(name)


@cache
def element_names(k: int) -> tuple[str, ...]:
    """Return the names of orbit k's seven elements."""
    return tuple(numbered(name, k) for name in ORBIT_UNITS)


def orbit_in(values: Values, k: int) -> Elements:
    """Return the elements of orbit k, with NaN for any that velocities alone do not have."""
    names = element_names(k)
    return Elements(*[values[x] if x in values else np.nan * values[names[0]] for x in names])


def by_name(orbits: Sequence[Elements]) -> dict[str, FloatArray]:
    """Return the elements of these orbits as `Values`."""
    return {
        name: np.atleast_1d(element)
        for k, orbit in enumerate(orbits)
        for name, element in zip(element_names(k), orbit, strict=True)
    }


@cache
def reporting_transform(names: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
    """Return the factors and offsets that turn radians into degrees, and days into Julian dates."""
    factors = [np.degrees(1.0) if unit_of(name) == u.deg else 1.0 for name in names]
    offsets = [J2000_JD if is_date(name) else 0.0 for name in names]
    return np.array(factors), np.array(offsets)
