"""Results saved as FITS: plain tables, and a description from which the object is rebuilt."""

import io
import json
from collections.abc import Mapping
from typing import Any, BinaryIO

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._containers import Container
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io.atomic import atomic_file
from gaia_astrom.io.documents import Readable, decoding, naming_file, only_document, quietly
from gaia_astrom.io.stored import codec
from gaia_astrom.io.stored.astrometry import astrometry_file, restore_astrometry
from gaia_astrom.io.stored.checksums import verify_checksums
from gaia_astrom.io.stored.endings import warn_of_ending
from gaia_astrom.io.stored.schema import stamp, stamped_version, stored_name
from gaia_astrom.io.stored.tables import Columns, StoredTables, fits_table
from gaia_astrom.io.tabular.detect import find_format, read_frames
from gaia_astrom.observation import EpochAstrometry

_STRUCTURE = "STRUCTURE"
# Where a result has one of these, it is the table that people open the file for.
_MAIN_TABLES = ("SAMPLES", "PLANETS")


def write_result(result: object, path: FilePath, *, overwrite: bool = False) -> None:
    """Save a result to a FITS file, whole: with its observations and its settings.

    The first table is plain, for astropy or TOPCAT: a fit's ``to_table()``, a posterior's samples
    or a forecast's planets. Nothing is pickled.

    Parameters
    ----------
    result : OrbitFit, SingleStarFit, Posterior, YieldForecast, Completeness, ...
        Any result, or a container such as `EpochAstrometry`, `RadialVelocities` or `Scans`.
    path : str or Path
        The file to write. An `EpochAstrometry` is saved as ECSV if the name ends in ``.ecsv``.
    overwrite : bool, optional
        Whether to replace an existing file. A write that fails leaves it as it was.

    Raises
    ------
    FileExistsError
        If the file exists, and ``overwrite`` is false.
    DataError
        If this is not a result, or its ``meta`` holds an object that has no stored form.

    Warns
    -----
    DataWarning
        If the name's ending, such as ``.csv``, means another format.
    """
    name = stored_name(result)
    if name is None:
        raise DataError(
            f"Cannot save a {type(result).__name__}. Write write_result(result, path), with one "
            "fit, posterior, forecast or other result of this library."
        )
    as_ecsv = isinstance(result, EpochAstrometry) and str(path).lower().endswith(".ecsv")
    with atomic_file(path, overwrite=overwrite) as file:
        warn_of_ending(path, "ECSV" if as_ecsv else "FITS", "End the name in .fits.")
        if isinstance(result, EpochAstrometry):
            file.write(astrometry_file(result, "ecsv" if as_ecsv else "fits"))
        else:
            _write_fits(result, name, file)


def _write_fits(result: object, name: str, file: BinaryIO) -> None:
    from astropy.io import fits

    stored = StoredTables()
    tree = codec.encode(result, stored.keep)
    tables = {title: stored.tables[title] for title in _MAIN_TABLES if title in stored.tables}
    if not tables and hasattr(result, "to_table") and not isinstance(result, Container):
        tables["RESULT"] = _plain_columns(result.to_table().columns)
    keywords = stamp(name, codec.version_needed(tree))
    primary = fits.PrimaryHDU(header=fits.Header(keywords))
    structure = np.frombuffer(codec.to_json(tree).encode(), np.uint8)
    hdus = [fits_table(title, x, keywords) for title, x in (tables | stored.tables).items()]
    hdus.append(fits.ImageHDU(structure, name=_STRUCTURE))
    fits.HDUList([primary, *hdus]).writeto(file, checksum=True)


def _plain_columns(columns: Mapping[str, np.ndarray | Time]) -> Columns:
    """Return a table's columns with times as TCB Julian dates, less those that are all masked."""
    kept = {name: x for name, x in columns.items() if not np.all(getattr(x, "mask", False))}
    plain = {name: x.tcb.jd * u.day if isinstance(x, Time) else x for name, x in kept.items()}
    return {name: (np.asarray(x), getattr(x, "unit", None)) for name, x in plain.items()}


def read_result(path: Readable) -> Any:
    """Load what `write_result` saved.

    Parameters
    ----------
    path : path or open file
        It may be gzipped.

    Returns
    -------
    object
        Of the class that was saved. Only this library's own result classes can be built, and no
        code in the file is ever run.

    Raises
    ------
    DataError
        If the file is damaged, was not written by `write_result`, or is in a newer format.
    """
    document = only_document(path)
    with naming_file(document.name):
        form = find_format(document.content)
        if form == "fits" and (result := _from_fits(document.content)) is not None:
            return result
        if form in ("fits", "ecsv") and (obs := restore_astrometry(read_frames(document)[0])):
            return obs
        raise DataError("This is not a file that write_result wrote, or it is truncated.")


def _from_fits(content: bytes) -> object:
    from astropy.io import fits

    verify_checksums(content)
    with decoding("result"):
        with quietly():  # Damage is reported below.
            hdus = fits.open(io.BytesIO(content), lazy_load_hdus=False)
            version, *_ = [stamped_version(hdu.header) for hdu in hdus]
            if version is None:
                return None
            if hdus[-1].name != _STRUCTURE:
                raise ValueError("its end is missing")
        tree = json.loads(hdus[_STRUCTURE].data.tobytes())
        return codec.decode(tree, lambda place: (hdus[place[0]].data[place[1]], ""), version)
