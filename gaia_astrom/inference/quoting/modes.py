"""Separate peaks among draws, on a line or round a circle."""

import math

import numpy as np

from gaia_astrom._types import BoolArray, FloatArray, Floats

_BINS = 30
_LEAST_SHARE = 0.05  # A lesser peak hardly moves a 68% interval.
_DEPTH, _SIGNIFICANCE = 1 / 3, 4.0  # Of a valley: over the lower peak, and in standard errors.
_PERIOD_GAP = 0.25  # A gap between draws of this many cycles over the time span separates periods.


def cut_where_empty(draws: FloatArray, turn: Floats) -> FloatArray:
    """Return cyclic draws, moved by whole turns so that the circle's cut passes through no peak."""
    phases = (draws - np.median(draws)) / turn
    counts = np.histogram(phases % 1, _BINS, (0, 1))[0]
    wide = np.convolve(np.tile(counts, 3), [1, 2, 3, 2, 1], "same")[_BINS:-_BINS]
    # Of several empty places, the one farthest from the median.
    cut = (np.argmin(wide + abs(np.linspace(-0.5, 0.5, _BINS))) + 0.5) / _BINS
    return draws - turn * np.ceil(phases - cut)


def find_modes(draws: FloatArray) -> list[BoolArray]:
    """Return a mask of the draws in each peak, in rising order."""
    valleys = _valleys(draws, _LEAST_SHARE * len(draws))
    places = np.searchsorted(valleys, draws)
    return [places == j for j in range(len(valleys) + 1)]


def separate_periods(periods: FloatArray, span: float) -> list[FloatArray]:
    """Return the sorted draws in each range of period, however few they are, likeliest first."""
    periods = np.sort(periods)
    gaps = -np.diff(span / periods) > _PERIOD_GAP
    return sorted(np.split(periods, np.flatnonzero(gaps) + 1), key=len, reverse=True)


def _valleys(draws: FloatArray, fewest: float) -> list[float]:
    """Split at the deepest valley of a histogram, and look closer at each side."""
    n_bins = min(_BINS, math.isqrt(len(draws)))
    low, high = np.quantile(draws, [0.005, 0.995])
    if n_bins < 3 or not high - low > 1e-12 * abs(high):
        return []
    counts, edges = np.histogram(draws, n_bins, (low, high))
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    below = counts.cumsum() - counts / 2
    deep = (counts < _DEPTH * peaks) & (peaks - counts > _SIGNIFICANCE * np.sqrt(peaks + counts))
    deep &= np.minimum(below, counts.sum() - below) >= fewest
    if not deep.any():
        return []
    j = np.flatnonzero(deep)[np.argmin(counts[deep] / peaks[deep])]
    cut = (edges[j] + edges[j + 1]) / 2
    return [*_valleys(draws[draws <= cut], fewest), cut, *_valleys(draws[draws > cut], fewest)]
