"""The radial velocities of a joint fit."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR, julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.inference import Posterior
from gaia_astrom.model import CompanionVelocityTerm, System, Term, VelocityTerm
from gaia_astrom.observation import DEFAULT_INSTRUMENT
from gaia_astrom.plot import style
from gaia_astrom.plot.measurements import chosen_orbit, is_crowded, lap, phase_of, time_grid
from gaia_astrom.plot.spread import models_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KILOMETRES_FROM = 3000.0  # m/s
_MANY_POINTS = 100
_COMPANION: style.Look = {"color": style.INK, "marker": "D", "mfc": "none", "markersize": 4}
_CURVE: style.Look = {"color": style.INK, "linewidth": 0.9, "zorder": 4}
_CROWDED: style.Look = {"color": style.GREY, "linewidth": 0.4}
_LEFT_OUT: style.Look = {"color": style.VERMILION, "marker": "x", "markersize": 6}

#: A body's velocity in m/s in each model, on some days.
_Speed = Callable[[System, FloatArray], FloatArray]


def velocities(
    fit: OrbitFit | Posterior,
    *,
    against: Literal["phase", "time"] = "phase",
    index: int = 0,
    residuals: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the radial velocities, less their offsets and any activity, and the fitted curve.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        From ``fit_orbit(obs, rv=RadialVelocities(...))``. Error bars include the jitter.
        A posterior adds its draws; against phase, over the cycle in the middle of the data.
    against : {"phase", "time"}, optional
        Against phase, any trend and the other orbits are subtracted.
    index : int, optional
        Which of several orbits gives the phase.
    residuals : bool, optional
        Show what the fit leaves.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.choice(against, ("phase", "time"), "against")
    models = models_of(fit)
    elements, rv, fitted = chosen_orbit(models.fit, index), models.fit.rv, models.fit.velocities
    if rv is None or fitted is None:
        raise DataError("This fit holds no measured velocities. Give them as fit_orbit(obs, rv=).")
    ax, model = style.axes(ax), model_of(models.fit)
    days, _, error, instrument = rv.arrays
    others = [x for x in model.terms if isinstance(x, CompanionVelocityTerm)]
    others = [x for x in others if against == "time" or index in x.companions]
    if against == "phase":
        times, crowded = lap(elements, days.mean()), False
        grid = (times - times.mean()) / elements.period
        style.phase_axis(ax, elements.period)
    else:
        times = time_grid(models.fit, np.concatenate([days, *(x.days for x in others)]))
        grid, crowded = np.asarray(julian_year(times)), is_crowded(models.fit, times)
        style.year_axis(ax)
        ax.set_xlim(grid[0], grid[-1])

    def x_of(days: FloatArray) -> ArrayLike:
        return phase_of(elements, days) if against == "phase" else julian_year(days)

    def star(system: System, days: FloatArray) -> FloatArray:
        if against == "phase":
            shape = system.orbits[index].against(days).velocity_curve(days)
            return system.amplitude(index)[:, np.newaxis] * shape
        years = (days - model.ref_day) / DAYS_PER_YEAR
        return system.star_velocity(days) + np.outer(system.values.get("rv_trend", 0.0), years)

    def shown(speed: _Speed, system: System, days: FloatArray) -> FloatArray:
        return speed(system, days) - (speed(models.best, days) if residuals else 0)

    def curves(speed: _Speed, term: Term, dashes: str) -> list[style.Entry]:
        def of_draws(system: System) -> tuple[FloatArray, FloatArray]:
            # The points are less the best fit's offsets, so a draw is moved by its own less those.
            rest = models.change(system, term.name) + speed(models.best, term.days)
            weights = term.noise.at(models.best.values).weight[0] ** 2
            shift = np.average(rest - speed(system, term.days), axis=1, weights=weights)
            return grid, (shown(speed, system, times) + shift[:, np.newaxis]) / scale

        look = _CROWDED if crowded and not residuals else _CURVE
        best = shown(speed, models.best, times)[0] / scale
        ax.plot(grid, best, dashes, **look)
        return models.spread(ax, of_draws)

    values = shown(star, models.best, days)[0] + fitted.residuals.value
    scale, unit = (1e3, "km/s") if abs(values).max() > _KILOMETRES_FROM else (1.0, "m/s")
    spread = curves(star, next(x for x in model.terms if isinstance(x, VelocityTerm)), "-")
    entries: list[style.Entry] = []
    left_out = np.isin(np.arange(len(rv)), fitted.outliers)
    for number, name in enumerate(rv.instruments):
        own = (instrument == number) & ~left_out
        bars = np.hypot(error[own], fitted.jitters[name].value) / scale
        size = 4.5 if len(rv) < _MANY_POINTS else 3
        drawn = style.points(
            ax, x_of(days[own]), values[own] / scale, bars, number, markersize=size
        )
        name = f"Instrument {name}" if name.isdigit() else name
        entries.append((drawn, "Star" if rv.instruments == (DEFAULT_INSTRUMENT,) else name))
    for term in others:
        speed = partial(_companion, term, index if against == "phase" else None)
        curves(speed, term, "--")
        left = model.residuals(models.best.values)[term.name] + shown(speed, models.best, term.days)
        bars = 1 / term.noise.at(models.best.values).weight[0] / scale
        drawn = style.points(ax, x_of(term.days), left[0] / scale, bars, **_COMPANION)
        entries.append((drawn, "Companion"))
    if left_out.any():
        drawn = style.points(ax, x_of(days[left_out]), values[left_out] / scale, None, **_LEFT_OUT)
        entries.append((drawn, "Left out"))
    ax.set_ylabel(style.label("Velocity residual" if residuals else "Radial velocity", unit))
    if rv.instruments != (DEFAULT_INSTRUMENT,) or len(entries + spread) > 1:
        style.legend_above(ax, entries + spread)
    return ax


def _companion(
    term: CompanionVelocityTerm, only: int | None, system: System, days: FloatArray
) -> FloatArray:
    """Return a companion's velocity about the barycentre: all of it, or that of its own orbit."""
    (k,) = term.companions
    if only is None:
        return system.companion_velocity(k, days)
    amplitude = -system.amplitude(k) / system.mass_ratio(k)
    return amplitude[:, np.newaxis] * system.orbits[k].against(days).velocity_curve(days)
