"""One model of a star and its orbits, with a term of the likelihood for each kind of data."""

from gaia_astrom.model.parameters import ORBIT_UNITS as ORBIT_UNITS
from gaia_astrom.model.parameters import Errors as Errors
from gaia_astrom.model.parameters import numbered as numbered
from gaia_astrom.model.parameters import parameter_names as parameter_names
from gaia_astrom.model.parameters import parameter_rows as parameter_rows
from gaia_astrom.model.parameters import reporting_transform as reporting_transform
from gaia_astrom.model.parameters import unit_of as unit_of
