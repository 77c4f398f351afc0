"""The readers of epoch astrometry."""

from typing import Any

from gaia_astrom.errors import DataError
from gaia_astrom.io.epochs import Options, epoch_layout
from gaia_astrom.io.records import make_records
from gaia_astrom.io.sources import documents
from gaia_astrom.io.tables import read_frames
from gaia_astrom.observation import EpochAstrometry


def read_astrometry(
    source: Any, *, source_id: int | None = None, **options: Any
) -> EpochAstrometry:
    """Read one source's epoch astrometry."""
    chosen = Options(**options)
    records = [
        record
        for document in documents(source)
        for frame in read_frames(document)
        for record in make_records(epoch_layout(frame, chosen), chosen)
    ]
    found = [x for x in records if source_id is None or x.source_id in (source_id, None)]
    if len(found) != 1:
        raise DataError(f"Pass source_id, one of {[x.source_id for x in records]}.")
    return found[0].to_astrometry()
