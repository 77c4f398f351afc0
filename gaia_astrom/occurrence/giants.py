"""Giant planets, from radial-velocity surveys (Perryman et al. 2014, Section 3.2, items 2 to 4)."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.occurrence.mass_radius import GIANT_MASS
from gaia_astrom.occurrence.model import PiecewiseModel, checked_hosts
from gaia_astrom.occurrence.power_law import Box, PowerLaw
from gaia_astrom.orbits import plain

_SHORTEST, _KEPLER_LIMIT, _LONGEST = 2.0, 418.0, 3652.5  # Days.
_LIGHTEST, _HEAVIEST = 0.1, 15.0  # Jupiter masses.
_HIGHEST_METALLICITY = 0.4


def _giant_boxes(coefficient: Floats, mass_slope: float, period_slope: float) -> list[Box]:
    """Spread a law over the paper's range, which leaves light, close planets to Kepler."""
    limits = ((GIANT_MASS, _HEAVIEST, _SHORTEST), (_LIGHTEST, GIANT_MASS, _KEPLER_LIMIT))
    return [
        Box(coefficient, PowerLaw(low, high, mass_slope), PowerLaw(days, _LONGEST, period_slope))
        for low, high, days in limits
    ]


def _cumming_boxes(factor: Floats) -> list[Box]:
    # 10.5% of Sun-like stars have a planet in the range that the survey covered.
    surveyed = Box(1.0, PowerLaw(0.3, 10, -0.31), PowerLaw(2, 2000, 0.26))
    return _giant_boxes(0.105 / surveyed.total * factor, surveyed.mass.slope, surveyed.period.slope)


def _johnson(star_mass: Floats, metallicity: Floats) -> Broadcast:
    iron = np.minimum(metallicity, _HIGHEST_METALLICITY)
    return np.clip(star_mass, 0.5, 2.0) * 10 ** (1.2 * iron)


def johnson_factor(*, star_mass: u.Quantity, metallicity: ArrayLike = 0) -> Broadcast:
    """Return how much more often a star has a giant planet than the Sun does.

    Johnson et al. (2010, PASP 122, 905) find M × 10^(1.2 [Fe/H]). As in the paper, it is held
    constant below 0.5 and above 2 solar masses, and above [Fe/H] = 0.4.

    Parameters
    ----------
    star_mass : Quantity [mass]
        Of the host.
    metallicity : array_like, optional
        [Fe/H] in dex.

    Returns
    -------
    float or ndarray
    """
    return _johnson(*checked_hosts(star_mass, metallicity))


@dataclass(frozen=True)
class Cumming(PiecewiseModel):
    """Giants of Sun-like stars, as mass^-0.31 × period^0.26 (Cumming et al. 2008, PASP 120, 531).

    The paper extends the law to 0.3 to 15 Jupiter masses from 2 days to 10 years, and to 0.1 to
    0.3 Jupiter masses from 418 days to 10 years. It is the same for every host.
    """

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        return _cumming_boxes(1.0)


@dataclass(frozen=True)
class JohnsonCumming(PiecewiseModel):
    """`Cumming`'s giants, scaled for each host by `johnson_factor`."""

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        return _cumming_boxes(_johnson(star_mass, metallicity))


@dataclass(frozen=True)
class Montet(PiecewiseModel):
    """Giants of M dwarfs (Montet et al. 2014, ApJ 781, 28; Perryman et al. 2014, eqs. 9 and 10).

    A star has 0.039 M^0.8 × 10^(3.8 [Fe/H]) planets of 1 to 13 Jupiter masses within 20 au, spread
    as mass^-0.94 and evenly in ln a. The paper gives no inner limit and no cap on [Fe/H]: this
    takes a period of 2 days and 0.4, and the range of `Cumming`.
    """

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        iron = np.minimum(metallicity, _HIGHEST_METALLICITY)
        planets = 0.039 * star_mass**0.8 * 10 ** (3.8 * iron)
        masses = PowerLaw(1, 13, -0.94)
        innermost = plain.semimajor_axis(star_mass, u.day.to(u.yr, _SHORTEST))
        ln_period_span = 1.5 * np.log(20 / innermost)
        return _giant_boxes(planets / (masses.integral() * ln_period_span), masses.slope, 0.0)
