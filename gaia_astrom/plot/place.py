"""Where a companion will be on the sky."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.inference import ONE_SIGMA, Estimate, Posterior, angle_quantiles, position_draws
from gaia_astrom.orbits import Elements
from gaia_astrom.plot import style
from gaia_astrom.plot.companions import draw_positions, has_positions, measured_positions
from gaia_astrom.plot.measurements import ellipses
from gaia_astrom.plot.spread import bundle, models_of, some_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.INK)
_CONTOURS = (0.95, ONE_SIGMA)
_QUANTILES = np.array([0.5, (1 - ONE_SIGMA) / 2, (1 + ONE_SIGMA) / 2])
_MOST_POINTS, _CELLS = 2000, 70
_WIDEST_ANGLE = 90.0  # Degrees. A wider interval, as of two opposite sides, is no direction.


def predicted_position(
    fit: OrbitFit | Posterior,
    time: Time,
    *,
    star_mass: u.Quantity | None = None,
    star_mass_error: u.Quantity | None = None,
    flux_ratio: float = 0,
    index: int = 0,
    orbits: bool = True,
    rng: Seed = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw where a companion will be, as seen from its star: north up and east to the left.

    Each dot is a draw, and contours hold 68% and 95% of them. Every place that the data leave open
    is drawn, on whichever side. The legend gives medians and 68% intervals.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        A fit's posterior is sampled first.
    time : Time
        One barycentric date, or up to five.
    star_mass, star_mass_error, flux_ratio, index, rng
        As for `gaia_astrom.inference.predict_position`.
    orbits : bool, optional
        False leaves out the orbits, the star and any measured positions, to show the place alone.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    best = models_of(fit).fit
    if (size := np.size(time)) > len(_COLOURS):
        raise DataError(
            f"time holds {size} dates, but at most {len(_COLOURS)} can be told apart. For more, "
            "use plot.prediction(inference.predict_position(...))."
        )
    time, relative, offsets = position_draws(
        fit, time, star_mass, star_mass_error, flux_ratio, index, rng
    )
    ax = style.axes(ax, (5.6, 6.0))
    entries: list[style.Entry] = []
    for date, places, colour in zip(time, offsets.swapaxes(0, 1), _COLOURS, strict=False):
        _cloud(ax, places[:, :: 1 + (places.shape[1] - 1) // _MOST_POINTS], colour)
        dot = style.pyplot().Line2D([], [], color=colour, marker="o", linestyle="none")
        entries.append((dot, f"{date.iso[:10]}: {_in_words(*places)}"))
    if orbits:
        some = Elements(*(x[some_rows(len(x))] for x in map(np.asarray, relative)))
        entries.append(bundle(ax, ellipses(some)))
        ax.plot(0, 0, "*", color=style.INK, markersize=10)
        if has_positions(best, index):
            entries.append(draw_positions(ax, measured_positions(best, index)))
    ax.use_sticky_edges = False
    ax.margins(0.08)
    style.sky_axes(ax)
    style.legend_above(ax, entries, columns=1)
    return ax


def _in_words(east: FloatArray, north: FloatArray) -> str:
    words = _written(*np.quantile(np.hypot(east, north), _QUANTILES)) + " mas"
    angle, low, high = angle_quantiles(np.arctan2(east, north), _QUANTILES)
    if high - low > _WIDEST_ANGLE:
        return f"{words}, direction not constrained"
    return f"{words} at {_written(angle, low, high)} deg"


def _written(value: float, low: float, high: float) -> str:
    if high - low <= 1e-12 * value:
        return f"{value:.8g}"
    return Estimate("measured", value, low, high).written().replace("-", "−")


def _cloud(ax: "Axes", places: FloatArray, colour: str) -> None:
    """Draw places as dots, within contours of their density."""
    from scipy.stats import gaussian_kde

    view = ax.dataLim.frozen()
    ax.plot(*places, ".", color=colour, markersize=2, alpha=0.25, mew=0, zorder=4, rasterized=True)
    centre, (variances, axes) = places.mean(axis=1), np.linalg.eigh(np.cov(places))
    if variances[0] > 1e-12 * variances[1] > 1e-24 * centre @ centre:  # Or else all is fixed.
        # Along the cloud's own axes, so that the grid resolves a thin one.
        turned = axes.T @ places
        density = gaussian_kde(turned)
        low, high = np.quantile(turned, [0.002, 0.998], axis=1)
        steps = np.linspace(1.15 * low - 0.15 * high, 1.15 * high - 0.15 * low, _CELLS)
        grid = np.reshape(np.meshgrid(*steps.T), (2, -1))
        # The levels are set by the draws, so smoothing does not change the share inside.
        levels = np.quantile(density(turned), 1 - np.array(_CONTOURS))
        surface = np.reshape([*axes @ grid, density(grid)], (3, _CELLS, _CELLS))
        ax.contour(*surface, levels, colors=colour, linewidths=(0.7, 1.3), zorder=5)
    ax.dataLim.set(view)
    ax.update_datalim(np.quantile(places, [0.002, 0.998], axis=1).T)
