"""How many planets Gaia will find: host stars, and the yields of Perryman et al. (2014)."""

from gaia_astrom.forecast.galaxy import GalaxyModel
from gaia_astrom.forecast.result import YieldForecast
from gaia_astrom.forecast.yields import forecast_yields

__all__ = ["GalaxyModel", "YieldForecast", "forecast_yields"]
