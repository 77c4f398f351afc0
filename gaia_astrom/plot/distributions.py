"""A posterior's distributions, alone and in pairs."""

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Name, labelled, model_of, parameter_name
from gaia_astrom.inference import ONE_SIGMA, Posterior, central_interval
from gaia_astrom.model import QUANTITIES, unnumbered
from gaia_astrom.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_SYMBOLS = {
    "period": "$P$",
    "eccentricity": "$e$",
    "t_periastron": r"$t_\mathrm{p}$",
    "a0": "$a_0$",
    "inclination": "$i$",
    "arg_periastron": r"$\omega$",
    "node_angle": r"$\Omega$",
    "amplitude": "$K$",
    "star_mass": r"$M_\star$",
    "companion_mass": "$m$",
    "minimum_mass": r"$m_\mathrm{min}$",
    "semimajor_axis": "$a$",
    "parallax": r"$\varpi$",
    "pm_ra_cosdec": r"$\mu_{\alpha*}$",
    "pm_dec": r"$\mu_\delta$",
}
_SHOWN = 0.998  # Of the draws, so that a far tail does not squeeze the rest into one bin.
_WIDE = 20.0  # A period or a size that spans this factor is drawn by its logarithm.
_CONTOURS = (ONE_SIGMA, 0.95)
_PANEL_INCHES = 1.45


def corner(
    posterior: Posterior,
    *,
    names: Sequence[Name] | None = None,
    ax: "Axes | style.Panels | None" = None,
) -> "Figure | SubFigure":
    """Draw each parameter's distribution, and that of each pair.

    Dashed lines mark the median and the 68% interval; contours hold 68% and 95% of the draws.

    Parameters
    ----------
    posterior : Posterior
        From `gaia_astrom.sample_posterior`. Angles do not jump at their wrap.
    names : sequence of str, optional
        Columns of its ``samples``. By default the seven elements of one orbit, or the period,
        eccentricity, size and inclination of each of several.
    ax : matplotlib.axes.Axes or square array of them, optional
        One is divided into the panels. A new figure by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _validate.instance(posterior, Posterior, "posterior", "sample_posterior(fit) gives one.")
    pairs = require("corner", extra="plot", purpose="A corner plot")
    labels, columns = _columns(posterior, _default_names(posterior) if names is None else names)
    size = len(labels)
    panels = _panels(ax, size)
    limits = [_limits(column) for column in columns]
    for row, column in zip(*np.tril_indices(size), strict=True):
        panel = panels[row, column]
        if row == column:
            _histogram(panel, columns[row], limits[row])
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
        panel.tick_params(labelsize="small", labelbottom=row == size - 1, labelleft=column == 0)
        panel.tick_params(axis="x", labelrotation=60)
        if row == column:
            panel.set_yticks([])
    for panel in panels[np.triu_indices(size, 1)]:
        panel.set_visible(False)
    figure = panels[0, 0].figure
    doubts = {"Not detected": not posterior.fit.detected, "Not converged": not posterior.converged}
    if ax is None and any(doubts.values()):
        figure.suptitle(". ".join(text for text, holds in doubts.items() if holds))
    if ax is None:
        figure.align_labels()
    return figure


def _default_names(posterior: Posterior) -> list[str]:
    n_orbits = len(posterior.fit.orbits)
    stems = ("period", "eccentricity", "a0", "amplitude", "inclination")
    orbits = model_of(posterior.fit).orbits
    names = [x for own in orbits for x in own.names if n_orbits == 1 or unnumbered(x)[0] in stems]
    return [name for name in names if np.ptp(posterior.to_array([name]))] or names


def _columns(posterior: Posterior, names: Sequence[Name]) -> tuple[list[str], list[FloatArray]]:
    if not isinstance(names, Sized) or not len(names):
        raise DataError('names is empty or no list. Give some, such as ["period", "a0"].')
    labels, columns = [], []
    for name, draws in zip(names, posterior.to_array(names).T, strict=True):
        instruments = () if posterior.fit.rv is None else posterior.fit.rv.instruments
        key = parameter_name(name, instruments)
        stem, k = unnumbered(key)
        text = _SYMBOLS.get(stem, stem.replace("_", " "))
        if labelled(key, instruments) != key:
            text += f" [{instruments[k]}]".replace("$", r"\$")
        elif k or (stem in (*QUANTITIES, *_SYMBOLS) and f"{stem}_1" in posterior.samples.colnames):
            text += f" [{k}]"
        unit = getattr(posterior.samples[key], "unit", None)
        low, high = central_interval(draws, _SHOWN)
        if stem == "t_periastron":
            zero = np.median(draws).round(-2)
            text, draws, unit = f"{text} − JD {zero:.0f}\n", draws - zero, u.day
        elif stem in ("period", "a0") and high > _WIDE * low:
            text, draws = rf"$\log_{{10}}$ {text}", np.log10(draws)
        labels.append(style.label(text, unit).replace("\n ", "\n"))
        columns.append(draws)
    return labels, columns


def _panels(ax: "Axes | style.Panels | None", size: int) -> np.ndarray:
    panels = style.given_panels(ax, size**2)
    if panels is not None:
        return np.reshape(np.array(panels, dtype=object), (size, size))
    inches = _PANEL_INCHES * size + 1.2
    if ax is None:  # Fixed margins: a layout engine takes seconds over this many panels.
        figure = style.pyplot().figure(figsize=(inches, inches), layout="none")
        near, far = 1.05 / inches, 1 - 0.35 / inches
        place = figure.add_gridspec(left=near, bottom=near, right=far, top=far)[0]
    else:
        place = style.region(ax, (inches, inches))[1]
    return place.subgridspec(size, size, wspace=0.1, hspace=0.1).subplots(squeeze=False)


def _limits(draws: FloatArray) -> tuple[float, float]:
    low, high = central_interval(draws, _SHOWN)
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def _histogram(panel: "Axes", draws: FloatArray, limits: tuple[float, float]) -> None:
    counts, edges = np.histogram(draws, 30, limits)
    panel.stairs(counts, edges, color=style.BLUE, fill=True, alpha=0.2)
    panel.stairs(counts, edges, color=style.BLUE)
    for value in (np.median(draws), *central_interval(draws, ONE_SIGMA)):
        panel.axvline(value, color=style.INK, linestyle="--", linewidth=0.7)
    panel.set_xlim(limits)
