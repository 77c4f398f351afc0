"""The argument ``obs``: one data set, or several that must be of one star."""

import math
from itertools import combinations
from typing import Any

from gaia_astrom import _validate
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.observation import EpochAstrometry

# An orbit biases each set's parallax, so two must differ by many errors and by a good share too.
_ERRORS_APART, _SHARE_APART = 8.0, 0.25


def as_data_sets(obs: Any) -> tuple[EpochAstrometry, ...]:
    """Return one data set or several as a tuple."""
    sets = tuple(obs) if isinstance(obs, list | tuple) else (obs,)
    if not sets:
        raise DataError("obs is an empty list. Give at least one EpochAstrometry.")
    for each in sets:
        _validate.instance(each, EpochAstrometry, "obs", "read_astrometry(path) gives one.")
    return sets


def warn_of_mismatch(sets: tuple[EpochAstrometry, ...]) -> None:
    """Warn of the first two sets that seem not to belong together."""
    for first, second in combinations(range(len(sets)), 2):
        one, other = sets[first], sets[second]
        if doubt := _doubt_of_labels(one, other) or _doubt_of_parallaxes(one, other):
            warn(f"Data sets {first} and {second} {doubt}")
            return


def _doubt_of_labels(one: EpochAstrometry, other: EpochAstrometry) -> str:
    mission = one.meta.get("mission")
    if mission is None or mission != other.meta.get("mission"):
        return ""
    if None not in (one.source_id, other.source_id) and one.source_id != other.source_id:
        return (
            f"are of sources {one.source_id} and {other.source_id}, but are fitted as one star. "
            "To fit each star by itself, use fit_many."
        )
    days = one.arrays.days, other.arrays.days
    overlap = max(x.min() for x in days) < min(x.max() for x in days)
    if overlap and any(one.meta.get(key) != other.meta.get(key) for key in ("release", "level")):
        return (
            "are two versions of one mission's measurements, which then count twice and make "
            "errors too small. Give only one of them."
        )
    return ""


def _doubt_of_parallaxes(one: EpochAstrometry, other: EpochAstrometry) -> str:
    if not (one.meta.get("absolute", True) and other.meta.get("absolute", True)):
        return ""
    try:
        (first, first_error), (second, second_error) = _parallax(one), _parallax(other)
    except DataError:  # A set may be too small to be fitted by itself.
        return ""
    allowed = _ERRORS_APART * math.hypot(first_error, second_error)
    if abs(first - second) <= max(allowed, _SHARE_APART * max(first, second)):
        return ""
    return (
        f"have parallaxes of {first:.4g} ± {first_error:.2g} and {second:.4g} ± "
        f"{second_error:.2g} mas. Check that they are of one star: a mismatch poses as an orbit."
    )


def _parallax(obs: EpochAstrometry) -> tuple[float, float]:
    """Return a single star's parallax, and its error scaled up to the scatter."""
    problem = Problem.of(obs.arrays)
    problem.require_epochs()
    projection = problem.project()
    values, covariance = projection.linear_solution()
    return values[2], math.sqrt(covariance[2, 2] * max(1.0, projection.chi2 / projection.dof))
