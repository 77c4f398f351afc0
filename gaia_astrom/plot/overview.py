"""The panels of one fit, together."""

import textwrap
from collections.abc import Callable, Sized
from functools import partial
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from gaia_astrom._display import with_error
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, is_constrained, model_of, weighed_orbits
from gaia_astrom.model import numbered
from gaia_astrom.plot import style
from gaia_astrom.plot.companions import has_motions, has_positions, positions, proper_motions
from gaia_astrom.plot.measurements import require_fit
from gaia_astrom.plot.series import periodogram, residuals
from gaia_astrom.plot.sky import is_detected, orbit
from gaia_astrom.plot.velocity import velocities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_WIDTH, _STRIP_HEIGHT, _SKY_HEIGHT, _CURVE_HEIGHT = 11.5, 2.0, 4.2, 2.8  # Inches.
_SMALLEST_SHOWN = 1e-10
_TITLE_LETTERS = 130


def summary(fit: OrbitFit, *, ax: "Axes | style.Panels | None" = None) -> "Figure | SubFigure":
    """Draw a fit at a glance: the orbit, residuals against time and phase, and the periodogram.

    Each further orbit adds a panel of the sky and one of phase, and other data add theirs.

    Parameters
    ----------
    fit : OrbitFit
        The fit to show. The title gives its χ² and its flags, and says if it is not detected.
    ax : matplotlib.axes.Axes or sequence of them, optional
        One is divided into the panels. Or give one for each panel, which for one orbit without
        velocities is four, in the order above. That of the velocities' periodogram, the last, may
        be left out. A new figure by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    require_fit(fit)
    indices = range(len(fit.orbits))
    skies = [partial(orbit, index=k) for k in indices if fit.observations]
    skies += [partial(positions, index=k) for k in indices if has_positions(fit, k)]
    phases = [partial(residuals, against="phase", index=k) for k in indices]
    strips: list[Callable[..., object]] = (
        [residuals, *phases, periodogram] if fit.observations else []
    )
    curves: list[Callable[..., object]] = []
    if fit.rv is not None:
        curves = [partial(velocities, index=k) for k in indices]
        curves.append(partial(velocities, against="time", residuals=True))
        if np.array(ax, dtype=object).size != len(skies) + len(strips) + len(curves):
            curves.append(partial(periodogram, of="velocities"))
    curves += [proper_motions] * has_motions(fit)
    if not fit.observations:  # The sky has nothing beside it otherwise.
        n_beside = 2 * len(skies)
        strips, curves = curves[:n_beside], curves[n_beside:]
    if not skies and not curves:
        raise DataError("This fit has no measurements to draw: it is of catalogue solutions alone.")

    drawings: list[Any] = [*skies, *strips, *curves]
    panels = style.given_panels(ax, len(drawings)) or _panels(ax, skies, strips, curves)
    for draw, panel in zip(drawings, panels, strict=True):
        draw(fit, ax=panel)
        if draw in phases and (legend := panel.get_legend()):  # The panel above has the same.
            legend.remove()
    if ax is None:
        panels[0].figure.suptitle(_title(fit), fontsize="medium")
    return panels[0].figure


def _panels(
    ax: "Axes | style.Panels | None", skies: Sized, strips: Sized, curves: Sized
) -> "list[Axes]":
    """Put the sky on the left, the strips on the right, and any velocities in pairs below."""
    heights = [
        max(_STRIP_HEIGHT * len(strips), _SKY_HEIGHT * (len(skies) if len(strips) else 1.3))
    ] * bool(len(skies))
    first = 2 * len(heights)
    heights += [_CURVE_HEIGHT] * ((len(curves) + 1) // 2)
    figure, place = style.region(ax, (_WIDTH, sum(heights) + 0.4))
    grid = place.subgridspec(len(heights), 2, width_ratios=(1, 1.15), height_ratios=heights)
    sides = [grid[j].subgridspec(len(x), 1) for j, x in enumerate((skies, strips)) if len(x)]
    cells = [side[k] for side in sides for k in range(side.nrows)]
    if len(skies) and not len(strips):
        row = grid[0, :].subgridspec(1, len(skies))
        cells = [row[k] for k in range(len(skies))]
    cells += [grid[first + k] for k in range(len(curves))]
    if len(curves) % 2:
        cells[-1] = grid[-1, :]
    return [figure.add_subplot(cell) for cell in cells]


def _assumed_noise(fit: OrbitFit) -> str:
    """Return the words that say when a false-alarm probability holds."""
    if fit.settings.noise == "robust":
        return "for robust noise"
    if {"poor_fit", "outliers"}.isdisjoint(fit.flags):
        return "if the noise is Gaussian"
    return "if Gaussian, which is in doubt"


def _element(fit: OrbitFit, symbol: str, stem: str, k: int) -> str:
    name = numbered(stem, k)
    if not is_constrained(fit.solution, name):
        return f"{symbol} not constrained"
    value, error = (
        fit.parameter_values[fit.parameter_names.index(name)],
        u.Quantity(fit.errors[name]),
    )
    text = (
        with_error(value, error.value, error.unit) if error.value else f"{value:.8g} {error.unit}"
    )
    return f"{symbol} = {text.rstrip()}"


def _title(fit: OrbitFit) -> str:
    lines = []
    if fit.source_id is not None:
        from_hipparcos = fit.observations and fit.obs.meta.get("mission") == "hipparcos"
        kind = "HIP" if from_hipparcos else "Source"
        lines.append(f"{kind} {fit.source_id}")
    for k, elements in enumerate(fit.solution.orbits):
        chance = fit.false_alarm_probabilities[k]
        odds = f"= {chance:.2g}" if chance > _SMALLEST_SHOWN else f"< {_SMALLEST_SHOWN:g}"
        if not is_detected(fit, k):
            what = (
                f"the astrometry does not show the published orbit of {elements.period:.4g} d"
                if k < len(fit.velocity_orbits)
                else f"the best orbit, at {elements.period:.4g} d, may be noise"
            )
            lines.append(f"Not detected (false-alarm probability {odds}): {what}")
            continue
        period, ecc = _element(fit, "$P$", "period", k), _element(fit, "$e$", "eccentricity", k)
        size = "mass not measured" if fit.seen_in_astrometry[k] else "not seen in the astrometry"
        if "a0" not in fit.parameter_names:
            size = _element(fit, "$K$", "amplitude", k)
        elif weighed_orbits(fit)[k]:
            size = _element(fit, "$a_0$", "a0", k)
        odds = f"false-alarm probability {odds} {_assumed_noise(fit)}"
        identified = model_of(fit).orbits[k].identified
        lines.append(",   ".join([period, ecc, size, *[odds] * (not identified)]))
    flags = f"flags: {', '.join(fit.flags)}" if fit.flags else "no flags"
    quality = f"$\\chi^2$ = {fit.chi2:,.1f} for {fit.dof} degrees of freedom"
    if fit.noise is not None:
        quality += f" with errors × {' and '.join(f'{x:.3g}' for x in fit.noise.error_scale)}"
    lines += textwrap.wrap(f"{quality},   {flags}", _TITLE_LETTERS)
    if "velocities_disagree" in fit.flags:
        lines.append("The velocities contradict the astrometry")
    return "\n".join(lines)
