"""Kepler's equation without branches or library calls, so that loops over epochs vectorise."""

import math

import numpy as np

from gaia_astrom._kernels.jit import inline, kernel

TWO_PI = 2.0 * math.pi

# Taylor coefficients, highest first: exact to rounding for half-angles up to pi / 2.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1)])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1)])


@inline
def wrap(angle: float) -> float:
    """Reduce an angle in radians to [-pi, pi]."""
    return angle - TWO_PI * np.rint(angle / TWO_PI)


@inline
def sincos(angle: float) -> tuple[float, float]:
    """Return the sine and cosine of an angle in [-pi, pi]."""
    half = 0.5 * angle
    square = half * half
    sine = 0.0
    cosine = 0.0
    for k in range(11):
        sine = sine * square + _SINE[k]
        cosine = cosine * square + _COSINE[k]
    sine *= half
    return 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine


@inline
def _rough_cube_root(value: float) -> float:
    """Return a cube root to 1e-4: a third of the exponent's bits, then one Halley step."""
    bits = np.float32(value).view(np.int32)
    third = np.int32(np.float32(bits) * np.float32(1.0 / 3.0) + np.float32(709921077.0))
    root = float(np.int32(third).view(np.float32))
    cube = root * root * root
    return root * (cube + 2.0 * value) / (2.0 * cube + value)


@inline
def first_guess(reduced: float, ecc: float) -> float:
    """Return |E| to 5e-4 for a mean anomaly in [-pi, pi], from a cubic."""
    mean = abs(reduced)
    alpha = (3.0 * math.pi**2 + 1.6 * math.pi * (math.pi - mean) / (1.0 + ecc)) / (math.pi**2 - 6.0)
    d = 3.0 * (1.0 - ecc) + alpha * ecc
    q = 2.0 * alpha * d * (1.0 - ecc) - mean * mean
    r = 3.0 * alpha * d * (d - 1.0 + ecc) * mean + mean * mean * mean
    w = _rough_cube_root(r + math.sqrt(abs(q * q * q + r * r)))
    w *= w
    denominator = w * w + w * q + q * q
    return (2.0 * r * w + mean * denominator) / (denominator * d)


@inline
def correct(
    reduced: float, ecc: float, start: float, sine: float, cosine: float
) -> tuple[float, float, float]:
    """Return E, sin E and cos E from the `first_guess`, its sine and its cosine."""
    mean = abs(reduced)
    f0, f1, f2, f3 = start - ecc * sine - mean, 1.0 - ecc * cosine, ecc * sine, ecc * cosine
    step = -f0 * f1 / (f1 * f1 - 0.5 * f0 * f2)
    step = -f0 / (f1 + step * (0.5 * f2 + step * f3 / 6.0))
    step = -f0 / (f1 + step * (0.5 * f2 + step * (f3 / 6.0 - step * f2 / 24.0)))

    square = step * step
    sin_step, cos_step = step * (1.0 - square / 6.0), 1.0 - square * (0.5 - square / 24.0)
    sign = math.copysign(1.0, reduced)
    return (
        sign * (start + step),
        sign * (sine * cos_step + cosine * sin_step),
        cosine * cos_step - sine * sin_step,
    )


@inline
def solve(mean_anomaly: float, ecc: float) -> tuple[float, float, float]:
    """Return E in [-pi, pi], sin E and cos E, for any mean anomaly and 0 <= ecc < 1.

    Markley (1995, Celest. Mech. 63, 101): a cubic starter and one fifth-order correction.
    """
    reduced = wrap(mean_anomaly)
    start = first_guess(reduced, ecc)
    sine, cosine = sincos(start)
    return correct(reduced, ecc, start, sine, cosine)


@kernel
def solve_many(mean_anomaly: np.ndarray, ecc: np.ndarray, out: np.ndarray) -> None:
    """Fill the rows of ``out`` with sin E and cos E."""
    for i in range(ecc.size):
        _, out[0, i], out[1, i] = solve(mean_anomaly[i], ecc[i])
