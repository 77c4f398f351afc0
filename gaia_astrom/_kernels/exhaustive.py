"""The search of Perryman et al. (2014), Appendix A: Nelder–Mead in (u, v) at every frequency."""

import math

import numpy as np

from gaia_astrom._kernels.allocation import zeros
from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._kernels.jit import compact, inline
from gaia_astrom._kernels.keplerian import workspace
from gaia_astrom._kernels.refine import Limits, objective

Vertex = tuple[float, float, float]  # The objective, u and v.

_TOLERANCE = 0.01  # On the spread of the objective over the simplex.
_MAX_STEPS = 150


@inline
def _set_shape(orbit: np.ndarray, u: float, v: float) -> None:
    """Invert Perryman et al. (2014), eq. A6."""
    radius = math.sqrt(u * u + v * v)
    orbit[0, 1], orbit[0, 2] = min(radius / (1.0 + radius), MAX_ECCENTRICITY), math.atan2(v, u)


@compact
def _vertex(state: tuple, u: float, v: float) -> Vertex:
    work, first, orbit, triangle, limits = state
    _set_shape(orbit, u, v)
    return objective(work, first, orbit, triangle, limits), u, v


@inline
def _towards(state: tuple, u: float, v: float, vertex: Vertex, share: float) -> Vertex:
    return _vertex(state, u + share * (vertex[1] - u), v + share * (vertex[2] - v))


@compact
def _nelder_mead(state: tuple) -> Vertex:
    """Minimise over (u, v), from a triangle about the circular orbit."""
    best, middle = _vertex(state, 0.6, 0.0), _vertex(state, -0.3, 0.5)
    worst = _vertex(state, -0.3, -0.5)
    for _ in range(_MAX_STEPS):
        if middle[0] < best[0]:
            best, middle = middle, best
        if worst[0] < middle[0]:
            middle, worst = worst, middle
        if middle[0] < best[0]:
            best, middle = middle, best
        if worst[0] - best[0] < _TOLERANCE:
            break
        u, v = 0.5 * (best[1] + middle[1]), 0.5 * (best[2] + middle[2])
        reflected = _towards(state, u, v, worst, -1.0)
        if reflected[0] < best[0]:
            expanded = _towards(state, u, v, worst, -2.0)
            worst = expanded if expanded[0] < reflected[0] else reflected
        elif reflected[0] < middle[0]:
            worst = reflected
        else:
            contracted = _towards(state, u, v, worst, -0.5 if reflected[0] < worst[0] else 0.5)
            if contracted[0] < min(reflected[0], worst[0]):
                worst = contracted
            else:
                middle = _towards(state, best[1], best[2], middle, 0.5)
                worst = _towards(state, best[1], best[2], worst, 0.5)
    return best


@compact
def profile(data: np.ndarray, frequencies: np.ndarray, limits: Limits) -> np.ndarray:
    """Return a row (f, e, M₀, objective) for each frequency."""
    orbit = zeros((1, 3))
    work, triangle = workspace(data, orbit.shape[0])
    rows = zeros((frequencies.size, 4))
    for j in range(frequencies.size):
        orbit[0, 0] = frequencies[j]
        value, u, v = _nelder_mead((work, data.shape[0], orbit, triangle, limits))
        _set_shape(orbit, u, v)
        rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3] = (
            orbit[0, 0],
            orbit[0, 1],
            orbit[0, 2],
            value,
        )
    return rows
