"""Companion masses and their linearised errors on plain arrays, which broadcast."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.fitting import Solution
from gaia_astrom.model import numbered
from gaia_astrom.orbits import plain

AMRF_CLASSES = ("I", "II", "III")


class MassEstimate(NamedTuple):
    """Solar masses, and the mass-ratio function. Without a positive parallax, all are NaN."""

    mass: Broadcast
    mass_error: Broadcast
    amrf: Broadcast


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


def estimate_mass(
    period: Floats,
    a0: Floats,
    parallax: Floats,
    covariance: FloatArray,
    star_mass: Floats,
    star_mass_error: Floats = 0.0,
    flux_ratio: Floats = 0.0,
) -> MassEstimate:
    """Return masses from days, mas and solar masses; ``covariance`` is of P, a0 and ϖ."""
    parallax = np.where(parallax > 0, parallax, np.nan)
    a0 = np.where(a0 > 0, a0, np.nan)
    amrf = np.cbrt(mass_function(period, a0, parallax) / star_mass)
    ratio = plain.mass_ratio(amrf, flux_ratio)
    # d ln q / d ln A, from A (1 + S) = (q - S) / (1 + q)^(2/3).
    slope = 1 / (ratio / (ratio - flux_ratio) - 2 / 3 * ratio / (1 + ratio))
    orbit_error = log_amrf_error(period, a0, parallax, covariance)
    star_error = star_mass_error / star_mass
    fractional_error = np.hypot(slope * orbit_error, (1 - slope / 3) * star_error)
    return MassEstimate(ratio * star_mass, ratio * star_mass * fractional_error, amrf)
