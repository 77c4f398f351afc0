"""Users' tables of stars: the masses for a survey, and the hosts for a forecast."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.rows import (
    RowFaults,
    identifiers_and_words,
    star_frame,
    stated_unit,
    table_documents,
)
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.layout import Layout, find_layout, key, role
from gaia_astrom.io.tabular.names import bare_name
from gaia_astrom.occurrence import METALLICITY_RANGE

if TYPE_CHECKING:
    from astropy.table import QTable


class _Measure(NamedTuple):
    unit: u.UnitBase
    #: Wide enough for any star. A value outside has the wrong unit, or marks a missing one.
    limits: tuple[float, float]


_MEASURES = {
    "star_mass": _Measure(u.Msun, (0.005, 300)),
    "star_mass_error": _Measure(u.Msun, (0, 300)),
    "mass_flame_lower": _Measure(u.Msun, (0.005, 300)),
    "mass_flame_upper": _Measure(u.Msun, (0.005, 300)),
    "flux_ratio": _Measure(u.one, (0, np.inf)),
    "star_radius": _Measure(u.Rsun, (1e-3, 3000)),
    "teff": _Measure(u.K, (200, 3e5)),
    "metallicity": _Measure(u.dex, METALLICITY_RANGE),
    "distance": _Measure(u.pc, (0.1, 1e6)),
    "parallax": _Measure(u.mas, (1e-3, 1e4)),
    "g_mag": _Measure(u.mag, (-2, 30)),
    "ra": _Measure(u.deg, (-360, 360)),
    "dec": _Measure(u.deg, (-90, 90)),
    "weight": _Measure(u.one, (0, np.inf)),
}
# Names that settle the unit, by their own ending or in the Gaia and NASA Exoplanet archives.
_NAMES_WITH_UNITS = {
    u.Msun: "star_mass_msun mass_msun mass_flame mass_flame_lower mass_flame_upper st_mass",
    u.Rsun: "star_radius_rsun radius_rsun radius_flame radius_gspphot st_rad",
    u.pc: "distance_pc distance_gspphot r_med_geo sy_dist",
    u.kpc: "distance_kpc",
    u.mas: "sy_plx",
}
_SOLAR = ("star_mass", "star_radius")
_ARCHIVES_OWN = ("phot_g_mean_mag", "sy_gaiamag")

_SOURCE_ID = "source_id gaia_source_id gaia_dr4_id gaia_dr3_id gaia_id source designation"
_STAR_MASS = role(
    "star_mass star_mass_msun stellar_mass host_mass m_star st_mass mass mass_msun mass_flame",
    required=True,
)
_MASS_ROLES = {
    "source_id": role(_SOURCE_ID, required=True),
    "star_mass": _STAR_MASS,
    "star_mass_error": role("star_mass_error star_mass_error_msun", error_of="star_mass"),
    "flux_ratio": role("flux_ratio"),
    "mass_flame_lower": role("mass_flame_lower"),
    "mass_flame_upper": role("mass_flame_upper"),
}
_HOST_ROLES = {
    "source_id": role(_SOURCE_ID),
    "name": role("name star_name hostname main_id star id"),
    "star_mass": _STAR_MASS,
    "star_radius": role(
        "star_radius radius radius_flame star_radius_rsun radius_rsun radius_gspphot st_rad"
    ),
    "teff": role("teff teff_gspphot teff_k st_teff"),
    "metallicity": role("metallicity feh mh_gspphot metallicity_feh mh st_met", required=True),
    "distance": role("distance distance_pc distance_kpc"),
    "parallax": role("parallax plx sy_plx"),
    "g_mag": role("g_mag phot_g_mean_mag sy_gaiamag", required=True),
    "ra": role("ra ra_icrs ra_j2000"),
    "dec": role("dec de_icrs de_j2000 dec_j2000"),
    "weight": role("weight"),
}
_OTHER_DISTANCES = role("distance_gspphot r_med_geo sy_dist dist", required=True)
_ERROR_WORD = "(err|error|sig|sigma|unc|std|lower|upper)"
_LIKE_A_MASS_ERROR = re.compile(
    rf"m?{_ERROR_WORD}m?|.*mass.*{_ERROR_WORD}.*|({_ERROR_WORD}.*|[eb])mass.*"
)
_NOT_SOLAR = re.compile(r"jup|earth|\b[mr]_?j\b|\bk[gm]\b|\blog", re.IGNORECASE)


class _StarTable:
    """The columns of one table, in the units of `_MEASURES`."""

    def __init__(self, name: str, layout: Layout, columns: ColumnChoice) -> None:
        self.name, self.layout, self.faults = name, layout, RowFaults(layout.frame.n_rows)
        #: The roles for which the caller has named a column, or none.
        self.chosen = set(columns or ())

    def _unit(self, name: str) -> u.UnitBase:
        """Return the unit that a column is in."""
        layout, usual = self.layout, _MEASURES[name].unit
        if (unit := stated_unit(layout, name, usual)) is not None:
            return unit
        for unit, names in _NAMES_WITH_UNITS.items():
            if unit.is_equivalent(usual) and layout.named(name, *names.split()):
                return unit
        if name == "star_mass_error":
            return u.Unit(layout.read_as["star_mass"])
        if not self._may_lack_unit(name):
            layout.values(name, usual)  # Raises the error for a unit that is not stated.
        if name in _SOLAR:
            header = layout.columns[name].name
            warn(
                f"{self.name}: Column {header!r} states no unit, and is taken to be in {usual}. "
                f"Head it '{header} [{usual}]' to say so."
            )
        return usual

    def _may_lack_unit(self, name: str) -> bool:
        layout, frame = self.layout, self.layout.frame
        if name in _SOLAR:
            remarks = [*frame.comments, *(text for _, text in frame.breaks)]
            column = layout.columns[name]
            words = column.name.replace("_", " ")
            return not _NOT_SOLAR.search(" ".join([*remarks, words, column.description]))
        if name in ("parallax", "ra", "dec"):
            return layout.named("g_mag", *_ARCHIVES_OWN)
        return name != "distance"

    def finish(self) -> IntArray:
        """Report the bad rows and any doubt about the mass, and return the good rows."""
        mass = self.layout.columns["star_mass"].name
        rivals = [x.name for x in self.layout.unused if bare_name(x.name) in _STAR_MASS.names]
        if rivals and bare_name(mass) == "mass" and "star_mass" not in self.chosen:
            warn(
                f"{self.name}: Column {mass!r} is taken for the star's mass, and not "
                f"{rivals[0]!r}. Head the right one 'star_mass'."
            )
        return self.faults.usable_rows(self.name)

    def record(self) -> dict[str, object]:
        """Return what was taken for what, for the result's ``meta["tables"]``."""
        return {"file": self.name, **self.layout.record(), "bad_rows": int(self.faults.bad.sum())}

    def values(self, name: str, *, needed: bool = False) -> FloatArray:
        """Return a column, with NaN where it is empty or absent."""
        if name not in self.layout.columns:
            return np.full(self.layout.frame.n_rows, np.nan)
        column, (unit, limits) = self.layout.columns[name], _MEASURES[name]
        numbers = self.faults.floats(column)
        given = self._unit(name)
        self.layout.read_as[name] = str(given)
        with np.errstate(over="ignore"):
            values = np.asarray(given.to(unit, numbers))
        self.faults.require_range(values, column, limits, unit)
        if needed:
            self.faults.add(np.isnan(values), column, "is empty")
        return values


def read_star_masses(
    source: Readable,
    *,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    metallicity: bool = False,
) -> "QTable":
    """Read the ``star_masses`` of `~gaia_astrom.fit_many`.

    Parameters
    ----------
    source : path, open file, table, or a list of them
        Any table that `read_astrometry` could open, with ``source_id`` and ``star_mass``, and
        perhaps ``star_mass_error`` and ``flux_ratio``. The Gaia archive's ``mass_flame`` will do;
        its error is half the distance from ``mass_flame_lower`` to ``mass_flame_upper``.
    columns, units : dict, optional
        The file's own name and the unit of any of those four, as for `read_astrometry`.
    metallicity : bool, optional
        Whether to read a fifth column too, ``metallicity`` ([Fe/H]), which every star then needs.

    Returns
    -------
    QTable
        Those columns, in order of ``source_id``. An error or a flux ratio that is not given
        is zero. ``meta["tables"]`` says which column of each file was taken for what.

    Raises
    ------
    DataError
        If a column is missing, no row can be used, or the identifiers have been rounded.

    Warns
    -----
    DataWarning
        Of rows that are left out: with an empty or impossible value, or of a source that is listed
        with two different values. Also if the masses have no unit: they are taken to be solar.
    """
    from astropy.table import QTable

    parts, records = [], []
    roles = _MASS_ROLES | ({"metallicity": _HOST_ROLES["metallicity"]} if metallicity else {})
    for document in table_documents(source):
        with naming_file(document.name):
            layout = find_layout(star_frame(document), roles, columns, units)
            table = _StarTable(document.name, layout, columns)
            parts.append(_masses(table))
            _warn_of_unused_errors(table)
        records.append(table.record())
    ids, values = _one_row_each(*(np.concatenate(each) for each in zip(*parts, strict=True)))
    mass, error, *others = np.ascontiguousarray(values.T)
    masses = {"star_mass": mass * u.Msun, "star_mass_error": error * u.Msun}
    masses |= dict(zip(("flux_ratio", "metallicity"), others, strict=False))
    return QTable({"source_id": ids, **masses}, meta={"tables": records})


def _masses(table: _StarTable) -> tuple[IntArray, FloatArray]:
    """Return the identifiers of the good rows, and for each its values."""
    found = table.layout.columns
    ids, is_word = identifiers_and_words(found["source_id"])
    table.faults.add(is_word, found["source_id"], "is not a source_id")
    table.faults.add(np.ma.getmaskarray(ids), found["source_id"], "is empty")
    mass, error = table.values("star_mass", needed=True), table.values("star_mass_error")
    if table.layout.named("star_mass", "mass_flame") and "star_mass_error" not in found:
        # The 84th and the 16th percentile.
        error = abs(table.values("mass_flame_upper") - table.values("mass_flame_lower")) / 2
    iron = [table.values("metallicity", needed=True)] if "metallicity" in found else []
    values = np.column_stack([mass, error, table.values("flux_ratio"), *iron])
    rows = table.finish()
    if 0 < (n_exact := np.isnan(error[rows]).sum()) < len(rows):
        warn(
            f"{table.name}: {n_exact:,} of {len(rows):,} masses have no error, and are taken to be "
            "exact. Fill in their errors, or write 0."
        )
    return ids.data[rows], np.nan_to_num(values[rows])


def _warn_of_unused_errors(table: _StarTable) -> None:
    read = table.layout.read_as.keys()
    if "star_mass_error" in read | table.chosen or read >= {"mass_flame_lower", "mass_flame_upper"}:
        return
    for column in table.layout.frame.columns:
        if _LIKE_A_MASS_ERROR.fullmatch(bare_name(column.name)):
            warn(
                f"{table.name}: Column {column.name!r} is not used, and the masses are taken to be "
                "exact. If it is their error, head it 'star_mass_error'."
            )
            return


def _one_row_each(ids: np.ndarray, values: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """Sort by identifier, merge rows that are alike, and leave out sources whose rows disagree."""
    distinct, first, source = np.unique(ids, return_index=True, return_inverse=True)
    disagrees = np.zeros(len(distinct), bool)
    disagrees[source[(values != values[first][source]).any(axis=1)]] = True
    if disagrees.any():
        problem = (
            f"The star masses list source {distinct[disagrees][0]} twice, with different values "
            f"({disagrees.sum():,} of {len(distinct):,} sources are so listed, and get no mass). "
            "Keep one row for each."
        )
        if disagrees.all():
            raise DataError(problem)
        warn(problem)
    return distinct[~disagrees], values[first[~disagrees]]


def read_hosts(
    source: Readable, *, columns: ColumnChoice = None, units: UnitChoice = None
) -> "QTable":
    """Read the ``hosts`` of `~gaia_astrom.forecast_yields`.

    Parameters
    ----------
    source : path, open file, table, or a list of them
        Any table that `read_astrometry` could open, with ``star_mass``, ``distance`` or
        ``parallax``, ``g_mag`` and ``metallicity`` ([Fe/H]). It may have ``source_id``, ``name``,
        ``weight``, ``ra`` and ``dec``, ``star_radius`` and ``teff``. The names of the Gaia and
        NASA Exoplanet archives will do, and imply their units.
    columns, units : dict, optional
        The file's own name and the unit of any of those, as for `read_astrometry`.

    Returns
    -------
    QTable
        The rows that can be used, each with its ``row`` in the source, counted from 0. A parallax
        becomes a ``distance``. An optional value that is not given is NaN; a weight is 1.
        ``meta["tables"]`` says which column of each file was taken for what.

    Raises
    ------
    DataError
        If a column or its unit is missing, no row can be used, or the identifiers have been
        rounded.

    Warns
    -----
    DataWarning
        Of rows that are left out, for an impossible value or an empty cell that is needed. Also if
        a mass or a radius has no unit: it is taken to be solar.
    """
    from astropy.table import TableMergeError, vstack

    tables, n_before = [], 0
    for document in table_documents(source):
        with naming_file(document.name):
            frame = star_frame(document)
            layout = _host_layout(frame, columns, units)
            tables.append(_hosts(_StarTable(document.name, layout, columns)))
        tables[-1]["row"] += n_before
        n_before += frame.n_rows
    try:
        return vstack(tables, metadata_conflicts="silent")
    except TableMergeError:
        raise DataError("source_id is a number in some tables, and a name in others.") from None


def _host_layout(frame: Frame, columns: ColumnChoice, units: UnitChoice) -> Layout:
    if any(key(column.name) == "mact" for column in frame.columns) and not columns:
        raise DataError("This is TRILEGAL's output. Pass it through read_trilegal first.")
    layout = find_layout(frame, _HOST_ROLES, columns, units)
    if not layout.columns.keys() & {"distance", "parallax"}:
        layout = find_layout(frame, _HOST_ROLES | {"distance": _OTHER_DISTANCES}, columns, units)
    elif isinstance(columns, Mapping) and columns.get("parallax") is not None:
        layout.columns.pop("distance", None)
    if len(angles := layout.columns.keys() & {"ra", "dec"}) == 1:
        (absent,) = {"ra", "dec"} - angles
        raise DataError(
            f"Found no column for {absent}, to go with {min(angles)}. Say which it is: "
            f"columns={{{absent!r}: ...}}."
        )
    return layout


def _hosts(table: _StarTable) -> "QTable":
    from astropy.table import QTable

    found = table.layout.columns
    stars: dict[str, np.ndarray] = {"row": np.arange(table.layout.frame.n_rows)}
    if "source_id" in found:
        ids, is_word = identifiers_and_words(found["source_id"])
        numbers = ids if np.ma.is_masked(ids) else ids.data
        stars["source_id"] = cells.labels(found["source_id"]) if is_word.any() else numbers
    if "name" in found:
        stars["name"] = cells.labels(found["name"])
    stars["star_mass"] = table.values("star_mass", needed=True) * u.Msun
    if "distance" in found:
        stars["distance"] = table.values("distance", needed=True) * u.pc
    else:
        with np.errstate(divide="ignore", over="ignore"):
            stars["distance"] = 1000 / table.values("parallax", needed=True) * u.pc
    for name in ("g_mag", "metallicity"):
        stars[name] = table.values(name, needed=True)
    for name in ("star_radius", "teff", "ra", "dec"):
        stars[name] = table.values(name) * _MEASURES[name].unit
    for name, other in (("ra", "dec"), ("dec", "ra")) if "ra" in found else ():
        table.faults.add(np.isnan(stars[name]) & ~np.isnan(stars[other]), found[name], "is empty")
    stars["weight"] = np.nan_to_num(table.values("weight", needed=True), nan=1)
    meta = {"origin": origin} if (origin := table.layout.frame.meta.get("origin")) else {}
    return QTable(stars, meta=meta | {"tables": [table.record()]})[table.finish()]
