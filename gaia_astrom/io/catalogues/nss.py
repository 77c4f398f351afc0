"""Rows of Gaia's table of non-single stars, ``nss_two_body_orbit``."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.nss_orbit import catalogue_orbit
from gaia_astrom.io.catalogues.nss_releases import DR4, UNITS, Orders, Release, release_of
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
from gaia_astrom.io.tabular.layout import Layout, find_layout
from gaia_astrom.observation import CatalogueOrbit


class _Solutions(NamedTuple):
    """Rows of one file, whose numbers have yet to be read."""

    name: str
    layout: Layout
    ids: np.ma.MaskedArray
    kinds: np.ndarray
    release: Release

    def take(self, chosen: BoolArray) -> "_Solutions":
        rows = np.flatnonzero(chosen)
        return self._replace(
            layout=self.layout.take(rows), ids=self.ids[rows], kinds=self.kinds[rows]
        )

    @property
    def is_astrometric(self) -> BoolArray:
        return np.isin(self.kinds, list(self.release.orders))


def read_nss(
    source: Readable,
    *,
    source_id: int | str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    release: str | None = None,
    orders: Orders = None,
) -> CatalogueOrbit:
    """Read one astrometric orbit from rows of ``nss_two_body_orbit``, of Gaia DR3 or DR4.

    Parameters
    ----------
    source : path, open file, table or row, or a list of them
        With the archive's column names, ``bit_index`` and ``corr_vec`` (in DR4,
        ``correlations``) among them.
    source_id : int, optional
        Which source, if there are several.
    columns, units : dict, optional
        The file's own name and the unit of any column, by the archive's name for it. A column
        that states no unit has the archive's.
    release : {"DR3", "DR4"}, optional
        By default the table's columns tell. One that has signs of both is refused.
    orders : dict, optional
        For a type of solution, the archive's names of its parameters after the five astrometric
        ones, in the order of their correlations. It adds to :ref:`those known <orbit-rows>`, or
        replaces them.

    Returns
    -------
    CatalogueOrbit

    Raises
    ------
    DataError
        If the source has no astrometric orbit (only a spectroscopic or eclipsing solution), or
        its correlations do not fit its parameters.
    """
    tables = [_open(each, columns, units, release, orders) for each in table_documents(source)]
    ids = np.unique(np.ma.concatenate([table.ids for table in tables]).compressed()).tolist()
    wanted = _validate.optional_identifier(source_id)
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
                f"solutions of type {kinds:.200}. Keep one row of type "
                f"{', '.join(tables[0].release.orders)}."
            )
    (orbit,) = (orbit for table in tables for orbit in _orbits(table.take(table.is_astrometric)))
    return orbit


def iter_nss(
    source: Readable,
    *,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    release: str | None = None,
    orders: Orders = None,
) -> Iterator[CatalogueOrbit]:
    """Read every astrometric orbit in rows of ``nss_two_body_orbit``, of Gaia DR3 or DR4.

    Parameters
    ----------
    source : path, open file or table, or a list of them
    columns, units, release, orders : optional
        As for `read_nss`.

    Yields
    ------
    CatalogueOrbit
        Spectroscopic and eclipsing solutions are skipped, with a `DataWarning` that counts them.
        Bad rows are skipped too, and named in a warning after the last orbit of their file.
    """
    for document in table_documents(source):
        table = _open(document, columns, units, release, orders)
        if others := table.kinds[~table.is_astrometric].tolist():
            kinds = ", ".join(sorted({kind or "no type" for kind in others}))
            warn(
                f"Skipped {len(others)} rows that are not astrometric orbits of a known layout "
                f"({kinds:.200})."
            )
        yield from _orbits(table.take(table.is_astrometric))


def _open(
    document: Document, columns: ColumnChoice, units: UnitChoice, stated: str | None, orders: Orders
) -> _Solutions:
    with naming_file(document.name):
        frame = star_frame(document)
        release = release_of(frame, stated, orders)
        if isinstance(columns, Mapping):
            in_dr3 = {new: old for old, new in DR4.renamed.items()}
            columns = {in_dr3.get(name, name): choice for name, choice in columns.items()}
        try:
            layout = find_layout(frame, release.roles, columns, units)
        except DataError as error:
            if release.name == DR4.name:
                message = str(error)
                for old in DR4.renamed.keys() - {column.name for column in frame.columns}:
                    message = message.replace(old, DR4.renamed[old])
                error.args = (f"The table has DR4's layout, in Campbell's elements. {message}",)
            error.add_note("Every column of nss_two_body_orbit should be selected.")
            raise
        others = [column for name, column in layout.columns.items() if name != "corr_vec"]
        if any(cells.array_lengths(column) is not None for column in others):
            vector = layout.columns["corr_vec"].name
            raise DataError(f"Only {vector} may hold an array in each cell.")
        ids, _ = identifiers_and_words(layout.columns["source_id"])
        kinds = cells.labels(layout.columns["nss_solution_type"])
    return _Solutions(document.name, layout, ids, kinds, release)


def _numbers(layout: Layout, name: str, faults: RowFaults) -> FloatArray:
    """Return a column in the archive's unit."""
    if name not in layout.columns:
        return np.full(layout.frame.n_rows, np.nan)
    values = faults.floats(layout.columns[name])
    if name in UNITS and (unit := stated_unit(layout, name, UNITS[name])):
        return np.asarray(unit.to(UNITS[name], values.clip(-1e200, 1e200)))
    return values


def _warn_of_errors_units(layout: Layout) -> None:
    """Warn of an error that could be in the archive's unit or in that of its converted value."""
    for name in layout.columns:
        error, usual = f"{name}_error", UNITS.get(name)
        if usual is None or error not in layout.columns or UNITS[error] != usual:
            continue
        unit = stated_unit(layout, name, usual)
        if unit not in (None, usual) and stated_unit(layout, error, usual) is None:
            warn(
                f"{name} is in {unit}, but {error} has no unit, so it is read in the archive's, "
                f"{usual}. Say which it is in: units={{{error!r}: ...}}."
            )


def correlation_vectors(column: Column) -> list[np.ndarray]:
    """Return each row's cells of correlations."""
    cells.array_lengths(column, bare=True)
    if not isinstance(column.cells, Ragged):
        raise DataError(f"{column.name} must hold an array of correlations in each row.")
    return np.split(column.cells.values, np.cumsum(column.cells.lengths)[:-1])


def _orbits(table: _Solutions) -> Iterator[CatalogueOrbit]:
    if not len(table.ids):
        return
    columns, faults = table.layout.columns, RowFaults(len(table.ids))
    with naming_file(table.name):
        faults.add(np.ma.getmaskarray(table.ids), columns["source_id"], "holds no identifier")
        _warn_of_errors_units(table.layout)
        numbers = {name: _numbers(table.layout, name, faults) for name in table.release.numbers}
        vectors = correlation_vectors(columns["corr_vec"])
        for index in np.flatnonzero(~faults.bad).tolist():
            row = {name: float(values[index]) for name, values in numbers.items()}
            source_id = int(table.ids[index])
            try:
                vector = cells.floats(
                    Column(columns["corr_vec"].name, vectors[index].copy, place_name="place")
                )
                orbit = catalogue_orbit(
                    row, source_id, str(table.kinds[index]), vector, table.release
                )
            except DataError as error:
                faults.add_row(index, f"Source {source_id}: {error}")
            else:
                yield orbit
        faults.usable_rows(table.name)
