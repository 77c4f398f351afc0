"""Files, downloads and the Gaia archive."""

from gaia_astrom.io.archive import query_astrometry
from gaia_astrom.io.astrometry import iter_astrometry, read_astrometry
from gaia_astrom.io.gost import read_gost
from gaia_astrom.io.nss import iter_nss, read_nss
from gaia_astrom.io.planets import read_known_planets
from gaia_astrom.io.results import read_result, write_result
from gaia_astrom.io.saved_astrometry import write_astrometry
from gaia_astrom.io.trilegal import read_trilegal
from gaia_astrom.io.velocities import read_rv

__all__ = [
    "iter_astrometry",
    "iter_nss",
    "query_astrometry",
    "read_astrometry",
    "read_gost",
    "read_known_planets",
    "read_nss",
    "read_result",
    "read_rv",
    "read_trilegal",
    "write_astrometry",
    "write_result",
]
