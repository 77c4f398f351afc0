"""Approximate Δχ² of many trial orbits at once, in single precision.

Measurements close in time are merged into visits, within which the orbit is taken to stand still;
their scan angles and weights stay exact. The normal equations of `LANES` trials are then one
product of the visits' weights with a table that has, for each visit, `LANES` values each of X, Y,
X², XY and Y². Results are shares of the χ² that the linear model leaves.
"""

import math

import numpy as np

from gaia_astrom._kernels.jit import kernel, spliced, variable
from gaia_astrom._kernels.kepler import TWO_PI, sincos, wrap
from gaia_astrom._kernels.projection import (
    EAST,
    NORTH,
    RESIDUAL,
    TIME,
    copy_row,
    copy_rows,
    decorrelate,
    dot,
)

LANES = 64
_VISIT_CYCLES = 0.03  # The longest visit, in periods of the fastest orbit searched.
_RIDGE = np.float32(2e-6)  # Above the rounding error of the normal equations.


@kernel
def merge_visits(
    data: np.ndarray, order: np.ndarray, highest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the visits' times and weights, given the measurements' ``order`` in time.

    The weights' columns are east², east·north and north², then east and north times the residual
    and times each basis row. Both axes are padded with zeros, for `_accumulate`.
    """
    n_rows = data.shape[0]
    rows = copy_rows(data, n_rows, n_rows + 2)
    for side in range(2):
        copy_row(data, EAST + side, rows, n_rows + side)
    decorrelate(rows, variable(RESIDUAL), n_rows + 2)
    decorrelate(rows, n_rows, n_rows + 2)
    scale = 0.0
    for side in range(2):
        scale += dot(rows, EAST + side, n_rows + side)
    scale = 1.0 / math.sqrt(scale)
    residual = variable(RESIDUAL)
    residual_scale = 1.0 / math.sqrt(dot(data, residual, residual) + 1e-200)

    visit_of = np.zeros(order.size, np.int64)
    n_visits, opened = 0, -np.inf
    for i in order:
        if data[TIME, i] - opened > _VISIT_CYCLES / highest:
            n_visits, opened = n_visits + 1, data[TIME, i]
        visit_of[i] = n_visits - 1
    n_padded = (n_visits + 3) // 4 * 4
    times, totals = np.zeros(n_padded), np.zeros(n_padded)
    weights = np.zeros((n_padded, 3 + (2 * (n_rows - RESIDUAL) + 2) // 3 * 3), np.float32)
    for i in order:
        visit, east, north = visit_of[i], scale * data[EAST, i], scale * data[NORTH, i]
        totals[visit] += east * east + north * north
        times[visit] += (east * east + north * north) * data[TIME, i]
        weights[visit, 0] += east * scale * rows[n_rows, i]
        weights[visit, 1] += 0.5 * scale * (east * rows[n_rows + 1, i] + north * rows[n_rows, i])
        weights[visit, 2] += north * scale * rows[n_rows + 1, i]
        for row in range(RESIDUAL, n_rows):
            value = rows[row, i] * (residual_scale if row == RESIDUAL else 1.0)
            weights[visit, 3 + 2 * (row - RESIDUAL)] += east * value
            weights[visit, 4 + 2 * (row - RESIDUAL)] += north * value
    for j in range(n_visits):
        times[j] /= totals[j]
    return times, weights


@spliced
def _accumulate(
    weights: np.ndarray,
    visit: int,
    column: int,
    table: np.ndarray,
    entries: np.ndarray,
    offset: int,
    width: int,
    sums: np.ndarray,
    start: int,
) -> None:
    """Add four visits to three sums: twelve multiply-adds for seven loads and three stores."""
    a0, a1, a2 = weights[visit, column], weights[visit, column + 1], weights[visit, column + 2]
    visit += 1
    b0, b1, b2 = weights[visit, column], weights[visit, column + 1], weights[visit, column + 2]
    visit += 1
    c0, c1, c2 = weights[visit, column], weights[visit, column + 1], weights[visit, column + 2]
    visit += 1
    d0, d1, d2 = weights[visit, column], weights[visit, column + 1], weights[visit, column + 2]
    row_a, row_b = entries[visit - 3], entries[visit - 2]
    row_c, row_d = entries[visit - 1], entries[visit]
    start = max(start, 0)  # Tells the compiler that no index below wraps round.
    for j in range(width):
        a, b = table[row_a, offset + j], table[row_b, offset + j]
        c, d = table[row_c, offset + j], table[row_d, offset + j]
        sums[start + j] += a0 * a + b0 * b + c0 * c + d0 * d
        sums[start + width + j] += a1 * a + b1 * b + c1 * c + d1 * d
        sums[start + 2 * width + j] += a2 * a + b2 * b + c2 * c + d2 * d


# In `sums`, in units of LANES: the products of {EE, EN, NN} and {XX, XY, YY}; a second EN·XY; the
# result; then (X east, Y east, X north, Y north) against the residual and each basis row.
_EE, _EN, _NN, _SECOND, _SHARE, _LINEAR = (LANES * n for n in (0, 3, 6, 9, 10, 11))
_XY, _YY = LANES, 2 * LANES


@spliced
def _project_out(sums: np.ndarray, n_basis: int) -> None:
    """Take out of the normal equations what the linear model would absorb."""
    for j in range(LANES):
        sums[_SECOND + j] = sums[_EN + _XY + j]
    for row in range(1, n_basis + 1):
        start = max(_LINEAR + 4 * LANES * row, 0)
        for j in range(LANES):
            xe, ye = sums[start + j], sums[start + LANES + j]
            xn, yn = sums[start + 2 * LANES + j], sums[start + 3 * LANES + j]
            sums[_EE + j] -= xe * xe
            sums[_EE + _XY + j] -= xe * ye
            sums[_EE + _YY + j] -= ye * ye
            sums[_EN + j] -= xe * xn
            sums[_EN + _XY + j] -= xe * yn
            sums[_SECOND + j] -= ye * xn
            sums[_EN + _YY + j] -= ye * yn
            sums[_NN + j] -= xn * xn
            sums[_NN + _XY + j] -= xn * yn
            sums[_NN + _YY + j] -= yn * yn


@spliced
def _solve_lanes(sums: np.ndarray) -> None:
    """Eliminate each 4 × 4 system, keeping only the fall in χ²."""
    one = np.float32(1.0)
    for j in range(LANES):
        g10, g20, g30 = sums[_EE + _XY + j], sums[_EN + j], sums[_EN + _XY + j]
        r0, r1 = sums[_LINEAR + j], sums[_LINEAR + LANES + j]
        r2, r3 = sums[_LINEAR + 2 * LANES + j], sums[_LINEAR + 3 * LANES + j]
        p0 = one / (abs(sums[_EE + j]) + _RIDGE)
        g21, g31 = sums[_SECOND + j] - g20 * g10 * p0, sums[_EN + _YY + j] - g30 * g10 * p0
        p1 = one / (abs(sums[_EE + _YY + j] - g10 * g10 * p0) + _RIDGE)
        g32 = sums[_NN + _XY + j] - g30 * g20 * p0 - g31 * g21 * p1
        p2 = one / (abs(sums[_NN + j] - g20 * g20 * p0 - g21 * g21 * p1) + _RIDGE)
        g33 = sums[_NN + _YY + j] - g30 * g30 * p0 - g31 * g31 * p1 - g32 * g32 * p2
        r1 -= g10 * p0 * r0
        r2 -= g20 * p0 * r0 + g21 * p1 * r1
        r3 -= g30 * p0 * r0 + g31 * p1 * r1 + g32 * p2 * r2
        share = r0 * r0 * p0 + r1 * r1 * p1 + r2 * r2 * p2 + r3 * r3 / (abs(g33) + _RIDGE)
        sums[_SHARE + j] = share if share < one + one else np.float32(0.0)


@kernel
def new_sums(weights: np.ndarray) -> np.ndarray:
    """Return the scratch array of `try_lanes`."""
    return np.zeros(_LINEAR + 2 * LANES * (weights.shape[1] - 3), np.float32)


@kernel
def try_lanes(
    weights: np.ndarray, table: np.ndarray, entries: np.ndarray, sums: np.ndarray
) -> None:
    """Fit `LANES` trials, with each visit at its entry in the table; `share` reads the results."""
    for j in range(sums.size):
        sums[j] = 0.0
    for visit in range(0, weights.shape[0], 4):
        _accumulate(weights, visit, 0, table, entries, 2 * LANES, 3 * LANES, sums, _EE)
        for column in range(3, weights.shape[1], 3):
            start = _LINEAR + 2 * LANES * (column - 3)
            _accumulate(weights, visit, column, table, entries, 0, 2 * LANES, sums, start)
    _project_out(sums, (weights.shape[1] - 3) // 2 - 1)
    _solve_lanes(sums)


@spliced
def share(sums: np.ndarray, lane: int) -> float:
    """Return the share of χ² that one trial explains."""
    return sums[_SHARE + lane]


@kernel
def screen_circular(
    times: np.ndarray, weights: np.ndarray, lowest: float, step: float, n_frequencies: int
) -> np.ndarray:
    """Return the share of χ² that a circular orbit explains at each frequency of a grid."""
    n_visits = times.size
    turns = np.zeros((n_visits, 2 * LANES), np.float32)
    table = np.zeros((n_visits, 5 * LANES), np.float32)
    entries, phases = np.zeros(n_visits, np.int64), np.zeros((2, n_visits))
    for visit in range(n_visits):
        entries[visit] = visit
        rate = TWO_PI * step * times[visit]
        for j in range(LANES):
            turns[visit, LANES + j], turns[visit, j] = sincos(wrap(rate * j))
    sums, shares = new_sums(weights), np.zeros(n_frequencies)
    for start in range(0, n_frequencies, LANES):
        # Each block starts from an exact phase, so that rounding errors do not build up.
        rate = TWO_PI * (lowest + start * step)
        for visit in range(n_visits):
            phases[0, visit], phases[1, visit] = sincos(wrap(rate * times[visit]))
        for visit in range(n_visits):
            sine, cosine = np.float32(phases[0, visit]), np.float32(phases[1, visit])
            for j in range(LANES):
                x = cosine * turns[visit, j] - sine * turns[visit, LANES + j]
                y = sine * turns[visit, j] + cosine * turns[visit, LANES + j]
                table[visit, j], table[visit, LANES + j] = x, y
                table[visit, 2 * LANES + j], table[visit, 3 * LANES + j] = x * x, x * y
                table[visit, 4 * LANES + j] = y * y
        try_lanes(weights, table, entries, sums)
        for j in range(min(LANES, n_frequencies - start)):
            shares[start + j] = share(sums, j)
    return shares
