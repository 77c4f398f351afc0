"""Whitened data with the linear parameters projected out, as every fitting kernel takes them.

``data`` is one array, a column for each measurement, padded with zeros to a multiple of `PADDING`.
Its rows are named below. From `BASIS` on they are orthonormal, and span the linear model.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, inline
from gaia_astrom._kernels.vectors import WIDTH, load, spread, store, total

TIME = 0  # Julian years from the middle of the data.
EAST, NORTH = 1, 2  # sin θ and cos θ, over the error.
GROUP, SHARED, SHRINK = 3, 4, 5  # Correlated errors, as in observation.noise; GROUP is -1 if none.
SCRATCH = 6
RESIDUAL = 7  # What the linear model leaves.
BASIS = 8

PADDING = 16  # One pass of a vectorised loop, which then needs no scalar remainder.

# A column of which less than this share is new is left out of the model.
_DEPENDENT = 1e-9


@inline
def dot(data: np.ndarray, first: int, second: int) -> float:
    """Return the scalar product of two rows."""
    products = spread(0.0)
    for i in range(0, data.shape[1], WIDTH):
        products = products + load(data, first, i) * load(data, second, i)
    return total(products)


@inline
def remove(data: np.ndarray, unit: int, target: int) -> float:
    """Take the unit row's component out of the target row, and return its size."""
    size = dot(data, unit, target)
    for i in range(0, data.shape[1], WIDTH):
        store(data, target, i, load(data, target, i) - size * load(data, unit, i))
    return size


@compact
def copy_row(source: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    """Copy a row; slice assignment would take seconds longer to compile."""
    for i in range(source.shape[1]):
        target[target_row, i] = source[row, i]


@compact
def copy_rows(data: np.ndarray, kept: int, n_rows: int) -> np.ndarray:
    """Return a new array of ``n_rows`` that starts with the first ``kept`` rows."""
    copy = zeros((n_rows, data.shape[1]))
    for row in range(kept):
        copy_row(data, row, copy, row)
    return copy


@compact
def decorrelate(data: np.ndarray, start: int, stop: int) -> None:
    """Finish the whitening of some rows, if errors are correlated within groups."""
    if data[GROUP, 0] < 0:
        return
    for row in range(start, stop):
        for i in range(data.shape[1]):
            data[SCRATCH, i] = 0.0
        for i in range(data.shape[1]):
            data[SCRATCH, int(data[GROUP, i])] += data[SHARED, i] * data[row, i]
        for i in range(data.shape[1]):
            data[row, i] -= data[SHRINK, i] * data[SHARED, i] * data[SCRATCH, int(data[GROUP, i])]


@compact
def reject(data: np.ndarray, start: int, stop: int, triangle: np.ndarray) -> None:
    """Take all earlier basis rows out of rows ``start`` to ``stop``; sizes go in ``triangle``."""
    for p in range(start, stop, 4):  # Four rows share each pass; the last may count twice.
        q, r, s = min(p + 1, stop - 1), min(p + 2, stop - 1), min(p + 3, stop - 1)
        for unit in range(BASIS, start):
            a = b = c = d = spread(0.0)
            for i in range(0, data.shape[1], WIDTH):
                x = load(data, unit, i)
                a, b = a + x * load(data, p, i), b + x * load(data, q, i)
                c, d = c + x * load(data, r, i), d + x * load(data, s, i)
            sizes = triangle[unit - BASIS]
            sizes[p - BASIS], sizes[q - BASIS] = total(a), total(b)
            sizes[r - BASIS], sizes[s - BASIS] = total(c), total(d)
        for i in range(0, data.shape[1], WIDTH):
            a, b, c, d = load(data, p, i), load(data, q, i), load(data, r, i), load(data, s, i)
            for unit in range(start - BASIS):
                x = load(data, BASIS + unit, i)
                a, b = a - x * triangle[unit, p - BASIS], b - x * triangle[unit, q - BASIS]
                c, d = c - x * triangle[unit, r - BASIS], d - x * triangle[unit, s - BASIS]
            store(data, p, i, a)
            store(data, q, i, b)
            store(data, r, i, c)
            store(data, s, i, d)


@compact
def orthonormalise(
    data: np.ndarray, start: int, stop: int, residual: int, triangle: np.ndarray
) -> None:
    """Add rows, already through `reject`, to the basis, and take them out of the residual row.

    This is modified Gram–Schmidt. ``triangle`` gathers R of the QR decomposition and, in its last
    column, the data's components. A dependent row becomes zero, as does its diagonal element.
    """
    for unit in range(start, stop):
        column = unit - BASIS
        new = dot(data, unit, unit)
        old = 0.0
        for earlier in range(column):
            old += triangle[earlier, column] ** 2
        independent = new > _DEPENDENT**2 * old and new > 0.0
        triangle[column, column] = math.sqrt(new) if independent else 0.0
        scale = 1.0 / math.sqrt(new) if independent else 0.0
        for i in range(0, data.shape[1], WIDTH):
            store(data, unit, i, scale * load(data, unit, i))
        for row in range(unit + 1, stop):
            triangle[column, row - BASIS] = remove(data, unit, row)
        triangle[column, triangle.shape[1] - 1] = remove(data, unit, residual)


@compact
def back_substitute(triangle: np.ndarray, start: int, stop: int, solution: np.ndarray) -> None:
    """Solve for the coefficients of columns ``start`` to ``stop``; dependent ones get zero."""
    for row in range(stop - 1, start - 1, -1):
        value = triangle[row, triangle.shape[1] - 1]
        for column in range(row + 1, stop):
            value -= triangle[row, column] * solution[column]
        solution[row] = value / triangle[row, row] if triangle[row, row] > 0.0 else 0.0


@inline
def _time_moments(data: np.ndarray) -> tuple[float, float]:
    """Return the weighted mean and variance of the times."""
    weights = sums = squares = 0.0
    for i in range(data.shape[1]):
        time, weight = data[TIME, i], data[EAST, i] ** 2 + data[NORTH, i] ** 2
        weights, sums, squares = weights + weight, sums + weight * time, squares + weight * time**2
    return sums / weights, max(squares / weights - (sums / weights) ** 2, 0.0)


@compact
def project(data: np.ndarray) -> tuple[np.ndarray, float, float, tuple[float, float]]:
    """Fit the linear model in place.

    Return its triangle, χ², the least new share of a column, and the `_time_moments`.
    On entry the rows from `RESIDUAL` on hold the measurements and the design, over the errors.
    """
    n_rows = data.shape[0]
    triangle = zeros((n_rows - BASIS, n_rows - BASIS + 1))
    decorrelate(data, RESIDUAL, n_rows)
    orthonormalise(data, BASIS, n_rows, RESIDUAL, triangle)
    least_share = 1.0
    for column in range(n_rows - BASIS):
        whole = 1e-300
        for row in range(column + 1):
            whole += triangle[row, column] ** 2
        least_share = min(least_share, triangle[column, column] / math.sqrt(whole))
    return triangle, dot(data, RESIDUAL, RESIDUAL), least_share, _time_moments(data)
