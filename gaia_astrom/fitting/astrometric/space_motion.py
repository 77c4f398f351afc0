"""Several data sets, or one of a near and fast star, as one linear problem.

The barycentre moves uniformly in space (ESA 1997, SP-1200, vol. 1, sect. 1.5.5), and each set sees
that motion projected on the tangent plane at its own origin. The model is linearised about an
anchor, and what is not linear is taken out of the positions. All parameters refer to the origin and
the epoch of the most precise set.
"""

from collections.abc import Sequence

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.astrometric.colour import with_colour_term
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.observation import (
    WINDOW_FLAGS,
    AstrometryArrays,
    EpochAstrometry,
    project,
    warn_of_repeats,
)
from gaia_astrom.orbits import plain

#: In km/s: the prior on a radial velocity that is not given, wide enough for halo stars.
VELOCITY_PRIOR = 150.0

_Inexact = NDArray[np.inexact]  # Complex while derivatives are taken.

_MAS = float(u.mas.to(u.rad))
_FARTHEST_ORIGINS = np.radians(0.5)  # Barnard's star moves 0.08 deg from Hipparcos to Gaia.
_FRAME_NAMES = ("frame_ra_offset", "frame_dec_offset", "frame_pm_ra_cosdec", "frame_pm_dec")


def reference_set(sets: Sequence[EpochAstrometry]) -> int:
    """Return the index of the most precise set, whose origin and epoch the fit refers to."""
    if len(sets) == 1:
        return 0
    return int(np.argmax([np.sum(each.arrays.position_error**-2) for each in sets]))


def build_problem(
    sets: Sequence[EpochAstrometry],
    *,
    n_parameters: int = 5,
    radial_velocity: float | None = None,
    frame_prior: tuple[float, float] | None = None,
    colour_term: bool = False,
    anchor: Sequence[float] = (),
) -> Problem:
    """Return the linear problem of these data; the options are as in `FitSettings`.

    ``anchor`` holds the five parameters and the radial velocity; by default a single star's.
    """
    if len(sets) == 1 and frame_prior is not None:
        raise DataError("frame_prior ties the frames of two data sets, but there is only one.")
    if len(sets) == 1 and radial_velocity is None:
        problem = Problem.of(sets[0].arrays, n_parameters)
    else:
        problem = _in_space(sets, n_parameters, radial_velocity, frame_prior, anchor)
    return with_colour_term(problem) if colour_term else problem


def _in_space(
    sets: Sequence[EpochAstrometry],
    n_parameters: int,
    radial_velocity: float | None,
    frame_prior: tuple[float, float] | None,
    anchor: Sequence[float],
) -> Problem:
    _require_whole_motion(sets)
    reference = reference_set(sets)
    arrays, dataset = _concatenate([each.arrays for each in sets], reference)
    axes = _tangent_planes(sets, reference)[dataset]
    free_velocity = radial_velocity is None
    padded = any(each.meta.get("recalibrated") for each in sets)

    Problem.of(arrays, n_parameters).require_epochs()
    motion = np.array(anchor or [0, 0, 0, 0, 0, radial_velocity or 0.0])
    for _ in range(1 if anchor else 4):
        problem = _linearise(arrays, axes, motion, n_parameters, free_velocity)
        if len(sets) > 1:
            problem = problem._replace(dataset=dataset, n_sets=len(sets), padded=padded)
        if frame_prior is not None:
            problem = _with_frame_terms(problem, sets, reference, frame_prior)
        values = dict(zip(problem.names, problem.project().linear_solution()[0], strict=True))
        motion[:5] = list(values.values())[:5]
        motion[5] = values.get("radial_velocity", motion[5])
    return problem


def _require_whole_motion(sets: Sequence[EpochAstrometry]) -> None:
    for index, each in enumerate(sets):
        if not each.meta.get("absolute", True):
            raise DataError(
                f"Data set {index} holds only corrections to a catalogue solution, but the space "
                "motion needs the whole motion. Read it again with its catalogue solution."
            )
    if len(sets) > 1 and len({each.origin is None for each in sets}) > 1:
        raise DataError(
            "Some data sets have an origin and others do not, so their positions cannot be "
            "compared. Give each its own: obs.replace(origin=SkyCoord(ra, dec))."
        )


def _concatenate(
    sets: Sequence[AstrometryArrays], reference: int
) -> tuple[AstrometryArrays, IntArray]:
    sizes = [len(each.days) for each in sets]
    columns = [np.concatenate([each[column] for each in sets]) for column in range(5)]
    groups, correlations, n_groups = [], [], 0
    for each, size in zip(sets, sizes, strict=True):
        groups.append(n_groups + (np.arange(size) if each.group is None else each.group))
        correlations.append(np.zeros(size) if each.correlation is None else each.correlation)
        n_groups = groups[-1].max() + 1
    correlation = np.concatenate(correlations)
    arrays = AstrometryArrays._make(
        [
            *columns,
            sets[reference].ref_day,
            np.concatenate(groups),
            correlation if correlation.any() else None,
            *(_join_optional(sets, name) for name in ("colour_factor", *WINDOW_FLAGS)),
        ]
    )
    if len(sets) > 1:
        warn_of_repeats(arrays.days, arrays.scan_angle, arrays.position)
    return arrays, np.repeat(np.arange(len(sets)), sizes)


def _join_optional(sets: Sequence[AstrometryArrays], name: str) -> np.ndarray | None:
    """Join a column that only some sets have. It is zero, or False, in the others."""
    parts = [(getattr(each, name), len(each.days)) for each in sets]
    if all(values is None for values, _ in parts):
        return None
    return np.concatenate([np.zeros(size, bool) if x is None else x for x, size in parts])


def _tangent_planes(sets: Sequence[EpochAstrometry], reference: int) -> FloatArray:
    """Return each set's east, north and outward vectors, in the reference set's axes."""
    triads = []
    for each in sets:
        where = None if each.origin is None else each.origin.icrs
        ra, dec = (0.0, 0.0) if where is None else (where.ra.rad, where.dec.rad)
        east = np.array([-np.sin(ra), np.cos(ra), 0])
        outward = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        triads.append([east, np.cross(outward, east), outward])
    axes = np.array(triads) @ np.array(triads[reference]).T
    axes[reference] = np.eye(3)
    apart = np.arccos(min(axes[:, 2, 2].min(), 1.0))
    if apart > _FARTHEST_ORIGINS:
        raise DataError(
            f"The data sets' origins are {np.degrees(apart):.2f} deg apart, so they cannot be of "
            "one star. Check the identifiers."
        )
    return axes


def _along_scan(arrays: AstrometryArrays, axes: FloatArray, parameters: _Inexact) -> _Inexact:
    """Return the positions of uniform space motion: five parameters, then the velocity in km/s."""
    east, north, parallax, pm_east, pm_north, velocity = parameters
    years = arrays.years
    recession = 1 + years * velocity * 1e3 / plain.AU_PER_YEAR * parallax * _MAS
    direction = np.array(
        [east * recession + pm_east * years, north * recession + pm_north * years, recession / _MAS]
    )
    x, y, depth = np.einsum("nij,jn->in", axes, direction)
    displacement = project(x, y, arrays.scan_angle) + parallax * arrays.parallax_factor
    return displacement / (depth * _MAS)


def _linearise(
    arrays: AstrometryArrays,
    axes: FloatArray,
    anchor: FloatArray,
    n_parameters: int,
    free_velocity: bool,
) -> Problem:
    # A complex step gives derivatives that are exact to rounding.
    slopes = np.array(
        [_along_scan(arrays, axes, anchor + 1e-9j * x).imag / 1e-9 for x in np.eye(6)]
    )
    turned = arrays._replace(scan_angle=np.arctan2(slopes[0], slopes[1]))
    problem = Problem.of(turned, n_parameters)
    problem.design[2:5] = slopes[2:5]
    linear_part = anchor[:5] @ problem.design[:5]
    if free_velocity:
        linear_part += anchor[5] * slopes[5]
        problem = problem.with_terms(("radial_velocity",), slopes[5:], (VELOCITY_PRIOR,))
    position = arrays.position - _along_scan(arrays, axes, anchor) + linear_part
    return problem._replace(arrays=turned._replace(position=position))


def _with_frame_terms(
    problem: Problem, sets: Sequence[EpochAstrometry], reference: int, prior: tuple[float, float]
) -> Problem:
    """Let each other set's frame be offset, at its own mean epoch, and spin."""
    others = [index for index in range(len(sets)) if index != reference]
    for number, index in enumerate(others):
        offsets = problem.design[:2] * (problem.dataset == index)
        years = (problem.arrays.days - sets[index].arrays.days.mean()) / DAYS_PER_YEAR
        names = [f"{name}_{number}" if number else name for name in _FRAME_NAMES]
        widths = (prior[0], prior[0], prior[1], prior[1])
        problem = problem.with_terms(names, np.vstack([offsets, offsets * years]), widths)
    return problem
