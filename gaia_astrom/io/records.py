"""One source as plain numbers, which are much quicker to make than an `EpochAstrometry`."""

from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._time import julian_year
from gaia_astrom.errors import DataError, warn
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry


class SourceRecord(NamedTuple):
    """One source as plain numbers, or the reason why it could not be read."""

    source_id: int | None
    arrays: AstrometryArrays | None
    #: Right ascension and declination, in degrees.
    origin: tuple[float, float] | None
    meta: dict[str, Any]
    error: DataError | None = None
    #: The warnings to give when the source is used.
    doubts: tuple[str, ...] = ()
    #: False if the arrays are so ordinary that they are sure to pass `AstrometryArrays.check`.
    unusual: bool = True
    #: The file's own labels of the groups, such as transit identifiers.
    labels: np.ndarray | None = None
    #: The container, if the file held one whole.
    stored: EpochAstrometry | None = None

    def check(self) -> AstrometryArrays:
        """Raise and warn as `to_astrometry` would, at little cost, and return the arrays."""
        arrays = self._report()
        if self.unusual:
            arrays.check()
        return arrays

    def to_astrometry(self) -> EpochAstrometry:
        """Build the full container."""
        arrays = self._report()
        if self.stored is not None:
            return self.stored
        details = {"source_id": self.source_id, "meta": self.meta, "group": self.labels}
        if self.origin is not None:
            from astropy.coordinates import SkyCoord  # Slow to import, and often not needed.

            details["origin"] = SkyCoord(*self.origin, unit=u.deg)
        if "mission" in self.meta:
            details["ref_epoch"] = Time(julian_year(arrays.ref_day), format="jyear", scale="tcb")
        try:
            return EpochAstrometry.from_arrays(arrays, **details)
        except DataError as error:
            raise DataError(with_source_id(self.source_id, str(error))) from None

    def _report(self) -> AstrometryArrays:
        if self.arrays is None:
            raise DataError(str(self.error))
        for doubt in self.doubts:
            warn(with_source_id(self.source_id, doubt))
        return self.arrays


def with_source_id(source_id: int | None, message: str) -> str:
    """Put a source's identifier before a message."""
    return message if source_id is None else f"Source {source_id}: {message}"


def failed_record(source_id: int | None, message: str) -> SourceRecord:
    """Return the record of a source that cannot be used."""
    return SourceRecord(source_id, None, None, {}, DataError(with_source_id(source_id, message)))


def record_of(obs: EpochAstrometry) -> SourceRecord:
    """Return the record of a container."""
    sky = None if obs.origin is None else obs.origin.icrs
    origin = None if sky is None else (float(sky.ra.deg), float(sky.dec.deg))
    return SourceRecord(obs.source_id, obs.arrays, origin, obs.meta, unusual=False, stored=obs)
