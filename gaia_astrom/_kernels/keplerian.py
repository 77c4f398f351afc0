"""χ² of Keplerian orbits, with the Thiele–Innes constants and the linear model solved for.

``orbits`` has a row (f, e, M₀) for each of n orbits: cycles a year, and radians at `TIME` zero.
``work`` starts as a copy of ``data`` (see `projection`), and from row ``first`` on it holds:

====  ============================================================
4 n   each orbit's coefficients of A, B, F and G
3 n   each orbit's derivatives by f, e and e·M₀
1     the residuals
2 n   each orbit's sin E and cos E
====  ============================================================

The derivation is in docs/methods/search.rst.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, inline, kernel
from gaia_astrom._kernels.kepler import TWO_PI, correct, first_guess, sincos, wrap
from gaia_astrom._kernels.projection import (
    BASIS,
    EAST,
    NORTH,
    RESIDUAL,
    SCRATCH,
    TIME,
    back_substitute,
    copy_row,
    copy_rows,
    decorrelate,
    dot,
    orthonormalise,
    reject,
)
from gaia_astrom._kernels.vectors import WIDTH, load, store


@inline
def prior_penalty(ecc: float, alpha: float, beta: float) -> float:
    """Return -2 ln P(e) of a Beta prior, less its constant (Perryman et al. 2014, eq. A7)."""
    penalty = -2.0 * (beta - 1.0) * math.log1p(-ecc)
    if alpha > 1.0:
        penalty -= 2.0 * (alpha - 1.0) * math.log(max(ecc, 1e-300))
    return penalty


@compact
def workspace(data: np.ndarray, n_orbits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return ``work`` and the triangle that goes with it."""
    n_parameters = data.shape[0] - BASIS + 7 * n_orbits
    work = copy_rows(data, data.shape[0], data.shape[0] + 9 * n_orbits + 1)
    return work, zeros((n_parameters, n_parameters + 1))


@kernel
def fill_anomalies(work: np.ndarray, row: int, frequency: float, ecc: float, phase: float) -> None:
    """Write sin E and cos E in two rows.

    This is `kepler.solve` in three passes, whose shorter chains of steps the processor overlaps.
    """
    rate = TWO_PI * frequency
    for i in range(work.shape[1]):
        work[SCRATCH, i] = first_guess(wrap(phase + rate * work[TIME, i]), ecc)
    for i in range(work.shape[1]):
        work[row, i], work[row + 1, i] = sincos(work[SCRATCH, i])
    for i in range(work.shape[1]):
        mean, start = wrap(phase + rate * work[TIME, i]), work[SCRATCH, i]
        _, work[row, i], work[row + 1, i] = correct(
            mean, ecc, start, work[row, i], work[row + 1, i]
        )


@inline
def _fill_basis(work: np.ndarray, row: int, anomaly_row: int, ecc: float) -> None:
    """Write the coefficients of A, B, F and G (Perryman et al. 2014, eqs. A1 and A2)."""
    root = math.sqrt(1.0 - ecc * ecc)
    for i in range(0, work.shape[1], WIDTH):
        x, y = load(work, anomaly_row + 1, i) - ecc, root * load(work, anomaly_row, i)
        north, east = load(work, NORTH, i), load(work, EAST, i)
        store(work, row, i, x * north)
        store(work, row + 1, i, x * east)
        store(work, row + 2, i, y * north)
        store(work, row + 3, i, y * east)


@compact
def chi_square(work: np.ndarray, first: int, orbits: np.ndarray, triangle: np.ndarray) -> float:
    """Return the least χ² at the given (f, e, M₀)."""
    n_orbits = orbits.shape[0]
    stop, residual = first + 4 * n_orbits, first + 7 * n_orbits
    for k in range(n_orbits):
        anomaly_row = residual + 1 + 2 * k
        fill_anomalies(work, anomaly_row, orbits[k, 0], orbits[k, 1], orbits[k, 2])
        _fill_basis(work, first + 4 * k, anomaly_row, orbits[k, 1])
    for i in range(0, work.shape[1], WIDTH):
        store(work, residual, i, load(work, RESIDUAL, i))
    decorrelate(work, first, stop)
    reject(work, first, stop, triangle)
    orthonormalise(work, first, stop, residual, triangle)
    return dot(work, residual, residual)


@compact
def linearise(
    work: np.ndarray, first: int, orbits: np.ndarray, triangle: np.ndarray, linear: np.ndarray
) -> None:
    """After `chi_square`, write the derivatives that no linear parameter can absorb.

    They are by f, by e, and by e·M₀ with ω turned back as far as M₀ advances: unlike the
    derivative by M₀, that one stays independent of the rest at e = 0.
    """
    n_orbits = orbits.shape[0]
    start, residual = first + 4 * n_orbits, first + 7 * n_orbits
    back_substitute(triangle, first - BASIS, start - BASIS, linear)
    for k in range(n_orbits):
        ecc = orbits[k, 1]
        root = math.sqrt(1.0 - ecc * ecc)
        beta = ecc / (1.0 + root)
        column, row, anomaly_row = first - BASIS + 4 * k, start + 3 * k, residual + 1 + 2 * k
        a, b, f, g = linear[column], linear[column + 1], linear[column + 2], linear[column + 3]
        for i in range(0, work.shape[1], WIDTH):
            sine, cosine = load(work, anomaly_row, i), load(work, anomaly_row + 1, i)
            north, east = load(work, NORTH, i), load(work, EAST, i)
            of_x, of_y = a * north + b * east, f * north + g * east
            rate = 1.0 / (1.0 - ecc * cosine)
            by_mean = (root * cosine * of_y - sine * of_x) * rate
            of_turn = of_y * (1.0 + cosine * rate * (cosine - beta))
            store(work, row, i, TWO_PI * load(work, TIME, i) * by_mean)
            store(work, row + 1, i, sine * (by_mean - ecc / root * of_y) - of_x)
            store(work, row + 2, i, of_turn - of_x * sine * (beta + cosine * rate))
    decorrelate(work, start, residual)
    reject(work, start, residual, triangle)


@compact
def absorb(data: np.ndarray, orbits: np.ndarray, with_derivatives: bool) -> np.ndarray:
    """Return ``data`` with these orbits added to its linear model, to search for one more."""
    first, n_orbits = data.shape[0], orbits.shape[0]
    stop, residual = first + 4 * n_orbits, first + 7 * n_orbits
    work, triangle = workspace(data, n_orbits)
    chi_square(work, first, orbits, triangle)
    if with_derivatives:
        linearise(work, first, orbits, triangle, zeros(triangle.shape[0]))
        orthonormalise(work, stop, residual, residual, triangle)
        stop = residual
    copy_row(work, residual, work, RESIDUAL)
    return copy_rows(work, stop, stop)


@compact
def circular_chi_square(data: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the least χ² of a circular orbit at each frequency, in double precision."""
    orbit = zeros((1, 3))
    work, triangle = workspace(data, orbit.shape[0])
    result = zeros(frequencies.size)
    for j in range(frequencies.size):
        orbit[0, 0] = frequencies[j]
        result[j] = chi_square(work, data.shape[0], orbit, triangle)
    return result
