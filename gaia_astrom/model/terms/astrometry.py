"""Along-scan positions from Gaia and Hipparcos (Perryman et al. 2014, eq. A1)."""

from collections.abc import Mapping

import astropy.units as u

from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import Parameter
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Term
from gaia_astrom.observation import ASTROMETRIC_UNITS, AstrometryArrays


class AstrometryTerm(Term):
    """All of a star's epoch astrometry, in mas, once it has been brought to one frame."""

    name = "astrometry"
    units = ASTROMETRIC_UNITS | {
        **{f"frame_{name}": unit for name, unit in ASTROMETRIC_UNITS.items()},
        **dict.fromkeys(("accel_ra_cosdec", "accel_dec"), u.mas / u.yr**2),
        **dict.fromkeys(("jerk_ra_cosdec", "jerk_dec"), u.mas / u.yr**3),
        "radial_velocity": u.km / u.s,
        "colour_correction": u.um**-1,
        "jitter": u.mas,
    }

    def __init__(
        self, arrays: AstrometryArrays, design: Mapping[Parameter, FloatArray], noise: NoiseModel
    ) -> None:
        self.days, self.scan_angle, self.data = arrays.days, arrays.scan_angle, arrays.position
        self.design, self.noise = design, noise

    def predict(self, system: System) -> FloatArray:
        return system.photocentre_along(self.days, self.scan_angle)
