"""ESA's tables of epoch astrometry, in VOTable, FITS, CSV or ECSV, a few sources at a time.

A first pass checks the whole file and finds where each source begins. So nothing is yielded from a
file that is cut short, or untidy at its end, or that comes back to a source. A second pass converts
the columns that are needed.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError, warn, withheld_warnings
from gaia_astrom.io import limits
from gaia_astrom.io.epochs.columns import ReadOptions, epoch_layout, is_gaia
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import TABLE_FORMATS, find_format
from gaia_astrom.io.tabular.frame import Frame, Ragged, run_starts
from gaia_astrom.io.tabular.rounding import require_unrounded
from gaia_astrom.io.tabular.streamed import delimited
from gaia_astrom.io.tabular.streamed.bintable import open_bintable
from gaia_astrom.io.tabular.streamed.table import (
    Block,
    Kind,
    StreamedTable,
    UntidyError,
    read_range,
)
from gaia_astrom.io.tabular.streamed.votable_rows import open_votable
from gaia_astrom.observation import WINDOW_FLAGS

#: Without the flags, whether the sky mapper is left out depends on every row of the table.
NEEDED_IN_PARTS = {"source_id", "used"}
# Enough for NumPy's overhead not to count.
_BATCH_ROWS = 4000
_ESAS_POSITION = re.compile(rb"centroid_?pos_?al", re.IGNORECASE)
_LABELS = ("source_id", "transit_id", "group")
_KINDS: dict[str, Kind] = dict.fromkeys(_LABELS, "integer")
_KINDS |= dict.fromkeys(("used", "outlier", *WINDOW_FLAGS), "flag")
_NOT_ESAS = "it is not in ESA's layout, with arrays of CCDs under ESA's names"


class IndexedTable(NamedTuple):
    """Where the sources of a checked table are, or some of them. It pickles."""

    table: StreamedTable
    source_ids: IntArray
    #: The first row of each source, and then the row after the last.
    edges: IntArray
    #: Where those rows are, for `StreamedTable.read`.
    offsets: IntArray

    def part(self, start: int, stop: int) -> "IndexedTable":
        """Return a range of the sources."""
        bounds = slice(start, stop + 1)
        return IndexedTable(
            self.table, self.source_ids[start:stop], self.edges[bounds], self.offsets[bounds]
        )

    def frames(self, file: IO[bytes]) -> Iterator[Frame]:
        """Yield the rows, in frames of whole sources."""
        start = 0
        while start < len(self.source_ids):
            by_rows = np.searchsorted(self.edges, self.edges[start] + _BATCH_ROWS, "right")
            most = self.offsets[start] + limits.MAX_BATCH_BYTES
            stop = max(
                int(min(by_rows, np.searchsorted(self.offsets, most, "right"))) - 1, start + 1
            )
            try:
                block = self.table.read(file, int(self.offsets[start]), int(self.offsets[stop]))
                if len(block.offsets) - 1 != self.edges[stop] - self.edges[start]:
                    raise UntidyError
            except UntidyError:
                raise DataError("The file has changed while it was being read.") from None
            yield replace(self.table.frame(block, int(self.edges[start])), unread=[])
            start = stop


def open_table(
    file: IO[bytes], options: ReadOptions, *, index: bool = False
) -> IndexedTable | Frame:
    """Check a file. Return its sources; or, unless ``index``, all the rows of a small one.

    Raise `UntidyError` if it is for the readers of whole files.
    """
    *others, last = candidates(file, options)
    for table in others:
        try:
            return _scan(file, table, options, index=index)
        except UntidyError:
            continue
    return _scan(file, last, options, index=index)


def candidates(file: IO[bytes], options: ReadOptions) -> list[StreamedTable]:
    """Return the ways in which a file may be laid out, by its header."""
    start = read_range(file, 0, limits.MAX_HEADER_BYTES)
    form = find_format(start)
    if options.format is not None and TABLE_FORMATS.get(options.format) != form:
        raise UntidyError("it is not in the format that was given")
    if form == "parquet" or not _ESAS_POSITION.search(start):
        raise UntidyError(_NOT_ESAS)
    if form == "votable":
        return [*open_votable(start)]
    if form == "fits":
        return [open_bintable(start)]
    if (head := delimited.HEAD.match(start)) is None:
        raise UntidyError("its header is not one line of plain names")
    return [delimited.EcsvTable(head[0]) if form == "ecsv" else delimited.CsvTable(head[0])]


def assign_roles(table: StreamedTable, options: ReadOptions) -> dict[str, int]:
    """Tell a table which columns it will convert, and return the number of each role's."""
    limits.require_columns(len(table.header().columns))
    try:
        with withheld_warnings():
            layout = epoch_layout(table.header(), options)
    except DataError as error:
        raise UntidyError(_NOT_ESAS) from error
    if not is_gaia(layout):
        raise UntidyError(_NOT_ESAS)
    numbers = {id(column): number for number, column in enumerate(layout.frame.columns)}
    roles = {role: numbers[id(column)] for role, column in layout.columns.items()}
    if len(set(roles.values())) < len(roles):
        raise UntidyError("one column has two roles")
    table.kinds = {number: _KINDS.get(role, "number") for role, number in roles.items()}
    return roles


def _scan(
    file: IO[bytes], table: StreamedTable, options: ReadOptions, *, index: bool
) -> IndexedTable | Frame:
    # A file that is handed over must not have been warned of twice.
    with withheld_warnings() as doubts:
        roles = assign_roles(table, options)
        blocks = table.scan(file)
        first = list(islice(blocks, 2))
        if not first:
            raise UntidyError("it has no rows")
        indexed = _index(table, chain(first, blocks), roles) if index or len(first) > 1 else None
        frame = table.frame(first[0], 0)
        if not isinstance(frame.columns[roles["position"]].cells, Ragged):
            raise UntidyError(_NOT_ESAS)
        if indexed is None:
            integer_labels(frame, roles)
    for doubt in doubts:
        warn(doubt)
    return indexed or frame


def integer_labels(frame: Frame, roles: dict[str, int]) -> list[IntArray]:
    """Return the source_id and other labels of each row, which must all be integers."""
    try:
        return [cells.integers(frame.columns[roles[x]]) for x in _LABELS if x in roles]
    except DataError as error:
        raise UntidyError("an identifier is not an exact integer") from error


def _index(table: StreamedTable, blocks: Iterator[Block], roles: dict[str, int]) -> IndexedTable:
    if not roles.keys() >= NEEDED_IN_PARTS:
        raise UntidyError("it lacks source_id or used_by_agis_al")
    runs, n_rows, end = [], 0, 0
    for block in blocks:
        ids = integer_labels(table.frame(block, n_rows), roles)[0]
        if np.ma.is_masked(ids):
            raise UntidyError("a row has no source_id")
        first = run_starts(np.ma.getdata(ids))
        runs.append(np.array([np.ma.getdata(ids)[first], n_rows + first, block.offsets[first]]))
        n_rows, end = n_rows + len(ids), int(block.offsets[-1])
    found = np.concatenate(runs, axis=1)
    ids, edges, offsets = found[:, run_starts(found[0])]
    require_unrounded(ids, table.header().columns[roles["source_id"]].name, warn_of_one=False)
    distinct, counts = np.unique(ids, return_counts=True)
    if len(distinct) < len(ids):
        raise UntidyError(f"the rows of source {distinct[counts.argmax()]} are not all together")
    offsets = np.append(offsets, end)
    if np.diff(offsets).max() > limits.MAX_BATCH_BYTES:
        raise UntidyError("one source has far more rows than Gaia has transits")
    return IndexedTable(table, ids, np.append(edges, n_rows), offsets)
