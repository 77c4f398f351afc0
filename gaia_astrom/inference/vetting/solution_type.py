"""The simplest account of a star that its data allow."""

from collections.abc import Mapping
from typing import Literal

from gaia_astrom.fitting import DETECTION_THRESHOLD, Problem, RobustProblem, largest_error_scale
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.explanation import acceleration_columns
from gaia_astrom.inference.vetting.verdict import Check

SolutionType = Literal["single", "acceleration", "partial_orbit", "orbit", "disturbed"]

_DISTURBANCES = {"scan_angle", "single_visit", "single_season", "residuals", "flagged_transits"}


def undetected_solution_type(problem: Problem) -> SolutionType:
    """Say whether a star with no detected orbit accelerates, under robust noise."""
    robust = RobustProblem(problem)
    before, columns = robust.fit_noise().deviance, acceleration_columns(problem)
    gains = {n: before - robust.fit_noise(columns=columns[:n]).deviance for n in (2, 4)}
    chance = 2 * min(robust.linear_probability(gain, n) for n, gain in gains.items())
    return "acceleration" if chance < DETECTION_THRESHOLD else "single"


def solution_type(case: Case, checks: Mapping[str, Check]) -> SolutionType:
    """Return the type that follows from the checks of a fit's first orbit."""
    failed = {name for name, check in checks.items() if not check.passed}
    problem = case.fit.whole_problem.take(case.fit.used)
    if not case.detected:
        return undetected_solution_type(problem)
    if failed & {"acceleration", "perspective"} and _acceleration_fits(case):
        return "acceleration"
    if "robust_detection" in failed and not failed & {"scan_angle", "acceleration"}:
        scale = case.test.without_orbit.noise.error_scale[case.explanation.reference]
        quiet = scale <= largest_error_scale(case.test.background.dof)
        return undetected_solution_type(problem) if quiet else "disturbed"
    if failed & {*_DISTURBANCES, "acceleration"}:
        return "disturbed"
    beyond_span = "period_beyond_span" in case.fit.flags and checks["coverage"].verdict != "pass"
    return "partial_orbit" if beyond_span or "bounded_period" in failed else "orbit"


def _acceleration_fits(case: Case) -> bool:
    """Say whether the nine-parameter model leaves little, beside the errors or its own signal."""
    robust, test, reference = case.explanation.robust, case.test, case.explanation.reference
    left = robust.fit_noise(test.background, acceleration_columns(robust.problem))
    scale, whole = (x.noise.error_scale[reference] for x in (left, test.without_orbit))
    return bool(scale <= max(largest_error_scale(test.background.dof), whole / 10))
