"""What a catalogue's own fit makes of a star's orbit: a fixed matrix times the offsets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.observation.noise import Noise
from gaia_astrom.scanning import ScanArrays, Scans, scanning_law, used_in_dr3

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_MERGED_DAYS = 1.0  # Scans within this time share a date.
#: More than any star moves between the missions' epochs.
SAME_STAR = 0.1 * u.deg
# Gaia returns to any position within this many days, unless a gap intervenes.
_LONGEST_WAIT = 100.0


class Response(NamedTuple):
    """The shifts ``east @ x + north @ y`` of fitted parameters, a row for each.

    x and y are the photocentre's offsets east and north in mas, at ``days`` (TCB from J2000.0).
    """

    days: FloatArray
    east: FloatArray
    north: FloatArray


def fitted_by(
    design: FloatArray, days: FloatArray, scan_angle: FloatArray, noise: Noise | None = None
) -> Response:
    """Return the response of a least-squares fit along the scans, by default of equal weights."""
    weighted = design if noise is None else noise.weigh(design)
    normal = weighted @ design.T
    if np.linalg.matrix_rank(normal) < len(design):
        raise DataError(f"These {len(days)} scans cannot determine {len(design)} parameters.")
    solution = np.linalg.solve(normal, weighted)
    return Response(days, solution * np.sin(scan_angle), solution * np.cos(scan_angle))


def combined(parts: Sequence[tuple[FloatArray, Response]]) -> Response:
    """Return the sum of responses, each multiplied by a matrix."""
    return Response(
        np.concatenate([part.days for _, part in parts]),
        np.hstack([matrix @ part.east for matrix, part in parts]),
        np.hstack([matrix @ part.north for matrix, part in parts]),
    )


def by_visit(response: Response) -> Response:
    """Merge the scans of each day at their mean date, so that orbits are solved less often."""
    starts = [response.days.min()]
    for day in np.sort(response.days):
        if day - starts[-1] > _MERGED_DAYS:
            starts.append(day)
    visit = np.searchsorted(starts, response.days, side="right") - 1
    member = visit[:, np.newaxis] == np.arange(len(starts))
    days = response.days @ member / member.sum(axis=0)
    return Response(days, response.east @ member, response.north @ member)


def require_position(origin: "SkyCoord") -> None:
    """Raise unless ``origin`` is one position on the sky."""
    _validate.sky_coordinates(origin, "origin")
    if not origin.isscalar:
        raise DataError(f"origin must be a single position, got shape {origin.shape}.")


def dr3_transits(origin: "SkyCoord", scans: Scans | None) -> ScanArrays:
    """Return the transits that DR3 could use: those of ``scans``, or else of the scanning law."""
    expected = _within_dr3(scanning_law(origin, mission="dr3"))
    if scans is None:
        return expected
    _validate.instance(scans, Scans, "scans", "Read a forecast with gaia_astrom.io.read_gost.")
    advice = "Leave out scans=, and the library's own scanning law is used."
    if scans.origin is not None and (apart := origin.separation(scans.origin)) > SAME_STAR:
        raise DataError(f"scans are for a position {apart.deg:.2f} deg from this star. {advice}")
    given = _within_dr3(scans)
    first, last = given.days.min(initial=np.inf), given.days.max(initial=-np.inf)
    if max(first - expected.days[0], expected.days[-1] - last) > _LONGEST_WAIT:
        covered = f"only {julian_year(first):.2f} to {julian_year(last):.2f}"
        raise DataError(
            f"scans cover {covered if len(given.days) else 'none'} of DR3, whose transits of this "
            f"star run from {julian_year(expected.days[0]):.2f} to "
            f"{julian_year(expected.days[-1]):.2f}. {advice}"
        )
    return given


def _within_dr3(scans: Scans) -> ScanArrays:
    days, angle, factor, _ = scans.arrays
    used = used_in_dr3(days)
    return ScanArrays(days[used], angle[used], factor[used])
