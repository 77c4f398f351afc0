"""The inclination and the node of planets whose velocity orbits are published.

Each orbit's parameters are its five published elements, in standard errors from their values,
then ln tan(i / 2) and Ω. With K held by its prior, a0 grows without bound towards face-on.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.keplerian import MAX_ECCENTRICITY
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.jitter import settle_jitter
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.joint import outcome
from gaia_astrom.fitting.joint.elements import angle_errors, covariance_root, require_parallax
from gaia_astrom.fitting.joint.evidence import known_orbit_probability
from gaia_astrom.fitting.joint.size_limit import ellipse_equations, shapes_of, standard_draws
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.results.velocity_solution import VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.observation import VelocityOrbit, project
from gaia_astrom.orbits import Elements, plain

_STEP = 1e-4  # Of the central differences.
_FARTHEST_TILT = 16.0  # In ln tan(i / 2).
_DRAWS, _STARTS = 256, 4
_SAME_PHASE = 1.0  # In radians: starts this close end at one minimum.


def elements_at(orbit: VelocityOrbit, x: FloatArray, parallax: Any) -> Elements:
    """Return the elements at parameters ``x``, whose last axis has the seven."""
    period, ecc, periastron, omega, speed = (orbit.values + orbit.sigmas * x[..., :5]).T
    ecc = np.clip(ecc, 0, MAX_ECCENTRICITY)
    inclination = 2 * np.arctan(np.exp(x[..., 5]))
    unit = plain.velocity_amplitude(1 / parallax, period / DAYS_PER_YEAR, ecc, inclination)
    return Elements(period, ecc, periastron, speed / unit, inclination, omega, x[..., 6])


def bounds(orbit: VelocityOrbit) -> FloatArray:
    """Return the least and the greatest values of the seven parameters."""
    least = [0.1 * orbit.values[0], -(_STEP**3), -np.inf, -np.inf, 1e-3 * orbit.values[4]]
    greatest = [np.inf, max(MAX_ECCENTRICITY, orbit.values[1]), np.inf, np.inf, np.inf]
    five = (np.array([least, greatest]) - orbit.values) / orbit.sigmas
    return np.column_stack([five, [-_FARTHEST_TILT, _FARTHEST_TILT], [-np.inf, np.inf]])


class _Model:
    """Least squares in the linear model's orthonormal coordinates, then each orbit's seven."""

    def __init__(
        self, problem: Problem, projection: Projection, published: Sequence[VelocityOrbit]
    ) -> None:
        self.arrays, self.projection, self.published = problem.arrays, projection, published
        self.n_linear = len(problem.names)
        self.inverse = np.linalg.inv(projection.triangle[:, :-1])
        self.single_star = self.inverse @ projection.triangle[:, -1]

    def unpack(self, x: FloatArray) -> tuple[FloatArray, list[Elements]]:
        linear = self.single_star + x[..., : self.n_linear] @ self.inverse.T
        own = np.split(x[..., self.n_linear :], len(self.published), axis=-1)
        pairs = zip(self.published, own, strict=True)
        return linear, [elements_at(orbit, seven, linear[..., 2]) for orbit, seven in pairs]

    def residuals(self, x: FloatArray) -> FloatArray:
        days, data = self.arrays.days, self.projection.data
        basis = data[layout.BASIS :]
        left = data[layout.RESIDUAL] - x[..., : self.n_linear] @ basis[: self.n_linear]
        for elements in self.unpack(x)[1]:
            signal = project(*elements.against(days).offsets(days), self.arrays.scan_angle)
            left[..., : len(days)] -= self.projection.noise.whiten(signal)
        left -= left @ basis[self.n_linear :].T @ basis[self.n_linear :]  # Any free ellipses.
        priors = x[..., self.n_linear :].reshape(*x.shape[:-1], -1, 7)[..., :5]
        return np.concatenate([left, priors.reshape(*x.shape[:-1], -1)], axis=-1)

    def jacobian(self, x: FloatArray) -> FloatArray:
        return _differences(self.residuals, x).T

    def descend(self, x: FloatArray, tolerance: float = 1e-8) -> tuple[FloatArray, float]:
        from scipy.optimize import least_squares

        free = np.tile([[-np.inf], [np.inf]], self.n_linear)
        limits = np.hstack([free, *map(bounds, self.published)])
        start = x.clip(*limits)
        found = least_squares(
            self.residuals, start, self.jacobian, limits, ftol=tolerance, x_scale="jac"
        )
        return found.x, 2 * found.cost

    def report(self, x: FloatArray) -> FloatArray:
        """Return the linear parameters and the elements, with angles and times left unwrapped."""
        linear, orbits = self.unpack(x)
        return np.concatenate([linear, *(np.stack(each, axis=-1) for each in orbits)], axis=-1)


def _differences(function: Any, x: FloatArray) -> FloatArray:
    steps = _STEP * np.eye(len(x))
    above, below = np.split(function(x + np.vstack([steps, -steps])), 2)
    return (above - below) / (2 * _STEP)


def _starts(
    problem: Problem, projection: Projection, orbit: VelocityOrbit, parallax: float
) -> list[FloatArray]:
    """Return starts, in both senses, from the free ellipses that fit best within the priors."""
    x = np.zeros((_DRAWS, 7))
    x[1:, :5] = standard_draws(_DRAWS - 1, 5)
    x[1:, 0] *= 1.5  # An old period's error decides the phase, so search it more widely.
    x = x.clip(*bounds(orbit))
    edge_on = elements_at(orbit, x, parallax)
    normal, right = ellipse_equations(problem, projection, edge_on)
    constants = np.linalg.solve(normal, right[..., np.newaxis])[..., 0]
    costs = (x**2).sum(axis=1) - (constants * right).sum(axis=1)
    phases = edge_on.mean_anomaly(projection.middle_day)
    starts: list[FloatArray] = []
    tried: list[float] = []
    for draw in costs.argsort()[:_STARTS]:
        if any(abs(phases[draw] - phase) < _SAME_PHASE for phase in tried):
            continue
        tried.append(phases[draw])
        a, b, f, g = constants[draw]
        for sense, circle in ((1, complex(a + g, b - f) / 2), (-1, complex(a - g, -b - f) / 2)):
            tilt = -sense * math.log(max(2 * abs(circle) / edge_on.a0[draw], 1.05))
            node = sense * (np.angle(circle) - edge_on.arg_periastron[draw])
            starts.append(np.append(x[draw, :5], [tilt, node]))
    return starts


def _search(
    problem: Problem, projection: Projection, published: Sequence[VelocityOrbit]
) -> FloatArray:
    """Fit each orbit in turn, with free ellipses in place of the others."""
    parallax = float(projection.linear_solution()[0][2])
    require_parallax(parallax)
    central = [elements_at(orbit, np.zeros(7), parallax) for orbit in published]
    shapes, found = shapes_of(central, projection), [np.zeros(len(problem.names))]
    for k, orbit in enumerate(published):
        rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
        model = _Model(problem, rest, [orbit])
        starts = _starts(problem, rest, orbit, parallax)
        minima = [model.descend(np.append(found[0], x), 1e-3) for x in starts]
        found.append(min(minima, key=lambda minimum: minimum[1])[0][model.n_linear :])
    return np.concatenate(found)


def solve_known(
    problem: Problem, published: Sequence[VelocityOrbit], settings: FitSettings
) -> Solution:
    """Fit one star's checked positions with orbits whose other elements are published."""
    alone = solve(problem, settings)
    problem, jitter = outcome.fitted_rows(problem, alone), alone.jitter
    projection = problem.project(jitter)
    x = _search(problem, projection, published)
    if settings.jitter == "fit":

        def refit(projection: Projection) -> FloatArray:
            nonlocal x
            model = _Model(problem, projection, published)
            x = model.descend(x)[0]
            return problem.residuals(*model.unpack(x))

        jitter = settle_jitter(problem, jitter, refit)
        projection = problem.project(jitter)
    model, n_orbits = _Model(problem, projection, published), len(published)
    x, objective = model.descend(x)
    linear, orbits = model.unpack(x)
    require_parallax(linear[2])
    chi2 = float(np.sum(model.residuals(x)[: -5 * n_orbits] ** 2))
    root = covariance_root(model.jacobian(x).T)
    values, covariance = _describe(model, x, root)
    delta_chi2, gain, displaced = outcome.astrometric_gains(
        problem, settings, alone, orbits, projection, chi2
    )

    shapes, variance = shapes_of(orbits, projection), outcome.excess_variance(alone)
    loose = project_out_orbits(projection, shapes, movable=False).chi2
    probabilities, odds = [], []
    for k, orbit in enumerate(published):
        rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
        after = loose + float(np.sum(x[model.n_linear + 7 * k :][:5] ** 2))
        probabilities.append(_probability(rest, orbit, after))
        turned = math.pi**2 / (2 * orbit.sigmas[3] ** 2)
        bound = outcome.node_bound(covariance, model.n_linear, k)
        odds.append(max(float(min(bound, turned, (rest.chi2 - after) / 2)), 0.0) / variance)
    speeds = [model.n_linear + 7 * k + 4 for k in range(n_orbits)]
    sigmas = np.array([orbit.sigmas[4] for orbit in published])
    part = VelocitySolution(
        amplitudes=tuple(float(each.velocity_amplitude(linear[2])) for each in orbits),
        amplitude_errors=tuple((sigmas * np.linalg.norm(root[speeds], axis=1)).tolist()),
        node_log_odds=tuple(odds),
        seen_in_astrometry=tuple(p < false_alarms.DETECTION_THRESHOLD for p in probabilities),
        jitter=(),
        chi2=objective - chi2,
        delta_chi2=0.0,
    )
    solution = alone._replace(
        values=values,
        covariance=covariance,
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
    strained = objective - loose > (outcome.TIES_BROKEN + 7 * n_orbits) * variance
    everywhere = replace(settings, period_range=(1e-9, 1e12))  # No range was searched.
    return outcome.with_flags(
        solution, part, projection.span, everywhere, velocities_disagree=displaced or strained
    )


def _probability(rest: Projection, orbit: VelocityOrbit, after: float) -> float:
    """Return the chance that noise fits a free ellipse so well, within the period's error."""
    chance = known_orbit_probability(rest.chi2, after, rest.dof, 4)
    cycles = float(orbit.sigmas[0] / orbit.values[0] ** 2) * DAYS_PER_YEAR * rest.span
    return min(1.0, chance * (1 + 3 * cycles * math.sqrt(-2 * math.log(chance + 1e-300) + 1)))


def _describe(model: _Model, x: FloatArray, root: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the parameters as `Solution` has them, and their covariance."""
    values, errors = model.report(x), _differences(model.report, x).T @ root
    for start in range(model.n_linear, len(x), 7):
        cycles = round((model.arrays.ref_day - values[start + 2]) / values[start])
        values[start + 2] += cycles * values[start]
        errors[start + 2] += cycles * errors[start]
        values[start + 5 : start + 7] %= 2 * np.pi
        for angle in (start + 4, start + 6):
            errors[angle] = angle_errors(errors[angle], 1.0)
    return values, errors @ errors.T
