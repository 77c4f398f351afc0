"""Compiled vectors do what NumPy does with the same source."""

import numba
import numpy as np
import pytest

from gaia_astrom._kernels.vectors import WIDTH, load, spread, store, total


def formula(rows):
    x, y = load(rows, 0, 1), load(rows, 1, WIDTH)
    store(rows, 2, 3, abs(x - y) / (2 + y * y) - 0.5 * x + (1 - x) * spread(rows[0, 0]) + 1 / y)
    return total(x * y - 3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arithmetic_on_any_part_of_a_row(dtype):
    expected = np.random.default_rng(0).normal(size=(3, 2 * WIDTH + 1)).astype(dtype)
    found, rounding = expected.copy(), 10 * float(np.finfo(dtype).eps)
    assert numba.njit(formula)(found) == pytest.approx(formula(expected), rel=rounding)
    np.testing.assert_allclose(found, expected, rtol=rounding, atol=rounding)


def test_rows_with_gaps_are_refused():
    with pytest.raises(numba.TypingError):
        numba.njit(formula)(np.ones((3, 5 * WIDTH))[:, ::2])
