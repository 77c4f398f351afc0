"""Rows of Gaia's table of non-single stars, ``nss_two_body_orbit``."""

from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.rows import (
    RowFaults,
    identifiers_and_words,
    star_frame,
    stated_unit,
    table_documents,
)
from gaia_astrom.io.documents import ColumnChoice, Document, Readable, UnitChoice, naming_file
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Ragged
from gaia_astrom.io.tabular.layout import Layout, find_layout, role
from gaia_astrom.observation import CatalogueOrbit

# Our name for each parameter, and the archive's.
_COLUMNS = {
    "ra_offset": "ra", "dec_offset": "dec", "parallax": "parallax", "pm_ra_cosdec": "pmra",
    "pm_dec": "pmdec", **{name: f"{name.lower()}_thiele_innes" for name in "ABFGCH"},
    "systemic_velocity": "center_of_mass_velocity", "eccentricity": "eccentricity",
    "period": "period", "t_periastron": "t_periastron",
}  # fmt: skip
_FIRST = tuple(_COLUMNS)[:9]
# The order of corr_vec, as in DPAC's nsstools. The exoplanet pipeline has the period first.
_ORBITAL = (*_FIRST, "eccentricity", "period", "t_periastron")
_EXOPLANET = (*_FIRST, "period", "eccentricity", "t_periastron")
_ORDERS = {
    "Orbital": _ORBITAL,
    "AstroSpectroSB1": tuple(_COLUMNS),
    "OrbitalAlternative": _EXOPLANET,
    "OrbitalAlternativeValidated": _EXOPLANET,
    "OrbitalTargetedSearch": _EXOPLANET,
    "OrbitalTargetedSearchValidated": _EXOPLANET,
}
# A circular orbit has no periastron: the catalogue fixes these at zero, and leaves them blank.
_ZERO_IF_FIXED = ("eccentricity", "G", "C", "H")
_NOTES = ("significance", "goodness_of_fit", "efficiency", "astrometric_jitter")
_NUMBERS = [name + end for name in _COLUMNS.values() for end in ("", "_error")]
_NUMBERS += ["bit_index", "ref_epoch", *_NOTES]
_NEEDED = {"source_id", "nss_solution_type", "corr_vec"}
_NEEDED |= {_COLUMNS[name] + end for name in _ORBITAL for end in ("", "_error")}
_ROLES = {
    name: role(name, required=name in _NEEDED)
    for name in ("source_id", "nss_solution_type", "corr_vec", *_NUMBERS)
}
_DR3_EPOCH = 2016.0
# The archive's units, which a column has unless it states another.
_UNITS = dict.fromkeys(("parallax", *(f"{x}_thiele_innes" for x in "abfg")), u.mas)
_UNITS |= {"pmra": u.mas / u.yr, "pmdec": u.mas / u.yr, "period": u.day, "t_periastron": u.day}
_UNITS |= {"c_thiele_innes": u.au, "h_thiele_innes": u.au, "center_of_mass_velocity": u.km / u.s}
_UNITS |= {f"{name}_error": unit for name, unit in _UNITS.items()}
_UNITS |= {"ra": u.deg, "dec": u.deg, "ra_error": u.mas, "dec_error": u.mas}
_UNITS |= {"astrometric_jitter": u.mas}


class _Solutions(NamedTuple):
    """Rows of one file, whose numbers have yet to be read."""

    name: str
    layout: Layout
    ids: np.ma.MaskedArray
    kinds: np.ndarray

    def take(self, chosen: BoolArray) -> "_Solutions":
        rows = np.flatnonzero(chosen)
        return _Solutions(self.name, self.layout.take(rows), self.ids[rows], self.kinds[rows])

    @property
    def is_astrometric(self) -> BoolArray:
        return np.isin(self.kinds, list(_ORDERS))


def read_nss(
    source: Readable,
    *,
    source_id: int | str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
) -> CatalogueOrbit:
    """Read one astrometric orbit from rows of Gaia DR3's ``nss_two_body_orbit``.

    Parameters
    ----------
    source : path, open file, table or row, or a list of them
        With the archive's column names, ``corr_vec`` and ``bit_index`` among them.
    source_id : int, optional
        Which source, if there are several.
    columns, units : dict, optional
        The file's own name and the unit of any column, by the archive's name for it. A column
        that states no unit has the archive's.

    Returns
    -------
    CatalogueOrbit

    Raises
    ------
    DataError
        If the source has no astrometric orbit (only a spectroscopic or eclipsing solution), or
        its ``corr_vec`` does not fit its parameters.
    """
    tables = [_open(document, columns, units) for document in table_documents(source)]
    ids = np.unique(np.ma.concatenate([table.ids for table in tables]).compressed()).tolist()
    wanted = None if source_id is None else _validate.source_identifier(source_id)
    with naming_file(tables[0].name if len(tables) == 1 else "The files"):
        if len(ids) > 1 if wanted is None else wanted not in ids:
            absent = "" if wanted is None else f"There is no source {wanted}. "
            raise DataError(
                f"{absent}Pass as source_id one of these {len(ids):,}, or use iter_nss: "
                f"{', '.join(map(str, ids[:50]))}."
            )
        if wanted is not None:
            tables = [table.take((table.ids == wanted).filled(False)) for table in tables]
        if (n_orbits := sum(table.is_astrometric.sum() for table in tables)) != 1:
            kinds = ", ".join(kind for table in tables for kind in table.kinds)
            raise DataError(
                f"Source {wanted or min(ids, default='')} has {n_orbits} astrometric orbits, among "
                f"solutions of type {kinds:.200}. Keep one row of type {', '.join(_ORDERS)}."
            )
    (orbit,) = (orbit for table in tables for orbit in _orbits(table.take(table.is_astrometric)))
    return orbit


def iter_nss(
    source: Readable, *, columns: ColumnChoice = None, units: UnitChoice = None
) -> Iterator[CatalogueOrbit]:
    """Read every astrometric orbit in rows of Gaia DR3's ``nss_two_body_orbit``.

    Parameters
    ----------
    source : path, open file or table, or a list of them
    columns, units : dict, optional
        As for `read_nss`.

    Yields
    ------
    CatalogueOrbit
        Spectroscopic and eclipsing solutions are skipped, with a `DataWarning` that counts them.
        Bad rows are skipped too, and named in a warning after the last orbit of their file.
    """
    for document in table_documents(source):
        table = _open(document, columns, units)
        if others := table.kinds[~table.is_astrometric].tolist():
            kinds = ", ".join(sorted({kind or "no type" for kind in others}))
            warn(f"Skipped {len(others)} rows that are not astrometric orbits ({kinds:.200}).")
        yield from _orbits(table.take(table.is_astrometric))


def _open(document: Document, columns: ColumnChoice, units: UnitChoice) -> _Solutions:
    with naming_file(document.name):
        frame = star_frame(document)
        try:
            layout = find_layout(frame, _ROLES, columns, units)
        except DataError as error:
            error.add_note("Every column of nss_two_body_orbit should be selected.")
            raise
        others = [column for name, column in layout.columns.items() if name != "corr_vec"]
        if any(cells.array_lengths(column) is not None for column in others):
            raise DataError("Only corr_vec may hold an array in each cell.")
        ids, _ = identifiers_and_words(layout.columns["source_id"])
        kinds = cells.labels(layout.columns["nss_solution_type"])
    return _Solutions(document.name, layout, ids, kinds)


def _numbers(layout: Layout, name: str, faults: RowFaults) -> FloatArray:
    """Return a column in the archive's unit."""
    if name not in layout.columns:
        return np.full(layout.frame.n_rows, np.nan)
    values = faults.floats(layout.columns[name])
    if name in _UNITS and (unit := stated_unit(layout, name, _UNITS[name])):
        return np.asarray(unit.to(_UNITS[name], values.clip(-1e200, 1e200)))
    return values


def _vectors(column: Column) -> list[np.ndarray]:
    """Return each row's cells of corr_vec."""
    cells.array_lengths(column, bare=True)
    if not isinstance(column.cells, Ragged):
        raise DataError("corr_vec must hold an array of correlations in each row.")
    return np.split(column.cells.values, np.cumsum(column.cells.lengths)[:-1])


def _orbits(table: _Solutions) -> Iterator[CatalogueOrbit]:
    if not len(table.ids):
        return
    columns, faults = table.layout.columns, RowFaults(len(table.ids))
    with naming_file(table.name):
        faults.add(np.ma.getmaskarray(table.ids), columns["source_id"], "holds no identifier")
        numbers = {name: _numbers(table.layout, name, faults) for name in _NUMBERS}
        vectors = _vectors(columns["corr_vec"])
        for index in np.flatnonzero(~faults.bad).tolist():
            row = {name: float(values[index]) for name, values in numbers.items()}
            source_id = int(table.ids[index])
            try:
                vector = cells.floats(Column("corr_vec", vectors[index].copy, place_name="place"))
                orbit = _orbit(row, source_id, str(table.kinds[index]), vector)
            except DataError as error:
                faults.add_row(index, f"Source {source_id}: {error}")
            else:
                yield orbit
        faults.usable_rows(table.name)


def _orbit(row: dict[str, float], source_id: int, kind: str, vector: FloatArray) -> CatalogueOrbit:
    from astropy.coordinates import SkyCoord

    order = _ORDERS[kind]
    names = _fitted(row, order)
    errors = np.array([row[f"{_COLUMNS[name]}_error"] for name in names])
    _validate.require_all((errors > 0) & (errors < 1e12), errors, "Each error", "positive")
    values = {name: row[_COLUMNS[name]] for name in order} | {"ra_offset": 0.0, "dec_offset": 0.0}
    for name in _ZERO_IF_FIXED:
        if name in values and name not in names and np.isnan(values[name]):
            values[name] = 0.0
    for name, value in values.items():
        _validate.require_all(abs(value) < 1e12, value, _COLUMNS[name], "given, and finite")
    placed = np.isfinite(row["ra"]) and abs(row["dec"]) <= 90
    year = _DR3_EPOCH if np.isnan(row["ref_epoch"]) else row["ref_epoch"]
    _validate.require_all(abs(year - _DR3_EPOCH) < 100, year, "ref_epoch", "a year, such as 2016")
    return CatalogueOrbit(
        values=values,
        parameter_names=names,
        covariance=_correlations(vector, len(names)) * np.outer(errors, errors),
        ref_epoch=Time(year, format="jyear", scale="tcb"),
        source_id=source_id,
        solution_type=kind,
        origin=SkyCoord(row["ra"], row["dec"], unit=u.deg) if placed else None,
        meta={name: row[name] for name in _NOTES if not np.isnan(row[name])},
    )


def _fitted(row: dict[str, float], order: tuple[str, ...]) -> tuple[str, ...]:
    """Return the parameters that corr_vec covers."""
    with_errors = tuple(name for name in order if not np.isnan(row[f"{_COLUMNS[name]}_error"]))
    if np.isnan(row["bit_index"]):
        return with_errors
    # A leading 1, and then a bit for each parameter.
    bits = f"{int(row['bit_index']):b}"[1:] if 0 < row["bit_index"] < 2**32 else ""
    if len(bits) != len(order):
        raise DataError(f"bit_index {row['bit_index']:g} is not one for {len(order)} parameters.")
    marked = tuple(name for name, bit in zip(order, bits, strict=True) if bit == "1")
    # Where a marked parameter has no error, nsstools goes by the errors.
    return marked if set(marked) <= set(with_errors) else with_errors


def _correlations(vector: FloatArray, size: int) -> FloatArray:
    """Fill a matrix from its values above the diagonal, column by column."""
    vector, needed = vector[~np.isnan(vector)], size * (size - 1) // 2
    if len(vector) < needed or vector[needed:].any():  # Some exports pad it with zeros.
        raise DataError(
            f"corr_vec has {len(vector)} values, but {size} fitted parameters need {needed}. "
            "It may have been cut short, or a column of errors may be missing."
        )
    _validate.require_all(abs(vector) <= 1 + 1e-6, vector, "corr_vec", "from -1 to 1")
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size, -1)] = vector[:needed]
    return matrix + matrix.T + np.eye(size)
