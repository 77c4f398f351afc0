"""The fast search: screen circular orbits, scan eccentric ones at the peaks, descend from the best.

``tables`` holds, for each set of `LANES` trial orbits, their X, Y, X², XY and Y² at evenly spaced
phases; ``trials`` holds their e, M₀ and prior penalty. The first set is coarse, the others are more
eccentric. ``effort`` multiplies every count below. A start is a row (f, e, M₀, rough objective).
"""

import math

import numpy as np

from gaia_astrom._kernels.jit import inline, kernel, spliced
from gaia_astrom._kernels.kepler import TWO_PI
from gaia_astrom._kernels.keplerian import workspace
from gaia_astrom._kernels.refine import EXACT, ROUGH, Limits, descend, objective
from gaia_astrom._kernels.screen import LANES, new_sums, share, try_lanes

# The coarse set is tried at the screen's best frequencies, and the others at the best of those.
_LEAST_SCANNED, _SHARE_SCANNED = 64, 0.03
_FINELY_SCANNED = 12
# Even at e = 0.95 the first harmonic holds most of the signal, so far lower peaks are passed over.
_LOWEST_PEAK = 0.5
_MOST_DESCENTS = 12
# A start is tried if it is this near the best minimum: a number, plus a share of the Δχ².
_MARGIN, _RELATIVE_MARGIN = 12.0, 0.06
# Arcs shorter than the period are beyond the tables and single precision, and get their own starts.
_ARC_CYCLES, _ARC_ECCENTRICITIES, _ARC_PHASES = (0.1, 0.3, 0.6), (0.3, 0.65, 0.88), 5
_ARC_STARTS = len(_ARC_CYCLES) * len(_ARC_ECCENTRICITIES)


@spliced
def _put(rows: np.ndarray, row: int, frequency: float, ecc: float, phase: float, x: float) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = frequency, ecc, phase, x


@spliced
def _level(values: np.ndarray, n_wanted: int, effort: int) -> float:
    """Return a level, not far below the top, that about ``n_wanted`` values reach."""
    high = 0.0
    for value in values:
        high = max(high, value)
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


@kernel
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
    n_sets, n_phases, last = tables.shape[0], tables.shape[1], circular.size - 1
    n_coarse = effort * max(_LEAST_SCANNED, int(_SHARE_SCANNED * circular.size))
    starts = np.zeros((2 * n_coarse + n_sets * effort * _FINELY_SCANNED, 4))
    entries, sums = np.zeros(times.size, np.int64), new_sums(weights)
    ranking, scanned, n_starts = circular, np.zeros(circular.size), 0
    for index in range(n_sets):
        n_left = effort * _FINELY_SCANNED if index else n_coarse
        level = _level(ranking, n_left, effort)
        for j in range(circular.size):
            if ranking[j] < level or n_left == 0:
                continue
            n_left -= 1
            frequency = frequencies[0] + j * frequencies[1]
            for visit in range(times.size):
                entries[visit] = int(np.rint(frequency * times[visit] * n_phases)) & (n_phases - 1)
            try_lanes(weights, tables[index], entries, sums)
            best, gain = 0, -np.inf
            for lane in range(LANES):
                if chi2 * share(sums, lane) - trials[index, lane, 2] > gain:
                    best, gain = lane, chi2 * share(sums, lane) - trials[index, lane, 2]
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


@spliced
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
        for k in range(n_phases if lowest * span < 1.0 else 0):
            phase = (k / (n_phases - 1.0) - 0.5) * reach
            orbit[0, 0], orbit[0, 1], orbit[0, 2] = frequency, ecc, phase
            value = objective(work, first, orbit, triangle, limits)
            if value < starts[row, 3]:
                _put(starts, row, frequency, ecc, phase, value)


@inline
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


@kernel
def descend_from(
    data: np.ndarray, scanned: np.ndarray, chi2: float, limits: Limits, effort: int
) -> np.ndarray:
    """Return rows (f, e, M₀, objective) of the minima reached. Only the best is exact."""
    first, orbit = data.shape[0], np.zeros((1, 3))
    work, triangle = workspace(data, orbit.shape[0])
    starts = np.zeros((_ARC_STARTS + scanned.shape[0], 4))
    _seed_arcs(work, first, orbit, triangle, limits, effort * _ARC_PHASES, starts)
    for j in range(scanned.shape[0]):
        frequency = min(scanned[j, 0], limits[1])
        ecc = max(scanned[j, 1], 0.1 if limits[3] > 1.0 else 0.0)  # Such a prior excludes e = 0.
        _put(starts, _ARC_STARTS + j, frequency, ecc, scanned[j, 2], scanned[j, 3])

    minima = np.zeros((effort * _MOST_DESCENTS, 4))
    n_minima, least, winner, finishing = 0, np.inf, 0, False
    while not finishing:
        pick = 0
        for j in range(starts.shape[0]):
            if starts[j, 3] < starts[pick, 3]:
                pick = j
        margin = _MARGIN + effort * _RELATIVE_MARGIN * (chi2 - least)
        worthwhile = n_minima == 0 or starts[pick, 3] < least + margin
        # The last round polishes the winner. A second call of `descend` would be compiled again.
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
