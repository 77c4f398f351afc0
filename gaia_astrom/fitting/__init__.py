"""Fits of single stars and of orbits.

Loops over many stars skip units and result objects: they check their options once, with
``FitSettings.from_options(...)``, and call ``solution.solve(obs.arrays, settings)`` for each star.
``table.solution_row`` turns what that returns into the row of ``OrbitFit.to_table``.
"""

from gaia_astrom.fitting.fit import fit_orbit
from gaia_astrom.fitting.flags import FLAGS
from gaia_astrom.fitting.periodogram import Periodogram
from gaia_astrom.fitting.result import Alternative, OrbitFit
from gaia_astrom.fitting.settings import PAPER, FitSettings
from gaia_astrom.fitting.single_star import SingleStarFit, fit_single_star
from gaia_astrom.fitting.velocities.published import VelocityOrbit
from gaia_astrom.fitting.velocities.result import VelocityFit

__all__ = [
    "FLAGS",
    "PAPER",
    "Alternative",
    "FitSettings",
    "OrbitFit",
    "Periodogram",
    "SingleStarFit",
    "VelocityFit",
    "VelocityOrbit",
    "fit_orbit",
    "fit_single_star",
]
