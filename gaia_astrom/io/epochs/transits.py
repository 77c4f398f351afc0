"""One measurement for each field-of-view transit, from those of its CCDs, for many sources."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.io.tabular.frame import range_indices, run_starts
from gaia_astrom.observation import WINDOW_FLAGS, design_matrix, project

#: A CCD is clipped if it is this many standard deviations from the mean of the others.
CLIP_SIGMAS = 5.0
#: A transit's error is inflated if its χ² is this many standard deviations high (one in twenty).
SCATTER_SIGMAS = 1.645
_AVERAGED = ("days", "scan_angle", "parallax_factor", "position")


class Rows(NamedTuple):
    """Measurements of many sources, in the units of `AstrometryArrays`."""

    source: IntArray
    days: FloatArray
    scan_angle: FloatArray
    parallax_factor: FloatArray
    position: FloatArray
    position_error: FloatArray
    group: IntArray
    correlation: FloatArray | None = None
    #: These three are NaN where the table has no value.
    colour_factor: FloatArray | None = None
    multipeak: FloatArray | None = None
    blended: FloatArray | None = None

    def take(self, rows: IntArray) -> "Rows":
        """Return the chosen rows."""
        return Rows._make(None if column is None else column[rows] for column in self)


def combine_transits(ccds: Rows, starts: IntArray) -> tuple[Rows, IntArray, BoolArray]:
    """Return the transits, the CCDs clipped from each, and whether its error was inflated.

    The CCDs of a transit are consecutive, from each of ``starts``. Time, angle and parallax factor
    are averaged with the same weights as the position, so the observation equation holds for the
    means, to first order, however fast the star. So is the colour factor. A transit is flagged if
    any of its CCDs is.
    """
    sizes = np.diff(starts, append=len(ccds.days))
    first = ccds.take(starts)
    # Differences from the first CCD keep their precision, and their sense across ±180°.
    steps = [getattr(ccds, x) - np.repeat(getattr(first, x), sizes) for x in _AVERAGED]
    steps[1] -= 2 * np.pi * np.rint(steps[1] / (2 * np.pi))
    per_day, per_radian = _drift_rates(first)
    scatter = steps[3] - np.repeat(per_day, sizes) * steps[0]
    scatter -= np.repeat(per_radian, sizes) * steps[1]
    weight = ccds.position_error**-2.0
    chi2, n_kept = _clip(scatter, weight, starts, sizes)

    total = np.add.reduceat(weight, starts)
    offsets = [np.add.reduceat(weight * step, starts) / total for step in steps]
    means = [getattr(first, x) + offset for x, offset in zip(_AVERAGED, offsets, strict=True)]
    dof = np.maximum(n_kept - 1, 1)
    # Wilson and Hilferty's cube root makes χ² nearly normal. To inflate whenever χ² > ν would
    # overstate the errors of well-behaved stars, and hide their weakest planets.
    high = np.cbrt(chi2 / dof) > 1 - 2 / (9 * dof) + SCATTER_SIGMAS * np.sqrt(2 / (9 * dof))
    error = np.sqrt(np.where(high, chi2 / dof, 1.0) / total)
    averaged = dict(zip(_AVERAGED, means, strict=True), position_error=error)
    if ccds.colour_factor is not None:
        averaged["colour_factor"] = np.add.reduceat(weight * ccds.colour_factor, starts) / total
    for name in WINDOW_FLAGS:
        if (flags := getattr(ccds, name)) is not None:
            averaged[name] = np.fmax.reduceat(flags, starts)
    return first._replace(**averaged), sizes - n_kept, high


def _drift_rates(transits: Rows) -> tuple[FloatArray, FloatArray]:
    """Return how a single star's position changes with time and with scan angle.

    The scan turns by up to 0.001° in a transit. For Barnard's Star, 30″ from its origin, that moves
    the position by 0.5 mas, which must not be taken for scatter. A rough fit is enough.
    """
    starts = run_starts(transits.source)
    sizes = np.diff(starts, append=len(transits.days))
    years = (transits.days - np.repeat(transits.days[starts], sizes)) / DAYS_PER_YEAR
    design = design_matrix(years, transits.scan_angle, transits.parallax_factor)
    normal = np.add.reduceat(design[:, None] * design, starts, axis=2).T
    right = np.add.reduceat(design * transits.position, starts, axis=1).T
    # A little damping gives no drift in the directions that a few transits leave undetermined.
    normal += np.eye(5) * (1e-6 * np.trace(normal, axis1=1, axis2=2))[:, None, None]
    solution = np.linalg.solve(normal, right[..., None])[..., 0]
    east, north, _, pm_east, pm_north = np.repeat(solution, sizes, axis=0).T
    along = project(pm_east, pm_north, transits.scan_angle) / DAYS_PER_YEAR
    across = project(-(north + pm_north * years), east + pm_east * years, transits.scan_angle)
    return along, across


def _clip(
    values: FloatArray, weight: FloatArray, starts: IntArray, sizes: IntArray
) -> tuple[FloatArray, IntArray]:
    """Zero the weights of outliers, the worst first. Return each transit's χ² and CCD count."""
    chi2, n_kept = np.zeros(len(starts)), sizes.copy()
    active = np.arange(len(starts))
    rows: slice | IntArray = slice(None)
    while active.size:
        counts, x, w = sizes[active], values[rows], weight[rows]
        first = np.cumsum(counts) - counts
        total = np.repeat(np.add.reduceat(w, first), counts)
        squares = w * (x - np.repeat(np.add.reduceat(w * x, first), counts) / total) ** 2
        chi2[active] = np.add.reduceat(squares, first)
        # Against the mean of the others, so that a precise outlier cannot hide by its own weight.
        squares /= np.maximum(1 - w / total, 1e-12)
        worst = np.maximum.reduceat(squares, first)
        # Most of a transit must remain: of two CCDs that disagree, neither is the outlier.
        clipping = (worst > CLIP_SIGMAS**2) & (2 * (n_kept[active] - 1) > counts)
        culprits = np.flatnonzero(squares == np.repeat(np.where(clipping, worst, -1), counts))
        culprits = culprits[run_starts(np.searchsorted(first, culprits, side="right"))]
        weight[culprits if isinstance(rows, slice) else rows[culprits]] = 0
        active = active[clipping]
        n_kept[active] -= 1
        rows = range_indices(starts[active], sizes[active])
    return chi2, n_kept
