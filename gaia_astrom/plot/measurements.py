"""A fit's residuals as they are drawn: one point for each transit, and outliers apart."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, SingleStarFit
from gaia_astrom.inference import number_transits
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry, Noise
from gaia_astrom.orbits import Elements
from gaia_astrom.plot import style

_BEHIND = {"zorder": 2, "alpha": 0.6}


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


def require_fit(fit: object, *, single_star: bool = False) -> None:
    """Raise unless this is an orbit fit or, if allowed, a single-star fit."""
    kinds = (OrbitFit, SingleStarFit) if single_star else OrbitFit
    _validate.instance(fit, kinds, "fit", "fit_orbit(obs) gives one.")


def chosen_orbit(fit: OrbitFit, index: int) -> Elements:
    """Return one of a fit's orbits."""
    require_fit(fit)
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
    outlying = np.zeros(len(residuals), dtype=bool)
    outlying[getattr(fit, "outliers", [])] = True
    jitters = np.broadcast_to(fit.jitter.value, len(fit.observations))
    start, outliers = 0, []
    for number, (obs, jitter) in enumerate(zip(fit.observations, jitters, strict=True)):
        own, arrays = slice(start, start + len(obs)), obs.arrays
        start += len(obs)
        error = np.hypot(arrays.position_error, jitter)
        rows = np.array([arrays.days, arrays.scan_angle, residuals[own], error])
        outliers.append(rows[:, outlying[own]])
        good = ~outlying[own]
        means = _transit_means(arrays.take(good), residuals[own][good], jitter)
        precise = obs is fit.obs
        look = style.series(0 if precise else 1 + number % (len(style.COLOURS) - 2))
        name = _set_name(obs) if len(fit.observations) > 1 else "Transits"
        if len(means.days) < good.sum() and len(fit.observations) == 1:
            faint = {"color": style.FAINT, "marker": ".", "markersize": 3, "zorder": 1}
            yield Layer("Single measurements", Points(*rows[:, good]), faint, False, False)
            name = "Transit means"
        yield Layer(name, means, look if precise else look | _BEHIND, precise=precise)
    if outlying.any():
        name = "Outliers" + ("" if getattr(fit, "used", outlying)[outlying].all() else ", left out")
        look = {"color": style.VERMILION, "marker": "x", "markersize": 6, "zorder": 4}
        yield Layer(name, Points(*np.hstack(outliers)), look, precise=False)


def _transit_means(arrays: AstrometryArrays, residuals: FloatArray, jitter: float) -> Points:
    transit = number_transits(arrays)
    noise = Noise(arrays.position_error, jitter, arrays.group, arrays.correlation)
    weight = noise.weigh(np.ones(len(transit)))
    total: Any = np.bincount(transit, weight)
    first = np.unique(transit, return_index=True)[1]
    mean = np.bincount(transit, weight * residuals) / total
    return Points(arrays.days[first], arrays.scan_angle[first], mean, total**-0.5)


def _set_name(obs: EpochAstrometry) -> str:
    first, last = julian_year(obs.arrays.days.min()), julian_year(obs.arrays.days.max())
    return f"{str(obs.meta.get('mission', '')).capitalize()} {first:.1f}–{last:.1f}".strip()


def phase_of(elements: Elements, days: FloatArray) -> FloatArray:
    """Return the share of a period since periastron, from -0.5 to 0.5."""
    return (elements.mean_anomaly(days) / (2 * np.pi) + 0.5) % 1 - 0.5
