"""The stages of the fast search in one call, so that a thread takes the GIL only at its end."""

import numpy as np

from gaia_astrom._kernels.jit import kernel
from gaia_astrom._kernels.refine import Limits
from gaia_astrom._kernels.screen import merge_visits, screen_circular
from gaia_astrom._kernels.search import descend_from, scan_peaks


def search_stages(
    data: np.ndarray,
    order: np.ndarray,
    grid: tuple[float, float, int],
    chi2: float,
    limits: Limits,
    tables: np.ndarray,
    trials: np.ndarray,
    effort: int,
) -> np.ndarray:
    """Return the minima, given the screen's first frequency, step and size."""
    lowest, step, size = grid
    times, weights = merge_visits(data, order, limits[1])
    shares = screen_circular(times, weights, lowest, step, size)
    starts = scan_peaks(times, weights, (lowest, step), shares, chi2, tables, trials, effort)
    return descend_from(data, starts, chi2, limits, effort)


search_at_once = kernel(search_stages)
