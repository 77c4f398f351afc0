"""What one row of ``gaia_source`` says of a star's astrometric fit."""

from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom.io.catalogues.one_row import CatalogueRow
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file, only_document
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.layout import find_layout, role

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

# The archive's names, and then VizieR's.
_ROLES = {
    "ra": role("ra", "ra_icrs", required=True),
    "dec": role("dec", "de_icrs", required=True),
    "source_id": role("source_id", "source"),
    "g_mag": role("phot_g_mean_mag", "g_mag"),
    "parallax": role("parallax", "plx"),
    "parallax_error": role("parallax_error", "e_plx"),
    "ruwe": role("ruwe"),
    "ref_epoch": role("ref_epoch"),
}
_UNITS = {"g_mag": u.mag, "parallax": u.mas, "parallax_error": u.mas, "ruwe": u.one}


class SourceRow(NamedTuple):
    """A star's row, with angles in mas and ``ref_epoch`` in years. What it lacks is NaN."""

    coord: "SkyCoord"
    source_id: int | None = None
    g_mag: float = np.nan
    parallax: float = np.nan
    parallax_error: float = np.nan
    ruwe: float = np.nan
    ref_epoch: float = np.nan


def read_source_row(
    source: Readable, source_id: int | str | None, columns: ColumnChoice, units: UnitChoice
) -> SourceRow:
    """Read the row of one star from a file, a table or a row."""
    if isinstance(source, dict) and all(np.ndim(x) == 0 for x in source.values()):
        source = {name: np.atleast_1d(x) for name, x in source.items()}
    document = only_document(source)
    with naming_file(document.name):
        layout = find_layout(only_frame(document), _ROLES, columns, units)
        row = CatalogueRow(layout, {"source_id": source_id})
        return SourceRow(
            row.position("ra", "dec"),
            row.identifiers.get("source_id"),
            ref_epoch=row.optional("ref_epoch", u.yr),
            **{name: row.optional(name, unit) for name, unit in _UNITS.items()},
        )
