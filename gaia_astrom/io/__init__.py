"""Files, downloads and the Gaia archive."""

from gaia_astrom.io.astrometry import read_astrometry
from gaia_astrom.io.planets import read_known_planets
from gaia_astrom.io.trilegal import read_trilegal

__all__ = ["read_astrometry", "read_known_planets", "read_trilegal"]
