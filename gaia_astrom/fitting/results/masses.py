"""What a fit says of its companions' masses and light, to first order, in solar masses."""

from collections.abc import Sequence

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.model import System, numbered
from gaia_astrom.observation import propagate
from gaia_astrom.orbits import plain


def dark_mass(axis: Floats, period: Floats, inside: Floats) -> Floats:
    """Return a companion's mass, given the star's semimajor axis in au and the period in days."""
    return plain.companion_mass(plain.mass_function(axis, period / DAYS_PER_YEAR), inside)


def masses_inside(system: System, weighed: Sequence[bool | None], star: Floats) -> list[Floats]:
    """Return for each orbit the mass of the star and of the companions of shorter period.

    An orbit that is not ``weighed`` counts with its least mass, or with none if that is None.
    """
    years = [orbit.period / DAYS_PER_YEAR for orbit in system.orbits]
    axes = [0.0 if x is None else system.star_axis(k, edge_on=not x) for k, x in enumerate(weighed)]
    functions = list(map(plain.mass_function, axes, years))
    return [each.inside for each in plain.jacobi_masses(star, years, functions)]


def mass_parameters(solution: Solution, k: int) -> tuple[FloatArray, FloatArray]:
    """Return a0, the parallax, the period and any free ratio, and their covariance."""
    names = (numbered("a0", k), "parallax", numbered("period", k), numbered("photocentre_ratio", k))
    return solution.select(*(name for name in names if name in solution.names))


def flux_ratio(solution: Solution, k: int, inside: float) -> tuple[float, float]:
    """Return the value and the error of `OrbitFit.flux_ratio`."""

    def flux(values: FloatArray) -> FloatArray:
        a0, parallax, period, ratio = values
        q = dark_mass(a0 / parallax / ratio, period, inside) / inside
        # The ratio is 1 - S (1 + q) / (q (1 + S)), as in `plain.photocentre_axis`.
        return np.array([q * (1 - ratio) / (1 + q * ratio)])

    value, variance = propagate(flux, *mass_parameters(solution, k))
    return value.item(), np.sqrt(variance).item()
