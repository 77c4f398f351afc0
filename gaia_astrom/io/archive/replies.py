"""What a reply holds, if it is whole. Any doubt of that is a `DataError`."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.io.archive.transport import message_in
from gaia_astrom.io.catalogues import gaia_rvs
from gaia_astrom.io.documents import Document, iter_documents
from gaia_astrom.io.epochs.columns import ReadOptions
from gaia_astrom.io.epochs.stream import named_records
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.io.tabular.detect import find_format, only_frame

# A service that fails or reaches its limit after the first rows says so after the last.
_UNFINISHED = re.compile(rb"""<INFO\b[^>]*\bvalue=["'](ERROR|OVERFLOW)["']""")
_EMPTY_ZIP, _EMPTY_ZIP_BYTES = b"PK\x05\x06", 22


def documents_in(content: bytes) -> Iterator[Document]:
    """Yield the files of a reply. An empty reply, like an empty zip file, has none."""
    if not content or (content.startswith(_EMPTY_ZIP) and len(content) >= _EMPTY_ZIP_BYTES):
        return
    for document in iter_documents(content):
        if find_format(document.content) == "votable":
            if re.search(rb"(?i)<html", document.content[:500]):
                raise DataError(f"It is a web page, which says {message_in(document.content)!r}.")
            if found := _UNFINISHED.search(document.content):
                said = message_in(document.content[found.start() :])
                raise DataError(f"It is marked {found[1].decode()}: {said!r}.")
        # As if the user had named it: a file of something else is then an error, and not skipped.
        yield document._replace(found=False)


def shows_its_end(content: bytes) -> bool:
    """Tell a format that cannot be read if it is cut short. Plain text can."""
    packed = content.startswith((b"PK", b"\x1f\x8b"))
    return not content or packed or find_format(content) not in ("text", "ecsv")


def astrometry_in(
    content: bytes, wanted: Collection[int], options: ReadOptions
) -> dict[int | None, SourceRecord | None]:
    """Return every source of a reply, with its record if it is wanted."""
    found: dict[int | None, SourceRecord | None] = {}

    def is_wanted(source_id: int | None) -> bool:
        found.setdefault(source_id, None)
        return source_id is None or source_id in wanted

    for document in documents_in(content):
        try:
            records = [record for _, record in named_records(document, options, is_wanted)]
        except DataError:
            if find_format(document.content) != "votable" or only_frame(document).n_rows:
                raise
            continue
        for record in records:
            if found.get(record.source_id) is not None:
                raise DataError(f"Source {record.source_id} is in two of its files.")
            found[record.source_id] = record
    return found


def velocities_in(content: bytes, wanted: Collection[int]) -> dict[int | None, Document | None]:
    """Return every source of a reply, with the file that holds it if it is wanted."""
    found: dict[int | None, Document | None] = {}
    for document in documents_in(content):
        frame = only_frame(document)
        if not gaia_rvs.is_rvs_table(frame):
            raise DataError(f"It has no column {gaia_rvs.TIME}, which epoch velocities have.")
        ids = gaia_rvs.source_ids(frame)
        for source_id in ([None] if ids is None else np.unique(ids).tolist()) * (frame.n_rows > 0):
            if found.get(source_id) is not None:
                raise DataError(f"Source {source_id} is in two of its files.")
            found[source_id] = document if source_id is None or source_id in wanted else None
    return found
