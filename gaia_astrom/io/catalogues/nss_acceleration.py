"""Rows of Gaia DR3's table of accelerating stars, ``nss_acceleration_astro``."""

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.io.catalogues.nss import correlation_vectors
from gaia_astrom.io.catalogues.nss_orbit import correlation_matrix
from gaia_astrom.io.catalogues.nss_releases import DR3
from gaia_astrom.io.catalogues.one_row import CatalogueRow, as_scans
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file, only_document
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.frame import Column
from gaia_astrom.io.tabular.layout import find_layout, role
from gaia_astrom.observation import CatalogueAcceleration
from gaia_astrom.scanning import Scans

# In the order of their correlations, which begin with those of ra and dec.
_UNITS = {
    "parallax": u.mas,
    **dict.fromkeys(("pmra", "pmdec"), u.mas / u.yr),
    **dict.fromkeys(("accel_ra", "accel_dec"), u.mas / u.yr**2),
    **dict.fromkeys(("deriv_accel_ra", "deriv_accel_dec"), u.mas / u.yr**3),
}
_SIZES = {"Acceleration7": 5, "Acceleration9": 7}
_NOTES = ("significance", "goodness_of_fit")
_MEASURED = [name + end for name in _UNITS for end in ("", "_error")]
_ROLES = {
    **{x: role(x, required=True) for x in ("nss_solution_type", "ra", "dec", "corr_vec")},
    **{x: role(x, required=not x.startswith("deriv")) for x in _MEASURED},
    **{x: role(x) for x in ("source_id", "ref_epoch", *_NOTES)},
}


def read_acceleration(
    source: Readable,
    *,
    source_id: int | str | None = None,
    scans: "Scans | Readable | None" = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
) -> CatalogueAcceleration:
    """Read one row of Gaia DR3's ``nss_acceleration_astro``, of seven or nine parameters.

    Parameters
    ----------
    source : path, open file, table or row
        With the archive's column names, ``corr_vec`` among them.
    source_id : int, optional
        Which source, if there are several.
    scans : path or Scans, optional
        A forecast of GOST that covers DR3. By default, `scanning_law` gives Gaia's transits.
    columns, units : dict, optional
        As for `read_nss`.

    Returns
    -------
    CatalogueAcceleration
    """
    document, transits = only_document(source), as_scans(scans)
    with naming_file(document.name):
        layout = find_layout(only_frame(document), _ROLES, columns, units)
        row = CatalogueRow(layout, {"source_id": source_id})
        kind = str(cells.labels(row.layout.columns["nss_solution_type"])[0])
        _validate.choice(kind, _SIZES, "nss_solution_type")
        if abs(row.optional("ref_epoch", u.yr) - DR3.epoch) > 0:
            raise DataError("ref_epoch is not 2016.0. Only DR3's accelerations are modelled.")
        names = tuple(_UNITS)[: _SIZES[kind]]
        values, errors = (
            np.array([row.number(x + end, _UNITS[x]) for x in names]) for end in ("", "_error")
        )
        _validate.require_all(errors > 0, errors, "Each error", "positive")
        column, order = row.layout.columns["corr_vec"], ("ra", "dec", *names)
        vector = Column(column.name, correlation_vectors(column)[0].copy, place_name="place")
        correlations = correlation_matrix(cells.floats(vector), order, order)[2:, 2:]
        origin = row.position("ra", "dec")
        notes = {name: x for name in _NOTES if not np.isnan(x := row.optional(name))}
        return CatalogueAcceleration(
            vector=values,
            covariance=correlations * np.outer(errors, errors),
            origin=origin,
            source_id=row.identifiers.get("source_id"),
            scans=transits,
            meta=row.account(document.name, kind) | notes,
        )
