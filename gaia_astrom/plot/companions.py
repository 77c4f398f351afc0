"""A companion's measured positions: on the sky, and against time."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.inference import Posterior
from gaia_astrom.model import RelativeTerm, System
from gaia_astrom.observation import RelativeArrays
from gaia_astrom.plot import style
from gaia_astrom.plot.measurements import arc, chosen_orbit, lap, time_grid
from gaia_astrom.plot.spread import Models, models_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (5.6, 5.8)


def has_positions(fit: OrbitFit, index: int) -> bool:
    """Say whether a fit holds relative astrometry of one of its companions."""
    return any(isinstance(x, RelativeTerm) and index in x.companions for x in model_of(fit).terms)


def positions(
    fit: OrbitFit | Posterior,
    *,
    show: Literal["sky", "separation", "position_angle"] = "sky",
    index: int = 0,
    residuals: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a companion's orbit about its star, with its measured positions.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        Of `RelativeAstrometry`. A posterior adds its draws.
    show : {"sky", "separation", "position_angle"}, optional
        The orbit on the sky, dashed where no position covers it; or one coordinate against time.
    index : int, optional
        Which of several companions.
    residuals : bool, optional
        Show what the fit leaves of a coordinate.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.choice(show, ("sky", "separation", "position_angle"), "show")
    models = models_of(fit)
    chosen_orbit(models.fit, index)
    if not has_positions(models.fit, index):
        raise DataError(f"This fit holds no positions of companion {index}. See read_relative.")
    if residuals and show == "sky":
        raise DataError('residuals=True needs show="separation" or show="position_angle".')
    rows = measured_positions(models.fit, index)
    if show == "sky":
        return _on_the_sky(style.axes(ax, _SIZE), models, index, rows)
    return _against_time(style.axes(ax), models, index, rows, show == "position_angle", residuals)


def measured_positions(fit: OrbitFit, index: int) -> RelativeArrays:
    """Return the positions of one companion, from all of a fit's sets."""
    sets = [x.arrays for x in model_of(fit).terms if isinstance(x, RelativeTerm)]
    rows = ([column[x.companion == index] for column in x] for x in sets)
    return RelativeArrays._make(map(np.concatenate, zip(*rows, strict=True)))


def _with_bars(rows: RelativeArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return places as north + i east in mas, and the error along each measured coordinate."""
    first, second = rows.values.T
    turn = np.exp(1j * second)
    places = np.where(rows.polar, first * turn, second + 1j * first)
    return places, rows.errors.T * np.where(rows.polar, [turn, 1j * places], np.array([[1j], [1]]))


def draw_positions(ax: "Axes", rows: RelativeArrays) -> style.Entry:
    """Draw measured positions on the sky."""
    places, bars = _with_bars(rows)
    for bar in bars:
        ends = np.array([places - bar, places + bar])
        ax.plot(ends.imag, ends.real, color=style.BLUE, linewidth=0.8)
    points = style.points(ax, places.imag, places.real, None, 0, markersize=4)
    return points, f"{julian_year(rows.days.min()):.1f} to {julian_year(rows.days.max()):.1f}"


def _on_the_sky(ax: "Axes", models: Models, index: int, rows: RelativeArrays) -> "Axes":
    def laps(system: System) -> FloatArray:
        # Each model has its own period, and so its own days.
        trials = (
            System({name: x[[j]] for name, x in system.values.items()}, len(system.orbits))
            for j in range(len(system.orbits[0].period))
        )
        return np.hstack(
            [x.companion(index, lap(x.orbits[index], rows.days.mean())[0]) for x in trials]
        )

    ax.plot(*laps(models.best)[:, 0], **style.UNCOVERED)
    covered = arc(chosen_orbit(models.fit, index), rows.days.min(), rows.days.max())
    curve = ax.plot(*models.best.companion(index, covered)[:, 0], color=style.INK, linewidth=1.2)[0]
    star = ax.plot(0, 0, "*", color=style.INK, markersize=10)[0]
    name = "Companion's orbit" if len(models.fit.orbits) == 1 else f"Companion {index}"
    entries = [(curve, name), draw_positions(ax, rows), (star, "Star"), *models.spread(ax, laps)]
    ax.margins(0.08)
    style.sky_axes(ax)
    style.legend_above(ax, entries)
    return ax


def _against_time(
    ax: "Axes", models: Models, index: int, rows: RelativeArrays, angle: bool, residuals: bool
) -> "Axes":
    def path(system: System, days: FloatArray) -> np.ndarray:
        east, north = system.companion(index, days)
        return north + 1j * east

    def beyond(places: np.ndarray, best: np.ndarray) -> FloatArray:
        return np.angle(places / best, deg=True) if angle else abs(places) - abs(best)

    days = time_grid(models.fit, rows.days, margin=0.15)
    years, best = julian_year(days), path(models.best, days)[0]
    fitted = path(models.best, rows.days)[0]
    # An angle runs on past 360°, so that neither the curve nor its points jump.
    curve = np.unwrap(np.angle(best, deg=True) % 360, period=360) if angle else abs(best)
    at_points = np.interp(rows.days, days, curve)
    at_points += beyond(fitted, np.exp(1j * np.radians(at_points)) if angle else at_points)
    curve, at_points = (0 * curve, 0 * at_points) if residuals else (curve, at_points)
    places, bars = _with_bars(rows)
    one, two = np.degrees((bars / places).imag) if angle else (bars / places).real * abs(places)
    errors = np.sqrt(one**2 + two**2 + 2 * rows.correlation * one * two)
    line = ax.plot(years, curve, color=style.INK, linewidth=0.9)[0]
    style.points(ax, julian_year(rows.days), at_points + beyond(places, fitted), errors)
    if spread := models.spread(ax, lambda x: (years, curve + beyond(path(x, days), best))):
        style.legend_above(ax, [(line, "Best fit"), *spread])
    name, unit = ("Position angle", "deg") if angle else ("Separation", "mas")
    ax.set_ylabel(f"{name}\nresidual ({unit})" if residuals else style.label(name, unit))
    if angle and not residuals:
        style.angle_ticks(ax.yaxis)
    ax.margins(x=0)
    style.year_axis(ax)
    return ax
