"""Measurements that no orbit can reconcile with the rest.

A large residual only makes a row a suspect. It is an outlier if a new search without it lowers the
objective by more than 25, in units of the variance that is left. A real passage of periastron is
far from a single star's path too, but it stays, because some orbit fits it along with the rest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.refine import ROUGH
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.minimum import (
    Description,
    Minimum,
    describe_orbits,
    find_minimum,
)
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.robust import RobustProblem
from gaia_astrom.fitting.astrometric.search import polish
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.fitting.settings import FitSettings

_SIGMAS = 5.0
_LARGEST_SHARE = 0.1  # If more rows than this disagree, the model is at fault.
_MOST_REPORTED = 20  # Each costs a search.
_MEDIAN_TO_SIGMA = 1.4826
_MOST_RIVALS = 6


class Attempt(NamedTuple):
    """A problem and its fit, with and without orbits."""

    problem: Problem
    single: Minimum
    best: Minimum
    description: Description
    noise: RobustNoise | None


def attempt(problem: Problem, settings: FitSettings) -> Attempt:
    """Fit all rows of a problem."""
    single, best = find_minimum(problem, settings)
    noise = None
    if settings.noise == "robust":
        noise, best = _with_reported_noise(problem, settings, single, best)
    description = describe_orbits(problem, best.projection, best.orbits)
    return Attempt(problem, single, best, description, noise)


def _with_reported_noise(
    problem: Problem, settings: FitSettings, single: Minimum, best: Minimum
) -> tuple[RobustNoise, Minimum]:
    """Return the noise that errors and posteriors rest on, and the minima with that noise.

    Without a detection it is the single star's: an orbit that fits noise leaves too little.
    """
    assert single.left is not None
    noise = single.left.noise
    if best.false_alarm_probabilities[0] < DETECTION_THRESHOLD:
        noise = RobustProblem(problem).unbiased_about(best.orbits)
    projection = problem.reweighted(noise).project()
    rivals = [polish(projection, settings, x, ROUGH) for x, _ in best.candidates[1:_MOST_RIVALS]]
    candidates = [polish(projection, settings, best.orbits), *sorted(rivals, key=lambda x: x[1])]
    return noise, best._replace(projection=projection, candidates=candidates)


def _scatter(sizes: FloatArray) -> float:
    """Return a robust scatter of absolute residuals, never below the stated errors."""
    middle = len(sizes) // 2
    return max(1.0, _MEDIAN_TO_SIGMA * float(np.partition(sizes, middle)[middle]))


def _residual_sizes(fit: Attempt) -> FloatArray:
    return abs(fit.description.studentised[:, : len(fit.problem.arrays.days)])


def _suspects(fit: Attempt) -> list[int]:
    """Return the worst row about the orbit and, as orbits can swallow one, about a single star."""
    if abs(fit.description.studentised).max() <= _SIGMAS:
        return []
    suspects = []
    for sizes in _residual_sizes(fit):
        worst = int(sizes.argmax())
        if sizes[worst] > _SIGMAS and sizes[worst] > _SIGMAS * _scatter(sizes):
            suspects.append(worst)
    return sorted(set(suspects))


def _without_row(fit: Attempt, row: int, settings: FitSettings) -> tuple[float, Attempt]:
    """Return the fit without one row, and how many variances lower its objective is."""
    rest = attempt(fit.problem.take(np.arange(len(fit.problem.arrays.days)) != row), settings)
    whole = fit.best
    if rest.best.jitter != whole.jitter:  # An outlier would hide in the jitter that it causes.
        whole = find_minimum(fit.problem, replace(settings, jitter=rest.best.jitter))[1]
    return (whole.objective - rest.best.objective) / _scatter(_residual_sizes(rest)[1]) ** 2, rest


def find_outliers(fit: Attempt, settings: FitSettings) -> list[int]:
    """Return the outlying rows, worst first."""
    if fit.noise is not None:
        return fit.noise.outliers.tolist()
    suspects = _suspects(fit)
    if not suspects:
        return []
    problem, n_orbits = fit.problem, len(fit.best.orbits)
    rows = list(range(len(problem.arrays.days)))
    spare_epochs = problem.n_epochs - problem.n_free - 7 * n_orbits - 1
    most = min(int(_LARGEST_SHARE * len(rows)), spare_epochs)
    if settings.outliers == "report":
        most = min(most, _MOST_REPORTED)
    settings = replace(settings, search="fast", n_orbits=n_orbits)
    outliers: list[int] = []
    while suspects and len(outliers) < most:
        tests = {row: _without_row(fit, row, settings) for row in suspects}
        worst = max(tests, key=lambda row: tests[row][0])
        gain, fit = tests[worst]
        if gain < _SIGMAS**2:
            break
        outliers.append(rows.pop(worst))
        suspects = _suspects(fit)
    return outliers
