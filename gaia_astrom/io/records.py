"""From the rows of many sources to a light record of each, with no Python loop over rows."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._time import days_at, julian_year
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import cells
from gaia_astrom.io.epochs import PER_SOURCE, Options, Samples, is_gaia, read_samples
from gaia_astrom.io.frame import run_starts
from gaia_astrom.io.layout import Layout
from gaia_astrom.io.transits import Rows, combine_transits
from gaia_astrom.observation import EpochAstrometry
from gaia_astrom.observation.arrays import AstrometryArrays

#: The years in which each mission observed, with a margin.
MISSION_YEARS = {"gaia": (2014.5, 2025.1), "hipparcos": (1989.7, 1993.7)}
#: A table that names no mission may be simulated, with round dates.
_ANY_GAIA_YEARS = (2014.0, 2026.0)
DR4_REF_DAY = days_at(2017.5)

# A transit lasts under a minute, and the next comes 106 minutes later.
_LONGEST_GAP_IN_TRANSIT = 120 / 86_400
_EMPTY = "with missing values"


class SourceRecord(NamedTuple):
    """One source as plain numbers, or the reason why it could not be read."""

    source_id: int | None
    arrays: AstrometryArrays | None
    #: Right ascension and declination, in degrees.
    origin: tuple[float, float] | None
    meta: dict[str, Any]
    error: DataError | None = None
    #: What the reader has to warn of.
    doubts: tuple[str, ...] = ()
    #: False if the arrays are so ordinary that they are sure to pass `AstrometryArrays.check`.
    unusual: bool = True

    def check(self) -> AstrometryArrays:
        """Raise and warn as `to_astrometry` would, at little cost, and return the arrays."""
        arrays = self._report()
        if self.unusual:
            arrays.check()
        return arrays

    def to_astrometry(self) -> EpochAstrometry:
        """Build the full container."""
        arrays, meta = self._report(), dict(self.meta)
        details = {"source_id": self.source_id, "meta": meta}
        if "labels" in meta:
            details["group"] = meta.pop("labels")
        if self.origin is not None:
            from astropy.coordinates import SkyCoord

            details["origin"] = SkyCoord(*self.origin, unit=u.deg)
        if "mission" in meta:
            details["ref_epoch"] = Time(julian_year(arrays.ref_day), format="jyear", scale="tcb")
        return EpochAstrometry.from_arrays(arrays, **details)

    def _report(self) -> AstrometryArrays:
        if self.arrays is None:
            raise self.error or DataError("There are no measurements.")
        for doubt in self.doubts:
            warn(doubt if self.source_id is None else f"Source {self.source_id}: {doubt}")
        return self.arrays


def failure(source_id: int | None, message: str) -> SourceRecord:
    """Return the record of a source that cannot be used."""
    prefix = "" if source_id is None else f"Source {source_id}: "
    return SourceRecord(source_id, None, None, {}, DataError(prefix + message))


def row_identifiers(layout: Layout) -> Any:
    """Return each row's source_id, or None if the table has none."""
    if "source_id" in layout.columns:
        return cells.identifiers(layout.columns["source_id"])
    for name, value in layout.frame.meta.items():  # A file of one source may say it only once.
        if (
            name.lower().replace("_", "") == "sourceid"
            and str(value).isdecimal()
            and len(str(value)) < 20
        ):
            return np.full(layout.frame.n_rows, min(int(value), 2**63 - 1))
    return None


def make_records(layout: Layout, options: Options) -> Iterator[SourceRecord]:
    """Yield the sources of a table in order of first appearance, wherever their rows are."""
    samples = read_samples(layout, options)
    ids, row_source = _number_sources(layout)
    n_sources = len(ids)
    rows, rejected, n_empty, faults = _select(layout, samples, row_source, n_sources)
    rows, labels, notes = _group(layout, samples, rows, options, n_sources)
    rejected["clipped within their transit"] = notes.pop("clipped", np.zeros(n_sources, int))

    edges = np.searchsorted(rows.source, np.arange(n_sources + 1))
    first_day, last_day, unusual = _survey(rows, edges)
    shared = _shared_meta(layout, options, labels is not None and "group" not in layout.columns)
    constants = _per_source(layout, row_source, n_sources)
    ref_days = np.full(n_sources, DR4_REF_DAY) if is_gaia(layout) else (first_day + last_day) / 2
    ref_days = constants.pop("ref_day", ref_days.tolist())
    outside = _outside_mission(first_day, last_day, shared.get("mission"))
    origins = _origins(constants)
    counts = [(reason, number.tolist()) for reason, number in rejected.items() if number.any()]
    repeats = notes.pop("repeats", np.zeros(n_sources, int))
    details = [*constants.items(), *((name, x.tolist()) for name, x in notes.items())]
    doubtful = (outside | (n_empty > 0) | (repeats > 0)).tolist()

    for index, (start, stop) in enumerate(
        zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    ):
        left_out = {reason: number[index] for reason, number in counts if number[index]}
        if index in faults or start == stop:
            summary = ", ".join(f"{number} {reason}" for reason, number in left_out.items())
            yield failure(
                ids[index], faults.get(index, f"No usable measurement is left ({summary}).")
            )
            continue
        meta = {**shared, "rejected": left_out}
        meta.update((name, x[index]) for name, x in details if x[index] == x[index])
        own = [None if x is None else x[start:stop] for x in rows[1:]]
        if labels is not None:
            meta["labels"] = labels[start:stop]
        doubts = ()
        if doubtful[index]:
            dates = (first_day[index], last_day[index]) if outside[index] else None
            doubts = _doubts(n_empty[index], repeats[index], dates, shared.get("mission"))
        arrays = AstrometryArrays(*own[:5], ref_days[index], *own[5:])
        yield SourceRecord(ids[index], arrays, origins[index], meta, None, doubts, unusual[index])


def _number_sources(layout: Layout) -> tuple[list[Any], Any]:
    """Return the distinct identifiers, and each row's place among them: -1 if it has none."""
    n_rows = layout.frame.n_rows
    if n_rows == 0:
        raise DataError("The table has no rows.")
    ids = row_identifiers(layout)
    if ids is None or np.ma.count(ids) == 0:
        return [None], np.zeros(n_rows, dtype=int)
    known = ~np.ma.getmaskarray(ids)
    ids = np.ma.getdata(ids)[known]
    starts = run_starts(ids)
    distinct, first, run = np.unique(ids[starts], return_index=True, return_inverse=True)
    order = np.argsort(first)
    source = np.full(n_rows, -1)
    source[known] = np.repeat(np.argsort(order)[run], np.diff(starts, append=len(ids)))
    if not known.all():
        warn(f"Dropped {n_rows - len(ids)} rows with empty cells where the source_id should be.")
    return distinct[order].tolist(), source


def _select(
    layout: Layout, samples: Samples, row_source: Any, n_sources: int
) -> tuple[Rows, dict[str, Any], Any, dict[int, str]]:
    """Return the usable samples, counts of the others, and the faults that condemn a source.

    The usable samples carry their row of the table in ``group``.
    """
    source = row_source[samples.row]
    left = source >= 0
    missing = np.logical_or.reduce([np.isnan(values) for values in samples.values]) & left

    def count(where: Any) -> Any:
        return np.bincount(source[where], minlength=n_sources)

    rejected, unexpected = {_EMPTY: count(missing)}, missing.copy()
    left &= ~missing
    for reason, where in samples.flagged.items():
        rejected[reason] = count(where & left)
        left &= ~where
        unexpected &= ~where
    faults: dict[int, str] = {}
    for name, values in zip(Rows._fields[1:6], samples.values, strict=True):
        role = "time" if name == "days" else name
        lowest = 1e-12 if name == "position_error" else -1e12
        bad = np.flatnonzero(left & ~((values > lowest) & (values < 1e12)))
        need = "positive and finite" if name == "position_error" else "finite and of ordinary size"
        column = layout.columns[role]
        for index in bad[np.unique(source[bad], return_index=True)[1]]:
            place = column.locate(index if cells.nest(column) is not None else samples.row[index])
            faults.setdefault(
                source[index], f"{role} must be {need}, got {values[index]:g} in {place}."
            )
    if faults:
        left &= ~np.isin(source, list(faults))
    rows = Rows(source, *samples.values, samples.row)
    return (
        rows if left.all() else rows.take(np.flatnonzero(left)),
        rejected,
        count(unexpected),
        faults,
    )


def _in_order(rows: Rows, *keys: Any) -> Rows:
    """Sort by source and then by ``keys``, unless that is the order already."""
    ordered = np.ones(max(len(rows.source) - 1, 0), dtype=bool)
    for each in reversed((rows.source, *keys)):
        ordered = (each[1:] > each[:-1]) | ((each[1:] == each[:-1]) & ordered)
    return rows if ordered.all() else rows.take(np.lexsort((*reversed(keys), rows.source)))


def _row_labels(layout: Layout, name: str) -> Any:
    """Return a column of labels as integers if they are, or else as text."""
    try:
        return np.ma.filled(cells.identifiers(layout.columns[name]), -1)
    except DataError:
        return cells.labels(layout.columns[name])


def _group(
    layout: Layout, samples: Samples, rows: Rows, options: Options, n_sources: int
) -> tuple[Rows, Any, dict[str, Any]]:
    """Return the rows by time at the level asked for, their labels, and counts for each source."""
    columns, notes = layout.columns, {}
    name = next((name for name in ("group", "transit_id") if name in columns), None)
    if name is not None and cells.nest(columns[name]) is not None:
        raise DataError(f"Column {columns[name].name!r} must have one value in each row.")
    labels = None if name is None else _row_labels(layout, name)
    if "correlation" in columns and not samples.nested:
        rows = rows._replace(
            correlation=np.nan_to_num(cells.floats(columns["correlation"]))[rows.group]
        )
    elif name != "group" and (name or samples.nested or is_gaia(layout)) and len(rows.days):
        # Rows are one transit only if they are close in time too: labels may have been rounded.
        if samples.nested:
            rows = _in_order(rows, rows.group)
            transit = rows.group
        else:
            keys = () if labels is None else (labels[rows.group],)
            rows = _in_order(rows, *keys, rows.days, rows.position)
            transit = np.cumsum(abs(np.diff(rows.days, prepend=0)) > _LONGEST_GAP_IN_TRANSIT)
        starts = run_starts(
            rows.source, transit, *(() if labels is None else (labels[rows.group],))
        )
        if labels is None or len(run_starts(rows.source, labels[rows.group])) < len(starts):
            labels = np.zeros(layout.frame.n_rows, dtype=np.int64)
            labels[rows.group] = transit
            name = None
        if options.level == "transit" and len(starts) < len(rows.days):
            same = (
                (np.diff(rows.days) == 0) & (np.diff(rows.position) == 0) & (np.diff(transit) == 0)
            )
            notes["repeats"] = np.bincount(rows.source[1:][same], minlength=n_sources)
            rows, clipped, inflated = combine_transits(rows, starts)
            for note, values in (("clipped", clipped), ("n_errors_inflated", inflated)):
                notes[note] = np.bincount(rows.source, values, n_sources).astype(int)
    rows = _in_order(rows, rows.days, rows.position)
    if labels is None:
        return rows._replace(group=None), None, notes
    labels = labels[rows.group]
    numbers = _number_groups(rows.source, labels)
    return rows._replace(group=numbers), numbers if name is None else labels, notes


def _number_groups(source: Any, labels: Any) -> Any:
    """Give the groups of each source numbers from 0, in order of first appearance."""
    runs = run_starts(source, labels)
    order = np.lexsort((labels[runs], source[runs]))
    groups = run_starts(source[runs][order], labels[runs][order])
    is_first = np.zeros(len(runs), dtype=bool)
    is_first[order[groups]] = True
    count = np.cumsum(is_first) - 1
    numbers = np.empty(len(runs), dtype=np.int64)
    numbers[order] = np.repeat(count[order[groups]], np.diff(groups, append=len(runs)))
    numbers -= count[np.searchsorted(source[runs], source[runs])]
    return np.repeat(numbers, np.diff(runs, append=len(source)))


def _survey(rows: Rows, edges: Any) -> tuple[Any, Any, list[bool]]:
    """Return each source's first and last day, and whether it needs the container's checks."""
    filled = np.diff(edges) > 0
    starts = edges[:-1][filled]
    first, last = np.zeros((2, len(filled)))
    unusual = np.ones(len(filled), dtype=bool)
    if starts.size:
        first[filled], last[filled] = rows.days[starts], rows.days[edges[1:][filled] - 1]
        angle = np.maximum.reduceat(abs(rows.scan_angle), starts)
        odd = (abs(rows.parallax_factor) > 1.1) | (abs(rows.days) > 50_000)
        odd[1:] |= np.diff(rows.days) == 0
        unusual[filled] = np.logical_or.reduceat(odd, starts) | (angle < 0.2) | (angle > 15)
    return first, last, (unusual | (rows.correlation is not None)).tolist()


def _shared_meta(layout: Layout, options: Options, has_transits: bool) -> dict[str, Any]:
    meta: dict[str, Any] = {"mission": "gaia"} if is_gaia(layout) else {}
    if has_transits:
        meta["level"] = options.level
    if isinstance(layout.frame.meta.get("release"), str):
        meta["release"] = layout.frame.meta["release"]
    return meta


def _per_source(layout: Layout, row_source: Any, n_sources: int) -> dict[str, list[float]]:
    """Return the median of each column that describes the source, and not the measurement."""
    medians = {}
    for name in PER_SOURCE:
        if name not in layout.columns or cells.nest(layout.columns[name]) is not None:
            continue
        unit = {"ra": u.deg, "dec": u.deg, "excess_noise": u.mas}.get(name)
        values = layout.values(name, unit, unit) if unit else cells.floats(layout.columns[name])
        known = np.isfinite(values) & (row_source >= 0)
        source, values = row_source[known], values[known]
        if len(run_starts(source, values)) > len(np.unique(source[run_starts(source)])):
            order = np.lexsort((values, source))
            source, values = source[order], values[order]
        starts = run_starts(source)
        median = np.full(n_sources, np.nan)
        median[source[starts]] = values[starts + np.diff(starts, append=len(source)) // 2]
        medians["agis_excess_noise_mas" if name == "excess_noise" else name] = median.tolist()
    return medians


def _origins(constants: dict[str, list[float]]) -> Any:
    from collections import defaultdict

    ra, dec = constants.pop("ra", []), constants.pop("dec", [])
    return defaultdict(
        lambda: None,
        {
            i: x
            for i, x in enumerate(zip(ra, dec, strict=False))
            if x[0] == x[0] and abs(x[1]) <= 90
        },
    )


def _outside_mission(first_day: Any, last_day: Any, mission: str | None) -> Any:
    def within(days: Any) -> Any:
        spans = (
            [MISSION_YEARS[mission]] if mission else [_ANY_GAIA_YEARS, MISSION_YEARS["hipparcos"]]
        )
        return np.logical_or.reduce([(days_at(a) <= days) & (days <= days_at(b)) for a, b in spans])

    return ~(within(first_day) & within(last_day))


def _doubts(n_empty: int, n_repeats: int, dates: Any, mission: str | None) -> tuple[str, ...]:
    doubts = []
    if n_empty:
        doubts.append(
            f"Dropped {n_empty} row{'s' * int(n_empty > 1)} with empty cells (missing values)."
        )
    if n_repeats:
        doubts.append(
            f"{n_repeats} repeated rows duplicate others of their transit. They are kept, so they "
            "count twice and make errors too small: remove them."
        )
    if dates:
        missions = "Gaia's mission (2014 to 2025)"
        if mission is None:
            missions += " and that of Hipparcos (1989 to 1993)"
        doubts.append(
            f"The times run from {julian_year(dates[0]):.1f} to {julian_year(dates[1]):.1f}, "
            f"outside {missions}. Check their origin, and time_format."
        )
    return tuple(doubts)
