"""From a minimum of the joint model to orbital elements and their covariance."""

import math
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels import joint
from gaia_astrom._kernels import projection as layout
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.joint.compiled import Stack, Trial
from gaia_astrom.orbits import Elements

_TURN = 2 * math.pi
_UNIFORM_ANGLE = math.pi / math.sqrt(3)  # No angle's formal error exceeds this.


class JointDescription(NamedTuple):
    """Parameters in the order of `Solution`, their covariance, and K with its error."""

    values: FloatArray
    covariance: FloatArray
    amplitudes: FloatArray
    amplitude_errors: FloatArray
    position_chi2: float
    velocity_chi2: float


def covariance_root(jacobian: FloatArray) -> FloatArray:
    """Return a square root of the covariance, given a row of derivatives for each parameter.

    A combination that the data leave undetermined gets a vast error.
    """
    norms = np.linalg.norm(jacobian, axis=1) + 1e-9
    axes, sizes, _ = np.linalg.svd(jacobian / norms[:, np.newaxis], full_matrices=False)
    return axes / np.maximum(sizes, 1e-9) / norms[:, np.newaxis]


def angle_errors(across: FloatArray, radius: float) -> FloatArray:
    """Turn errors across a radius into errors of the angle, which stay finite at the origin."""
    return across / max(radius, math.sqrt(across @ across) / _UNIFORM_ANGLE, 1e-300)


def require_parallax(parallax: float) -> None:
    """Raise unless the parallax can turn an angle into a length."""
    if not parallax > 0:
        raise DataError(
            f"The fitted parallax is {parallax:.3g} mas, so the velocities cannot be tied to the "
            "orbit on the sky. Fit this star without rv=, or simulate it with a parallax."
        )


def elements_of(stack: Stack, trial: Trial) -> list[Elements]:
    """Return each orbit's elements, with Ω on the full circle."""
    middle_day, ref_day = stack.series.times
    major, velocity, nodes = abs(trial.amplitude(joint.P)), trial.amplitude(joint.V), trial.nodes
    orbits = []
    for k, (frequency, ecc, phase) in enumerate(trial.shapes.tolist()):
        period = DAYS_PER_YEAR / frequency
        since = math.remainder(phase / _TURN + (ref_day - middle_day) / period, 1.0)
        minor = abs(joint.minor_circle(trial.state, k, stack.setup))
        tilt = 2 * math.atan2(math.sqrt(minor), math.sqrt(major[k]))
        inclination = tilt if trial.state[k, joint.SENSE] > 0 else math.pi - tilt
        omega, node = (float(x % _TURN % _TURN) for x in (np.angle(velocity[k]) - phase, nodes[k]))
        a0 = float(major[k] + minor)
        orbits.append(Elements(period, ecc, ref_day - since * period, a0, inclination, omega, node))
    return orbits


def describe(stack: Stack, trial: Trial) -> JointDescription:
    """Return the linear parameters, the orbits, the offsets, the trend and any free ratios."""
    (first, model, *_), state, n_orbits = stack.setup, trial.state, len(trial.state)
    work, triangle = stack.linearise(trial)
    n_terms, n_instruments = len(stack.series.design), len(trial.jitter)
    n_basis = first - layout.BASIS
    start, size = n_basis + 1 + model * n_orbits, len(triangle)
    rows = work[layout.BASIS : layout.BASIS + size + 1]
    coordinates = rows[:n_basis] @ rows[size]
    residuals = rows[size] - coordinates @ rows[:n_basis]
    root = covariance_root(rows[:size])

    # Each quantity is a row: its value, then its errors in independent directions.
    known = np.column_stack([np.append(coordinates, state[0, joint.SHIFT]), root[: n_basis + 1]])
    terms = slice(n_basis - n_terms, n_basis)
    linear = stack.to_linear @ np.delete(known, terms, axis=0)
    linear[:, 0] += stack.single_star
    require_parallax(linear[2, 0])
    known[terms, 0] += triangle[terms, -1]
    offsets = np.linalg.solve(triangle[terms, terms], known[terms])

    blocks, amplitudes, ratios = [linear], [], []
    for k, elements in enumerate(elements_of(stack, trial)):
        own = root[n_basis + 1 + model * k :][:model]
        ratio = math.exp(state[k, joint.EXTRA]) if model == joint.FREE else 1.0
        by_ratio = own[4] if model == joint.FREE else 0 * own[0]
        stretch = linear[2, 1:] / linear[2, 0] + by_ratio
        shape = root[start + 3 * k :][:3]
        errors, amplitude, mean = _orbit_errors(stack, trial, k, elements, own, shape, stretch)
        blocks.append(np.column_stack([elements, errors]))
        offsets[:n_instruments] -= mean
        amplitudes.append(amplitude)
        ratios += [ratio * np.append(1.0, by_ratio)] * (model == joint.FREE)
    table, speeds = np.vstack([*blocks, offsets, *ratios]), np.array(amplitudes)
    on_sky = residuals[: stack.n_positions]
    moving = residuals[stack.n_positions :][: len(stack.series.years)]
    return JointDescription(
        table[:, 0].copy(),
        table[:, 1:] @ table[:, 1:].T,
        speeds[:, 0],
        np.linalg.norm(speeds[:, 1:], axis=1),
        float(on_sky @ on_sky),
        float(moving @ moving),
    )


def _orbit_errors(
    stack: Stack,
    trial: Trial,
    k: int,
    elements: Elements,
    own: FloatArray,
    shape: FloatArray,
    stretch: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the elements' errors; then K and K e cos ω, each as a value and its errors.

    ``own`` and ``shape`` are the errors of (V, P) and of (f, e, e·M₀), and ``stretch`` is the
    relative error that the parallax and any free ratio give to Z.
    """
    frequency, ecc, sense = (float(trial.state[k, j]) for j in (0, 1, joint.SENSE))
    velocity, major = trial.amplitude(joint.V)[k], trial.amplitude(joint.P)[k]
    speed, radius = abs(velocity), abs(major) + 1e-300
    by_v = (own[0] + 1j * own[1]) * np.exp(-1j * np.angle(velocity))
    by_p = (own[2] + 1j * own[3]) * np.exp(-1j * np.angle(major))
    turn_v, turn_p = angle_errors(by_v.imag, speed), angle_errors(by_p.imag, radius)
    turn, slower = angle_errors(shape[2], ecc), -shape[0] / frequency

    # With t = |Z| / 2|P|, tan(i / 2) = t and a0 = |P| (1 + t²).
    factor = joint.tie_factor(trial.state, k, stack.setup) / (2 * radius)
    t = factor * speed
    stretch = stretch + slower - ecc / (1 - ecc**2) * shape[1]
    by_t = factor * by_v.real + t * (stretch - by_p.real / radius)
    lag = elements.t_periastron - stack.series.times[0]
    errors = [
        elements.period * slower,
        shape[1],
        lag * slower - elements.period * turn / _TURN,
        (1 + t * t) * by_p.real + 2 * radius * t * by_t,
        sense * angle_errors(2 * by_t, 1 + t * t),
        turn_v - turn,
        sense * (turn_p - turn_v),
    ]
    phasor = np.exp(1j * elements.arg_periastron)
    by_mean = (phasor * (ecc * by_v + speed * (shape[1] - 1j * shape[2]))).real
    mean = np.append(speed * ecc * phasor.real, by_mean)
    return np.array(errors), np.append(speed, by_v.real), mean
