"""The astrometric likelihood of many trial orbits, with the linear parameters integrated out.

The linear parameters are the star's, then A, B, F and G of each orbit. ``triangle`` is R of their
QR decomposition beside the data's components, as in `projection`.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, inline, kernel
from gaia_astrom._kernels.keplerian import chi_square, workspace
from gaia_astrom._kernels.projection import (
    BASIS,
    EAST,
    GROUP,
    NORTH,
    RESIDUAL,
    SCRATCH,
    SHARED,
    SHRINK,
    project,
)

# Rows of ``raw``, which has a column for each measurement. The positions and the design follow.
DATA_SET, ERROR, CORRELATION, POSITION = 0, 1, 2, 3


@kernel
def _whiten(data: np.ndarray, raw: np.ndarray, jitter: np.ndarray) -> float:
    """Fill ``data`` for each data set's jitter, as observation.noise does; return ln det C."""
    n_rows, log_determinant = raw.shape[1], 0.0
    for i in range(n_rows):
        variance = raw[ERROR, i] ** 2 * (1.0 - raw[CORRELATION, i])
        variance += jitter[int(raw[DATA_SET, i])] ** 2
        data[SCRATCH, i] = 1.0 / math.sqrt(variance)
        log_determinant += math.log(variance)
    for row in range(data.shape[0] - RESIDUAL):
        for i in range(n_rows):
            data[RESIDUAL + row, i] = raw[POSITION + row, i] * data[SCRATCH, i]
    for i in range(n_rows):
        data[EAST, i], data[NORTH, i] = data[BASIS, i], data[BASIS + 1, i]
    if data[GROUP, 0] < 0:
        return log_determinant

    for i in range(n_rows):
        data[SHARED, i] = raw[ERROR, i] * data[SCRATCH, i]
        data[SCRATCH, i] = 0.0
    for i in range(n_rows):
        data[SCRATCH, int(data[GROUP, i])] += raw[CORRELATION, i] * data[SHARED, i] ** 2
    for i in range(n_rows):
        growth = 1.0 + data[SCRATCH, int(data[GROUP, i])]
        data[SHRINK, i] = raw[CORRELATION, i] / (growth + math.sqrt(growth))
        log_determinant += math.log1p(data[SCRATCH, i])  # One term a group: the others are zero.
    return log_determinant


@inline
def _constrain(triangle: np.ndarray, row: np.ndarray, start: int) -> float:
    """Fold one more equation into the triangle by Givens rotations; return what it adds to χ²."""
    size = triangle.shape[0]
    for j in range(start, size):
        length = math.sqrt(triangle[j, j] ** 2 + row[j] ** 2)
        if length > 0.0:
            cosine, sine = triangle[j, j] / length, row[j] / length
            for k in range(j, size + 1):
                upper = triangle[j, k]
                triangle[j, k] = cosine * upper + sine * row[k]
                row[k] = cosine * row[k] - sine * upper
    return row[size] ** 2


@compact
def marginalise(
    data: np.ndarray,
    star_triangle: np.ndarray,
    raw: np.ndarray,
    orbits: np.ndarray,
    jitter: np.ndarray,
    weight: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    """Return -2 ln of the integral over the linear parameters, for each trial.

    A trial has rows (f, e, M₀) in ``orbits``, and multiplies the likelihood by Gaussians in the
    linear parameters, of unit height, at zero and of widths 1 / ``weight``. If ``jitter`` has
    no columns, ``data`` and ``star_triangle`` are a finished projection. Otherwise ``data`` is an
    unprojected one, whose measurements are filled from ``raw``. ``draws`` holds standard normal
    deviates, of shape (trials, any, parameters), and is turned into draws of the parameters.
    """
    first, n_star = data.shape[0], star_triangle.shape[0]
    work, triangle = workspace(data, orbits.shape[1])
    size = weight.shape[1]
    square, row = zeros((size, size + 1)), zeros(size + 1)
    deviance = zeros(orbits.shape[0])
    for trial in range(orbits.shape[0]):
        total = 0.0
        if jitter.shape[1]:
            for j in range(RESIDUAL, first):  # The priors' columns, which the last trial changed.
                for i in range(raw.shape[1], data.shape[1]):
                    work[j, i] = data[j, i]
            total += _whiten(work[:first], raw, jitter[trial])
            star_triangle = project(work[:first])[0]
        total += chi_square(work, first, orbits[trial], triangle)
        for j in range(size):
            for k in range(j, size):
                square[j, k] = star_triangle[j, k] if k < n_star else triangle[j, k]
            square[j, size] = star_triangle[j, n_star] if j < n_star else triangle[j, -1]

        for j in range(size):
            if weight[trial, j] > 0.0:
                for k in range(j, size + 1):
                    row[k] = 0.0
                row[j] = weight[trial, j]
                total += _constrain(square, row, j)
        volume = 1.0
        for j in range(size - 1, -1, -1):
            volume *= square[j, j]
            for draw in range(draws.shape[1]):
                value = square[j, size] + draws[trial, draw, j]
                for k in range(j + 1, size):
                    value -= square[j, k] * draws[trial, draw, k]
                draws[trial, draw, j] = value / square[j, j]
        deviance[trial] = total + 2.0 * math.log(volume)
    return deviance
