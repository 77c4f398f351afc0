"""Descent of the joint model, by the steps of `refine`, in turn with each instrument's jitter.

The jitter maximises the restricted likelihood, which allows for the degrees of freedom that the
model absorbs, under a prior of 1 / √(jitter² + typical error²).
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact
from gaia_astrom._kernels.joint import (
    EXTRA,
    INSTRUMENT,
    SENSE,
    SHIFT,
    STATE_SIZE,
    UNTIED,
    VARIANCE,
    P,
    Setup,
    V,
    amplitude,
    derivative_row,
    fill_base,
    fill_derivatives,
    fit_amplitudes,
    joint_workspace,
    reweigh,
    tie_factor,
)
from gaia_astrom._kernels.keplerian import prior_penalty
from gaia_astrom._kernels.projection import BASIS, SCRATCH, copy_row, orthonormalise, reject
from gaia_astrom._kernels.refine import (
    HESSIAN,
    Limits,
    choose_step,
    face_downhill,
    model_step,
    move,
)


@compact
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(source.shape[0]):
        copy_row(source, k, target, k)


@compact
def _evaluate(
    work: np.ndarray,
    speeds: np.ndarray,
    setup: Setup,
    state: np.ndarray,
    triangle: np.ndarray,
    limits: Limits,
    tolerance: float,
) -> float:
    """Return the least χ² at the state's (f, e, M₀), plus the eccentricity prior's term."""
    fill_base(work, setup, state)
    value = fit_amplitudes(work, speeds, setup, state, triangle, 0.3 * tolerance)
    for k in range(state.shape[0]):
        value += prior_penalty(state[k, 1], limits[3], limits[4])
    return value


@compact
def _descend(
    work: np.ndarray,
    speeds: np.ndarray,
    setup: Setup,
    state: np.ndarray,
    triangle: np.ndarray,
    limits: Limits,
    tolerance: float,
    n_steps: int,
) -> float:
    """Move the state downhill, and leave its projected derivatives in ``work``."""
    n_orbits = state.shape[0]
    start = derivative_row(setup, n_orbits)
    origin = start - 4 * n_orbits  # Where `refine` takes the orbits' rows to begin.
    step, trial = zeros((HESSIAN + 6 * n_orbits, 3 * n_orbits)), zeros(state.shape)
    value, damping = _evaluate(work, speeds, setup, state, triangle, limits, tolerance), 1e-4
    small_gains = 0
    while True:
        fill_derivatives(work, setup, state)
        reject(work, start, start + 3 * n_orbits, triangle)
        if n_steps <= 0 or small_gains > 2:
            return value
        if face_downhill(work, origin, state):
            value = _evaluate(work, speeds, setup, state, triangle, limits, tolerance)
            fill_derivatives(work, setup, state)
            reject(work, start, start + 3 * n_orbits, triangle)
        model_step(work, origin, state, limits, step)
        if 0.0 <= choose_step(step, 1e-6 * damping) < tolerance:
            return value
        gain, growth = 0.0, 4.0
        while not gain > 0.0 and damping < 1e6:
            predicted = choose_step(step, damping)
            _copy(state, trial)
            move(state, step, trial)
            gain = value - _evaluate(work, speeds, setup, trial, triangle, limits, tolerance)
            if gain > 0.0:
                damping *= 0.1 if gain > 0.7 * predicted else 1.0 if gain > 0.3 * predicted else 3.0
            else:
                damping, growth = max(damping, 1e-7) * growth, 2.0 * growth
        if gain > 0.0:
            _copy(trial, state)
            value, n_steps = value - gain, n_steps - 1
            small_gains = small_gains + 1 if gain < tolerance else 0
        else:
            value, n_steps = _evaluate(work, speeds, setup, state, triangle, limits, tolerance), 0


@compact
def update_jitter(
    speeds: np.ndarray,
    residuals: np.ndarray,
    freedom: np.ndarray,
    typical: np.ndarray,
    jitter: np.ndarray,
) -> float:
    """Refit each jitter by Fisher's scoring, and return the largest relative change of variance.

    ``residuals`` are in m/s, and ``freedom`` is one less each point's leverage.
    """
    change = 0.0
    for instrument in range(jitter.size):
        square = before = jitter[instrument] ** 2
        floor = typical[instrument] ** 2
        for _ in range(8):
            slope, curvature = -1.0 / (square + floor), 1.0 / (square + floor) ** 2
            for i in range(speeds.shape[1]):
                if speeds[INSTRUMENT, i] == instrument:
                    weight = 1.0 / (speeds[VARIANCE, i] + square)
                    slope += weight * (weight * residuals[i] ** 2 - freedom[i])
                    curvature += weight * weight * freedom[i]
            square = max(square + slope / curvature, 0.0)
        jitter[instrument] = math.sqrt(square)
        change = max(change, abs(square - before) / (min(square, before) + floor))
    return change


@compact
def minimise(
    data: np.ndarray,
    speeds: np.ndarray,
    setup: Setup,
    state: np.ndarray,
    jitter: np.ndarray,
    typical: np.ndarray,
    limits: Limits,
    tolerance: float,
    n_steps: int,
    n_rounds: int,
) -> tuple[float, float, float]:
    """Fit ``state`` in place, and ``jitter`` too for up to ``n_rounds``.

    Return χ² plus the priors on the orbits; what the noise adds to that in -2 ln L; and the
    logarithm of the determinant of the orbits' normal equations.
    """
    first, n_orbits = setup[0], state.shape[0]
    work, triangle = joint_workspace(data, setup, n_orbits)
    start = derivative_row(setup, n_orbits)
    residual = start + 3 * n_orbits
    residuals, freedom = zeros(work.shape[1]), zeros(work.shape[1])
    while True:
        noise = reweigh(work, speeds, first, jitter, triangle)
        value = _descend(work, speeds, setup, state, triangle, limits, tolerance, n_steps)
        orthonormalise(work, start, residual, SCRATCH, triangle)
        if n_rounds <= 0:
            break
        for i in range(work.shape[1]):
            if speeds[INSTRUMENT, i] >= 0:
                leverage = 0.0
                for row in range(BASIS, residual):
                    leverage += work[row, i] ** 2
                residuals[i] = work[residual, i] / work[work.shape[0] - 1, i]
                freedom[i] = max(1.0 - leverage, 0.0)
        change = update_jitter(speeds, residuals, freedom, typical, jitter)
        n_rounds = n_rounds - 1 if change > math.sqrt(tolerance) else 0
    for instrument in range(jitter.size):
        noise += math.log1p((jitter[instrument] / typical[instrument]) ** 2)
    volume = 0.0
    for column in range(first - BASIS, residual - BASIS):
        volume += 2.0 * math.log(triangle[column, column] + 1e-9)
    return value, noise, volume


@compact
def _start_tied(untied: np.ndarray, k: int, setup: Setup, option: int, state: np.ndarray) -> None:
    """Start from the ellipse with either node (0, 1), or from the velocities in either sense."""
    p, r, v = amplitude(untied, k, P), amplitude(untied, k, EXTRA), amplitude(untied, k, V)
    state[k, EXTRA] = state[k, EXTRA + 1] = 0.0
    factor = tie_factor(state, k, setup)
    if option < 2:
        product = p * r
        angle = 0.5 * math.atan2(product.imag, product.real) + math.pi * option
        v = 2.0 * math.sqrt(abs(product)) / factor * complex(math.cos(angle), math.sin(angle))
    exchange = abs(r) > abs(p) if option < 2 else option == 3
    p = (r if exchange else p) + 1e-12
    p *= max(1.0, 0.5 * abs(factor * v) / abs(p))
    state[k, V], state[k, V + 1], state[k, P], state[k, P + 1] = v.real, v.imag, p.real, p.imag
    state[k, SENSE] = -1.0 if exchange else 1.0


@compact
def tie(
    data: np.ndarray, speeds: np.ndarray, setup: Setup, shapes: np.ndarray, jitter: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the state with the best amplitudes for rows (f, e, M₀), and its χ²."""
    n_orbits, loose = shapes.shape[0], (setup[0], UNTIED, setup[2], setup[3])
    untied, best = zeros((n_orbits, STATE_SIZE)), zeros((n_orbits, STATE_SIZE))
    for k in range(n_orbits):
        copy_row(shapes, k, untied, k)
        untied[k, SENSE] = 1.0
    work, triangle = joint_workspace(data, loose, n_orbits)
    reweigh(work, speeds, setup[0], jitter, triangle)
    fill_base(work, loose, untied)
    fit_amplitudes(work, speeds, loose, untied, triangle, 0.0)
    _copy(untied, best)
    if setup[2] + setup[3] * best[0, SHIFT] < setup[3]:
        best[0, SHIFT] = 1.0 - setup[2] / setup[3]  # Of the two signs, try the physical one.

    work, triangle = joint_workspace(data, setup, n_orbits)
    reweigh(work, speeds, setup[0], jitter, triangle)
    fill_base(work, setup, best)
    for k in range(n_orbits):
        _start_tied(untied, k, setup, 0, best)
    trial, least = zeros(best.shape), np.inf
    for k in range(n_orbits):
        for option in range(4):
            _copy(best, trial)
            _start_tied(untied, k, setup, option, trial)
            value = fit_amplitudes(work, speeds, setup, trial, triangle, 0.1)
            if value < least:
                least = value
                _copy(trial, best)
    return best, least
