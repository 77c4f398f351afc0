"""Gaia's attitude, and the instants at which a star crosses a field of view.

The law is that of Gaia Collaboration (2016, A&A 595, A1). Vectors are in the J2000 ecliptic frame,
angles in radians, and times in TCB days from J2000.0.
"""

import math
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.jit import compact, inline, kernel
from gaia_astrom._kernels.kepler import sincos, wrap

Vector = tuple[float, float, float]

_DEGREE = math.pi / 180.0
_OBLIQUITY = 23.4392794 * _DEGREE
_ABERRATION = 1.0035e-4  # Gaia's mean speed over that of light.
_LIGHT_DAYS_PER_AU = 0.005775518
_FIELD_OFFSET = 0.06135 * _DEGREE  # The fields are centred either side of the scan plane.
_OUTERMOST_ROW = 3  # Seven rows of CCDs, counted from the middle one.
_ROW_FILL = 0.04828 / 0.09903  # Half a CCD's width, in steps from row to row.

#: A field's width across the scan, in steps from row to row.
FIELD_WIDTH_IN_ROWS = 2.0 * (_OUTERMOST_ROW + _ROW_FILL)
#: The rows of what `find_transits` returns. The field is +1 if preceding and -1 if following.
DAY, SCAN_ANGLE, PARALLAX_FACTOR, SPACECRAFT_DAY, FIELD, CCD_ROW, ZETA, FACTOR_ACROSS = range(8)


class Law(NamedTuple):
    """The constants of a scanning law.

    Each row of ``segments`` holds the sense of precession (0 for scans through the ecliptic poles),
    a reference day, and the Sun's longitude, the uniform phase h and the spin phase on that day.
    """

    segments: np.ndarray
    sin_aspect: float
    cos_aspect: float
    revolutions_per_year: float
    spin_rate: float
    spin_drift: float
    revolving_terms: np.ndarray
    spin_terms: np.ndarray
    basic_angle: float
    row_step: float
    fastest_precession: float


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _mix(a: Vector, of_a: float, b: Vector, of_b: float) -> Vector:
    return a[0] * of_a + b[0] * of_b, a[1] * of_a + b[1] * of_b, a[2] * of_a + b[2] * of_b


@kernel
def nominal_sun(day: float) -> tuple[float, float]:
    """Return the conventional Sun's longitude, not reduced to one turn, and its distance in au."""
    sine, cosine = sincos(wrap((357.529 + 0.98560020 * day) * _DEGREE))
    longitude = 280.460808 + 0.98560903 * day + sine * (1.914825 + 2.0 * 0.019998 * cosine)
    return longitude * _DEGREE, 1.00014 - 0.01671 * cosine - 0.00014 * (1.0 - 2.0 * sine * sine)


@kernel
def attitude(law: Law, segment: int, day: float) -> tuple[Vector, Vector, Vector, Vector]:
    """Return the spacecraft's x, y and spin axes, and the direction opposite to its velocity."""
    segments = law.segments
    sense = segments[segment, 0]
    longitude = nominal_sun(day)[0]
    phase = segments[segment, 3] + law.revolutions_per_year * (longitude - segments[segment, 2])

    sine, cosine = sincos(wrap(phase))
    previous = 0.0
    revolving = 0.5 * math.pi + phase
    lag = law.spin_drift * phase
    for n in range(law.revolving_terms.size):
        revolving += law.revolving_terms[n] * sine
        lag += law.spin_terms[n] * sine
        previous, sine = sine, 2.0 * cosine * sine - previous
    revolving = sense * revolving if sense != 0.0 else math.pi
    spin = segments[segment, 4] + law.spin_rate * (day - segments[segment, 1]) - sense * lag

    sin_sun, cos_sun = sincos(wrap(longitude))
    sin_revolving, cos_revolving = sincos(wrap(revolving))
    sin_spin, cos_spin = sincos(wrap(spin))
    sun, ahead, pole = (cos_sun, sin_sun, 0.0), (-sin_sun, cos_sun, 0.0), (0.0, 0.0, 1.0)
    tilt = _mix(ahead, cos_revolving, pole, sin_revolving)
    sunward = _mix(sun, law.sin_aspect, tilt, -law.cos_aspect)
    sideways = _mix(ahead, sin_revolving, pole, -cos_revolving)
    return (
        _mix(sunward, cos_spin, sideways, sin_spin),
        _mix(sunward, -sin_spin, sideways, cos_spin),
        _mix(sun, law.cos_aspect, tilt, law.sin_aspect),
        ahead,
    )


@compact
def tabulate(
    law: Law, days: np.ndarray, segment: np.ndarray, spin_axes: np.ndarray, frames: np.ndarray
) -> None:
    """Fill in the spin axis at each node, and the other three vectors of `attitude`."""
    for node in range(days.size):
        x, y, z, ahead = attitude(law, segment[node], days[node])
        for k in range(3):
            spin_axes[node, k] = z[k]
            frames[node, k], frames[node, 3 + k], frames[node, 6 + k] = x[k], y[k], ahead[k]


@inline
def _stored(table: np.ndarray, node: int, first: int) -> Vector:
    return table[node, first], table[node, first + 1], table[node, first + 2]


@inline
def _to_ecliptic(x: float, y: float, z: float) -> Vector:
    sine, cosine = math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)
    return x, y * cosine + z * sine, z * cosine - y * sine


@inline
def _in_scan_plane(frames: np.ndarray, node: int, star: Vector) -> tuple[float, float]:
    apparent = _mix(star, 1.0, _stored(frames, node, 6), -_ABERRATION)
    return _dot(apparent, _stored(frames, node, 0)), _dot(apparent, _stored(frames, node, 3))


@kernel
def barycentric_position(day: float) -> Vector:
    """Return Gaia's place in au: the Earth's orbit, 1% larger, and the Sun's reflex motion."""
    longitude, distance = nominal_sun(day)
    sin_earth, cos_earth = sincos(wrap(longitude + 0.005692 * _DEGREE))
    sin_jupiter, cos_jupiter = sincos(wrap((34.40 + 0.0830853 * day) * _DEGREE))
    sin_saturn, cos_saturn = sincos(wrap((49.95 + 0.0334597 * day) * _DEGREE))
    return (
        -1.01 * distance * cos_earth - 0.00496 * cos_jupiter - 0.00273 * cos_saturn,
        -1.01 * distance * sin_earth - 0.00496 * sin_jupiter - 0.00273 * sin_saturn,
        0.0,
    )


@compact
def find_transits(
    law: Law,
    days: np.ndarray,
    segment: np.ndarray,
    spin_axes: np.ndarray,
    frames: np.ndarray,
    ra: float,
    dec: float,
    out: np.ndarray,
) -> int:
    """Write a star's transits into the columns of ``out``, and return how many there are.

    The count may exceed the room in ``out``. Nodes must be evenly spaced within a segment and less
    than half a spin apart. Two transits between the same nodes may come in either order.
    """
    sin_ra, cos_ra, sin_dec, cos_dec = math.sin(ra), math.cos(ra), math.sin(dec), math.cos(dec)
    star = _to_ecliptic(cos_dec * cos_ra, cos_dec * sin_ra, sin_dec)
    east = _to_ecliptic(-sin_ra, cos_ra, 0.0)
    north = _to_ecliptic(-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec)
    sin_half, cos_half = math.sin(0.5 * law.basic_angle), math.cos(0.5 * law.basic_angle)
    half_width = 0.5 * FIELD_WIDTH_IN_ROWS * law.row_step + 2.0 * _ABERRATION

    count = 0
    node = 0
    while node < days.size - 1:
        current = segment[node]
        if segment[node + 1] != current:
            node += 1
            continue
        # Skip the nodes in which the scan plane cannot come near the star.
        step = days[node + 1] - days[node]
        drift = law.fastest_precession * step
        height = _dot(star, _stored(spin_axes, node, 0))
        skipped = int((abs(height) - half_width - _FIELD_OFFSET) / drift)
        if skipped > 0:
            node = min(node + skipped, days.size - 1)
            while segment[node] != current:  # The attitude jumps between segments.
                node -= 1
            continue

        rise = _dot(star, _stored(spin_axes, node + 1, 0)) - height
        x0, y0 = _in_scan_plane(frames, node, star)
        x1, y1 = _in_scan_plane(frames, node + 1, star)
        for field in (1.0, -1.0):
            # The sine of the along-scan field angle falls through zero at a transit.
            sin_field = field * sin_half
            before = y0 * cos_half - x0 * sin_field
            if before < 0.0 or y1 * cos_half - x1 * sin_field >= 0.0:
                continue
            wait = math.atan2(before, x0 * cos_half + y0 * sin_field) / law.spin_rate
            rough_zeta = height + rise * wait / step
            if abs(rough_zeta + field * _FIELD_OFFSET) > half_width + 0.05 * drift:
                continue

            day = days[node] + wait
            apparent = z = star
            for _ in range(2):
                x, y, z, ahead = attitude(law, current, day)
                apparent = _mix(star, 1.0, ahead, -_ABERRATION)
                day += _dot(apparent, _mix(y, cos_half, x, -sin_field)) / law.spin_rate
            zeta = math.asin(_dot(apparent, z) / math.sqrt(_dot(apparent, apparent)))
            across = (zeta + field * _FIELD_OFFSET) / law.row_step
            row = math.floor(across + 0.5)
            if abs(row) > _OUTERMOST_ROW or abs(across - row) > _ROW_FILL:
                continue

            if count < out.shape[1]:
                along_east, along_north = _dot(z, north), -_dot(z, east)
                length = math.sqrt(along_east * along_east + along_north * along_north)
                gaia = barycentric_position(day)
                gaia_east, gaia_north = _dot(gaia, east) / length, _dot(gaia, north) / length
                out[DAY, count] = day + _LIGHT_DAYS_PER_AU * _dot(gaia, star)
                out[SCAN_ANGLE, count] = math.atan2(along_east, along_north)
                out[PARALLAX_FACTOR, count] = -gaia_east * along_east - gaia_north * along_north
                out[SPACECRAFT_DAY, count] = day
                out[FIELD, count] = field
                out[CCD_ROW, count] = _OUTERMOST_ROW + 1 - row
                out[ZETA, count] = zeta
                out[FACTOR_ACROSS, count] = gaia_east * along_north - gaia_north * along_east
            count += 1
        node += 1
    return count
