"""Positions with measured velocities: the kernels search, and the model gives the errors."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.jitter import settle_jitter
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import distinct_rivals, joint_resolution
from gaia_astrom.fitting.general.least_squares import (
    EXACT,
    Estimate,
    LeastSquares,
    require_parallax,
)
from gaia_astrom.fitting.joint import agreement
from gaia_astrom.fitting.joint.compiled import CompiledModel, Trial
from gaia_astrom.fitting.joint.evidence import Evidence, Rest, weigh_evidence
from gaia_astrom.fitting.joint.proposals import Minima, find_orbits, without_orbits
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.modelling import Data, build_model
from gaia_astrom.fitting.results.flags import is_poor_fit
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution, split_orbits
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import by_name, numbered
from gaia_astrom.observation import RadialVelocities

_TOLERANCE = 1e-6
_NOISE_GAIN = 30.0  # A search seldom lowers the χ² of the velocities' noise by more.


def solve_with_velocities(whole: Problem, rv: RadialVelocities, settings: FitSettings) -> Solution:
    """Fit orbits to one star's checked positions and velocities."""
    alone = agreement.solve_alone(whole, settings)
    problem, jitter = agreement.fitted_rows(whole, alone), alone.jitter
    projection = problem.project(jitter)
    times = projection.middle_day, float(problem.arrays.ref_day)
    series = VelocitySeries.of(rv, settings, times)
    compiled = CompiledModel(projection, series)
    shapes = projection.shapes_of(alone.orbits)
    found = find_orbits(compiled, shapes, (problem.n_epochs - problem.n_free - 1) // 7)
    best = compiled.descend(*found.trials[0][:2], _TOLERANCE)
    n_linear, n_orbits = len(problem.names), len(best.state)
    rivals, rival_excess = _rivals(compiled, found, agreement.excess_variance(alone))
    if settings.jitter == "fit":
        jitter, compiled, best = _fit_jitter(problem, rv, series, jitter, best)

    squares = _in_the_model(problem, rv, compiled, best, jitter)
    if settings.rv_night:  # The kernels take the curve at a night's mean time, not its mean.
        squares = LeastSquares(squares.model, squares.descend({}, EXACT)[0], times[0])
    fit, evidence = squares.estimate(), _evidence_beside_the_others(compiled, best, found)
    orbits = split_orbits(fit.values, n_linear, n_orbits)
    delta_chi2, gain, displaced = agreement.astrometric_gains(
        whole, alone, orbits, compiled.projection, fit.chi2["astrometry"] + fit.prior_chi2
    )
    curve, none = best.curves(series.years).sum(axis=0), np.zeros(len(best.jitter))
    gain += (sum(series.misfit(series.jitter)) - sum(series.misfit(best.jitter, curve))) / 2
    part = VelocitySolution(
        amplitudes=fit.amplitudes,
        amplitude_errors=fit.amplitude_errors,
        node_log_odds=tuple(
            _node_log_odds(compiled, best, found, fit, k, alone) for k in range(n_orbits)
        ),
        seen_in_astrometry=tuple(each.seen_in_astrometry for each in evidence),
        jitter=tuple(best.jitter.tolist()),
        chi2=fit.chi2["velocities"],
        delta_chi2=series.misfit(none)[0] - series.misfit(none, curve)[0],
    )
    solution = alone._replace(
        values=fit.values,
        covariance=fit.covariance,
        extra_names=fit.names[n_linear + 7 * n_orbits :],
        n_orbits=n_orbits,
        chi2=sum(fit.chi2.values()) + fit.prior_chi2,
        dof=fit.dof,
        objective=best.objective,
        delta_chi2=delta_chi2 + part.delta_chi2,
        delta_log_likelihood=gain,
        statistics=(),
        false_alarm_probabilities=found.probabilities,
        jitter=jitter,
        rivals=rivals,
        rival_excess=rival_excess,
        velocities=part,
    )
    scattered, contradict = agreement.velocity_scatter(series, part)
    days = problem.arrays.days, series.nights.arrays.days
    unseen = [
        k
        for k, seen in enumerate(part.seen_in_astrometry)
        if found.probabilities[k] < DETECTION_THRESHOLD and not seen
    ]
    return agreement.with_flags(
        solution,
        [agreement.span_showing(days, each) for each in evidence],
        [settings] * n_orbits,
        poor_fit=is_poor_fit(fit.chi2["velocities"], series.dof),
        upper_limit_only=bool(unseen),
        velocities_disagree=displaced or contradict or _ties_fail(compiled, best, found, alone),
        velocity_scatter=scattered,
        velocity_outlier=any(_rests_on_one_point(series, best, k) for k in unseen),
    )


def _rests_on_one_point(series: VelocitySeries, best: Trial, k: int) -> bool:
    """Say whether one velocity gives most of an orbit's gain, and the rest no more than noise."""
    curves = best.curves(series.years)
    after = series.misfit(best.jitter, curves.sum(axis=0))[0]
    rows = series.whiten(best.jitter, curves.sum(axis=0) - curves[k])
    freedom = np.maximum(1 - (rows[2:] ** 2).sum(axis=0), 1e-3)
    one = np.max(rows[1] ** 2 / freedom)  # The fall in χ² when that point is left out.
    rest = rows[1] @ rows[1] - one - after
    variance = max(1.0, after / max(series.dof - 5 * len(curves), 1))
    return bool(rest < min(one, _NOISE_GAIN * variance))


def _in_the_model(
    problem: Problem,
    rv: RadialVelocities,
    compiled: CompiledModel,
    best: Trial,
    jitter: tuple[float, ...],
) -> LeastSquares:
    """Return the model's least squares, at the kernels' minimum."""
    parallax, orbits = compiled.parallax(best), compiled.elements(best)
    require_parallax(parallax)
    each = {"jitter": jitter, "rv_jitter": best.jitter, "photocentre_ratio": compiled.ratios(best)}
    values = by_name(orbits) | {"parallax": np.array([parallax])}
    values |= {numbered(name, k): np.array([x]) for name in each for k, x in enumerate(each[name])}
    settings = replace(compiled.settings, jitter=jitter)
    model = build_model(Data(problem, rv), settings, len(orbits))
    return LeastSquares(model, values, compiled.projection.middle_day)


def _fit_jitter(
    problem: Problem,
    rv: RadialVelocities,
    series: VelocitySeries,
    jitter: tuple[float, ...],
    best: Trial,
) -> tuple[tuple[float, ...], CompiledModel, Trial]:
    """Refit the positions' jitter, which was fitted with their own best orbits."""

    def refit(jitter: Sequence[float]) -> FloatArray:
        nonlocal best
        compiled = CompiledModel(problem.project(jitter), series)
        best = compiled.descend(best.state, best.jitter, _TOLERANCE)
        at_minimum = _in_the_model(problem, rv, compiled, best, tuple(jitter))
        return at_minimum.model.residuals(at_minimum.near)["astrometry"][0]

    jitter = settle_jitter(problem, jitter, refit)
    compiled = CompiledModel(problem.project(jitter), series)
    return jitter, compiled, compiled.descend(best.state, best.jitter, _TOLERANCE)


def _rivals(
    compiled: CompiledModel, found: Minima, variance: float
) -> tuple[FloatArray, FloatArray]:
    candidates = [(trial.shapes, trial.deviance) for trial in found.trials]
    nearest = joint_resolution(found.trials[0].shapes[:, 1].max()) / compiled.span
    places, excess = distinct_rivals(candidates, nearest, variance)
    elements = [compiled.elements(found.trials[place]) for place in places]
    return np.array(elements).reshape(-1, len(found.trials[0].state), 7), excess


def _evidence_beside_the_others(
    compiled: CompiledModel, best: Trial, found: Minima
) -> list[Evidence]:
    if len(best.state) == 1:
        return [found.evidence[0]]
    numbers = range(len(best.state))
    rests = (without_orbits(compiled, best, [j for j in numbers if j != k]) for k in numbers)
    return [
        weigh_evidence(Rest(*rest), shape, compiled.settings)
        for rest, shape in zip(rests, best.shapes, strict=True)
    ]


def _node_log_odds(
    compiled: CompiledModel, best: Trial, found: Minima, fit: Estimate, k: int, alone: Solution
) -> float:
    """Return the odds against Ω + 180°, by whichever way there is the cheapest.

    The velocities can change sign, the orbit can turn within its error, or the positions can.
    """
    other_shapes = np.delete(best.shapes, k, axis=0)
    others = project_out_orbits(compiled.projection, other_shapes, movable=False)
    on_sky = others.chi2 - project_out_orbits(others, best.shapes[k : k + 1], movable=False).chi2
    bound = agreement.node_bound(fit, k)
    odds = min(bound, on_sky / 2)
    for other in (compiled.flipped(best, k), *found.trials):
        apart = abs(other.state[:, 0] - best.state[k, 0]) * compiled.projection.span
        if apart.min() < 1 and math.cos(other.nodes[apart.argmin()] - best.nodes[k]) < 0:
            odds = min(odds, (other.integrated(int(apart.argmin())) - best.integrated(k)) / 2)
    return max(float(odds), 0.0) / agreement.excess_variance(alone)


def _ties_fail(compiled: CompiledModel, best: Trial, found: Minima, alone: Solution) -> bool:
    """Say whether the velocities prefer another orbit, or another K or ω in this one."""
    series = compiled.series
    if found.velocity_chi2 is not None:
        chi2 = series.misfit(series.search_jitter, best.curves(series.years).sum(axis=0))[0]
        loss = series.statistic(chi2, found.velocity_chi2) * (1 - 5 / series.dof)
        if loss > agreement.ORBIT_DISPLACED:
            return True
    if found.probabilities[0] >= DETECTION_THRESHOLD:
        return False
    allowed = (agreement.TIES_BROKEN + 5 * (len(best.state) - 1)) * agreement.excess_variance(alone)
    return best.deviance - compiled.untied(best).deviance > allowed
