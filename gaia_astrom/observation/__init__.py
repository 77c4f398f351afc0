"""Containers of measurements, and the equations that predict them."""

from gaia_astrom.observation.astrometry import EpochAstrometry
from gaia_astrom.observation.catalogue import CatalogueOrbit
from gaia_astrom.observation.equation import along_scan
from gaia_astrom.observation.parameters import AstrometricParameters
from gaia_astrom.observation.velocities import RadialVelocities

__all__ = [
    "AstrometricParameters",
    "CatalogueOrbit",
    "EpochAstrometry",
    "RadialVelocities",
    "along_scan",
]
