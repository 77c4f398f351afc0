"""A posterior's columns as they are shown: by their symbols, and in units that suit their size."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import Name, labelled, parameter_name, weighed_orbits
from gaia_astrom.inference import HEAVIEST_BROWN_DWARF, ONE_SIGMA, Posterior, central_interval
from gaia_astrom.model import QUANTITIES, is_date, numbered, unnumbered
from gaia_astrom.plot import style

_SYMBOLS = {
    "period": "$P$",
    "eccentricity": "$e$",
    "t_periastron": r"$T_\mathrm{p}$",
    "t_conjunction": r"$T_\mathrm{c}$",
    "a0": "$a_0$",
    "inclination": "$i$",
    "arg_periastron": r"$\omega_\star$",
    "node_angle": r"$\Omega$",
    "amplitude": "$K$",
    "star_mass": r"$M_\star$",
    "companion_mass": r"$M_\mathrm{c}$",
    "minimum_mass": r"$M_\mathrm{c,min}$",
    "total_mass": r"$M_\mathrm{tot}$",
    "mass_ratio": "$q$",
    "semimajor_axis": "$a$",
    "parallax": r"$\varpi$",
    "pm_ra_cosdec": r"$\mu_{\alpha*}$",
    "pm_dec": r"$\mu_\delta$",
}
_OF_ORBITS = (*QUANTITIES, "minimum_mass", "semimajor_axis", "total_mass", "mass_ratio")
# Each unit, from the median at which it takes over.
_MASSES = ((0 * u.Msun, u.Mjup), (HEAVIEST_BROWN_DWARF * u.Msun, u.Msun))
_LADDERS = {
    "companion_mass": _MASSES,
    "minimum_mass": _MASSES,
    "period": ((10 * u.yr, u.yr),),
    "amplitude": ((5 * u.km / u.s, u.km / u.s),),
}
_LEAST_MODE = 0.05  # A lesser share of the draws hardly moves a 68% interval.
_UNCONSTRAINED = 5.0  # The ratio of the ends of an interval that is no measurement.
# In degrees. Random orbits give 86 for i, and 123 for a node that is folded to half a turn.
_WIDEST = {"inclination": 70.0, "arg_periastron": 150.0, "node_angle": 100.0}
#: The angles that wrap.
TURNING = ("arg_periastron", "node_angle")
_SIZES = ("period", "a0", "amplitude", "companion_mass", "minimum_mass", "semimajor_axis")


class Column(NamedTuple):
    """One quantity's draws. ``stem`` is its name without an orbit's number."""

    stem: str
    symbol: str
    unit: u.UnitBase | None
    draws: FloatArray
    modes: tuple[float, ...] = ()  # A period's, if it has several.

    @property
    def is_size(self) -> bool:
        """Whether it is positive, and may be uncertain by orders of magnitude."""
        return self.stem in _SIZES

    @property
    def quantiles(self) -> tuple[float, float, float]:
        """The median and the ends of the 68% interval."""
        low, high = central_interval(self.draws, ONE_SIGMA)
        return float(np.median(self.draws)), float(low), float(high)

    @property
    def is_measured(self) -> bool:
        """Whether a median with errors describes it."""
        _, low, high = self.quantiles
        if self.modes:
            return False
        if self.stem in _WIDEST:
            return high - low < _WIDEST[self.stem]
        return not (self.is_size and high > _UNCONSTRAINED * low)

    @property
    def value(self) -> str:
        """Its median, errors and unit in Matplotlib's TeX; or two rival periods; or nothing."""
        if self.is_measured:
            text = style.interval(*self.quantiles)
        elif len(self.modes) == 2:
            text = " or ".join(f"{x:.5g}" for x in self.modes)
        else:
            return ""
        return f"{text} {style.unit_name(self.unit)}".rstrip()

    def in_words(self) -> str:
        """Return such as ``P = 571 ± 2 d``."""
        return f"{self.symbol} = {self.value}" if self.value else f"{self.symbol} not constrained"


def column_of(posterior: Posterior, name: Name) -> Column:
    """Return a column of a posterior's samples. Dates count in days from a round one."""
    draws = posterior.to_array([name])[:, 0]
    instruments = () if posterior.fit.rv is None else posterior.fit.rv.instruments
    key = parameter_name(name, instruments)
    stem, k = unnumbered(key)
    symbol = _SYMBOLS.get(stem, stem.replace("_", " ").replace("rv ", "RV "))
    if labelled(key, instruments) != key:
        symbol += f" [{instruments[k]}]".replace("$", r"\$")
    elif k or (stem in _OF_ORBITS and len(posterior.fit.orbits) > 1):
        symbol += f" [{k}]"
    if is_date(key):
        zero = np.median(draws).round(-2)
        return Column(stem, f"{symbol} − JD {zero:.0f}", u.day, draws - zero)
    unit = natural = getattr(posterior.samples[key], "unit", None)
    for least, larger in _LADDERS.get(stem, ()):
        natural = larger if u.Quantity(np.median(draws), unit) >= least else natural
    draws = draws if unit is None else unit.to(natural, draws)
    if stem in TURNING:
        draws = _cut_where_empty(draws)
        draws = draws - 360 * np.floor(np.median(draws) / 360)
    modes: tuple[float, ...] = ()
    if stem == "period":
        found = posterior.period_modes(k)
        found = found[found["probability"] > _LEAST_MODE]
        modes = tuple(found["period"].to_value(natural)) if len(found) > 1 else ()
    return Column(stem, symbol, natural, draws, modes)


def _cut_where_empty(degrees: FloatArray) -> FloatArray:
    """Return angles that wrap where they are rarest, so that neither of two modes is cut in two."""
    if np.ptp(degrees) < 180:
        return degrees
    counts = np.histogram(degrees % 360, 12, (0, 360))[0]
    counts = 2 * counts + np.roll(counts, 1) + np.roll(counts, -1)
    cut = 0 if counts.min() > 0.5 * counts.max() else 30 * counts.argmin() + 15
    return (degrees - cut) % 360 + cut


def mass_name(posterior: Posterior, k: int) -> str | None:
    """Return the column that best gives the mass in orbit k, leaving out what is only a prior's."""
    weighed = weighed_orbits(posterior.fit)[k]
    if "total_mass_only" in posterior.fit.flags and not weighed:
        stem = "total_mass"
    else:
        stem = "companion_mass" if weighed else "minimum_mass"
    names = (numbered(x, k) for x in (stem, "minimum_mass") if weighed is not None)
    return next((name for name in names if name in posterior.samples.colnames), None)
