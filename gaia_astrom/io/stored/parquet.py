"""Many sources in one flat Parquet file, which `iter_astrometry` and `fit_many` stream."""

from collections.abc import Iterable, Iterator

import numpy as np

from gaia_astrom._time import J2000_JD, julian_year
from gaia_astrom._types import FilePath
from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError
from gaia_astrom.io.atomic import atomic_file
from gaia_astrom.io.records import SourceRecord, record_of
from gaia_astrom.io.tabular.parquet import import_pyarrow
from gaia_astrom.observation import WINDOW_FLAGS, EpochAstrometry

# Small enough to share a file out evenly among workers.
_ROWS_IN_GROUP = 40_000
_MEASURED = {
    "time": f"JD-{J2000_JD} TCB",
    "scan_angle": "rad",
    "parallax_factor": "",
    "position": "mas",
    "position_error": "mas",
}
_OPTIONAL = {"correlation": "", "colour_factor": "mas um"}
_CONSTANT = {"ref_epoch": "yr", "ra0": "deg", "dec0": "deg", "g_mag": "mag"}


def write_catalogue(
    sources: Iterable[EpochAstrometry | SourceRecord], path: FilePath, *, overwrite: bool = False
) -> None:
    """Write containers or records, holding only one row group in memory."""
    pa = import_pyarrow()
    fields = [pa.field(name, pa.int64()) for name in ("source_id", "group")]
    for name, unit in (_MEASURED | _OPTIONAL | _CONSTANT).items():
        fields.append(pa.field(name, pa.float64(), metadata={"unit": unit} if unit else None))
    fields += [pa.field(name, pa.bool_()) for name in WINDOW_FLAGS]
    schema = pa.schema(fields, metadata={"library": f"gaia_astrom {__version__}"})
    repetitive = ["source_id", "group", "correlation", *_CONSTANT]
    with (
        atomic_file(path, overwrite=overwrite) as file,
        import_pyarrow(".parquet").ParquetWriter(file, schema, use_dictionary=repetitive) as writer,
    ):
        for records in _row_groups(sources):
            writer.write_table(pa.table(_columns(records), schema=schema))


def _row_groups(sources: Iterable[EpochAstrometry | SourceRecord]) -> Iterator[list[SourceRecord]]:
    held: list[SourceRecord] = []
    seen: set[int] = set()
    n_rows = 0
    for source in sources:
        record = record_of(source) if isinstance(source, EpochAstrometry) else source
        if not isinstance(record, SourceRecord):
            raise DataError(f"Only EpochAstrometry can be written, got {type(source).__name__}.")
        if record.source_id is None or record.source_id in seen:
            raise DataError(
                f"Each source in a Parquet file needs a source_id of its own, but number "
                f"{len(seen)} has {record.source_id}. Set it with obs.replace(source_id=...)."
            )
        if not record.meta.get("absolute", True):
            raise DataError(
                f"Source {record.source_id} holds only corrections to a catalogue, which a Parquet "
                "file cannot record. Write it to ECSV or FITS."
            )
        seen.add(record.source_id)
        held.append(record)
        n_rows += len((record.arrays or record.check()).days)
        if n_rows >= _ROWS_IN_GROUP:
            yield held
            held, n_rows = [], 0
    if not seen:
        raise DataError("There are no sources to write.")
    if held:
        yield held


def _columns(records: list[SourceRecord]) -> dict[str, object]:
    pa = import_pyarrow()
    arrays = [record.arrays or record.check() for record in records]
    sizes = [len(each.days) for each in arrays]
    columns: dict[str, object] = {"source_id": np.repeat([x.source_id for x in records], sizes)}
    for index, name in enumerate(_MEASURED):
        columns[name] = np.concatenate([each[index] for each in arrays])
    for name in ("group", *_OPTIONAL, *WINDOW_FLAGS):
        parts = [getattr(each, name) for each in arrays]
        kind = bool if name in WINDOW_FLAGS else int
        filled = [np.zeros(n, kind) if x is None else x for x, n in zip(parts, sizes, strict=True)]
        absent = np.repeat([x is None for x in parts], sizes)
        columns[name] = pa.array(np.concatenate(filled), mask=absent)
    constants = [
        (julian_year(each.ref_day), *(x.origin or (np.nan,) * 2), x.meta.get("g_mag", np.nan))
        for x, each in zip(records, arrays, strict=True)
    ]
    for name, values in zip(_CONSTANT, np.array(constants, dtype=float).T, strict=True):
        columns[name] = pa.array(np.repeat(values, sizes), from_pandas=True)  # NaN is null.
    return columns
