"""Epoch astrometry saved as one plain table, with all the rest of it in the header."""

import io
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.atomic import atomic_file
from gaia_astrom.io.documents import decoding
from gaia_astrom.io.stored import codec
from gaia_astrom.io.stored.parquet import write_catalogue
from gaia_astrom.io.stored.schema import stamp, stamped_version
from gaia_astrom.io.stored.tables import StoredTables, fits_table
from gaia_astrom.io.tabular.frame import Cells, Frame
from gaia_astrom.observation import EpochAstrometry

_ENDINGS = {".ecsv": "ecsv", ".fits": "fits", ".fit": "fits", ".parquet": "parquet"}
_CONTENT = "EpochAstrometry"


def write_astrometry(
    obs: EpochAstrometry | Iterable[EpochAstrometry], path: FilePath, *, overwrite: bool = False
) -> None:
    """Save epoch astrometry, for `read_astrometry`, astropy or TOPCAT.

    Parameters
    ----------
    obs : EpochAstrometry, or an iterable of them
        One source; or for Parquet any number, each with its own ``source_id``. A generator is
        written as it runs, so a catalogue need not fit in memory.
    path : str or Path
        Its ending decides the format. ``.ecsv`` and ``.fits`` lose nothing. ``.parquet`` keeps the
        columns, the reference epoch and the origin, but of ``meta`` only ``g_mag``.
    overwrite : bool, optional
        Whether to replace an existing file. A write that fails leaves it as it was.

    Raises
    ------
    FileExistsError
        If the file exists, and ``overwrite`` is false.
    """
    form = _ENDINGS.get(Path(path).suffix.lower())
    if form is None:
        raise DataError(f"The name {Path(path).name!r} must end in .ecsv, .fits or .parquet.")
    if form == "parquet":
        sources = [obs] if isinstance(obs, EpochAstrometry) else obs
        write_catalogue(sources, path, overwrite=overwrite)
    elif isinstance(obs, EpochAstrometry):
        with atomic_file(path, overwrite=overwrite) as file:
            file.write(astrometry_file(obs, form))
    else:
        raise DataError(
            f"An {form.upper()} file holds one EpochAstrometry, got {type(obs).__name__}. For many "
            "sources, write a .parquet file; for a fit, use write_result."
        )


def astrometry_file(obs: EpochAstrometry, form: str) -> bytes:
    """Return the ECSV or FITS file of a container."""
    stored = StoredTables()
    tree = codec.encode(
        obs, lambda x, where, unit: stored.keep(x, where, unit) if len(where) == 1 else None
    )
    (columns,) = stored.tables.values()
    if obs.source_id is not None:
        columns = {"source_id": (np.full(len(obs), obs.source_id, np.int64), None), **columns}
    keywords = stamp(_CONTENT, codec.version_needed(tree))
    keywords |= {"TIMESYS": obs.time.scale.upper(), "NROWS": len(obs)}
    keywords["STRUCT"] = codec.to_json(tree)
    if form == "fits":
        from astropy.io import fits

        binary = io.BytesIO()
        primary = fits.PrimaryHDU(header=fits.Header({"CREATOR": keywords["CREATOR"]}))
        hdus = fits.HDUList([primary, fits_table("ASTROMETRY", columns, keywords)])
        hdus.writeto(binary, checksum=True)
        return binary.getvalue()

    from astropy.table import Column, Table

    text = io.StringIO()
    labelled = [Column(x, name, unit=unit) for name, (x, unit) in columns.items()]
    table = Table(labelled, meta=keywords)
    table["time"].description = f"Julian date ({keywords['TIMESYS']})"
    table.write(text, format="ascii.ecsv")
    return text.getvalue().encode()


def restore_astrometry(frame: Frame) -> EpochAstrometry | None:
    """Return the container that a table was saved from, or None if it is any other table."""
    if (version := stamped_version(frame.meta)) is None:
        return None
    if (content := frame.meta.get("CONTENT")) != _CONTENT:
        raise DataError(f"This is a saved {content!s:.60}, and not astrometry. Use read_result.")
    columns = {column.name: column for column in frame.columns}
    if "source_id" in columns and len(np.unique(columns["source_id"].cells)) > 1:
        return None  # Saved tables that were stacked: the header is that of only one.

    def fetch(reference: list[str]) -> tuple[Cells, str]:
        if reference[1] not in columns:
            raise DataError(f"This saved table has lost its column {reference[1]!r:.60}.")
        column = columns[reference[1]]
        if np.ma.is_masked(column.cells):
            raise DataError(f"Column {column.name!r} has empty cells. Delete those rows.")
        return column.cells, column.unit

    with decoding("saved astrometry"):
        obs = codec.decode(json.loads(frame.meta["STRUCT"]), fetch, version)
        if not isinstance(obs, EpochAstrometry):
            raise ValueError("it holds something else")
    if len(obs) != (n_saved := frame.meta.get("NROWS")):
        warn(f"This table was saved with {n_saved} rows and has {len(obs)}: edited, or truncated.")
    return obs
