"""A whole new kind of data, in one file: how far east a star is, from the ground."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np

from gaia_astrom.io.stored.schema import Stored
from gaia_astrom.model import NoiseModel, Parameter, Term, numbered, term_of


@dataclass(frozen=True, kw_only=True, eq=False)
class EastOffsets:
    """Offsets with the parallax and the proper motion removed: TCB days from J2000.0, and mas."""

    days: np.ndarray
    east: np.ndarray
    error: np.ndarray


@term_of(EastOffsets)
class EastOffsetTerm(Term):
    units = dict.fromkeys(("east_zero_point", "east_jitter"), u.mas)
    sees_sky, sees_depth = True, False  # A term that predicts velocities has False, True.

    def __init__(self, offsets, context):
        # A fit may have several such containers. Each needs a name, and here its own parameters.
        self.name = numbered("east_offsets", context.number)
        jitter = numbered("east_jitter", context.number)
        zero_point = Parameter(numbered("east_zero_point", context.number))
        self.days, self.data = offsets.days, offsets.east
        self.noise = NoiseModel(offsets.error, jitter=jitter)
        self.design = {zero_point: np.ones(len(offsets.days))}

    def predict(self, system):
        return system.photocentre_along(self.days, np.full(len(self.days), np.pi / 2))


#: Its entry in ``io.stored.schema.CLASSES``, the fixed list of what a file may hold.
STORED = Stored(EastOffsets, "days east error", since=2)
