"""Checks of a joint fit: that both kinds of data show the orbit, and agree about it."""

from gaia_astrom.fitting import FLAGS, goodness_of_fit, is_constrained, model_of, weighed_orbits
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, Outcome, judge, skip
from gaia_astrom.model import numbered

_NONE, NO_ASTROMETRY = "the fit has no velocities", "the fit has no epoch astrometry"


def velocities(case: Case) -> Check:
    """Fail a fit whose velocities contradict its astrometry."""
    fit = case.fit
    if fit.velocities is None or not model_of(fit).on_sky:
        return skip(_NONE if fit.velocities is None else NO_ASTROMETRY)
    advice = (
        "Add any other planet's VelocityOrbit to rv, or fit the velocities themselves."
        if fit.velocity_orbits
        else 'Try rv_amplitude="free" or n_orbits=2.'
    )
    message = (
        "The radial velocities contradict the astrometry: no one orbit with a dark companion fits "
        "both. A luminous companion, such as a twin, does this, and so do a second companion and "
        f"a wrong unit or time origin. {advice}"
    )
    raised = "velocities_disagree" in fit.flags
    return judge("flagged velocities_disagree", raised, "<", 1, "fail", message)


def agreement(case: Case) -> Check:
    """Fail a fit that another data set contradicts, or that needs a star of impossible mass."""
    fit = case.fit
    if not fit.solution.other_chi2:
        return skip("the fit has only epoch astrometry and velocities")
    name, chi2, size = max(fit.solution.other_chi2, key=lambda each: goodness_of_fit(*each[1:]))
    raised: list[str] = [
        flag for flag in ("data_disagree", "implausible_mass") if flag in fit.flags
    ]
    part = fit.solution.velocities
    if part and "velocity_scatter" in fit.flags and max(part.jitter) > max(part.amplitudes) / 2:
        raised.append("velocity_scatter")  # Something else than this orbit moves the star.
    message = " ".join(f"The fit is flagged {flag}: {FLAGS[flag]}." for flag in raised)
    message += f" The worst fitted is {name}, with χ² = {chi2:.1f} for {size} numbers."
    return judge("flags of disagreement", len(raised), "<", 1, "fail", message)


def seen_in_astrometry(case: Case) -> Check:
    """Fail an orbit that only the velocities show: its size and its mass are not measured."""
    if case.fit.velocities is None or not model_of(case.fit).on_sky:
        return skip(_NONE if case.fit.velocities is None else NO_ASTROMETRY)
    unseen = not weighed_orbits(case.fit)[case.index]
    message = f"Only the velocities show this orbit: {FLAGS['upper_limit_only']}."
    return judge("flagged upper_limit_only", unseen, "<", 1, "fail", message)


def measured_period(case: Case) -> Check:
    """Fail an orbit whose period is not measured; only warn if the companion itself is seen."""
    outcome: Outcome = "warn" if model_of(case.fit).orbits[case.index].identified else "fail"
    loose = not is_constrained(case.fit.solution, numbered("period", case.index))
    message = (
        "The period is not constrained, so the elements are not measured: see sample_posterior."
    )
    return judge("periods not constrained", loose, "<", 1, outcome, message)


def dark_companion(case: Case) -> Check:
    """Warn if a freed velocity amplitude is not that of a dark companion."""
    name, fit = numbered("photocentre_ratio", case.index), case.fit
    if name not in fit.parameter_names:
        return skip('the fit has no rv_amplitude="free"')
    ratio, error = fit.parameter_values[fit.parameter_names.index(name)], case.error(name)
    cause = (
        "so the companion is luminous, and heavier than it seems: see fit.flux_ratio"
        if ratio < 1
        else "which no companion's light explains unless it outshines the star"
    )
    message = (
        f"The photocentre moves {ratio:.3g} ± {error:.2g} times as far as the velocities say that "
        f"the star does, {cause}."
    )
    return judge("photocentre_ratio from 1 (σ)", abs(ratio - 1) / error, "<", 3, "warn", message)
