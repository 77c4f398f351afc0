"""Containers of measurements, and the equations that predict them."""

from gaia_astrom.observation.acceleration import CatalogueAcceleration
from gaia_astrom.observation.astrometry import EpochAstrometry
from gaia_astrom.observation.catalogue import CatalogueOrbit
from gaia_astrom.observation.companion_velocities import CompanionVelocities
from gaia_astrom.observation.equation import along_scan
from gaia_astrom.observation.hipparcos_gaia import HipparcosGaiaMotions
from gaia_astrom.observation.parameters import AstrometricParameters
from gaia_astrom.observation.relative import RelativeAstrometry
from gaia_astrom.observation.velocities import RadialVelocities

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.observation.arrays import WINDOW_FLAGS as WINDOW_FLAGS
from gaia_astrom.observation.arrays import AstrometryArrays as AstrometryArrays
from gaia_astrom.observation.arrays import number_visits as number_visits
from gaia_astrom.observation.arrays import warn_of_repeats as warn_of_repeats
from gaia_astrom.observation.astrometry import COLOUR_FACTOR_UNIT as COLOUR_FACTOR_UNIT
from gaia_astrom.observation.catalogue import propagate as propagate
from gaia_astrom.observation.catalogue import regular_elements as regular_elements
from gaia_astrom.observation.equation import as_orbits as as_orbits
from gaia_astrom.observation.equation import design_matrix as design_matrix
from gaia_astrom.observation.equation import project as project
from gaia_astrom.observation.nights import Nights as Nights
from gaia_astrom.observation.nights import number_nights as number_nights
from gaia_astrom.observation.noise import Noise as Noise
from gaia_astrom.observation.parameters import ASTROMETRIC_UNITS as ASTROMETRIC_UNITS
from gaia_astrom.observation.relative import RelativeArrays as RelativeArrays
from gaia_astrom.observation.relative import doubt_of_size as doubt_of_size
from gaia_astrom.observation.response import Response as Response
from gaia_astrom.observation.velocities import DEFAULT_INSTRUMENT as DEFAULT_INSTRUMENT
from gaia_astrom.observation.velocities import METRES_PER_SECOND as METRES_PER_SECOND
from gaia_astrom.observation.velocity_orbit import VelocityOrbit as VelocityOrbit
from gaia_astrom.observation.velocity_orbit import elements_as_published as elements_as_published

__all__ = [
    "AstrometricParameters",
    "CatalogueAcceleration",
    "CatalogueOrbit",
    "CompanionVelocities",
    "EpochAstrometry",
    "HipparcosGaiaMotions",
    "RadialVelocities",
    "RelativeAstrometry",
    "along_scan",
]
