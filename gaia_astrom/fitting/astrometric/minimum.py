"""The best model of a problem: orbits are added one at a time, each with its own test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.covariance import describe
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.jitter import settle_jitter, single_star_jitter
from gaia_astrom.fitting.astrometric.multiple import Candidate, search_next
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.robust import NoiseFit, RobustProblem, penalised
from gaia_astrom.fitting.astrometric.search import polish, prior_term
from gaia_astrom.fitting.results.solution import split_orbits
from gaia_astrom.fitting.settings import DEFAULT_PRIOR, MAX_ORBITS, FitSettings

_DECISIVE = 70.0  # In -2 ln L: about twice what a detection needs.


class Description(NamedTuple):
    """Parameters at a minimum, as ``_kernels.covariance.describe`` gives them."""

    values: FloatArray
    covariance: FloatArray
    chi2: float
    studentised: FloatArray


class Minimum(NamedTuple):
    """The best model with so many orbits; ``candidates`` are its rivals too, best first.

    ``left`` is the robust noise that it leaves, if that was fitted.
    """

    projection: Projection
    jitter: tuple[float, ...]
    candidates: list[Candidate]
    statistics: tuple[float, ...] = ()
    false_alarm_probabilities: tuple[float, ...] = ()
    left: NoiseFit | None = None

    @property
    def orbits(self) -> FloatArray:
        """Rows (f, e, M₀), one an orbit."""
        return self.candidates[0][0]

    @property
    def objective(self) -> float:
        """χ² plus the prior term."""
        return self.candidates[0][1]


def describe_orbits(problem: Problem, projection: Projection, orbits: FloatArray) -> Description:
    """Return the parameters, covariance and χ² that go with rows (f, e, M₀)."""
    times = (projection.middle_day, float(problem.arrays.ref_day))
    orbits = np.ascontiguousarray(orbits)
    return Description(*describe(projection.data, projection.triangle, orbits, times))


def find_minimum(problem: Problem, settings: FitSettings) -> tuple[Minimum, Minimum]:
    """Return the single star's minimum, and the one with the orbits that the settings ask for."""
    wanted = settings.n_orbits if isinstance(settings.n_orbits, int) else 1
    problem.require_epochs(wanted)
    jitter, left = single_star_jitter(problem, settings.jitter), None
    add_orbit = partial(_add_orbit, problem, settings)
    if settings.noise == "robust":
        robust = RobustProblem(problem)
        left, add_orbit = robust.fit_noise(), partial(_add_robust_orbit, robust, settings)
    projection = problem.project(jitter) if left is None else robust.project(left)
    best = single = Minimum(projection, jitter, [(np.empty((0, 3)), projection.chi2)], left=left)
    for _ in range(wanted):
        best = add_orbit(best)
    if settings.n_orbits == "auto":
        # An orbit that is not detected alone may be, once the next one is out of the noise.
        trial = best
        for n_orbits in range(2, MAX_ORBITS + 1):
            if problem.n_epochs <= problem.n_free + 7 * n_orbits:
                break
            trial = add_orbit(trial)
            if trial.false_alarm_probabilities[-1] < false_alarms.DETECTION_THRESHOLD:
                best = trial
    return single, best


def _add_orbit(problem: Problem, settings: FitSettings, previous: Minimum) -> Minimum:
    projection, jitter = previous.projection, previous.jitter
    candidates = search_next(projection, settings, previous.orbits)
    statistic, probability = _test(settings, previous, candidates[0])
    if settings.jitter == "fit":
        jitter, orbits = _fit_jitter(problem, settings, jitter, candidates[0][0])
        # The new weights may favour another period.
        projection = problem.project(jitter)
        candidates = search_next(projection, settings, previous.orbits)
        if candidates[0][1] < polish(projection, settings, orbits)[1] - 1e-3:
            jitter, orbits = _fit_jitter(problem, settings, jitter, candidates[0][0])
            projection = problem.project(jitter)
            candidates = search_next(projection, settings, previous.orbits)
        candidates = [polish(projection, settings, orbits), *candidates]
    probabilities = false_alarms.with_next_orbit(previous.false_alarm_probabilities, probability)
    return Minimum(projection, jitter, candidates, (*previous.statistics, statistic), probabilities)


def _add_robust_orbit(robust: RobustProblem, settings: FitSettings, previous: Minimum) -> Minimum:
    assert previous.left is not None
    known = previous.orbits
    candidates = search_next(previous.projection, settings, known)
    found = robust.settle(settings, candidates[0][0])
    before = penalised(previous.left, known)
    # New weights may favour another period. The sharing always drops with a strong orbit, but that
    # alone does not overturn one.
    strong = before - penalised(found.left, found.orbits) > _DECISIVE
    if not found.left.resembles(previous.left, in_sharing=not strong):
        candidates = search_next(found.projection, settings, known)
        if candidates[0][1] < polish(found.projection, settings, found.orbits)[1] - 0.1:
            other = robust.settle(settings, candidates[0][0])
            found = min(
                found, other, key=lambda x: x.left.deviance + prior_term(settings, x.orbits)
            )
    gain = before - penalised(found.left, found.orbits)
    probability = robust.false_alarm_probability(gain, settings, len(known))
    probabilities = false_alarms.with_next_orbit(previous.false_alarm_probabilities, probability)
    candidates = [(found.orbits, candidates[0][1]), *candidates]
    statistics = (*previous.statistics, gain)
    return Minimum(
        found.projection, previous.jitter, candidates, statistics, probabilities, found.left
    )


def _test(settings: FitSettings, previous: Minimum, found: Candidate) -> tuple[float, float]:
    """Return the statistic and the false-alarm probability of the orbit just added."""
    projection, before = previous.projection, previous.candidates[0]
    if settings.eccentricity_prior != DEFAULT_PRIOR:
        # The calibration holds for one prior, so the test is always made with that one.
        settings = replace(settings, eccentricity_prior=DEFAULT_PRIOR, search="fast")
        if len(previous.orbits):
            before = polish(projection, settings, previous.orbits)
        found = search_next(projection, settings, before[0])[0]
    penalties = prior_term(settings, before[0]), prior_term(settings, found[0])
    dof = projection.dof - 7 * len(previous.orbits)
    value = false_alarms.statistic(
        before[1] - penalties[0],
        found[1] - penalties[1],
        dof,
        penalties[1] - penalties[0],
        projection.padded,
    )
    n_peaks = false_alarms.bandwidth(projection, settings)
    return value, false_alarms.false_alarm_probability(value, dof, n_peaks)


def _fit_jitter(
    problem: Problem, settings: FitSettings, jitter: tuple[float, ...], orbits: FloatArray
) -> tuple[tuple[float, ...], FloatArray]:
    def refit(jitter: Sequence[float]) -> FloatArray:
        nonlocal orbits
        projection = problem.project(jitter)
        orbits = polish(projection, settings, orbits)[0]
        values, n_linear = describe_orbits(problem, projection, orbits).values, len(problem.names)
        return problem.residuals(values[:n_linear], split_orbits(values, n_linear, len(orbits)))

    jitter = settle_jitter(problem, jitter, refit)
    return jitter, orbits
