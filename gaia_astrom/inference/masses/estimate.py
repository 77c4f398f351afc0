"""What `companion_mass` says of a fit, as plain numbers for a survey's row."""

from typing import NamedTuple

import numpy as np

from gaia_astrom.fitting import DETECTION_THRESHOLD, FitSettings, Problem, Solution
from gaia_astrom.inference.intervals import ONE_SIGMA
from gaia_astrom.inference.masses.measured import (
    QUOTED_PROBABILITY,
    is_absorbed,
    measure_mass_function,
)
from gaia_astrom.inference.masses.plain import (
    amrf_class,
    mass_inside,
    mass_interval,
    star_mass_draws,
)
from gaia_astrom.orbits import plain


class Host(NamedTuple):
    """A star's mass and its error in solar masses, its companion's flux ratio, and [Fe/H]."""

    mass: float
    error: float
    flux_ratio: float
    metallicity: float = 0.0


class MassEstimate(NamedTuple):
    """In solar masses: the mass, half of its 68% interval, and the ends of its 90% interval."""

    mass: float
    error: float
    low: float
    high: float
    amrf: float
    amrf_class: str


def estimate_mass(
    problem: Problem, settings: FitSettings, solution: Solution, index: int, host: Host
) -> MassEstimate | None:
    """Weigh one orbit of a fit of astrometry alone; return None if its mass is not measured."""
    detected = solution.false_alarm_probabilities[index] < DETECTION_THRESHOLD
    if not detected or "corrections_only" in solution.flags or is_absorbed(solution, index):
        return None
    function = measure_mass_function(problem, settings, solution, index)
    if function is None:
        return None
    star, stars = host.mass, star_mass_draws(host.mass, host.error, len(function.draws))
    if solution.n_orbits > 1:
        weighed = [x < DETECTION_THRESHOLD or None for x in solution.false_alarm_probabilities]
        star, stars = mass_inside(solution, weighed, index, star, stars)
    masses = plain.companion_mass(function.draws, stars, host.flux_ratio)
    below, above = mass_interval(masses, function.unbounded_share, ONE_SIGMA)
    low, high = mass_interval(masses, function.unbounded_share, QUOTED_PROBABILITY)
    mass = float(plain.companion_mass(function.best, star, host.flux_ratio))
    amrf = float(np.cbrt(function.best / star))
    return MassEstimate(mass, (above - below) / 2, low, high, amrf, amrf_class(amrf))
