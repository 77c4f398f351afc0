"""Whether the astrometry agrees with velocities, measured or published, and the flags if not."""

from collections.abc import Sequence

import numpy as np

from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.refine import Estimate
from gaia_astrom.fitting.results.flags import flags_of, is_poor_fit, orbit_flags
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import numbered
from gaia_astrom.orbits import Elements

# Rises in -2 ln L that agreeing data exceed about once in 100,000: of the two ties between the
# ellipse and the velocities, and of all seven elements.
TIES_BROKEN, ORBIT_DISPLACED = 23.0, 35.0


def fitted_rows(problem: Problem, alone: Solution) -> Problem:
    """Return the rows that the fit of the astrometry alone used, with any robust noise."""
    return _kept_rows(problem, alone).reweighted(alone.noise)


def _kept_rows(problem: Problem, alone: Solution) -> Problem:
    if "outliers_dropped" not in alone.flags:
        return problem
    return problem.take(np.delete(np.arange(len(problem.arrays.days)), alone.outliers))


def excess_variance(alone: Solution) -> float:
    """Return by how much the positions' errors are too small, as a factor on χ²."""
    return max(1.0, alone.chi2 / alone.dof)


def astrometric_gains(
    whole: Problem, alone: Solution, orbits: Sequence[Elements], projection: Projection, chi2: float
) -> tuple[float, float, bool]:
    """Compare orbits with the single star, and with the orbits that the astrometry prefers.

    Return the positions' Δχ² with the stated errors, their gain in ln L, and whether the orbits
    fit them clearly worse than their own do. ``chi2`` is the orbits' in ``projection``.
    """
    stated, own_noise = chi2, fitted_rows(whole, alone).noise(alone.jitter)
    problem = _kept_rows(whole, alone)
    if alone.noise is not None or not np.array_equal(
        projection.noise.weight, problem.noise().weight
    ):
        left = problem.residuals(np.zeros(len(problem.names)), orbits)
        stated = problem._replace(arrays=problem.arrays._replace(position=left)).project().chi2
    loss = chi2 + projection.noise.log_determinant - alone.chi2 - own_noise.log_determinant
    allowed = (ORBIT_DISPLACED + 12 * (alone.n_orbits - 1)) * excess_variance(alone)
    displaced = max(alone.false_alarm_probabilities) < DETECTION_THRESHOLD and loss > allowed
    gain = alone.delta_log_likelihood - loss / 2
    return alone.single_star_chi2 - stated, float(gain), bool(displaced)


def node_bound(fit: Estimate, k: int) -> float:
    """Return the log odds against the other node that Ω's formal error alone allows.

    An angle known to σ is that of a vector 1 / σ errors long, which can turn by way of zero.
    """
    place = fit.names.index(numbered("node_angle", k))
    return 1 / (2 * float(fit.covariance[place, place]) + 1e-300)


def with_flags(
    solution: Solution, part: VelocitySolution, span: float, settings: FitSettings, **raised: bool
) -> Solution:
    """Return the solution with its velocities, and with flags in place of the astrometry's own."""
    if raised["velocities_disagree"]:  # Odds between two models that both fail mean nothing.
        part = part._replace(node_log_odds=(0.0,) * solution.n_orbits)
    found = [chance < DETECTION_THRESHOLD for chance in solution.false_alarm_probabilities]
    raised = {
        "poor_fit": is_poor_fit(solution.chi2, solution.dof) | raised.pop("poor_fit", False),
        "rival_periods": len(solution.rivals) > 0,
        "node_ambiguous": not all(part.nodes_settled),
        "upper_limit_only": any(
            (real or not part.jitter) and not seen
            for real, seen in zip(found, part.seen_in_astrometry, strict=True)
        ),
        **raised,
    }
    kept = {flag: True for flag in solution.flags if flag.startswith(("outliers", "large_"))}
    flags = flags_of(orbit_flags(solution.orbits, span, settings) | kept | raised)
    return solution._replace(flags=flags, velocities=part)
