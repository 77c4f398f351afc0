"""What is known of a parameter before a fit, for ``fit_orbit(obs, priors={...})``.

Each is a normalised density. Where a parameter has bounds of its own, as an eccentricity or a mass
has, the density is cut off there and normalised again.
"""

from dataclasses import dataclass
from typing import TypeAlias

import astropy.units as u
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import is_calendar_date, single_day
from gaia_astrom.errors import DataError

__all__ = ["Beta", "LogUniform", "Normal", "Uniform"]

#: A value of a parameter: a quantity, a date, or a pure number.
Value: TypeAlias = u.Quantity | Time | float


def as_text(value: object) -> str:
    """Write a prior, or a value of a parameter."""
    if isinstance(value, Time):
        return f"JD {value.jd:.5f} ({value.scale.upper()})"
    return f"{value:.10g}" if isinstance(value, u.Quantity | float | int) else repr(value)


def _in_unit_of(value: Value, like: Value, name: str) -> float:
    """Return one finite number: days for a date, and otherwise in the unit of ``like``."""
    if isinstance(like, Time) or is_calendar_date(like):
        return single_day(value, name)
    if isinstance(like, u.Quantity) and like.unit != u.one:
        return _validate.scalar(_validate.in_unit(value, like.unit, name), name)
    return _validate.number(value, name)


@dataclass(frozen=True, eq=False, repr=False)
class Normal:
    """A Gaussian.

    Parameters
    ----------
    mean : Quantity, Time or float
        In any unit that suits the parameter.
    sigma : Quantity or float
        The standard deviation; a span of time if ``mean`` is a date.
    """

    mean: Value
    sigma: u.Quantity | float

    def __post_init__(self) -> None:
        _in_unit_of(self.mean, self.mean, "The mean of a Normal")
        like = 1 * u.day if isinstance(self.mean, Time) else self.mean
        if _in_unit_of(self.sigma, like, "The sigma of a Normal") <= 0:
            raise DataError(
                f"The sigma of a Normal must be positive, got {as_text(self.sigma)}. To fix a "
                "parameter, give its value in place of a distribution."
            )

    def __repr__(self) -> str:
        return f"Normal({as_text(self.mean)}, {as_text(self.sigma)})"


@dataclass(frozen=True, eq=False, repr=False)
class _Range:
    low: Value
    high: Value

    def __post_init__(self) -> None:
        kind = type(self).__name__
        like = self.low if isinstance(self.low, u.Quantity | Time) else self.high
        low, high = (_in_unit_of(x, like, f"Each end of a {kind}") for x in (self.low, self.high))
        if low >= high:
            raise DataError(f"{self!r} is empty. Give the lower end first, then a higher one.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({as_text(self.low)}, {as_text(self.high)})"


class Uniform(_Range):
    """A density that is constant between two ends.

    Parameters
    ----------
    low, high : Quantity, Time or float
        A range of angles may cross zero, as from -20° to 20°.
    """


class LogUniform(_Range):
    """A density that is constant in the logarithm between two ends.

    Parameters
    ----------
    low, high : Quantity or float
        Both positive.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.low, Time) or u.Quantity(self.low).value <= 0:
            raise DataError(f"{self!r} has no logarithm: it must begin above zero. Use Uniform.")


@dataclass(frozen=True, eq=False)
class Beta:
    """A density proportional to x^(a - 1) (1 - x)^(b - 1), for an eccentricity.

    Parameters
    ----------
    a, b : float
        Both positive. Below 1 the density has no maximum, so a best fit takes that shape as 1; the
        posterior takes it as given.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        for shape in (self.a, self.b):
            value = _validate.number(shape, "Each shape of a Beta")
            _validate.require_all(value > 0, value, "Each shape of a Beta", "positive")


def is_fixed(known: object) -> bool:
    """Say whether what is known of a parameter is its very value."""
    return not isinstance(known, Normal | _Range | Beta)


#: What ``priors=`` takes for one parameter. A plain value fixes it.
Known: TypeAlias = Normal | Uniform | LogUniform | Beta | Value
