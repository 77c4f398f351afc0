"""What a star's scans can show: their dates and directions, and the companions within reach."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._time import julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.detectability import AllowedCompanions, Completeness, checked_probability
from gaia_astrom.errors import DataError
from gaia_astrom.observation import EpochAstrometry
from gaia_astrom.plot import style
from gaia_astrom.scanning import Scans

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def scan_coverage(scans: Scans | EpochAstrometry, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the scan angle against time, coloured by the parallax factor.

    Parameters
    ----------
    scans : Scans or EpochAstrometry
        Of one star.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    hint = "scanning_law(coord) gives one for a single position, and a fit has .obs."
    _validate.instance(scans, (Scans, EpochAstrometry), "scans", hint)
    ax = style.axes(ax)
    days, angle, factor = scans.arrays[:3]
    reach = abs(factor).max(initial=0.7)
    look = {"cmap": style.COLOUR_MAP, "vmin": -reach, "vmax": reach, "edgecolors": style.INK}
    years, degrees = julian_year(days), np.degrees(angle) % 360
    dots = ax.scatter(years, degrees, s=28, c=factor, linewidths=0.4, clip_on=False, **look)
    ax.figure.colorbar(dots, ax=ax, label="Parallax factor", pad=0.02)
    ax.set(ylabel="Scan angle (deg)", ylim=(0, 360), yticks=range(0, 361, 90))
    style.year_axis(ax)
    return ax


def completeness(
    result: Completeness,
    *,
    probability: float | Sequence[float] = (0.5, 0.95),
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the probability of detection over period and mass, with the mass limits.

    Parameters
    ----------
    result : Completeness
        From `gaia_astrom.completeness`.
    probability : float or sequence of float, optional
        The levels whose ``mass_limit`` is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.instance(result, Completeness, "result", "gaia_astrom.completeness(...) gives one.")
    limits = {x: result.mass_limit(x).value for x in sorted(np.ravel(probability), reverse=True)}
    ax = _mass_map(result, result.probability, "Probability of detection", ax)
    periods, by_period = np.unique(result.period.to_value(u.day), return_index=True)
    entries = []
    for (level, limit), dashes in zip(limits.items(), cycle(("-", "--", ":", "-."))):
        line = ax.plot(periods, limit[by_period], dashes, **_over_a_map())
        entries.append((line[0], f"{100 * level:g}% detected"))
    style.legend_above(ax, entries)
    return ax


def companions_allowed(
    result: AllowedCompanions, *, probability: float = 0.9, ax: "Axes | None" = None
) -> "Axes":
    """Draw how well companions of each period and mass agree with a star's RUWE.

    Parameters
    ----------
    result : AllowedCompanions
        From `gaia_astrom.population.companions_allowed`.
    probability : float, optional
        The confidence of the region that is outlined.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    hint = "gaia_astrom.population.companions_allowed(...) gives one."
    _validate.instance(result, AllowedCompanions, "result", hint)
    tail = (1 - checked_probability(probability)) / 2
    ax = _mass_map(result, result.p_value, "Agreement with the RUWE (p-value)", ax)
    periods, masses, below = _in_order(result, result.probability_below)
    look = _over_a_map()
    lines = ax.contour(periods, masses, below, [tail, 1 - tail], colors=look["color"])
    lines.set(linewidth=look["linewidth"], path_effects=look["path_effects"])
    label = f"Allowed by a RUWE of {result.ruwe:.2f}, at {100 * probability:g}%"
    style.legend_above(ax, [(ax.plot([], [], **look)[0], label)])
    return ax


def _in_order(
    grid: Completeness | AllowedCompanions, values: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the periods in days and the masses, both rising, and a row of values for each mass."""
    periods, by_period = np.unique(grid.period.to_value(u.day), return_index=True)
    masses, by_mass = np.unique(grid.companion_mass.value, return_index=True)
    if min(len(periods), len(masses)) < 2:
        raise DataError(
            f"A map needs at least two periods and two masses, got {len(periods)} and "
            f"{len(masses)}. Use result.to_table() for these."
        )
    return periods, masses, values[np.ix_(by_period, by_mass)].T


def _mass_map(
    grid: Completeness | AllowedCompanions, values: FloatArray, label: str, ax: "Axes | None"
) -> "Axes":
    """Draw values from 0 to 1 over period and mass."""
    periods, masses, cells = _in_order(grid, values)
    ax = style.axes(ax, (6.4, 4.6))
    look: style.Look = {"cmap": style.COLOUR_MAP, "vmin": 0, "vmax": 1, "rasterized": True}
    mesh = ax.pcolormesh(_edges(periods), _edges(masses), cells, **look)
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02)
    mass = style.label("Companion mass", grid.companion_mass.unit)
    ax.set(xscale="log", yscale="log", xlabel="Period (d)", ylabel=mass)
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    return ax


def _over_a_map() -> style.Look:
    """Return the look of a line that shows on any colour."""
    effects = require("matplotlib.patheffects", extra="plot", purpose="Plotting")
    halo = [effects.withStroke(linewidth=2.8, foreground="white")]
    return {"color": style.INK, "linewidth": 1.2, "path_effects": halo}


def _edges(centres: FloatArray) -> FloatArray:
    """Return the bounds of cells on a logarithmic axis."""
    padded = np.pad(np.log(centres), 1, mode="reflect", reflect_type="odd")
    return np.exp((padded[1:] + padded[:-1]) / 2)
