"""The star's radial velocities, with an offset for each instrument."""

import astropy.units as u

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import Parameter, numbered
from gaia_astrom.model.priors import Prior, RatioPrior
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Term, term_of
from gaia_astrom.observation import METRES_PER_SECOND, RadialVelocities, VelocityArrays

#: The parallax turns a size on the sky into a speed, so it must be positive.
POSITIVE_PARALLAX = Parameter("parallax", Prior(low=0.0))


def velocity_design(arrays: VelocityArrays, ref_day: float, trend: bool) -> dict[str, FloatArray]:
    """Return the derivatives by each instrument's offset, and by the trend if there is one."""
    instruments = range(arrays.instrument.max() + 1)
    design = {numbered("rv_offset", k): 1.0 * (arrays.instrument == k) for k in instruments}
    return design | ({"rv_trend": (arrays.days - ref_day) / DAYS_PER_YEAR} if trend else {})


@term_of(RadialVelocities)
class VelocityTerm(Term):
    """Measured velocities, in m/s."""

    name, sees_depth = "velocities", True
    units = dict.fromkeys(("rv_offset", "rv_jitter", "rv_amplitude"), METRES_PER_SECOND) | {
        "rv_trend": METRES_PER_SECOND / u.yr,
        "photocentre_ratio": u.one,
    }

    def __init__(self, rv: RadialVelocities, context: Context) -> None:
        options = context.options
        self.days, self.data, errors, instrument = rv.arrays
        jitter = "rv_jitter" if options.rv_jitter == "fit" else options.rv_jitter
        self.noise = NoiseModel(errors, jitter, instrument)
        design = velocity_design(rv.arrays, context.ref_day, options.rv_trend)
        self.design = {Parameter(name): column for name, column in design.items()}
        free = range(context.n_orbits if options.rv_amplitude == "free" else 0)
        ratios = (Parameter(numbered("photocentre_ratio", k), RatioPrior(), 1.0) for k in free)
        self.parameters = (POSITIVE_PARALLAX, *ratios)

    def predict(self, system: System) -> FloatArray:
        return system.star_velocity(self.days)
