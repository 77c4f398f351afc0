"""Checks of what the files themselves say: colour factors, flagged windows and Hipparcos's codes.

Each searches again only if the file gives it a reason to.
"""

import numpy as np
from scipy.special import chdtri

from gaia_astrom._types import BoolArray
from gaia_astrom.fitting import (
    DETECTION_THRESHOLD,
    OrbitFit,
    Problem,
    project_out_orbits,
    with_colour_term,
)
from gaia_astrom.inference.vetting.case import Case, Refit
from gaia_astrom.inference.vetting.verdict import Check, Outcome, judge, skip
from gaia_astrom.observation import WINDOW_FLAGS

# The falls in χ² that noise gives one more parameter once in a hundred and in a thousand times.
_WORTH_A_SEARCH, _SIGNIFICANT = chdtri(1, [0.01, DETECTION_THRESHOLD])

# Kinds of Hipparcos solution whose positions move by themselves, so that they cannot show an orbit.
_SPOILED = {
    "component": "a component of a resolved double, whose positions depend on the scan angle",
    "mover": "a variability-induced mover, whose photocentre follows its brightness",
}
# Kinds that true orbits have too.
_DOUBTFUL = {
    "double": (
        "Hipparcos saw a double star, and measured its photocentre. If the orbit is that pair's, "
        "the companion is not dark: give companion_mass a flux_ratio."
    ),
    "stochastic": (
        "Hipparcos found scatter that none of its models explained (a stochastic solution). An "
        "orbit can be the cause, but so can a double star that it missed."
    ),
}


def colour(case: Case) -> Check:
    """Fail an orbit that a wrong colour explains, and warn of a colour that may bias one."""
    fit = case.fit
    if fit.problem.arrays.colour_factor is None:
        return skip("the data have no colour factors")
    if fit.settings.colour_term:
        return skip("the fit includes the colour term")
    coloured = with_colour_term(fit.problem)
    *in_place_of_an_orbit, beside_the_orbits = _colour_gains(fit, coloured)
    advice = "Fit again with colour_term=True."
    if max(in_place_of_an_orbit) > _WORTH_A_SEARCH:
        refit = case.refit(coloured, key="colour")
        message = (
            "The signal is an error in the colour that Gaia assumed for the star: once that is "
            f"fitted, {refit.describe()}. {advice}"
        )
        check = _must_remain(fit, refit, "with the colour term", message)
        if check.verdict != "pass":
            return check
    message = f"The colour that Gaia assumed is wrong, which may bias the elements. {advice}"
    quantity = "fall in χ² with the colour term"
    return judge(quantity, beside_the_orbits, "<", _SIGNIFICANT, "warn", message)


def _colour_gains(fit: OrbitFit, coloured: Problem) -> list[float]:
    """Return how far the colour term lowers χ² in place of each orbit, and then beside them all.

    The errors are scaled up to the scatter that is left, but never down.
    """
    projections = [x.project(fit.solution.jitter) for x in (fit.problem, coloured)]
    shapes = projections[0].shapes_of(fit.solution.orbits)
    gains = []
    for kept in [*(np.delete(shapes, k, axis=0) for k in range(len(shapes))), shapes]:
        before, after = (project_out_orbits(each, kept) for each in projections)
        gains.append((before.chi2 - after.chi2) / max(1.0, after.chi2 / max(after.dof, 1)))
    return gains


def flagged_transits(case: Case) -> Check:
    """Fail an orbit that rests on transits with another source in the window, and warn of any."""
    arrays = case.fit.problem.arrays
    flags = {name: x for name in WINDOW_FLAGS if (x := getattr(arrays, name)) is not None}
    if not flags:
        return skip("the data have no multipeak or blended flags")
    rows = np.any(list(flags.values()), axis=0)
    names = " or ".join(name for name, flagged in flags.items() if flagged.any())
    found = (
        f"Gaia flagged {rows.sum()} of {len(rows)} rows as {names}, so another source was in the "
        "window"
    )
    return _judge_spoiled_rows(case, rows, "flagged rows", found)


def hipparcos_solution(case: Case) -> Check:
    """Fail an orbit that rests on the positions of a resolved double or of a mover."""
    fit = case.fit
    kinds = [each.meta.get("solution_kind") for each in fit.observations]
    if not any(kinds):
        return skip("there is no Hipparcos solution")
    if spoiled := [kind for kind in _SPOILED if kind in kinds]:
        sizes = [len(each) for each in fit.observations]
        rows = np.repeat([kind in spoiled for kind in kinds], sizes)[fit.used]
        found = f"For Hipparcos the star is {_SPOILED[spoiled[0]]}"
        quantity = "Hipparcos rows of a double star"
        if case.detected:
            return _judge_spoiled_rows(case, rows, quantity, found)
        message = f"{found}. The parallax and the motion may be wrong."
        return judge(quantity, rows.sum(), "<", 1, "warn", message)
    doubts = [doubt for kind, doubt in _DOUBTFUL.items() if kind in kinds]
    return judge("doubts of the Hipparcos solution", len(doubts), "<", 1, "warn", " ".join(doubts))


def _judge_spoiled_rows(case: Case, rows: BoolArray, quantity: str, found: str) -> Check:
    """Require the orbit to be found without these rows, and warn of them even if it is."""
    if rows.all():
        message = f"{found}. There are no other positions, so the orbit cannot be believed."
        return judge(quantity, rows.sum(), "<", 1, "fail", message)
    if rows.any():
        refit = case.refit_without(rows)
        message = f"{found}. Without those rows, {refit.describe()}."
        check = _must_remain(case.fit, refit, f"without the {quantity}", message)
        if check.verdict != "pass":
            return check
    message = f"{found}. The orbit remains without those rows, but they may bias its elements."
    return judge(quantity, rows.sum(), "<", 1, "warn", message)


def _must_remain(fit: OrbitFit, refit: Refit, change: str, message: str) -> Check:
    # An orbit that only the velocities show was never in the positions, and cannot be lost there.
    outcome: Outcome = "fail" if all(fit.seen_in_astrometry) else "warn"
    chance = refit.false_alarm_at_same_period
    quantity = f"false-alarm probability {change}"
    return judge(quantity, chance, "<", DETECTION_THRESHOLD, outcome, message)
