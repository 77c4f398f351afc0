"""The five parameters of a single star."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray

#: The five parameters in the order of every design matrix and covariance, with their units.
ASTROMETRIC_UNITS = {
    "ra_offset": u.mas,
    "dec_offset": u.mas,
    "parallax": u.mas,
    "pm_ra_cosdec": u.mas / u.yr,
    "pm_dec": u.mas / u.yr,
}


def _zero(name: str) -> Callable[[], u.Quantity]:
    return lambda: 0.0 * ASTROMETRIC_UNITS[name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AstrometricParameters(Summarised):
    """The uniform motion of a star or a barycentre. Each parameter defaults to zero.

    Parameters
    ----------
    parallax : Quantity [angle]
        A measured one may be negative.
    pm_ra_cosdec, pm_dec : Quantity [angle / time]
        The proper motion east and north.
    ra_offset, dec_offset : Quantity [angle]
        The position at the reference epoch, east (Δα cos δ) and north of the origin.
    """

    parallax: u.Quantity = field(default_factory=_zero("parallax"))
    pm_ra_cosdec: u.Quantity = field(default_factory=_zero("pm_ra_cosdec"))
    pm_dec: u.Quantity = field(default_factory=_zero("pm_dec"))
    ra_offset: u.Quantity = field(default_factory=_zero("ra_offset"))
    dec_offset: u.Quantity = field(default_factory=_zero("dec_offset"))

    def __post_init__(self) -> None:
        for name, unit in ASTROMETRIC_UNITS.items():
            value = _validate.scalar(_validate.in_unit(getattr(self, name), unit, name), name)
            object.__setattr__(self, name, value << unit)

    @classmethod
    def from_vector(cls, vector: Iterable[float]) -> Self:
        """Build the parameters from five floats, as `vector` gives them."""
        pairs = zip(ASTROMETRIC_UNITS.items(), vector, strict=True)
        return cls(**{name: value << unit for (name, unit), value in pairs})

    @property
    def vector(self) -> FloatArray:
        """The offsets east and north, the parallax and the proper motion, in mas and mas/yr."""
        return np.array([getattr(self, name).value for name in ASTROMETRIC_UNITS])

    def _summary(self) -> tuple[str, Rows]:
        rows = [(name, f"{getattr(self, name):.4f}") for name in ASTROMETRIC_UNITS]
        return "Astrometric parameters", rows
