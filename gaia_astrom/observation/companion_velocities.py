"""The radial velocities of a companion."""

from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._containers import TimeSeries
from gaia_astrom._display import Rows
from gaia_astrom._types import IntArray
from gaia_astrom.observation.velocities import RadialVelocities, VelocityArrays

_ZERO_POINTS = {
    "instrument": "each instrument's zero point, which the star's velocities share",
    "star": "the star",
    "barycentre": "the system's barycentre",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CompanionVelocities(TimeSeries):
    """Radial velocities of a companion: the second lines of a binary, or a planet's own.

    The arguments become read-only attributes. ``len()``, masks and slices work.

    Parameters
    ----------
    time, velocity, velocity_error, instrument, meta
        As for `RadialVelocities`.
    companion : int, optional
        Which one, from 0: the index into a fit's orbits.
    relative_to : {"instrument", "star", "barycentre"}, optional
        What the velocities count from. With ``"instrument"``, as for double lines, each instrument
        has the zero point of the star's velocities of the same name. The others have none.

    Attributes
    ----------
    companions : tuple of int
        ``companion`` alone.
    instruments, arrays : tuple
        As for `RadialVelocities`.
    """

    time: Time
    velocity: u.Quantity
    velocity_error: u.Quantity
    instrument: ArrayLike | None = None
    companion: int = 0
    relative_to: str = "instrument"
    meta: Any = None
    companions: tuple[int] = field(init=False)
    instruments: tuple[str, ...] = field(init=False)
    arrays: VelocityArrays = field(init=False)
    # Held, not inherited from, so that nothing can take these for the star's.
    _rows: RadialVelocities = field(init=False)

    def __post_init__(self) -> None:
        _validate.choice(self.relative_to, _ZERO_POINTS, "relative_to")
        companion = _validate.count(self.companion, "companion", minimum=0)
        columns = {name: getattr(self, name) for name in RadialVelocities._PER_ROW}
        rows = RadialVelocities(**columns, meta=self.meta)
        vars(self).update(vars(rows), companion=companion, companions=(companion,), _rows=rows)

    def _arguments_at(self, rows: IntArray) -> dict[str, object]:
        return self._rows._arguments_at(rows)

    def _columns(self) -> dict[str, object]:
        return self._rows._columns() | {"companion": [self.companion] * len(self)}

    def _summary(self) -> tuple[str, Rows]:
        title, rows = self._rows._summary()
        zero_point = ("relative to", _ZERO_POINTS[self.relative_to])
        return f"{title} of companion {self.companion}", [zero_point, *rows]
