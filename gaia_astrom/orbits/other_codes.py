"""An orbit's elements as orvara, orbitize!, RadVel and Gaia's catalogue write them."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR, days_at, from_days, single_day, to_days
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.orbits import plain
from gaia_astrom.orbits.orbit import Elements, Orbit
from gaia_astrom.orbits.transit import plain_mean_anomaly, plain_times

_TURN = 2 * np.pi
_CODES = ("orvara", "orbitize", "radvel", "gaia")
# JD 2455197.5, MJD 58849 and J2016.0, in days from J2000.0.
_REF_DAYS = {"orvara": 3652.5, "orbitize": 7304.5, "gaia": days_at(2016.0)}
_CONSTANTS = tuple(f"{letter}_thiele_innes" for letter in "abfg")
_MOST_COMPANIONS = 10


class _Imaging(NamedTuple):
    """How a code that works in masses differs from us."""

    #: Its names of the star's mass, the companion's, and the relative semimajor axis.
    names: tuple[str, str, str]
    #: a³ / (M P²) in au, solar masses and Julian years.
    kepler_constant: float
    #: What it adds to our ω and Ω, and the number of its first companion.
    omega_shift: float
    node_shift: float
    first: int


_IMAGING = {
    "orvara": _Imaging(("mpri", "msec", "sau"), 1.0, 0.0, np.pi, 0),
    "orbitize": _Imaging(("m0", "m1", "sma"), plain.KEPLER_CONSTANT, np.pi, 0.0, 1),
}


def export_elements(
    orbit: Orbit,
    code: str,
    *,
    star_mass: u.Quantity | None = None,
    parallax: u.Quantity | None = None,
    ref_epoch: Time | None = None,
) -> dict[str, Broadcast]:
    """Return an orbit's elements in another code's names, units and conventions.

    :ref:`other-codes` lists them. The companion is taken to be dark.

    Parameters
    ----------
    orbit : Orbit
        One, or an array of them.
    code : {"orvara", "orbitize", "radvel", "gaia"}
        Whose elements to give.
    star_mass : Quantity [mass], optional
        With that of any inner companions. orvara and orbitize! need it.
    parallax : Quantity [angle], optional
        orvara and orbitize! need it. Without it, RadVel's ``k`` is left out.
    ref_epoch : Time, optional
        What the mean longitude, ``tau`` or Gaia's ``t_periastron`` counts from, if it is not the
        code's default.

    Returns
    -------
    dict
        Plain numbers, as that code takes them.
    """
    _validate.instance(orbit, Orbit, "orbit", "For a fit, pass fit.orbit.")
    _validate.choice(code, _CODES, "code")
    own, ref_day = orbit.elements, _ref_day(code, ref_epoch)
    if code == "radvel":
        return _to_radvel(own, parallax)
    constants = [x.to_value(u.mas) for x in orbit.thiele_innes]  # Refuses an orbit with no size.
    if code == "gaia":
        time = own.wrapped_near(ref_day).t_periastron - ref_day
        timing = {"period": own.period, "eccentricity": own.eccentricity, "t_periastron": time}
        return timing | dict(zip(_CONSTANTS, constants, strict=True))

    rules, years = _IMAGING[code], own.period / DAYS_PER_YEAR
    star, mas = _needed(star_mass, u.Msun, "star_mass"), _needed(parallax, u.mas, "parallax")
    mass = plain.companion_mass((own.a0 / mas) ** 3 / (rules.kepler_constant * years**2), star)
    axis = np.cbrt(rules.kepler_constant * (star + mass) * years**2)
    omega = (own.arg_periastron + rules.omega_shift) % _TURN
    node = (own.node_angle + rules.node_shift) % _TURN
    shared = dict(zip(rules.names, (star[()], mass, axis), strict=True)) | {"inc": own.inclination}
    if code == "orvara":
        root, longitude = np.sqrt(own.eccentricity), (own.mean_anomaly(ref_day) + omega) % _TURN
        shape = {"esino": root * np.sin(omega), "ecoso": root * np.cos(omega)}
        return shared | shape | {"asc": node, "lam": longitude}
    tau = (own.t_periastron - ref_day) / own.period % 1
    totals = {"plx": mas[()], "mtot": star + mass}
    return shared | {"ecc": own.eccentricity, "aop": omega, "pan": node, "tau": tau} | totals


def import_elements(
    values: Mapping[str, ArrayLike],
    code: str,
    *,
    companion: int = 0,
    parallax: u.Quantity | None = None,
    ref_epoch: Time | None = None,
) -> Orbit:
    """Return the star's orbit, from elements in another code's names, units and conventions.

    :ref:`other-codes` lists them. The companion is taken to be dark.

    Parameters
    ----------
    values : dict or table
        Numbers, or arrays of them such as a chain. RadVel's may be in any of its bases.
    code : {"orvara", "orbitize", "radvel", "gaia"}
        Whose elements they are.
    companion : int, optional
        Which one, from 0, where names end in that code's number, as ``sau0`` and ``sma1`` do.
    parallax : Quantity [angle], optional
        orvara's elements need it, and orbitize!'s if they lack ``plx``.
    ref_epoch : Time, optional
        As for `export_elements`.

    Returns
    -------
    Orbit
        From RadVel's elements, one with no size, inclination or node. From Gaia's, the one with
        0 <= Ω < 180°.
    """
    _validate.choice(code, _CODES, "code")
    index, ref_day = _validate.count(companion, "companion", minimum=0), _ref_day(code, ref_epoch)
    given = _Values(values, code, index)
    if code == "radvel":
        return Orbit.from_elements(_from_radvel(given))
    if code == "gaia":
        return Orbit.from_thiele_innes(
            *(given.number(name, u.mas) * u.mas for name in _CONSTANTS),
            period=given.number("period", u.day) * u.day,
            eccentricity=given.number("eccentricity"),
            t_periastron=from_days(ref_day + given.number("t_periastron", u.day)),
        )
    rules = _IMAGING[code]
    axis, mass, total = given.masses(rules)
    period = np.sqrt(axis**3 / (rules.kepler_constant * total)) * DAYS_PER_YEAR
    if code == "orvara":
        root, omega = given.polar("ecoso", "esino")
        ecc, node, phase = root**2, given.angle("asc"), (omega - given.angle("lam")) / _TURN
    else:
        ecc, phase = given.number("ecc"), given.number("tau")
        omega, node = given.angle("aop"), given.angle("pan")
    stated = parallax is None and code == "orbitize"
    mas = given.number("plx", u.mas) if stated else _needed(parallax, u.mas, "parallax")
    angles = ((omega - rules.omega_shift) % _TURN, (node - rules.node_shift) % _TURN)
    size = mas * axis * mass / total
    return Orbit.from_elements(
        Elements(period, ecc, ref_day + phase * period, size, given.angle("inc"), *angles)
    )


def _ref_day(code: str, ref_epoch: Time | None) -> float:
    return _REF_DAYS.get(code, 0.0) if ref_epoch is None else single_day(ref_epoch, "ref_epoch")


def _needed(value: u.Quantity | None, unit: u.UnitBase, name: str) -> FloatArray:
    if value is None:
        raise DataError(f"This code works in masses and au, so the conversion needs {name}=.")
    return _validate.positive(value, unit, name)


class _Values:
    """One companion's numbers, under names that may end in its number."""

    def __init__(self, values: Mapping[str, ArrayLike], code: str, index: int) -> None:
        self._values, self._code, self._index = values, code, index
        self._names = set(getattr(values, "colnames", None) or values.keys())
        self._first = _IMAGING[code].first if code in _IMAGING else 1

    def _key(self, name: str) -> str | None:
        keys = [f"{name}{self._first + self._index}"]
        if self._index == 0 or name in ("mpri", "m0", "plx"):
            keys.append(name)
        return next((key for key in keys if key in self._names), None)

    def __contains__(self, name: str) -> bool:
        return self._key(name) is not None

    def number(self, name: str, unit: u.UnitBase = u.one) -> FloatArray:
        """Return an element, which is in ``unit`` unless it has its own."""
        if (key := self._key(name)) is None:
            raise DataError(
                f"{self._code}'s elements must include {name!r} or "
                f"'{name}{self._first + self._index}'; got {', '.join(sorted(self._names)):.300}."
            )
        value = self._values[key]
        if getattr(value, "unit", None) is None:
            return _validate.numbers(value, key)
        return _validate.in_unit(value, unit, key)

    def angle(self, name: str) -> FloatArray:
        """Return an angle, which all these codes hold in radians."""
        radians = self.number(name, u.rad)
        rule = "in radians (multiply degrees by u.deg)"
        _validate.require_all(abs(radians) <= 2 * _TURN, radians, name, rule)
        return radians

    def polar(self, cosine: str, sine: str) -> tuple[FloatArray, FloatArray]:
        """Return the length and the angle of a pair such as √e cos ω and √e sin ω."""
        x, y = self.number(cosine), self.number(sine)
        return np.hypot(x, y), np.arctan2(y, x)

    def masses(self, rules: _Imaging) -> tuple[FloatArray, FloatArray, Floats]:
        """Return the semimajor axis, the companion's mass, and all the mass within its orbit."""
        of_star, of_companion, of_axis = (
            rules.names[0],
            rules.names[1].rstrip("1"),
            rules.names[2],
        )
        axis, mass = self.number(of_axis, u.au), self.number(of_companion, u.Msun)
        if of_star not in self and "mtot" in self:
            total = self.number("mtot", u.Msun)
        else:
            total = self.number(of_star, u.Msun) + mass
            for index in set(range(_MOST_COMPANIONS)) - {self._index}:
                other = _Values(self._values, self._code, index)
                if of_axis in other:
                    is_inside = other.number(of_axis, u.au) < axis
                    total = total + is_inside * other.number(of_companion, u.Msun)
        for name, value in ((of_axis, axis), ("The total mass", total)):
            _validate.require_all(value > 0, value, name, "positive")
        return axis, mass, total


def _to_radvel(own: Elements, parallax: u.Quantity | None) -> dict[str, Broadcast]:
    omega, root = own.arg_periastron, np.sqrt(own.eccentricity)
    conjunction = plain_times(own, own.t_periastron)[0]
    values = {"per": own.period, "e": own.eccentricity, "w": omega}
    values |= {"tp": from_days(own.t_periastron).tdb.jd, "tc": from_days(conjunction).tdb.jd}
    values |= {"secosw": root * np.cos(omega), "sesinw": root * np.sin(omega)}
    if parallax is not None and not np.isnan(own.a0).any():
        values["k"] = own.velocity_amplitude(_validate.positive(parallax, u.mas, "parallax"))
    return values


def _from_radvel(given: _Values) -> Elements:
    period = np.exp(given.number("logper")) if "logper" in given else given.number("per", u.day)
    if "w" in given:
        omega = given.angle("w")
        ecc = given.number("se") ** 2 if "se" in given else given.number("e")
    elif "ecosw" in given:
        ecc, omega = given.polar("ecosw", "esinw")
    else:
        root, omega = given.polar("secosw", "sesinw")
        ecc = root**2
    name = "tp" if "tp" in given else "tc"
    date = given.number(name, u.day)
    _validate.require_all(date > 2e6, date, name, "a full Julian date (add the data's offset)")
    day = to_days(Time(date, format="jd", scale="tdb"))
    if name == "tc":
        mean = plain_mean_anomaly(np.pi / 2 - omega, _validate.eccentricities(ecc))
        day = day - period * mean / _TURN
    return Elements(period, ecc, day, np.nan, np.nan, omega % _TURN, np.nan)
