"""Which rows of a table belong together, as a transit or as a group that the table labels."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.epochs.columns import CCDS_IN_TRANSIT, NO_AGIS_FLAGS, is_gaia
from gaia_astrom.io.epochs.transits import Rows, combine_transits
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import run_starts
from gaia_astrom.io.tabular.layout import Layout

# A transit lasts under a minute, and the next comes 106 minutes later.
_LONGEST_GAP_IN_TRANSIT = 120 / 86_400


class Grouped(NamedTuple):
    """Rows in order of source and time, with each source's groups numbered from 0."""

    rows: Rows
    #: The table's own label of each row's group, if it has any.
    labels: np.ndarray | None
    #: Whether each source's labels are all there, and tell its groups apart.
    has_labels: BoolArray
    #: Whether each source has groups at all. If not, its ``rows.group`` means nothing.
    has_groups: BoolArray
    #: For each source: CCDs clipped, errors inflated, and repeated rows that were averaged.
    counts: dict[str, IntArray]


def has_transits(layout: Layout, nested: bool) -> bool:
    """Tell whether rows are CCDs of transits, and not measurements that stand as they are."""
    if "group" in layout.columns or "correlation" in layout.columns:
        return False
    return nested or "transit_id" in layout.columns or is_gaia(layout)


def group_rows(layout: Layout, rows: Rows, n_sources: int, *, nested: bool, level: str) -> Grouped:
    """Group and sort ``rows``, which come with their row of the table in ``group``."""
    labels, blank = _row_labels(layout)
    has_groups = np.ones(n_sources, dtype=bool)
    has_labels = np.bincount(rows.source[blank[rows.group]], minlength=n_sources) == 0
    counts: dict[str, IntArray] = {}
    if has_transits(layout, nested) and len(rows.days):
        rows, transit = _find_transits(rows, None if blank.any() else labels, nested=nested)
        starts = run_starts(transit)
        if not nested and _has_sky_mapper(layout, rows, transit):
            warn(NO_AGIS_FLAGS)
        # Labels that were rounded, or that count within a day, do not tell transits apart.
        if labels is not None:
            source, label = rows.source[starts], labels[rows.group[starts]]
            repeats = (source[1:] == source[:-1]) & (label[1:] == label[:-1])
            has_labels[source[1:][repeats]] = False
            has_labels &= nested or not blank.any()
        keys = np.zeros(len(blank), dtype=np.int64)
        keys[rows.group] = transit
        if level == "transit" and len(starts) < len(transit):
            rows, counts = _combine(rows, starts, n_sources)
    else:
        has_groups = np.bincount(rows.source[~blank[rows.group]], minlength=n_sources) > 0
        keys = None
        if labels is not None and has_groups.any():  # A row with no label is a group by itself.
            labelled = np.unique(labels, return_inverse=True)[1]
            keys = np.where(blank, -1 - np.arange(len(blank)), labelled)
        if "correlation" in layout.columns and not nested:
            correlation = cells.floats(layout.columns["correlation"])
            rows = rows._replace(correlation=correlation[rows.group])
    rows = _in_order(rows, rows.days, rows.position)
    labels = None if labels is None else labels[rows.group]
    if keys is not None:
        rows = rows._replace(group=_number_groups(rows.source, keys[rows.group]))
    return Grouped(rows, labels, has_labels, has_groups, counts)


def _has_sky_mapper(layout: Layout, rows: Rows, transit: IntArray) -> bool:
    """Tell a flattened table that nobody has filtered: AGIS uses nine CCDs of a transit at most."""
    if not is_gaia(layout) or {"used", "outlier"} & layout.columns.keys():
        return False
    return bool(np.bincount(transit[run_starts(transit, rows.days)]).max() >= CCDS_IN_TRANSIT)


def _row_labels(layout: Layout) -> tuple[np.ndarray | None, BoolArray]:
    """Return each row's label, as an integer if it is one, and whether it is blank."""
    column = layout.columns.get("group") or layout.columns.get("transit_id")
    if column is None:
        return None, np.ones(layout.frame.n_rows, dtype=bool)
    if cells.array_lengths(column) is not None:
        raise DataError(f"Column {column.name!r} must have one value in each row.")
    try:
        labels = cells.integers(column)
    except DataError:
        labels = cells.labels(column)
        return labels, labels == ""
    return np.ma.getdata(labels), np.ma.getmaskarray(labels)


def _find_transits(rows: Rows, labels: np.ndarray | None, *, nested: bool) -> tuple[Rows, IntArray]:
    """Put each transit's CCDs together, and number the transits."""
    if nested:
        rows = _in_order(rows, rows.group)
        return rows, rows.group
    keys = () if labels is None else (labels[rows.group],)
    rows = _in_order(rows, *keys, rows.days, rows.position)
    begins = abs(np.diff(rows.days, prepend=0)) > _LONGEST_GAP_IN_TRANSIT
    begins[run_starts(rows.source, *(() if labels is None else (labels[rows.group],)))] = True
    return rows, np.cumsum(begins)


def _combine(rows: Rows, starts: IntArray, n_sources: int) -> tuple[Rows, dict[str, IntArray]]:
    repeated = (np.diff(rows.days, prepend=0) == 0) & (np.diff(rows.position, prepend=0) == 0)
    repeated[starts] = False
    counts = {"repeated": np.bincount(rows.source[repeated], minlength=n_sources)}
    rows, clipped, inflated = combine_transits(rows, starts)
    for name, values in (("clipped", clipped), ("inflated", inflated)):
        counts[name] = np.bincount(rows.source, values, n_sources).astype(int)
    return rows, counts


def _in_order(rows: Rows, *keys: np.ndarray) -> Rows:
    """Sort by source and then by ``keys``, unless that is the order already."""
    ordered = np.ones(max(len(rows.source) - 1, 0), dtype=bool)
    for each in reversed((rows.source, *keys)):
        ordered = (each[1:] > each[:-1]) | ((each[1:] == each[:-1]) & ordered)
    return rows if ordered.all() else rows.take(np.lexsort((*reversed(keys), rows.source)))


def _number_groups(source: IntArray, keys: IntArray) -> IntArray:
    """Give the groups of each source numbers from 0, in order of first appearance."""
    runs = run_starts(source, keys)
    order = np.lexsort((keys[runs], source[runs]))
    groups = run_starts(source[runs][order], keys[runs][order])
    is_first = np.zeros(len(runs), dtype=bool)
    is_first[order[groups]] = True
    count = np.cumsum(is_first) - 1
    numbers = np.empty(len(runs), dtype=np.int64)
    numbers[order] = np.repeat(count[order[groups]], np.diff(groups, append=len(runs)))
    numbers -= count[np.searchsorted(source[runs], source[runs])]
    return np.repeat(numbers, np.diff(runs, append=len(source)))
