"""The dates and the geometry of a mission."""

import dataclasses
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

import astropy.units as u
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._time import days_at, from_days, julian_year, single_day
from gaia_astrom.errors import DataError
from gaia_astrom.scanning.attitude import FIRST_DAY, LAST_DAY, Plan
from gaia_astrom.scanning.gaps import DR3_DAYS

# The law, the first and last TCB days from J2000.0, and the reference epoch. The paper gives no
# dates: these reproduce its Table 1. DR5's reference epoch is assumed.
_NAMED = {
    "dr3": ("flown", DR3_DAYS[0], 6356.8649, 2016.0),
    "dr4": ("flown", FIRST_DAY, 7324.4177, 2017.5),
    "dr5": ("flown", FIRST_DAY, LAST_DAY, 2020.0),
    "nominal-5yr": ("nominal", 5381.0, 7207.25, None),
    "nominal-10yr": ("nominal", 5381.0, 9033.5, None),
}
#: The names that ``mission`` takes.
MISSIONS = tuple(_NAMED)

#: Days by which a date may overshoot a mission's end, so that its calendar date can be given.
DATE_SLACK = 1.0
_NOMINAL_YEARS = (1900.0, 2200.0)
# The unit of each angle or rate, and the range in which the search is known to miss nothing.
_GEOMETRY = {
    "solar_aspect_angle": (u.deg, 20, 80),
    "revolutions_per_year": (u.one, 3, 20),
    "spin_rate": (u.arcsec / u.s, 10, 600),
    "basic_angle": (u.deg, 1, 179),
    "field_width": (u.deg, 0.01, 3),
}


def calendar_date(day: float) -> str:
    """Write TCB days from J2000.0 as a date, or as a year if they are far from our own."""
    if _NOMINAL_YEARS[0] <= julian_year(day) <= _NOMINAL_YEARS[1]:
        return str(from_days(day).iso)[:10]
    return f"the year {julian_year(day):.0f}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mission(Summarised):
    """When and how a Gaia-like satellite scans the sky. The geometry defaults to Gaia's.

    Parameters
    ----------
    start, end : Time
        At the spacecraft.
    law : {"flown", "nominal"}, optional
        ``"flown"`` follows Gaia's changes of phase and direction, and so exists only from
        2014-07-25 to 2025-01-15. ``"nominal"`` precesses without a break, at any dates.
    ref_epoch : Time, optional
        The epoch of the mission's positions. By default, midway from ``start`` to ``end``.
    name : str, optional
        A label for summaries.
    solar_aspect_angle : Quantity [angle], optional
        Between the spin axis and the Sun.
    revolutions_per_year : float, optional
        Of the spin axis round the Sun.
    spin_rate : Quantity [angle / time], optional
        Relative to the stars.
    basic_angle : Quantity [angle], optional
        Between the two fields of view.
    field_width : Quantity [angle], optional
        Across the scan, over seven rows of CCDs.

    Examples
    --------
    >>> longer = Mission.named("nominal-10yr").replace(end=Time(2030.0, format="jyear"))
    """

    start: Time
    end: Time
    law: str = "flown"
    ref_epoch: Time = None
    name: str = "custom"
    solar_aspect_angle: u.Quantity = field(default_factory=lambda: 45.0 * u.deg)
    revolutions_per_year: float = 5.8
    spin_rate: u.Quantity = field(default_factory=lambda: 1439.05197768 * u.deg / u.day)
    basic_angle: u.Quantity = field(default_factory=lambda: 106.5 * u.deg)
    field_width: u.Quantity = field(default_factory=lambda: 0.69074 * u.deg)
    _plan: Plan = field(init=False)
    _ref_day: float = field(init=False)

    def __post_init__(self) -> None:
        _validate.choice(self.law, ("flown", "nominal"), "law")
        start, end = self._checked_dates()
        geometry = {}
        for name, (unit, low, high) in _GEOMETRY.items():
            value = _validate.scalar(_validate.in_unit(getattr(self, name), unit, name), name)
            allowed = f"from {low} to {high} {unit}".rstrip()
            _validate.require_all(low <= value <= high, value, name, allowed)
            geometry[name] = float((value * unit).decompose([u.rad, u.day]).value)
        if self.ref_epoch is None:
            object.__setattr__(self, "ref_epoch", from_days((start + end) / 2))
        object.__setattr__(self, "_ref_day", single_day(self.ref_epoch, "ref_epoch"))
        object.__setattr__(self, "_plan", Plan(start, end, self.law == "flown", **geometry))

    def _checked_dates(self) -> tuple[float, float]:
        start, end = single_day(self.start, "start"), single_day(self.end, "end")
        dates = f"{calendar_date(start)} to {calendar_date(end)}"
        if end <= start:
            raise DataError(f"end must be later than start, got {dates}.")
        if julian_year(start) < _NOMINAL_YEARS[0] or julian_year(end) > _NOMINAL_YEARS[1]:
            raise DataError(
                f"A mission must lie between the years {_NOMINAL_YEARS[0]:.0f} and "
                f"{_NOMINAL_YEARS[1]:.0f}, got {dates}. Was a JD taken for an MJD, or the reverse?"
            )
        if self.law == "nominal":
            return start, end
        first, last = max(start, FIRST_DAY), min(end, LAST_DAY)
        if max(first - start, end - last) > DATE_SLACK or last <= first:
            raise DataError(
                f"The dates {dates} are outside the mission: Gaia scanned from "
                f"{calendar_date(FIRST_DAY)} to {calendar_date(LAST_DAY)}. Choose dates between "
                'those, or an imagined mission with law="nominal".'
            )
        return first, last

    @staticmethod
    def named(name: str) -> "Mission":
        """Return one of the standard missions.

        Parameters
        ----------
        name : {"dr3", "dr4", "dr5", "nominal-5yr", "nominal-10yr"}
            Gaia as flown up to the last data of a release, or a mission of Perryman et al. (2014).
            DR3's astrometry left out the first month, which was spent on the ecliptic poles.

        Returns
        -------
        Mission
        """
        key = name.lower() if isinstance(name, str) else None
        if key not in _NAMED:
            raise DataError(
                f"mission must be a Mission or one of {', '.join(map(repr, MISSIONS))}; "
                f"got {name!r:.80}."
            )
        return _named(key)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Mission`. The reference epoch stays; ``ref_epoch=None`` centres it.

        Returns
        -------
        Mission
        """
        changes.setdefault("name", "custom")
        return dataclasses.replace(self, **changes)

    @property
    def duration(self) -> u.Quantity:
        """The time from start to end, in years."""
        return ((self._plan.end - self._plan.start) * u.day).to(u.yr)

    def _summary(self) -> tuple[str, Rows]:
        plan = self._plan
        return f"Mission {self.name}", [
            ("dates", f"{calendar_date(plan.start)} to {calendar_date(plan.end)}"),
            ("law", self.law),
            ("ref_epoch", f"J{julian_year(self._ref_day):.2f}"),
            *(
                (name, f"{u.Quantity(getattr(self, name)).to(unit):.6g}")
                for name, (unit, _, _) in _GEOMETRY.items()
            ),
        ]


@cache
def _named(name: str) -> Mission:
    law, start, end, year = _NAMED[name]
    ref_epoch = None if year is None else from_days(days_at(year))
    return Mission(
        start=from_days(start), end=from_days(end), law=law, ref_epoch=ref_epoch, name=name
    )


def as_mission(mission: str | Mission) -> Mission:
    """Return a `Mission`, given one or its name."""
    return mission if isinstance(mission, Mission) else Mission.named(mission)
