"""Gaia's along-scan accuracy against G magnitude.

The paper's model is the default. `MODELS` names the later curves; wherever a model is asked for,
a function from G to a ``Quantity`` will also do.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError

__all__ = ["MODELS", "sigma_eta", "sigma_fov", "sigma_parallax", "z"]

AccuracyModel = str | Callable[[FloatArray], u.Quantity]

#: The named noise curves, and what each one is.
MODELS: Mapping[str, str] = MappingProxyType(
    {
        "perryman2014": "the paper's pre-launch model, eqs. 1 to 3",
        "post-commissioning": "ESA's 2014 formula for V - I = 0.75, never below the paper's",
        "dr4-forecast": "ESA's forecast of DR4 catalogue errors; optimistic for bright stars",
        "dr3-measured": "measured in EDR3 (Holl et al. 2023), for eight CCDs a transit",
        "dr3-catalogue": "the same, but brighter than G = 13 calibrated on DR3's RUWE and errors",
        "dr4-prerelease": "scatter of the nine single stars in ESA's DR4 pre-release",
    }
)

CCDS_PER_TRANSIT = 9
#: The independent measurements that DR3's curves count in a transit, which allows for lost ones.
CCDS_USED = 8
_PARALLAX_PER_FOV = 0.311  # Perryman et al. 2014, eq. 4, as their Table 2 rounds it.
_DEFAULT_FLOOR = 20.0  # µas, for attitude and for calibration alike.
_G_RANGE = (-2.0, 30.0)

# G, and µas for one CCD: Holl et al. (2023, arXiv:2206.05439), Fig. 3, as read off for gaiamock.
_DR3_PER_CCD = (
    (4, 5, 6, 7, 8.2, 8.4, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20),
    (400, 350, 150, 170, 230, 130, 130, 135, 125, 130, 150, 230, 360, 630, 1050, 2050, 4100),
)
# G, and µas for one CCD: the noise that DR3's RUWE is relative to, from the medians of real rows
# (docs/methods/catalogue.rst). Data: ESA/Gaia/DPAC.
_DR3_CATALOGUE_PER_CCD = (
    (4.25, 4.75, 5.25, 5.75, 6.25, 6.75, 7.25, 7.75, 9.0, 10.5, 11.5, 12.5, 13.0),
    (1000, 870, 570, 300, 210, 190, 190, 200, 140, 160, 160, 130, 130),
)
# G, and µas for one transit: rms about a five-parameter fit. Data: ESA/Gaia/DPAC.
_DR4_PER_TRANSIT = ((9.0, 14.0, 14.3, 19.0, 19.8, 19.9, 20.5), (37, 53, 60, 784, 1215, 1372, 1667))


def _magnitudes(g_mag: ArrayLike) -> FloatArray:
    if getattr(g_mag, "unit", None) == u.mag:
        g = _validate.in_unit(g_mag, u.mag, "g_mag")
    else:
        g = _validate.numbers(g_mag, "g_mag")
    low, high = _G_RANGE
    _validate.require_all((g >= low) & (g <= high), g, "g_mag", f"from {low:g} to {high:g}")
    return g


def _inverse_flux(g: Floats, gating: float) -> Broadcast:
    return 10 ** (0.4 * (np.maximum(g, gating) - 15))


def _ccd_variance(g: Floats) -> Broadcast:
    inverse_flux = _inverse_flux(g, 12)
    return 53_000 * inverse_flux + 310 * inverse_flux**2


def _paper(g: Floats, floor_variance: Floats = 2 * _DEFAULT_FLOOR**2) -> Broadcast:
    return np.sqrt(_ccd_variance(g) / CCDS_PER_TRANSIT + floor_variance)


def _post_commissioning(g: Floats) -> Broadcast:
    x = _inverse_flux(g, 12.09)
    parallax = np.sqrt(-1.631 + 680.766 * x + 32.732 * x**2) * (0.986 + 0.014 * 0.75)
    return np.maximum(_paper(g), parallax / _PARALLAX_PER_FOV)


def _dr4_forecast(g: Floats) -> Broadcast:
    x = _inverse_flux(g, 13)
    return 0.749 * np.sqrt(40 + 800 * x + 30 * x**2) / _PARALLAX_PER_FOV


def _dr3_measured(g: Floats) -> Broadcast:
    # Past the last point, photon noise must go on growing: follow the paper's curve.
    faintest = _DR3_PER_CCD[0][-1]
    growth = _paper(np.maximum(g, faintest)) / _paper(faintest)
    return np.interp(g, *_DR3_PER_CCD) / np.sqrt(CCDS_USED) * growth


def _dr3_catalogue(g: Floats) -> Broadcast:
    nodes, per_ccd = _DR3_CATALOGUE_PER_CCD
    bright = np.interp(g, nodes, per_ccd) / np.sqrt(CCDS_USED)
    return np.where(g < nodes[-1], bright, _dr3_measured(g))


def _dr4_prerelease(g: Floats) -> Broadcast:
    # The points are too few to give a shape, so they rescale the paper's curve.
    nodes, scatter = np.array(_DR4_PER_TRANSIT)
    return _paper(g) * np.interp(g, nodes, scatter / _paper(nodes))


_LATER_CURVES = {
    "post-commissioning": _post_commissioning,
    "dr4-forecast": _dr4_forecast,
    "dr3-measured": _dr3_measured,
    "dr3-catalogue": _dr3_catalogue,
    "dr4-prerelease": _dr4_prerelease,
}


def z(g_mag: ArrayLike) -> Broadcast:
    """Return the inverse relative number of photons (Perryman et al. 2014, eq. 2).

    Parameters
    ----------
    g_mag : array_like
        Gaia G magnitude.

    Returns
    -------
    float or ndarray
        1 at G = 15, and constant below G = 12, where the CCDs are gated.
    """
    return _inverse_flux(_magnitudes(g_mag), 12)


def sigma_eta(g_mag: ArrayLike) -> u.Quantity:
    """Return the centroiding error of one CCD (Perryman et al. 2014, eq. 3).

    Parameters
    ----------
    g_mag : array_like
        Gaia G magnitude.

    Returns
    -------
    Quantity [uas]
    """
    return np.sqrt(_ccd_variance(_magnitudes(g_mag))) * u.uas


def sigma_fov(
    g_mag: ArrayLike,
    *,
    model: AccuracyModel = "perryman2014",
    sigma_att: u.Quantity | None = None,
    sigma_cal: u.Quantity | None = None,
) -> u.Quantity:
    """Return the along-scan error of one transit (Perryman et al. 2014, eq. 1).

    Parameters
    ----------
    g_mag : array_like
        Gaia G magnitude.
    model : str or callable, optional
        A name in `MODELS`, or a function from G to an angle.
    sigma_att, sigma_cal : Quantity [angle], optional
        The attitude and calibration errors of the paper's model, each 20 µas by default.

    Returns
    -------
    Quantity [uas]
    """
    g = _magnitudes(g_mag)
    floors: dict[str, Any] = {"sigma_att": sigma_att, "sigma_cal": sigma_cal}
    if isinstance(model, str) and model == "perryman2014":
        floors = {
            name: _DEFAULT_FLOOR if value is None else _validate.non_negative(value, u.uas, name)
            for name, value in floors.items()
        }
        _validate.broadcast_shape(g_mag=g, **floors)
        return _paper(g, sum(floor**2 for floor in floors.values())) * u.uas
    if sigma_att is not None or sigma_cal is not None:
        raise DataError(
            'sigma_att and sigma_cal belong to model="perryman2014". The other curves already '
            "include those errors: leave them out."
        )
    if callable(model):
        errors = _validate.positive(model(g), u.uas, "The accuracy model's result")
        if errors.shape not in ((), g.shape):
            raise DataError(
                f"The accuracy model must return one error for each magnitude, or one for all: "
                f"got shape {errors.shape} for g_mag of shape {g.shape}."
            )
        return np.broadcast_to(errors, g.shape) * u.uas
    _validate.choice(model, MODELS, "The accuracy model")
    return _LATER_CURVES[model](g) * u.uas


def sigma_parallax(
    g_mag: ArrayLike,
    *,
    model: AccuracyModel = "perryman2014",
    sigma_att: u.Quantity | None = None,
    sigma_cal: u.Quantity | None = None,
) -> u.Quantity:
    """Return the sky-averaged parallax error after five years (Perryman et al. 2014, eq. 4).

    Parameters
    ----------
    g_mag, model, sigma_att, sigma_cal
        As for `sigma_fov`.

    Returns
    -------
    Quantity [uas]
    """
    per_transit = sigma_fov(g_mag, model=model, sigma_att=sigma_att, sigma_cal=sigma_cal)
    return _PARALLAX_PER_FOV * per_transit
