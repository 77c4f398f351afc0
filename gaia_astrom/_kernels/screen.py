"""Approximate Δχ² of many trial orbits at once, in single precision.

Measurements close in time are merged into visits, within which the orbit is taken to stand still;
their scan angles and weights stay exact. The normal equations of `WIDTH` trials are then sums over
the visits, of their weights times the trials' X and Y. A row of a ``table`` holds those: `WIDTH`
values of X, then of Y. Results are shares of the χ² that the linear model leaves.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, inline, kernel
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
from gaia_astrom._kernels.vectors import WIDTH, Vector, load, spread, store

_RUN = 64  # Frequencies whose phases are turned from one exact phase.
_VISIT_CYCLES = 0.03  # The longest visit, in periods of the fastest orbit searched.
_RIDGE = np.float32(2e-6)  # Above the rounding error of the normal equations.

# Sums against one row, of X east, Y east, X north and Y north; or a row of the normal matrix.
Four = tuple[Vector, Vector, Vector, Vector]
Matrix = tuple[Four, Four, Four, Four]


@compact
def merge_visits(
    data: np.ndarray, order: np.ndarray, highest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the visits' times and weights, given the measurements' ``order`` in time.

    The weights' columns are east², east·north and north², then east and north times the residual
    and times each basis row. Zeros follow, up to a multiple of three rows and of `WIDTH` columns.
    """
    n_rows = data.shape[0]
    rows = copy_rows(data, n_rows, n_rows + 2)
    for side in range(2):
        copy_row(data, EAST + side, rows, n_rows + side)
    decorrelate(rows, RESIDUAL, n_rows + 2)
    decorrelate(rows, n_rows, n_rows + 2)
    scale = 0.0
    for side in range(2):
        scale += dot(rows, EAST + side, n_rows + side)
    scale = 1.0 / math.sqrt(scale)
    residual_scale = 1.0 / math.sqrt(dot(data, RESIDUAL, RESIDUAL) + 1e-200)

    visit_of = zeros(order.size, np.int64)
    n_visits, opened = 0, -np.inf
    for i in order:
        if data[TIME, i] - opened > _VISIT_CYCLES / highest:
            n_visits, opened = n_visits + 1, data[TIME, i]
        visit_of[i] = n_visits - 1
    times, totals = zeros(n_visits), zeros(n_visits)
    n_columns = 3 + (n_rows - RESIDUAL + 2) // 3 * 6
    weights = zeros((n_visits, (n_columns + WIDTH - 1) // WIDTH * WIDTH), np.float32)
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


@inline
def _add(sums: Four, x: Vector, y: Vector, east: float, north: float) -> Four:
    return sums[0] + east * x, sums[1] + east * y, sums[2] + north * x, sums[3] + north * y


@inline
def _sum_three_rows(
    weights: np.ndarray, column: int, table: np.ndarray, entries: np.ndarray, first: int
) -> tuple[Four, Four, Four]:
    """Return the sums against three rows: twelve vectors are as many as the registers hold."""
    zero = spread(np.float32(0.0))
    a = b = c = (zero, zero, zero, zero)
    for j in range(entries.size):
        visit = max(entries[j], 0)  # Tells the compiler that no index wraps round.
        x, y = load(table, first + visit, 0), load(table, first + visit, WIDTH)
        a = _add(a, x, y, weights[visit, column], weights[visit, column + 1])
        b = _add(b, x, y, weights[visit, column + 2], weights[visit, column + 3])
        c = _add(c, x, y, weights[visit, column + 4], weights[visit, column + 5])
    return a, b, c


@inline
def _normal_matrix(
    weights: np.ndarray, table: np.ndarray, entries: np.ndarray, first: int
) -> Matrix:
    ee_xx = ee_xy = ee_yy = en_xx = en_xy = en_yy = nn_xx = nn_xy = nn_yy = spread(np.float32(0.0))
    for j in range(entries.size):
        visit = max(entries[j], 0)  # Tells the compiler that no index wraps round.
        x, y = load(table, first + visit, 0), load(table, first + visit, WIDTH)
        xx, xy, yy = x * x, x * y, y * y
        ee, en, nn = weights[visit, 0], weights[visit, 1], weights[visit, 2]
        ee_xx, ee_xy, ee_yy = ee_xx + ee * xx, ee_xy + ee * xy, ee_yy + ee * yy
        en_xx, en_xy, en_yy = en_xx + en * xx, en_xy + en * xy, en_yy + en * yy
        nn_xx, nn_xy, nn_yy = nn_xx + nn * xx, nn_xy + nn * xy, nn_yy + nn * yy
    return (
        (ee_xx, ee_xy, en_xx, en_xy),
        (ee_xy, ee_yy, en_xy, en_yy),
        (en_xx, en_xy, nn_xx, nn_xy),
        (en_xy, en_yy, nn_xy, nn_yy),
    )


@inline
def _less(row: Four, factor: Vector, other: Four) -> Four:
    return (
        row[0] - factor * other[0],
        row[1] - factor * other[1],
        row[2] - factor * other[2],
        row[3] - factor * other[3],
    )


@inline
def _project_out(matrix: Matrix, sums: Four) -> Matrix:
    """Take out of the normal matrix what one row of the linear model would absorb."""
    return (
        _less(matrix[0], sums[0], sums),
        _less(matrix[1], sums[1], sums),
        _less(matrix[2], sums[2], sums),
        _less(matrix[3], sums[3], sums),
    )


@inline
def _fall(matrix: Matrix, sums: Four) -> Vector:
    """Eliminate the 4 × 4 system, from its lower triangle, and return only the fall in χ²."""
    (g00, _, _, _), (g10, g11, _, _), (g20, g21, g22, _), (g30, g31, g32, g33) = matrix
    r0, r1, r2, r3 = sums
    p0 = 1.0 / (abs(g00) + _RIDGE)
    g21, g31 = g21 - g20 * g10 * p0, g31 - g30 * g10 * p0
    p1 = 1.0 / (abs(g11 - g10 * g10 * p0) + _RIDGE)
    g32 = g32 - g30 * g20 * p0 - g31 * g21 * p1
    p2 = 1.0 / (abs(g22 - g20 * g20 * p0 - g21 * g21 * p1) + _RIDGE)
    g33 = g33 - g30 * g30 * p0 - g31 * g31 * p1 - g32 * g32 * p2
    r1 = r1 - g10 * p0 * r0
    r2 = r2 - g20 * p0 * r0 - g21 * p1 * r1
    r3 = r3 - g30 * p0 * r0 - g31 * p1 * r1 - g32 * p2 * r2
    return r0 * r0 * p0 + r1 * r1 * p1 + r2 * r2 * p2 + r3 * r3 / (abs(g33) + _RIDGE)


@compact
def try_orbits(
    weights: np.ndarray, table: np.ndarray, entries: np.ndarray, shares: np.ndarray
) -> None:
    """Fill the one row of ``shares``, a trial each.

    ``entries`` lists the rows of ``weights`` to use. The same rows of the table hold the first
    `WIDTH` trials, and each further `WIDTH` are as many rows on as ``weights`` has.
    """
    for block in range(shares.shape[1] // WIDTH):
        first = block * weights.shape[0]
        matrix = _normal_matrix(weights, table, entries, first)
        residual = matrix[0]
        for group in range((weights.shape[1] - 3) // 6):
            a, b, c = _sum_three_rows(weights, 3 + 6 * group, table, entries, first)
            matrix = _project_out(_project_out(matrix, b), c)
            if group:
                matrix = _project_out(matrix, a)
            else:
                residual = a
        store(shares, 0, block * WIDTH, _fall(matrix, residual))


@inline
def share(shares: np.ndarray, trial: int) -> float:
    """Return the share of χ² that one trial explains, or zero if rounding has spoilt it."""
    return shares[0, trial] if shares[0, trial] < 2.0 else 0.0


@kernel
def _fill_phases(times: np.ndarray, frequency: float, phases: np.ndarray) -> None:
    for visit in range(times.size):
        phases[0, visit], phases[1, visit] = sincos(wrap(TWO_PI * frequency * times[visit]))


@compact
def screen_circular(
    times: np.ndarray, weights: np.ndarray, lowest: float, step: float, n_frequencies: int
) -> np.ndarray:
    """Return the share of χ² that a circular orbit explains at each frequency of a grid."""
    n_visits = times.size
    turns = zeros((_RUN // WIDTH * n_visits, 2 * WIDTH), np.float32)
    table = zeros((_RUN // WIDTH * n_visits, 2 * WIDTH), np.float32)
    phases, found = zeros((2, n_visits), np.float32), zeros((1, _RUN), np.float32)
    entries, shares = zeros(n_visits, np.int64), zeros(n_frequencies)
    for j in range(_RUN):
        _fill_phases(times, j * step, phases)
        row, lane = j // WIDTH * n_visits, j % WIDTH
        for visit in range(n_visits):
            entries[visit] = visit
            turns[row + visit, WIDTH + lane] = phases[0, visit]
            turns[row + visit, lane] = phases[1, visit]
    for start in range(0, n_frequencies, _RUN):
        _fill_phases(times, lowest + start * step, phases)
        for visit in range(n_visits):
            sine, cosine = phases[0, visit], phases[1, visit]
            for row in range(visit, table.shape[0], n_visits):
                x, y = load(turns, row, 0), load(turns, row, WIDTH)
                store(table, row, 0, cosine * x - sine * y)
                store(table, row, WIDTH, sine * x + cosine * y)
        try_orbits(weights, table, entries, found)
        for j in range(min(_RUN, n_frequencies - start)):
            shares[start + j] = share(found, j)
    return shares
