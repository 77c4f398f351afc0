"""A star's three proper motions in the Hipparcos–Gaia Catalog of Accelerations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._containers import Container
from gaia_astrom._display import Rows, of_source, with_error
from gaia_astrom._time import DAYS_PER_YEAR, days_at, julian_year, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.observation.astrometry import EpochAstrometry
from gaia_astrom.observation.equation import design_matrix
from gaia_astrom.observation.noise import Noise
from gaia_astrom.observation.reading import account_rows
from gaia_astrom.observation.response import (
    SAME_STAR,
    Response,
    by_visit,
    combined,
    dr3_transits,
    fitted_by,
    require_position,
)
from gaia_astrom.scanning import ScanArrays, Scans

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

MAS_PER_YEAR = u.mas / u.yr
_LABELS = ("Hipparcos", "Hipparcos–Gaia", "Gaia")
_YEARS = {"hipparcos_epochs": (1989.8, 1993.3), "gaia_epochs": (2014.5, 2017.5)}
# The catalogue's mixture of the two reductions (Brandt 2021, ApJS 254, 42).
_SHARE_OF_1997 = 0.4
# Stand-ins for Hipparcos's scans: how many, and over how many years.
_N_STAND_INS, _STAND_IN_YEARS = 25, 3.0


class MotionArrays(NamedTuple):
    """A row without units: mas, mas/yr and TCB days from J2000.0.

    ``motions`` and ``errors`` have a row for each of Hipparcos, Hipparcos–Gaia and Gaia, and the
    columns east and north. ``gaia_day`` is the mean of Gaia's two central epochs.
    """

    motions: FloatArray
    errors: FloatArray
    correlations: FloatArray
    parallax: float
    parallax_error: float
    nonlinear: FloatArray
    gaia_day: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HipparcosGaiaMotions(Container):
    """A row of the Hipparcos–Gaia Catalog of Accelerations (Brandt 2021, ApJS 254, 42).

    `read_hgca` makes these. The arguments become read-only attributes.

    Parameters
    ----------
    motions, motion_errors : Quantity [angle / time], shape (3, 2)
        The proper motions from Hipparcos, from the two missions' positions, and from Gaia EDR3,
        each east (with cos δ) and north, and their standard errors.
    correlations : array_like, shape (3,)
        Between east and north, in each of the three.
    hipparcos_epochs, gaia_epochs : Time, shape (2,)
        Each mission's central epochs, in right ascension and in declination.
    parallax, parallax_error : Quantity [angle]
        Gaia's.
    origin : SkyCoord
        The star's position, from which Gaia's scans follow.
    nonlinear : Quantity [angle / time], shape (2,), optional
        What the catalogue added to the second motion, for perspective and the sky's curvature.
    radial_velocity : Quantity [speed], optional
        The one that ``nonlinear`` assumed.
    hip, source_id : int, optional
        The star's numbers in Hipparcos and in Gaia EDR3.
    hipparcos : EpochAstrometry or a sequence of them, optional
        The star's Hipparcos epochs, of one reduction or of both. Only their dates, angles and
        errors are used. Without them, even scans about ``hipparcos_epochs`` stand in.
    scans : Scans, optional
        A forecast of Gaia's transits that covers DR3, in place of `scanning_law`.
    meta : dict, optional
        Anything else. The reader records here what it took for what.

    Attributes
    ----------
    arrays : tuple
        The same data as plain arrays: mas, mas/yr and TCB days from J2000.0.
    response : tuple
        ``days``, and the matrices ``east`` and ``north``. A photocentre with offsets x and y (mas)
        at those days adds ``east @ x + north @ y`` to ``motions.ravel()`` (mas/yr).
    """

    motions: u.Quantity
    motion_errors: u.Quantity
    correlations: ArrayLike
    hipparcos_epochs: Time
    gaia_epochs: Time
    parallax: u.Quantity
    parallax_error: u.Quantity
    origin: "SkyCoord"
    nonlinear: u.Quantity | None = None
    radial_velocity: u.Quantity | None = None
    hip: int | None = None
    source_id: int | None = None
    hipparcos: EpochAstrometry | Sequence[EpochAstrometry] | None = None
    scans: Scans | None = None
    meta: Any = None
    arrays: MotionArrays = field(init=False)
    response: Response = field(init=False)

    def __post_init__(self) -> None:
        early, late = (_central_days(getattr(self, name), name) for name in _YEARS)
        arrays = self._convert(float(late.mean()))
        require_position(self.origin)
        if self.radial_velocity is not None:
            speed = _validate.in_unit(self.radial_velocity, u.km / u.s, "radial_velocity")
            _validate.scalar(speed, "radial_velocity")
        hip = None if self.hip is None else _validate.count(self.hip, "hip")
        epochs = _checked_epochs(self.hipparcos, hip, self.origin)
        transits = dr3_transits(self.origin, self.scans)
        vars(self).update(
            motions=_validate.read_only(arrays.motions << MAS_PER_YEAR),
            motion_errors=_validate.read_only(arrays.errors << MAS_PER_YEAR),
            correlations=_validate.read_only(arrays.correlations),
            nonlinear=_validate.read_only(arrays.nonlinear << MAS_PER_YEAR),
            hipparcos_epochs=_validate.read_only(self.hipparcos_epochs),
            gaia_epochs=_validate.read_only(self.gaia_epochs),
            parallax=_validate.read_only(arrays.parallax * u.mas),
            parallax_error=_validate.read_only(arrays.parallax_error * u.mas),
            hip=hip,
            source_id=_validate.optional_identifier(self.source_id),
            hipparcos=epochs,
            meta=dict(self.meta or {}),
            arrays=arrays,
            response=by_visit(scan_response(epochs, transits, early, late)),
        )

    def _convert(self, gaia_day: float) -> MotionArrays:
        nonlinear = np.zeros(2) * MAS_PER_YEAR if self.nonlinear is None else self.nonlinear
        arrays = MotionArrays(
            _validate.in_unit(self.motions, MAS_PER_YEAR, "motions"),
            _validate.positive(self.motion_errors, MAS_PER_YEAR, "motion_errors"),
            _validate.numbers(self.correlations, "correlations"),
            _validate.scalar(_validate.in_unit(self.parallax, u.mas, "parallax"), "parallax"),
            _validate.positive_scalar(self.parallax_error, u.mas, "parallax_error"),
            _validate.in_unit(nonlinear, MAS_PER_YEAR, "nonlinear"),
            gaia_day,
        )
        for name, values, shape in (
            ("motions", arrays.motions, (3, 2)),
            ("motion_errors", arrays.errors, (3, 2)),
            ("correlations", arrays.correlations, (3,)),
            ("nonlinear", arrays.nonlinear, (2,)),
        ):
            if values.shape != shape:
                raise DataError(f"{name} must have the shape {shape}, got {values.shape}.")
        rho = arrays.correlations
        _validate.require_all(abs(rho) < 1, rho, "correlations", "between -1 and 1")
        return arrays

    @property
    def covariances(self) -> FloatArray:
        """Of the three motions, in (mas/yr)², with the shape (3, 2, 2)."""
        errors, rho = self.arrays.errors, self.arrays.correlations[:, None, None]
        return errors[:, :, None] * errors[:, None, :] * np.where(np.eye(2), 1.0, rho)

    @property
    def chi2(self) -> float:
        """Of Gaia's motion against the long-term one, on two degrees of freedom."""
        change = self.arrays.motions[2] - self.arrays.motions[1]
        return float(change @ np.linalg.solve(self.covariances[1:].sum(axis=0), change))

    def _columns(self) -> dict[str, object]:
        columns = {"mission": ("hipparcos", "hipparcos_gaia", "gaia")}
        for j, name in enumerate(("pm_ra_cosdec", "pm_dec")):
            columns |= {name: self.motions[:, j], f"{name}_error": self.motion_errors[:, j]}
        return {**columns, "correlation": self.correlations}

    def _summary(self) -> tuple[str, Rows]:
        arrays = self.arrays
        rows = [
            (label, f"{', '.join(map(with_error, motion, error))} mas/yr")
            for label, motion, error in zip(_LABELS, arrays.motions, arrays.errors, strict=True)
        ]
        rows += [
            ("parallax", with_error(arrays.parallax, arrays.parallax_error, "mas")),
            ("χ² of no acceleration", f"{self.chi2:.1f} for 2 degrees of freedom"),
            ("Hipparcos's scans", "as given" if self.hipparcos else "approximated"),
            ("Gaia's scans", "from the scanning law" if self.scans is None else "as given"),
        ]
        star = of_source(self.source_id) if self.hip is None else f" of HIP {self.hip}"
        return f"Hipparcos–Gaia proper motions{star}", rows + account_rows(self.meta)


def _central_days(epochs: Time, name: str) -> FloatArray:
    days, (first, last) = to_days(epochs, name), _YEARS[name]
    if np.shape(days) != (2,):
        raise DataError(f"{name} must be two times: in right ascension and in declination.")
    years = julian_year(days)
    _validate.require_all((years > first) & (years < last), years, name, f"{first} to {last}")
    return np.asarray(days)


def _checked_epochs(
    given: EpochAstrometry | Sequence[EpochAstrometry] | None, hip: int | None, origin: "SkyCoord"
) -> tuple[EpochAstrometry, ...]:
    epochs = () if given is None else tuple(given) if isinstance(given, Sequence) else (given,)
    first, last = (days_at(year) for year in _YEARS["hipparcos_epochs"])
    for each in epochs:
        _validate.instance(each, EpochAstrometry, "hipparcos", "Read it with read_astrometry.")
        if each.arrays.days.min() < first or each.arrays.days.max() > last:
            raise DataError("hipparcos has dates outside that mission. Gaia's go in scans=.")
        if None not in (hip, each.source_id) and each.source_id != hip:
            raise DataError(
                f"hipparcos holds the epochs of HIP {each.source_id}, but the row is of HIP {hip}."
            )
        if each.origin is not None and (apart := origin.separation(each.origin)) > SAME_STAR:
            raise DataError(f"hipparcos is of another star, {apart.deg.max():.2f} deg away.")
    if len({_is_of_1997(each) for each in epochs}) < len(epochs):
        raise DataError(
            "hipparcos holds one reduction twice. Pass at most the file of 1997 and one of the "
            "new reduction (2007 or, better, 2014)."
        )
    return epochs


def _is_of_1997(epochs: EpochAstrometry) -> bool:
    return epochs.meta.get("release") == "1997"


def scan_response(
    hipparcos: Sequence[EpochAstrometry], gaia: ScanArrays, early: FloatArray, late: FloatArray
) -> Response:
    """Return the three motions' response at every scan, for these central days of the missions."""
    # From a mission's x, y, parallax and motion, to the catalogue's six numbers.
    of_early, of_late = np.zeros((2, 6, 5))
    of_early[:2, 3:] = of_late[4:, 3:] = np.eye(2)
    of_late[2:4, :2] = np.diag(DAYS_PER_YEAR / (late - early))
    of_early[2:4] = -of_late[2:4]

    parts = [(of_late, _five_parameters(gaia, late))]
    for each in hipparcos:
        own = each.arrays
        noise = Noise(own.position_error, 0.0, own.group, own.correlation)
        share = _SHARE_OF_1997 if _is_of_1997(each) else 1 - _SHARE_OF_1997
        matrix = of_early * (share if len(hipparcos) > 1 else 1.0)
        scans = ScanArrays(own.days, own.scan_angle, own.parallax_factor)
        parts.append((matrix, _five_parameters(scans, early, noise)))
    return combined(parts if hipparcos else [*parts, (of_early, _stand_in(early))])


def _five_parameters(
    scans: ScanArrays, centres: FloatArray, noise: Noise | None = None
) -> Response:
    """Return the response of a fit in which each coordinate has its own reference epoch."""
    years = (scans.days - centres[:, np.newaxis]) / DAYS_PER_YEAR
    design = design_matrix(years[0], scans.scan_angle, scans.parallax_factor)
    design[4] = design[1] * years[1]
    return fitted_by(design, scans.days, scans.scan_angle, noise)


def _stand_in(centres: FloatArray) -> Response:
    """Return the response of straight lines through even scans about each central day."""
    steps = (np.arange(_N_STAND_INS) + 0.5) / _N_STAND_INS - 0.5
    days = centres.mean() + steps * _STAND_IN_YEARS * DAYS_PER_YEAR
    east, north = np.zeros((2, 5, _N_STAND_INS))
    for axis, matrix in enumerate((east, north)):
        years = (days - centres[axis]) / DAYS_PER_YEAR
        # Tilted, so that their mean date is the coordinate's own.
        weights = (1 - years.mean() * (years - years.mean()) / years.var()).clip(0.01)
        line = np.array([np.ones(_N_STAND_INS), years])
        matrix[[axis, axis + 3]] = np.linalg.solve(line * weights @ line.T, line * weights)
    return Response(days, east, north)
