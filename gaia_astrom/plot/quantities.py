"""A posterior's columns as they are shown: what its table says of them, in Matplotlib's TeX."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import Name, labelled, parameter_name, weighed_orbits
from gaia_astrom.inference import ANGLES, OF_AN_ORBIT, OF_THE_STAR, Estimate, Judgement
from gaia_astrom.model import is_date, numbered, unnumbered
from gaia_astrom.plot import style

_SYMBOLS = {stem: f"${symbol}$" for stem, (_, symbol) in (OF_AN_ORBIT | OF_THE_STAR).items()}
_SIZES = ("period", "a0", "amplitude", "companion_mass", "minimum_mass", "semimajor_axis")


class Column(NamedTuple):
    """One quantity's draws and estimates. ``stem`` is its name without an orbit's number."""

    stem: str
    symbol: str
    unit: u.UnitBase
    draws: FloatArray
    estimates: list[Estimate]

    @property
    def is_size(self) -> bool:
        """Whether it is positive, and may be uncertain by orders of magnitude."""
        return self.stem in _SIZES

    @property
    def values(self) -> list[str]:
        """The value, limit or range of each mode, with its unit."""
        return [x.in_words(style.unit_name(self.unit), latex=True) for x in self.estimates]

    def in_words(self) -> str:
        """Return such as ``P = 571 ± 2 d``."""
        is_stated = self.estimates[0].kind in ("measured", "fixed", "range")
        return f"{self.symbol} {'= ' * is_stated}{' or '.join(self.values)}"


def column_of(judged: Judgement, name: Name) -> Column:
    """Return a column of a posterior's samples. Dates count in days from a round one."""
    instruments = () if judged.fit.rv is None else judged.fit.rv.instruments
    key = parameter_name(name, instruments)
    _validate.choice(key, list(judged.draws), "name")
    stem, k = unnumbered(key)
    symbol = _SYMBOLS.get(stem, stem.replace("_", " ").replace("rv ", "RV "))
    if labelled(key, instruments) != key:
        symbol += f"\n[{instruments[k]}]".replace("$", r"\$")
    elif k or (stem in OF_AN_ORBIT and len(judged.fit.orbits) > 1):
        symbol += f" [{k}]"
    draws, estimates = judged.unwrapped.get(key, judged.draws[key]), judged.estimates[key]
    if stem in ANGLES and estimates[0].kind == "unconstrained":
        draws = judged.draws[key]
        draws = draws % 360 if np.ptp(draws) > 180 else draws  # Half a turn would fall in two.
    if is_date(key):
        zero = np.median(draws).round(-2)
        estimates = [x.scaled(1, zero) for x in estimates]
        return Column(stem, f"{symbol} − JD {zero:.0f}", u.day, draws - zero, estimates)
    own, unit = judged.units(key)
    scale = own.to(unit)
    return Column(stem, symbol, unit, scale * draws, [x.scaled(scale) for x in estimates])


def mass_name(judged: Judgement, k: int) -> str | None:
    """Return the column that best gives the mass in orbit k, leaving out what is only a prior's."""
    weighed = weighed_orbits(judged.fit)[k]
    if "total_mass_only" in judged.fit.flags and not weighed:
        stem = "total_mass"
    else:
        stem = "companion_mass" if weighed else "minimum_mass"
    names = (numbered(x, k) for x in (stem, "minimum_mass") if weighed is not None)
    return next((name for name in names if name in judged.draws), None)
