"""The blind search of both data sets: each proposes orbits, and the joint model chooses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels import joint
from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.astrometric.search import along_valley, peaks, screen, search
from gaia_astrom.fitting.astrometric.solve import joint_resolution
from gaia_astrom.fitting.joint import evidence
from gaia_astrom.fitting.joint.compiled import CompiledModel, Trial
from gaia_astrom.fitting.joint.evidence import Evidence, Rest
from gaia_astrom.fitting.joint.size_limit import standard_draws
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.settings import MAX_ORBITS, MAX_VELOCITY_ORBITS

_ASTROMETRIC_MINIMA, _VELOCITY_MINIMA, _COMBINED_PEAKS = 4, 16, 4
# Frequencies near the astrometry's are tried so many resolutions apart at the farthest velocity, or
# so many to a formal error if that is wider. Without a detection, only the best few are refined.
_STEP, _STEPS_TO_AN_ERROR, _CYCLE_COUNTS = 1.5, 4, 4
# From this eccentricity on, so many other times of periastron are tried, and so many refined.
_ECCENTRIC, _NEARBY, _NEARBY_REFINED = 0.5, 16, 4
_ARC = 1.5  # In cycles over the positions' span: with fewer, the period may be much longer.
_MARGIN = 15.0  # In -2 ln L: how much worse than one set's best a proposal may be.


class Minima(NamedTuple):
    """Minima with so many orbits, best first, and the tests of each orbit as it was added.

    ``velocity_chi2`` is what a significant orbit in the velocities alone leaves, if there is one.
    """

    trials: list[Trial]
    evidence: tuple[Evidence, ...] = ()
    probabilities: tuple[float, ...] = ()
    velocity_chi2: float | None = None


def without_orbits(
    compiled: CompiledModel, trial: Trial | None, which: list[int]
) -> tuple[Projection, VelocitySeries]:
    """Return both data sets without some of a trial's orbits."""
    if trial is None or not which:
        return compiled.projection, compiled.series
    curve = trial.curves(compiled.series.years)[which].sum(axis=0)
    projection = project_out_orbits(compiled.projection, trial.shapes[which])
    return projection, compiled.series.minus(curve, len(which))


def find_orbits(compiled: CompiledModel, astrometric: FloatArray, most: int) -> Minima:
    """Add orbits one at a time, up to ``most``; ``astrometric`` are the positions' own best."""
    wanted = compiled.settings.n_orbits
    best = latest = _add_orbit(compiled, Minima([]), astrometric)
    with steps_if_slow("orbits") as progress:
        while wants_another(wanted, latest.probabilities, most, compiled.series.dof):
            latest = _add_orbit(compiled, latest, astrometric)
            if wanted != "auto" or latest.probabilities[-1] < false_alarms.DETECTION_THRESHOLD:
                best = latest
            progress.update()
    return best


def wants_another(
    wanted: int | str, chances: Sequence[float], most: int, velocity_dof: int
) -> bool:
    """Say whether to search for one more orbit, given the false-alarm probabilities so far.

    An orbit that is not detected alone may be, once the next is out of the noise. Beyond three,
    the search goes on only after a detection, and while the velocities could show another.
    """
    if isinstance(wanted, int):
        return len(chances) < wanted
    supported = velocity_dof - 5 * len(chances) >= evidence.LEAST_DOF
    more = supported and chances[-1] < false_alarms.DETECTION_THRESHOLD
    return len(chances) < min(most, MAX_VELOCITY_ORBITS if more else MAX_ORBITS)


def _add_orbit(compiled: CompiledModel, previous: Minima, astrometric: FloatArray) -> Minima:
    before = previous.trials[0] if previous.trials else None
    known = np.empty((0, 3)) if before is None else before.shapes
    n_known = len(known)
    rest = without_orbits(compiled, before, list(range(n_known)))
    trials, proven = _search_for_one_more(compiled, known, *rest)
    if n_known:
        if len(astrometric) > n_known:
            shapes = astrometric[: n_known + 1]
            trials.append(_descend_from(compiled, shapes, compiled.series.search_jitter))
        # An earlier orbit may be an alias of two, so each is searched for afresh.
        for k in range(n_known):
            best = min(trials, key=_deviance)
            others = [j for j in range(n_known + 1) if j != k]
            left = without_orbits(compiled, best, others)
            trials += _search_for_one_more(compiled, best.shapes[others], *left)[0]
    trials.sort(key=_deviance)
    for k in range(n_known + 1):
        trials += _nearby_periastra(compiled, trials[0], k)
        trials.sort(key=_deviance)
        trials.append(compiled.flipped(trials[0], k))
        trials.sort(key=_deviance)
    trials[0] = best = _known_first(trials[0], known)
    left = without_orbits(compiled, best, list(range(n_known)))
    latest = evidence.weigh_evidence(Rest(*left), best.shapes[-1], compiled.settings, Rest(*rest))
    return Minima(
        trials,
        (*previous.evidence, latest),
        false_alarms.with_next_orbit(previous.probabilities, latest.probability),
        previous.velocity_chi2 if n_known else proven,
    )


def _deviance(trial: Trial) -> float:
    return trial.deviance


def _known_first(trial: Trial, known: FloatArray) -> Trial:
    """Put the orbits in the order in which they were found."""
    left, order = list(range(len(trial.state))), []
    for frequency in known[:, 0]:
        order.append(left.pop(int(abs(trial.state[left, 0] - frequency).argmin())))
    state = trial.state[order + left]
    state[:, joint.SHIFT] = trial.state[:, joint.SHIFT]
    return trial._replace(state=state)


def _descend_from(compiled: CompiledModel, shapes: FloatArray, jitter: FloatArray) -> Trial:
    return compiled.descend(compiled.start(shapes, jitter)[0], jitter)


def _nearby_periastra(compiled: CompiledModel, trial: Trial, k: int) -> list[Trial]:
    """Return minima near an eccentric orbit's, where periastron falls between other velocities."""
    ecc = trial.state[k, 1]
    if ecc < _ECCENTRIC:
        return []
    moves = standard_draws(_NEARBY, 3)
    shapes = np.tile(trial.shapes, (_NEARBY, 1, 1))
    frequencies = shapes[:, k, 0] + 0.06 * moves[:, 0] / compiled.span
    shapes[:, k, 0] = frequencies.clip(*compiled.settings.frequency_range)
    shapes[:, k, 1] = np.clip(1 - (1 - ecc) * np.exp(0.4 * moves[:, 1] - 0.3), 0.1, 0.97)
    shapes[:, k, 2] += 0.5 * (1 - ecc) * moves[:, 2]
    starts = sorted((compiled.start(x, trial.jitter) for x in shapes), key=lambda start: start[1])
    return [compiled.descend(state, trial.jitter) for state, _ in starts[:_NEARBY_REFINED]]


def _search_for_one_more(
    compiled: CompiledModel, known: FloatArray, projection: Projection, series: VelocitySeries
) -> tuple[list[Trial], float | None]:
    """Return minima with one more orbit, and the velocities' χ² if they alone prove one."""
    settings, jitter = compiled.settings, series.search_jitter
    minima = search(projection, settings)
    variance = max(1.0, minima[0, 3] / max(projection.dof - 7, 1))
    close = minima[minima[:, 3] < minima[0, 3] + _MARGIN * variance]
    arcs, close = close[close[:, 0] * projection.span < _ARC], close[:_ASTROMETRIC_MINIMA]
    starts = [
        compiled.start(np.vstack([known, shape]), jitter)
        for rank, row in enumerate(close)
        for shape in (cycle_counts(projection, series, row, variance) if rank == 0 else [row[:3]])
    ]
    on_sky = _detected(compiled, projection, minima[0])
    if not on_sky:
        starts = sorted(starts, key=lambda start: start[1])[: _CYCLE_COUNTS + len(close) - 1]
    # A large jitter lets the positions lead the way, but can also be a minimum of its own.
    jitters = (jitter, 0 * jitter) if on_sky and series.is_free and jitter.any() else (jitter,)
    trials = [compiled.descend(state, each) for state, _ in starts for each in jitters]

    frequencies, falls = series.screen(projection.span)
    shapes, proven = [], None
    if series.dof >= evidence.LEAST_DOF:
        own = series.search(frequencies, falls)
        shape, least = own[0]
        chance = evidence.velocity_probability(series, shape, series.chi2, least)
        if chance < false_alarms.DETECTION_THRESHOLD:
            proven = least
        worst = least * math.exp(_MARGIN / (series.dof - 5))
        shapes = [shape for shape, chi2 in own[:_VELOCITY_MINIMA] if chi2 <= worst]
    # In few scans an arc can rank below its aliases, or below noise.
    if len(arcs) and (arcs[0, 3] > minima[0, 3] if on_sky else proven is not None):
        along = cycle_counts(projection, series, arcs[0], variance)
        trials += [_descend_from(compiled, np.vstack([known, shape]), jitter) for shape in along]
    # A few velocities fit almost any period, so they may not overrule a detection on the sky.
    if proven is None and on_sky:
        return trials, None
    if series.dof > 2:
        left = np.maximum(1 - falls / (series.chi2 + 1e-300), 1e-12)
        gains = np.interp(frequencies, *screen(projection, settings)) / variance
        gains -= (series.dof - 2) * np.log(left)
        tops = peaks(gains, _COMBINED_PEAKS)
        tops = tops[gains[tops] > gains[tops[0]] - _MARGIN]
        shapes += [np.array([frequencies[top], 0.05, 0.0]) for top in tops]
    trials += [_descend_from(compiled, np.vstack([known, shape]), jitter) for shape in shapes]
    return trials, proven


def _detected(compiled: CompiledModel, projection: Projection, minimum: FloatArray) -> bool:
    chance = evidence.astrometric_probability(
        projection, compiled.settings, minimum[np.newaxis], projection.chi2, minimum[3]
    )
    return chance < false_alarms.DETECTION_THRESHOLD


def cycle_counts(
    projection: Projection, series: VelocitySeries, minimum: FloatArray, variance: float
) -> FloatArray:
    """Return shapes near an astrometric minimum, for each phase that far velocities may have."""
    gain = max((projection.chi2 - minimum[3]) / variance, 1.0)
    centre, spread = projection.weighted_centre, projection.effective_span / math.sqrt(12)
    error = 1 / (2 * math.pi * spread * math.sqrt(gain))  # Of the frequency, for a whole orbit.
    cycles = _STEP * joint_resolution(minimum[1])
    step = max(cycles / abs(series.years - centre).max(), error / _STEPS_TO_AN_ERROR)
    rise = min(_MARGIN, gain / 2) * variance  # A peak of noise ends at half its height.
    return along_valley(projection, series.settings, minimum, step, rise)
