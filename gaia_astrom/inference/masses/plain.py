"""Mass functions, masses and their draws on plain numbers: days, mas and solar masses."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import Broadcast, FloatArray, Floats, Seed
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Solution, masses_inside
from gaia_astrom.inference.intervals import central_interval
from gaia_astrom.model import System, numbered
from gaia_astrom.orbits import plain

AMRF_CLASSES = ("I", "II", "III")
N_DRAWS = 10_000
#: Where planets end, and brown dwarfs.
HEAVIEST_PLANET, HEAVIEST_BROWN_DWARF = 13 * plain.JUPITER_MASS, 80 * plain.JUPITER_MASS

_WIDEST_LINEAR_ERROR = 10.0  # In ln AMRF. The mass is unbounded by then, and draws would overflow.


class MassFunction(NamedTuple):
    """The central value and draws, and the probability that the data set no upper bound."""

    best: float
    draws: FloatArray
    unbounded_share: float = 0.0
    #: The period in days that goes with each draw, if it is known.
    periods: FloatArray | None = None


def amrf_limits(exponent: float = 5) -> tuple[float, float]:
    """Return the boundaries of the AMRF classes (Shahaf et al. 2019, MNRAS 487, 5610).

    Parameters
    ----------
    exponent : float, optional
        β in the mass–luminosity relation L ∝ M^β of the main sequence, in the band observed.

    Returns
    -------
    single, pair : float
        The largest astrometric mass-ratio function that one main-sequence companion can give, and
        that a close pair of equal ones can, while fainter than the star.
    """
    beta = _validate.number(exponent, "exponent")
    _validate.require_all(1 < beta <= 20, beta, "exponent", "above 1 and at most 20")
    return _largest_amrf(beta, 1), _largest_amrf(beta, 2)


@cache
def _largest_amrf(exponent: float, n_stars: int) -> float:
    """Try ``n_stars`` equal companions of every mass at which the star outshines them."""
    mass = np.linspace(0, n_stars ** (-1 / exponent), 2001)
    axis = plain.photocentre_axis(1, n_stars * mass, 1, n_stars * mass**exponent)
    return float(axis.max()) / plain.KEPLER_CONSTANT ** (1 / 3)


def amrf_class(amrf: float, limits: Floats | tuple[float, float] | None = None) -> str:
    """Return the class of a mass-ratio function, by default between `amrf_limits`."""
    return AMRF_CLASSES[int(np.searchsorted(amrf_limits() if limits is None else limits, amrf))]


def mass_function(period: Floats, a0: Floats, parallax: Floats) -> Broadcast:
    """Return the astrometric mass function, from days and mas."""
    return plain.mass_function(a0 / parallax, period / DAYS_PER_YEAR)


def log_amrf_error(
    period: Floats, a0: Floats, parallax: Floats, covariance: FloatArray
) -> Broadcast:
    """Return the error of ln(a0 / ϖ / P^(2/3)), from the covariance of P, a0 and ϖ."""
    slope = np.stack(np.broadcast_arrays(-2 / 3 / period, 1 / a0, -1 / parallax), axis=-1)
    return np.sqrt(np.einsum("...i,...ij,...j->...", slope, covariance, slope).clip(0))


def mass_inputs(solution: Solution, index: int = 0) -> tuple[float, float, float, FloatArray]:
    """Return the period, a0 and parallax of a solution's orbit, and their covariance."""
    values, covariance = solution.select(
        numbered("period", index), numbered("a0", index), "parallax"
    )
    period, a0, parallax = values.tolist()
    return period, a0, parallax, covariance


def lognormal_mass_function(
    period: float, a0: float, parallax: float, covariance: FloatArray
) -> MassFunction:
    """Draw with a Gaussian logarithm: a partial arc's degeneracy, a0 ∝ P^(2/3), is linear in it."""
    best = mass_function(period, a0, parallax)
    error = log_amrf_error(period, a0, parallax, covariance) if a0 else 0
    spread = min(error, _WIDEST_LINEAR_ERROR)
    draws = best * np.exp(3 * spread * _normal_quantiles(N_DRAWS))
    periods = period * np.exp(min(math.sqrt(covariance[0, 0]) / period, 1) * _shuffled_quantiles())
    return MassFunction(best, draws, periods=periods)


@cache
def _shuffled_quantiles() -> FloatArray:
    return np.random.default_rng(0).permutation(_normal_quantiles(N_DRAWS))


@lru_cache(maxsize=4)
def _normal_quantiles(size: int, above: float = -np.inf) -> FloatArray:
    """Return standard normal deviates that are evenly spaced in probability."""
    from scipy.special import ndtr, ndtri

    return _validate.read_only(-ndtri(ndtr(-above) * (np.arange(size, 0, -1) - 0.5) / size))


def given_star_mass(
    mass: u.Quantity | None, error: u.Quantity | None
) -> tuple[float, float] | None:
    """Return a user's ``star_mass`` and ``star_mass_error`` in solar masses, if there are any."""
    if mass is None:
        if error is not None:
            raise DataError("star_mass_error needs star_mass.")
        return None
    spread = _validate.non_negative_scalar(0 if error is None else error, u.Msun, "star_mass_error")
    return _validate.positive_scalar(mass, u.Msun, "star_mass"), spread


def star_mass_draws(mass: float, error: float, size: int, rng: Seed = 0) -> FloatArray:
    """Return draws from a Gaussian that is cut off at zero, in a random order."""
    if not error:
        return np.full(size, mass)
    deviates = _normal_quantiles(size, above=-mass / error)
    return mass + error * _validate.generator(rng).permutation(deviates)


def mass_inside(
    solution: Solution,
    weighed: Sequence[bool | None],
    index: int,
    star: float,
    stars: FloatArray,
    rng: Seed = 0,
) -> tuple[float, FloatArray]:
    """Return the mass of the star and of the companions inside an orbit, and draws of it.

    ``stars`` are draws of the star's mass. An inner orbit's size is drawn from its formal error.
    """
    best, generator = solution.named_values, _validate.generator(rng)
    drawn = dict(best)
    for k in np.flatnonzero([bool(each) for each in weighed]).tolist():
        error = min(float(log_amrf_error(*mass_inputs(solution, k))), 1.0)
        name = numbered("a0", k)
        drawn[name] = best[name] * np.exp(error * generator.standard_normal(len(stars)))
    central, draws = (
        masses_inside(System(values, solution.n_orbits), weighed, mass)[index]
        for values, mass in ((best, star), (drawn, stars))
    )
    return float(np.squeeze(central)), np.asarray(draws)


def mass_interval(
    masses: FloatArray, unbounded_share: float, probability: float
) -> tuple[float, float]:
    """Return the central interval of draws. It is open if its upper tail is all unbounded."""
    low, high = central_interval(masses, probability)
    return float(low), math.inf if unbounded_share > (1 - probability) / 2 else float(high)
