"""A companion's own radial velocities: of a double-lined binary, or of an imaged planet."""

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import Parameter, numbered
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Term, term_of
from gaia_astrom.observation import METRES_PER_SECOND, CompanionVelocities, RadialVelocities

_FEWEST_FOR_JITTER = 5  # A jitter would absorb fewer velocities whole.


@term_of(CompanionVelocities)
class CompanionVelocityTerm(Term):
    """Measured velocities in m/s, with one jitter for all of them."""

    sees_sky, sees_depth, sees_reflex, weighs = False, True, False, True
    units = dict.fromkeys(("companion_jitter",), METRES_PER_SECOND)

    def __init__(self, rv: CompanionVelocities, context: Context) -> None:
        self.name = numbered("companion_velocities", context.number)
        self.companions, self.from_star = (context.places[rv.companion],), rv.relative_to == "star"
        self.days, self.data, errors, instrument = rv.arrays
        free = context.options.rv_jitter == "fit" and len(errors) >= _FEWEST_FOR_JITTER
        jitter = numbered("companion_jitter", context.number) if free else (0.0,)
        self.noise = NoiseModel(errors, jitter, restricted=True)
        if rv.relative_to == "instrument":
            (star,) = (each for each in context.beside if isinstance(each, RadialVelocities))
            self.design = {
                Parameter(numbered("rv_offset", star.instruments.index(name))): 1.0
                * (instrument == j)
                for j, name in enumerate(rv.instruments)
            }
            if context.options.rv_trend:
                self.design[Parameter("rv_trend")] = (self.days - context.ref_day) / DAYS_PER_YEAR

    def predict(self, system: System) -> FloatArray:
        own = system.companion_velocity(self.companions[0], self.days)
        return own - system.star_velocity(self.days) if self.from_star else own
