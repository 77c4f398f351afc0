"""Synthetic observations (Perryman et al. 2014, eqs. A1 and A4)."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.errors import DataError
from gaia_astrom.observation import (
    AstrometricParameters,
    AstrometryArrays,
    EpochAstrometry,
    along_scan,
    as_orbits,
)
from gaia_astrom.orbits import Orbit
from gaia_astrom.scanning import ScanArrays, Scans
from gaia_astrom.simulation.nuisances import UntidyNoise, checked_number, pull_of_companion
from gaia_astrom.simulation.template import (
    DEFAULT_ACCURACY,
    scan_template,
    split_into_ccds,
)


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
    student_t: float | None = None,
    shared_variance: float = 0,
    flux_ratio: float = 0,
    mass_ratio: float | None = None,
    level: str = "transit",
    rng: Seed = None,
) -> EpochAstrometry:
    """Simulate the along-scan measurements of one star.

    Parameters
    ----------
    scans : Scans or EpochAstrometry
        When and how the star is scanned. Real observations lend their epochs and colour factors,
        and their errors and correlation too unless ``g_mag`` or ``position_error`` is given. Their
        positions and flags are unused.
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
    student_t : float, optional
        Give each row's noise the heavy tails of Student's t with so many degrees of freedom, ν. Its
        scale is the stated error, so its variance is larger by ν / (ν − 2).
    shared_variance : float, optional
        The share of each row's stated variance that is common to its visit, which ends at a gap of
        1.5 days. The result does not state this correlation, as real files would not.
    flux_ratio, mass_ratio : float, optional
        Of a luminous companion to the star, in the first orbit; the flux ratio is at most 1.
        ``orbit`` is then still the star's own, so give no flux ratio to `Orbit.from_masses`. Gaia
        measures the photocentre of a pair that is within 9 mas along the scan, the star alone
        beyond about 200 mas, and the peak of their blended image between (Lindegren 2022).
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
    untidy = UntidyNoise.from_options(
        jitter, outlier_fraction, outlier_scale, student_t, shared_variance
    )
    details: dict[str, Any] = {"origin": scans.origin}
    if level == "ccd":
        if g_mag is None and position_error is None:
            raise DataError('level="ccd" needs g_mag, or the position_error of one CCD.')
        arrays = split_into_ccds(arrays, g_mag)
    else:
        details |= {"time": scans.time, "group": getattr(scans, "group", None)}

    position = true_positions(arrays, orbit, astrometry)
    if mass_ratio is not None or _validate.number(flux_ratio, "flux_ratio"):
        position += _light_of_companion(arrays, orbit, flux_ratio, mass_ratio)
    noise, outliers = untidy.draw(arrays, _validate.generator(rng))
    meta: dict[str, Any] = {"simulated": True}
    if untidy.outlier_fraction:
        meta["outlier_rows"] = outliers.tolist()
    measured = arrays._replace(position=position + noise)
    return EpochAstrometry.from_arrays(measured, meta=meta, **details)


def _light_of_companion(
    arrays: AstrometryArrays,
    orbit: Orbit | Sequence[Orbit] | None,
    flux_ratio: float,
    mass_ratio: float | None,
) -> FloatArray:
    """Return what the light of the first orbit's companion adds to the star's positions, in mas."""
    orbits = as_orbits(orbit)
    if not orbits or mass_ratio is None:
        raise DataError(
            "A luminous companion needs orbit, the star's own about the barycentre, and "
            "mass_ratio, which together say where the companion is."
        )
    ratio = checked_number(mass_ratio, "mass_ratio", 1e-6, 1e6)
    separation = -(1 + 1 / ratio) * true_positions(arrays, orbits[0])
    return pull_of_companion(separation, checked_number(flux_ratio, "flux_ratio", 0, 1))
