"""The spread of a posterior: a panel says how it draws one model, and gets that of many draws."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit, SingleStarFit, model_of
from gaia_astrom.inference import Posterior
from gaia_astrom.model import System, Values, reporting_transform
from gaia_astrom.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_DRAWS, _COLOUR = 100, "#A8A8A8"
_HELD = 0.9  # Of the draws pass no given edge of a panel. The wildest would shrink the data.

#: x and y, which broadcast to the shape (models, points).
Curves = tuple[ArrayLike, ArrayLike] | FloatArray


class Models(NamedTuple):
    """A fit, its best model, and some draws if a posterior was given."""

    fit: OrbitFit
    best: System
    draws: System | None

    def spread(
        self, ax: "Axes", curve: Callable[[System], Curves], **options: Any
    ) -> list[style.Entry]:
        """Draw a curve for each draw, behind all else. Return the legend's entry, if any."""
        return [] if self.draws is None else [bundle(ax, curve(self.draws), **options)]

    def change(self, system: System, term: str) -> FloatArray:
        """Return how far models lie from the best one, at each of a term's measurements."""
        model = model_of(self.fit)
        return model.residuals(self.best.values)[term] - model.residuals(system.values)[term]


def models_of(result: OrbitFit | Posterior) -> Models:
    """Return the models to draw of a fit or a posterior."""
    fit = fit_of(result)
    assert isinstance(fit, OrbitFit)
    best = System(fit.solution.named_values, fit.solution.n_orbits)
    draws = System(_values(result), len(best.orbits)) if isinstance(result, Posterior) else None
    return Models(fit, best, draws)


def fit_of(result: object, *, single_star: bool = False) -> OrbitFit | SingleStarFit:
    """Return a posterior's fit, an orbit fit or, if allowed, a single-star fit."""
    kinds = (OrbitFit, Posterior, *[SingleStarFit] * single_star)
    _validate.instance(result, kinds, "fit", "fit_orbit(obs) gives one.")
    assert isinstance(result, OrbitFit | Posterior | SingleStarFit)
    return result.fit if isinstance(result, Posterior) else result


def some_rows(size: int) -> np.ndarray:
    """Return the rows of the draws to show: evenly spaced, so that a figure is reproducible."""
    return np.linspace(0, size - 1, min(size, _N_DRAWS)).astype(int)


def _values(posterior: Posterior) -> Values:
    names = model_of(posterior.fit).names
    factors, offsets = reporting_transform(names)
    rows = posterior.to_array(names)[some_rows(len(posterior.samples))]
    return dict(zip(names, ((rows - offsets) / factors).T, strict=True))


def bundle(
    ax: "Axes", curves: Curves, *, joined: bool = True, colour: str = _COLOUR
) -> style.Entry:
    """Draw a faint line for each model, or a dash at each of its points.

    Lines and not a band, which would fill the gap between rival periods or opposite nodes.
    """
    drawn = np.stack(np.broadcast_arrays(*curves), axis=-1)
    look: style.Look = {"color": colour, "zorder": 0.8, "rasterized": True}
    if joined:
        lines = require("matplotlib.collections", extra="plot", purpose="Plotting").LineCollection
        ax.add_collection(lines(drawn, linewidth=0.6, alpha=0.25, **look), autolim=False)
    else:
        view = ax.dataLim.frozen()
        ax.plot(*drawn.reshape(-1, 2).T, "_", markersize=6, alpha=0.12, **look)
        ax.dataLim.set(view)
    low, high = np.nanmin(drawn, axis=1), np.nanmax(drawn, axis=1)
    ax.update_datalim([np.quantile(low, 1 - _HELD, axis=0), np.quantile(high, _HELD, axis=0)])
    ax.autoscale_view()
    return style.pyplot().Line2D([], [], color=_COLOUR, linewidth=3, alpha=0.7), "Posterior draws"
