"""The refit test of Hipparcos residuals, and the repair of files that fail it.

Residuals to a least-squares solution, fitted again, give no correction. In some files of the 2007
reduction they do, because the residuals have slipped against the scans: a few scans have none, and
as many values at the end are surplus (Brandt et al. 2021, AJ 162, 230). The repair looks for the
scans whose removal makes the correction vanish.
"""

import math
from itertools import chain, combinations_with_replacement

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.io.tabular.frame import run_starts
from gaia_astrom.observation import design_matrix

# Rounding in the files leaves corrections under these: in mas, or in their own standard errors.
_ROUNDING_MAS, _ROUNDING_SIGMAS = 0.02, 0.03
_MOST_COMBINATIONS = 400_000
_NEIGHBOURS, _CANDIDATES = 8, 40
# The gradient, in standard errors, that the right orbits may leave before the scans are refined.
_NEAR_ENOUGH = 0.1


def hipparcos_design(geometry: FloatArray, n_parameters: int) -> FloatArray:
    """Return the derivatives of the catalogues' model, one row a parameter.

    Its extra terms are g (t² - 0.81) / 2 and ġ t (t² - 1.69) / 6, so that position and proper
    motion are nearly the mission's means.
    """
    design = design_matrix(geometry[:, 1], geometry[:, 2], geometry[:, 3], n_parameters)
    if n_parameters >= 7:
        design[5:7] -= 0.81 / 2 * design[0:2]
    if n_parameters == 9:
        design[7:9] -= 1.69 / 6 * design[3:5]
    return design


def _refit(design: FloatArray, residual: FloatArray, error: FloatArray) -> tuple[FloatArray, ...]:
    """Return the corrections to the five parameters, and their errors."""
    inverse = np.linalg.pinv((design[:5] / error).T)
    return inverse @ (residual / error), np.linalg.norm(inverse, axis=1)


def largest_correction(design: FloatArray, residual: FloatArray, error: FloatArray) -> float:
    """Return the most that a refit moves any of the five parameters, in mas or mas/yr."""
    return float(abs(_refit(design, residual, error)[0]).max())


def fails_refit(design: FloatArray, residual: FloatArray, error: FloatArray) -> bool:
    """Tell whether a refit moves the solution by more than rounding can."""
    correction, sigma = _refit(design, residual, error)
    return bool((abs(correction) > np.maximum(_ROUNDING_MAS, _ROUNDING_SIGMAS * sigma)).any())


def realign(
    geometry: FloatArray, residual: FloatArray, error: FloatArray, n_surplus: int, n_parameters: int
) -> IntArray | None:
    """Return the scans that the residuals belong to, or None if none is needed or passes."""
    n_kept = len(residual) - n_surplus
    residual, error = residual[:n_kept], error[:n_kept]
    good = error > 0
    if n_kept <= 0 or good.sum() <= n_parameters or not 0 < n_surplus <= 30:
        return None
    design = hipparcos_design(geometry, n_parameters)
    # In this basis the gradient of χ² is about the correction, in standard errors.
    basis = np.linalg.svd(design, full_matrices=False)[2] * np.median(error[good])
    pull = np.where(good, residual / error**2, 0.0)
    # Residual k belongs to scan k + s, where s scans before it have none. The gradient is then a
    # constant and one term for each lost scan, which depends only on where that falls.
    sums = np.zeros((n_surplus + 1, n_kept + 1, n_parameters))
    for shift in range(n_surplus + 1):
        sums[shift, 1:] = np.cumsum(basis[:, shift : shift + n_kept].T * pull[:, None], axis=0)
    terms, constant = sums[:-1] - sums[1:], sums[-1, -1]

    scatter = max(1.0, float(np.std(residual[good] / error[good])))
    starts = _best_by_orbit(terms / scatter, constant / scatter, run_starts(geometry[:, 0]))
    refined = [_refine(terms, constant, breaks) for breaks in starts]
    if not refined:
        return None
    breaks = min(refined, key=lambda pair: pair[0])[1]
    rows = np.delete(np.arange(len(geometry)), breaks + np.arange(n_surplus))
    return None if fails_refit(design[:, rows[good]], residual[good], error[good]) else rows


def _best_by_orbit(terms: FloatArray, constant: FloatArray, starts: IntArray) -> list[IntArray]:
    """Return the best few placings of the lost scans, trying each in every orbit.

    The scans of one orbit are almost alike, so which of them is lost can wait. The first and the
    second half of the lost scans are listed separately, and matched by nearest neighbours.
    """
    from scipy.spatial import KDTree

    n_lost, n_places = terms.shape[:2]
    half = n_lost // 2
    if math.comb(len(starts) + n_lost - half - 1, n_lost - half) > _MOST_COMBINATIONS:
        return []

    def placings(lost: IntArray) -> tuple[IntArray, FloatArray]:
        choices = list(combinations_with_replacement(starts.tolist(), len(lost)))
        scans = np.fromiter(chain.from_iterable(choices), int).reshape(len(choices), len(lost))
        # Scans lost from one orbit are neighbours, and share a place among the residuals.
        breaks = np.maximum.accumulate(scans - lost, axis=1).clip(0, n_places - 1)
        return breaks, terms[lost, breaks].sum(axis=1)

    early, early_sum = placings(np.arange(half))
    late, late_sum = placings(np.arange(half, n_lost))
    distance, partner = KDTree(early_sum).query(
        -constant - late_sum, k=_NEIGHBOURS, distance_upper_bound=_NEAR_ENOUGH
    )
    row, rank = np.nonzero(np.isfinite(distance))
    breaks = np.hstack([early[partner[row, rank]], late[row]])
    # The halves must be in order, give or take the scans that one orbit can lose.
    ordered = (np.diff(breaks, axis=1) >= -half).all(axis=1)
    best = np.argsort(distance[row, rank][ordered])[:_CANDIDATES]
    return list(np.maximum.accumulate(breaks[ordered][best], axis=1))


def _refine(terms: FloatArray, constant: FloatArray, breaks: IntArray) -> tuple[float, IntArray]:
    """Move one lost scan at a time to its best place, and return the gradient's size too."""
    n_lost, n_places = terms.shape[:2]
    size = np.inf
    for _ in range(10):
        before = breaks.copy()
        for lost in reversed(range(n_lost)):
            low = breaks[lost - 1] if lost else 0
            high = breaks[lost + 1] + 1 if lost + 1 < n_lost else n_places
            gradient = constant + terms[np.arange(n_lost), breaks].sum(axis=0)
            others = gradient - terms[lost, breaks[lost]]
            sizes = np.linalg.norm(others + terms[lost, low:high], axis=1)
            breaks[lost], size = low + sizes.argmin(), sizes.min()
        if (breaks == before).all():
            break
    return size, breaks
