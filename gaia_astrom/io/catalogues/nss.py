"""Rows of Gaia's table of non-single stars, ``nss_two_body_orbit``."""

from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import Document, Readable, naming_file, only_document
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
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


def read_nss(source: Readable, *, source_id: int | str | None = None) -> CatalogueOrbit:
    """Read one astrometric orbit from rows of Gaia DR3's ``nss_two_body_orbit``.

    Parameters
    ----------
    source : path, open file, table or row
        With the archive's column names, ``corr_vec`` and ``bit_index`` among them.
    source_id : int, optional
        Which source, if there are several.

    Returns
    -------
    CatalogueOrbit

    Raises
    ------
    DataError
        If the source has no astrometric orbit (only a spectroscopic or eclipsing solution), or
        its ``corr_vec`` does not fit its parameters.
    """
    document = only_document(source)
    with naming_file(document.name):
        layout, ids, kinds = _open(document)
        rows = np.arange(len(ids))
        if source_id is not None:
            rows = rows[ids == _validate.source_identifier(source_id)]
        if len(set(ids[rows].tolist())) != 1:
            listed = ", ".join(map(str, ids[:50].tolist()))
            raise DataError(
                f"Pass as source_id one of these {len(ids):,}, or use iter_nss: {listed}."
            )
        orbits = rows[np.isin(kinds[rows], list(_ORDERS))]
        if len(orbits) != 1:
            raise DataError(
                f"Source {ids[rows[0]]} has {len(orbits)} astrometric orbits, among solutions of "
                f"type {', '.join(kinds[rows])}. Keep one row of type {', '.join(_ORDERS)}."
            )
        return next(_orbits(layout.take(orbits), ids[orbits], kinds[orbits]))


def iter_nss(source: Readable) -> Iterator[CatalogueOrbit]:
    """Read every astrometric orbit in rows of Gaia DR3's ``nss_two_body_orbit``.

    Parameters
    ----------
    source : path, open file or table
        As for `read_nss`.

    Yields
    ------
    CatalogueOrbit
        Spectroscopic and eclipsing solutions are skipped, with a `DataWarning` that counts them.
    """
    document = only_document(source)
    with naming_file(document.name):
        layout, ids, kinds = _open(document)
        astrometric = np.isin(kinds, list(_ORDERS))
        if not astrometric.all():
            others = ", ".join(sorted(set(kinds[~astrometric].tolist())))
            warn(f"Skipped {(~astrometric).sum()} rows that are not astrometric orbits ({others}).")
        rows = np.flatnonzero(astrometric)
        if rows.size:
            yield from _orbits(layout.take(rows), ids[rows], kinds[rows])


def _open(document: Document) -> tuple[Layout, IntArray, np.ndarray]:
    frame = only_frame(document)
    try:
        layout = find_layout(frame, _ROLES)
    except DataError as error:
        problem = str(error).partition(". ")[0]
        raise DataError(f"{problem}. Select all the columns of nss_two_body_orbit.") from None
    others = [column for name, column in layout.columns.items() if name != "corr_vec"]
    if any(cells.array_lengths(column) is not None for column in others):
        raise DataError("Only corr_vec may hold an array in each cell.")
    ids = np.ma.filled(cells.identifiers(layout.columns["source_id"]), 0)
    return layout, ids, cells.labels(layout.columns["nss_solution_type"])


def _orbits(layout: Layout, ids: IntArray, kinds: np.ndarray) -> Iterator[CatalogueOrbit]:
    blank = np.full(len(ids), np.nan)
    columns = layout.columns
    table = {name: cells.floats(columns[name]) if name in columns else blank for name in _NUMBERS}
    lengths = cells.array_lengths(columns["corr_vec"], bare=True)
    if lengths is None:
        raise DataError("corr_vec must hold an array of correlations in each row.")
    vectors = np.split(cells.floats(columns["corr_vec"]), np.cumsum(lengths)[:-1])
    for index, source_id in enumerate(ids.tolist()):
        row = {name: float(values[index]) for name, values in table.items()}
        try:
            yield _orbit(row, source_id, str(kinds[index]), vectors[index])
        except DataError as error:
            raise DataError(f"Source {source_id}: {error}") from None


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
    year = row["ref_epoch"] if abs(row["ref_epoch"] - _DR3_EPOCH) < 100 else _DR3_EPOCH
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
