"""What may be quoted of some draws: a value with its errors, or less, and how it is rounded."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.inference.intervals import ONE_SIGMA, central_interval

#: The share of the draws that a limit holds for. A range lies between two such limits.
LIMIT = 0.95
_NOTES = {"upper_limit": "95%", "lower_limit": "95%", "range": "90%", "fixed": "fixed"}


class Estimate(NamedTuple):
    """One statement about a quantity. What it does not state is NaN.

    ``kind`` is ``measured``, ``fixed``, ``upper_limit``, ``lower_limit``, ``range`` or
    ``unconstrained``. One of several modes has a letter and its share of the draws.
    """

    kind: str
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    width: float = math.nan  # Of the draws, which says how many digits a limit needs.
    mode: str = ""
    share: float = 1.0

    @classmethod
    def of(cls, draws: FloatArray, kind: str) -> "Estimate":
        """Return the statement of this kind."""
        if kind in ("measured", "fixed"):
            ends = central_interval(draws, ONE_SIGMA) if kind == "measured" else ()
            return cls(kind, np.median(draws), *ends)
        low, high = central_interval(draws, 2 * LIMIT - 1)
        return cls(
            kind,
            low=low if kind in ("lower_limit", "range") else math.nan,
            high=high if kind in ("upper_limit", "range") else math.nan,
            width=high - low,
        )

    def scaled(self, factor: float, zero: float = 0.0) -> "Estimate":
        """Return the same in another unit, and counted from another zero."""
        value, low, high = ((x - zero) * factor for x in (self.value, self.low, self.high))
        return self._replace(value=value, low=low, high=high, width=self.width * factor)

    def written(self, *, latex: bool = False) -> str:
        """Return a table's cell, whose unit and probability are said elsewhere."""
        if self.kind == "unconstrained":
            return self.kind
        text = self._numbers(latex)
        if self.mode:
            text += f" ({self.mode}: {self.share:.0%})".replace("%", r"\%" if latex else "%")
        return text + " (fixed)" * (self.kind == "fixed")

    def in_words(self, unit: str, *, latex: bool = False) -> str:
        """Return the statement as it stands alone, in print or in a figure."""
        if self.kind == "unconstrained":
            return "not constrained"
        note = f"p = {self.share:.2f}" if self.mode else _NOTES.get(self.kind)
        return f"{self._numbers(latex)} {unit}".rstrip() + f" ({note})" * bool(note)

    def _numbers(self, latex: bool) -> str:
        """Return the rounded numbers. Limits are rounded outwards, so that they stay true."""
        match self.kind:
            case "measured":
                text = self._with_errors(latex)
            case "fixed":
                text = np.format_float_positional(self.value, 12, fractional=False, trim="-")
            case "upper_limit":
                text = f"< {self._end(self.high, ROUND_CEILING)}"
            case "lower_limit":
                text = f"> {self._end(self.low, ROUND_FLOOR)}"
            case _:
                ends = self._end(self.low, ROUND_FLOOR), self._end(self.high, ROUND_CEILING)
                text = ("$ to $" if latex else " to ").join(ends)
        return f"${text}$" if latex else text

    def _end(self, value: float, direction: str) -> str:
        return _rounded(value, _second_digit(min(abs(value), self.width) or self.width), direction)

    def _with_errors(self, latex: bool) -> str:
        """Keep two digits of the smaller error; only one, if the larger would then have four."""
        above, below = self.high - self.value, self.value - self.low
        smaller, larger = sorted((above, below))
        place = _second_digit(smaller or larger)
        place += _second_digit(larger) > place + 1
        value, plus, minus = (_rounded(x, place) for x in (self.value, above, below))
        if plus == minus:
            return rf"{value} \pm {plus}" if latex else f"{value} ± {plus}"
        return f"{value}^{{+{plus}}}_{{-{minus}}}" if latex else f"{value} +{plus} -{minus}"


def _second_digit(value: float) -> int:
    """Return the power of ten of the second digit, once 0.0996 has become 0.10."""
    return int(f"{value:.1e}".partition("e")[2]) - 1


def _rounded(value: float, place: int, direction: str = ROUND_HALF_EVEN) -> str:
    steps = Decimal(f"{value:.15g}").scaleb(-place).to_integral_value(direction)
    return f"{Decimal(int(steps)).scaleb(place):f}"
