"""How common planets are: the distributions of Perryman et al. (2014), Section 3.2.

Each model has ``density``, ``integral`` and ``sample``. `Perryman2014` joins them as the paper
does, and anything that follows `OccurrenceModel` can take its place in a forecast. So can the
`OccurrenceRates` that `gaia_astrom.population` measures from a survey and its `Selection`.
"""

from gaia_astrom.occurrence.eccentricity import BetaEccentricity
from gaia_astrom.occurrence.giants import Cumming, JohnsonCumming, Montet, johnson_factor
from gaia_astrom.occurrence.mass_radius import mass_from_radius, radius_from_mass
from gaia_astrom.occurrence.model import OccurrenceModel
from gaia_astrom.occurrence.perryman import Perryman2014
from gaia_astrom.occurrence.rates import OccurrenceRates
from gaia_astrom.occurrence.selection import Selection
from gaia_astrom.occurrence.small import Fressin

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.occurrence.laws import FORMS as FORMS
from gaia_astrom.occurrence.laws import OWN as OWN
from gaia_astrom.occurrence.laws import Law as Law
from gaia_astrom.occurrence.model import METALLICITY_RANGE as METALLICITY_RANGE
from gaia_astrom.occurrence.model import checked_range as checked_range
from gaia_astrom.occurrence.perryman import M_DWARF_MASS as M_DWARF_MASS
from gaia_astrom.occurrence.plane import AXIS_UNITS as AXIS_UNITS
from gaia_astrom.occurrence.plane import SAME_EDGE as SAME_EDGE
from gaia_astrom.occurrence.plane import Edges as Edges
from gaia_astrom.occurrence.plane import Plane as Plane
from gaia_astrom.occurrence.plane import centres as centres
from gaia_astrom.occurrence.plane import shares as shares
from gaia_astrom.occurrence.plane import subdivided as subdivided
from gaia_astrom.occurrence.power_law import Box as Box
from gaia_astrom.occurrence.power_law import PowerLaw as PowerLaw
from gaia_astrom.occurrence.power_law import sample_boxes as sample_boxes
from gaia_astrom.occurrence.rates import Estimate as Estimate
from gaia_astrom.occurrence.selection import HOST_PROPERTIES as HOST_PROPERTIES
from gaia_astrom.occurrence.selection import host_properties as host_properties
from gaia_astrom.occurrence.selection import table_column as table_column

__all__ = [
    "BetaEccentricity",
    "Cumming",
    "Fressin",
    "JohnsonCumming",
    "Montet",
    "OccurrenceModel",
    "OccurrenceRates",
    "Perryman2014",
    "Selection",
    "johnson_factor",
    "mass_from_radius",
    "radius_from_mass",
]
