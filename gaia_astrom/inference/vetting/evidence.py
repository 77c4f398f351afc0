"""Checks that an orbit is detected, and by more than a few measurements."""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, julian_year
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom._validate import describe_rows
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import DETECTION_THRESHOLD, Projection, RobustProblem, project_out_orbits
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, Outcome, judge, skip

_NOT_DETECTED = "the orbit is not detected in the astrometry"
_SEASON = 183.0  # Days.
_MOST_TRANSITS = 3
_DOMINANT = 0.4  # A further transit is left out too if it holds this share of the remaining χ².
_MOST_OF_SIGNAL = 0.5
_OVER_ITS_ROWS = 1.5
_STILL_THERE = 0.01  # The false-alarm probability that the lesser part of a signal must reach.


def detection(case: Case) -> Check:
    """Fail an orbit that noise could have made."""
    chance = case.fit.false_alarm_probabilities[case.index]
    dropped = " once the outliers are left out" if "outliers_dropped" in case.fit.flags else ""
    message = (
        f"The orbit is not detected{dropped}: its false-alarm probability is {chance:.2g}, so it "
        "may be noise."
    )
    if case.index < len(case.fit.velocity_orbits):
        message = (
            f"The published orbit is not detected in the astrometry{dropped} (false-alarm "
            f"probability {chance:.2g}), which only limits the mass: see fit.mass_upper_limit."
        )
    return judge("false-alarm probability", chance, "<", DETECTION_THRESHOLD, "fail", message)


def robust_detection(case: Case) -> Check:
    """Fail an orbit that outliers, or errors that visits share, could have made."""
    if not case.rests_on_astrometry:
        return skip(_NOT_DETECTED)
    chance, noise = case.test.false_alarm_probability(), case.test.without_orbit.noise
    message = (
        f"The orbit is not significant under robust noise (false-alarm probability {chance:.2g}). "
        f"A single star would do, with {len(noise.outliers)} outliers and "
        f"{noise.shared_variance:.0%} of the variance shared within visits."
    )
    return judge(
        "robust false-alarm probability", chance, "<", DETECTION_THRESHOLD, "fail", message
    )


def outliers(case: Case) -> Check:
    """Fail an orbit that outliers made or moved, and warn of any others."""
    fit, quantity = case.fit, "outlying rows"
    number = len(fit.outliers)
    if not number:
        return judge(quantity, 0, "<", 1, "warn")
    rows = np.isin(np.arange(len(fit.used)), fit.outliers)
    found = f"{'An outlier' if number == 1 else f'{number} outliers'} ({describe_rows(rows)})"
    them = "it" if number == 1 else "them"
    if "outliers_widened" in fit.flags:
        return judge(quantity, number, "<", 1, "warn", f"{found} had to be given less weight.")
    if "outliers_dropped" in fit.flags:
        return judge(quantity, number, "<", 1, "warn", f"{found} had to be left out of the fit.")
    refit = case.refit_without(rows)
    advice = 'Fit again with outliers="drop" or noise="robust".'
    if case.detected and refit.detected and not refit.moved:
        message = f"{found} may bias the elements, although the orbit remains without {them}."
        return judge(quantity, number, "<", 1, "warn", f"{message} {advice}")
    message = f"{found} spoiled the fit: without {them}, {refit.describe()}."
    return judge(quantity, number, "<", 1, "fail", f"{message} {advice}")


def single_transit(case: Case) -> Check:
    """Fail an orbit that draws most of its signal from one transit, and is lost without it."""
    if not case.rests_on_astrometry:
        return skip(_NOT_DETECTED)
    rows, share = _most_influential(case)
    refit = case.refit_without(rows)
    days = case.fit.problem.arrays.days[rows]
    firsts = np.unique(case.transits[rows], return_index=True)[1]
    dates = ", ".join(f"{julian_year(day):.3f}" for day in days[firsts])
    which = "a single transit" if len(firsts) == 1 else f"{len(firsts)} single transits"
    them = "it" if len(firsts) == 1 else "them"
    outcome: Outcome = "fail" if share > _MOST_OF_SIGNAL else "warn"
    opening = (
        f"The orbit rests on {which} ({dates}), perhaps an outlier, for {share:.0%} of its signal"
        if outcome == "fail"
        else f"The evidence is marginal, and needs {which} ({dates})"
    )
    return judge(
        "false-alarm probability without the weightiest transit",
        refit.false_alarm_at_same_period,
        "<",
        DETECTION_THRESHOLD,
        outcome,
        f"{opening}: without {them}, {refit.describe()}.",
    )


def single_visit(case: Case) -> Check:
    """Fail an orbit that draws most of its signal from one visit, and is lost without it."""
    visits = case.explanation.robust.visits
    return _survives(case, "visit", visits == np.unique(visits)[:, np.newaxis])


def single_season(case: Case) -> Check:
    """Fail an orbit that draws most of its signal from half a year, and is lost without it."""
    robust = case.explanation.robust
    days = robust.problem.arrays.days
    since = (
        days - np.array([days[robust.visits == k].min() for k in np.unique(robust.visits)])[:, None]
    )
    return _survives(case, "season", (since >= 0) & (since < _SEASON))


def _survives(case: Case, name: str, stretches: BoolArray) -> Check:
    """Test the orbit without the weightiest of some stretches of time, each a mask of rows."""
    if not case.rests_on_astrometry:
        return skip(_NOT_DETECTED)
    robust, found, test = case.explanation.robust, case.explanation.found, case.test
    before = project_out_orbits(found.projection, test.others)
    after = project_out_orbits(before, test.shape, movable=False)
    signal = (before.residuals - after.residuals)[: stretches.shape[1]] ** 2
    shares = stretches @ signal / (signal.sum() + 1e-300)
    rows, share = stretches[shares.argmax()], shares.max()
    # In a short series, one season holds much of any signal.
    limit = max(_MOST_OF_SIGNAL, _OVER_ITS_ROWS * rows.mean())
    if share < limit:
        return judge(f"share of the signal in one {name}", share, "<", limit, "fail")
    try:
        rest = RobustProblem(robust.problem.take(~rows))
        # The mean anomalies count from the middle of the data, which may have moved.
        orbits = found.orbits.copy()
        years = (rest.stated.middle_day - robust.stated.middle_day) / DAYS_PER_YEAR
        orbits[:, 2] += 2 * np.pi * orbits[:, 0] * years
        chance = case.test_in(rest, orbits).false_alarm_probability()
    except DataError:  # Without these rows, not even a single star can be fitted.
        chance = 1.0
    days = robust.problem.arrays.days[rows]
    message = (
        f"The orbit rests on one {name} ({julian_year(days.min()):.2f} to "
        f"{julian_year(days.max()):.2f}) for {share:.0%} of its signal, and is not significant "
        f"without it (false-alarm probability {chance:.2g}). The star may have been disturbed then."
    )
    quantity = f"false-alarm probability without the weightiest {name}"
    return judge(quantity, chance, "<", _STILL_THERE, "fail", message)


def _most_influential(case: Case) -> tuple[BoolArray, float]:
    """Return the rows of the transit that adds most to Δχ², and its share of Δχ².

    A transit that dominates once it is gone is included: with two outliers, the false orbit
    survives the removal of either one.
    """
    transits = case.transits
    before, after = case.background, case.remainder
    whole = max(before.chi2 - after.chi2, 1e-300)
    rows = np.zeros(len(transits), dtype=bool)
    for removed in range(_MOST_TRANSITS):
        kept = transits[~rows]
        gains = _chi2_drop_per_transit(before, kept) - _chi2_drop_per_transit(after, kept)
        if removed and gains.max() < _DOMINANT * before.chi2:
            break
        rows |= transits == gains.argmax()
        try:
            before = case.background_of(case.fit.problem.take(~rows))
        except DataError:  # Without these rows, not even a single star can be fitted.
            return rows, 1.0
        after = case.remove_orbit(before)
    return rows, 1 - (before.chi2 - after.chi2) / whole


def _chi2_drop_per_transit(projection: Projection, transits: IntArray) -> FloatArray:
    """Return about how far χ² would fall without each transit, allowing for its leverage."""
    basis, residuals = projection.basis[:, : len(transits)], projection.residuals[: len(transits)]
    leverage = np.bincount(transits, (basis**2).sum(axis=0))
    return np.bincount(transits, residuals**2) / np.maximum(1 - leverage, 1e-3)
