"""How many planets Gaia will find: host stars, and the yields of Perryman et al. (2014)."""

from gaia_astrom.forecast.galaxy import GalaxyModel
from gaia_astrom.forecast.result import YieldForecast
from gaia_astrom.forecast.yields import forecast_yields

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.forecast.dwarfs import absolute_magnitude as absolute_magnitude
from gaia_astrom.forecast.hosts import GIANT_LOG_G as GIANT_LOG_G
from gaia_astrom.forecast.hosts import HOT_KELVIN as HOT_KELVIN
from gaia_astrom.forecast.hosts import WHITE_DWARF_LOG_G as WHITE_DWARF_LOG_G
from gaia_astrom.forecast.hosts import log_gravity as log_gravity
from gaia_astrom.forecast.planets import elements_of as elements_of
from gaia_astrom.forecast.sky import even_directions as even_directions
from gaia_astrom.forecast.yields import DEAD_TIME as DEAD_TIME

__all__ = ["GalaxyModel", "YieldForecast", "forecast_yields"]
