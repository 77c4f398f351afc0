"""The radial velocities of a joint fit."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import from_days, julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.model import CompanionVelocityTerm, System
from gaia_astrom.observation import DEFAULT_INSTRUMENT
from gaia_astrom.orbits import Elements
from gaia_astrom.plot import style
from gaia_astrom.plot.measurements import chosen_orbit, phase_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS_A_CYCLE, _MOST_STEPS = 300, 50_000
_MANY_CYCLES = 20  # More than this, and the curve would hide the points.
_KILOMETRES_FROM = 3000.0  # m/s


def velocities(
    fit: OrbitFit,
    *,
    against: Literal["phase", "time"] = "phase",
    index: int = 0,
    residuals: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the radial velocities, less their offsets and any activity, and the fitted curve.

    Parameters
    ----------
    fit : OrbitFit
        From ``fit_orbit(obs, rv=RadialVelocities(...))``. Error bars include the jitter.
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
    elements, rv, fitted = chosen_orbit(fit, index), fit.rv, fit.velocities
    if rv is None or fitted is None:
        raise DataError("This fit holds no measured velocities. Give them as fit_orbit(obs, rv=).")
    ax = style.axes(ax)
    days, _, error, instrument = rv.arrays
    cycles = np.ptp(days) / min(each.period for each in fit.solution.orbits)
    times = days
    if against == "phase":
        amplitude = fitted.amplitudes[index].value
        x, model = phase_of(elements, days), amplitude * elements.velocity_curve(days)
        grid = np.linspace(-0.5, 0.5, 2001)
        curve = amplitude * elements.velocity_curve(elements.t_periastron + grid * elements.period)
        style.phase_axis(ax, elements.period)
    else:
        steps = min(int(_STEPS_A_CYCLE * (1 + cycles)), _MOST_STEPS)
        times = days.min() + max(np.ptp(days), 1) * np.linspace(-0.04, 1.04, steps)
        x, model = julian_year(days), fitted.predict(rv.time).value
        grid, curve = julian_year(times), fitted.predict(from_days(times)).value
        ax.margins(x=0)
        style.year_axis(ax)
    if residuals:
        model, curve = 0 * model, 0 * curve

    values = model + fitted.residuals.value
    scale, unit = (1e3, "km/s") if abs(values).max() > _KILOMETRES_FROM else (1.0, "m/s")
    crowded = against == "time" and cycles > _MANY_CYCLES and not residuals
    ax.plot(grid, curve / scale, color=style.FAINT if crowded else style.INK, linewidth=0.9)
    entries: list[tuple[object, str]] = []
    left_out = np.isin(np.arange(len(rv)), fitted.outliers)
    for number, name in enumerate(rv.instruments):
        own = (instrument == number) & ~left_out
        bars = np.hypot(error[own], fitted.jitters[name].value) / scale
        drawn = style.points(ax, x[own], values[own] / scale, bars, number, markersize=4.5)
        entries.append(
            (drawn, "Star" if name == DEFAULT_INSTRUMENT and len(rv.instruments) == 1 else name)
        )
    ax.set_ylabel(style.label("Velocity residual" if residuals else "Radial velocity", unit))
    for term in model_of(fit).terms:
        if isinstance(term, CompanionVelocityTerm) and (
            against == "time" or index in term.companions
        ):
            times = times if against == "time" else elements.t_periastron + grid * elements.period
            entries.append(
                _companion(
                    ax,
                    fit,
                    term,
                    (times, grid, scale, residuals),
                    elements if against == "phase" else None,
                )
            )
    if left_out.any():
        look: style.Look = {"color": style.VERMILION, "marker": "x", "markersize": 6}
        entries.append(
            (style.points(ax, x[left_out], values[left_out] / scale, None, **look), "Left out")
        )
    if rv.instruments != (DEFAULT_INSTRUMENT,) or len(entries) > 1:
        style.legend_above(ax, entries, columns=5)
    return ax


def _companion(
    ax: "Axes",
    fit: OrbitFit,
    term: CompanionVelocityTerm,
    curve: tuple[FloatArray, FloatArray, float, bool],
    phase: Elements | None,
) -> style.Entry:
    """Draw a companion's velocities. ``curve`` has its days, its x, the unit, and if it is flat."""
    (days, grid, scale, flat), (k,), values = curve, term.companions, fit.solution.named_values
    system = System(values, fit.solution.n_orbits)
    shown = (not flat) / scale
    left = model_of(fit).residuals(values)[term.name][0] / scale
    ax.plot(
        grid, shown * system.companion_velocity(k, days)[0], "--", color=style.INK, linewidth=0.9
    )
    x = julian_year(term.days) if phase is None else phase_of(phase, term.days)
    y = left + shown * system.companion_velocity(k, term.days)[0]
    bars = 1 / term.noise.at(values).weight[0] / scale
    look: style.Look = {
        "color": style.GREY,
        "marker": "D",
        "markerfacecolor": "none",
        "markersize": 4,
    }
    return style.points(ax, x, y, bars, **look), "Companion"
