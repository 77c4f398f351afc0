"""What could be detected round one star: completeness, mass limits and Monte Carlo errors."""

from gaia_astrom.detectability.acceleration import AccelerationMass, acceleration_mass
from gaia_astrom.detectability.allowed import AllowedCompanions
from gaia_astrom.detectability.false_alarms import FalseAlarmSimulation, simulate_false_alarms
from gaia_astrom.detectability.maps import completeness
from gaia_astrom.detectability.results import Completeness
from gaia_astrom.detectability.trials import monte_carlo

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom._validate import checked_probability as checked_probability
from gaia_astrom.detectability.grid import RandomOrbits as RandomOrbits
from gaia_astrom.detectability.grid import checked_axis as checked_axis
from gaia_astrom.detectability.grid import even_in_log as even_in_log
from gaia_astrom.detectability.observed import precise_parallax as precise_parallax

__all__ = [
    "AccelerationMass",
    "AllowedCompanions",
    "Completeness",
    "FalseAlarmSimulation",
    "acceleration_mass",
    "completeness",
    "monte_carlo",
    "simulate_false_alarms",
]
