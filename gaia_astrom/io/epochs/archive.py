"""Epoch astrometry from the DataLink service of ESA's Gaia archive."""

import hashlib
import http.client
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.atomic import atomic_file
from gaia_astrom.io.epochs.columns import ReadOptions
from gaia_astrom.io.epochs.stream import named_records
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.observation import EpochAstrometry

ESA_ARCHIVE = "https://gea.esac.esa.int/"
# Some 50 MB a reply: well within what the service takes at once, and little to lose to a failure.
_SOURCES_IN_REQUEST = 500


def cache_folder() -> Path:
    """Return the folder for downloads: ``$GAIA_ASTROM_CACHE``, or the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("GAIA_ASTROM_CACHE") or Path(home) / "gaia_astrom")


def query_astrometry(
    source_id: int | str | Iterable[int | str],
    *,
    level: str = "transit",
    release: str = "Gaia DR4",
    cache: bool = True,
    server: str = ESA_ARCHIVE,
) -> EpochAstrometry | list[EpochAstrometry]:
    """Fetch epoch astrometry from the Gaia archive. This needs the ``archive`` extra.

    Parameters
    ----------
    source_id : int, or a sequence of them
        Identifiers in that release. Many are fetched 500 at a time.
    level : {"transit", "ccd"}, optional
        As for `read_astrometry`.
    release : str, optional
        The archive's name for the data release.
    cache : bool, optional
        Whether to keep replies on disk and use them again, in ``$GAIA_ASTROM_CACHE`` or else
        ``~/.cache/gaia_astrom``.
    server : str, optional
        The archive, or a mirror of it.

    Returns
    -------
    EpochAstrometry, or a list of them
        In the order asked for. Sources that the archive does not have are left out of a list,
        with a `DataWarning` that names them.

    Raises
    ------
    DataError
        If the archive has none of the sources, or its reply is damaged.
    ConnectionError
        If the archive cannot be reached, or refuses the request.
    """
    single = isinstance(source_id, str) or not np.iterable(source_id)
    given: Any = [source_id] if single else source_id
    ids = list(dict.fromkeys(_validate.source_identifier(each) for each in given))
    options = ReadOptions(level=level)
    if not server.startswith(("https://", "http://")):
        raise DataError(f"server must be an address such as {ESA_ARCHIVE}, got {server!r}.")
    found: dict[int | None, SourceRecord] = {}
    for start in range(0, len(ids), _SOURCES_IN_REQUEST):
        batch = ids[start : start + _SOURCES_IN_REQUEST]
        found |= _fetch(batch, options, release, server, cache=cache)
    if missing := [each for each in ids if each not in found]:
        message = (
            f"The archive has no {release} epoch astrometry for {len(missing)} of {len(ids)} "
            f"sources: {', '.join(map(str, missing[:20]))}{', ...' * (len(missing) > 20)}. "
            "An identifier may differ from one release to the next."
        )
        if len(missing) == len(ids):
            raise DataError(message)
        warn(message)
    results: list[EpochAstrometry] = [found[each].to_astrometry() for each in ids if each in found]
    return results[0] if single else results


def _fetch(
    ids: list[int], options: ReadOptions, release: str, server: str, *, cache: bool
) -> dict[int | None, SourceRecord]:
    request = {
        "ID": ",".join(map(str, ids)),
        "RELEASE": release,
        "RETRIEVAL_TYPE": "EPOCH_ASTROMETRY",
        "DATA_STRUCTURE": "DATAMODEL_GAIA",
        "FORMAT": "votable",
        "VALID_DATA": "false",
        "USE_ZIP_ALWAYS": "true",
    }
    digest = hashlib.sha256(repr((server, request)).encode()).hexdigest()[:32]
    kept = cache_folder() / f"epoch_astrometry_{digest}.zip"
    if cache and kept.is_file():
        try:
            return _records(kept.read_bytes(), ids, options)
        except DataError:
            pass  # A damaged copy is fetched again.
    reply = _download(request, server)
    # An empty zip file, like no reply at all, says that there is nothing for these sources.
    records = _records(reply, ids, options) if reply[:4] not in (b"", b"PK\x05\x06") else {}
    if cache and records:
        try:
            kept.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(kept, overwrite=True) as file:
                file.write(reply)
        except OSError as error:
            warn(f"The reply could not be cached ({error}). Set GAIA_ASTROM_CACHE, or cache=False.")
    return records


def _records(reply: bytes, ids: list[int], options: ReadOptions) -> dict[int | None, SourceRecord]:
    try:
        records = {record.source_id: record for _, record in named_records(reply, options)}
    except DataError as error:
        raise DataError(f"The archive's reply cannot be read. {error}") from error
    if list(records) == [None] and len(ids) == 1:
        return {ids[0]: records[None]._replace(source_id=ids[0])}
    return records


def _download(request: dict[str, str], server: str) -> bytes:
    # This is the call that astroquery.gaia.Gaia.load_data makes. That module contacts ESA when it
    # is imported, whatever the server, and unpacks replies into the working folder with no limit.
    core = require("astroquery.utils.tap.core", extra="archive", purpose="query_astrometry")
    service = core.TapPlus(
        url=server, server_context="data-server", tap_context="tap", data_context="data"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reply.zip"
        try:
            service.load_data(params_dict=request, output_file=str(path))
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise ConnectionError(
                f"The archive at {server} did not give {request['RELEASE']} epoch astrometry: "
                f"{error!s:.500}. Check the connection and the release's name, or try later."
            ) from error
        return path.read_bytes()
