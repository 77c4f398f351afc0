"""Files, downloads and the Gaia archive."""

from gaia_astrom.io.astrometry import read_astrometry

__all__ = ["read_astrometry"]
