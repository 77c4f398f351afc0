"""Residuals against time, phase or scan angle, and the periodogram."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR, julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, SingleStarFit
from gaia_astrom.inference import Posterior
from gaia_astrom.model import System
from gaia_astrom.plot import measurements, style
from gaia_astrom.plot.spread import fit_of, models_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def residuals(
    fit: OrbitFit | Posterior | SingleStarFit,
    *,
    against: Literal["time", "phase", "scan_angle"] = "time",
    index: int = 0,
    single_star: bool = False,
    normalise: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the along-scan residuals. Error bars include the jitter.

    Parameters
    ----------
    fit : OrbitFit, Posterior or SingleStarFit
        The rows of one transit are drawn faintly, behind their weighted mean. A posterior adds a
        dash where each of its draws would put each transit.
    against : {"time", "phase", "scan_angle"}, optional
        The horizontal axis. Phase counts from periastron.
    index : int, optional
        Which of several orbits gives the phase.
    single_star : bool, optional
        Show what is left without any orbit.
    normalise : bool, optional
        Divide by the errors. By default this is done if there are several data sets.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.choice(against, ("time", "phase", "scan_angle"), "against")
    best = fit_of(fit, single_star=against != "phase")
    elements = left = None
    if isinstance(best, OrbitFit):
        elements = measurements.chosen_orbit(best, index) if against == "phase" else None
        left = measurements.single_star_residuals(best) if single_star else None
    normalise = len(best.observations) > 1 if normalise is None else normalise
    layers = list(measurements.layers(best, left))

    def placed(points: measurements.Points) -> tuple[FloatArray, FloatArray, FloatArray]:
        days, angle, residual, error = points
        x = julian_year(days) if against == "time" else np.degrees(angle) % 360
        x = x if elements is None else measurements.phase_of(elements, days)
        scale = error if normalise else 1.0
        return np.asarray(x), residual / scale, error / scale

    ax = style.axes(ax)
    entries: list[style.Entry] = []
    for layer in layers:
        x, y, bars = placed(layer.points)
        drawn = style.points(ax, x, y, bars if layer.bars else None, **layer.look)
        entries.append((drawn, layer.name))
    if isinstance(fit, Posterior):
        models = models_of(fit)

        def fitted(system: System) -> tuple[FloatArray, FloatArray]:
            rows = np.zeros((len(system.orbits[0].period), len(models.fit.used)))
            rows[:, models.fit.used] = models.change(system, "astrometry")
            rows += 0 if left is None else left - best.residuals.value
            x, y, _ = placed(measurements.transit_means(models.fit, rows))
            return x, y

        entries += models.spread(ax, fitted, joined=False)
    ax.axhline(0, color=style.INK, linewidth=0.8, zorder=2)
    name = "Residual" if left is None else "Single-star residual"
    ax.set_ylabel(style.label(name, "σ" if normalise else "mas"))
    if elements is not None:
        style.phase_axis(ax, elements.period)
    elif against == "time":
        style.year_axis(ax)
    else:
        ax.set(xlabel="Scan angle (deg)", xlim=(0, 360), xticks=range(0, 361, 45))
    if len(entries) > 1:
        style.legend_above(ax, entries)
    return ax


def periodogram(
    fit: OrbitFit | Posterior,
    *,
    of: Literal["astrometry", "velocities"] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw Δχ² of a circular orbit against its period, and mark the fitted and rival periods.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        An eccentric orbit fits better than its peak shows, so it may not be at the highest. A
        posterior adds a line at the period of each of its draws.
    of : {"astrometry", "velocities"}, optional
        Whose periodogram; by default that of ``fit.periodogram``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    models = models_of(fit)
    fit = models.fit
    of = of or ("astrometry" if fit.observations else "velocities")
    _validate.choice(of, ("astrometry", "velocities"), "of")
    if of == "astrometry":
        days, grid = fit.problem.arrays.days, fit.periodogram
    elif fit.rv is not None and fit.velocities is not None:
        days, grid = fit.rv.arrays.days, fit.velocities.periodogram
    else:
        raise DataError("This fit holds no measured velocities. Give them as fit_orbit(obs, rv=).")
    ax = style.axes(ax)
    period, height = grid.period.value, grid.delta_chi2
    ax.plot(period, height, color=style.BLUE, linewidth=0.7, zorder=3)
    ax.set(xscale="log", xlim=(period.min(), period.max()), ylim=(0, 1.2 * height.max() or 1))
    ax.set(xlabel="Period (d)", ylabel="Δχ², circular" + f"\nin the {of}" * (fit.rv is not None))
    style.plain_log_ticks(ax.xaxis)
    ax.ticklabel_format(axis="y", style="plain")  # The legend would hide a power of ten.

    top: style.Look = {"linestyle": "none", "marker": "v", "color": style.VERMILION}
    top |= {"clip_on": False, "transform": ax.get_xaxis_transform()}
    fitted = [each.period for each in fit.solution.orbits]
    rivals = [each.elements.period for rival in fit.alternatives for each in rival.orbits]
    fitted = [x for x in fitted if 0.999 * period.min() < x < 1.001 * period.max()]
    marks = ax.plot(fitted, [0.92] * len(fitted), zorder=5, **top)
    entries: list[style.Entry] = [(marks[0], "Fitted")]

    def periods(system: System) -> tuple[FloatArray, FloatArray]:
        drawn = np.concatenate([each.period for each in system.orbits])
        return drawn[:, np.newaxis], np.array(ax.get_ylim())

    entries += models.spread(ax, periods)
    if rivals:
        marks = ax.plot(rivals, [0.92] * len(rivals), markerfacecolor="none", markersize=4, **top)
        entries.append((marks[0], "Nearly as good"))
    if period.min() < DAYS_PER_YEAR < period.max():
        line = ax.axvline(DAYS_PER_YEAR, color=style.GREY, linestyle=":", linewidth=1)
        entries.append((line, "One year"))
    span = max(np.ptp(days), period.min())
    if span < period.max():
        shade = ax.axvspan(span, period.max(), color=style.FAINT, alpha=0.4, linewidth=0)
        entries.append((shade, "Beyond the time span"))
    style.legend_above(ax, entries)
    return ax
