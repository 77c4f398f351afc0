"""Synthetic observations (Perryman et al. 2014, eqs. A1 and A4)."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.errors import DataError
from gaia_astrom.observation import (
    AstrometricParameters,
    AstrometryArrays,
    EpochAstrometry,
    along_scan,
)
from gaia_astrom.orbits import Orbit
from gaia_astrom.scanning import ScanArrays, Scans
from gaia_astrom.simulation.template import (
    DEFAULT_ACCURACY,
    draw_noise,
    scan_template,
    split_into_ccds,
)


def _number(value: float, name: str, low: float, high: float) -> float:
    number = _validate.number(value, name)
    _validate.require_all(low <= number <= high, number, name, f"from {low:g} to {high:g}")
    return number


def true_positions(
    arrays: AstrometryArrays,
    orbit: Orbit | Sequence[Orbit] | None,
    astrometry: AstrometricParameters | None = None,
) -> FloatArray:
    """Return the noiseless positions in mas."""
    rows = Scans._unchecked(ScanArrays(*arrays[:3], arrays.ref_day), None)
    return along_scan(rows, astrometry=astrometry, orbit=orbit).value


def simulate(
    scans: Scans | EpochAstrometry,
    *,
    orbit: Orbit | Sequence[Orbit] | None = None,
    astrometry: AstrometricParameters | None = None,
    g_mag: float | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = DEFAULT_ACCURACY,
    jitter: u.Quantity | float = 0,
    outlier_fraction: float = 0,
    outlier_scale: float = 10,
    level: str = "transit",
    rng: Seed = None,
) -> EpochAstrometry:
    """Simulate the along-scan measurements of one star.

    Parameters
    ----------
    scans : Scans or EpochAstrometry
        When and how the star is scanned. Real observations lend their epochs, and their errors and
        correlation too unless ``g_mag`` or ``position_error`` is given. Their positions are unused.
    orbit : Orbit or sequence of Orbit, optional
        The star's motion about the barycentre. Several orbits add.
    astrometry : AstrometricParameters, optional
        The barycentre's motion, at the reference epoch of ``scans``. All zero by default.
    g_mag : float, optional
        The G magnitude, from which ``accuracy`` gives the error of a transit.
    position_error : Quantity [angle], optional
        In place of ``g_mag``: the error of each row of the result, one for all or one a scan.
    accuracy : str or callable, optional
        A name in `gaia_astrom.accuracy.MODELS`, or a function from G to an angle.
    jitter : Quantity [angle], optional
        Extra Gaussian scatter, independent from row to row, that the stated errors leave out.
    outlier_fraction : float, optional
        The probability that a row is an outlier.
    outlier_scale : float, optional
        How many times larger an outlier's noise is.
    level : {"transit", "ccd"}, optional
        One row for each scan, or nine in a group. With ``g_mag`` the nine share their attitude and
        calibration errors, so that their mean is as good as one transit.
    rng : int or Generator, optional
        The seed of the noise.

    Returns
    -------
    EpochAstrometry
        With the ``ref_epoch`` and ``origin`` of ``scans``. ``meta["outlier_rows"]`` lists any
        outliers.

    See Also
    --------
    gaia_astrom.observation.along_scan : The positions without noise.
    """
    _validate.choice(level, ("transit", "ccd"), "level")
    arrays = scan_template(scans, g_mag, position_error, accuracy)
    scatter = _validate.non_negative_scalar(jitter, u.mas, "jitter")
    fraction = _number(outlier_fraction, "outlier_fraction", 0, 1)
    scale = _number(outlier_scale, "outlier_scale", 1, 1e6)
    details: dict[str, Any] = {"origin": scans.origin}
    if level == "ccd":
        if g_mag is None and position_error is None:
            raise DataError('level="ccd" needs g_mag, or the position_error of one CCD.')
        arrays = split_into_ccds(arrays, g_mag)
    else:
        details |= {"time": scans.time, "group": getattr(scans, "group", None)}

    generator = _validate.generator(rng)
    noise = draw_noise(arrays, generator)
    meta: dict[str, Any] = {"simulated": True}
    if scatter:
        noise += scatter * generator.standard_normal(len(noise))
    if fraction:
        outliers = np.flatnonzero(generator.random(len(noise)) < fraction)
        noise[outliers] *= scale
        meta["outlier_rows"] = outliers.tolist()

    position = true_positions(arrays, orbit, astrometry) + noise
    return EpochAstrometry.from_arrays(arrays._replace(position=position), meta=meta, **details)
