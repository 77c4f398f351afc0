"""Gaia's scanning law: when a star was observed, at what angle and with what parallax factor."""

from gaia_astrom.scanning.gaps import time_from_obmt
from gaia_astrom.scanning.law import ScansSequence, scanning_law, transit_table
from gaia_astrom.scanning.mission import MISSIONS, Mission
from gaia_astrom.scanning.scans import Scans

__all__ = [
    "MISSIONS",
    "Mission",
    "Scans",
    "ScansSequence",
    "scanning_law",
    "time_from_obmt",
    "transit_table",
]
