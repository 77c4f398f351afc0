"""The star's proper motion through the years, beside what catalogues measured of it."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, julian_year, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.inference import Posterior
from gaia_astrom.model import System
from gaia_astrom.observation import CatalogueAcceleration, HipparcosGaiaMotions
from gaia_astrom.plot import style
from gaia_astrom.plot.measurements import time_grid
from gaia_astrom.plot.spread import models_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Row = HipparcosGaiaMotions | CatalogueAcceleration
_MOTION = ("pm_ra_cosdec", "pm_dec")
_DR3_EPOCH, _DR3_HALF_SPAN = 2016.0, 517.5 / DAYS_PER_YEAR  # Years.
_MARGIN = 3 * DAYS_PER_YEAR
_SAND = "#F2CF80"  # To orange as `style.SKY` is to blue.
_OPEN: style.Look = {"color": style.INK, "mfc": "none", "marker": "D", "markersize": 8, "mew": 0.7}


def has_motions(fit: OrbitFit) -> bool:
    """Say whether a fit holds a Hipparcos–Gaia row, or one of Gaia's accelerations."""
    return any(isinstance(each, _Row) for each in fit.other_data)


def proper_motions(fit: OrbitFit | Posterior, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the star's proper motion about the barycentre's, with Hipparcos's and Gaia's values.

    Those are means over each mission, so they follow the curve only if the period is far longer:
    compare them with the fit's own means. An acceleration is drawn as the change that it implies
    over Gaia's span, about the fit's mean motion.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        Of `HipparcosGaiaMotions` or a ``CatalogueAcceleration``. A posterior adds its draws.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    models = models_of(fit)
    if not has_motions(models.fit):
        raise DataError("This fit holds no Hipparcos–Gaia motions. See read_hgca.")
    rows = [each for each in models.fit.other_data if isinstance(each, _Row)]
    epochs = np.concatenate([row.response.days for row in rows])
    days = time_grid(models.fit, np.array([epochs.min() - _MARGIN, epochs.max() + _MARGIN]), 0)
    ax, years = style.axes(ax), np.asarray(julian_year(days))

    def barycentre(system: System) -> FloatArray:
        return np.array([system.values.get(name, [0.0]) for name in _MOTION])

    def curve(axis: int, system: System) -> tuple[FloatArray, FloatArray]:
        # The points are less the best fit's barycentre, so a draw is moved by its own less that.
        shift = (barycentre(system) - barycentre(models.best))[axis, :, np.newaxis]
        return years, np.gradient(system.photocentre(days)[axis], years, axis=-1) + shift

    entries: list[style.Entry] = []
    for axis, name in enumerate(("East", "North")):
        look: style.Look = {"color": style.COLOURS[axis], "linestyle": ("-", "--")[axis]}
        entries.append((ax.plot(years, curve(axis, models.best)[1][0], lw=1.1, **look)[0], name))
        spread = models.spread(ax, partial(curve, axis), colour=(style.SKY, _SAND)[axis])
    for row in rows:
        east, north = models.best.photocentre(row.response.days)[:, 0]
        fitted = row.response.east @ east + row.response.north @ north
        if isinstance(row, HipparcosGaiaMotions):
            entries += _means(ax, row, fitted.reshape(3, 2), barycentre(models.best)[:, 0])
        else:
            entries.append(_acceleration(ax, row, fitted[1:3]))
    ax.margins(x=0)
    ax.set_ylabel(style.label("Reflex proper\nmotion", "mas/yr"))
    style.year_axis(ax)
    style.legend_above(ax, entries + spread)
    return ax


def _means(
    ax: "Axes", row: HipparcosGaiaMotions, fitted: FloatArray, barycentre: FloatArray
) -> list[style.Entry]:
    years = np.asarray(
        julian_year(np.array([*map(to_days, (row.hipparcos_epochs, row.gaia_epochs))]))
    )
    measured, errors = (row.arrays.motions - barycentre)[::2], row.arrays.errors[::2]
    points = [
        style.points(ax, years[:, j], measured[:, j], errors[:, j], j, markersize=5) for j in (0, 1)
    ]
    means = ax.plot(years.ravel(), fitted[::2].ravel(), linestyle="none", **_OPEN)[0]
    return [(points[0], "Measured"), (means, "Fitted mean")]


def _acceleration(ax: "Axes", row: CatalogueAcceleration, mean: FloatArray) -> style.Entry:
    # The derivatives of the terms of Halbwachs et al. (2023, A&A 674, A9) for g and its rate.
    years = np.linspace(-_DR3_HALF_SPAN, _DR3_HALF_SPAN, 21)
    slopes = np.array([years, years**2 / 2 - _DR3_HALF_SPAN**2 / 6])[: len(row.vector[3::2])]
    for axis in (0, 1):
        own = slice(3 + axis, None, 2)
        motion = mean[axis] + row.vector[own] @ slopes
        errors = np.sqrt(np.sum(slopes * (row.covariance[own, own] @ slopes), axis=0))
        ends: style.Look = {"linestyle": ":", "errorevery": 20, "markevery": 20, "color": style.INK}
        drawn = style.points(ax, _DR3_EPOCH + years, motion, errors, **ends)
    return drawn, "Acceleration"
