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

    @classmethod
    def read(cls, source: Readable) -> Self:
        """Read a file or a table."""
        with options_of("gaia_astrom.io.read_star_masses"):
            table = read_star_masses(source)
        names = ("source_id", "star_mass", "star_mass_error", "flux_ratio")
        return cls(*(np.array(table[name]) for name in names))

    def digest(self) -> str:
        """Return a hash of the table, by which a continued run sees that it has changed."""
        content = hashlib.sha256(b"".join(column.tobytes() for column in vars(self).values()))
        return f"{len(self.mass)} rows with the digest {content.hexdigest()[:12]}"

    def host(self, source_id: int) -> Host | None:
        """Return what is known of one star, if it is listed."""
        row = int(self.source_id.searchsorted(source_id))
        if row == len(self.source_id) or self.source_id[row] != source_id:
            return None
        return Host(float(self.mass[row]), float(self.error[row]), float(self.flux_ratio[row]))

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
