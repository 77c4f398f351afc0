"""Companion masses and their linearised errors on plain arrays, which broadcast."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting import Solution
from gaia_astrom.model import numbered, parameter_names
from gaia_astrom.orbits import plain

AMRF_CLASSES = ("I", "II", "III")


class MassEstimate(NamedTuple):
    """Masses in solar masses. Without a positive parallax they are NaN, and the class is 0."""

    mass: Any
    mass_error: Any
    mass_function: Any
    amrf: Any
    amrf_error: Any
    amrf_class: Any
    class_probabilities: Any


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
    each = np.linspace(0, n_stars ** (-1 / exponent), 2001)
    return float(plain.photocentre_axis(1, n_stars * each, 1, n_stars * each**exponent).max()) / (
        plain.KEPLER_CONSTANT ** (1 / 3)
    )


def mass_function(period: Any, a0: Any, parallax: Any) -> Any:
    """Return the astrometric mass function, from days and mas."""
    return plain.mass_function(a0 / parallax, period / DAYS_PER_YEAR)


def log_amrf_error(period: Any, a0: Any, parallax: Any, covariance: Any) -> Any:
    """Return the error of ln(a0 / ϖ / P^(2/3)), from the covariance of P, a0 and ϖ."""
    slope = np.stack(np.broadcast_arrays(-2 / 3 / period, 1 / a0, -1 / parallax), axis=-1)
    return np.sqrt(np.einsum("...i,...ij,...j->...", slope, covariance, slope).clip(0))


def mass_inputs(solution: Solution, index: int = 0) -> tuple[float, float, float, Any]:
    """Return the period, a0 and parallax of a solution's orbit, and their covariance."""
    names = parameter_names(solution.linear_names, solution.n_orbits)
    rows = [names.index(x) for x in (numbered("period", index), numbered("a0", index), "parallax")]
    period, a0, parallax = solution.values[rows].tolist()
    return period, a0, parallax, solution.covariance[np.ix_(rows, rows)]


def estimate_mass(
    period: Any,
    a0: Any,
    parallax: Any,
    covariance: Any,
    star_mass: Any,
    star_mass_error: Any = 0.0,
    flux_ratio: Any = 0.0,
) -> MassEstimate:
    """Return masses from days, mas and solar masses; ``covariance`` is of P, a0 and ϖ."""
    from scipy.special import ndtr

    parallax = np.where(parallax > 0, parallax, np.nan)
    a0 = np.where(a0 > 0, a0, np.nan)
    function = mass_function(period, a0, parallax)
    amrf = np.cbrt(function / star_mass)
    ratio = plain.mass_ratio(amrf, flux_ratio)
    # d ln q / d ln A, from A (1 + S) = (q - S) / (1 + q)^(2/3).
    slope = 1 / (ratio / (ratio - flux_ratio) - 2 / 3 * ratio / (1 + ratio))
    of_orbit, of_star = (
        log_amrf_error(period, a0, parallax, covariance),
        star_mass_error / star_mass,
    )
    spread = np.hypot(of_orbit, of_star / 3)
    single, pair = amrf_limits()
    with np.errstate(divide="ignore"):
        first, third = ndtr(np.log(single / amrf) / spread), ndtr(np.log(amrf / pair) / spread)
    return MassEstimate(
        mass=ratio * star_mass,
        mass_error=ratio * star_mass * np.hypot(slope * of_orbit, (1 - slope / 3) * of_star),
        mass_function=function,
        amrf=amrf,
        amrf_error=amrf * spread,
        amrf_class=np.isfinite(amrf).astype(int) + (amrf > single) + (amrf > pair),
        class_probabilities=np.stack([first, (1 - first - third).clip(0), third], axis=-1),
    )
