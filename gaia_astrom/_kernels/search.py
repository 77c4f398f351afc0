"""The fast search: screen circular orbits, scan eccentric ones at the peaks, descend from the best.

``tables`` holds a table, as in `screen`, for each set of trial orbits: a row for each of `PHASES`
evenly spaced phases of its first `WIDTH` trials, then of the next. ``trials`` holds their e, M₀ and
prior penalty. The first set is coarse, the others are more eccentric. ``effort`` multiplies every
count below. A start is a row (f, e, M₀, rough objective).
"""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.jit import compact, inline, kernel
from gaia_astrom._kernels.kepler import TWO_PI
from gaia_astrom._kernels.keplerian import workspace
from gaia_astrom._kernels.refine import EXACT, ROUGH, Limits, descend, objective
from gaia_astrom._kernels.screen import merge_visits, screen_circular, share, try_orbits
from gaia_astrom._kernels.vectors import WIDTH, load, spread, store

PHASES = 128

# The coarse set is tried at the screen's best frequencies, and the others at the best of those.
_LEAST_SCANNED, _SHARE_SCANNED = 64, 0.03
_FINELY_SCANNED = 12
# Even at e = 0.95 the first harmonic holds most of the signal, so far lower peaks are passed over.
_LOWEST_PEAK = 0.5
# Trials that are more eccentric are passed over if even this factor on the best Δχ² so far at their
# frequency would leave them behind the best trial of all.
_MOST_GROWTH = 1.3
_BATCH = 32  # Trials between two such tests.
_MOST_DESCENTS = 12
# A start is tried if it is this near the best minimum: a number, plus a share of the Δχ².
_MARGIN, _RELATIVE_MARGIN = 12.0, 0.06
# Arcs shorter than the period are beyond the tables and single precision, and get their own starts.
_ARC_CYCLES, _ARC_ECCENTRICITIES, _ARC_PHASES = (0.1, 0.3, 0.6), (0.3, 0.65, 0.88), 5
# They are tried if a circular orbit of up to so many cycles reaches this share of the top peak.
_ARC_REACH, _LOWEST_ARC = 1.5, 0.3
_ARC_STARTS = len(_ARC_CYCLES) * len(_ARC_ECCENTRICITIES)


@inline
def _put(rows: np.ndarray, row: int, frequency: float, ecc: float, phase: float, x: float) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = frequency, ecc, phase, x


@compact
def _highest(values: np.ndarray) -> float:
    high = 0.0
    for value in values:
        if value > high:
            high = value
    return high


@kernel
def _level(values: np.ndarray, n_wanted: int, effort: int) -> float:
    """Return a level, not far below the top, that about ``n_wanted`` values reach."""
    high = _highest(values)
    low = high * _LOWEST_PEAK / effort
    for _ in range(12):
        level, n_above = 0.5 * (low + high), 0
        for j in range(values.size):
            n_above += values[j] > level
        if n_above > n_wanted:
            low = level
        else:
            high = level
    return high


@compact
def _fold(
    times: np.ndarray,
    weights: np.ndarray,
    frequency: float,
    folded: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    n_before: int,
) -> int:
    """Sum the weights of visits at the same tabulated phase; return how many phases are taken.

    ``scratch`` lists those phases, and marks them. The last call took ``n_before``.
    """
    phases, taken = scratch
    for k in range(n_before):
        taken[phases[k]] = 0
        for j in range(0, weights.shape[1], WIDTH):
            store(folded, phases[k], j, spread(np.float32(0.0)))
    n_phases = 0
    for visit in range(times.size):
        phase = int(np.rint(frequency * times[visit] * PHASES)) & (PHASES - 1)
        phases[n_phases] = phase
        n_phases, taken[phase] = n_phases + 1 - taken[phase], 1
        for j in range(0, weights.shape[1], WIDTH):
            store(folded, phase, j, load(folded, phase, j) + load(weights, visit, j))
    return n_phases


@compact
def scan_peaks(
    times: np.ndarray,
    weights: np.ndarray,
    frequencies: tuple[float, float],
    circular: np.ndarray,
    chi2: float,
    tables: np.ndarray,
    trials: np.ndarray,
    effort: int,
) -> np.ndarray:
    """Return starts, given the grid's first frequency and step, and the screen's shares of χ²."""
    n_sets, n_trials, last = trials.shape[0], trials.shape[1], circular.size - 1
    n_coarse = effort * max(_LEAST_SCANNED, int(_SHARE_SCANNED * circular.size))
    starts = zeros((2 * n_coarse + n_sets * effort * _FINELY_SCANNED, 4))
    folded = zeros((PHASES, weights.shape[1]), np.float32)
    scratch = zeros(PHASES + 1, np.int64), zeros(PHASES, np.int64)
    found, reached = zeros((1, _BATCH), np.float32), zeros(circular.size)
    ranking, scanned, n_starts, n_phases = circular, zeros(circular.size), 0, 0
    record, growth = chi2 * _highest(circular), effort * _MOST_GROWTH
    for index in range(n_sets):
        n_left = effort * _FINELY_SCANNED if index else n_coarse
        level = _level(ranking, n_left, effort)
        for j in range(circular.size):
            if ranking[j] < level or n_left == 0:
                continue
            n_left -= 1
            frequency, best, gain = frequencies[0] + j * frequencies[1], -1, -np.inf
            for first in range(0, n_trials, _BATCH):
                hope = growth * reached[j] - trials[index, first, 2]
                if (index or first) and hope < record:
                    break
                if not first:
                    n_phases = _fold(times, weights, frequency, folded, scratch, n_phases)
                table = tables[index, first // WIDTH * PHASES :]
                try_orbits(folded, table, scratch[0][:n_phases], found)
                for k in range(_BATCH):
                    fall = chi2 * share(found, k)
                    reached[j] = max(reached[j], fall)
                    if fall - trials[index, first + k, 2] > gain:
                        best, gain = first + k, fall - trials[index, first + k, 2]
            if best < 0:
                continue
            record = max(record, gain)
            ecc, phase = trials[index, best, 0], trials[index, best, 1]
            _put(starts, n_starts, frequency, ecc, phase, chi2 - gain)
            n_starts += 1
            if index == 0:
                scanned[j] = max(gain, chi2 * circular[j])
                if circular[j] >= max(circular[max(j - 1, 0)], circular[min(j + 1, last)]):
                    _put(starts, n_starts, frequency, 0.0, 0.0, chi2 * (1.0 - circular[j]))
                    n_starts += 1
        ranking = scanned
    return starts[:n_starts]


@compact
def _seed_arcs(
    work: np.ndarray,
    first: int,
    orbit: np.ndarray,
    triangle: np.ndarray,
    limits: Limits,
    n_phases: int,
    starts: np.ndarray,
) -> None:
    """Fill the first starts with long periods whose periastron is in or near the data."""
    lowest, highest, span = limits[0], limits[1], limits[2]
    for row in range(_ARC_STARTS):
        frequency = min(max(_ARC_CYCLES[row // 3] / span, lowest), highest)
        ecc, reach = _ARC_ECCENTRICITIES[row % 3], min(1.4 * TWO_PI * frequency * span, 5.0)
        starts[row, 3] = np.inf
        for k in range(n_phases):
            phase = (k / (n_phases - 1.0) - 0.5) * reach
            orbit[0, 0], orbit[0, 1], orbit[0, 2] = frequency, ecc, phase
            value = objective(work, first, orbit, triangle, limits)
            if value < starts[row, 3]:
                _put(starts, row, frequency, ecc, phase, value)


@compact
def _retire_near(starts: np.ndarray, orbit: np.ndarray, span: float) -> None:
    """Strike out the starts from which a descent would most likely pass through this orbit."""
    frequency, ecc, phase = orbit[0, 0], orbit[0, 1], orbit[0, 2]
    for j in range(starts.shape[0]):
        if abs(starts[j, 0] - frequency) * span < 0.25:
            low, high = min(starts[j, 1], ecc), max(starts[j, 1], ecc)
            chord = 2.0 * math.sin(0.5 * (starts[j, 2] - phase))
            alike = low * high * chord**2 < 0.36 * (1.0 - high) and 1.0 - low < 2.0 * (1.0 - high)
            if high < 0.45 or alike:
                starts[j, 3] = np.inf


@compact
def descend_from(
    data: np.ndarray, scanned: np.ndarray, chi2: float, limits: Limits, effort: int, arcs: bool
) -> np.ndarray:
    """Return rows (f, e, M₀, objective) of the minima reached. Only the best is exact."""
    first, orbit = data.shape[0], zeros((1, 3))
    work, triangle = workspace(data, orbit.shape[0])
    starts = zeros((_ARC_STARTS + scanned.shape[0], 4))
    _seed_arcs(work, first, orbit, triangle, limits, effort * _ARC_PHASES if arcs else 0, starts)
    for j in range(scanned.shape[0]):
        frequency = min(scanned[j, 0], limits[1])
        ecc = max(scanned[j, 1], 0.1 if limits[3] > 1.0 else 0.0)  # Such a prior excludes e = 0.
        _put(starts, _ARC_STARTS + j, frequency, ecc, scanned[j, 2], scanned[j, 3])

    minima = zeros((effort * _MOST_DESCENTS, 4))
    n_minima, least, winner, finishing = 0, np.inf, 0, False
    while not finishing:
        pick = 0
        for j in range(starts.shape[0]):
            if starts[j, 3] < starts[pick, 3]:
                pick = j
        margin = _MARGIN + effort * _RELATIVE_MARGIN * (chi2 - least)
        worthwhile = n_minima == 0 or starts[pick, 3] < least + margin
        # The last round polishes the winner.
        finishing = n_minima == minima.shape[0] or not worthwhile
        for j in range(3):
            orbit[0, j] = minima[winner, j] if finishing else starts[pick, j]
        _retire_near(starts, orbit, limits[2])
        tolerance, to_beat = (EXACT, np.inf) if finishing else (ROUGH, least + _MARGIN)
        value = descend(work, first, orbit, triangle, limits, tolerance, to_beat)
        _retire_near(starts, orbit, limits[2])
        _put(
            minima, winner if finishing else n_minima, orbit[0, 0], orbit[0, 1], orbit[0, 2], value
        )
        if value < least:
            least, winner = value, n_minima
        n_minima += not finishing
    return minima[:n_minima]


@compact
def find_minima(
    data: np.ndarray,
    order: np.ndarray,
    grid: tuple[float, float, int],
    chi2: float,
    limits: Limits,
    tables: np.ndarray,
    trials: np.ndarray,
    effort: int,
) -> np.ndarray:
    """Run all stages, given the screen's first frequency, step and size."""
    lowest, step, size = grid
    times, weights = merge_visits(data, order, limits[1])
    shares = screen_circular(times, weights, lowest, step, size)
    starts = scan_peaks(times, weights, (lowest, step), shares, chi2, tables, trials, effort)
    n_long = int((_ARC_REACH / limits[2] - lowest) / step) + 1
    arcs = lowest * limits[2] < 1.0 and (
        effort > 1 or _highest(shares[:n_long]) >= _LOWEST_ARC * _highest(shares)
    )
    return descend_from(data, starts, chi2, limits, effort, arcs)
