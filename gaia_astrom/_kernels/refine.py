"""Descent to the nearest minimum of χ² plus the eccentricity prior.

Levenberg–Marquardt steps in (f, e, e·M₀) of every orbit, with the linear parameters solved for at
each point (variable projection). ``limits`` holds the lowest and highest frequency, the time span,
and the prior's two shapes.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._kernels.jit import compact, inline
from gaia_astrom._kernels.keplerian import (
    chi_square,
    linearise,
    prior_penalty,
    workspace,
)
from gaia_astrom._kernels.projection import copy_row, dot

Limits = tuple[float, float, float, float, float]

ROUGH, EXACT = 2e-2, 1e-9  # Tolerances on the objective: to rank minima, and to report one.

# Below this eccentricity, steps are straight in the (e cos M₀, e sin M₀) plane; above it, polar.
_POLAR = 0.3
_LONGEST_STEP = 0.3  # In e, and in cycles over the time span.
_PINNED = 1e12  # A stiffness that holds a parameter at its bound.

# Rows of the array that describes a step; the Hessian and its Cholesky factor follow.
_DOWNHILL, _LOWEST, _HIGHEST, _PIN, _STEP, HESSIAN = 0, 1, 2, 3, 4, 5


@inline
def objective(
    work: np.ndarray, first: int, orbits: np.ndarray, triangle: np.ndarray, limits: Limits
) -> float:
    """Return χ² plus the prior term."""
    total = chi_square(work, first, orbits, triangle)
    for k in range(orbits.shape[0]):
        total += prior_penalty(orbits[k, 1], limits[3], limits[4])
    return total


@compact
def face_downhill(work: np.ndarray, first: int, orbits: np.ndarray) -> bool:
    """At e = 0, where M₀ is free, point it the way that χ² falls. Return whether any turned."""
    n_orbits = orbits.shape[0]
    residual = first + 7 * n_orbits
    turned = False
    for k in range(n_orbits):
        if orbits[k, 1] == 0.0:
            row = first + 4 * n_orbits + 3 * k
            orbits[k, 2] += math.atan2(dot(work, row + 2, residual), dot(work, row + 1, residual))
            turned = True
    return turned


@compact
def model_step(
    work: np.ndarray, first: int, orbits: np.ndarray, limits: Limits, step: np.ndarray
) -> None:
    """Write half the objective's downhill gradient and Hessian, and the bounds of a step."""
    lowest, highest, span, alpha, beta = limits
    size = step.shape[1]
    start = first + 4 * orbits.shape[0]
    for j in range(size):
        step[_DOWNHILL, j] = dot(work, start + j, start + size)
        for i in range(j + 1):
            step[HESSIAN + j, i] = step[HESSIAN + i, j] = dot(work, start + j, start + i)
    for k in range(orbits.shape[0]):
        j, frequency, ecc = 3 * k, orbits[k, 0], orbits[k, 1]
        floored = max(ecc, 1e-9)
        slope = (beta - 1.0) / (1.0 - ecc) - (alpha - 1.0) / floored
        step[_DOWNHILL, j + 1] -= slope
        step[HESSIAN + j + 1, j + 1] += (beta - 1.0) / (1.0 - ecc) ** 2
        step[HESSIAN + j + 1, j + 1] += (alpha - 1.0) / floored**2
        if ecc < _POLAR:
            step[HESSIAN + j + 2, j + 2] += max(slope, 0.0) / floored
        step[_LOWEST, j] = max(lowest - frequency, -_LONGEST_STEP / span)
        step[_HIGHEST, j] = min(highest - frequency, _LONGEST_STEP / span)
        # The prior has a barrier at e = 0 if alpha > 1, and a cusp there if only beta > 1.
        step[_LOWEST, j + 1] = max(
            -0.7 * ecc if alpha > 1.0 else -ecc if beta > 1.0 else -1.0, -_LONGEST_STEP
        )
        step[_HIGHEST, j + 1] = min(MAX_ECCENTRICITY - ecc, 0.6 * (1.0 - ecc), _LONGEST_STEP)
        step[_LOWEST, j + 2], step[_HIGHEST, j + 2] = -_LONGEST_STEP, _LONGEST_STEP


@compact
def _solve_damped(step: np.ndarray, damping: float) -> None:
    """Solve for the step by Cholesky's method, with pinned parameters held at their bounds."""
    size = step.shape[1]
    factor = HESSIAN + size
    for j in range(size):
        diagonal = step[HESSIAN + j, j] + 1e-30
        stiffness = _PINNED * (1.0 + damping) * diagonal * abs(step[_PIN, j])
        bound = step[_HIGHEST, j] if step[_PIN, j] > 0.0 else step[_LOWEST, j]
        value = step[_DOWNHILL, j] + stiffness * bound
        pivot = diagonal * (1.0 + damping) + stiffness
        for i in range(j):
            element = step[HESSIAN + j, i]
            for m in range(i):
                element -= step[factor + j, m] * step[factor + i, m]
            element /= step[factor + i, i]
            step[factor + j, i] = element
            pivot -= element * element
            value -= element * step[_STEP, i]
        step[factor + j, j] = math.sqrt(max(pivot, 1e-14 * diagonal))
        step[_STEP, j] = value / step[factor + j, j]
    for j in range(size - 1, -1, -1):
        for i in range(j + 1, size):
            step[_STEP, j] -= step[factor + i, j] * step[_STEP, i]
        step[_STEP, j] /= step[factor + j, j]


@compact
def choose_step(step: np.ndarray, damping: float) -> float:
    """Find a step within the bounds, and return the fall in the objective that it predicts."""
    size = step.shape[1]
    for j in range(size):
        step[_PIN, j] = 0.0
    for _ in range(size + 1):
        _solve_damped(step, damping)
        worst, reach = -1, 1.0
        for j in range(size):
            bound = step[_HIGHEST, j] if step[_STEP, j] > 0.0 else step[_LOWEST, j]
            if step[_PIN, j] == 0.0 and abs(bound) < reach * abs(step[_STEP, j]):
                worst, reach = j, abs(bound / step[_STEP, j])
        if worst < 0:
            break
        step[_PIN, worst] = math.copysign(1.0, step[_STEP, worst])
    fall = 0.0
    for j in range(size):
        if step[_PIN, j] != 0.0:
            step[_STEP, j] = step[_HIGHEST, j] if step[_PIN, j] > 0.0 else step[_LOWEST, j]
    for j in range(size):
        fall += 2.0 * step[_DOWNHILL, j] * step[_STEP, j]
        for i in range(size):
            fall -= step[_STEP, j] * step[HESSIAN + j, i] * step[_STEP, i]
    return fall


@compact
def move(orbits: np.ndarray, step: np.ndarray, trial: np.ndarray) -> None:
    for k in range(orbits.shape[0]):
        ecc = orbits[k, 1]
        outward, sideways = ecc + step[_STEP, 3 * k + 1], step[_STEP, 3 * k + 2]
        trial[k, 0] = orbits[k, 0] + step[_STEP, 3 * k]
        if ecc >= _POLAR or outward == 0.0:
            trial[k, 1] = outward
            trial[k, 2] = orbits[k, 2] + sideways / max(ecc, _POLAR)
        else:
            trial[k, 1] = math.sqrt(outward * outward + sideways * sideways)
            trial[k, 2] = orbits[k, 2] + math.atan2(sideways, outward)


@compact
def descend(
    work: np.ndarray,
    first: int,
    orbits: np.ndarray,
    triangle: np.ndarray,
    limits: Limits,
    tolerance: float,
    to_beat: float,
) -> float:
    """Move ``orbits`` downhill until steps gain under ``tolerance``, and return the objective.

    The descent is given up once it clearly cannot come down to ``to_beat``.
    """
    n_orbits = orbits.shape[0]
    step = zeros((HESSIAN + 6 * n_orbits, 3 * n_orbits))
    trial, linear = zeros((n_orbits, 3)), zeros(triangle.shape[0])
    value = objective(work, first, orbits, triangle, limits)
    damping, growth, moved, small_gains = 1e-3, 4.0, True, 0
    for iteration in range(40 if tolerance >= ROUGH else 400):
        if moved:
            linearise(work, first, orbits, triangle, linear)
            if face_downhill(work, first, orbits):
                chi_square(work, first, orbits, triangle)
                linearise(work, first, orbits, triangle, linear)
            model_step(work, first, orbits, limits, step)
            hope = choose_step(step, damping * 1e-6)
            if 0.0 <= hope < tolerance or (iteration > 1 and value - 3.0 * abs(hope) > to_beat):
                break
        predicted = choose_step(step, damping)
        move(orbits, step, trial)
        gain = value - objective(work, first, trial, triangle, limits)
        moved = gain > 0.0
        if moved:
            value -= gain
            for k in range(n_orbits):
                copy_row(trial, k, orbits, k)
            # Nielsen's rule (1999, IMM-REP-1999-05), allowed to relax faster.
            damping *= max(0.1, 1.0 - (2.0 * min(gain / abs(predicted), 1.0) - 1.0) ** 3)
            growth = 4.0
            small_gains = small_gains + 1 if gain < tolerance else 0
        else:
            damping, growth = max(damping, 1e-7) * growth, 2.0 * growth
        if small_gains > 2 or damping > 1e8:
            break
    return value


@compact
def polish(data: np.ndarray, orbits: np.ndarray, limits: Limits, tolerance: float) -> float:
    """Run `descend` on ``data``, changing ``orbits`` in place, and return the objective."""
    work, triangle = workspace(data, orbits.shape[0])
    return descend(work, data.shape[0], orbits, triangle, limits, tolerance, np.inf)
