"""The mass function of an orbit that astrometry alone detects, under the noise that it leaves."""

import math

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import (
    FitSettings,
    Problem,
    Projection,
    RobustProblem,
    Solution,
    describe_orbits,
    robust_noise_about,
)
from gaia_astrom.inference.intervals import central_interval
from gaia_astrom.inference.masses.plain import (
    N_DRAWS,
    MassFunction,
    log_amrf_error,
    lognormal_mass_function,
    mass_function,
    mass_inputs,
)
from gaia_astrom.inference.masses.prior_sum import sum_over_priors
from gaia_astrom.observation import number_visits

#: The probability of the interval in a survey's rows. It always holds the central value.
QUOTED_PROBABILITY = 0.9

# Below these fractional errors, of the AMRF and of the period, first order agrees with the sum.
_LINEAR_AMRF_ERROR, _LINEAR_PERIOD_ERROR = 0.06, 0.03
_NOT_ONE_MINIMUM = {"rival_periods", "period_at_range_edge"}
_LEAST_DOF = 10  # With fewer visits, the transits within them still measure the noise.
_NEAR_ONE_YEAR = 0.1  # In cycles a year.
_INFLATED, _ABSORBED_SHARE = 10.0, 0.2


def is_absorbed(solution: Solution, index: int) -> bool:
    """Say whether the parallax can take up so much of an orbit that its size is not measured.

    The orbit then inflates the parallax's error tenfold, to over a fifth of a0. The error of a0
    is no guide: it is small wherever the fit stops at the least a0 along the degeneracy.
    """
    period, a0, _, covariance = mass_inputs(solution, index)
    error = math.sqrt(covariance[2, 2])
    scale = math.sqrt(max(solution.chi2 / max(solution.dof, 1), 1.0))
    return bool(
        abs(DAYS_PER_YEAR / period - 1) < _NEAR_ONE_YEAR
        and error > _INFLATED * solution.single_star_errors[2]
        and scale * error > _ABSORBED_SHARE * a0
    )


def measure_mass_function(
    problem: Problem, settings: FitSettings, solution: Solution, index: int
) -> MassFunction | None:
    """Return the mass function, or None without a positive parallax.

    ``problem`` has the rows that were fitted, with their stated errors. The central value is the
    best fit's, unless the draws reject that, as they may on a partial arc or beside an outlier:
    then it is their median.
    """
    period, a0, parallax, _ = mass_inputs(solution, index)
    if parallax <= 0:
        return None
    problem, shapes = _with_real_noise(problem, settings, solution)
    values, covariance, *_ = describe_orbits(problem, problem.project(), shapes)
    refined = solution._replace(values=values, covariance=covariance)
    if _is_linear(refined, index):
        _, draws, unbounded, periods = lognormal_mass_function(*mass_inputs(refined, index))
    else:
        sizes = np.array([orbit.a0 for orbit in refined.orbits])
        *inputs, unbounded = sum_over_priors(problem, settings, shapes, sizes, index, N_DRAWS)
        draws = mass_function(*inputs)
        draws, periods = draws[draws > 0], inputs[0][draws > 0]  # Those with a positive parallax.
        if not draws.size:
            return None
    best = float(mass_function(period, a0, parallax))
    low, high = central_interval(draws, QUOTED_PROBABILITY)
    central = best if low <= best <= high else float(np.median(draws))
    return MassFunction(central, draws, unbounded, periods)


def _with_real_noise(
    problem: Problem, settings: FitSettings, solution: Solution
) -> tuple[Problem, FloatArray]:
    """Return the problem with the noise that the orbits leave, and their rows (f, e, M₀) in it."""
    stated = problem.project(solution.jitter)
    shapes = stated.shapes_of(solution.orbits)
    # The noise is itself measured from few visits, so errors have the variance of Student's t.
    dof = max(number_visits(problem.arrays.days).max() + 1 - len(solution.values), _LEAST_DOF)
    factor = math.sqrt(dof / (dof - 2))
    if solution.noise is None:
        problem, shapes = robust_noise_about(problem, settings, shapes, solution.jitter)
        # Small residuals may be luck, so the star is never taken as better measured than stated.
        factor = max(factor, _precision_gain(problem, stated))
    else:
        problem = problem.reweighted(solution.noise)
    arrays = problem.arrays._replace(position_error=factor * problem.arrays.position_error)
    return problem._replace(arrays=arrays), shapes


def understatement(problem: Problem, solution: Solution) -> float:
    """Return how many times too small the astrometry's formal errors are for the noise left."""
    if solution.noise is not None:
        return 1.0
    robust, stated = RobustProblem(problem, solution.jitter), problem.project(solution.jitter)
    noise = robust.unbiased_about(stated.shapes_of(solution.orbits))
    return max(1 / _precision_gain(robust.problem.reweighted(noise), stated), 1.0)


def _precision_gain(problem: Problem, stated: Projection) -> float:
    gains = problem.project().triangle.diagonal() / stated.triangle.diagonal()
    return math.exp(np.log(gains).mean())


def _is_linear(solution: Solution, index: int) -> bool:
    period, a0, parallax, covariance = mass_inputs(solution, index)
    return bool(
        _NOT_ONE_MINIMUM.isdisjoint(solution.flags)
        and parallax > 0
        and log_amrf_error(period, a0, parallax, covariance) < _LINEAR_AMRF_ERROR
        and covariance[0, 0] < (_LINEAR_PERIOD_ERROR * period) ** 2
    )
