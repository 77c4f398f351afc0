"""Names and units of fitted parameters, and their errors by name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import astropy.units as u
import numpy as np

from gaia_astrom._display import with_error
from gaia_astrom._time import J2000_JD
from gaia_astrom._types import FloatArray
from gaia_astrom.observation import ASTROMETRIC_UNITS

ORBIT_UNITS = {
    "period": u.day,
    "eccentricity": u.one,
    "t_periastron": u.day,
    "a0": u.mas,
    "inclination": u.deg,
    "arg_periastron": u.deg,
    "node_angle": u.deg,
}
_UNITS = {
    **ASTROMETRIC_UNITS,
    **ORBIT_UNITS,
    **{f"frame_{name}": unit for name, unit in ASTROMETRIC_UNITS.items()},
    **dict.fromkeys(("accel_ra_cosdec", "accel_dec"), u.mas / u.yr**2),
    **dict.fromkeys(("jerk_ra_cosdec", "jerk_dec"), u.mas / u.yr**3),
    "radial_velocity": u.km / u.s,
    "rv_offset": u.m / u.s,
    "rv_trend": u.m / u.s / u.yr,
    "photocentre_ratio": u.one,
}


def numbered(name: str, k: int) -> str:
    """Return the name of orbit k's parameter: ``period``, then ``period_1`` and ``period_2``."""
    return f"{name}_{k}" if k else name


@cache
def unit_of(name: str) -> u.UnitBase:
    """Return the unit in which a parameter is reported."""
    return _UNITS[re.sub(r"_\d+$", "", name)]


@cache
def parameter_names(
    linear_names: tuple[str, ...], n_orbits: int, extra_names: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Return the names of all parameters, in the order of the covariance."""
    orbits = (numbered(name, k) for k in range(n_orbits) for name in ORBIT_UNITS)
    return (*linear_names, *orbits, *extra_names)


@cache
def reporting_transform(names: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
    """Return the factors and offsets that turn radians into degrees, and days into Julian dates."""
    factors = [np.degrees(1.0) if unit_of(name) == u.deg else 1.0 for name in names]
    offsets = [J2000_JD if name.startswith("t_periastron") else 0.0 for name in names]
    return np.array(factors), np.array(offsets)


def parameter_rows(names: Sequence[str], values: Any, errors: Any) -> list[tuple[str, str]]:
    """Return each parameter with its error, as rows of a printed table."""
    rows = []
    for name, value, error in zip(names, values, errors, strict=True):
        is_date = name.startswith("t_periastron")
        text = with_error(value, error, "(TCB)" if is_date else unit_of(name))
        rows.append((name, f"JD {text}" if is_date else text))
    return rows


class Errors(Mapping[Any, Any]):
    """Formal standard errors by name: ``errors["period"]``, or ``errors["period", k]`` for orbit k.

    Each is a `~astropy.units.Quantity`, except that of a pure number, which is a float.
    """

    def __init__(self, names: Sequence[str], covariance: FloatArray) -> None:
        self._errors = {
            name: error if unit_of(name) is u.one else u.Quantity(error, unit_of(name))
            for name, error in zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)
        }

    def __getitem__(self, key: str | tuple[str, int]) -> Any:
        name = numbered(*key) if isinstance(key, tuple) else key
        if name not in self._errors:
            raise KeyError(f"{key!r} is not a parameter of this fit: {', '.join(self._errors)}")
        return self._errors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._errors)

    def __len__(self) -> int:
        return len(self._errors)

    def __repr__(self) -> str:
        return repr(self._errors)
