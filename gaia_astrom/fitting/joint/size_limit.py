"""How large an orbit can be that the velocities show and the positions do not."""

from functools import cache

import numpy as np

from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._types import FloatArray
from gaia_astrom._validate import read_only
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.observation import VelocityOrbit
from gaia_astrom.orbits import Elements, plain

_NODES, _SIZES = 48, 120
_REACH = 8.0  # In standard errors of the ellipse.


@cache
def standard_draws(size: int, n_columns: int) -> FloatArray:
    """Return normal deviates that are the same at every call, as nodes for an integral."""
    return read_only(np.random.default_rng(0).standard_normal((size, n_columns)))


def ellipse_design(problem: Problem, orbits: Elements) -> FloatArray:
    """Return the positions' derivatives by A, B, F and G, of shape (orbits, 4, rows)."""
    days, angle = problem.arrays.days, problem.arrays.scan_angle
    each = orbits.against(days)
    x, y = plain.plane_position(each.mean_anomaly(days), each.eccentricity)
    north, east = np.cos(angle), np.sin(angle)
    return np.stack([x * north, x * east, y * north, y * east], axis=-2)


def ellipse_equations(
    problem: Problem, projection: Projection, orbits: Elements
) -> tuple[FloatArray, FloatArray]:
    """Return the normal equations of A, B, F and G, for each of many orbits."""
    columns = projection.noise.whiten(ellipse_design(problem, orbits))
    rows = slice(len(problem.arrays.days))
    absorbed, whole = columns @ projection.basis[:, rows].T, columns @ columns.transpose(0, 2, 1)
    ridge = 1e-13 * np.trace(whole, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] * np.eye(4)
    normal = whole - absorbed @ absorbed.transpose(0, 2, 1) + ridge
    return normal, columns @ projection.residuals[rows]


def edge_on_draws(published: VelocityOrbit, offsets: FloatArray, parallax: float) -> Elements:
    """Return edge-on orbits whose five elements are so many errors from the published ones."""
    period, ecc, time, omega, speed = (published.values + published.sigmas * offsets).T
    period, ecc = period.clip(0.1 * published.values[0]), ecc.clip(0, MAX_ECCENTRICITY)
    unit = Elements(*np.broadcast_arrays(period, ecc, time, 1.0, np.pi / 2, omega, 0.0))
    return unit._replace(
        a0=speed.clip(1e-3 * published.values[4]) / unit.velocity_amplitude(parallax)
    )


def size_limit(
    problem: Problem, projection: Projection, edge_on: Elements, variance: float, probability: float
) -> float:
    """Return the upper limit on a0, in mas, under a flat prior above the edge-on size.

    ``edge_on`` holds draws of the velocity orbit, which are averaged over with Ω and the sense.
    Where nothing gives K, they have no size, and their own inclinations.
    """
    normal, right = (x / variance for x in ellipse_equations(problem, projection, edge_on))
    best = np.linalg.solve(normal, right[..., np.newaxis])[..., 0]
    error = np.linalg.eigvalsh(normal)[:, 0].clip(1e-300) ** -0.5
    reach = np.max(np.linalg.norm(best, axis=1) + _REACH * error)
    # Steps that grow serve an ellipse whose directions are unequally well measured.
    edges = reach * np.append(0.0, np.geomspace(1e-4, 1, _SIZES))
    nodes = np.linspace(0, 2 * np.pi, _NODES, endpoint=False)[:, np.newaxis, np.newaxis]
    log_density = []
    for draw, (least, omega) in enumerate(zip(edge_on.a0, edge_on.arg_periastron, strict=True)):
        size = least + (edges[1:] + edges[:-1]) / 2
        tilt = np.arcsin(least / size) if least else np.full(_SIZES, edge_on.inclination[draw])
        both_senses = np.array([tilt, np.pi - tilt if least else tilt])
        ellipse = np.stack(plain.thiele_innes(size, both_senses, omega, nodes), -1)
        log_density.append(np.sum(ellipse * (right[draw] - ellipse @ normal[draw] / 2), axis=-1))
    weights = np.exp(log_density - np.max(log_density)).sum(axis=(1, 2)) * np.diff(edges)
    sizes = (edge_on.a0[:, np.newaxis] + edges[1:]).ravel()
    order = sizes.argsort()
    share = np.cumsum(weights.ravel()[order]) / weights.sum()
    return float(np.interp(probability, share, sizes[order]))
