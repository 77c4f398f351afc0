"""Scans with their errors but no positions yet: what every simulation starts from."""

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray
from gaia_astrom.accuracy import CCDS_PER_TRANSIT, AccuracyModel, sigma_eta, sigma_fov
from gaia_astrom.errors import DataError
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry
from gaia_astrom.scanning import Scans

DEFAULT_ACCURACY = "perryman2014"
_DAYS_BETWEEN_CCDS = 4.86 / 86_400


def transit_error(g_mag: ArrayLike, accuracy: AccuracyModel) -> Broadcast:
    """Return σ_fov in mas."""
    return sigma_fov(g_mag, model=accuracy).to_value(u.mas)


def check_noise_options(
    g_mag: ArrayLike | None,
    position_error: u.Quantity | None,
    accuracy: AccuracyModel,
    *,
    required: bool,
) -> None:
    """Raise unless the noise is given in one way only."""
    if g_mag is not None and position_error is not None:
        raise DataError("Give g_mag or position_error, not both: each one sets the noise.")
    if g_mag is None and position_error is None and required:
        raise DataError(
            "The noise is not known: give g_mag, such as g_mag=12, or position_error, such as "
            "position_error=0.05 * u.mas."
        )
    if g_mag is None and accuracy != DEFAULT_ACCURACY:
        raise DataError("accuracy turns g_mag into an error: give g_mag too, or leave it out.")


def unit_template(scans: Scans | EpochAstrometry) -> AstrometryArrays:
    """Return the scans with independent errors that average to 1 mas in each transit."""
    hint = "scanning_law gives the scans of a position; for many, take one at a time."
    _validate.instance(scans, (Scans, EpochAstrometry), "scans", hint)
    days, angle, factor = scans.arrays[:3]
    if not len(days):
        raise DataError("There are no scans: the star was not observed between those dates.")
    ref_day = scans.arrays.ref_day
    if ref_day is None:
        ref_day = float(days.min() + days.max()) / 2
    group = getattr(scans.arrays, "group", None)
    error = np.ones(len(days)) if group is None else np.sqrt(np.bincount(group)[group])
    arrays = AstrometryArrays(days, angle, factor, np.zeros(len(days)), error, ref_day, group)
    arrays = arrays._replace(colour_factor=getattr(scans.arrays, "colour_factor", None))
    if isinstance(scans, Scans):  # Observations have been checked, for degrees as radians too.
        arrays.check()
    return arrays


def scan_template(
    scans: Scans | EpochAstrometry,
    g_mag: ArrayLike | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = DEFAULT_ACCURACY,
) -> AstrometryArrays:
    """Return the scans with zero positions, and the errors that are given or else their own."""
    arrays = unit_template(scans)
    check_noise_options(g_mag, position_error, accuracy, required=isinstance(scans, Scans))
    if g_mag is not None:
        error = _validate.scalar(transit_error(g_mag, accuracy), "g_mag")
        return arrays._replace(position_error=error * arrays.position_error)
    if position_error is not None:
        errors = _validate.positive(position_error, u.mas, "position_error")
        if errors.ndim:
            _validate.same_length(scans=arrays.days, position_error=errors)
        return arrays._replace(position_error=np.full(len(scans), errors))
    assert isinstance(scans, EpochAstrometry)
    return scans.arrays._replace(position=arrays.position, multipeak=None, blended=None)


def split_into_ccds(transits: AstrometryArrays, g_mag: ArrayLike | None) -> AstrometryArrays:
    """Return nine rows for each transit.

    Errors from ``g_mag`` are split as in eq. 1 of Perryman et al. (2014): photon noise is each
    CCD's own, and the rest is shared. Without ``g_mag`` each CCD gets its transit's error.
    """
    if transits.group is not None and transits.group.max() + 1 < len(transits.days):
        raise DataError(
            'level="ccd" makes nine rows of each transit, but these rows are already in groups. '
            "Leave it out to simulate the rows as they are."
        )
    group = np.repeat(np.arange(len(transits.days)), CCDS_PER_TRANSIT)
    ccds = transits.take(group)._replace(group=group, correlation=None)
    delay = np.arange(len(group)) % CCDS_PER_TRANSIT * _DAYS_BETWEEN_CCDS
    ccds = ccds._replace(days=ccds.days + delay)
    if g_mag is None:
        return ccds
    own = float(sigma_eta(g_mag) / sigma_fov(g_mag)) ** 2
    shared = 1 - own / CCDS_PER_TRANSIT
    return ccds._replace(
        position_error=ccds.position_error * np.sqrt(own + shared),
        correlation=np.full(len(group), shared / (own + shared)),
    )


def draw_noise(arrays: AstrometryArrays, generator: np.random.Generator) -> FloatArray:
    """Return Gaussian noise with the stated errors and correlation, in mas."""
    normal = generator.standard_normal(len(arrays.days))
    if arrays.group is not None and arrays.correlation is not None:
        # A group's mean and the departures from it are the covariance's eigenvectors.
        rho, size = arrays.correlation, np.bincount(arrays.group)[arrays.group]
        mean = np.bincount(arrays.group, normal)[arrays.group] / size
        normal = np.sqrt(1 - rho) * (normal - mean) + np.sqrt(1 + (size - 1) * rho) * mean
    return normal * arrays.position_error
