"""The fast search: screen circular orbits, scan eccentric ones at the peaks, descend from the best.

``tables`` holds, for each set of `LANES` trial orbits, their X, Y, X², XY and Y² at evenly spaced
phases; ``trials`` holds their e and M₀. The first set is coarse, the others are more eccentric.
"""

import math

import numpy as np

from gaia_astrom._kernels.jit import inline, kernel
from gaia_astrom._kernels.kepler import TWO_PI
from gaia_astrom._kernels.keplerian import prior_penalty, workspace
from gaia_astrom._kernels.refine import Limits, descend, objective
from gaia_astrom._kernels.screen import (
    LANES,
    merge_visits,
    new_sums,
    screen_circular,
    share,
    try_lanes,
)


@kernel
def _threshold(values: np.ndarray, n_wanted: int) -> float:
    """Return a level that at most ``n_wanted`` of the values exceed, by bisection."""
    low, high = np.inf, -np.inf
    for value in values:
        low, high = min(low, max(value, 0.0)), max(high, value)
    if values.size <= n_wanted:
        return -np.inf
    for _ in range(14):
        level, n_above = 0.5 * (low + high), 0
        for j in range(values.size):
            n_above += values[j] > level
        if n_above > n_wanted:
            low = level
        else:
            high = level
    return high


@kernel
def _scan(
    times: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    penalties: np.ndarray,
    frequency: float,
    chi2: float,
    entries: np.ndarray,
    sums: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Write how far each trial of one set lowers the objective, and return the best one."""
    n_phases = table.shape[0]
    for visit in range(times.size):
        entries[visit] = int(np.rint(frequency * times[visit] * n_phases)) & (n_phases - 1)
    try_lanes(weights, table, entries, sums)
    best = 0
    for lane in range(LANES):
        gains[lane] = chi2 * share(sums, lane) - penalties[lane]
        if gains[lane] > gains[best]:
            best = lane
    return best


@inline
def _put(rows: np.ndarray, row: int, frequency: float, ecc: float, phase: float, x: float) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = frequency, ecc, phase, x


@inline
def _near(
    start: np.ndarray, frequency: float, ecc: float, phase: float, span: float, T: np.ndarray
) -> bool:
    """Say whether a descent from ``start`` would most likely end at this orbit."""
    if abs(start[0] - frequency) * span > T[8]:
        return False
    if max(start[1], ecc) < 0.45:
        return True
    turn = abs(math.sin(0.5 * (start[2] - phase))) * 2.0 * math.sqrt(start[1] * ecc)
    stretch = abs(math.log((1.0 - start[1]) / (1.0 - ecc)))
    return turn < T[9] * math.sqrt(1.0 - max(start[1], ecc)) and stretch < T[10]


@kernel
def find_minima(
    data: np.ndarray,
    order: np.ndarray,
    chi2: float,
    n_frequencies: int,
    limits: Limits,
    tables: np.ndarray,
    trials: np.ndarray,
    T: np.ndarray,
) -> np.ndarray:
    """Return rows (f, e, M₀, objective) of the minima found, of which the best is polished."""
    lowest, highest, span, alpha, beta = limits
    step = (highest - lowest) / (n_frequencies - 1)
    times, weights = merge_visits(data, order, highest)
    circular = screen_circular(times, weights, lowest, step, n_frequencies)
    n_sets = tables.shape[0]
    penalties = np.zeros((n_sets, LANES))
    for s in range(n_sets):
        for lane in range(LANES):
            penalties[s, lane] = prior_penalty(trials[s, lane, 0], alpha, beta)
    top = 0.0
    for j in range(n_frequencies):
        top = max(top, circular[j])
    n_scanned = max(int(T[0]), int(T[1] * n_frequencies))
    level = min(max(_threshold(circular, n_scanned), T[2] * top), top)
    entries, sums, gains = np.zeros(times.size, np.int64), new_sums(weights), np.zeros(LANES)
    starts = np.zeros((n_scanned * (2 + 2 * n_sets) + 400, 4))
    coarse = np.zeros(n_frequencies)
    n = 0
    best = -np.inf
    for j in range(n_frequencies):
        frequency = lowest + j * step
        if circular[j] >= level and n < 2 * n_scanned:
            lane = _scan(
                times, weights, tables[0], penalties[0], frequency, chi2, entries, sums, gains
            )
            _put(starts, n, frequency, trials[0, lane, 0], trials[0, lane, 1], gains[lane])
            n += 1
            coarse[j] = max(gains[lane], chi2 * circular[j])
            best = max(best, coarse[j])
            if circular[j] >= max(circular[max(j - 1, 0)], circular[min(j + 1, n_frequencies - 1)]):
                _put(starts, n, frequency, 0.0 if alpha == 1.0 else 0.1, 0.0, chi2 * circular[j])
                n += 1
    level = max(_threshold(coarse, int(T[3])), best * (1.0 - T[4]) - T[5], 1e-300)
    n_fine = 0
    for j in range(n_frequencies):
        if coarse[j] >= level and n_fine < T[3]:
            n_fine += 1
            for s in range(1, n_sets):
                frequency = lowest + j * step
                lane = _scan(
                    times, weights, tables[s], penalties[s], frequency, chi2, entries, sums, gains
                )
                _put(starts, n, frequency, trials[s, lane, 0], trials[s, lane, 1], gains[lane])
                n += 1

    first = data.shape[0]
    orbit = np.zeros((1, 3))
    work, triangle = workspace(data, orbit.shape[0])
    if (
        lowest * span < 1.0
        and coarse[min(int(0.6 / span / step), n_frequencies - 1)] + coarse[0] > 0
    ):
        for cycles in (0.1, 0.3, 0.6):
            frequency = min(max(cycles / span, lowest), highest)
            for ecc in (0.3, 0.65, 0.88):
                gain = -np.inf
                for k in range(int(T[13])):
                    phase = (k / (T[13] - 1.0) - 0.5) * min(TWO_PI * frequency * span * 1.4, 5.5)
                    orbit[0, 0], orbit[0, 1], orbit[0, 2] = frequency, ecc, phase
                    value = chi2 - objective(work, first, orbit, triangle, limits)
                    if value > gain:
                        gain = value
                        _put(starts, n, frequency, ecc, phase, gain)
                n += 1

    minima = np.zeros((int(T[6]), 4))
    n_minima, least, winner = 0, np.inf, 0
    while n_minima < minima.shape[0]:
        pick = 0
        for j in range(n):
            if starts[j, 3] > starts[pick, 3]:
                pick = j
        margin = T[11] + T[7] * (chi2 - least)
        if n_minima and not chi2 - starts[pick, 3] < least + margin:
            break
        frequency, ecc, phase = starts[pick, 0], starts[pick, 1], starts[pick, 2]
        orbit[0, 0], orbit[0, 1], orbit[0, 2] = frequency, ecc, phase
        value = descend(work, first, orbit, triangle, limits, T[12], least + 10.0)
        _put(minima, n_minima, orbit[0, 0], orbit[0, 1], orbit[0, 2], value)
        if value < least:
            least, winner = value, n_minima
        n_minima += 1
        for j in range(n):
            if _near(starts[j], frequency, ecc, phase, span, T) or _near(
                starts[j], orbit[0, 0], orbit[0, 1], orbit[0, 2], span, T
            ):
                starts[j, 3] = -np.inf
    orbit[0, 0], orbit[0, 1], orbit[0, 2] = minima[winner, 0], minima[winner, 1], minima[winner, 2]
    value = descend(work, first, orbit, triangle, limits, 1e-9, np.inf)
    _put(minima, winner, orbit[0, 0], orbit[0, 1], orbit[0, 2], value)
    return minima[:n_minima]
