"""Catalogues of known planets."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.io.catalogues.rows import stated_unit
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file, only_document
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.layout import Layout, find_layout, key, role

if TYPE_CHECKING:
    from astropy.table import QTable

# The names of the NASA Exoplanet Archive, exoplanet.eu and the Open Exoplanet Catalogue, which
# agree on the units.
_ROLES = {
    "name": role("name pl_name planet planet_name"),
    "companion_mass": role(
        "companion_mass planet_mass_mjup pl_bmassj pl_massj planet_mass mass", required=True
    ),
    "period": role("period pl_orbper orbital_period", required=True),
    "star_mass": role("star_mass star_mass_msun st_mass hoststar_mass", required=True),
    "distance": role("distance distance_pc sy_dist st_dist star_distance system_distance"),
    "minimum_mass": role("mass_sini pl_msinij"),
    "mass_is_limit": role("mass_is_limit pl_bmassjlim pl_massjlim"),
    "transiting": role("transiting tran_flag pl_tranflag"),
    "method": role("method discoverymethod pl_discmethod detection_type"),
}
_UNITS = {"companion_mass": u.Mjup, "period": u.day, "star_mass": u.Msun, "distance": u.pc}


def _measurements(layout: Layout, name: str, unit: u.UnitBase) -> FloatArray:
    """Return a column in ``unit``, with NaN for what is unknown: a blank, or a zero."""
    if name not in layout.columns:
        return np.full(layout.frame.n_rows, np.nan)
    given = stated_unit(layout, name, unit) or unit
    values = given.to(unit, cells.floats(layout.columns[name]).clip(-1e200, 1e200))
    bad = np.flatnonzero((values < 0) | (values > 1e100))
    if len(bad):
        raise DataError(
            f"There is {values[bad[0]]:g} in {layout.columns[name].locate(bad[0])}, where only a "
            "positive number can be. If it marks a missing value, leave the cell blank."
        )
    return np.where(values > 0, values, np.nan)


def _flags(layout: Layout, name: str) -> BoolArray:
    if name not in layout.columns:
        return np.zeros(layout.frame.n_rows, bool)
    return np.abs(cells.flags(layout.columns[name])) > 0


def _transiting(layout: Layout) -> BoolArray:
    if "transiting" in layout.columns or "method" not in layout.columns:
        return _flags(layout, "transiting")
    methods = cells.labels(layout.columns["method"])
    # "Transit Timing Variations" finds planets that need not transit.
    return np.array(["transit" in key(x) and "timing" not in key(x) for x in methods], dtype=bool)


def read_known_planets(
    source: Readable, *, columns: ColumnChoice = None, units: UnitChoice = None
) -> "QTable":
    """Read a table from the NASA Exoplanet Archive, exoplanet.eu or the Open Exoplanet Catalogue.

    Parameters
    ----------
    source : path, file or table
        One row a planet, with its mass and period and its star's mass.
    columns : dict, optional
        The file's own name for any column of the result, if it is not recognised.
    units : dict, optional
        The unit of any column. Where the file states none, those of the three catalogues are
        taken: Jupiter masses, days, solar masses and pc.

    Returns
    -------
    QTable
        Every row, with NaN for unknown values: ``name``, ``companion_mass`` (often M sin i),
        ``period``, ``star_mass``, ``distance``, ``mass_is_limit`` and ``transiting``. Without a
        flag for transits, ``transiting`` marks the planets that were discovered by them.
    """
    from astropy.table import QTable

    document = only_document(source)
    with naming_file(document.name):
        layout = find_layout(only_frame(document), _ROLES, columns, units)
        values = {name: _measurements(layout, name, unit) for name, unit in _UNITS.items()}
        mass, minimum = values["companion_mass"], _measurements(layout, "minimum_mass", u.Mjup)
        values["companion_mass"] = np.where(np.isnan(mass), minimum, mass)
        names = layout.columns.get("name")
        table = {"name": np.full(len(mass), "") if names is None else cells.labels(names)}
        table |= {name: values[name] * unit for name, unit in _UNITS.items()}
        table["mass_is_limit"] = _flags(layout, "mass_is_limit")
        table["transiting"] = _transiting(layout)
        return QTable(table)
