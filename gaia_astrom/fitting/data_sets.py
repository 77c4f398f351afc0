"""The argument ``obs``: one container, or several that must be of one star."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

from gaia_astrom import _validate
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.model import TERMS
from gaia_astrom.observation import EpochAstrometry, RadialVelocities, VelocityOrbit

# An orbit biases each set's parallax, so two must differ by many errors and by a good share too.
_ERRORS_APART, _SHARE_APART = 8.0, 0.25


def as_data_sets(obs: object) -> tuple[EpochAstrometry, ...]:
    """Return one data set or several as a tuple."""
    sets = tuple(obs) if isinstance(obs, list | tuple) else (obs,)
    if not sets:
        raise DataError("obs is an empty list. Give at least one EpochAstrometry.")
    for each in sets:
        _validate.instance(each, EpochAstrometry, "obs", "read_astrometry(path) gives one.")
    return sets


def sort_containers(
    obs: object, rv: object
) -> tuple[tuple[EpochAstrometry, ...], list[RadialVelocities | VelocityOrbit], tuple[object, ...]]:
    """Return the epoch astrometry, the velocities, and any other containers that have a term."""
    if rv is None and isinstance(obs, EpochAstrometry):
        return (obs,), [], ()
    kinds, has_term = (RadialVelocities, VelocityOrbit), tuple(TERMS)
    given = obs if isinstance(obs, list | tuple) else [obs]
    rest = [each for each in given if not isinstance(each, has_term)]
    can_do_without = not rest and any(not isinstance(each, VelocityOrbit) for each in given)
    sets = () if can_do_without else as_data_sets(rest or given)  # It says what is missing.
    if rv is not None:
        parts: Sequence[object] = rv if isinstance(rv, list | tuple) else [rv]
        if not parts:
            raise DataError("rv is an empty list. Give velocities, or leave it out.")
        for part in parts:
            _validate.instance(part, kinds, "rv", "See read_rv(path).")
        given = [*given, *parts]
    velocities = [each for each in given if isinstance(each, kinds)]
    others = (x for x in given if isinstance(x, has_term) and not isinstance(x, kinds))
    return sets, velocities, tuple(others)


def warn_of_data_sets(sets: tuple[EpochAstrometry, ...], *, colour_term: bool) -> None:
    """Warn of whatever makes these sets unfit to be fitted as they are."""
    if len(sets) > 1:
        _warn_of_mismatch(sets)
        _warn_of_hipparcos_errors(sets)
    for each in sets if colour_term else ():
        warn_of_missing_colours(each.meta)


def warn_of_missing_colours(meta: Mapping[str, object]) -> None:
    """Warn, for a fit with the colour term, of rows for which the file had no colour factor."""
    if number := meta.get("n_without_colour_factor"):
        warn(f"The file had no colour factor for {number} rows, which get no colour correction.")


def _warn_of_hipparcos_errors(sets: tuple[EpochAstrometry, ...]) -> None:
    hipparcos = [each.meta for each in sets if each.meta.get("mission") == "hipparcos"]
    as_published = (
        x.get("release") in ("2007", "2014") and not x.get("recalibrated") for x in hipparcos
    )
    if len(hipparcos) < len(sets) and any(as_published):
        warn(
            "The Hipparcos data of 2007 and 2014 understate their errors, most of all for bright "
            "stars, and beside Gaia's that poses as an orbit or an acceleration. Read them with "
            "recalibrate=True (Brandt, Michalik & Brandt 2023)."
        )


def _warn_of_mismatch(sets: tuple[EpochAstrometry, ...]) -> None:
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
