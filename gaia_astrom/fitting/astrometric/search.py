"""The two searches for one orbit. Each returns minima as rows (f, e, M₀, objective), best first.

f is in cycles a year, and M₀ is the mean anomaly at the projection's ``middle_day``.
"""

import math
from functools import cache, lru_cache

import numpy as np

from gaia_astrom._kernels import exhaustive, refine
from gaia_astrom._kernels.keplerian import prior_penalty
from gaia_astrom._kernels.refine import EXACT, ROUGH
from gaia_astrom._kernels.screen import merge_visits, screen_circular
from gaia_astrom._kernels.search import PHASES, find_minima
from gaia_astrom._kernels.vectors import WIDTH
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.orbits import plain

# Sets of trial orbits, as (e, number of phases): the more eccentric, the briefer the periastron.
_TRIAL_SETS = (((0.3, 8), (0.55, 20), (0.78, 36)), ((0.7, 16), (0.88, 48)), ((0.95, 64),))
_EXHAUSTIVE_PEAKS, _MOST_VALLEY_STEPS = 12, 40
_LONGEST_GROUP = 0.002  # In cycles of the fastest orbit: far longer than a transit.
_FRINGED = 2.0  # The time span over the effective one, beyond which peaks are split.
_ARC_SHAPES = [(0.3, -2.0), (0.3, 0.0), (0.3, 2.0), (0.7, -0.7), (0.7, 0.7), (0.7, np.pi)]

_TRIALS = np.array(
    [
        [(ecc, 2 * np.pi * (k + 0.5) / n) for ecc, n in rings for k in range(n)]
        for rings in _TRIAL_SETS
    ]
)


@cache
def _trial_tables() -> np.ndarray:
    phases = 2 * np.pi * np.arange(PHASES)[:, np.newaxis] / PHASES
    ecc, start = np.moveaxis(_TRIALS.reshape(len(_TRIALS), -1, 1, WIDTH, 2), -1, 0)
    x, y = plain.plane_position(start + phases, ecc)
    x = x + 1.5 * ecc  # Centred, since the linear model absorbs the mean: less is lost to rounding.
    values = np.concatenate([x, y], axis=-1).reshape(len(_TRIALS), -1, 2 * WIDTH)
    # A row fills one line of the processor's cache, if it starts on one.
    room = np.empty(values.size + 2 * WIDTH, np.float32)
    first = -room.ctypes.data // room.itemsize % (2 * WIDTH)
    tables = room[first : first + values.size].reshape(values.shape)
    tables[:] = values
    return tables


@lru_cache(maxsize=8)
def _penalised_trials(alpha: float, beta: float) -> FloatArray:
    return np.dstack([_TRIALS, np.vectorize(prior_penalty)(_TRIALS[..., 0], alpha, beta)])


def _screen_grid(projection: Projection, settings: FitSettings) -> tuple[float, float, int]:
    """Return the screen's start, step and size. On a fine grid, every other point will do."""
    lowest, highest = settings.frequency_range
    step = settings.frequency_step(projection.span) * (2 if settings.oversample >= 20 else 1)
    n_steps = math.ceil((highest - lowest) / step)
    return lowest, (highest - lowest) / n_steps, n_steps + 1


def screen(projection: Projection, settings: FitSettings) -> tuple[FloatArray, FloatArray]:
    """Return frequencies, and roughly how far a circular orbit lowers χ² at each."""
    if _screen_splits_groups(projection, settings):
        projection = projection.as_independent()
    lowest, step, size = _screen_grid(projection, settings)
    visits = merge_visits(projection.data, projection.order, settings.frequency_range[1])
    shares = screen_circular(*visits, lowest, step, size)
    return np.linspace(*settings.frequency_range, size), projection.chi2 * shares


def polish(
    projection: Projection, settings: FitSettings, orbits: FloatArray, tolerance: float = EXACT
) -> tuple[FloatArray, float]:
    """Descend from rows (f, e, M₀), one an orbit; return where that ends, and the objective."""
    orbits = np.array(orbits[..., :3], ndmin=2, order="C")
    value = refine.polish(projection.data, orbits, settings.limits(projection.span), tolerance)
    return orbits, value


def along_valley(
    projection: Projection, settings: FitSettings, minimum: FloatArray, step: float, rise: float
) -> FloatArray:
    """Return the best (f, e, M₀) at frequencies ``step`` apart, up to a ``rise`` above a minimum.

    On a partial arc this valley bends, and reaches far beyond the period's formal error.
    """
    limits, (lowest, highest) = settings.limits(projection.span), settings.frequency_range
    rows = [minimum[:3]]
    for move in (-step, step):
        orbit = np.array(minimum[:3], ndmin=2)
        for _ in range(_MOST_VALLEY_STEPS):
            orbit = orbit + move * np.array([1, 0, -2 * np.pi * projection.weighted_centre])
            frequency = float(orbit[0, 0])
            if not lowest <= frequency <= highest:
                break
            held = (frequency, frequency, *limits[2:])
            if refine.polish(projection.data, orbit, held, ROUGH) > minimum[3] + rise:
                break
            rows.append(orbit[0])
    return np.array(rows)


def search(projection: Projection, settings: FitSettings, effort: int = 1) -> FloatArray:
    """Return the minima that the chosen search finds; ``effort`` widens the fast one."""
    if settings.search == "fast":
        minima = _search_fast(projection, settings, effort)
    else:
        minima = _search_exhaustively(projection, settings)
    return minima[minima[:, 3].argsort(kind="stable")]


def _search_fast(projection: Projection, settings: FitSettings, effort: int) -> FloatArray:
    if not _screen_splits_groups(projection, settings):
        return _screen_and_descend(projection, settings, effort)
    starts = _screen_and_descend(projection.as_independent(), settings, effort)
    found = [polish(projection, settings, start, ROUGH) for start in starts]
    best = min(range(len(found)), key=lambda j: found[j][1])
    found[best] = polish(projection, settings, found[best][0])
    return np.array([[*orbits[0], value] for orbits, value in found])


def _screen_splits_groups(projection: Projection, settings: FitSettings) -> bool:
    """Say whether correlated errors reach further than the measurements that the screen merges.

    Its normal equations are then wrong, and it must be given independent errors instead.
    """
    return projection.longest_group * settings.frequency_range[1] > _LONGEST_GROUP


def _screen_and_descend(projection: Projection, settings: FitSettings, effort: int) -> FloatArray:
    limits, grid = settings.limits(projection.span), _screen_grid(projection, settings)
    trials = _trial_tables(), _penalised_trials(*limits[3:])
    data, order = projection.data, projection.order
    minima = find_minima(data, order, grid, projection.chi2, limits, *trials, effort)
    if projection.span > _FRINGED * projection.effective_span:
        minima = _try_fringes(projection, settings, minima)
    return minima


def _try_fringes(projection: Projection, settings: FitSettings, minima: FloatArray) -> FloatArray:
    """Add the minima that count other numbers of cycles across a long gap in the data.

    The precise data, Gaia's, set the width of a peak, and the far ones split it into fringes whose
    heights differ by less than single precision can tell.
    """
    frequency, ecc, phase, _ = minima[minima[:, 3].argmin()]
    centre, width = projection.weighted_centre, 1 / projection.effective_span
    lowest, highest = settings.frequency_range
    shapes = [(ecc, phase + 2 * np.pi * frequency * centre)]
    if frequency < 2 * width:  # So short an arc leaves e and the phase open too.
        shapes += _ARC_SHAPES
    ends = max(lowest, frequency - width), min(highest, frequency + width)
    found = [
        polish(projection, settings, np.array([f, e, m - 2 * np.pi * f * centre]), ROUGH)
        for f in np.arange(*ends, 0.5 / projection.span)
        for e, m in shapes
    ]
    found.append(polish(projection, settings, min(found, key=lambda pair: pair[1])[0]))
    return np.vstack([minima, *([*orbits[0], value] for orbits, value in found)])


def peaks(heights: FloatArray, n_peaks: int) -> np.ndarray:
    """Return the indices of the highest local maxima, the ends included, highest first."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    found = np.flatnonzero((heights >= padded[:-2]) & (heights > padded[2:]))
    return found[np.argsort(-heights[found], kind="stable")[:n_peaks]]


def _search_exhaustively(projection: Projection, settings: FitSettings) -> FloatArray:
    """Follow Perryman et al. (2014), Appendix A; lesser peaks are refined too, as rivals."""
    limits = settings.limits(projection.span)
    rows = exhaustive.profile(projection.data, settings.frequencies(projection.span), limits)
    minima = []
    for node in peaks(-rows[:, 3], _EXHAUSTIVE_PEAKS):
        start = rows[node]
        if 0 < node < len(rows) - 1:
            vertex = _parabola_vertex(*rows[node - 1 : node + 2, [0, 3]].T)
            refitted = exhaustive.profile(projection.data, np.array([vertex]), limits)[0]
            start = refitted if refitted[3] < start[3] else start
        orbits, value = polish(projection, settings, start)
        minima.append([*orbits[0], value])
    return np.array(minima)


def _parabola_vertex(x: FloatArray, y: FloatArray) -> float:
    """Return the lowest point of a parabola through three, of which the middle one is lowest."""
    slopes, middles = np.diff(y) / np.diff(x), (x[:-1] + x[1:]) / 2
    return float(np.interp(0.0, slopes, middles))


def prior_term(settings: FitSettings, orbits: FloatArray) -> float:
    """Return what the eccentricity prior adds to χ², for rows (f, e, M₀)."""
    shapes = settings.eccentricity_prior or (1.0, 1.0)
    return sum([prior_penalty(row[1], *shapes) for row in orbits.tolist()])
