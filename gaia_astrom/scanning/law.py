"""The scanning law: the transits of one position or of many."""

import dataclasses
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import radians
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._kernels import scanning as kernels
from gaia_astrom._time import from_days, single_day
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError, warn
from gaia_astrom.scanning.attitude import Plan, attitude_table
from gaia_astrom.scanning.gaps import Gaps, gap_edges, outside_gaps
from gaia_astrom.scanning.mission import DATE_SLACK, Mission, as_mission, calendar_date
from gaia_astrom.scanning.scans import ScanArrays, Scans

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import QTable


@dataclass(frozen=True, eq=False, repr=False)
class ScansSequence(Summarised, Sequence[Scans]):
    """The `Scans` of many positions, as `scanning_law` returns them.

    Each is computed when it is asked for, and is the same every time, so a million positions take
    no more memory than their coordinates. Index, slice, mask or iterate; ``list()`` keeps them all.
    """

    _ra: FloatArray
    _dec: FloatArray
    _number: np.ndarray  # Each position's place in the first sequence, which seeds its losses.
    _mission: Mission
    _plan: Plan
    _gaps: FloatArray | None
    _dead_time: float
    _seed: int

    def _transits(self, index: int) -> FloatArray:
        table = attitude_table(self._plan)
        found = table.transits(radians(self._ra[index]), radians(self._dec[index]))
        if self._dead_time:
            generator = np.random.default_rng([self._seed, self._number[index]])
            found = found.compress(generator.random(found.shape[1]) >= self._dead_time, axis=1)
        if self._gaps is not None:
            found = found.compress(outside_gaps(found[kernels.SPACECRAFT_DAY], self._gaps), axis=1)
        return found

    @cached_property
    def n_transits(self) -> np.ndarray:
        """The number of transits of each position."""
        counts = (self._transits(index).shape[1] for index in range(len(self)))
        return _validate.read_only(np.fromiter(counts, np.int64, len(self)))

    def __len__(self) -> int:
        return len(self._ra)

    def __iter__(self) -> Iterator[Scans]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice) or np.ndim(key):
            return dataclasses.replace(
                self, _ra=self._ra[key], _dec=self._dec[key], _number=self._number[key]
            )
        index = operator.index(key)
        days, angle, factor = self._transits(index)[: kernels.SPACECRAFT_DAY].copy()
        arrays = ScanArrays(days, angle, factor, self._mission._ref_day)
        return Scans._unchecked(arrays, (self._ra[index], self._dec[index]))

    def _summary(self) -> tuple[str, Rows]:
        return f"Scans of {len(self)} positions", [
            ("mission", self._mission.name),
            ("dates", f"{calendar_date(self._plan.start)} to {calendar_date(self._plan.end)}"),
            ("dead time", f"{self._dead_time:.0%}"),
            ("gaps", str(0 if self._gaps is None else self._gaps.shape[1])),
        ]


def _icrs_degrees(coord: "SkyCoord") -> tuple[FloatArray, FloatArray]:
    from astropy.coordinates import BaseCoordinateFrame, ConvertError, SkyCoord

    if isinstance(coord, BaseCoordinateFrame) and coord.has_data:
        coord = SkyCoord(coord)
    hint = "Write SkyCoord(ra, dec) with units; for many positions, give it arrays."
    _validate.instance(coord, SkyCoord, "coord", hint)
    try:
        direction = coord.icrs.represent_as("unitspherical")
    except (AttributeError, TypeError, ValueError, ConvertError) as error:
        raise DataError(
            f"coord cannot be turned from the frame {coord.frame.name!r} into ICRS. Give the frame "
            "all that it needs, such as obstime and location."
        ) from error
    ra = _validate.in_unit(direction.lon, u.deg, "The right ascension of coord")
    return ra, _validate.in_unit(direction.lat, u.deg, "The declination of coord")


def _window(mission: Mission, start: Time | None, end: Time | None) -> Plan:
    plan = mission._plan
    dates = {"start": plan.start, "end": plan.end}
    for name, time in {"start": start, "end": end}.items():
        if time is None:
            continue
        day = single_day(time, name)
        dates[name] = min(max(day, plan.start), plan.end)
        if abs(day - dates[name]) > DATE_SLACK:
            raise DataError(
                f"{name} is {calendar_date(day)}, outside the mission {mission.name!r}, which runs "
                f"from {calendar_date(plan.start)} to {calendar_date(plan.end)}. Choose a date "
                "between those, or another mission."
            )
    if dates["end"] <= dates["start"]:
        raise DataError(
            f"end must be later than start, got {calendar_date(dates['start'])} to "
            f"{calendar_date(dates['end'])}."
        )
    return plan._replace(start=dates["start"], end=dates["end"])


def _sequence(
    coord: "SkyCoord",
    mission: str | Mission,
    start: Time | None = None,
    end: Time | None = None,
    dead_time: float = 0.0,
    gaps: "Gaps | None" = None,
    rng: Seed = None,
) -> ScansSequence:
    ra, dec = (angle.ravel() for angle in _icrs_degrees(coord))
    mission = as_mission(mission)
    plan = _window(mission, start, end)
    lost = _validate.number(dead_time, "dead_time")
    _validate.require_all(0 <= lost < 1, lost, "dead_time", "a fraction below 1, such as 0.2")
    seed = int(_validate.generator(rng).integers(2**63)) if lost else 0
    edges = gap_edges(gaps)
    if edges is not None and not np.any((edges[0] < plan.end) & (edges[1] > plan.start)):
        warn("None of the gaps falls within the mission's dates. Check the format of their times.")
    return ScansSequence(ra, dec, np.arange(ra.size), mission, plan, edges, lost, seed)


def scanning_law(
    coord: "SkyCoord",
    *,
    mission: str | Mission = "dr4",
    start: Time | None = None,
    end: Time | None = None,
    dead_time: float = 0.0,
    gaps: "Gaps | None" = None,
    rng: Seed = None,
) -> Any:
    """Predict when and how Gaia scanned a position, with no network and no data file.

    These are the transits that the law allows. About a fifth of them gave no usable measurement,
    and beyond the published gaps there is no telling which: see ``dead_time``.

    Parameters
    ----------
    coord : SkyCoord
        One position or an array, in any frame. Proper motion is not applied.
    mission : str or Mission, optional
        ``"dr3"``, ``"dr4"`` or ``"dr5"`` for Gaia as flown, over the dates of that release;
        ``"nominal-5yr"`` or ``"nominal-10yr"`` for the missions of Perryman et al. (2014).
    start, end : Time, optional
        Keep only this part of the mission.
    dead_time : float, optional
        The probability that each transit is lost. The paper takes 0.2.
    gaps : table or list of pairs, optional
        Intervals without data, at the spacecraft: columns ``start`` and ``end`` of times in a
        table or a dict, or a list of ``(start, end)``. See `time_from_obmt` for ESA's lists.
    rng : int or Generator, optional
        The seed of the dead time.

    Returns
    -------
    Scans or ScansSequence
        For an array of positions, a sequence of `Scans` in the order of ``coord.ravel()``.

    Examples
    --------
    >>> from astropy.coordinates import SkyCoord
    >>> len(scanning_law(SkyCoord(294.82786, 14.93098, unit="deg")))
    77
    """
    sequence = _sequence(coord, mission, start, end, dead_time, gaps, rng)
    return sequence[0] if coord.isscalar else sequence


def transit_table(coord: "SkyCoord", *, mission: str | Mission = "dr4") -> "QTable":
    """List one position's transits, with where each crossed the focal plane.

    Parameters
    ----------
    coord : SkyCoord
        One position, in any frame.
    mission : str or Mission, optional
        As for `scanning_law`.

    Returns
    -------
    QTable
        The ``time``, ``scan_angle`` and ``parallax_factor`` of `scanning_law`; ``spacecraft_time``
        at the first astrometric CCD; ``field``, "P" for preceding or "F" for following;
        ``ccd_row``, from 1 to 7; ``across_scan_angle`` ζ; and ``parallax_factor_across``.
    """
    from astropy.table import QTable

    sequence = _sequence(coord, mission)
    if not coord.isscalar:
        raise DataError(f"coord must be a single position, got shape {coord.shape}.")
    found = sequence._transits(0)
    return QTable(
        {
            "time": from_days(found[kernels.DAY]),
            "scan_angle": np.degrees(found[kernels.SCAN_ANGLE]) * u.deg,
            "parallax_factor": found[kernels.PARALLAX_FACTOR],
            "spacecraft_time": from_days(found[kernels.SPACECRAFT_DAY]),
            "field": np.where(found[kernels.FIELD] > 0, "P", "F"),
            "ccd_row": found[kernels.CCD_ROW].astype(int),
            "across_scan_angle": np.degrees(found[kernels.ZETA]) * u.deg,
            "parallax_factor_across": found[kernels.FACTOR_ACROSS],
        }
    )
