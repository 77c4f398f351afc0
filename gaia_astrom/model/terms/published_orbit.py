"""A published velocity orbit, as five independent measurements of one orbit's elements."""

from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import numbered
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Term, term_of
from gaia_astrom.observation import VelocityOrbit, elements_as_published


@term_of(VelocityOrbit)
class PublishedOrbitTerm(Term):
    """P, e, the time of periastron, ω and K, in days, radians and m/s."""

    sees_sky, sees_depth = False, True

    def __init__(self, orbit: VelocityOrbit, context: Context) -> None:
        self.k = context.number
        self.name, self.published = numbered("published_orbit", self.k), {self.k: orbit}
        self.data, self.noise = orbit.values, NoiseModel(orbit.sigmas)

    def predict(self, system: System) -> FloatArray:
        orbit, amplitude = system.orbits[self.k], system.amplitude(self.k)
        return elements_as_published(self.published[self.k], orbit, amplitude)
