"""Figures of the tables that `gaia_astrom.inference` predicts."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import julian_year, to_days
from gaia_astrom._types import Broadcast, FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_LINE_STYLES = ("-", "--", "-.", ":")
_FEWEST_FOR_A_CURVE = 20
_MOST_DATES = 10


def _years(time: Time) -> Broadcast:
    return julian_year(to_days(time))


def _interval(table: QTable, name: str, unit: u.UnitBase) -> FloatArray:
    return np.array([table[name + end].to_value(unit) for end in ("", "_low", "_high")])


def _bars(values: FloatArray) -> FloatArray:
    return abs(values[1:] - values[0])


def _title(table: QTable) -> str:
    return f"{100 * table.meta['probability']:g}% intervals"


def _curve(ax: "Axes", years: FloatArray, values: FloatArray, number: int = 0) -> object:
    """Draw a median in its band, or a few dates as points, and return the handle for a legend."""
    if np.isfinite(years).sum() < _FEWEST_FOR_A_CURVE:
        return style.points(ax, years, values[0], _bars(values), number)
    colour = style.series(number)["color"]
    ax.fill_between(years, *values[1:], color=colour, alpha=0.25, linewidth=0)
    dashes = _LINE_STYLES[number % len(_LINE_STYLES)]
    return ax.plot(years, values[0], color=colour, linestyle=dashes, linewidth=1.2)[0]


def _branches(table: QTable) -> list[tuple[int, QTable, str]]:
    """Return each branch's number, its rows, and its nodes in words."""
    found = []
    for number in np.unique(table["branch"]):
        rows = table[table["branch"] == number]
        nodes = [rows[name][0] for name in rows.colnames if name.startswith("node_angle")]
        found.append((number, rows, "Ω = " + ", ".join(f"{x.to_value(u.deg):.0f}°" for x in nodes)))
    return found


def _velocity(table: QTable, ax: "Axes") -> None:
    fast = abs(table["velocity"]).max() > 5 * u.km / u.s
    unit, name = (u.km / u.s, "km/s") if fast else (u.m / u.s, "m/s")
    entries = []
    for number, rows, nodes in _branches(table):
        handle = _curve(ax, _years(rows["time"]), _interval(rows, "velocity", unit), number)
        entries.append((handle, f"{nodes} (probability {rows['branch_probability'][0]:.2g})"))
    ax.set_ylabel(style.label("Radial velocity", name))
    style.legend_above(ax, entries, title=_title(table))


def _position(table: QTable, upper: "Axes", lower: "Axes") -> None:
    years, angle = _years(table["time"]), _interval(table, "position_angle", u.deg)
    _curve(upper, years, _interval(table, "separation", u.mas))
    # Break the curve where it wraps, and draw again the part of a band that passes 0 or 360°.
    wraps = 1 + np.flatnonzero(abs(np.diff(angle[0])) > 180)
    years, angle = np.insert(years, wraps, np.nan), np.insert(angle, wraps, np.nan, axis=1)
    for turn in (0, -360, 360):
        _curve(lower, years, angle + turn)
    upper.set(ylabel="Separation (mas)", ylim=(0, None))
    upper.set_title(_title(table), loc="left", fontsize="small")
    upper.tick_params(labelbottom=False)
    lower.set(ylabel="Position angle (deg)", ylim=(0, 360), yticks=range(0, 361, 90))


def _elongations(table: QTable, ax: "Axes") -> None:
    years = np.array([_years(table["time" + end]) for end in ("", "_low", "_high")])
    separation = _interval(table, "separation", u.mas)
    angles = table["position_angle"].to_value(u.deg)
    entries = []
    for number, angle in enumerate(np.unique(angles)):
        x, y = years[:, angles == angle], separation[:, angles == angle]
        handle = style.points(ax, x[0], y[0], _bars(y), number, xerr=_bars(x))
        entries.append((handle, f"Position angle {angle:.0f}°"))
    ax.set(ylabel="Greatest separation (mas)", ylim=(0, 1.1 * separation.max()))
    style.legend_above(ax, entries, title=_title(table))


def _transits(table: QTable, ax: "Axes") -> None:
    """Give each window a row, named by its date."""
    entries = []
    for number, rows, nodes in _branches(table):
        days = np.array([to_days(rows[name]) for name in ("time", "window_start", "window_end")])
        places = np.flatnonzero(table["branch"] == number)
        handle = style.points(ax, 0 * places, places, None, number, xerr=_bars(days), capsize=2)
        chance = rows["transit_probability"][0]
        odds = f"{chance:.2g}" if chance >= 1e-4 else "< 0.0001"
        entries.append((handle, f"{nodes} (chance {odds})"))
    named = np.arange(0, len(table), 1 + (len(table) - 1) // _MOST_DATES)
    ax.set_yticks(named, [date[:10] for date in table["time"][named].iso])
    ax.set(xlabel="Days from mid-transit", ylabel="Transit")
    ax.set_ylim(len(table) - 0.5, -0.5)
    style.legend_above(ax, entries, title=_title(table))


def _velocity_dates(table: QTable, ax: "Axes") -> None:
    years, bits = _years(table["time"]), table["information"].to_value(u.bit)
    # Points, since a line would bridge the seasons in which the star cannot be observed.
    ax.plot(years, bits, ".", color=style.BLUE, markersize=3)
    best = int(bits.argmax())
    mark = ax.plot(years[best], bits[best], "*", color=style.VERMILION, markersize=11)[0]
    entries = [(mark, f"Best: {table['time'][best].iso[:10]}")]
    if "paired_with" in table.colnames:
        other = table["paired_with"][0]
        line = ax.axvline(_years(other), color=style.GREY, linestyle=":")
        entries.append((line, f"Paired with {other.iso[:10]}"))
    ax.set(ylabel="Information (bit)", ylim=(0, 1.1 * bits[best] or 1))
    style.legend_above(ax, entries)


_ONE_PANEL = {
    "velocity": _velocity,
    "elongations": _elongations,
    "transits": _transits,
    "velocity_dates": _velocity_dates,
}


def prediction(
    table: QTable, *, ax: "Axes | style.Panels | None" = None
) -> "Axes | Figure | SubFigure":
    """Draw a prediction, with its intervals and each of its branches.

    Parameters
    ----------
    table : QTable
        From ``predict_velocity``, ``predict_position``, ``predict_elongations``,
        ``predict_transits`` or ``rank_velocity_dates`` of `gaia_astrom.inference`; or some of its
        rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. A position has two panels: give two axes, or one to
        be divided.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        The axes, or for a position the figure.
    """
    hint = "Pass what a function such as inference.predict_velocity returns."
    _validate.instance(table, QTable, "table", f"{hint} Read a saved one with QTable.read.")
    kind = table.meta.get("prediction")
    if kind != "position" and kind not in _ONE_PANEL:
        raise DataError(f'This table has no meta["prediction"] to say what it holds. {hint}')
    if len(table) == 0:
        raise DataError("The table has no rows to draw. Ask for a longer time_range.")
    table = table[np.argsort(to_days(table["time"]), kind="stable")]
    if kind != "position":
        ax = style.axes(ax)
        _ONE_PANEL[kind](table, ax)
        if kind != "transits":
            style.year_axis(ax)
        return ax
    panels = style.given_panels(ax, 2)
    if panels is None:
        grid = style.region(ax, (6.4, 4.8))[1].subgridspec(2, 1)
        panels = list(grid.subplots(sharex=True, squeeze=False).flat)
    _position(table, *panels)
    style.year_axis(panels[1])
    return panels[0].figure
