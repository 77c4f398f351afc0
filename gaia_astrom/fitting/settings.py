"""What to search for, checked once and held as plain floats."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.observation import METRES_PER_SECOND
from gaia_astrom.priors import Known

MAX_FREQUENCIES = 2_000_000
MAX_ORBITS, MAX_VELOCITY_ORBITS = 3, 8
DEFAULT_PRIOR = (1.0, 3.0)
_DEFAULT_PERIODS = (10.0, 62.5 * DAYS_PER_YEAR)
_KM_PER_SECOND = u.km / u.s

#: The paper's search, 0.016 to 1.6 cycles a year at every frequency: ``fit_orbit(obs, **PAPER)``.
PAPER: dict[str, Any] = {
    "period_range": (1 / 1.6 * u.yr, 1 / 0.016 * u.yr),
    "oversample": 20,
    "eccentricity_prior": (1, 3),
    "search": "exhaustive",
}

#: Two quantities, or one quantity of two values.
QuantityPair: TypeAlias = Sequence[u.Quantity] | u.Quantity
Jitter = Literal["fit"] | tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The options of `fit_orbit`, without units. `from_options` checks and converts them.

    Attributes
    ----------
    period_range : tuple of float
        In days.
    jitter : "fit" or tuple of float
        In mas: one for all data sets, or one for each.
    radial_velocity : float or None
        In km/s.
    frame_prior : tuple of float or None
        In mas and mas/yr.
    rv_jitter : "fit" or tuple of float
        In m/s: one for all instruments, or one for each.
    oversample, eccentricity_prior, search, n_orbits, outliers, rv_trend, rv_amplitude
        As for `fit_orbit`.
    colour_term, noise, rv_activity
        Likewise.
    priors : tuple of pairs
        Each parameter's name and its prior, as that was given.
    rv_night : float
        In days: the longest run of exposures that counts as one velocity. It is 0 if none do.
    rv_outliers : tuple of int
        The rows of the velocities that are left out.
    """

    period_range: tuple[float, float] = _DEFAULT_PERIODS
    oversample: float = 20.0
    eccentricity_prior: tuple[float, float] | None = DEFAULT_PRIOR
    jitter: Jitter = (0.0,)
    search: str = "fast"
    n_orbits: int | str = 1
    outliers: str = "report"
    radial_velocity: float | None = None
    frame_prior: tuple[float, float] | None = None
    rv_jitter: Jitter = "fit"
    rv_trend: bool = False
    rv_amplitude: str = "tied"
    colour_term: bool = False
    noise: str = "gaussian"
    priors: tuple[tuple[str, Known], ...] = ()
    rv_night: float = 0.0
    rv_activity: tuple[str, ...] = ()
    rv_outliers: tuple[int, ...] = ()

    @classmethod
    def from_options(
        cls,
        *,
        period_range: QuantityPair | None = None,
        oversample: float = 20,
        eccentricity_prior: tuple[float, float] | None = DEFAULT_PRIOR,
        jitter: object = 0,
        search: str = "fast",
        n_orbits: int | str = 1,
        outliers: str = "report",
        radial_velocity: u.Quantity | None = None,
        frame_prior: QuantityPair | None = None,
        rv_jitter: object = "fit",
        rv_trend: bool = False,
        rv_amplitude: str = "tied",
        colour_term: bool = False,
        noise: str = "gaussian",
    ) -> Self:
        """Check and convert keyword arguments of `fit_orbit`."""
        _validate.choice(search, ("fast", "exhaustive"), "search")
        _validate.choice(outliers, ("report", "drop"), "outliers")
        _validate.choice(n_orbits, (*range(1, MAX_ORBITS + 1), "auto"), "n_orbits")
        _validate.choice(rv_amplitude, ("tied", "free"), "rv_amplitude")
        _validate.instance(rv_trend, (bool, np.bool_), "rv_trend")
        _validate.instance(colour_term, (bool, np.bool_), "colour_term")
        _validate.choice(noise, ("gaussian", "robust"), "noise")
        if noise == "robust" and any(checked_jitter(jitter)):
            raise DataError('noise="robust" fits the scale of the errors itself. Leave jitter out.')
        density = _validate.number(oversample, "oversample")
        if density < 1:
            raise DataError(f"oversample must be at least 1, got {density:g}. The default is 20.")
        return cls(
            period_range=_period_range(period_range),
            oversample=density,
            eccentricity_prior=_eccentricity_prior(eccentricity_prior),
            jitter=checked_jitter(jitter),
            search=search,
            n_orbits=n_orbits if isinstance(n_orbits, str) else int(n_orbits),
            outliers=outliers,
            radial_velocity=checked_velocity(radial_velocity),
            frame_prior=checked_frame_prior(frame_prior),
            rv_jitter=checked_jitter(rv_jitter, "rv_jitter", METRES_PER_SECOND),
            rv_trend=bool(rv_trend),
            rv_amplitude=rv_amplitude,
            colour_term=bool(colour_term),
            noise=noise,
        )

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The lowest and highest frequency, in cycles a year."""
        return DAYS_PER_YEAR / self.period_range[1], DAYS_PER_YEAR / self.period_range[0]

    def limits(self, span: float) -> tuple[float, float, float, float, float]:
        """Return the range, the time span in years and the prior's shapes, as kernels take them."""
        return *self.frequency_range, span, *(self.eccentricity_prior or (1.0, 1.0))

    def frequency_step(self, span: float) -> float:
        """Return the grid's step, in cycles a year, refusing a grid too large to search."""
        lowest, highest = self.frequency_range
        size = (highest - lowest) * self.oversample * span
        if size > MAX_FREQUENCIES:
            raise DataError(
                f"The frequency grid would have {size:.3g} points, and the limit is "
                f"{MAX_FREQUENCIES:,}. Raise the shortest period in period_range "
                f"({self.period_range[0]:g} d), lower oversample ({self.oversample:g}), or check "
                f"the time span of the data ({span:.3g} yr)."
            )
        return 1 / (self.oversample * span)

    def frequencies(self, span: float) -> FloatArray:
        """Return the grid, in cycles a year. Its last step is cut short at the end of the range."""
        lowest, highest = self.frequency_range
        step = self.frequency_step(span)
        size = math.ceil((highest - lowest) / step) + 1
        return np.minimum(lowest + step * np.arange(size), highest)


def _pair(value: object, name: str, example: str) -> tuple[object, object]:
    try:
        first, second = value if isinstance(value, Iterable) else ()
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a pair, such as {example}; got {value!r:.80}.") from None
    return first, second


def _period_range(period_range: object) -> tuple[float, float]:
    if period_range is None:
        return _DEFAULT_PERIODS
    shortest, longest = (
        _validate.positive_scalar(period, u.day, "period_range")
        for period in _pair(period_range, "period_range", "(10 * u.day, 20 * u.yr)")
    )
    if shortest >= longest:
        raise DataError(
            f"period_range is {'empty' if shortest == longest else 'reversed'}: {shortest:g} d to "
            f"{longest:g} d. Give the shortest period first, then a longer one."
        )
    return shortest, longest


def _eccentricity_prior(prior: object) -> tuple[float, float] | None:
    if prior is None:
        return None
    name = "eccentricity_prior"
    alpha, beta = (
        _validate.scalar(_validate.numbers(shape, name), f"Each shape in {name}")
        for shape in _pair(prior, name, "(1, 3)")
    )
    if min(alpha, beta) < 1:
        raise DataError(
            f"eccentricity_prior has a shape below 1, ({alpha:g}, {beta:g}): such a Beta "
            "distribution has no maximum to fit. Use (1, 3), as the paper does, or None."
        )
    return alpha, beta


def checked_jitter(jitter: object, name: str = "jitter", unit: u.UnitBase = u.mas) -> Jitter:
    """Return "fit", or the jitter of all data sets or of each, in ``unit``."""
    if isinstance(jitter, str):
        if jitter != "fit":
            kind = "an angle" if unit == u.mas else "a speed"
            raise DataError(f'{name} must be {kind} or "fit", got {jitter!r}.')
        return "fit"
    each = jitter if isinstance(jitter, list | tuple) else [jitter]
    values = [_validate.non_negative(value, unit, name).ravel() for value in each]
    return tuple(value for array in values for value in array.tolist())


def checked_velocity(velocity: u.Quantity | None) -> float | None:
    """Return a systemic velocity in km/s."""
    if velocity is None:
        return None
    value = _validate.in_unit(velocity, _KM_PER_SECOND, "radial_velocity")
    _validate.require_all(abs(value) < 3000, value, "radial_velocity", "under 3000 km/s in size")
    return _validate.scalar(value, "radial_velocity (the systemic one; a series goes in rv=)")


def checked_frame_prior(prior: object) -> tuple[float, float] | None:
    """Return the standard deviations of the frames' offset and spin, in mas and mas/yr."""
    if prior is None:
        return None
    offset, spin = _pair(prior, "frame_prior", "(0.6 * u.mas, 0.25 * u.mas / u.yr)")
    return (
        _validate.positive_scalar(offset, u.mas, "The offset in frame_prior"),
        _validate.positive_scalar(spin, u.mas / u.yr, "The spin in frame_prior"),
    )
