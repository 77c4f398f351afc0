"""What a fit with velocities says of the companion's mass and light, in solar masses."""

from statistics import NormalDist

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.joint.size_limit import edge_on_draws, size_limit, standard_draws
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.model import numbered
from gaia_astrom.observation import VelocityOrbit
from gaia_astrom.orbits import Elements, plain

_DRAWS = 64


def _dark_mass(axis: Floats, period: Floats, star_mass: float) -> Floats:
    """Return the companion's mass, given the star's semimajor axis in au and the period in days."""
    return plain.companion_mass(plain.mass_function(axis, period / DAYS_PER_YEAR), star_mass)


def _mass_parameters(solution: Solution, k: int) -> tuple[FloatArray, FloatArray]:
    """Return a0, the parallax, the period and any free ratio, and their covariance."""
    names = (numbered("a0", k), "parallax", numbered("period", k), numbered("photocentre_ratio", k))
    return solution.select(*(name for name in names if name in solution.names))


def mass_upper_limit(
    problem: Problem,
    solution: Solution,
    published: VelocityOrbit | None,
    k: int,
    star_mass: float,
    probability: float,
) -> float:
    """Return the limit of `OrbitFit.mass_upper_limit`."""
    assert solution.velocities is not None
    orbit, parallax = solution.orbits[k], solution.linear[2]
    if solution.velocities.seen_in_astrometry[k]:
        values, covariance = _mass_parameters(solution, k)
        slopes = np.array([1, -1, -2 / 3, -1])[: len(values)] / values
        axis = orbit.a0 / parallax / np.prod(values[3:])
        axis *= np.exp(NormalDist().inv_cdf(probability) * np.sqrt(slopes @ covariance @ slopes))
        return float(_dark_mass(axis, orbit.period, star_mass))

    if published is not None:
        edge_on = edge_on_draws(published, standard_draws(_DRAWS, 5), parallax)
    else:
        unit = orbit._replace(a0=1.0, inclination=np.pi / 2).velocity_amplitude(parallax)
        speed, error = solution.velocities.amplitudes[k], solution.velocities.amplitude_errors[k]
        least = abs(speed + error * standard_draws(_DRAWS, 1)[:, 0]) / unit
        edge_on = Elements(*np.broadcast_arrays(*orbit._replace(a0=least)))
    projection = problem.project(solution.jitter)
    shapes = projection.shapes_of(solution.orbits)
    whole = project_out_orbits(projection, shapes, movable=False)
    rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
    variance = max(1.0, whole.chi2 / (projection.dof - 4 * len(shapes)))
    size = size_limit(problem, rest, edge_on, variance, probability)
    return float(_dark_mass(size / parallax, orbit.period, star_mass))


def flux_ratio(solution: Solution, k: int, star_mass: float) -> tuple[float, float]:
    """Return the value and the error of `OrbitFit.flux_ratio`."""
    values, covariance = _mass_parameters(solution, k)
    a0, parallax, period, ratio = (values * (1 + 1e-6 * np.vstack([np.zeros(4), np.eye(4)]))).T
    q = _dark_mass(a0 / parallax / ratio, period, star_mass) / star_mass
    # The ratio is 1 - S (1 + q) / (q (1 + S)), as in `plain.photocentre_axis`.
    flux = q * (1 - ratio) / (1 + q * ratio)
    slopes = (flux[1:] - flux[0]) / (1e-6 * values)
    return float(flux[0]), float(np.sqrt(slopes @ covariance @ slopes))
