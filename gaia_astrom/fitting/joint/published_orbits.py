"""The inclination and the node of planets whose velocity orbits are published."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.joint import agreement, size_limit
from gaia_astrom.fitting.joint.evidence import known_orbit_probability
from gaia_astrom.fitting.modelling import build_model
from gaia_astrom.fitting.refine import LeastSquares, refine, require_parallax
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution, split_orbits
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import by_name, numbered, orbit_in
from gaia_astrom.observation import VelocityOrbit
from gaia_astrom.orbits import Elements

_DRAWS, _STARTS = 256, 4
_SAME_PHASE = 1.0  # In radians: starts this close end at one minimum.
_ANY_SIZE = 1e5  # In mas: a prior on a free ellipse, which only keeps two like ones apart.


def _starts(
    problem: Problem, projection: Projection, orbit: VelocityOrbit, parallax: float
) -> list[Elements]:
    """Return starts, in both senses, from the free ellipses that fit best within the errors."""
    offsets = np.vstack([np.zeros(5), size_limit.standard_draws(_DRAWS - 1, 5)])
    offsets[:, 0] *= 1.5  # An old period's error decides the phase, so search it more widely.
    edge_on = size_limit.edge_on_draws(orbit, offsets, parallax)
    normal, right = size_limit.ellipse_equations(problem, projection, edge_on)
    constants = np.linalg.solve(normal, right[..., np.newaxis])[..., 0]
    costs = orbit.deviance(edge_on, parallax) - (constants * right).sum(axis=1)
    phases = edge_on.mean_anomaly(projection.middle_day)
    starts: list[Elements] = []
    tried: list[float] = []
    for draw in costs.argsort()[:_STARTS]:
        if any(abs(phases[draw] - phase) < _SAME_PHASE for phase in tried):
            continue
        tried.append(phases[draw])
        period, ecc, time, least, _, omega, _ = np.array(edge_on)[:, draw]
        a, b, f, g = constants[draw]
        # Take each of the ellipse's two opposed circles to be the larger, and keep K.
        for sense, circle in ((1, complex(a + g, b - f) / 2), (-1, complex(a - g, -b - f) / 2)):
            inclination = 2 * math.atan(max(2 * abs(circle) / least, 1.05) ** -sense)
            a0, node = least / math.sin(inclination), sense * (np.angle(circle) - omega)
            starts.append(Elements(period, ecc, time, a0, inclination, omega, node))
    return starts


def _search(
    problem: Problem, published: Sequence[VelocityOrbit], jitter: tuple[float, ...], parallax: float
) -> list[Elements]:
    """Fit each orbit in turn, with free ellipses in place of the others."""
    central = [size_limit.edge_on_draws(orbit, np.zeros((1, 5)), parallax) for orbit in published]
    settings, found = FitSettings(jitter=jitter), []
    for k, orbit in enumerate(published):
        beside = problem
        for j, other in enumerate(central):
            if j != k:
                names = [numbered(constant, j) for constant in "ABFG"]
                design = size_limit.ellipse_design(problem, other)[0]
                beside = beside.with_terms(names, design, [_ANY_SIZE] * 4)
        projection = beside.project(jitter)
        starts = [by_name([x]) for x in _starts(beside, projection, orbit, parallax)]
        near = starts[0] | {"parallax": np.array([parallax])}
        squares = LeastSquares(build_model(beside, [orbit], settings, 1), near, 0.0)
        best, _ = min((squares.descend(start, 1e-3) for start in starts), key=lambda x: x[1])
        # K is kept, so the size follows the parallax that the next fit starts from.
        fitted = orbit_in(best, 0)
        found.append(fitted._replace(a0=fitted.a0 * parallax / best["parallax"]))
    return found


def solve_with_published(
    whole: Problem, published: Sequence[VelocityOrbit], settings: FitSettings
) -> Solution:
    """Fit one star's checked positions with orbits whose other elements are published."""
    alone, n_orbits = solve(whole, settings), len(published)
    problem = agreement.fitted_rows(whole, alone)
    parallax = problem.project(alone.jitter).linear_solution()[0][2:3]
    require_parallax(parallax.item())
    starts = _search(problem, published, alone.jitter, parallax.item())
    model = build_model(problem, published, settings, n_orbits)
    start = alone.named_values | by_name(starts) | {"parallax": parallax}
    best, objective = refine(model, start, model.ref_day)
    fit = LeastSquares(model, best, model.ref_day).estimate()

    jitter = tuple(best[numbered("jitter", k)].item() for k in range(problem.n_sets))
    projection, chi2 = problem.project(jitter), fit.chi2["astrometry"]
    orbits = split_orbits(fit.values, len(problem.names), n_orbits)
    delta_chi2, gain, displaced = agreement.astrometric_gains(
        whole, alone, orbits, projection, chi2
    )
    # Each orbit is tested as a free ellipse, at the fitted period, eccentricity and phase.
    shapes, variance = projection.shapes_of(orbits), agreement.excess_variance(alone)
    free_chi2 = project_out_orbits(projection, shapes, movable=False).chi2
    probabilities, odds = [], []
    for k, orbit in enumerate(published):
        rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
        after = free_chi2 + fit.chi2[numbered("published_orbit", k)]
        probabilities.append(_probability(rest, orbit, after))
        # The other node needs ω half a turn away, or Ω, or no orbit on the sky at all.
        ways = math.pi**2 / (2 * orbit.sigmas[3] ** 2), agreement.node_bound(fit, k)
        odds.append(max(float(min(*ways, (rest.chi2 - after) / 2)), 0.0) / variance)
    part = VelocitySolution(
        amplitudes=fit.amplitudes,
        amplitude_errors=fit.amplitude_errors,
        node_log_odds=tuple(odds),
        seen_in_astrometry=tuple(p < DETECTION_THRESHOLD for p in probabilities),
        jitter=(),
        chi2=objective - chi2,
        delta_chi2=0.0,
    )
    solution = alone._replace(
        values=fit.values,
        covariance=fit.covariance,
        chi2=chi2,
        dof=projection.dof - 2 * n_orbits,
        objective=objective,
        delta_chi2=delta_chi2,
        delta_log_likelihood=gain,
        statistics=(),
        false_alarm_probabilities=tuple(probabilities),
        jitter=jitter,
        rivals=np.empty((0, n_orbits, 7)),
        rival_excess=np.empty(0),
    )
    strained = objective - free_chi2 > (agreement.TIES_BROKEN + 7 * n_orbits) * variance
    everywhere = replace(settings, period_range=(1e-9, 1e12))  # No range was searched.
    return agreement.with_flags(
        solution, part, projection.span, everywhere, velocities_disagree=displaced or strained
    )


def _probability(rest: Projection, orbit: VelocityOrbit, after: float) -> float:
    """Return the chance that noise fits a free ellipse so well, within the period's error."""
    chance = known_orbit_probability(rest.chi2, after, rest.dof, 4, rest.padded)
    cycles = float(orbit.sigmas[0] / orbit.values[0] ** 2) * DAYS_PER_YEAR * rest.span
    return min(1.0, chance * (1 + 3 * cycles * math.sqrt(-2 * math.log(chance + 1e-300) + 1)))
