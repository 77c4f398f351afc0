"""The attitude over a whole mission, tabulated once and shared by every star."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels import scanning as kernels
from gaia_astrom._types import FloatArray
from gaia_astrom.scanning.precession import solve_precession

# Fitted to forecasts of ESA's Gaia Observation Forecast Tool. Each segment has its first day, the
# sense of precession, a reference day, and the uniform and spin phases on that day in degrees.
_FLOWN = np.array(
    [
        (5318.9385, 0, 5319, 0.0, 357.5445),  # 2014-07-25: scans through the ecliptic poles.
        (5347.4970, +1, 5347, 77.5173, 40.6981),  # 2014-08-22: precession starts.
        (5380.9855, +1, 5381, 33.3866, 235.1536),  # 2014-09-25: both phases are reset.
        (6248.2588, +1, 6250, 338.8657, 27.6937),  # 2017-02-08: the spin phase is reset.
        (7136.4713, -1, 7136, 25.7543, 195.2058),  # 2019-07-16: precession is reversed.
        (7515.0963, +1, 7515, 136.2592, 146.1175),  # 2020-07-29: forward again.
    ]
)
_NOMINAL = np.array([(-np.inf, *_FLOWN[2, 1:])])

#: When Gaia began and ceased to scan, in TCB days from J2000.0.
FIRST_DAY, LAST_DAY = float(_FLOWN[0, 0]), 9145.7615

_SPINS_PER_STEP = 0.4  # Under a half, so that each field passes a star at most once a step.
_LONGEST_STEP = 0.11  # Days. The spin axis must move almost straight within a step.
_FASTEST_SUN = np.radians(1.02)  # A day, at perihelion.
_USUAL_ROOM = 512


class Plan(NamedTuple):
    """A `Mission` as plain numbers: TCB days from J2000.0, radians, and radians a day."""

    start: float
    end: float
    flown: bool
    solar_aspect_angle: float
    revolutions_per_year: float
    spin_rate: float
    basic_angle: float
    field_width: float


class AttitudeTable(NamedTuple):
    """A law and its attitude at a series of nodes, in the order that the kernel takes them."""

    law: kernels.Law
    days: FloatArray
    segment: np.ndarray
    spin_axes: FloatArray
    frames: FloatArray

    def transits(self, ra: float, dec: float) -> FloatArray:
        """Return the transits of an ICRS position in radians, one a column, in order of time."""
        found = np.empty((8, _USUAL_ROOM))
        count = kernels.find_transits(*self, ra, dec, found)
        if count > _USUAL_ROOM:
            found = np.empty((8, count))
            kernels.find_transits(*self, ra, dec, found)
        return found.take(found[kernels.DAY, :count].argsort(), axis=1)


def _law(plan: Plan, segments: FloatArray) -> kernels.Law:
    precession = solve_precession(plan.solar_aspect_angle, plan.revolutions_per_year)
    longitudes = [kernels.nominal_sun(day)[0] for day in segments[:, 2]]
    constants = np.column_stack([segments[:, 1:3], longitudes, np.radians(segments[:, 3:])])
    return kernels.Law(
        segments=constants,
        sin_aspect=float(np.sin(plan.solar_aspect_angle)),
        cos_aspect=float(np.cos(plan.solar_aspect_angle)),
        revolutions_per_year=plan.revolutions_per_year,
        spin_rate=plan.spin_rate,
        spin_drift=precession.spin_drift,
        revolving_terms=precession.revolving_terms,
        spin_terms=precession.spin_terms,
        basic_angle=plan.basic_angle,
        row_step=plan.field_width / kernels.FIELD_WIDTH_IN_ROWS,
        fastest_precession=float(precession.speed * _FASTEST_SUN),
    )


@lru_cache(maxsize=8)
def attitude_table(plan: Plan) -> AttitudeTable:
    """Return the table of a mission, which takes about 1 MB for each three years."""
    segments = _FLOWN if plan.flown else _NOMINAL
    edges = np.clip([*segments[:, 0], np.inf], plan.start, plan.end)
    step = min(_SPINS_PER_STEP * 2 * np.pi / plan.spin_rate, _LONGEST_STEP)
    nodes = [
        np.linspace(first, last, int((last - first) / step) + 2 if last > first else 0)
        for first, last in pairwise(edges)
    ]
    days = np.concatenate(nodes)
    segment = np.repeat(np.arange(len(nodes), dtype=np.int8), [len(each) for each in nodes])
    spin_axes, frames = np.empty((len(days), 3)), np.empty((len(days), 9))
    table = AttitudeTable(_law(plan, segments), days, segment, spin_axes, frames)
    kernels.tabulate(*table)
    return table
