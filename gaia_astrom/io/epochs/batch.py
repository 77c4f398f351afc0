"""From the rows of many sources to a record of each, with no Python loop over rows."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._time import days_at, julian_year
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.epochs.columns import ReadOptions, Samples, is_gaia, read_samples
from gaia_astrom.io.epochs.grouping import group_rows, has_transits
from gaia_astrom.io.epochs.transits import Rows
from gaia_astrom.io.records import SourceRecord, failed_record
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.cells import MISSING, dropped_warning
from gaia_astrom.io.tabular.frame import CellError, run_starts
from gaia_astrom.io.tabular.layout import Layout, key
from gaia_astrom.io.tabular.rounding import require_unrounded
from gaia_astrom.observation import WINDOW_FLAGS, AstrometryArrays

DR4_REF_DAY = days_at(2017.5)
# The years in which a mission observed. A table that names none may be simulated, on round dates.
_GAIA_YEARS = [(2014.5, 2025.1)]
_ANY_MISSION_YEARS = [(1989.5, 1994.0), (2014.0, 2026.0)]
_PER_SOURCE = {"ra": u.deg, "dec": u.deg, "excess_noise": u.mas, "g_mag": None, "ref_epoch": None}


class Sources(NamedTuple):
    """A table's distinct identifiers, in order of first appearance, and each row's among them."""

    ids: list[int | None]
    of_row: IntArray


def find_sources(layout: Layout) -> tuple[Layout, Sources]:
    """Return a table without the rows that lack a source_id, and its sources."""
    n_rows = layout.frame.n_rows
    if n_rows == 0:
        raise DataError("The table is empty: it has no rows.")
    column = layout.columns.get("source_id")
    ids = np.ma.masked_all(n_rows, int) if column is None else cells.integers(column)
    if column is not None and layout.frame.unread is None:  # A streamed file is checked whole.
        # No spreadsheet has held ESA's own tables, whose cells are arrays.
        doubted = cells.array_lengths(layout.columns["position"]) is None
        require_unrounded(np.ma.compressed(ids), column.name, warn_of_one=doubted)
    known = np.flatnonzero(~np.ma.getmaskarray(ids))
    if not known.size:
        return layout, Sources([_only_identifier(layout)], np.zeros(n_rows, dtype=int))
    if len(known) < n_rows:
        warn(dropped_warning(n_rows - len(known)) + " They have no source_id.")
        layout, ids = layout.take(known), ids[known]
        layout.frame.skipped = {**layout.frame.skipped, "without a source_id": n_rows - len(known)}
    ids = np.ma.getdata(ids)
    starts = run_starts(ids)
    distinct, first, run = np.unique(ids[starts], return_index=True, return_inverse=True)
    order = np.argsort(first)
    of_row = np.repeat(np.argsort(order)[run], np.diff(starts, append=len(ids)))
    return layout, Sources(distinct[order].tolist(), of_row)


def _only_identifier(layout: Layout) -> int | None:
    """Return the identifier that a file of one source may give once, as a parameter."""
    values = (str(x) for name, x in layout.frame.meta.items() if key(str(name)) == "sourceid")
    return next((int(x) for x in values if x.isdecimal() and len(x) < 20), None)


def choose_sources(
    layout: Layout, sources: Sources, start: int, stop: int
) -> tuple[Layout, Sources]:
    """Return the part of a table that holds a range of its sources."""
    rows = np.flatnonzero((sources.of_row >= start) & (sources.of_row < stop))
    return layout.take(rows), Sources(sources.ids[start:stop], sources.of_row[rows] - start)


def make_records(layout: Layout, sources: Sources, options: ReadOptions) -> Iterator[SourceRecord]:
    """Yield a record for each source, wherever its rows are. A bad cell costs only its source."""
    try:
        records = _records(layout, sources, options)
    except CellError as error:
        n_sources = len(sources.ids)
        if n_sources == 1:
            yield failed_record(sources.ids[0], str(error))
            return
        for half in ((0, n_sources // 2), (n_sources // 2, n_sources)):
            yield from make_records(*choose_sources(layout, sources, *half), options)
    else:
        yield from records


def _records(layout: Layout, sources: Sources, options: ReadOptions) -> list[SourceRecord]:
    samples, n_sources = read_samples(layout, options), len(sources.ids)
    rows, rejected, n_empty, faults = _select(layout, samples, sources)
    rows, labels, has_labels, has_groups, counts = group_rows(
        layout, rows, n_sources, nested=samples.nested, level=options.level
    )
    if counts:
        rejected["clipped within their transit"] = counts["clipped"]
    edges = np.searchsorted(rows.source, np.arange(n_sources + 1))
    first_day, last_day, unusual = _extremes(rows, edges)
    medians = _per_source(layout, sources)
    stated, middle = medians["ref_epoch"], (first_day + last_day) / 2
    own_days = np.where(abs(stated - 2000) < 200, days_at(stated), middle)
    ref_days = [DR4_REF_DAY] * n_sources if is_gaia(layout) else own_days.tolist()
    n_repeated = counts.get("repeated", np.zeros(n_sources, int))
    doubts = _doubts(n_empty, n_repeated, first_day, last_day, is_gaia(layout))
    shared = _shared_meta(layout, options.level if has_transits(layout, samples.nested) else None)
    shared["tables"] = [layout.record()]
    details = {"g_mag": medians["g_mag"], "agis_excess_noise_mas": medians["excess_noise"]}
    details |= {"n_errors_inflated": counts["inflated"]} if counts else {}
    optional, n_without_colour = _optional_columns(rows, edges)

    # Lists, because this loop holds the interpreter's lock and indexing an array is slow.
    reasons = [(reason, x.tolist()) for reason, x in rejected.items() if x.any()]
    facts = [(name, x.tolist(), (~np.isnan(x)).tolist()) for name, x in details.items()]
    facts.append(("n_without_colour_factor", n_without_colour.tolist(), n_without_colour.tolist()))
    placed = (~np.isnan(medians["ra"]) & (abs(medians["dec"]) <= 90)).tolist()
    origins = list(zip(medians["ra"].tolist(), medians["dec"].tolist(), strict=True))
    bounds, grouped, records = edges.tolist(), has_groups.tolist(), []
    for index, source_id in enumerate(sources.ids):
        own = slice(bounds[index], bounds[index + 1])
        left_out = {reason: x[index] for reason, x in reasons if x[index]}
        if own.start == own.stop:
            summary = ", ".join(f"{number} {reason}" for reason, number in left_out.items())
            message = faults.get(index, f"No usable measurement is left ({summary}).")
            records.append(failed_record(source_id, message))
            continue
        meta = {**shared, "rejected": left_out}
        meta.update((name, x[index]) for name, x, known in facts if known[index])
        group = rows.group[own] if grouped[index] else None
        correlation = None if rows.correlation is None else _correlation(rows.correlation[own])
        arrays = AstrometryArrays(
            rows.days[own], rows.scan_angle[own], rows.parallax_factor[own], rows.position[own],
            rows.position_error[own], ref_days[index], group, correlation,
            **{name: x[own] for name, x, known in optional if known[index]},
        )  # fmt: skip
        origin = origins[index] if placed[index] else None
        named = labels[own] if labels is not None and has_labels[index] else group
        odd, own_doubts = unusual[index] or correlation is not None, tuple(doubts.get(index, ()))
        records.append(SourceRecord(source_id, arrays, origin, meta, None, own_doubts, odd, named))
    return records


def _optional_columns(
    rows: Rows, edges: IntArray
) -> tuple[list[tuple[str, np.ndarray, list[bool]]], IntArray]:
    """Return each column's name, its values with zero for a blank, and which sources have any.

    Also return how many rows lack a colour factor, in each source that has it for others.
    """
    columns, sizes = [], np.diff(edges)
    n_without_colour = np.zeros_like(sizes)
    for name in ("colour_factor", *WINDOW_FLAGS):
        if (values := getattr(rows, name)) is None:
            continue
        blank = np.isnan(values)
        n_blank = np.bincount(rows.source[blank], minlength=len(sizes))
        if name in WINDOW_FLAGS:
            filled = values > 0
        else:
            filled, n_without_colour = np.where(blank, 0.0, values), n_blank * (n_blank < sizes)
        columns.append((name, filled, (n_blank < sizes).tolist()))
    return columns, n_without_colour


def _correlation(values: FloatArray) -> FloatArray | None:
    blank = np.isnan(values)
    return None if blank.all() else np.where(blank, 0.0, values)


def _select(
    layout: Layout, samples: Samples, sources: Sources
) -> tuple[Rows, dict[str, IntArray], IntArray, dict[int, str]]:
    """Return the usable samples, counts of the others and of the unexpected gaps, and faults."""
    source = sources.of_row[samples.row]

    def count(where: BoolArray) -> IntArray:
        return np.bincount(source[where], minlength=len(sources.ids))

    missing = np.logical_or.reduce([np.isnan(values) for values in samples.values])
    rejected, left, unexpected = {MISSING: count(missing)}, ~missing, missing.copy()
    for reason, where in samples.flagged.items():
        rejected[reason] = count(where & left)
        left &= ~where
        unexpected &= ~where
    faults: dict[int, str] = {}
    for name, values in zip(("time", *Rows._fields[2:6]), samples.values, strict=True):
        lowest, need = (1e-12, "positive and") if name == "position_error" else (-1e12, "")
        bad = np.flatnonzero(left & ~((values > lowest) & (values < 1e12)))
        column = layout.columns[name]
        for index in bad[np.unique(source[bad], return_index=True)[1]]:
            place = column.locate_row(samples.row[index])
            problem = f"{name} must be {need} finite, got {values[index]:g} in {place}."
            faults.setdefault(source[index], problem.replace("  ", " "))
    if faults:
        left &= ~np.isin(source, list(faults))
    optional = (samples.optional.get(name) for name in Rows._field_defaults)
    rows = Rows._make([source, *samples.values, samples.row, *optional])
    usable = rows if left.all() else rows.take(np.flatnonzero(left))
    return usable, rejected, count(unexpected), faults


def _extremes(rows: Rows, edges: IntArray) -> tuple[FloatArray, FloatArray, list[bool]]:
    """Return each source's first and last day, and whether it needs the container's checks."""
    filled = np.diff(edges) > 0
    starts = edges[:-1][filled]
    first, last = np.full((2, len(filled)), np.nan)
    unusual = np.ones(len(filled), dtype=bool)
    if starts.size:
        first[filled], last[filled] = rows.days[starts], rows.days[edges[1:][filled] - 1]
        # Each bound is inside that of `AstrometryArrays.check`.
        angle = np.maximum.reduceat(abs(rows.scan_angle), starts)
        odd = (abs(rows.parallax_factor) > 1.1) | (abs(rows.days) > 50_000)
        odd[1:] |= np.diff(rows.days) == 0
        unusual[filled] = np.logical_or.reduceat(odd, starts) | (angle < 0.2) | (angle > 15)
    return first, last, unusual.tolist()


def _shared_meta(layout: Layout, level: str | None) -> dict[str, object]:
    release = layout.frame.meta.get("release")
    meta = {"mission": "gaia" if is_gaia(layout) else None, "release": release, "level": level}
    return {name: value for name, value in meta.items() if isinstance(value, str)}


def _per_source(layout: Layout, sources: Sources) -> dict[str, np.ndarray]:
    """Return the median of each column that describes the source, or NaN where there is none."""
    medians = {name: np.full(len(sources.ids), np.nan) for name in _PER_SOURCE}
    for name, unit in _PER_SOURCE.items():
        if name not in layout.columns or cells.array_lengths(layout.columns[name]) is not None:
            continue
        values = layout.values(name, unit, unit) if unit else cells.floats(layout.columns[name])
        known = np.isfinite(values)
        source, values = sources.of_row[known], values[known]
        if len(run_starts(source, values)) > len(np.unique(source[run_starts(source)])):
            order = np.lexsort((values, source))
            source, values = source[order], values[order]
        starts = run_starts(source)
        medians[name][source[starts]] = values[starts + np.diff(starts, append=len(source)) // 2]
    return medians


def _doubts(
    n_empty: IntArray, n_repeated: IntArray, first: FloatArray, last: FloatArray, gaia: bool
) -> dict[int, list[str]]:
    """Return the warnings of each source that has any."""
    doubts = defaultdict(list)

    def within(days: FloatArray) -> BoolArray:
        years = julian_year(days)
        spans = _GAIA_YEARS if gaia else _ANY_MISSION_YEARS
        return np.logical_or.reduce([(start <= years) & (years <= end) for start, end in spans])

    for index in np.flatnonzero(n_empty).tolist():
        doubts[index].append(dropped_warning(n_empty[index]))
    for index in np.flatnonzero(n_repeated).tolist():
        doubts[index].append(
            f"{n_repeated[index]} repeated rows duplicate others of their transit. They are kept, "
            "so they count twice and make errors too small: remove them."
        )
    for index in np.flatnonzero(~(within(first) & within(last)) & ~np.isnan(first)).tolist():
        doubts[index].append(
            f"The times run from {julian_year(first[index]):.1f} to {julian_year(last[index]):.1f},"
            f" outside Gaia's mission (2014 to 2025){'' if gaia else ' and that of Hipparcos'}. "
            "Check their origin, and time_format."
        )
    return doubts
