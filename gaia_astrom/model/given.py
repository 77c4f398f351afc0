"""The priors that users give, on plain numbers. Each takes its coordinate from a default prior."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import astropy.units as u
import numpy as np

from gaia_astrom import _validate, priors
from gaia_astrom._time import single_day, warn_if_implausible
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.model.parameters import inner_unit, is_date, unit_of
from gaia_astrom.model.priors import Prior

_ONE_SIGMA = np.array([0.1587, 0.8413])
_LEAST_SHARE = 1e-6  # Of a density, within the bounds that its parameter has.


@dataclass(frozen=True, kw_only=True)
class Given(Prior, ABC):
    """A distribution that is cut off at ``low`` and ``high``, and normalised between them."""

    default: Prior = field(default_factory=Prior)

    @abstractmethod
    def _log_uncut(self, value: FloatArray) -> FloatArray: ...

    @abstractmethod
    def share_below(self, value: Floats) -> Floats:
        """Return the cumulative distribution before it is cut off."""

    @abstractmethod
    def _value_at(self, share: Floats) -> Floats: ...

    @cached_property
    def share(self) -> float:
        """How much of the distribution is within the bounds."""
        return float(self.share_below(self.high) - self.share_below(self.low))

    @cached_property
    def centre(self) -> float:
        """The median."""
        return float(self.quantile(0.5))

    @cached_property
    def spread(self) -> float:
        """Half the central 68% interval."""
        return float(np.ptp(self.quantile(_ONE_SIGMA))) / 2

    @property
    def as_measurement(self) -> tuple[float, float] | None:
        return None

    def quantile(self, share: Floats) -> FloatArray:
        """Return the values below which these shares lie."""
        values = self._value_at(self.share_below(self.low) + share * self.share)
        return np.clip(values, self.low, self.high)

    def log_density(self, value: FloatArray) -> FloatArray:
        inside = self._log_uncut(np.clip(value, self.low, self.high)) - math.log(self.share)
        return np.where(self.allows(value), inside, -np.inf)

    def coordinate(self, value: FloatArray) -> FloatArray:
        return self.default.coordinate(np.clip(value, self.low, self.high))

    def value(self, coordinate: FloatArray) -> FloatArray:
        return self.default.value(coordinate)

    def log_slope(self, value: FloatArray) -> FloatArray:
        return self.default.log_slope(value)

    @cached_property
    def _reach(self) -> float:
        return float(np.ptp(self.coordinate(self.quantile(_ONE_SIGMA))))

    def reach(self, value: float) -> float:
        return self._reach


class Fixed(Given):
    """The one value ``low``. It has no coordinate, and adds nothing to a density."""

    def _log_uncut(self, value: FloatArray) -> FloatArray:
        return np.zeros_like(value)

    def share_below(self, value: Floats) -> Floats:
        return np.heaviside(value - self.low, 0.0)

    def _value_at(self, share: Floats) -> Floats:
        return self.low + 0 * share

    def log_density(self, value: FloatArray) -> FloatArray:
        return self._log_uncut(value)


@dataclass(frozen=True, kw_only=True)
class Gaussian(Given):
    """A normal distribution."""

    sigma: float
    mean: float = 0.0

    @property
    def as_measurement(self) -> tuple[float, float] | None:
        unbounded = Prior(self.low, self.high).as_measurement
        return None if unbounded is None else (self.mean, 1 / self.sigma)

    def _log_uncut(self, value: FloatArray) -> FloatArray:
        return -0.5 * (self.residual(value) ** 2 + math.log(math.tau * self.sigma**2))

    def share_below(self, value: Floats) -> Floats:
        from scipy.special import ndtr  # Slow to import, and plain fits do without it.

        return ndtr((value - self.mean) / self.sigma)

    def _value_at(self, share: Floats) -> Floats:
        from scipy.special import ndtri

        return self.mean + self.sigma * ndtri(share)

    def residual(self, value: FloatArray) -> FloatArray:
        return (value - self.mean) / self.sigma


class Flat(Given):
    """A uniform distribution."""

    def _log_uncut(self, value: FloatArray) -> FloatArray:
        return np.full_like(value, -math.log(self.high - self.low))

    def share_below(self, value: Floats) -> Floats:
        return np.clip((value - self.low) / (self.high - self.low), 0, 1)

    def _value_at(self, share: Floats) -> Floats:
        return self.low + share * (self.high - self.low)


class LogFlat(Given):
    """A distribution that is uniform in the logarithm, as a fit then takes it to be too."""

    def _log_uncut(self, value: FloatArray) -> FloatArray:
        return -np.log(value * math.log(self.high / self.low))

    def share_below(self, value: Floats) -> Floats:
        inside = np.clip(value, self.low, self.high)
        return np.log(inside / self.low) / math.log(self.high / self.low)

    def _value_at(self, share: Floats) -> Floats:
        return self.low * (self.high / self.low) ** share


@dataclass(frozen=True, kw_only=True)
class BetaShaped(Given):
    """A Beta distribution."""

    a: float
    b: float

    def _log_uncut(self, value: FloatArray) -> FloatArray:
        from scipy.special import betaln

        return log_beta_shape((self.a, self.b), np.maximum(value, 1e-300)) - betaln(self.a, self.b)

    def share_below(self, value: Floats) -> Floats:
        from scipy.special import betainc

        return betainc(self.a, self.b, np.clip(value, 0, 1))

    def _value_at(self, share: Floats) -> Floats:
        from scipy.special import betaincinv

        return betaincinv(self.a, self.b, share)

    def residual(self, value: FloatArray) -> FloatArray:
        a, b = shapes = max(self.a, 1), max(self.b, 1)
        mode = (a - 1) / max(a + b - 2, 1e-300)
        at, peak = np.clip(value, 1e-12, 1 - 1e-12), np.clip(mode, 1e-12, 1 - 1e-12)
        penalty = np.maximum(2 * (log_beta_shape(shapes, peak) - log_beta_shape(shapes, at)), 0)
        # With the mode at an end, the square root would have no derivative there.
        return np.sqrt(penalty + 1) if min(shapes) == 1 else np.sign(at - mode) * np.sqrt(penalty)


def log_beta_shape(shapes: tuple[float, float], value: FloatArray) -> FloatArray:
    """Return ln of a Beta distribution's density, without its normalising constant."""
    alpha, beta = shapes
    return (beta - 1) * np.log1p(-value) + (0.0 if alpha == 1 else (alpha - 1) * np.log(value))


def as_given(name: str, known: priors.Known, default: Prior) -> Given:
    """Return a user's prior in the units of `Values`, within the bounds of the default one."""
    return (_converted if priors.is_fixed(known) else _remembered)(name, known, default)


def _converted(name: str, known: priors.Known, default: Prior) -> Given:
    label, unit = f"The prior on {name}", inner_unit(name)

    def amount(value: object) -> float:
        if not unit.bases:
            return _validate.number(value, label)
        if isinstance(value, int | float) and value == 0:
            return 0.0
        return _validate.scalar(_validate.in_unit(value, unit, label), label)

    def place(value: priors.Value) -> float:
        return single_day(value, label) if is_date(name) else amount(value)

    given: Given
    if isinstance(known, priors.Normal):
        given = Gaussian(mean=place(known.mean), sigma=amount(known.sigma))
    elif isinstance(known, priors.Uniform | priors.LogUniform):
        kind = Flat if isinstance(known, priors.Uniform) else LogFlat
        given = kind(place(known.low), place(known.high))
    elif isinstance(known, priors.Beta):
        if unit.bases:
            raise DataError(f"{label} is a Beta, which suits only a pure number such as e.")
        given = BetaShaped(0.0, 1.0, a=float(known.a), b=float(known.b))
    elif isinstance(known, tuple | list):
        raise DataError(
            f"{label} is a {type(known).__name__}, which could mean a range or a value and its "
            "error. Write ga.priors.Uniform(low, high) or ga.priors.Normal(mean, sigma)."
        )
    else:
        given = Fixed(*[place(known)] * 2)
    if is_date(name):
        warn_if_implausible(given.centre, label)
    low, high = max(given.low, default.low), min(given.high, default.high)
    cut = replace(given, low=low, high=high, default=default)
    if low > high or not (isinstance(cut, Fixed) or (low < high and cut.share > _LEAST_SHARE)):
        ends = (u.Quantity(x, unit).to(unit_of(name)) for x in (default.low, default.high))
        raise DataError(
            f"{label}, {priors.as_text(known)}, allows no value that it can have, which is from "
            + "{:g} to {:g}. Check the numbers and their unit.".format(*ends)
        )
    return cut


# A fit builds several models from its own copies of the distributions.
_remembered = lru_cache(maxsize=64)(_converted)
