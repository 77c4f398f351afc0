"""The star on the sky: its orbit, and its whole path."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import erfa
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom._time import DAYS_PER_YEAR, J2000_JD, julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import DETECTION_THRESHOLD, OrbitFit, SingleStarFit, model_of
from gaia_astrom.inference import Posterior
from gaia_astrom.model import System
from gaia_astrom.observation import CatalogueOrbit, EpochAstrometry, design_matrix
from gaia_astrom.orbits import Elements
from gaia_astrom.plot import style
from gaia_astrom.plot.companions import has_positions, positions
from gaia_astrom.plot.measurements import Layer, Points, arc, chosen_orbit, ellipses, lap, layers
from gaia_astrom.plot.spread import fit_of, models_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (5.6, 5.8)
_MOST_STEPS = 20_000


def orbit(fit: OrbitFit | Posterior, *, index: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Draw the star's orbit on the sky, with the measurements.

    A measurement fixes only the coordinate along its scan. Each is drawn at the fitted position,
    moved along the scan by its residual, with its error bar in that direction. How closely the
    points follow the ellipse across their bars therefore says nothing about the fit. A catalogue's
    orbit is drawn beside the fitted one. A fit with images but no epochs is drawn by `positions`.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        The ellipse is dashed where the data do not cover it. A posterior adds its draws, each
        about its own barycentre.
    index : int, optional
        Which of several orbits; the others are subtracted.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    models = models_of(fit)
    best, elements = models.fit, chosen_orbit(models.fit, index)
    if not best.observations and has_positions(best, index):
        return positions(fit, index=index, ax=ax)
    if not model_of(best).on_sky:
        raise DataError("This fit has no positions to draw. See plot.velocities and plot.summary.")
    ax = style.axes(ax, _SIZE)
    name = "Orbit" if len(best.orbits) == 1 else f"Orbit {index}, {elements.period:.4g} d"
    real = is_detected(best, index) and best.seen_in_astrometry[index]
    name += "" if real else " (not seen here)" if is_detected(best, index) else " (not detected)"
    colour, whole = style.INK if real else style.GREY, lap(elements, elements.t_periastron)
    spells = [obs.arrays.days for obs in best.observations]
    spells = spells or [x for term in model_of(best).terms if term.sees_sky for x in term.spells]
    if all(np.ptp(days) < elements.period for days in spells):
        ax.plot(*elements.offsets(whole), **style.UNCOVERED)
        covered = [arc(elements, days.min(), days.max()) for days in spells]
    else:
        covered = [whole]
    for days in covered:
        curve = ax.plot(*elements.offsets(days), color=colour, linewidth=1.2)[0]
    entries: list[style.Entry] = [(curve, name), *_landmarks(ax, elements, whole, colour)]
    for layer in layers(best) if best.observations else ():
        if layer.bars:
            view = ax.dataLim.frozen()
            entries.append(_measurements(ax, layer, elements.offsets(layer.points.days)))
            if not layer.precise:  # Wild points would shrink the orbit to a dot.
                ax.dataLim.set(view)
    if row := catalogue_orbit(best, index):
        line = ax.plot(*ellipses(row.orbit.elements), "-.", color=style.ORANGE, linewidth=1.2)[0]
        entries.append((line, "Catalogue's orbit"))
    entries += models.spread(ax, lambda system: ellipses(system.orbits[index]))
    ax.margins(0.08)
    style.sky_axes(ax)
    style.legend_above(ax, entries)
    return ax


def catalogue_orbit(fit: OrbitFit, index: int) -> CatalogueOrbit | None:
    """Return the catalogue's row of one of a fit's orbits, which can only be the first."""
    return next((x for x in fit.other_data if isinstance(x, CatalogueOrbit) and index == 0), None)


def is_detected(fit: OrbitFit, index: int) -> bool:
    """Say whether one of a fit's orbits is detected."""
    return fit.false_alarm_probabilities[index] < DETECTION_THRESHOLD


def _landmarks(ax: "Axes", elements: Elements, days: FloatArray, colour: str) -> list[style.Entry]:
    """Mark the barycentre, the periastron and the sense of the motion."""
    top: style.Look = {"linestyle": "none", "color": style.INK, "zorder": 5}
    centre = ax.plot(0, 0, marker="+", markersize=9, **top)[0]
    periastron = elements.offsets(elements.t_periastron)
    star = ax.plot(*periastron, marker="*", markersize=11, markerfacecolor="white", **top)[0]
    path = np.transpose(elements.offsets(days))
    fastest = int(np.hypot(*np.diff(path, axis=0).T).argmax())
    head = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 20, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", path[fastest + 1], path[fastest], arrowprops=head, zorder=5)
    return [(centre, "Barycentre"), (star, "Periastron")]


def _measurements(ax: "Axes", layer: Layer, model: ArrayLike) -> style.Entry:
    """Draw one-dimensional measurements about their fitted positions."""
    _, angle, residual, error = layer.points
    along, model = np.array([np.sin(angle), np.cos(angle)]), np.array(model)
    where = model + residual * along
    look: style.Look = {"markersize": 3.2, "zorder": 3, "alpha": 1.0} | layer.look
    bars = {"color": look["color"], "zorder": look["zorder"], "alpha": 0.65 * look["alpha"]}
    ax.plot(*_segments(model, where), color=style.FAINT, linewidth=0.6, zorder=1)
    ax.plot(*_segments(where - error * along, where + error * along), linewidth=0.8, **bars)
    return ax.plot(*where, linestyle="none", **look)[0], layer.name


def _segments(starts: FloatArray, ends: FloatArray) -> FloatArray:
    return np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=-1).reshape(2, -1)


def sky_path(
    fit: OrbitFit | Posterior | SingleStarFit,
    *,
    proper_motion: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the star's path on the sky: proper motion, parallax and orbits.

    Parameters
    ----------
    fit : OrbitFit, Posterior or SingleStarFit
        Of several data sets, the most precise one is shown. A posterior adds its draws.
    proper_motion : bool, optional
        False takes out the proper motion, which often dwarfs the rest.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    The parallax is drawn as seen from the Earth, which is within 1% of Gaia's view. Data without
    an ``origin`` get the ellipse that best fits their parallax factors.
    """
    best = fit_of(fit, single_star=True)
    arrays, parallax_ellipse = best.obs.arrays, _parallax_ellipse(best.obs)
    ax = style.axes(ax, _SIZE)
    orbits = [each.elements for each in getattr(best, "orbits", ())]
    motion = np.array(best.parameter_values[: getattr(best, "n_parameters", 5)])
    # Only the best fit's proper motion is taken out, as it is of the points.
    removed = motion * np.isin(range(len(motion)), [] if proper_motion else [0, 1, 3, 4])

    def barycentre(days: FloatArray, values: FloatArray = motion) -> FloatArray:
        years, factors = (days - arrays.ref_day) / DAYS_PER_YEAR, parallax_ellipse(days)
        columns = [
            design_matrix(years, np.full(len(days), angle), factor, len(motion))
            for angle, factor in zip((np.pi / 2, 0.0), factors, strict=True)
        ]
        return (values - removed) @ np.array(columns)

    def path(days: FloatArray) -> FloatArray:
        return barycentre(days) + sum(np.array(x.offsets(days)) for x in orbits)

    def paths(system: System) -> FloatArray:
        values = np.column_stack([system.values[name] for name in best.parameter_names[:5]])
        return barycentre(days, values) + system.photocentre(days)

    first, last = arrays.days.min(), arrays.days.max()
    shortest = min([DAYS_PER_YEAR, *(each.period for each in orbits)])
    days = np.linspace(first, last, min(int(200 * (1 + (last - first) / shortest)), _MOST_STEPS))
    line = ax.plot(*path(days), color=style.INK, linewidth=0.9)[0]
    entries: list[style.Entry] = [(line, "Fitted path")]
    if orbits:
        line = ax.plot(*barycentre(days), "--", color=style.ORANGE, linewidth=1, zorder=1)[0]
        entries.append((line, "Barycentre"))
    if isinstance(fit, Posterior):
        entries += models_of(fit).spread(ax, paths)
    for layer in layers(best):
        within = (layer.points.days >= first) & (layer.points.days <= last)
        if layer.bars and within.any():
            shown = layer._replace(points=Points(*(x[within] for x in layer.points)))
            entries.append(_measurements(ax, shown, path(shown.points.days)))
    backed = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for day, end in zip((first, last), path(np.array([first, last])).T, strict=True):
        place: style.Look = {"textcoords": "offset points", "ha": "center", "zorder": 6}
        ax.annotate(f"{julian_year(day):.1f}", end, (0, 9), fontsize="small", bbox=backed, **place)
    ax.margins(0.1)
    style.sky_axes(ax)
    style.legend_above(ax, entries)
    return ax


def _parallax_ellipse(obs: EpochAstrometry) -> Callable[[FloatArray], FloatArray]:
    """Return the function of time that gives the offsets east and north for a unit parallax."""

    def earth(days: FloatArray) -> FloatArray:
        return erfa.epv00(J2000_JD, days)[1]["p"].T

    if obs.origin is not None:
        ra, dec = obs.origin.icrs.ra.rad, obs.origin.icrs.dec.rad
        east = [-np.sin(ra), np.cos(ra), 0]
        north = [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
        axes = -np.array([east, north])
    else:
        days, angle, factor = obs.arrays[:3]
        where = earth(days)
        columns = np.vstack([where * np.sin(angle), where * np.cos(angle)])
        # The Earth barely leaves the ecliptic, so that direction is left out of the fit.
        axes = np.linalg.lstsq(columns.T, factor, rcond=1e-2)[0].reshape(2, 3)
    return lambda days: axes @ earth(days)
