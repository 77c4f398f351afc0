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
from gaia_astrom.detectability import Completeness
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
    periods, by_period = np.unique(result.period.to_value(u.day), return_index=True)
    masses, by_mass = np.unique(result.companion_mass.value, return_index=True)
    if min(len(periods), len(masses)) < 2:
        raise DataError(
            f"A map needs at least two periods and two masses, got {len(periods)} and "
            f"{len(masses)}. Use result.to_table() for these."
        )
    limits = {x: result.mass_limit(x).value[by_period] for x in sorted(np.ravel(probability))}
    ax = style.axes(ax, (6.4, 4.6))
    values = result.probability[np.ix_(by_period, by_mass)].T
    look: style.Look = {"cmap": style.COLOUR_MAP, "vmin": 0, "vmax": 1, "rasterized": True}
    mesh = ax.pcolormesh(_edges(periods), _edges(masses), values, **look)
    ax.figure.colorbar(mesh, ax=ax, label="Probability of detection", pad=0.02)
    effects = require("matplotlib.patheffects", extra="plot", purpose="Plotting")
    halo = [effects.withStroke(linewidth=2.8, foreground="white")]
    entries = []
    for (level, limit), dashes in zip(reversed(limits.items()), cycle(("-", "--", ":", "-."))):
        line = ax.plot(periods, limit, dashes, color=style.INK, linewidth=1.2, path_effects=halo)
        entries.append((line[0], f"{100 * level:g}% detected"))
    mass = style.label("Companion mass", result.companion_mass.unit)
    ax.set(xscale="log", yscale="log", xlabel="Period (d)", ylabel=mass)
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    style.legend_above(ax, entries)
    return ax


def _edges(centres: FloatArray) -> FloatArray:
    """Return the bounds of cells on a logarithmic axis."""
    padded = np.pad(np.log(centres), 1, mode="reflect", reflect_type="odd")
    return np.exp((padded[1:] + padded[:-1]) / 2)
