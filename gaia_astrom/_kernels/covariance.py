"""From a minimum of χ² to orbital elements, their covariance, and each measurement's leverage."""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.elements import campbell
from gaia_astrom._kernels.jit import compact
from gaia_astrom._kernels.kepler import TWO_PI, wrap
from gaia_astrom._kernels.keplerian import chi_square, linearise, workspace
from gaia_astrom._kernels.projection import BASIS, RESIDUAL, back_substitute, orthonormalise

# The standard deviation of an angle about which nothing is known. No formal error exceeds it.
_UNIFORM_ANGLE = math.pi / math.sqrt(3.0)
_YEAR = 365.25


@compact
def _invert(triangle: np.ndarray) -> np.ndarray:
    """Return R⁻¹, a square root of the covariance. An undetermined parameter gets a vast error."""
    size = triangle.shape[0]
    root = zeros((size, size))
    for row in range(size - 1, -1, -1):
        pivot = triangle[row, row] if triangle[row, row] > 0.0 else 1e-9
        for column in range(row, size):
            value = 1.0 if column == row else 0.0
            for j in range(row + 1, column + 1):
                value -= triangle[row, j] * root[j, column]
            root[row, column] = value / pivot
    return root


@compact
def _square(root: np.ndarray) -> np.ndarray:
    size = root.shape[0]
    covariance = zeros((size, size))
    for row in range(size):
        for column in range(size):
            for j in range(size):
                covariance[row, column] += root[row, j] * root[column, j]
    return covariance


@compact
def describe_linear(triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear model's parameters and their covariance."""
    values = zeros(triangle.shape[0])
    back_substitute(triangle, 0, values.size, values)
    return values, _square(_invert(triangle))


@compact
def _polar(x: float, y: float, errors: np.ndarray, row: int) -> float:
    """Turn two rows of errors in (x, y) into errors in radius and angle; return the radius.

    Near the origin the angle's error would diverge, so the radius is floored.
    """
    angle = math.atan2(y, x)
    sine, cosine, variance = math.sin(angle), math.cos(angle), 0.0
    for j in range(errors.shape[1]):
        along_x, along_y = errors[row, j], errors[row + 1, j]
        errors[row, j] = cosine * along_x + sine * along_y
        errors[row + 1, j] = cosine * along_y - sine * along_x
        variance += errors[row + 1, j] ** 2
    radius = max(math.sqrt(x * x + y * y), math.sqrt(variance) / _UNIFORM_ANGLE)
    for j in range(errors.shape[1]):
        errors[row + 1, j] /= radius
    return radius


@compact
def _fill_elements(
    orbit: np.ndarray, constants: np.ndarray, times: tuple[float, float], elements: np.ndarray
) -> None:
    """Write the seven elements of a row (f, e, M₀) and its A, B, F and G."""
    middle_day, ref_day = times
    period = _YEAR / orbit[0]
    ref_phase = wrap(orbit[2] + TWO_PI * (ref_day - middle_day) / period)
    elements[0], elements[1], elements[2] = period, orbit[1], ref_day - period * ref_phase / TWO_PI
    a, b, f, g = constants[0], constants[1], constants[2], constants[3]
    elements[3], elements[4], elements[5], elements[6] = campbell(a, b, f, g)


@compact
def elements_at(data: np.ndarray, minima: np.ndarray, times: tuple[float, float]) -> np.ndarray:
    """Return only the orbits' elements of `describe`, a row for each of a stack of ``orbits``."""
    first, n_orbits = data.shape[0], minima.shape[1]
    work, triangle = workspace(data, n_orbits)
    linear, elements = zeros(triangle.shape[0]), zeros((minima.shape[0], 7 * n_orbits))
    for j in range(minima.shape[0]):
        chi_square(work, first, minima[j], triangle)
        back_substitute(triangle, first - BASIS, first - BASIS + 4 * n_orbits, linear)
        for k in range(n_orbits):
            constants = linear[first - BASIS + 4 * k :]
            _fill_elements(minima[j, k], constants, times, elements[j, 7 * k :])
    return elements


@compact
def _convert(
    orbit: np.ndarray,
    linear: np.ndarray,
    root: np.ndarray,
    at: tuple[int, int, int],
    times: tuple[float, float],
    values: np.ndarray,
    converted: np.ndarray,
) -> None:
    """Write one orbit's elements, and their rows of the covariance's square root."""
    ti, shape, out = at
    _fill_elements(orbit, linear[ti:], times, values[out:])
    frequency, ecc, period, periastron = orbit[0], orbit[1], values[out], values[out + 2]
    a, b, f, g = linear[ti], linear[ti + 1], linear[ti + 2], linear[ti + 3]

    # The ellipse is two opposed circles, at angles ω + Ω and ω - Ω: see `campbell`.
    errors = zeros((6, root.shape[1]))
    for j in range(root.shape[1]):
        da, db, df, dg = root[ti, j], root[ti + 1, j], root[ti + 2, j], root[ti + 3, j]
        errors[0, j], errors[1, j] = 0.5 * (da + dg), 0.5 * (db - df)
        errors[2, j], errors[3, j] = 0.5 * (da - dg), -0.5 * (db + df)
        errors[4, j], errors[5, j] = root[shape + 1, j], root[shape + 2, j]
    prograde = _polar(0.5 * (a + g), 0.5 * (b - f), errors, 0)
    retrograde = _polar(0.5 * (a - g), -0.5 * (b + f), errors, 2)
    _polar(ecc, 0.0, errors, 4)
    tilt = 1.0 / ((prograde + retrograde) * math.sqrt(prograde * retrograde))
    for j in range(root.shape[1]):
        stretch, turn = -root[shape, j] / frequency, errors[5, j]
        converted[out, j] = period * stretch
        converted[out + 1, j] = errors[4, j]
        converted[out + 2, j] = (periastron - times[0]) * stretch - period * turn / TWO_PI
        converted[out + 3, j] = errors[0, j] + errors[2, j]
        converted[out + 4, j] = (prograde * errors[2, j] - retrograde * errors[0, j]) * tilt
        converted[out + 5, j] = 0.5 * (errors[1, j] + errors[3, j]) - turn
        converted[out + 6, j] = 0.5 * (errors[1, j] - errors[3, j])


@compact
def _studentise(
    work: np.ndarray, residual: int, stop: int, studentised: np.ndarray, row: int
) -> None:
    """Write residuals over their own scatter, which is less where the model follows a point."""
    for unit in range(BASIS, stop):
        for i in range(work.shape[1]):
            studentised[row, i] += work[unit, i] ** 2
    for i in range(work.shape[1]):
        studentised[row, i] = work[residual, i] / math.sqrt(max(1.0 - studentised[row, i], 1e-3))


@compact
def describe(
    data: np.ndarray, linear_triangle: np.ndarray, orbits: np.ndarray, times: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """Return the parameters, their covariance, χ², and studentised residuals.

    The parameters are the linear ones, then each orbit's seven as in ``orbits.Elements``; ``times``
    are the days of `TIME` zero and of the reference epoch. The residuals' two rows are of the
    linear model and of the whole one.
    """
    first, n_orbits, n_linear = data.shape[0], orbits.shape[0], linear_triangle.shape[0]
    work, triangle = workspace(data, n_orbits)
    size = triangle.shape[0]
    for row in range(n_linear):
        for column in range(n_linear):
            triangle[row, column] = linear_triangle[row, column]
        triangle[row, size] = linear_triangle[row, n_linear]
    chi2 = chi_square(work, first, orbits, triangle)
    linear, residual = zeros(size), first + 7 * n_orbits
    linearise(work, first, orbits, triangle, linear)
    back_substitute(triangle, 0, n_linear + 4 * n_orbits, linear)
    orthonormalise(work, first + 4 * n_orbits, residual, residual, triangle)

    root = _invert(triangle)
    values, converted = zeros(size), zeros((size, size))
    for row in range(n_linear):
        values[row] = linear[row]
        for j in range(size):
            converted[row, j] = root[row, j]
    for k in range(n_orbits):
        at = (n_linear + 4 * k, n_linear + 4 * n_orbits + 3 * k, n_linear + 7 * k)
        _convert(orbits[k], linear, root, at, times, values, converted)

    studentised = zeros((2, data.shape[1]))
    for row in range(2):
        _studentise(
            work, residual if row else RESIDUAL, residual if row else first, studentised, row
        )
    return values, _square(converted), chi2, studentised
