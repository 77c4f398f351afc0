"""Whether the astrometry agrees with velocities, measured or published, and the flags if not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.general.least_squares import Estimate
from gaia_astrom.fitting.joint.evidence import Evidence
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.results.flags import flags_of, is_poor_fit, orbit_flags
from gaia_astrom.fitting.results.printing import is_constrained
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.fitting.settings import MAX_ORBITS, FitSettings
from gaia_astrom.model import numbered
from gaia_astrom.orbits import Elements

# Rises in -2 ln L that agreeing data exceed about once in 100,000: of the two ties between the
# ellipse and the velocities, and of all seven elements.
TIES_BROKEN, ORBIT_DISPLACED = 23.0, 35.0
# A jitter is remarked on if it exceeds both so many stated errors and this share of K.
_SCATTER_ERRORS, _SCATTER_SHARE = 5.0, 0.25


def solve_alone(whole: Problem, settings: FitSettings) -> Solution:
    """Fit the astrometry by itself, with as many of the orbits as its search takes."""
    if isinstance(settings.n_orbits, int):
        whole.require_epochs(settings.n_orbits)
        settings = replace(settings, n_orbits=min(settings.n_orbits, MAX_ORBITS))
    return solve(whole, settings)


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


def velocity_scatter(series: VelocitySeries, part: VelocitySolution) -> tuple[bool, bool]:
    """Say whether the fitted jitters are suspiciously large, and whether they hide a misfit."""
    jitter, largest = np.array(part.jitter), max(part.amplitudes)
    scatter = np.maximum(_SCATTER_ERRORS * series.typical, _SCATTER_SHARE * largest)
    scattered = series.is_free and bool(np.any(jitter > scatter))
    # An orbit as large as the velocities' scatter has to explain some of it.
    return scattered, scattered and part.delta_chi2 < 0 and largest > jitter.max() / 2


def span_showing(days: tuple[FloatArray, FloatArray], evidence: Evidence) -> float:
    """Return in years the span of the positions or velocities that show an orbit, or of both."""
    shown = evidence.seen_in_astrometry, evidence.seen_in_velocities
    chosen = [x for x, shows in zip(days, shown, strict=True) if shows or not any(shown)]
    return max(float(np.ptp(np.concatenate(chosen))), 1.0) / DAYS_PER_YEAR


def _may_exceed(solution: Solution, k: int, span: float) -> bool:
    """Say whether a period is within the span in years, but by less than three formal errors."""
    (period,), variance = solution.select(numbered("period", k))
    return bool(0 <= span * DAYS_PER_YEAR - period < 3 * np.sqrt(variance.item()))


def with_flags(
    solution: Solution, spans: Sequence[float], ranges: Sequence[FitSettings], **raised: bool
) -> Solution:
    """Return the solution with flags in place of the astrometry's own.

    Each orbit has its span, and settings with the range of period that it was searched in.
    """
    flags = orbit_flags(solution.orbits, max(spans), ranges[0])
    each = list(map(orbit_flags, ([orbit] for orbit in solution.orbits), spans, ranges))
    flags |= {name: any(x[name] for x in each) for name in flags if name != "crossing_orbits"}
    flags |= {flag: True for flag in solution.flags if flag.startswith(("outliers", "large_"))}
    flags["poor_fit"] = is_poor_fit(solution.chi2, solution.dof) | raised.pop("poor_fit", False)
    flags["period_near_span"] = any(_may_exceed(solution, k, x) for k, x in enumerate(spans))
    flags["rival_periods"] = len(solution.rivals) > 0
    part = solution.velocities
    flags["period_near_one_year"] &= bool(solution.linear_names)  # Only epochs confuse the two.
    if part is not None and "a0" in solution.names:
        # Odds mean nothing between two models that both fail. Nor do they at one point of a long
        # valley in period, along which the node turns unless further data hold it.
        flagged, odds = solution._replace(flags=flags_of(flags)), list(part.node_log_odds)
        for k in range(solution.n_orbits):
            held = solution.other_chi2 or is_constrained(flagged, numbered("period", k))
            if raised["velocities_disagree"] or not held:
                odds[k] = 0.0
        part = part._replace(node_log_odds=tuple(odds))
        flags["node_ambiguous"] = not all(part.nodes_settled)
    return solution._replace(flags=flags_of(flags | raised), velocities=part)
