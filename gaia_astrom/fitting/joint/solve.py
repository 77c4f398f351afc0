"""The whole joint fit of positions and velocities, on plain arrays."""

import math

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.jitter import settle_jitter
from gaia_astrom.fitting.astrometric.minimum import split_orbits
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.solve import distinct_rivals, solve
from gaia_astrom.fitting.joint import outcome
from gaia_astrom.fitting.joint.compiled import Stack, Trial
from gaia_astrom.fitting.joint.elements import JointDescription, describe, elements_of
from gaia_astrom.fitting.joint.evidence import weigh_evidence
from gaia_astrom.fitting.joint.proposals import Outcome, find_orbits, remainder
from gaia_astrom.fitting.joint.size_limit import shapes_of
from gaia_astrom.fitting.joint.velocity_search import Series
from gaia_astrom.fitting.results.flags import is_poor_fit
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.results.velocity_solution import VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import numbered
from gaia_astrom.observation import VelocityArrays

_TOLERANCE = 1e-6
# A jitter is remarked on if it exceeds both so many stated errors and this share of K.
_SCATTER_ERRORS, _SCATTER_SHARE = 5.0, 0.25
_NOISE_GAIN = 30.0  # A search seldom lowers the χ² of the velocities' noise by more.


def solve_joint(problem: Problem, arrays: VelocityArrays, settings: FitSettings) -> Solution:
    """Fit orbits to one star's checked positions and velocities."""
    alone = solve(problem, settings)
    problem, jitter = outcome.fitted_rows(problem, alone), alone.jitter
    projection = problem.project(jitter)
    series = Series(arrays, settings, (projection.middle_day, float(problem.arrays.ref_day)))
    stack = Stack(projection, series)
    shapes = shapes_of(alone.orbits, projection)
    found = find_orbits(stack, shapes, (problem.n_epochs - problem.n_free - 1) // 7)
    best = stack.descend(*found.trials[0][:2], _TOLERANCE)
    n_linear, n_orbits = len(problem.names), len(best.state)
    rivals, rival_excess = _rivals(stack, found, outcome.excess_variance(alone))
    if settings.jitter == "fit":
        jitter, stack, best = _fit_jitter(problem, series, jitter, best)

    fit = describe(stack, best)
    orbits = split_orbits(fit.values, n_linear, n_orbits)
    delta_chi2, gain, displaced = outcome.astrometric_gains(
        problem, settings, alone, orbits, stack.projection, fit.position_chi2
    )
    curve, none = best.curves(series.years).sum(axis=0), np.zeros(len(best.jitter))
    gain += (sum(series.misfit(series.jitter)) - sum(series.misfit(best.jitter, curve))) / 2
    part = VelocitySolution(
        amplitudes=tuple(fit.amplitudes.tolist()),
        amplitude_errors=tuple(fit.amplitude_errors.tolist()),
        node_log_odds=tuple(
            _node_log_odds(stack, best, found, fit, k, alone) for k in range(n_orbits)
        ),
        seen_in_astrometry=_seen_in_astrometry(stack, best, found),
        jitter=tuple(best.jitter.tolist()),
        chi2=fit.velocity_chi2,
        delta_chi2=series.misfit(none)[0] - series.misfit(none, curve)[0],
    )
    names = _extra_names(settings, len(best.jitter), n_orbits)
    solution = alone._replace(
        values=fit.values,
        covariance=fit.covariance,
        extra_names=names,
        n_orbits=n_orbits,
        chi2=fit.position_chi2 + fit.velocity_chi2,
        dof=projection.dof + len(series.years) - 7 * n_orbits - len(names),
        objective=best.objective,
        delta_chi2=delta_chi2 + part.delta_chi2,
        delta_log_likelihood=gain,
        statistics=(),
        false_alarm_probabilities=found.probabilities,
        jitter=jitter,
        rivals=rivals,
        rival_excess=rival_excess,
    )
    scatter = np.maximum(_SCATTER_ERRORS * series.typical, _SCATTER_SHARE * fit.amplitudes.max())
    scattered = settings.rv_jitter == "fit" and bool(np.any(best.jitter > scatter))
    # An orbit as large as the velocities' scatter has to explain some of it.
    unexplained = part.delta_chi2 < 0 and fit.amplitudes.max() > best.jitter.max() / 2
    return outcome.with_flags(
        solution,
        part,
        stack.span,
        settings,
        poor_fit=is_poor_fit(fit.velocity_chi2, series.dof),
        velocities_disagree=displaced
        or (scattered and unexplained)
        or _ties_fail(stack, best, found, alone),
        velocity_scatter=scattered,
        velocity_outlier=any(
            chance < DETECTION_THRESHOLD and not seen and _rests_on_one_point(series, best, k)
            for k, (chance, seen) in enumerate(
                zip(found.probabilities, part.seen_in_astrometry, strict=True)
            )
        ),
    )


def _rests_on_one_point(series: Series, best: Trial, k: int) -> bool:
    """Say whether one velocity gives most of an orbit's gain, and the rest no more than noise."""
    curves = best.curves(series.years)
    after = series.misfit(best.jitter, curves.sum(axis=0))[0]
    rows = series.whiten(best.jitter, curves.sum(axis=0) - curves[k])
    freedom = np.maximum(1 - (rows[2:] ** 2).sum(axis=0), 1e-3)
    one = np.max(rows[1] ** 2 / freedom)  # The fall in χ² when that point is left out.
    rest = rows[1] @ rows[1] - one - after
    variance = max(1.0, after / max(series.dof - 5 * len(curves), 1))
    return bool(rest < min(one, _NOISE_GAIN * variance))


def _extra_names(settings: FitSettings, n_instruments: int, n_orbits: int) -> tuple[str, ...]:
    n_ratios = n_orbits if settings.rv_amplitude == "free" else 0
    return (
        *(numbered("rv_offset", k) for k in range(n_instruments)),
        *("rv_trend",) * settings.rv_trend,
        *(numbered("photocentre_ratio", k) for k in range(n_ratios)),
    )


def _fit_jitter(
    problem: Problem, series: Series, jitter: tuple[float, ...], best: Trial
) -> tuple[tuple[float, ...], Stack, Trial]:
    """Refit the positions' jitter, which was fitted with their own best orbits."""

    def refit(projection: Projection) -> FloatArray:
        nonlocal best
        stack = Stack(projection, series)
        best = stack.descend(*best[:2], _TOLERANCE)
        values, n_linear = describe(stack, best).values, len(problem.names)
        return problem.residuals(values[:n_linear], split_orbits(values, n_linear, len(best.state)))

    jitter = settle_jitter(problem, jitter, refit)
    stack = Stack(problem.project(jitter), series)
    return jitter, stack, stack.descend(*best[:2], _TOLERANCE)


def _rivals(stack: Stack, found: Outcome, variance: float) -> tuple[FloatArray, FloatArray]:
    candidates = [(trial.shapes, trial.deviance) for trial in found.trials]
    places, excess = distinct_rivals(candidates, stack.span, variance)
    elements = [elements_of(stack, found.trials[place]) for place in places]
    return np.array(elements).reshape(-1, len(found.trials[0].state), 7), excess


def _seen_in_astrometry(stack: Stack, best: Trial, found: Outcome) -> tuple[bool, ...]:
    if len(best.state) == 1:
        return (found.evidence[0].seen_in_astrometry,)
    seen = []
    for k, shape in enumerate(best.shapes):
        others = [j for j in range(len(best.state)) if j != k]
        seen.append(weigh_evidence(*remainder(stack, best, others), shape).seen_in_astrometry)
    return tuple(seen)


def _node_log_odds(
    stack: Stack, best: Trial, found: Outcome, fit: JointDescription, k: int, alone: Solution
) -> float:
    """Return the odds against Ω + 180°, by whichever way there is the cheapest.

    The velocities can change sign, the orbit can turn within its error, or the positions can.
    """
    others = project_out_orbits(stack.projection, np.delete(best.shapes, k, axis=0), movable=False)
    on_sky = others.chi2 - project_out_orbits(others, best.shapes[k : k + 1], movable=False).chi2
    bound = outcome.node_bound(fit.covariance, len(alone.linear_names), k)
    odds = min(bound, on_sky / 2)
    for other in (stack.flipped(best, k), *found.trials):
        apart = abs(other.state[:, 0] - best.state[k, 0]) * stack.projection.span
        if apart.min() < 1 and math.cos(other.nodes[apart.argmin()] - best.nodes[k]) < 0:
            odds = min(odds, (other.deviance + other.volume - best.deviance - best.volume) / 2)
    return max(float(odds), 0.0) / outcome.excess_variance(alone)


def _ties_fail(stack: Stack, best: Trial, found: Outcome, alone: Solution) -> bool:
    """Say whether the velocities prefer another orbit, or another K or ω in this one."""
    series = stack.series
    if found.velocity_chi2 is not None:
        chi2 = series.misfit(series.search_jitter, best.curves(series.years).sum(axis=0))[0]
        loss = series.statistic(chi2, found.velocity_chi2) * (1 - 5 / series.dof)
        if loss > outcome.ORBIT_DISPLACED:
            return True
    if found.probabilities[0] >= DETECTION_THRESHOLD:
        return False
    allowed = (outcome.TIES_BROKEN + 5 * (len(best.state) - 1)) * outcome.excess_variance(alone)
    return best.deviance - stack.untied(best).deviance > allowed
