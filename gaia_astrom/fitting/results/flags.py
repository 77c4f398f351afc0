"""Reasons for care that a fit reports about itself."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting.astrometric.false_alarms import goodness_of_fit
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.orbits import Elements

#: Every flag that a fit can carry, and what it means.
FLAGS: Mapping[str, str] = MappingProxyType(
    {
        "period_beyond_span": "the data cover less than one orbit, so formal errors mislead",
        "period_near_one_year": "the orbit and the parallax can absorb each other",
        "period_at_range_edge": "the minimum is on the edge of period_range; widen it",
        "extreme_eccentricity": "e is over 0.97, so the orbit may rest on a few measurements",
        "crossing_orbits": "two orbits cross, so the system is unlikely to be stable",
        "poor_fit": 'the residuals are too large for the errors; try noise="robust", '
        'jitter="fit" or n_orbits=2',
        "rival_periods": "other periods fit nearly as well; see .alternatives",
        "outliers": 'some rows fit no orbit; see .outliers, outliers="drop" and noise="robust"',
        "outliers_dropped": "the rows in .outliers were left out",
        "outliers_widened": "the rows in .outliers had their errors widened",
        "large_scatter": "the residuals are over twice the stated errors, and the robust fit took "
        "that for noise; there may be another signal, so try n_orbits=2",
        "corrections_only": "parallax and proper motion are corrections to a catalogue's",
        "node_ambiguous": "the velocities cannot tell (ω, Ω) from (ω + 180°, Ω + 180°)",
        "upper_limit_only": "the astrometry does not show the orbit, so a0, inclination, "
        "node_angle and the mass are not measured; see .mass_upper_limit",
        "velocities_disagree": "the velocities contradict the astrometry; check their unit and "
        'times, or, with measured velocities, try rv_amplitude="free" or n_orbits=2',
        "velocity_scatter": "the orbit leaves much of the velocities' scatter to their jitter; "
        "they may contradict it, or hold another signal",
        "velocity_outlier": "the rows in .velocities.outliers fit no orbit and were left out, or "
        "else an orbit rests on one velocity; see plot.velocities",
        "short_period_in_velocities": "the velocities hold a signal below period_range, at "
        ".velocities.short_period, which the fit takes for noise",
        "at_end_of_prior": "a parameter is at an end of its prior, so formal errors mislead",
        "priors_disagree": "the data fit far better without one of the priors",
        "data_disagree": "one data set fits the joint orbit poorly, so it contradicts the others "
        "or understates its errors; check its units, its columns and its star",
        "implausible_mass": "the star's mass comes out as no star's; check the parallax, and the "
        "unit of the positions",
        "total_mass_only": "the images give only the pair's total mass, so its division is the "
        "prior's; quote the posterior's total_mass",
        "companion_may_shine": "the companion is heavy enough to shine, but is taken to be dark; "
        'if it is a star, use rv_amplitude="free" with velocities or a prior on star_mass',
        "companion_may_outshine": "if the companion is the brighter, the node is 180° wrong; give "
        "the brighter one as the star",
        "overlap_removed": "part of a catalogue's row was left out, as it would have counted twice",
        "single_velocity": "an instrument has one point, which its offset absorbs",
        "period_near_span": "the data may cover less than one orbit, so longer periods fit better "
        "than the formal errors say; use sample_posterior",
    }
)

_NEAR_ONE_YEAR = 0.1  # In cycles a year: half of what five years of data resolve.
_EXTREME_ECCENTRICITY = 0.97
POOR_FIT = 4.0  # In F2: a right model exceeds it three times in 100,000.


def orbit_flags(orbits: Sequence[Elements], span: float, settings: FitSettings) -> dict[str, bool]:
    """Say which flags the elements raise, given the time span in years."""
    lowest, highest = settings.frequency_range
    margin = min(0.5 / (settings.oversample * span), 0.01 * (highest - lowest))
    frequencies = [DAYS_PER_YEAR / orbit.period for orbit in orbits]
    return {
        "period_beyond_span": min(frequencies) * span < 1,
        "period_near_one_year": any(abs(f - 1) < _NEAR_ONE_YEAR for f in frequencies),
        "period_at_range_edge": min(frequencies) < lowest + min(margin, 0.01 * lowest)
        or max(frequencies) > highest - margin,
        "extreme_eccentricity": any(o.eccentricity > _EXTREME_ECCENTRICITY for o in orbits),
        "crossing_orbits": any(_cross(*pair) for pair in pairwise(sorted(orbits))),
    }


def flags_of(raised: Mapping[str, object]) -> tuple[str, ...]:
    """Return the names of the flags that hold."""
    return tuple(flag for flag, holds in raised.items() if holds)


def _cross(inner: Elements, outer: Elements) -> bool:
    """Say whether the inner apastron passes the outer periastron, by Kepler's third law."""
    axis_ratio = (inner.period / outer.period) ** (2 / 3)
    return bool(axis_ratio * (1 + inner.eccentricity) >= 1 - outer.eccentricity)


def largest_error_scale(dof: int) -> float:
    """Return the largest scatter, over the stated errors, that may be put down to them."""
    return 2 * (1 + 3 / math.sqrt(2 * max(dof, 1)))


def is_poor_fit(chi2: float, dof: int) -> bool:
    """Say whether χ² is too large for the errors."""
    return goodness_of_fit(chi2, max(dof, 1)) > POOR_FIT
