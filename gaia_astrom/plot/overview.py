"""The panels of one fit, together."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.inference import Posterior
from gaia_astrom.plot import style
from gaia_astrom.plot.companions import has_positions, positions
from gaia_astrom.plot.motions import has_motions, proper_motions
from gaia_astrom.plot.series import periodogram, residuals
from gaia_astrom.plot.sky import catalogue_orbit, is_detected, orbit
from gaia_astrom.plot.spread import models_of
from gaia_astrom.plot.title import title
from gaia_astrom.plot.velocity import velocities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# In inches.
_WIDTH, _STRIP_HEIGHT, _SKY_HEIGHT, _CURVE_HEIGHT, _LONE_HEIGHT = 11.5, 2.0, 4.4, 2.8, 2.1
_VELOCITY_PERIODOGRAM = partial(periodogram, of="velocities")
_POSITION_RESIDUALS = (
    partial(positions, show="separation", residuals=True),
    partial(positions, show="position_angle", residuals=True),
)

_Drawing = Callable[..., Any]


class _Row(NamedTuple):
    """Panels in two stacks, side by side. Without a right one, the left takes the width."""

    left: list[_Drawing]
    right: list[_Drawing]
    height: float


def summary(
    fit: OrbitFit | Posterior, *, ax: "Axes | style.Panels | None" = None
) -> "Figure | SubFigure":
    """Draw a fit at a glance, giving the room to the data that show its orbits.

    Images come first, on the sky and against time. Epoch astrometry has the orbit, residuals
    against time and phase, and the periodogram. Then come velocities, and proper motions. Epochs
    keep only their residuals if an orbit is seen in the velocities alone, or is imaged and longer
    than they last.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        The title gives the fit's χ² and flags, and says if it is not detected. A posterior adds its
        draws to each panel, and its medians, 68% intervals and masses to the title.
    ax : matplotlib.axes.Axes or sequence of them, optional
        One is divided into the panels. Or give one for each panel, which for one orbit without
        velocities is four, in the order above; epochs then keep all of theirs. That of the
        velocities' periodogram, the last, may be left out. A new figure by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    number = np.array(ax, dtype=object).size
    rows = _rows(models_of(fit).fit, whole=number > 1)
    drawings = [draw for row in rows for draw in (*row.left, *row.right)]
    if number == len(drawings) - 1 and drawings[-1] is _VELOCITY_PERIODOGRAM:
        drawings.pop()
    panels = style.given_panels(ax, len(drawings)) or _panels(ax, rows)
    said = set()
    for draw, panel in zip(drawings, panels, strict=True):
        draw(fit, ax=panel)
        if legend := panel.get_legend():
            words = (getattr(draw, "func", draw), *(x.get_text() for x in legend.get_texts()))
            if words in said:
                legend.remove()
            said.add(words)
    if ax is None:
        panels[0].figure.suptitle(title(fit), fontsize="medium")
    return panels[0].figure


def _rows(fit: OrbitFit, whole: bool) -> list[_Row]:
    """Choose the panels. ``whole`` keeps all those of the epochs, whatever they show."""
    indices = range(len(fit.orbits))
    imaged = [k for k in indices if has_positions(fit, k)]
    in_epochs = [k for k in indices if fit.observations and (whole or _in_epochs(fit, k))]
    rows = [
        _beside_skies(
            [partial(positions, index=k)],
            [partial(each, index=k) for each in _POSITION_RESIDUALS],
        )
        for k in imaged
    ]
    if in_epochs:
        phases = [partial(residuals, against="phase", index=k) for k in in_epochs]
        skies: list[_Drawing] = [partial(orbit, index=k) for k in in_epochs]
        rows.append(_beside_skies(skies, [residuals, *phases, periodogram]))
    curves = _velocity_panels(fit, leading=not in_epochs)
    curves += [proper_motions] * has_motions(fit)
    curves += [residuals] * bool(fit.observations and not in_epochs)
    if not rows and (catalogue_orbit(fit, 0) or not curves):
        rows.append(_beside_skies([orbit], curves[:2]))
        del curves[:2]
    for first in range(0, len(curves), 2):
        left, *right = curves[first : first + 2]
        rows.append(_Row([left], right, _CURVE_HEIGHT if right else _LONE_HEIGHT))
    return rows


def _in_epochs(fit: OrbitFit, k: int) -> bool:
    """Say whether no other data show an orbit far better than the epoch astrometry."""
    if has_positions(fit, k):
        return bool(fit.solution.orbits[k].period < np.ptp(fit.obs.arrays.days))
    return fit.seen_in_astrometry[k] or fit.rv is None or not is_detected(fit, k)


def _velocity_panels(fit: OrbitFit, leading: bool) -> list[_Drawing]:
    if fit.rv is None:
        return []
    orbits, searched = fit.solution.orbits, not all(own.identified for own in model_of(fit).orbits)
    panels: list[_Drawing] = [partial(velocities, index=k) for k in range(len(orbits))]
    if len(orbits) == 1 and orbits[0].period > np.ptp(fit.rv.arrays.days):  # Nothing to fold.
        panels = [partial(velocities, against="time")]
    elif leading and searched:
        panels.append(partial(velocities, against="time"))
    panels.append(partial(velocities, against="time", residuals=True))
    return panels + [_VELOCITY_PERIODOGRAM] * searched


def _beside_skies(skies: list[_Drawing], strips: list[_Drawing]) -> _Row:
    return _Row(skies, strips, max(_SKY_HEIGHT * len(skies), _STRIP_HEIGHT * len(strips)))


def _panels(ax: "Axes | style.Panels | None", rows: list[_Row]) -> "list[Axes]":
    heights = [row.height for row in rows]
    width = _WIDTH if any(row.right for row in rows) else 0.75 * _WIDTH
    figure, place = style.region(ax, (width, sum(heights) + 0.8))
    grid = place.subgridspec(len(rows), 2, width_ratios=(1, 1.15), height_ratios=heights)
    panels = []
    for j, (left, right, _) in enumerate(rows):
        for cell, stack in (
            [(grid[j, 0], left), (grid[j, 1], right)] if right else [(grid[j, :], left)]
        ):
            cells = cell.subgridspec(len(stack), 1)
            panels += [figure.add_subplot(cells[k]) for k in range(len(stack))]
    return panels
