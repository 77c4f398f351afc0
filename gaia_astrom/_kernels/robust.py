"""The noise that a linear model leaves, with outliers and with errors that visits share.

In units of the stated errors, a visit's covariance is s² (diag(1 + d) + γ 11ᵀ), where d is zero
except for outliers. ``rows`` holds the model's columns and then the data, over the stated errors.
The method is in docs/methods/robust.rst.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, kernel

#: The values of γ that are tried. They share 0, 15, 30, 45, 60, 75, 90, 97 and 99% of the variance.
_SHARED = np.array([0.0, 3 / 17, 3 / 7, 9 / 11, 1.5, 3.0, 9.0, 32.0, 99.0])
#: In -2 ln L. Noise seldom shares so much, but an orbit that is left out always does.
_SHARED_COST = np.array([0.0, 0.0, 0.0, 0.0, 0.5, 3.0, 5.0, 5.0, 5.0])
_OUTLIER_COST = 7.0
_WORTH_THE_COST = 10.34  # The squared residual t² at which the gain, t² - 1 - ln t², equals it.
_LARGEST_SHARE = 0.15  # If more rows than this are outliers, they are the noise itself.
_MEDIAN_SQUARE = 0.455  # Of a standard normal deviate.
_MOST_ROUNDS = 12


@kernel
def _sum_up(
    rows: np.ndarray, extra: np.ndarray, visit: np.ndarray, gram: np.ndarray, sums: np.ndarray
) -> None:
    """Fill the weighted products of the rows, and each visit's sums of them and of the weights."""
    size, n_rows = rows.shape
    weighted = zeros(n_rows)
    for j in range(size + 1):
        for v in range(sums.shape[1]):
            sums[j, v] = 0.0
        for i in range(n_rows):
            weighted[i] = (rows[j, i] if j < size else 1.0) / (1.0 + extra[i])
            sums[j, visit[i]] += weighted[i]
        for k in range(j + 1 if j < size else 0):
            total = 0.0
            for i in range(n_rows):
                total += weighted[i] * rows[k, i]
            gram[j, k] = total


@kernel
def _factorise(
    gram: np.ndarray, sums: np.ndarray, shared: float, n_star: int, root: np.ndarray
) -> float:
    """Fill the Cholesky factor of the normal equations, whose last pivot is √χ².

    Return what γ adds to ln det C, plus ln det of the star's block. A dependent column gets zeros.
    """
    size, n_visits = gram.shape[0], sums.shape[1]
    shrink, log_determinant, product = zeros(n_visits), 0.0, 1.0
    for v in range(n_visits):
        growth = 1.0 + shared * sums[size, v]
        shrink[v], product = shared / growth, product * growth
        if product > 1e200:
            log_determinant, product = log_determinant + math.log(product), 1.0
    for j in range(size):
        for k in range(j + 1):
            value = gram[j, k]
            for v in range(n_visits):
                value -= shrink[v] * sums[j, v] * sums[k, v]
            for m in range(k):
                value -= root[j, m] * root[k, m]
            if k < j:
                root[j, k] = value / root[k, k] if root[k, k] > 0.0 else 0.0
            else:
                root[j, j] = math.sqrt(value) if value > 1e-13 * gram[j, j] else 0.0
        if j < n_star and root[j, j] > 0.0:
            log_determinant += 2.0 * math.log(root[j, j])
    return log_determinant + math.log(product)


@kernel
def _leave_one_out(
    rows: np.ndarray,
    extra: np.ndarray,
    visit: np.ndarray,
    sums: np.ndarray,
    shared: float,
    root: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill the last two rows of ``work``: each datum less the others' prediction, and its variance.

    The variance is over s², and as if the datum were no outlier.
    """
    size, n_rows = rows.shape
    last = size - 1
    for i in range(n_rows):
        work[size + 1, i] = shared / (1.0 + shared * sums[size, visit[i]])
        work[size, i] = (1.0 - work[size + 1, i] / (1.0 + extra[i])) / (1.0 + extra[i])
    for j in range(size):  # Apply the inverse covariance, and then the inverse of the factor.
        for i in range(n_rows):
            work[j, i] = (rows[j, i] - work[size + 1, i] * sums[j, visit[i]]) / (1.0 + extra[i])
        for m in range(j):
            for i in range(n_rows):
                work[j, i] -= root[j, m] * work[m, i]
        if j < last:
            inverse = 1.0 / root[j, j] if root[j, j] > 0.0 else 0.0
            for i in range(n_rows):
                work[j, i] *= inverse
                work[size, i] -= work[j, i] ** 2
    for i in range(n_rows):
        precision = max(work[size, i], 1e-6 / (1.0 + extra[i]))
        work[size, i] = work[last, i] / precision
        work[size + 1, i] = max(1.0 / precision - extra[i], 1.0)


@compact
def _subtract_model(rows: np.ndarray, root: np.ndarray) -> None:
    """Leave only the residuals in the data's row, so that a vast outlier costs no digits."""
    last = rows.shape[0] - 1
    values = zeros(last)
    for j in range(last - 1, -1, -1):
        value = root[last, j]
        for k in range(j + 1, last):
            value -= root[k, j] * values[k]
        values[j] = value / root[j, j] if root[j, j] > 0.0 else 0.0
        for i in range(rows.shape[1]):
            rows[last, i] -= values[j] * rows[j, i]


@kernel
def _level(values: np.ndarray, n_above: int) -> float:
    """Return, to 0.1%, the lowest level that at most so many of the values exceed."""
    low, high = 1e-12, 1e28
    for _ in range(17):
        middle, count = math.sqrt(low * high), 0
        for value in values:
            count += value > middle
        low, high = (middle, high) if count > n_above else (low, middle)
    return high


@compact
def fit_noise(
    rows: np.ndarray,
    n_star: int,
    visit: np.ndarray,
    n_measured: int,
    floor: float,
    best: np.ndarray,
) -> tuple[float, float, float]:
    """Return -2 ln L with the outliers' cost, s² and γ; fill ``best`` with d, and with each t².

    The likelihood is restricted for the first ``n_star`` columns. Data beyond ``n_measured`` are
    priors on those, which are never outliers. s² (1 + γ) is at least ``floor``. The data's row of
    ``rows`` is changed.
    """
    size, n_rows = rows.shape
    last, dof = size - 1, n_rows - n_star
    spare = n_rows - last
    most = min(int(_LARGEST_SHARE * n_measured), (spare - 1) // 2)
    n_visits = 0
    for i in range(n_rows):
        n_visits = max(n_visits, visit[i] + 1)
    gram, root, sums = (
        zeros((size, size)),
        zeros((size, size)),
        zeros((size + 1, n_visits)),
    )
    extra, squares, work = zeros(n_rows), zeros(n_measured), zeros((size + 2, n_rows))
    least, best_variance, best_shared, cost, previous = np.inf, 1.0, 0.0, 0.0, np.inf
    for attempt in range(_MOST_ROUNDS):
        _sum_up(rows, extra, visit, gram, sums)
        deviance, variance, shared = np.inf, 1.0, 0.0
        for j in range(_SHARED.size):
            trial = _SHARED[j]
            value = _factorise(gram, sums, trial, n_star, root)
            chi2 = root[last, last] ** 2
            scale = max(chi2 / dof, floor / (1.0 + trial))
            value += chi2 / scale + dof * math.log(scale) + cost + _SHARED_COST[j]
            if value > deviance + 4.0:  # Past the minimum.
                break
            if value < deviance:
                deviance, variance, shared = value, scale, trial

        # The first look for outliers is with no sharing, which would hide a whole bad visit.
        looked_with = shared if attempt else 0.0
        _factorise(gram, sums, looked_with, n_star, root)
        _leave_one_out(rows, extra, visit, sums, looked_with, root, work)
        _subtract_model(rows, root)
        for i in range(n_measured):
            squares[i] = work[size, i] ** 2 / work[size + 1, i]
        if deviance < least:
            least, best_variance, best_shared = deviance, variance, shared
            for i in range(n_measured):
                best[0, i], best[1, i] = extra[i], squares[i]
        if abs(deviance - previous) < 0.02:
            break

        # Outliers inflate χ² until they are found, so the first scale is from the median. Later
        # ones leave out what the outliers add.
        left, n_left = root[last, last] ** 2, spare
        for i in range(n_measured):
            if extra[i] > 0.0:
                left -= work[size, i] ** 2 / (work[size + 1, i] + extra[i])
                n_left -= 1
        scale = max(left / max(n_left, 1), floor / (1.0 + shared))
        if not attempt:
            scale = max(_level(squares, n_measured // 2) / _MEDIAN_SQUARE, floor)
        threshold = max(_WORTH_THE_COST * scale, _level(squares, most))
        previous, cost = deviance, 0.0
        for i in range(n_measured):
            extra[i] = 0.0
            if squares[i] > threshold:
                extra[i] = work[size, i] ** 2 / scale - work[size + 1, i]
                cost += _OUTLIER_COST + math.log1p(extra[i])
    return least, best_variance, best_shared
