"""A posterior's distributions, alone and in pairs."""

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Name
from gaia_astrom.inference import ANGLES, ONE_SIGMA, Judgement, Posterior, central_interval
from gaia_astrom.model import is_date, unnumbered
from gaia_astrom.plot import style
from gaia_astrom.plot.quantities import Column, column_of, mass_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_SHOWN = 0.998  # Of the draws, so that a far tail does not squeeze the rest into one bin.
_WIDE = 20.0  # A period or a size that spans this factor is drawn by its logarithm.
_CONTOURS = (ONE_SIGMA, 0.95)
_PANEL_INCHES = 1.45
_OF_EACH = ("period", "eccentricity", "a0", "amplitude", "inclination")
_WITH_A_MASS = ("period", "eccentricity", "amplitude", "inclination", *ANGLES)


def corner(
    posterior: Posterior,
    *,
    names: Sequence[Name] | None = None,
    ax: "Axes | style.Panels | None" = None,
) -> "Figure | SubFigure":
    """Draw each parameter's distribution, and that of each pair.

    Dashed lines and titles give what `gaia_astrom.io.to_table` does: the median and the 68%
    interval, or else a limit, a range or each mode. Contours hold 68% and 95% of the draws. Units
    suit the size: a planet's mass is in Jupiter's, and a long period in years.

    Parameters
    ----------
    posterior : Posterior
        From `gaia_astrom.sample_posterior`. Angles do not jump at their wrap.
    names : sequence of str, optional
        Columns of its ``samples``, such as ``"companion_mass"``, ``"semimajor_axis"`` or
        ``("amplitude", 1)``. By default the main elements of each orbit, and any masses.
    ax : matplotlib.axes.Axes or square array of them, optional
        One is divided into the panels. A new figure by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _validate.instance(posterior, Posterior, "posterior", "sample_posterior(fit) gives one.")
    pairs = require("corner", extra="plot", purpose="A corner plot")
    judged = Judgement(posterior)
    names = _default_names(judged) if names is None else names
    if isinstance(names, str) or not isinstance(names, Sized) or not len(names):
        raise DataError('names is empty or no list. Give some, such as ["period", "a0"].')
    shown = [column_of(judged, name) for name in names]
    labels, columns, marks = zip(*map(_as_drawn, shown), strict=True)
    size = len(labels)
    panels = _panels(ax, size)
    limits = [_limits(column) for column in columns]
    for row, column in zip(*np.tril_indices(size), strict=True):
        panel = panels[row, column]
        if row == column:
            _histogram(panel, columns[row], marks[row], limits[row])
        else:
            pairs.hist2d(
                columns[column],
                columns[row],
                ax=panel,
                range=[limits[column], limits[row]],
                levels=_CONTOURS,
                smooth=1.0,
                color=style.BLUE,
                plot_density=False,
                fill_contours=True,
                contour_kwargs={"linewidths": 0.8},
                quiet=True,
            )
        panel.set_xlabel(labels[column] if row == size - 1 else "")
        panel.set_ylabel(labels[row] if column == 0 < row else "")
        panel.locator_params(nbins=4, prune="both")
        panel.ticklabel_format(useOffset=False, style="plain")
        for axis, each in ((panel.xaxis, shown[column]), (panel.yaxis, shown[row])):
            if each.stem in ANGLES:
                style.angle_ticks(axis)
        panel.tick_params(labelsize="small", labelbottom=row == size - 1, labelleft=column == 0)
        panel.tick_params(axis="x", labelrotation=60)
        if row == column:
            panel.set_yticks([])
            values = shown[row].values
            font = "small" if len(values) == 1 else "xx-small"  # Modes carry their probabilities.
            panel.set_title("\nor ".join(values), fontsize=font, pad=4)
    for panel in panels[np.triu_indices(size, 1)]:
        panel.set_visible(False)
    figure = panels[0, 0].figure
    doubts = {"Not detected": not posterior.fit.detected, "Not converged": not posterior.converged}
    if ax is None and any(doubts.values()):
        figure.suptitle(". ".join(text for text, holds in doubts.items() if holds))
    if ax is None:
        figure.align_labels()
    return figure


def _default_names(judged: Judgement) -> list[str]:
    orbits, names = judged.model.orbits, []
    for own in orbits:
        mass = mass_name(judged, own.k)
        stems = _OF_EACH if len(orbits) > 1 else _WITH_A_MASS if mass else None
        names += [x for x in own.names if stems is None or unnumbered(x)[0] in stems]
        names += [mass] if mass else []
    if len(orbits) == 1 and mass:
        names += ["semimajor_axis"] + ["star_mass"] * (judged.model.weighs and mass != "total_mass")
    names = [name for name in names if name in judged.draws]
    return [name for name in names if np.ptp(judged.draws[name])] or names


def _as_drawn(column: Column) -> tuple[str, FloatArray, FloatArray]:
    """Return an axis's label, its draws and the numbers quoted; as logarithms over a wide range."""
    marks = np.array([(x.value, x.low, x.high) for x in column.estimates])
    marks = marks[np.isfinite(marks)]
    low, high = central_interval(column.draws, _SHOWN)
    if column.is_size and high > _WIDE * low > 0:
        unit = style.unit_name(column.unit)
        return rf"$\log_{{10}}$({column.symbol} / {unit})", np.log10(column.draws), np.log10(marks)
    symbol, *instrument = column.symbol.split("\n")
    label = "\n".join([style.label(symbol, column.unit), *instrument])
    return label.replace(" (", "\n(") if is_date(column.stem) else label, column.draws, marks


def _panels(ax: "Axes | style.Panels | None", size: int) -> np.ndarray:
    panels = style.given_panels(ax, size**2)
    if panels is not None:
        return np.reshape(np.array(panels, dtype=object), (size, size))
    inches = _PANEL_INCHES * size + 1.4
    if ax is None:  # Fixed margins: a layout engine takes seconds over this many panels.
        figure = style.pyplot().figure(figsize=(inches, inches), layout="none")
        near, far = 1.05 / inches, 1 - 0.55 / inches
        place = figure.add_gridspec(left=near, bottom=near, right=far + 0.3 / inches, top=far)[0]
    else:
        place = style.region(ax, (inches, inches))[1]
    return place.subgridspec(size, size, wspace=0.1, hspace=0.1).subplots(squeeze=False)


def _limits(draws: FloatArray) -> tuple[float, float]:
    low, high = central_interval(draws, _SHOWN)
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def _histogram(
    panel: "Axes", draws: FloatArray, marks: FloatArray, limits: tuple[float, float]
) -> None:
    counts, edges = np.histogram(draws, 30, limits)
    panel.stairs(counts, edges, color=style.BLUE, fill=True, alpha=0.2)
    panel.stairs(counts, edges, color=style.BLUE)
    for value in marks:
        panel.axvline(value, color=style.INK, linestyle="--", linewidth=0.7)
    panel.set_xlim(limits)
