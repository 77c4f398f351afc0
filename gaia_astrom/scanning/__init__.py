"""Gaia's scanning law: when a star was observed, at what angle and with what parallax factor."""

from gaia_astrom.scanning.gaps import time_from_obmt
from gaia_astrom.scanning.law import ScansSequence, scanning_law, transit_table
from gaia_astrom.scanning.mission import MISSIONS, Mission
from gaia_astrom.scanning.scans import Scans

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.scanning.gaps import used_in_dr3 as used_in_dr3
from gaia_astrom.scanning.mission import as_mission as as_mission
from gaia_astrom.scanning.scans import ScanArrays as ScanArrays

__all__ = [
    "MISSIONS",
    "Mission",
    "Scans",
    "ScansSequence",
    "scanning_law",
    "time_from_obmt",
    "transit_table",
]
