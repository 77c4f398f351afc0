"""The noise behind a catalogue's RUWE: that of the typical star, and how stars differ from it."""

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from gaia_astrom._types import Broadcast, FloatArray, IntArray
from gaia_astrom.accuracy import CCDS_USED, AccuracyModel, sigma_fov
from gaia_astrom.errors import warn

CATALOGUE_ACCURACY = "dr3-catalogue"
_SATURATED = 5.0
# G, and the scatter from star to star of ln(noise): what DR3's RUWE has below its median beyond the
# scatter of χ². Above the median are the binaries. Data: ESA/Gaia/DPAC.
_SCATTER = (
    (4.5, 5.5, 6.5, 7.5, 9.0, 12.5, 13.25, 14.5, 15.5),
    (0.15, 0.09, 0.065, 0.055, 0.10, 0.09, 0.04, 0.025, 0.015),
)


def plain_magnitudes(g_mag: ArrayLike) -> ArrayLike:
    """Return G without the unit that the archive's tables give it."""
    return u.Quantity(g_mag).value if getattr(g_mag, "unit", None) == u.mag else g_mag


def typical_error(g_mag: FloatArray, accuracy: AccuracyModel) -> FloatArray:
    """Return the error of a transit in mas, for a star whose RUWE would be 1."""
    error = np.asarray(sigma_fov(g_mag, model=accuracy).to_value(u.mas))
    if accuracy == CATALOGUE_ACCURACY and np.any(g_mag < _SATURATED):
        warn(
            f"G = {np.min(g_mag):.1f} is brighter than {_SATURATED:g}, where stars saturate and "
            "their noise is poorly known. Below G = 4 nearly all have a RUWE above 2."
        )
    return error


def draw_noise_scale(g_mag: FloatArray, generator: np.random.Generator) -> FloatArray:
    """Return each star's own noise over the typical star's."""
    return np.exp(np.interp(g_mag, *_SCATTER) * generator.standard_normal(g_mag.shape))


def degrees_of_freedom(n_transits: IntArray | int, n_parameters: int) -> Broadcast:
    """Return those of a catalogue's fit, which counts CCDs."""
    return CCDS_USED * n_transits - n_parameters


def single_star_probability(ruwe: float, g_mag: float, dof: float) -> float:
    """Return the chance that a single star's RUWE is higher than this."""
    normal = np.linspace(-8, 8, 401)
    scale = np.exp(np.interp(g_mag, *_SCATTER) * normal)
    return float(
        np.average(chdtrc(dof, dof * (ruwe / scale) ** 2), weights=np.exp(-(normal**2) / 2))
    )
