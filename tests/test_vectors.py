"""Compiled vectors, indices and new arrays do what NumPy does with the same source."""

import numba
import numpy as np
import pytest

from gaia_astrom._kernels import jit
from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.vectors import WIDTH, load, spread, store, total
from tests.support.shortcuts import needs_shortcuts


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


@jit.inline
def shuffled(cube, row):
    made = zeros((3, 2), np.float32)
    made[0, -1], made[-1, 0] = cube[1, row, 3], cube[-1, 0, -2]
    made[1, 1] = cube[:, 1][1, 2] + cube[0, 2][row] + cube.T[3, 1, 0] + zeros(4, np.int64)[row]
    return made


@needs_shortcuts
@pytest.mark.parametrize("row", [-3, 2, np.int8(-1), np.uint8(1)])
def test_indices_count_from_either_end_in_any_layout(row):
    cube = np.random.default_rng(0).permutation(24).reshape(2, 3, 4)
    compiled = numba.njit(pipeline_class=jit.WholeCompiler)(lambda *given: shuffled(*given))
    np.testing.assert_array_equal(compiled(cube, row), shuffled(cube, row), strict=True)
