"""What all figures share. Matplotlib is imported on first use, and its settings are left alone."""

import re
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom._extras import require
from gaia_astrom.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.container import ErrorbarContainer
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.gridspec import SubplotSpec

# The Okabe–Ito colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, VERMILION = "#56B4E9", "#D55E00"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
INK, GREY, FAINT = "#1A1A1A", "#767676", "#C8C8C8"
COLOUR_MAP = "cividis"

#: Keyword arguments of a Matplotlib call.
Look = dict[str, Any]
#: A line of a legend: what was drawn, and its text.
Entry = tuple[object, str]
#: One `Axes` for each panel of a figure, in a list or as ``plt.subplots`` returns them.
Panels: TypeAlias = "Sequence[Axes] | np.ndarray"

#: The part of an orbit that no data cover.
UNCOVERED: Look = {"linestyle": "--", "color": INK, "linewidth": 0.7}

# A legend's mean letter over the font size. It is low, since a layout later widens the axes.
_LETTER_WIDTH, _LETTERS_A_HANDLE = 0.39, 6
_UNIT_NAMES = {u.Mjup: "$M_\\mathrm{J}$", u.Msun: "$M_\\odot$", u.Mearth: "$M_\\oplus$"}
_UNIT_NAMES |= {u.m / u.s: "m/s", u.km / u.s: "km/s", u.mas / u.yr: "mas/yr", u.au: "au"}
_UNIT_NAMES |= {u.deg: "deg"}


def pyplot() -> ModuleType:
    """Return ``matplotlib.pyplot``, or raise an `ImportError` that names the ``plot`` extra."""
    return require("matplotlib.pyplot", extra="plot", purpose="Plotting")


def figure(size: tuple[float, float]) -> "Figure":
    """Return an empty figure that lays itself out; the size is in inches."""
    return pyplot().figure(figsize=size, layout="constrained")


def axes(ax: object = None, size: tuple[float, float] = (6.4, 3.6)) -> "Axes":
    """Return the user's axes as they are, or those of a new figure."""
    if ax is None:
        return figure(size).add_subplot()
    if not isinstance(ax, pyplot().Axes):
        raise DataError(
            f"ax must be one Matplotlib Axes, got {type(ax).__name__}. "
            "fig, ax = plt.subplots() makes one."
        )
    return ax


def region(ax: object, size: tuple[float, float]) -> "tuple[Figure | SubFigure, SubplotSpec]":
    """Return a figure and the part of it to divide into panels: all, or the place of ``ax``."""
    if ax is None:
        whole = figure(size)
        return whole, whole.add_gridspec(1, 1)[0]
    given = axes(ax)
    parent, place = given.figure, given.get_subplotspec()
    if place is None:
        raise DataError("ax must belong to a grid, as those of plt.subplots() do, to be divided.")
    given.remove()
    return parent, place


def given_panels(ax: object, number: int) -> "list[Axes] | None":
    """Return the user's several axes as a flat list, or None if there is at most one."""
    if not isinstance(ax, Sequence | np.ndarray):
        return None
    panels = [axes(each) for each in np.ravel(np.array(ax, dtype=object))]
    if len(panels) != number:
        raise DataError(
            f"This figure has {number} panels, but ax holds {len(panels)}. "
            "Give one Axes for each, or a single one to be divided."
        )
    return panels


def series(index: int) -> Look:
    """Return the colour and the marker of one of several series, so that colour is never alone."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def points(
    ax: "Axes", x: ArrayLike, y: ArrayLike, error: ArrayLike | None, index: int = 0, **changes: Any
) -> "ErrorbarContainer":
    """Draw measurements with error bars, and return the handle for a legend."""
    options: Look = {"linestyle": "none", "markersize": 3.5, "elinewidth": 0.7, "zorder": 3}
    return ax.errorbar(x, y, error, **(options | series(index) | changes))


def unit_name(unit: u.UnitBase | str | None) -> str:
    """Return a unit as a figure writes it, which for a pure number is nothing."""
    if unit is None or isinstance(unit, str):
        return unit or ""
    return _UNIT_NAMES.get(unit) or f"{unit:unicode}"


def label(name: str, unit: u.UnitBase | str | None = None) -> str:
    """Return an axis label such as ``Period (d)``."""
    return f"{name} ({text})" if (text := unit_name(unit)) else name


def legend(ax: "Axes", entries: Sequence[Entry], **options: Any) -> None:
    """Add a legend of (handle, text) pairs. The text is shown as it is, never as TeX."""
    if not entries:
        return
    look: Look = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "handlelength": 1.5}
    # Matplotlib would hide a label that starts with an underscore, so the text goes in afterwards.
    handles: list[Any] = [handle for handle, _ in entries]
    box = ax.legend(handles, ["-"] * len(entries), **look | options)
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set(text=words, parse_math=False, usetex=False)


def legend_above(ax: "Axes", entries: Sequence[Entry], columns: int = 5, **options: Any) -> None:
    """Add a legend above the axes, where it hides no data, in as many columns as fit."""
    letters = np.array([len(text) + _LETTERS_A_HANDLE for _, text in entries])
    letter = _LETTER_WIDTH * pyplot().rcParams["font.size"] * ax.figure.dpi / 72
    columns = min(columns, len(entries))
    while columns > 1 and letter * sum(map(max, np.array_split(letters, columns))) > ax.bbox.width:
        columns -= 1
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "borderpad": 0.2}
    options |= place | {"alignment": "left", "title_fontsize": "small"}
    legend(ax, entries, ncols=columns, columnspacing=1.2, handletextpad=0.5, **options)


def plain_log_ticks(axis: "Axis") -> None:
    """Label a logarithmic axis 0.1, 1, 10, and in powers of ten only far from there."""
    ticker = require("matplotlib.ticker", extra="plot", purpose="Plotting")
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda x, _: re.sub(r"^1e\+?(-?)0*(\d+)$", r"$10^{\1\2}$", f"{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def angle_ticks(axis: "Axis") -> None:
    """Label an axis of degrees from 0 to 360, though its values run on past either."""
    ticker = require("matplotlib.ticker", extra="plot", purpose="Plotting")
    span = np.ptp(axis.get_view_interval())
    if span > 60:  # Steps that divide a turn.
        step = 30 if span < 130 else 45 * 2 ** np.ceil(np.log2(span / 200))
        axis.set_major_locator(ticker.MultipleLocator(step))
    axis.set_major_formatter(lambda value, _: f"{round(value, 8) % 360:.8g}")


def year_axis(ax: "Axes") -> None:
    """Label the horizontal axis in Julian years, written out in full."""
    ax.set_xlabel("Time (Julian year)")
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    inches = ax.bbox.width / ax.figure.dpi  # A label such as 2027.25 needs most of one.
    ax.locator_params(axis="x", nbins=int(np.clip(1.4 * inches, 3, 7)), steps=(1, 2, 5, 10))
    if ax.dataLim.width == 0:  # Matplotlib would put two centuries round a lone date.
        ax.set_xlim(ax.dataLim.x0 - 0.5, ax.dataLim.x0 + 0.5)


def sky_axes(ax: "Axes") -> None:
    """Label offsets on the sky: north up, east to the left, and to one scale."""
    ax.set(xlabel="East, Δα cos δ (mas)", ylabel="North, Δδ (mas)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.xaxis.set_inverted(True)


def phase_axis(ax: "Axes", period: float) -> None:
    """Label the horizontal axis in orbital phase, given the period in days."""
    ax.set(xlabel=f"Phase from periastron (periods of {period:.5g} d)", xlim=(-0.5, 0.5))
