"""A companion's measured positions, and the star's proper motion through the years."""

from typing import TYPE_CHECKING

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, julian_year, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.model import RelativeTerm, System
from gaia_astrom.observation import HipparcosGaiaMotions
from gaia_astrom.orbits import Elements
from gaia_astrom.plot import style
from gaia_astrom.plot.measurements import chosen_orbit, require_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (5.6, 5.8)
_ROUND = np.linspace(0, 2 * np.pi, 721)


def has_positions(fit: OrbitFit, index: int) -> bool:
    """Say whether a fit holds relative astrometry of one of its companions."""
    return any(isinstance(x, RelativeTerm) and index in x.companions for x in model_of(fit).terms)


def has_motions(fit: OrbitFit) -> bool:
    """Say whether a fit holds a row of the Hipparcos–Gaia catalogue."""
    return any(isinstance(each, HipparcosGaiaMotions) for each in fit.other_data)


def _system(fit: OrbitFit) -> System:
    return System(fit.solution.named_values, fit.solution.n_orbits)


def _lap(orbit: Elements, near: float) -> FloatArray:
    """Return the days of one orbit, at even steps of eccentric anomaly."""
    mean = _ROUND - np.pi - orbit.eccentricity * np.sin(_ROUND - np.pi)
    return np.asarray(orbit.wrapped_near(near).t_periastron + orbit.period * mean / (2 * np.pi))


def positions(fit: OrbitFit, *, index: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Draw a companion's orbit about its star, with its measured positions.

    Parameters
    ----------
    fit : OrbitFit
        Of `RelativeAstrometry`. The orbit is dashed where no position covers it.
    index : int, optional
        Which of several companions.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    orbit = chosen_orbit(fit, index)
    if not has_positions(fit, index):
        raise DataError(f"This fit holds no positions of companion {index}. See read_relative.")
    sets = [x.arrays for x in model_of(fit).terms if isinstance(x, RelativeTerm)]
    rows = ([column[x.companion == index] for column in x] for x in sets)
    days, values, errors, _, polar, _ = map(np.concatenate, zip(*rows, strict=True))
    ax, system = style.axes(ax, _SIZE), _system(fit)
    lap = system.companion(index, _lap(orbit, days.mean()))[:, 0]
    ax.plot(*lap, "--", color=style.GREY, linewidth=0.9)
    covered = np.linspace(days.min(), min(days.max(), days.min() + orbit.period), 721)
    curve = ax.plot(*system.companion(index, covered)[:, 0], color=style.INK, linewidth=1.2)[0]
    star = ax.plot(0, 0, "*", color=style.INK, markersize=10)[0]

    # Each error bar lies along the coordinate that was measured.
    turn = np.where(polar, np.sin(values[:, 1]) + 1j * np.cos(values[:, 1]), 1)
    places = np.where(polar, values[:, 0] * turn, values[:, 0] + 1j * values[:, 1])
    across = errors[:, 1] * np.where(polar, values[:, 0], 1)
    for bar in (errors[:, 0] * turn, 1j * across * turn):
        ends = np.array([places - bar, places + bar])
        ax.plot(ends.real, ends.imag, color=style.BLUE, linewidth=0.8)
    points = style.points(ax, places.real, places.imag, None, 0, markersize=4)
    first, last = julian_year(days.min()), julian_year(days.max())
    name = "Companion's orbit" if len(fit.orbits) == 1 else f"Companion {index}"
    ax.margins(0.08)
    style.sky_axes(ax)
    style.legend_above(ax, [(curve, name), (points, f"{first:.1f} to {last:.1f}"), (star, "Star")])
    return ax


def proper_motions(fit: OrbitFit, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the star's proper motion about the barycentre's, with Hipparcos's and Gaia's values.

    Those are means over each mission, so they follow the curve only if the period is far longer.

    Parameters
    ----------
    fit : OrbitFit
        Of `HipparcosGaiaMotions`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_fit(fit)
    if not has_motions(fit):
        raise DataError("This fit holds no Hipparcos–Gaia motions. See read_hgca.")
    (row,) = (each for each in fit.other_data if isinstance(each, HipparcosGaiaMotions))
    epochs = np.array([to_days(row.hipparcos_epochs), to_days(row.gaia_epochs)])
    days = np.linspace(epochs.min() - 3 * DAYS_PER_YEAR, epochs.max() + 3 * DAYS_PER_YEAR, 3000)
    speeds = DAYS_PER_YEAR * np.gradient(_system(fit).photocentre(days)[:, 0], days, axis=1)
    barycentre = fit.solution.select("pm_ra_cosdec", "pm_dec")[0]
    measured, errors = (row.arrays.motions - barycentre)[::2], row.arrays.errors[::2]
    ax, entries = style.axes(ax), []
    for axis, name in enumerate(("East", "North")):
        ax.plot(julian_year(days), speeds[axis], color=style.COLOURS[axis], linewidth=0.9)
        years = julian_year(epochs[:, axis])
        entries.append(
            (style.points(ax, years, measured[:, axis], errors[:, axis], axis, markersize=6), name)
        )
    ax.margins(x=0)
    ax.set_ylabel(style.label("Reflex proper motion", "mas/yr"))
    style.year_axis(ax)
    style.legend_above(ax, entries)
    return ax
