"""An acceleration as Gaia DR3 publishes it, with its covariance."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._containers import Container
from gaia_astrom._display import Rows, of_source, with_error
from gaia_astrom._time import DAYS_PER_YEAR, days_at
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.observation.equation import design_matrix
from gaia_astrom.observation.reading import account_rows
from gaia_astrom.observation.response import (
    Response,
    by_visit,
    dr3_transits,
    fitted_by,
    require_position,
)
from gaia_astrom.scanning import ScanArrays, Scans

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_UNITS = {
    "parallax": "mas",
    **dict.fromkeys(("pm_ra_cosdec", "pm_dec"), "mas/yr"),
    **dict.fromkeys(("accel_ra_cosdec", "accel_dec"), "mas/yr²"),
    **dict.fromkeys(("jerk_ra_cosdec", "jerk_dec"), "mas/yr³"),
}
_REF_DAY = days_at(2016.0)
_HALF_SPAN_YEARS = 517.5 / DAYS_PER_YEAR


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatalogueAcceleration(Container):
    """A row of Gaia DR3's ``nss_acceleration_astro``, of seven or nine parameters.

    `gaia_astrom.io.read_acceleration` makes these. The arguments become read-only attributes.

    Parameters
    ----------
    vector : array_like
        The parallax, the mean proper motion, the acceleration and perhaps its rate, each east
        (with cos δ) and north, at J2016.0, in mas and years. The position is left out.
    covariance : array_like
        Of ``vector``.
    origin : SkyCoord
        The star's position, from which Gaia's scans follow.
    source_id : int, optional
        The catalogue's identifier.
    scans : Scans, optional
        A forecast of Gaia's transits that covers DR3, in place of `scanning_law`.
    meta : dict, optional
        Anything else, such as ``significance`` and ``goodness_of_fit``.

    Attributes
    ----------
    names : tuple of str
        Of the entries of ``vector``.
    response : tuple
        ``days``, and the matrices ``east`` and ``north``. A photocentre with offsets x and y (mas)
        at those days adds ``east @ x + north @ y`` to ``vector``.
    """

    vector: FloatArray
    covariance: FloatArray
    origin: "SkyCoord"
    source_id: int | None = None
    scans: Scans | None = None
    meta: Any = None
    names: tuple[str, ...] = field(init=False)
    response: Response = field(init=False)

    def __post_init__(self) -> None:
        vector = _validate.numbers(self.vector, "vector")
        covariance = _validate.numbers(self.covariance, "covariance")
        if vector.shape not in ((5,), (7,)) or covariance.shape != vector.shape * 2:
            raise DataError(
                f"vector must hold the first five or all of {', '.join(_UNITS)}, and covariance a "
                f"row and a column for each; got the shapes {vector.shape} and {covariance.shape}."
            )
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
            raise DataError(
                "covariance must be symmetric and positive definite. Check the order of the "
                "correlations."
            )
        require_position(self.origin)
        transits = dr3_transits(self.origin, self.scans)
        vars(self).update(
            vector=_validate.read_only(vector),
            covariance=_validate.read_only(covariance),
            source_id=_validate.optional_identifier(self.source_id),
            meta=dict(self.meta or {}),
            names=tuple(_UNITS)[: len(vector)],
            response=by_visit(_scan_response(transits, len(vector) + 2)),
        )

    def _columns(self) -> dict[str, object]:
        columns: dict[str, object] = {}
        for j, name in enumerate(self.names):
            unit, error = u.Unit(_UNITS[name]), np.sqrt(self.covariance[j, j])
            columns |= {name: [self.vector[j]] * unit, f"{name}_error": [error] * unit}
        return columns

    def _summary(self) -> tuple[str, Rows]:
        entries = zip(self.names, self.vector, np.sqrt(self.covariance.diagonal()), strict=True)
        rows = [(name, with_error(value, error, _UNITS[name])) for name, value, error in entries]
        return f"Catalogue acceleration{of_source(self.source_id)}", rows + account_rows(self.meta)


def _scan_response(transits: ScanArrays, n_parameters: int) -> Response:
    """Fit the catalogue's model (Halbwachs et al. 2023, A&A 674, A9, sect. 4.1)."""
    days, angle, factor, _ = transits
    design = design_matrix((days - _REF_DAY) / DAYS_PER_YEAR, angle, factor, n_parameters)
    # Its terms, g (t² − T²/3) / 2 and ġ t (t² − T²) / 6, keep the mean position and motion.
    design[5:7] -= _HALF_SPAN_YEARS**2 / 6 * design[:2]
    if n_parameters == 9:
        design[7:] -= _HALF_SPAN_YEARS**2 / 6 * design[3:5]
    _, east, north = fitted_by(design, days, angle)
    return Response(days, east[2:], north[2:])
