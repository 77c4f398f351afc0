"""Checks that the orbit explains the data, and that they measure its period and its size."""

import math
from dataclasses import replace

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting import largest_error_scale, project_out_orbits
from gaia_astrom.inference.masses.measured import is_absorbed
from gaia_astrom.inference.vetting.case import SAME_PERIOD, Case
from gaia_astrom.inference.vetting.verdict import Check, judge, skip

_LARGEST_RESIDUALS = 1 / 3  # Of the signal.
_UNLIKELY = 2 * math.log(100)  # In -2 ln L.
_LONGER = 1.5
# The lead that an orbit needs over longer ones. A longer one can imitate a closed orbit only if its
# periastron falls just so, whereas the period of an open arc is an extrapolation.
_LEAD_IF_CLOSED, _LEAD_IF_OPEN = 3.0, 25.0
_LARGEST_SHIFT = 0.1  # In ln P.
_BY_VELOCITIES = "velocities or priors give the period"


def residuals(case: Case) -> Check:
    """Fail an orbit that leaves residuals that are large beside the errors and beside itself."""
    account, test = case.explanation, case.test
    limit = largest_error_scale(account.dof)
    if account.fits:
        return judge("residuals over the errors", account.error_scale, "<", limit, "fail")
    before = project_out_orbits(account.projection, test.others)
    gain = before.chi2 - project_out_orbits(before, test.shape, movable=False).chi2
    share = math.sqrt(len(account.robust.visits) / max(gain, 1e-300))
    message = (
        f"The orbit does not explain the data: its residuals are {account.error_scale:.3g} times "
        f"the errors and {share:.0%} of its own signal, and neither an acceleration nor a second "
        "orbit removes them. The star may be a partly resolved pair, be disturbed, or have more "
        'companions, which n_orbits="auto" looks for.'
    )
    if not case.is_covered_twice:  # Whatever is left out can then set the period.
        return judge("residuals over the errors", account.error_scale, "<", limit, "fail", message)
    return judge("residuals over the signal", share, "<", _LARGEST_RESIDUALS, "fail", message)


def further_signal(case: Case) -> Check:
    """Warn of an acceleration or another orbit that the fit leaves in its residuals."""
    addition, n_orbits = case.explanation.addition, case.fit.solution.n_orbits
    message = (
        f"The residuals hold {addition}, which biases the elements. The orbit was tested beside it."
    )
    if n_orbits < 3:
        message += (
            f" Fit again with n_orbits={n_orbits + 1}, and expect the new orbit to fail its own "
            "checks if the data cover little of it."
        )
    return judge("further signals", bool(addition), "<", 1, "warn", message)


def unexplained_scatter(case: Case) -> Check:
    """Warn that a star with no detected orbit is still not quiet."""
    if case.fit.detected:
        return skip("an orbit is detected")
    account = case.explanation
    message = (
        f"No orbit is detected, but the scatter is {account.error_scale:.2g} times the errors even "
        'with one. Several companions can hide each other: try n_orbits="auto".'
    )
    limit = largest_error_scale(account.dof)
    return judge("residuals over the errors", account.error_scale, "<", limit, "warn", message)


def stable_period(case: Case) -> Check:
    """Fail an orbit whose period moves once the noise, and any further signal, are fitted."""
    if case.test.known:
        return skip(_BY_VELOCITIES)
    frequency, account = case.test.shape[0, 0], case.explanation
    limit = min(_LARGEST_SHIFT, SAME_PERIOD / (case.frequency * account.robust.stated.span))
    cause, advice = "robust noise", 'noise="robust"'
    if account.addition:
        cause, advice = account.addition, "one more orbit"
    message = (
        f"The period moves from {case.elements.period:.4g} d to {DAYS_PER_YEAR / frequency:.4g} d "
        f"with {cause}. Fit again with {advice}."
    )
    shift = abs(math.log(frequency / case.frequency))
    return judge("shift of ln P with robust noise", shift, "<", limit, "fail", message)


def unique_period(case: Case) -> Check:
    """Fail an orbit if one at another period is at least a hundredth as likely."""
    if case.test.known:
        return skip(_BY_VELOCITIES)
    minima, own = case.robust_minima(case.settings)
    apart = abs(minima[:, 0] - case.test.shape[0, 0]) * case.test.background.span > SAME_PERIOD
    frequency, *_, excess = minima[apart][0] if apart.any() else (math.nan, math.inf)
    message = (
        f"The period is not measured: an orbit of {DAYS_PER_YEAR / frequency:.4g} d fits "
        f"{'better' if excess < own else 'nearly as well'}. sample_posterior weighs the two."
    )
    return judge("rise in -2 ln L at another period", excess - own, ">", _UNLIKELY, "fail", message)


def wider_search(case: Case) -> Check:
    """Fail an alias: an orbit that is gone once shorter periods or a further orbit are allowed."""
    if case.test.known:
        return skip(_BY_VELOCITIES)
    quantity, frequency = "better fits that lack this period", case.test.shape[0, 0]
    for orbits in case.better_explanations:
        if abs(orbits[:, 0] - frequency).min() * case.test.background.span > SAME_PERIOD:
            periods = DAYS_PER_YEAR / orbits[:, 0]
            advice = f"n_orbits={len(orbits)}"
            if periods.min() < case.settings.period_range[0]:
                advice = f"a period_range that starts at {0.8 * periods.min():.2g} d"
            message = (
                "The period is an alias: the data are better fitted with "
                f"{' and '.join(f'{period:.4g} d' for period in periods)}. Fit again with {advice}."
            )
            return judge(quantity, 1, "<", 1, "fail", message)
    return judge(quantity, 0, "<", 1, "fail")


def bounded_period(case: Case) -> Check:
    """Fail an orbit if the arc that was observed could belong to a far longer one."""
    if case.test.known:
        return skip(_BY_VELOCITIES)
    period = DAYS_PER_YEAR / case.test.shape[0, 0]
    cycles = case.test.shape[0, 0] * case.test.background.span
    if cycles > 2:
        return skip("the data cover the orbit twice")
    longer = replace(case.settings, period_range=(_LONGER * period, 30 * period))
    minima, own = case.robust_minima(longer)
    lead = minima[0, 3] - own
    how_well = "better" if lead < 0 else f"only {lead:.2g} worse in -2 ln L"
    message = (
        f"The period is not established: the data cover too little of the orbit, and one of "
        f"{DAYS_PER_YEAR / minima[0, 0]:.3g} d fits {how_well}. For the masses that remain "
        "possible, see companion_mass(fit, star_mass=...).interval()."
    )
    quantity = f"rise in -2 ln L at {_LONGER} times the period or more"
    needed = _LEAD_IF_CLOSED if cycles > 1 else _LEAD_IF_OPEN
    return judge(quantity, lead, ">", needed, "fail", message)


def size(case: Case) -> Check:
    """Fail an orbit whose size is not measured, as where the parallax can absorb it."""
    if not case.rests_on_astrometry:
        return skip("the astrometry does not show the orbit")
    a0, error = case.robust_estimate("a0")
    needed, why = 3.0, ""
    if (lost := is_absorbed(case.fit.solution, case.index)) or _inflates_parallax_error(case):
        needed = math.inf if lost else 10.0
        why = " At this period the orbit and the parallax absorb each other."
    message = f"The orbit's size is not measured: a0 is {a0:.3g} ± {error:.2g} mas.{why}"
    return judge("a0 over its error", a0 / error, ">", needed, "fail", message)


def _inflates_parallax_error(case: Case) -> bool:
    """Say whether the orbit inflates the parallax's error so far that formal errors mislead."""
    single_star = case.explanation.projection.linear_solution()[1][2, 2]
    return bool(case.robust_estimate("parallax")[1] > 5 * math.sqrt(single_star))


def parallax(case: Case) -> Check:
    """Fail an orbit whose parallax is not measured, and warn of one too poor to give a mass."""
    if "corrections_only" in case.fit.flags:
        return skip("the data lack the whole parallax")
    # Near one year, the fit can lose a parallax that the refit with robust noise keeps.
    own = case.parallax, case.error("parallax")
    value, error = case.robust_estimate("parallax") if case.has_parallax else own
    found = f"The parallax, {value:.3g} ± {error:.2g} mas,"
    if value < 3 * error:
        message = f"{found} is not measured, so the orbit has no size in au and gives no mass."
        return judge("parallax over its error", value / error, ">", 3, "fail", message)
    message = f"{found} is too uncertain to give a reliable mass."
    return judge("parallax over its error", value / error, ">", 5, "warn", message)
