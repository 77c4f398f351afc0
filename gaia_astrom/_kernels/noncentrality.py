"""The noncentrality parameter of many orbits (Perryman et al. 2014, eq. B1).

``scans`` has a column for each scan. Its rows are the day, the weighted sine and cosine of the scan
angle, and five orthonormal vectors that span the weighted single-star model. ``orbits`` has a
column for each orbit: period in days, eccentricity, day of periastron, A, B, F and G.
"""

import math

import numpy as np

from gaia_astrom._kernels.jit import kernel
from gaia_astrom._kernels.kepler import TWO_PI, solve

N_SCAN_ROWS = 8


@kernel
def _signal(
    scans: np.ndarray, first: int, last: int, orbits: np.ndarray, k: int, out: np.ndarray
) -> None:
    days, sine, cosine = scans[0][first:last], scans[1][first:last], scans[2][first:last]
    motion, ecc, periastron = TWO_PI / orbits[0, k], orbits[1, k], orbits[2, k]
    root = math.sqrt(1.0 - ecc * ecc)
    a, b, f, g = orbits[3, k], orbits[4, k], orbits[5, k] * root, orbits[6, k] * root
    for i in range(days.size):
        _, sin_e, cos_e = solve(motion * (days[i] - periastron), ecc)
        x = cos_e - ecc
        out[i] = (b * x + g * sin_e) * sine[i] + (a * x + f * sin_e) * cosine[i]


@kernel
def signals(scans: np.ndarray, orbits: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of ``out`` with an orbit's weighted along-scan displacements."""
    for k in range(out.shape[0]):
        _signal(scans, 0, scans.shape[1], orbits, k, out[k])


@kernel
def _remove_single_star(scans: np.ndarray, first: int, last: int, work: np.ndarray) -> None:
    # Subtracting vectors, not their squares, keeps λ accurate when nearly all is absorbed.
    for row in range(3, N_SCAN_ROWS):
        basis = scans[row][first:last]
        absorbed = 0.0
        for i in range(basis.size):
            absorbed += basis[i] * work[i]
        for i in range(basis.size):
            work[i] -= absorbed * basis[i]


@kernel
def noncentralities(
    scans: np.ndarray,
    starts: np.ndarray,
    cadence: np.ndarray,
    orbits: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with λ, orbit k being seen in the scans from ``starts[cadence[k]]`` on."""
    for k in range(out.size):
        first, last = starts[cadence[k]], starts[cadence[k] + 1]
        _signal(scans, first, last, orbits, k, work)
        _remove_single_star(scans, first, last, work)
        total = 0.0
        for i in range(last - first):
            total += work[i] * work[i]
        out[k] = total


@kernel
def _derivatives(
    scans: np.ndarray, first: int, last: int, orbits: np.ndarray, k: int, out: np.ndarray
) -> None:
    days, sine, cosine = scans[0][first:last], scans[1][first:last], scans[2][first:last]
    motion, ecc, periastron = TWO_PI / orbits[0, k], orbits[1, k], orbits[2, k]
    root = math.sqrt(1.0 - ecc * ecc)
    a, b, f, g = orbits[3, k], orbits[4, k], orbits[5, k], orbits[6, k]
    for i in range(days.size):
        mean_anomaly = motion * (days[i] - periastron)
        _, sin_e, cos_e = solve(mean_anomaly, ecc)
        x, y = cos_e - ecc, root * sin_e
        per_x, per_y = b * sine[i] + a * cosine[i], g * sine[i] + f * cosine[i]
        per_anomaly = (root * cos_e * per_y - sin_e * per_x) / (1.0 - ecc * cos_e)
        out[0, i] = -mean_anomaly * per_anomaly
        out[1, i] = sin_e * (per_anomaly - ecc / root * per_y) - per_x
        out[2, i] = per_anomaly
        out[3, i], out[4, i] = x * cosine[i], x * sine[i]
        out[5, i], out[6, i] = y * cosine[i], y * sine[i]


@kernel
def information(
    scans: np.ndarray,
    starts: np.ndarray,
    cadence: np.ndarray,
    orbits: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out[k]`` with orbit k's Fisher matrix, with the five single-star parameters free.

    Its parameters are ln P, e, the mean anomaly, A, B, F and G. ``work`` has a row for each.
    """
    for k in range(out.shape[0]):
        first, last = starts[cadence[k]], starts[cadence[k] + 1]
        _derivatives(scans, first, last, orbits, k, work)
        for row in range(work.shape[0]):
            one = work[row]
            _remove_single_star(scans, first, last, one)
            for column in range(row + 1):
                other, total = work[column], 0.0
                for i in range(last - first):
                    total += one[i] * other[i]
                out[k, row, column] = out[k, column, row] = total
