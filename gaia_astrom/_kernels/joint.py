"""One model of positions and velocities, and its best amplitudes at given (f, e, M₀).

With ζ = (X + iY) exp(-iM₀), an orbit is two opposed circles on the sky and a velocity:

    north + i·sense·east = P ζ + conj(R ζ),    v = Re(V exp(iν - iM₀)),    V = K exp(iω + iM₀).

Kepler's laws tie them: 4 P R = Z², with Z = V √(1 - e²) parallax / (2π f). The larger circle P and
V are the parameters, so nothing is singular face-on or at e = 0, and -V is the other node.

``data`` is laid out as in `projection`. The velocities' columns follow the positions', and its last
rows are left empty for the offsets and the trend. The parallax is kept out of its basis, because
it also ties the circles to V. The rows of ``speeds`` and the columns of ``state`` are named below.
``work`` starts as a copy of ``data``, and then holds, for n orbits of m amplitudes each:

====  ============================================================
1     the derivative by the parallax
m n   the derivatives by each orbit's amplitudes
3 n   the derivatives by each orbit's f, e and e·M₀
1     the residuals
8 n   what `fill_base` writes for each orbit
1     the velocities' weights
====  ============================================================

The derivation is in docs/methods/velocities.rst.
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.constants import RATIO_WIDTH
from gaia_astrom._kernels.jit import compact, inline
from gaia_astrom._kernels.kepler import TWO_PI
from gaia_astrom._kernels.keplerian import fill_anomalies
from gaia_astrom._kernels.projection import (
    BASIS,
    EAST,
    NORTH,
    RESIDUAL,
    TIME,
    back_substitute,
    copy_rows,
    decorrelate,
    dot,
    orthonormalise,
    remove,
)
from gaia_astrom._kernels.vectors import WIDTH, load, spread, store

# Rows of `speeds`: the velocities, their variances and their instruments (-1 in other columns), the
# parallax's unit basis vector, and from TERMS on the derivatives by the offsets and the trend.
VELOCITY, VARIANCE, INSTRUMENT, PARALLAX, TERMS = 0, 1, 2, 3, 4

# Columns of `state`, after (f, e, M₀). EXTRA is R if UNTIED, and ln(a0 / the star's axis) if FREE.
# SHIFT, in the first orbit's row, is the parallax less the single star's, in standard errors.
V, P, EXTRA, SENSE, SHIFT, STATE_SIZE = 3, 5, 7, 9, 10, 11

# Models, by their number of amplitudes an orbit.
VELOCITY_ONLY, TIED, FREE, UNTIED = 2, 4, 5, 6

# Rows of data, the model, then the single star's parallax and its error over 2π au/yr in m/s.
Setup = tuple[int, int, float, float]


@inline
def derivative_row(setup: Setup, n_orbits: int) -> int:
    """Return the first row after the amplitudes."""
    return setup[0] + 1 + setup[1] * n_orbits


@compact
def joint_workspace(data: np.ndarray, setup: Setup, n_orbits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return ``work`` and the triangle that goes with it."""
    residual = derivative_row(setup, n_orbits) + 3 * n_orbits
    work = copy_rows(data, setup[0], residual + 8 * n_orbits + 2)
    return work, zeros((residual - BASIS, residual - BASIS + 1))


@compact
def reweigh(
    work: np.ndarray, speeds: np.ndarray, first: int, jitter: np.ndarray, triangle: np.ndarray
) -> float:
    """Weigh the velocities and project out their terms; return what that adds to -2 ln L."""
    start, total = first - (speeds.shape[0] - TERMS), 0.0
    for i in range(work.shape[1]):
        if speeds[INSTRUMENT, i] >= 0:
            variance = speeds[VARIANCE, i] + jitter[int(speeds[INSTRUMENT, i])] ** 2
            total += math.log(variance)
            weight = 1.0 / math.sqrt(variance)
            work[work.shape[0] - 1, i], work[RESIDUAL, i] = weight, weight * speeds[VELOCITY, i]
            for row in range(start, first):
                work[row, i] = weight * speeds[TERMS + row - start, i]
    orthonormalise(work, start, first, RESIDUAL, triangle)
    for column in range(start - BASIS, first - BASIS):
        total += 2.0 * math.log(triangle[column, column])
    return total


@inline
def amplitude(state: np.ndarray, k: int, column: int) -> complex:
    """Return two columns of the state as one number."""
    return complex(state[k, column], state[k, column + 1])


@inline
def tie_factor(state: np.ndarray, k: int, setup: Setup) -> float:
    """Return Z / V."""
    factor = (setup[2] + setup[3] * state[0, SHIFT]) * math.sqrt(1.0 - state[k, 1] ** 2)
    return factor / state[k, 0] * (math.exp(state[k, EXTRA]) if setup[1] == FREE else 1.0)


@inline
def _inverse(value: complex) -> complex:
    return value.conjugate() * (1.0 / (value.real**2 + value.imag**2 + 1e-200))


@compact
def minor_circle(state: np.ndarray, k: int, setup: Setup) -> complex:
    """Return R."""
    if setup[1] == UNTIED or setup[1] == VELOCITY_ONLY:
        return amplitude(state, k, EXTRA)
    half = 0.5 * tie_factor(state, k, setup) * amplitude(state, k, V)
    return half * half * _inverse(amplitude(state, k, P))


@compact
def fill_base(work: np.ndarray, setup: Setup, state: np.ndarray) -> None:
    """Write each orbit's ζ north, ζ east and exp(iν - iM₀), weighted, then sin E and cos E."""
    n_orbits, weights = state.shape[0], work.shape[0] - 1
    for k in range(n_orbits):
        base = derivative_row(setup, n_orbits) + 3 * n_orbits + 1 + 8 * k
        ecc, phase = state[k, 1], state[k, 2]
        fill_anomalies(work, base + 6, state[k, 0], ecc, phase)
        root, sine, cosine = math.sqrt(1.0 - ecc * ecc), math.sin(phase), math.cos(phase)
        for pair in range(3):
            row, scale = base + 2 * pair, NORTH if pair == 0 else EAST if pair == 1 else weights
            radial = ecc if pair == 2 else 0.0  # Dividing by r / a leaves exp(iν).
            for i in range(0, work.shape[1], WIDTH):
                sin_e, cos_e = load(work, base + 6, i), load(work, base + 7, i)
                weight = load(work, scale, i) / (1.0 - radial * cos_e)
                x, y = weight * (cos_e - ecc), weight * root * sin_e
                store(work, row, i, x * cosine + y * sine)
                store(work, row + 1, i, y * cosine - x * sine)
        decorrelate(work, base, base + 4)
        for unit in range(BASIS, setup[0]):
            for row in range(base, base + 6):
                remove(work, unit, row)


@compact
def _add(
    work: np.ndarray, row: int, base: int, sense: float, p: complex, r: complex, v: complex
) -> None:
    """Add to a row the signal of one orbit with these amplitudes."""
    for pair in range(3):
        factor = p + r if pair == 0 else 1j * sense * (r - p) if pair == 1 else v
        x, y, source = factor.real, factor.imag, base + 2 * pair
        if x != 0.0 or y != 0.0:
            for i in range(0, work.shape[1], WIDTH):
                signal = x * load(work, source, i) - y * load(work, source + 1, i)
                store(work, row, i, load(work, row, i) + signal)


@compact
def fill_amplitudes(work: np.ndarray, speeds: np.ndarray, setup: Setup, state: np.ndarray) -> None:
    """Write the residual, and the model's derivatives by the parallax and the amplitudes."""
    first, model, n_orbits = setup[0], setup[1], state.shape[0]
    start = derivative_row(setup, n_orbits)
    residual, shift = start + 3 * n_orbits, state[0, SHIFT]
    for i in range(0, work.shape[1], WIDTH):
        for row in range(first + 1, start):
            store(work, row, i, spread(0.0))
        store(work, first, i, load(speeds, PARALLAX, i))
        store(work, residual, i, load(work, RESIDUAL, i) - shift * load(speeds, PARALLAX, i))
    tied = TIED <= model <= FREE
    for k in range(n_orbits):
        row, base, sense = first + 1 + model * k, residual + 1 + 8 * k, state[k, SENSE]
        p, r, v = amplitude(state, k, P), minor_circle(state, k, setup), amplitude(state, k, V)
        _add(work, residual, base, sense, -p, -r, -v)
        by_v = 0.5 * tie_factor(state, k, setup) ** 2 * v * _inverse(p) if tied else 0j
        by_p = -r * _inverse(p) if tied else 0j
        for part in range(2):
            unit = 1j if part else 1.0 + 0j
            _add(work, row + part, base, sense, 0j, unit * by_v, unit)
            if model != VELOCITY_ONLY:
                _add(work, row + 2 + part, base, sense, unit, unit * by_p, 0j)
            if model == UNTIED:
                _add(work, row + 4 + part, base, sense, 0j, unit, 0j)
        if tied:
            by_shift = 2.0 * setup[3] / (setup[2] + setup[3] * shift) * r
            _add(work, first, base, sense, 0j, by_shift, 0j)
        if model == FREE:
            _add(work, row + 4, base, sense, 0j, 2.0 * r, 0j)
            # The prior on the ratio is a measurement in one of the last columns.
            work[row + 4, work.shape[1] - 1 - k] = 1.0 / RATIO_WIDTH
            work[residual, work.shape[1] - 1 - k] = -state[k, EXTRA] / RATIO_WIDTH


@compact
def fill_derivatives(work: np.ndarray, setup: Setup, state: np.ndarray) -> None:
    """Write the model's derivatives by f, e and e·M₀, as `keplerian.linearise` defines them."""
    n_orbits, weights = state.shape[0], work.shape[0] - 1
    start = derivative_row(setup, n_orbits)
    tied = TIED <= setup[1] <= FREE
    for k in range(n_orbits):
        row, base = start + 3 * k, start + 3 * n_orbits + 1 + 8 * k
        ecc, sense = state[k, 1], state[k, SENSE]
        root = math.sqrt(1.0 - ecc * ecc)
        beta, back = ecc / (1.0 + root), complex(math.cos(state[k, 2]), -math.sin(state[k, 2]))
        p, r, v = amplitude(state, k, P), minor_circle(state, k, setup), amplitude(state, k, V)
        north, east, v = (p + r) * back, 1j * sense * (r - p) * back, v * back
        for i in range(0, work.shape[1], WIDTH):
            sine, cosine = load(work, base + 6, i), load(work, base + 7, i)
            rate = 1.0 / (1.0 - ecc * cosine)
            of_x = north.real * load(work, NORTH, i) + east.real * load(work, EAST, i)
            of_y = -north.imag * load(work, NORTH, i) - east.imag * load(work, EAST, i)
            cos_true, sin_true = (cosine - ecc) * rate, root * sine * rate
            of_true = load(work, weights, i) * (-v.real * sin_true - v.imag * cos_true)
            on_sky = (root * cosine * of_y - sine * of_x) * rate
            by_mean = on_sky + of_true * root * rate * rate
            by_ecc = (
                sine * (on_sky - ecc / root * of_y)
                - of_x
                + of_true * sin_true * (2.0 + ecc * cos_true) / (root * root)
            )
            by_turn = (
                of_y * (1.0 + cosine * rate * (cosine - beta))
                - of_x * sine * (beta + cosine * rate)
                + of_true * rate * rate * (cosine * (2.0 - ecc * cosine) - beta)
            )
            store(work, row, i, TWO_PI * load(work, TIME, i) * by_mean)
            store(work, row + 1, i, by_ecc)
            store(work, row + 2, i, by_turn)
        decorrelate(work, row, row + 3)
        if tied:
            _add(work, row, base, sense, 0j, -2.0 / state[k, 0] * r, 0j)
            _add(work, row + 1, base, sense, 0j, -2.0 * ecc / (root * root) * r, 0j)


@compact
def _keep_larger_circle(state: np.ndarray, setup: Setup) -> bool:
    """Exchange P and R where R has outgrown it; return whether any were."""
    exchanged = False
    for k in range(state.shape[0]):
        r = minor_circle(state, k, setup)
        if abs(r) > 1.2 * abs(amplitude(state, k, P)):
            state[k, P], state[k, P + 1], state[k, SENSE] = r.real, r.imag, -state[k, SENSE]
            exchanged = True
    return exchanged


@compact
def fit_amplitudes(
    work: np.ndarray,
    speeds: np.ndarray,
    setup: Setup,
    state: np.ndarray,
    triangle: np.ndarray,
    tolerance: float,
) -> float:
    """After `fill_base`, fit the amplitudes and the parallax by Gauss–Newton steps; return χ²."""
    first, model, n_orbits = setup[0], setup[1], state.shape[0]
    start = derivative_row(setup, n_orbits)
    residual, linear = start + 3 * n_orbits, not TIED <= model <= FREE
    step, least, taken, value = zeros(triangle.shape[0]), np.inf, 0.0, np.inf
    for steps_left in range(24, -1, -1):
        fill_amplitudes(work, speeds, setup, state)
        value = dot(work, residual, residual)
        if steps_left and not value <= least:
            share, taken = -0.7 * taken, 0.3 * taken
        elif steps_left and not linear and _keep_larger_circle(state, setup):
            least = np.inf
            continue
        else:
            orthonormalise(work, first, start, residual, triangle)
            left = dot(work, residual, residual)
            if not linear and (value - left < tolerance + 1e-13 * value or not steps_left):
                break
            back_substitute(triangle, first - BASIS, start - BASIS, step)
            share, least = 1.0, value
            for k in range(n_orbits if model == FREE else 0):
                share = min(share, 0.5 / (abs(step[first - BASIS + 5 + FREE * k]) + 1e-9))
            taken = share
        state[0, SHIFT] += share * step[first - BASIS]
        for k in range(n_orbits):
            for j in range(model):
                state[k, V + j] += share * step[first - BASIS + 1 + model * k + j]
        if linear:
            return dot(work, residual, residual)
    return value
