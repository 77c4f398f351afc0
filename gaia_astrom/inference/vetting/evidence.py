"""Checks that an orbit is detected, and by more than a few measurements."""

import numpy as np

from gaia_astrom._time import julian_year
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom._validate import describe_rows
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import DETECTION_THRESHOLD, Projection
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, Outcome, judge, skip

_MOST_TRANSITS = 3
_DOMINANT = 0.4  # A further transit is left out too if it holds this share of the remaining χ².
_MOST_OF_SIGNAL = 0.5


def detection(case: Case) -> Check:
    """Fail an orbit that noise could have made."""
    chance = case.fit.false_alarm_probabilities[case.index]
    dropped = " once the outliers are left out" if "outliers_dropped" in case.fit.flags else ""
    message = (
        f"The orbit is not detected{dropped}: its false-alarm probability is {chance:.2g}, so it "
        "may be noise."
    )
    if case.fit.velocity_orbits:
        message = (
            f"The published orbit is not detected in the astrometry{dropped} (false-alarm "
            f"probability {chance:.2g}), which only limits the mass: see fit.mass_upper_limit."
        )
    return judge("false-alarm probability", chance, "<", DETECTION_THRESHOLD, "fail", message)


def outliers(case: Case) -> Check:
    """Fail an orbit that outliers made or moved, and warn of any others."""
    fit, quantity = case.fit, "outlying rows"
    number = len(fit.outliers)
    if not number:
        return judge(quantity, 0, "<", 1, "warn")
    rows = np.isin(np.arange(len(fit.used)), fit.outliers)
    found = f"{'An outlier' if number == 1 else f'{number} outliers'} ({describe_rows(rows)})"
    them = "it" if number == 1 else "them"
    if "outliers_dropped" in fit.flags:
        return judge(quantity, number, "<", 1, "warn", f"{found} had to be left out of the fit.")
    refit = case.refit_without(rows)
    advice = 'Fit again with outliers="drop".'
    if case.detected and refit.detected and not refit.moved:
        message = f"{found} may bias the elements, although the orbit remains without {them}."
        return judge(quantity, number, "<", 1, "warn", f"{message} {advice}")
    message = f"{found} spoiled the fit: without {them}, {refit.describe()}."
    return judge(quantity, number, "<", 1, "fail", f"{message} {advice}")


def single_transit(case: Case) -> Check:
    """Fail an orbit that draws most of its signal from one transit, and is lost without it."""
    if not (case.detected and case.fit.seen_in_astrometry[case.index]):
        return skip("the orbit is not detected in the astrometry")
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
