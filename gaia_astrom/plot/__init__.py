"""Matplotlib figures of fits, posteriors and scans. They need the ``plot`` extra.

A function of one panel takes ``ax=`` and returns the axes; one of several returns the figure.
Whatever draws a fit also takes a posterior, and adds a hundred of its draws.
"""

from gaia_astrom.plot.companions import positions
from gaia_astrom.plot.coverage import companions_allowed, completeness, scan_coverage
from gaia_astrom.plot.distributions import corner
from gaia_astrom.plot.motions import proper_motions
from gaia_astrom.plot.occurrence import occurrence, selection
from gaia_astrom.plot.overview import summary
from gaia_astrom.plot.place import predicted_position
from gaia_astrom.plot.predictions import prediction
from gaia_astrom.plot.series import periodogram, residuals
from gaia_astrom.plot.sky import orbit, sky_path
from gaia_astrom.plot.velocity import velocities

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.plot import style as style

__all__ = [
    "companions_allowed",
    "completeness",
    "corner",
    "occurrence",
    "orbit",
    "periodogram",
    "positions",
    "predicted_position",
    "prediction",
    "proper_motions",
    "residuals",
    "scan_coverage",
    "selection",
    "sky_path",
    "summary",
    "velocities",
]
