"""How common companions are, and which of them a survey could find."""

from typing import TYPE_CHECKING

import numpy as np

from gaia_astrom import _validate
from gaia_astrom.occurrence import OccurrenceRates, Selection
from gaia_astrom.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _axis_label(name: str, result: OccurrenceRates | Selection) -> str:
    return style.label(name.replace("_", " ").capitalize(), result.edges[name].unit)


def selection(result: Selection | OccurrenceRates, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a survey's chance of detection and, given rates, their bins and their candidates.

    Parameters
    ----------
    result : Selection or OccurrenceRates
        From `gaia_astrom.population`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.instance(result, (Selection, OccurrenceRates), "result")
    ax, units = style.axes(ax, (6.4, 4.6)), {name: x.unit for name, x in result.edges.items()}
    grid = result if isinstance(result, Selection) else result.selection
    x, y = (grid.edges[name].to_value(unit) for name, unit in units.items())
    mesh = ax.pcolormesh(x, y, grid.probability.T, cmap=style.COLOUR_MAP, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Probability of detection", pad=0.02)
    if isinstance(result, OccurrenceRates):
        across, up = (edges.value for edges in result.edges.values())
        ax.vlines(across, up[0], up[-1], color=style.VERMILION, linewidth=0.8)
        ax.hlines(up, across[0], across[-1], color=style.VERMILION, linewidth=0.8)
        places = np.array([result.candidates[name].to_value(unit) for name, unit in units.items()])
        twin, entries = np.array(result.candidates["twin"]) > 0.5, []
        for k, (rows, name) in enumerate(((~twin, "candidate"), (twin, "likelier a twin"))):
            look: style.Look = {
                "color": ("white", style.COLOURS[1])[k],
                "marker": style.MARKERS[k],
                "s": 14,
            }
            if rows.any():
                dots = ax.scatter(*places[:, rows], edgecolors=style.INK, linewidths=0.5, **look)
                entries.append((dots, name))
        style.legend_above(ax, entries)
    first, second = (_axis_label(name, result) for name in units)
    ax.set(
        xscale="log", yscale="log", xlabel=first, ylabel=second, xlim=x[[0, -1]], ylim=y[[0, -1]]
    )
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    return ax


def occurrence(
    rates: OccurrenceRates, *, axis: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw companions per 100 stars along one axis, summed over the other.

    Bins are points with 68% intervals, or 95% limits where they are empty. A law is a line with its
    68% and 95% bands. To compare them, draw both on the same axes.

    Parameters
    ----------
    rates : OccurrenceRates
        From `gaia_astrom.population`.
    axis : str, optional
        A name in ``rates.edges``; by default the orbit's size.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _validate.instance(rates, OccurrenceRates, "rates", "fit_occurrence gives them.")
    name = next(iter(rates.edges)) if axis is None else axis
    narrow, wide = rates.profile(name), rates.profile(name, 0.95)
    ax, x = style.axes(ax), narrow[name].value
    value, low, high, lowest, highest = (
        100 * np.ma.filled(column.data, np.nan)
        for column in (*narrow["density", "low", "high"].itercols(), wide["low"], wide["high"])
    )
    if rates.law is not None:
        for band in ((lowest, highest), (low, high)):
            ax.fill_between(x, *band, color=style.COLOURS[1], alpha=0.2, linewidth=0)
        ax.plot(x, value, color=style.COLOURS[1])
    else:
        edges, is_limit = rates.edges[name].value, low == 0
        ax.hlines(np.where(is_limit, highest, value), edges[:-1], edges[1:], color=style.COLOURS[0])
        ax.vlines(x[~is_limit], low[~is_limit], high[~is_limit], color=style.COLOURS[0])
        style.points(ax, x[~is_limit], value[~is_limit], None)
        style.points(ax, x[is_limit], highest[is_limit], None, marker="v", markersize=7)
    per = f"Companions per 100 stars\nand per unit ln({name.replace('_', ' ')})"
    ax.set(xscale="log", xlabel=_axis_label(name, rates), ylabel=per)
    ax.set_ylim(0, 1.05 * ax.dataLim.ymax if np.isfinite(ax.dataLim.ymax) else 1)
    style.plain_log_ticks(ax.xaxis)
    return ax
