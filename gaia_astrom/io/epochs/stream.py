"""The sources of any input, one after another, and large files in independent pieces."""

import io
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gaia_astrom._types import FilePath, IntArray
from gaia_astrom.errors import DataError, warn, withheld_warnings
from gaia_astrom.io import documents, limits
from gaia_astrom.io.documents import Document, LargeFile, Readable, iter_documents, naming_file
from gaia_astrom.io.epochs.batch import choose_sources, find_sources, make_records
from gaia_astrom.io.epochs.columns import ReadOptions, epoch_layout
from gaia_astrom.io.epochs.esa_tables import IndexedTable, open_table
from gaia_astrom.io.epochs.foreign import refuse_bare_hipparcos
from gaia_astrom.io.epochs.small_files import Converted, convert_together
from gaia_astrom.io.hipparcos.reader import hipparcos_record, is_hipparcos, parse_hipparcos
from gaia_astrom.io.records import SourceRecord, record_of
from gaia_astrom.io.stored.astrometry import restore_astrometry
from gaia_astrom.io.stored.checksums import verify_checksums
from gaia_astrom.io.tabular import parquet
from gaia_astrom.io.tabular.detect import find_format, read_frames
from gaia_astrom.io.tabular.frame import Frame, Ragged
from gaia_astrom.io.tabular.layout import Layout, MissingColumnsError
from gaia_astrom.io.tabular.streamed.table import UntidyError, read_range

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

#: Called with each source's identifier in turn. Only the sources that it accepts are converted.
Wanted = Callable[[int | None], bool] | None


class ParquetPiece(NamedTuple):
    """Whole sources of a Parquet file, which can be read without the rest. It pickles."""

    path: Path
    source_ids: IntArray
    #: The first row of each source, then the row after the last; None to read the file whole.
    edges: IntArray | None

    def part(self, start: int, stop: int) -> "ParquetPiece":
        """Return a range of the sources."""
        assert self.edges is not None
        return ParquetPiece(self.path, self.source_ids[start:stop], self.edges[start : stop + 1])


class TablePiece(NamedTuple):
    """The same for one of ESA's tables in another format, which is not packed."""

    path: Path
    indexed: IndexedTable

    @property
    def source_ids(self) -> IntArray:
        """The identifiers, in order."""
        return self.indexed.source_ids

    def part(self, start: int, stop: int) -> "TablePiece":
        """Return a range of the sources."""
        return TablePiece(self.path, self.indexed.part(start, stop))


Piece = ParquetPiece | TablePiece


def index_table(path: FilePath, **options: Any) -> TablePiece | None:
    """Return all the sources of one of ESA's tables, or None if it must be read in one go."""
    path = Path(path).resolve()
    with naming_file(path.name), path.open("rb") as file, withheld_warnings() as doubts:
        try:
            indexed = open_table(file, ReadOptions(**options), index=True)
        except UntidyError:
            return None
    return TablePiece(path, indexed) if isinstance(indexed, IndexedTable) and not doubts else None


def split_parquet(path: FilePath, *, n_sources: int = 2000, **options: Any) -> list[ParquetPiece]:
    """Cut a Parquet file between row groups, into pieces of about ``n_sources`` or more.

    A file whose sources' rows are scattered, or that has no source_id, is one piece.
    """
    path = Path(path).resolve()
    with naming_file(path.name), parquet.open_file(path) as file:
        ids, edges = _index(file, _header_layout(file, ReadOptions(**options)))
        if edges is None:
            return [ParquetPiece(path, ids, None)]
        cuts = [0]
        for cut in np.searchsorted(edges, parquet.group_starts(file)).tolist():
            if cut - cuts[-1] >= n_sources or cuts[-1] < cut == len(ids):
                cuts.append(cut)
    return [ParquetPiece(path, ids[a:b], edges[a : b + 1]) for a, b in pairwise(cuts)]


def stream_records(source: Readable | Piece, **options: Any) -> Iterator[SourceRecord]:
    """Yield a record for each source of a piece, or of what `read_astrometry` reads."""
    seen: dict[int, str] = {}
    # Such a file yields each source once, and its memory must not grow with their number.
    one_table = isinstance(source, Piece) or documents.is_parquet_file(source)
    for name, record in named_records(source, ReadOptions(**options)):
        if record.source_id in seen:
            doubt = (
                f"It is in both {seen[record.source_id]} and {name}, which are read separately. "
                "If each holds a part of its measurements, join them in one table."
            )
            record = record._replace(doubts=(*record.doubts, doubt))
        elif record.source_id is not None and not one_table:
            seen[record.source_id] = name
        yield record


def named_records(
    source: Readable | Piece, options: ReadOptions, wanted: Wanted = None
) -> Iterator[tuple[str, SourceRecord]]:
    """Yield each record with the name of the document that it is from."""
    if isinstance(source, Piece):
        found: Iterable[Document] = [Document(source.path.name, source)]
    else:
        found = iter_documents(source, streaming=True)
        if wanted is None and not isinstance(source, Document):
            found = convert_together(found, options)
    skipped, n_read = [], 0
    for document in found:
        try:
            with naming_file(document.name):
                for record in _of_document(document, options, wanted):
                    yield document.name, record
            n_read += 1
        except MissingColumnsError as error:
            if not document.found:
                raise
            skipped.append(error)
    if not n_read:
        raise skipped[0] if skipped else DataError("There is no file to read: it is empty.")
    if skipped:
        warn(f"Skipped {len(skipped)} of the files, as not epoch astrometry. {skipped[0]}")


def _of_document(
    document: Document, options: ReadOptions, wanted: Wanted
) -> Iterator[SourceRecord]:
    """Stream a document if it can be, and else read it whole."""
    content = document.content
    if isinstance(content, DataError):
        raise content
    if isinstance(content, Converted):
        _refuse_hipparcos_options(options)
        yield from content.records
        return
    if isinstance(content, TablePiece):
        with content.path.open("rb") as opened:
            _refuse_hipparcos_options(options)
            yield from _of_indexed(content.indexed, opened, options, wanted)
        return
    if isinstance(content, bytes | LargeFile):
        file = io.BytesIO(content) if isinstance(content, bytes) else content.file
        try:
            indexed = open_table(file, options)
        except UntidyError as reason:
            if isinstance(content, LargeFile):
                document = document._replace(content=_read_whole(content, str(reason)))
        else:
            _refuse_hipparcos_options(options)
            if isinstance(indexed, IndexedTable):
                yield from _of_indexed(indexed, file, options, wanted)
            else:
                yield from _of_frames([indexed], options, wanted)
            return
    yield from _of_whole(document, options, wanted)


def _read_whole(large: LargeFile, reason: str) -> bytes:
    is_text = find_format(read_range(large.file, 0, 200)) in ("text", "ecsv")
    limit = min(large.limit, limits.MAX_TEXT_BYTES) if is_text else large.limit
    size = large.file.seek(0, io.SEEK_END)
    fix = f"It cannot be streamed, because {reason}. Mend that, or download it again. Or else: "
    limits.require_within(size, limit, "bytes", fix + limits.SPLIT)
    return read_range(large.file, 0, size)


def _refuse_hipparcos_options(options: ReadOptions) -> None:
    if options.catalogue is not None or options.recalibrate:
        option = "recalibrate" if options.recalibrate else "catalogue"
        raise DataError(f"{option}= is for Hipparcos intermediate data, which this is not.")


def _of_indexed(
    indexed: IndexedTable, file: IO[bytes], options: ReadOptions, wanted: Wanted
) -> Iterator[SourceRecord]:
    chosen = [wanted is None or wanted(each) for each in indexed.source_ids.tolist()]
    runs = np.flatnonzero(np.diff([False, *chosen, False])).reshape(-1, 2)
    parts = [indexed.part(start, stop) for start, stop in runs.tolist()]
    given: set[str] = set()
    for frame in (frame for part in parts for frame in part.frames(file)):
        with withheld_warnings() as doubts:
            records = list(_of_layout(epoch_layout(frame, options), options, None))
        for doubt in dict.fromkeys(doubts):
            # These are of the table's columns, and are said once: by its first piece, if it is cut.
            if doubt not in given and not indexed.edges[0]:
                warn(doubt)
        given.update(doubts)
        yield from records


def _of_whole(document: Document, options: ReadOptions, wanted: Wanted) -> Iterator[SourceRecord]:
    piece = document.content if isinstance(document.content, ParquetPiece) else None
    document = document if piece is None else document._replace(content=piece.path)
    form = find_format(document.content)
    if options.format in (None, "hipparcos") and is_hipparcos(document.content):
        star = parse_hipparcos(document.content)
        if wanted is None or wanted(star.hip):
            yield hipparcos_record(star, options.catalogue, recalibrate=options.recalibrate)
        return
    _refuse_hipparcos_options(options)
    if form == "parquet" and options.format in (None, "parquet"):
        for frame in _parquet_frames(document.content, options, wanted, piece):
            yield from _of_layout(epoch_layout(frame, options), options, wanted)
    else:
        if form == "fits":
            verify_checksums(document.content)
        refuse_bare_hipparcos(document.content)
        yield from _of_frames(read_frames(document, options.format), options, wanted)


def _of_frames(frames: list[Frame], options: ReadOptions, wanted: Wanted) -> Iterator[SourceRecord]:
    unrelated = []
    for frame in frames:
        if (obs := restore_astrometry(frame)) is not None:
            if wanted is None or wanted(obs.source_id):
                yield record_of(obs)
            continue
        try:
            layout = epoch_layout(frame, options)
        except MissingColumnsError as error:
            unrelated.append(error)
        else:
            yield from _of_layout(layout, options, wanted)
    if len(unrelated) == len(frames):
        raise unrelated[0]


def _of_layout(layout: Layout, options: ReadOptions, wanted: Wanted) -> Iterator[SourceRecord]:
    layout, sources = find_sources(layout)
    if wanted is None:
        yield from make_records(layout, sources, options)
        return
    for index in [index for index, each in enumerate(sources.ids) if wanted(each)]:
        yield from make_records(*choose_sources(layout, sources, index, index + 1), options)


def _header_layout(file: "ParquetFile", options: ReadOptions) -> Layout:
    return epoch_layout(parquet.from_arrow(file.schema_arrow.empty_table()), options)


def _index(file: "ParquetFile", layout: Layout) -> tuple[IntArray, IntArray | None]:
    """Return the sources of a file, and their edges unless the rows of any are scattered."""
    column = layout.columns.get("source_id")
    if column is None or column.name not in file.schema_arrow.names:
        return np.zeros(0, np.int64), None
    ids, starts = parquet.source_runs(file, column.name)
    distinct, first = np.unique(ids, return_index=True)
    if 0 < len(distinct) == len(ids) and parquet.NO_SOURCE not in distinct[:1]:
        return ids, np.append(starts, file.metadata.num_rows)
    if file.metadata.num_rows > limits.MAX_ROWS:
        raise DataError(
            "The rows of a source are not all together, or some have no source_id, and with over "
            f"{limits.MAX_ROWS:,} rows the file is past the limit for gathering them in memory. "
            "Sort it by source_id."
        )
    ids = ids[np.sort(first)]
    return ids[ids != parquet.NO_SOURCE], None


def _parquet_frames(
    content: bytes | Path, options: ReadOptions, wanted: Wanted, piece: ParquetPiece | None
) -> Iterator[Frame]:
    with parquet.open_file(content) as file:
        layout = _header_layout(file, options)
        ids, edges = _index(file, layout) if piece is None else piece[1:]
        if edges is None:
            yield parquet.read_whole(content)
            return
        names = file.schema_arrow.names
        if options.columns is None:  # Else they may be chosen by their place among all.
            names = parquet.fields_of(file, [column.name for column in layout.columns.values()])
        position = layout.columns["position"].cells
        nested = isinstance(position, Ragged) or position.dtype.kind == "O"
        if wanted is None:
            yield from parquet.read_batches(file, names, edges, nested=nested)
            return
        for index in [index for index, each in enumerate(ids.tolist()) if wanted(each)]:
            yield from parquet.read_batches(file, names, edges[index : index + 2], nested=nested)
