"""The whole fit on plain arrays: what `fit_orbit` wraps, and what loops over stars call."""

import math

import numpy as np

from gaia_astrom._kernels.covariance import elements_at
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.colour import with_colour_term
from gaia_astrom.fitting.astrometric.minimum import Minimum, describe_orbits
from gaia_astrom.fitting.astrometric.multiple import Candidate
from gaia_astrom.fitting.astrometric.outliers import Attempt, attempt, find_outliers
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.search import polish
from gaia_astrom.fitting.results.flags import (
    flags_of,
    is_poor_fit,
    largest_error_scale,
    orbit_flags,
)
from gaia_astrom.fitting.results.solution import Solution, split_orbits
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.observation import AstrometryArrays

# A rival is at least a hundredth as likely as the best fit, and so many cycles from it in the span.
_RIVAL_MARGIN = 2 * math.log(100)
_RIVAL_CYCLES = 0.5


def solve(
    data: AstrometryArrays | Problem,
    settings: FitSettings,
    *,
    most_rivals: int | None = None,
) -> Solution:
    """Fit orbits to one star's checked arrays. Most of the time is spent without the GIL.

    Noise has many rivals, and a loop that needs only the flag saves time with ``most_rivals=1``.
    """
    problem = data if isinstance(data, Problem) else Problem.of(data)
    if settings.colour_term and problem is not data:
        problem = with_colour_term(problem)
    fit = attempt(problem, settings)
    outliers = sorted(find_outliers(fit, settings))
    dropped = bool(outliers) and settings.outliers == "drop"
    if dropped:
        kept = np.delete(np.arange(len(problem.arrays.days)), outliers)
        fit = attempt(problem.take(kept), settings)

    problem, single, best, (values, covariance, chi2, _), noise = fit
    n_orbits = len(best.orbits)
    dof = best.projection.dof - 7 * n_orbits
    rivals, rival_excess = _rivals(problem, best, max(1.0, chi2 / dof), most_rivals)
    flags = orbit_flags(
        split_orbits(values, len(problem.names), n_orbits), best.projection.span, settings
    )
    raised = {
        "poor_fit": is_poor_fit(chi2, dof),
        "large_scatter": noise is not None and noise.error_scale.max() > largest_error_scale(dof),
        "rival_periods": len(rivals),
        "outliers_dropped" if dropped else "outliers_widened" if noise else "outliers": outliers,
    }
    deviance = single.objective - chi2
    if single.left is not None and best.left is not None:
        deviance = single.left.deviance - best.left.deviance
    elif single.jitter != best.jitter:
        deviance += single.projection.noise.log_determinant - best.projection.noise.log_determinant
    stated, stated_chi2 = _with_stated_errors(fit, settings)
    single_values, single_covariance = stated.linear_solution()
    return Solution(
        linear_names=problem.names,
        values=values,
        covariance=covariance,
        n_orbits=n_orbits,
        chi2=chi2,
        dof=dof,
        objective=best.objective,
        delta_chi2=stated.chi2 - stated_chi2,
        delta_log_likelihood=deviance / 2,
        statistics=best.statistics,
        false_alarm_probabilities=best.false_alarm_probabilities,
        jitter=best.jitter,
        flags=flags_of({**flags, **raised}),
        outliers=np.array(outliers, dtype=np.int64),
        rivals=rivals,
        rival_excess=rival_excess,
        single_star_values=single_values,
        single_star_errors=np.sqrt(single_covariance.diagonal()),
        single_star_chi2=stated.chi2,
        noise=noise,
    )


def _with_stated_errors(fit: Attempt, settings: FitSettings) -> tuple[Projection, float]:
    """Return the projection with the stated errors alone, and the orbits' least χ² in it."""
    if not any(fit.best.jitter) and fit.noise is None:
        return fit.best.projection, fit.description.chi2
    stated = fit.problem.project()
    orbits = polish(stated, settings, fit.best.orbits)[0]
    return stated, describe_orbits(fit.problem, stated, orbits).chi2


def joint_resolution(eccentricity: float) -> float:
    """Return how few cycles over the span can part two minima of arcs that lie years apart.

    The briefer the periastron, the less it takes to move that past a measurement.
    """
    return min(max(0.2 * (1 - eccentricity) ** 1.5, 0.025), 0.1)


def distinct_rivals(
    candidates: list[Candidate], nearest: float, variance: float, most: int | None = None
) -> tuple[list[int], FloatArray]:
    """Return which candidates rival the first, and how much worse they are.

    Frequencies within ``nearest`` of each other count as one.
    """
    least = candidates[0][1]
    places: list[int] = []
    seen: list[list[float]] = []
    for place, (orbits, value) in enumerate(candidates):
        if seen and (value - least > _RIVAL_MARGIN * variance or len(places) - 1 == most):
            break
        frequencies = orbits[:, 0].tolist()
        frequencies.sort()
        for other in seen:
            if math.dist(frequencies, other) <= nearest:
                break
        else:
            seen.append(frequencies)
            places.append(place)
    return places[1:], np.array([max(candidates[k][1] - least, 0.0) for k in places[1:]])


def _rivals(
    problem: Problem, best: Minimum, variance: float, most: int | None
) -> tuple[FloatArray, FloatArray]:
    nearest = _RIVAL_CYCLES / best.projection.span
    places, excess = distinct_rivals(best.candidates, nearest, variance, most)
    if not places:
        return np.empty((0, len(best.orbits), 7)), excess
    rivals = np.array([best.candidates[place][0] for place in places])
    times = best.projection.middle_day, float(problem.arrays.ref_day)
    return elements_at(best.projection.data, rivals, times).reshape(len(places), -1, 7), excess
