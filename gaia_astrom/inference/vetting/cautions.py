"""Checks that warn, and seldom more: true orbits trip them too."""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting import FLAGS, POOR_FIT, model_of
from gaia_astrom.inference.masses.plain import amrf_limits, mass_function
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.diagnostics import LARGEST_R_HAT
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, Outcome, judge, skip

# In cycles a year: harmonics of the year, and their beats with Gaia's precession at 5.8 and twice
# that, where a signal that depends on the scan angle shows up (Holl et al. 2023, A&A 674, A25).
_YEARLY_LINES = np.array([2.0, 3.0, 4.0])
_GAIA_LINES = np.concatenate([_YEARLY_LINES, 5.8 + np.arange(-2, 3), 11.6 + np.arange(-1, 2)])
_GAIA_BEGAN = 14.5 * DAYS_PER_YEAR
_ALIAS_CYCLES = 0.5
_YEAR_WIDTH = 0.1
_WELL_MEASURED_TILT = np.radians(5)
_FLAGS_PASSED_ON = (
    "period_at_range_edge",
    "extreme_eccentricity",
    "large_scatter",
    "crossing_orbits",
    "corrections_only",
    "node_ambiguous",
    "velocity_scatter",
    "velocity_outlier",
    "single_velocity",
    "period_near_span",
    "short_period_in_velocities",
    "at_end_of_prior",
    "priors_disagree",
    "overlap_removed",
    "total_mass_only",
    "companion_may_shine",
    "companion_may_outshine",
)


def one_year(case: Case) -> Check:
    """Warn of a period that the parallax can absorb."""
    shift = case.parallax - case.fit.solution.single_star_values[2]
    message = (
        f"The period, {case.elements.period:.4g} d, is near one year, so the orbit and the "
        f"parallax absorb each other. The parallax moved by {shift:+.2g} mas from the single-star "
        "value."
    )
    distance = abs(case.frequency - 1)
    return judge("cycles a year from one year", distance, ">", _YEAR_WIDTH, "warn", message)


def straight_line(case: Case) -> Check:
    """Warn of motion along a line, which needs no orbit. Fail it if it claims a compact object."""
    inclination, error = case.robust_estimate("inclination")
    if case.is_known or error > _WELL_MEASURED_TILT:
        return skip(
            "the orbit is known from other data, or its inclination is not measured well enough"
        )
    message = (
        "The motion is along a straight line. An edge-on orbit does that, but so does a periodic "
        "variable in an unresolved pair: compare the period with the light curve's."
    )
    distance = abs(inclination - np.pi / 2) / error
    outcome: Outcome = "warn"
    if _needs_compact_object(case):
        outcome = "fail"
        message += " As an orbit it would need a compact object, which takes velocities to confirm."
    return judge("inclination from 90° (σ)", distance, ">", 3, outcome, message)


def _needs_compact_object(case: Case) -> bool:
    if not case.has_parallax:
        return False
    value = mass_function(case.elements.period, case.elements.a0, case.parallax)
    return bool(np.cbrt(value / (case.star_mass or 1.0)) > amrf_limits()[1])


def alias(case: Case) -> Check:
    """Warn of a period that the scanning law favours."""
    days = case.fit.obs.arrays.days
    lines = _GAIA_LINES if days.max() > _GAIA_BEGAN else _YEARLY_LINES
    line = lines[abs(lines - case.frequency).argmin()]
    cycles = abs(line - case.frequency) * np.ptp(days) / DAYS_PER_YEAR
    message = (
        f"The period, {case.elements.period:.4g} d, is near {DAYS_PER_YEAR / line:.1f} d, an alias "
        "of the scanning law at which scan-angle signals appear. True orbits have such periods too."
    )
    return judge(
        "cycles of drift from the nearest alias", cycles, ">", _ALIAS_CYCLES, "warn", message
    )


def coverage(case: Case) -> Check:
    """Warn of an orbit that the data do not cover."""
    period, fit = case.elements.period, case.fit
    if case.index < len(fit.velocity_orbits):
        return skip("the period is a published one")
    spans = [x.arrays.days for x in fit.observations]
    spans += [days for x in model_of(fit).terms if x.name != "astrometry" for days in x.spells]
    lap = np.linspace(0, period, 1000, endpoint=False)
    share = np.any([(lap - days.min()) % period <= np.ptp(days) for days in spans], axis=0).mean()
    message = (
        f"The period exceeds the time span{' of each data set' * (len(spans) > 1)}, and only "
        f"{share:.0%} of the orbit is covered. Formal errors mislead on a partial arc: use "
        "sample_posterior."
    )
    return judge("share of the orbit within the time span", share, ">", 0.99, "warn", message)


def rival_periods(case: Case) -> Check:
    """Warn of other periods that fit nearly as well."""
    rivals = case.fit.solution.rivals
    periods = "; ".join(" and ".join(f"{x:.4g} d" for x in rival[:, 0]) for rival in rivals[:3])
    message = f"Other periods fit nearly as well: {periods}. See fit.alternatives."
    return judge("periods that fit nearly as well", len(rivals), "<", 1, "warn", message)


def goodness_of_fit(case: Case) -> Check:
    """Warn of residuals that are too large for the errors."""
    value = case.fit.goodness_of_fit
    message = f"The fit is poor (F2 = {value:.1f}): {FLAGS['poor_fit']}."
    return judge("F2", value, "<", POOR_FIT, "warn", message)


def convergence(posterior: Posterior) -> Check:
    """Warn of chains that disagree. That spoils the intervals, but the orbit may still be real."""
    message = (
        "The posterior's chains have not converged, so its intervals may be wrong. Sample it again "
        "with a larger max_steps, or a narrower period_range."
    )
    return judge(
        "largest r_hat", max(posterior.r_hat.values()), "<", LARGEST_R_HAT, "warn", message
    )


def flags(case: Case) -> Check:
    """Pass on the fit's flags that no other check covers."""
    raised = [flag for flag in case.fit.flags if flag in _FLAGS_PASSED_ON]
    message = " ".join(f"The fit is flagged {flag}: {FLAGS[flag]}." for flag in raised)
    return judge("other flags of the fit", len(raised), "<", 1, "warn", message)
