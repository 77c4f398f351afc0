"""Synthetic observations, and the noncentrality parameter that says what a fit would find."""

from gaia_astrom.simulation.detection import detection_probability, noncentrality, signal_to_noise
from gaia_astrom.simulation.synthetic import simulate

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.simulation.cadences import Cadences as Cadences
from gaia_astrom.simulation.cadences import Unabsorbed as Unabsorbed
from gaia_astrom.simulation.detection import ORBIT_PARAMETERS as ORBIT_PARAMETERS
from gaia_astrom.simulation.detection import RELIABLE_DELTA_CHI2 as RELIABLE_DELTA_CHI2
from gaia_astrom.simulation.detection import checked_threshold as checked_threshold
from gaia_astrom.simulation.detection import noncentralities as noncentralities
from gaia_astrom.simulation.nuisances import pull_of_companion as pull_of_companion
from gaia_astrom.simulation.synthetic import true_positions as true_positions
from gaia_astrom.simulation.template import DEFAULT_ACCURACY as DEFAULT_ACCURACY
from gaia_astrom.simulation.template import draw_noise as draw_noise
from gaia_astrom.simulation.template import scan_template as scan_template

__all__ = ["detection_probability", "noncentrality", "signal_to_noise", "simulate"]
