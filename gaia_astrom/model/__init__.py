"""One model of a star and its orbits, with a term of the likelihood for each kind of data.

It is NumPy over many trials at once. Users reach it through ``OrbitFit.model``: nothing here is
public, except `Priors` and `Density` by way of ``inference``.
"""

from gaia_astrom.model import orbit_priors as orbit_priors
from gaia_astrom.model.coordinates import Coordinates as Coordinates
from gaia_astrom.model.densities import densities_of as densities_of
from gaia_astrom.model.density import DEFINITIONS as DEFINITIONS
from gaia_astrom.model.density import Density as Density
from gaia_astrom.model.given import Fixed as Fixed
from gaia_astrom.model.given import Gaussian as Gaussian
from gaia_astrom.model.given import Given as Given
from gaia_astrom.model.given import log_beta_shape as log_beta_shape
from gaia_astrom.model.linear import LinearFit as LinearFit
from gaia_astrom.model.model import Model as Model
from gaia_astrom.model.model import in_batches as in_batches
from gaia_astrom.model.noise import NoiseModel as NoiseModel
from gaia_astrom.model.orbit import QUANTITIES as QUANTITIES
from gaia_astrom.model.orbit import OrbitModel as OrbitModel
from gaia_astrom.model.orbit_coordinates import Coordinate as Coordinate
from gaia_astrom.model.orbit_priors import Priors as Priors
from gaia_astrom.model.parameters import ORBIT_UNITS as ORBIT_UNITS
from gaia_astrom.model.parameters import Parameter as Parameter
from gaia_astrom.model.parameters import Values as Values
from gaia_astrom.model.parameters import by_name as by_name
from gaia_astrom.model.parameters import element_names as element_names
from gaia_astrom.model.parameters import is_date as is_date
from gaia_astrom.model.parameters import numbered as numbered
from gaia_astrom.model.parameters import orbit_in as orbit_in
from gaia_astrom.model.parameters import reporting_transform as reporting_transform
from gaia_astrom.model.parameters import unit_of as unit_of
from gaia_astrom.model.parameters import unnumbered as unnumbered
from gaia_astrom.model.priors import Prior as Prior
from gaia_astrom.model.system import System as System
from gaia_astrom.model.term import TERMS as TERMS
from gaia_astrom.model.term import Context as Context
from gaia_astrom.model.term import Term as Term
from gaia_astrom.model.term import term_of as term_of
from gaia_astrom.model.terms.astrometry import AstrometryTerm as AstrometryTerm
from gaia_astrom.model.terms.catalogues import MotionsTerm as MotionsTerm
from gaia_astrom.model.terms.companion_velocities import (
    CompanionVelocityTerm as CompanionVelocityTerm,
)
from gaia_astrom.model.terms.published_orbit import PublishedOrbitTerm as PublishedOrbitTerm
from gaia_astrom.model.terms.relative import RelativeTerm as RelativeTerm
from gaia_astrom.model.terms.velocities import VelocityTerm as VelocityTerm
from gaia_astrom.model.terms.velocities import activity_columns as activity_columns
from gaia_astrom.model.terms.velocities import velocity_design as velocity_design
