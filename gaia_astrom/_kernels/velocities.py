"""How far trial orbits lower the χ² of radial velocities alone.

``rows`` holds the times in years, the weights, the whitened residuals, then an orthonormal basis
of the offsets and the trend, all padded with zeros.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import inline, kernel
from gaia_astrom._kernels.kepler import TWO_PI, sincos, solve, wrap

_TIME, _WEIGHT, _RESIDUAL, _BASIS = 0, 1, 2, 3


@inline
def _fall(rows: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """Return the fall in χ² that two weighted columns bring."""
    xx = xy = yy = xr = yr = 0.0
    for i in range(x.size):
        xx, xy, yy = xx + x[i] * x[i], xy + x[i] * y[i], yy + y[i] * y[i]
        xr, yr = xr + x[i] * rows[_RESIDUAL, i], yr + y[i] * rows[_RESIDUAL, i]
    ridge = 1e-11 * (xx + yy)
    for row in range(_BASIS, rows.shape[0]):
        along_x = along_y = 0.0
        for i in range(x.size):
            along_x, along_y = along_x + x[i] * rows[row, i], along_y + y[i] * rows[row, i]
        xx, xy, yy = xx - along_x**2, xy - along_x * along_y, yy - along_y**2
    xx += ridge
    return xr * xr / xx + (yr - xr * xy / xx) ** 2 / (abs(yy - xy * xy / xx) + ridge)


@kernel
def screen_velocities(rows: np.ndarray, lowest: float, step: float, size: int) -> np.ndarray:
    """Return the fall for a circular orbit at each frequency of a grid."""
    width = rows.shape[1]
    x, y, falls = zeros(width), zeros(width), zeros(size)
    sine, cosine = zeros(width), zeros(width)
    for i in range(width):
        sine[i], cosine[i] = sincos(wrap(TWO_PI * step * rows[_TIME, i]))
        y[i], x[i] = sincos(wrap(TWO_PI * lowest * rows[_TIME, i]))
        x[i], y[i] = x[i] * rows[_WEIGHT, i], y[i] * rows[_WEIGHT, i]
    for j in range(size):
        falls[j] = _fall(rows, x, y)
        for i in range(width):
            x[i], y[i] = x[i] * cosine[i] - y[i] * sine[i], x[i] * sine[i] + y[i] * cosine[i]
    return falls


@kernel
def scan_velocities(rows: np.ndarray, frequencies: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Return the fall for each frequency and each row (e, M₀) of ``trials``."""
    width = rows.shape[1]
    x, y, falls = zeros(width), zeros(width), zeros((frequencies.size, trials.shape[0]))
    for j in range(frequencies.size):
        for trial in range(trials.shape[0]):
            rate, ecc, phase = TWO_PI * frequencies[j], trials[trial, 0], trials[trial, 1]
            root = math.sqrt(1.0 - ecc * ecc)
            for i in range(width):
                _, sine, cosine = solve(phase + rate * rows[_TIME, i], ecc)
                weight = rows[_WEIGHT, i] / (1.0 - ecc * cosine)
                x[i], y[i] = weight * (cosine - ecc), weight * root * sine
            falls[j, trial] = _fall(rows, x, y)
    return falls
