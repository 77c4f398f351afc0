"""The real files that the manual uses, each fetched from one commit of a public repository."""

import tomllib
from difflib import get_close_matches
from functools import cache
from pathlib import Path, PurePosixPath

from astropy.table import Table

from gaia_astrom._extras import require
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io import cache_folder

_GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 60


def available() -> Table:
    """List the files that `fetch` offers.

    Returns
    -------
    ``Table``
        A row for each: its ``name``, a ``description``, whom to ``credit``, the ``licence`` of the
        repository that holds it, its ``url`` and its ``sha256``. That licence does not replace the
        terms of the data: Gaia's are at https://www.cosmos.esa.int/web/gaia-users/license.
    """
    return Table(
        [
            {
                "name": name,
                **{key: entry[key] for key in ("description", "credit", "licence")},
                "url": f"{_GITHUB}/{entry['origin']}",
                "sha256": entry["sha256"],
            }
            for name, entry in _registry().items()
        ]
    )


def fetch(name: str, *, folder: FilePath | None = None, server: str = _GITHUB) -> Path:
    """Return the path of a real example file, downloading it if need be.

    It needs the ``datasets`` extra.

    Parameters
    ----------
    name : str
        One of those in `available`, such as ``"rv/HD4747_RV.dat"``.
    folder : path, optional
        The file is kept as ``folder/name``. By default ``$GAIA_ASTROM_CACHE``, or else
        ``~/.cache/gaia_astrom``.
    server : str, optional
        GitHub's server of raw files, or a mirror of it.

    Returns
    -------
    Path
        Of the file, whose SHA-256 has just been checked.

    Raises
    ------
    ValueError
        If there is no file of that name.
    ConnectionError
        If the download fails.
    DataError
        If the download is not the expected file. Nothing is kept then.
    """
    entry = _entry(name)
    pooch = require("pooch", extra="datasets", purpose="Fetching example data")
    requests = require("requests", extra="datasets", purpose="Fetching example data")
    path = (cache_folder() if folder is None else Path(folder).expanduser()) / name
    url = f"{server.rstrip('/')}/{entry['origin']}"
    download = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    try:
        pooch.retrieve(url, entry["sha256"], path.name, path.parent, downloader=download)
    except requests.RequestException as error:
        raise ConnectionError(
            f"Could not download {url} ({error}). Fetch it some other way, and save it as {path}."
        ) from error
    except ValueError as error:
        raise DataError(
            f"{url} does not have the SHA-256 checksum of {name}. The download is damaged, or a "
            "proxy has answered in the server's place. Try again."
        ) from error
    return path


@cache
def _registry() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _entry(name: str) -> dict[str, str]:
    if isinstance(name, str) and name in _registry():
        return _registry()[name]
    by_file = {PurePosixPath(known).name.lower(): known for known in _registry()}
    close = get_close_matches(PurePosixPath(str(name)).name.lower(), by_file)
    guess = f" Did you mean {' or '.join(repr(by_file[x]) for x in close)}?" if close else ""
    raise ValueError(
        f"There is no example file named {name!r}.{guess} datasets.available() lists them all."
    )
