"""The masses that the user gives for a survey's stars."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference import Host
from gaia_astrom.io import Readable, options_of, read_star_masses
from gaia_astrom.survey.columns import NO_SOURCE


@dataclass(frozen=True)
class StarMasses:
    """A user's table in order of source_id, in solar masses."""

    source_id: IntArray
    mass: FloatArray
    error: FloatArray
    flux_ratio: FloatArray
    metallicity: FloatArray | None = None

    @classmethod
    def read(cls, source: Readable, *, with_metallicity: bool = False) -> Self:
        """Read a file or a table."""
        with options_of("gaia_astrom.io.read_star_masses"):
            table = read_star_masses(source, metallicity=with_metallicity)
        return cls(*(np.array(column) for column in table.itercols()))

    def digest(self) -> str:
        """Return a hash of the table, by which a continued run sees that it has changed."""
        columns = (column for column in vars(self).values() if column is not None)
        content = hashlib.sha256(b"".join(column.tobytes() for column in columns))
        return f"{len(self.mass)} rows with the digest {content.hexdigest()[:12]}"

    def host(self, source_id: int | None) -> Host | None:
        """Return what is known of one star, if it is listed."""
        row = int(self.source_id.searchsorted(source_id or 0))
        if row == len(self.source_id) or self.source_id[row] != source_id:
            return None
        columns = self.mass, self.error, self.flux_ratio, self.metallicity
        return Host(*(float(column[row]) for column in columns if column is not None))

    def require_a_match(self, surveyed: IntArray) -> None:
        """Refuse a list that has none of a survey's sources: it is the wrong list."""
        if np.isin(self.source_id, surveyed).any():
            return
        known = surveyed[surveyed != NO_SOURCE]
        theirs = f"begin with {known[0]}" if known.size else "have no source_id"
        raise DataError(
            f"The star masses match none of the survey's sources: they begin with source "
            f"{self.source_id[0]}, and the sources {theirs}. Check that both have the identifiers "
            "of the same data release, with all their digits."
        )
