"""Downloads with a file for each source, which are several times as quick to convert together."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom.errors import DataError, withheld_warnings
from gaia_astrom.io import limits
from gaia_astrom.io.documents import Document
from gaia_astrom.io.epochs.batch import find_sources, make_records
from gaia_astrom.io.epochs.columns import ReadOptions, epoch_layout
from gaia_astrom.io.epochs.esa_tables import (
    NEEDED_IN_PARTS,
    assign_roles,
    candidates,
    integer_labels,
)
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.io.tabular.frame import Ragged
from gaia_astrom.io.tabular.rounding import require_unrounded
from gaia_astrom.io.tabular.streamed.table import Scanned, StreamedTable, UntidyError

_MOST_FILES = 50


class Converted(NamedTuple):
    """The content of a document whose records have been made already."""

    records: list[SourceRecord]


def convert_together(documents: Iterable[Document], options: ReadOptions) -> Iterator[Document]:
    """Yield the documents in order, with those of ESA's that are small and ordinary `Converted`.

    Any that gives cause for an error or a warning is left as it is, to be read by itself.
    """
    held: list[tuple[Document, StreamedTable]] = []
    n_bytes = 0
    try:
        for document in documents:
            table = _table_of(document, options)
            is_full = n_bytes > limits.MAX_BATCH_BYTES // 2 or len(held) == _MOST_FILES
            if held and (is_full or table is None or table.head != held[0][1].head):
                yield from _convert(held, options)
                held, n_bytes = [], 0
            if table is None:
                yield document
            else:
                held.append((document, table))
                n_bytes += len(document.content)
    except (DataError, OSError):
        yield from _convert(held, options)
        raise
    yield from _convert(held, options)


def _table_of(document: Document, options: ReadOptions) -> StreamedTable | None:
    if not isinstance(document.content, bytes) or len(document.content) > limits.BLOCK_BYTES:
        return None
    try:
        with withheld_warnings():
            return candidates(io.BytesIO(document.content), options)[0]
    except UntidyError:
        return None


def _convert(held: list[tuple[Document, StreamedTable]], options: ReadOptions) -> list[Document]:
    documents = [document for document, _ in held]
    try:
        with withheld_warnings() as doubts:
            found = _records_by_file(held, options) if len(held) > 1 else {}
    except Exception:  # The file that is at fault will raise it again, under its own name.
        return documents
    for number, records in found.items():
        if not doubts and not any(record.error or record.doubts for record in records):
            documents[number] = documents[number]._replace(content=Converted(records))
    return documents


def _records_by_file(
    held: list[tuple[Document, StreamedTable]], options: ReadOptions
) -> dict[int, list[SourceRecord]]:
    first = held[0][1]
    roles = assign_roles(first, options)
    scanned: dict[int, Scanned] = {}
    for number, (document, table) in enumerate(held):
        table.kinds, file = first.kinds, io.BytesIO(document.content)
        if len(blocks := list(table.scan(file))) == 1 and table == first:
            scanned[number] = Scanned(table, file, blocks[0])
    if not scanned or not roles.keys() >= NEEDED_IN_PARTS:
        return {}
    frame = replace(first.frame(first.join(list(scanned.values())), 0), unread=[])
    ids = integer_labels(frame, roles)[0]
    if np.ma.is_masked(ids) or not isinstance(frame.columns[roles["position"]].cells, Ragged):
        return {}
    layout, sources = find_sources(epoch_layout(frame, options))
    file_of_row = np.repeat(list(scanned), [len(x.block.offsets) - 1 for x in scanned.values()])
    file_of_source = np.empty(len(sources.ids), dtype=int)
    file_of_source[sources.of_row] = file_of_row
    if (file_of_source[sources.of_row] != file_of_row).any():  # A source is in two files.
        return {}
    found: dict[int, list[SourceRecord]] = {number: [] for number in scanned}
    for number, record in zip(file_of_source, make_records(layout, sources, options), strict=True):
        found[number].append(record)
    for records in found.values():
        require_unrounded(np.array([x.source_id for x in records]), "", warn_of_one=False)
    return found
