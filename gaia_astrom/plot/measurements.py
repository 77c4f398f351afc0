"""A fit as it is drawn: one point for each transit, outliers apart, and the dates of its curves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, SingleStarFit
from gaia_astrom.inference import number_transits
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry, Noise
from gaia_astrom.orbits import Elements, plain
from gaia_astrom.plot import style

_BEHIND = {"zorder": 2, "alpha": 0.6}
_STEPS, _STEPS_A_CYCLE, _MOST_STEPS = 601, 300, 10_000
_MANY_CYCLES = 20


class Points(NamedTuple):
    """Residuals in mas, with errors that include the jitter."""

    days: FloatArray
    scan_angle: FloatArray
    residual: FloatArray
    error: FloatArray


class Layer(NamedTuple):
    """Points that are drawn alike. ``precise`` marks those that a panel's limits should hold."""

    name: str
    points: Points
    look: style.Look
    bars: bool = True
    precise: bool = True


def chosen_orbit(fit: OrbitFit, index: int) -> Elements:
    """Return one of a fit's orbits."""
    if _validate.count(index, "index", minimum=0) >= len(fit.orbits):
        raise DataError(f"index is {index}, but this fit has {len(fit.orbits)} orbits, from 0.")
    return fit.orbits[index].elements


def single_star_residuals(fit: OrbitFit) -> FloatArray:
    """Return what is left, in mas, of every row when no orbit is fitted."""
    linear = fit.problem.project(fit.solution.jitter).linear_solution()[0]
    return fit.whole_problem.residuals(linear)


def layers(fit: OrbitFit | SingleStarFit, residuals: FloatArray | None = None) -> Iterator[Layer]:
    """Yield each data set's transits, after their rows if they have several; then the outliers."""
    residuals = fit.residuals.value if residuals is None else residuals
    outliers = []
    for number, (obs, jitter, own, good) in enumerate(_sets(fit)):
        arrays = obs.arrays
        error = np.hypot(arrays.position_error, jitter)
        rows = np.array([arrays.days, arrays.scan_angle, residuals[own], error])
        outliers.append(rows[:, ~good])
        means = _means(arrays.take(good), residuals[own][good], jitter)
        precise = obs is fit.obs
        look = style.series(0 if precise else 1 + number % (len(style.COLOURS) - 2))
        name = _set_name(obs) if len(fit.observations) > 1 else "Transits"
        if len(means.days) < good.sum() and len(fit.observations) == 1:
            faint = {"color": style.FAINT, "marker": ".", "markersize": 3, "zorder": 1}
            yield Layer("Single measurements", Points(*rows[:, good]), faint, False, False)
            name = "Transit means"
        yield Layer(name, means, look if precise else look | _BEHIND, precise=precise)
    if isinstance(fit, OrbitFit) and len(fit.outliers):
        name = "Outliers" if fit.used.all() else "Outliers, left out"
        look = {"color": style.VERMILION, "marker": "x", "markersize": 6, "zorder": 4}
        yield Layer(name, Points(*np.hstack(outliers)), look, precise=False)


def transit_means(fit: OrbitFit, values: FloatArray) -> Points:
    """Return the mean in each transit of values that have all a fit's rows on their last axis."""
    sets = [
        _means(obs.arrays.take(good), values[..., own][..., good], jitter)
        for obs, jitter, own, good in _sets(fit)
    ]
    return Points(*(np.concatenate(column, axis=-1) for column in zip(*sets, strict=True)))


def _sets(
    fit: OrbitFit | SingleStarFit,
) -> Iterator[tuple[EpochAstrometry, float, slice, BoolArray]]:
    """Yield each data set, its jitter, its place among all rows, and which are no outliers."""
    good = np.ones(len(fit.residuals), dtype=bool)
    good[getattr(fit, "outliers", [])] = False
    jitters, start = np.broadcast_to(fit.jitter.value, len(fit.observations)), 0
    for obs, jitter in zip(fit.observations, jitters, strict=True):
        own = slice(start, start := start + len(obs))
        yield obs, jitter, own, good[own]


def _means(arrays: AstrometryArrays, values: FloatArray, jitter: float) -> Points:
    transit = number_transits(arrays)
    noise = Noise(arrays.position_error, jitter, arrays.group, arrays.correlation)
    weight = noise.weigh(np.ones(len(transit)))
    total: Any = np.bincount(transit, weight)
    first = np.unique(transit, return_index=True)[1]
    mean = np.apply_along_axis(lambda row: np.bincount(transit, weight * row), -1, values) / total
    return Points(arrays.days[first], arrays.scan_angle[first], mean, total**-0.5)


def _set_name(obs: EpochAstrometry) -> str:
    first, last = julian_year(obs.arrays.days.min()), julian_year(obs.arrays.days.max())
    return f"{str(obs.meta.get('mission', '')).capitalize()} {first:.1f}–{last:.1f}".strip()


def lap(orbit: Elements, near: float) -> FloatArray:
    """Return the days of one turn, at even steps of eccentric anomaly; a row for each orbit."""
    anomaly = np.linspace(-np.pi, np.pi, _STEPS)
    return _day_at(orbit.wrapped_near(near).against(anomaly), anomaly)


def arc(orbit: Elements, first: float, last: float) -> FloatArray:
    """Return days between two, at even steps of eccentric anomaly, which resolve any periastron."""
    ends = orbit.mean_anomaly(np.array([first, min(last, first + orbit.period)]))
    start, end = np.ravel(plain.eccentric_anomaly(ends, orbit.eccentricity))
    return _day_at(orbit, np.linspace(start, end, _STEPS))


def _day_at(orbit: Elements, anomaly: FloatArray) -> FloatArray:
    mean = anomaly - orbit.eccentricity * np.sin(anomaly)
    return np.asarray(orbit.t_periastron + orbit.period * mean / (2 * np.pi))


def ellipses(orbits: Elements) -> FloatArray:
    """Return the offsets east and north in mas round whole orbits, with a row for each."""
    return np.array(orbits.against(np.empty(1)).offsets(lap(orbits, 0.0)))


def time_grid(fit: OrbitFit, days: FloatArray, margin: float = 0.04) -> FloatArray:
    """Return days that resolve every orbit, over the span of these and a share of it more."""
    steps = min(int(_STEPS_A_CYCLE * (2 + _cycles(fit, days))), _MOST_STEPS)
    return days.min() + max(np.ptp(days), 1) * np.linspace(-margin, 1 + margin, steps)


def is_crowded(fit: OrbitFit, days: FloatArray) -> bool:
    """Say whether a curve has so many cycles within these days that it would hide the points."""
    return _cycles(fit, days) > _MANY_CYCLES


def _cycles(fit: OrbitFit, days: FloatArray) -> float:
    return float(np.ptp(days) / min(each.period for each in fit.solution.orbits))


def phase_of(elements: Elements, days: FloatArray) -> FloatArray:
    """Return the share of a period since periastron, from -0.5 to 0.5."""
    return (elements.mean_anomaly(days) / (2 * np.pi) + 0.5) % 1 - 0.5
