"""ESA's pre-release of DR4 epoch astrometry, which needs no extra."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError
from gaia_astrom.io import atomic_file, cache_folder, iter_documents

_PRERELEASE_URL = (
    "https://anonftp.cosmos.esa.int/pub/GAIA_PUBLIC_DATA/Gaia_DR4/dr4-prerelease/"
    "gaia-dr4-prerelease-epoch-astrometry_2026-06-26.zip"
)
_PRERELEASE_NAME = "GAIA_DR4_PRERELEASE_EPOCH_ASTROMETRY_RAW.xml"
_PRERELEASE_SHA256 = "f81f4dc11064b72d99f536e3d34365694b839629b424d8247a4b5501016f3ce3"
_LARGEST_DOWNLOAD = 2**26
_TIMEOUT_SECONDS = 60


def dr4_prerelease(*, folder: FilePath | None = None, url: str = _PRERELEASE_URL) -> Path:
    """Return the path of ESA's pre-release of DR4 epoch astrometry, downloading it if need be.

    It holds twelve sources, among them Gaia BH3 (4318465066420528000), Gaia-4
    (1457486023639239296) and HD 114762 (3937211745905473024). The data are © ESA/Gaia/DPAC; the
    credit line is at https://www.cosmos.esa.int/web/gaia-users/credits.

    Parameters
    ----------
    folder : path, optional
        Where to keep it. By default ``$GAIA_ASTROM_CACHE``, or else ``~/.cache/gaia_astrom``.
    url : str, optional
        ESA's zip file, or a mirror of it.

    Returns
    -------
    Path
        Of a 1.2 MB VOTable for `read_astrometry`, whose SHA-256 has just been checked.

    Raises
    ------
    ConnectionError
        If the download fails.
    DataError
        If the download does not hold the expected file. Nothing is kept then.
    """
    path = (cache_folder() if folder is None else Path(folder).expanduser()) / _PRERELEASE_NAME
    if path.is_file() and _is_prerelease(path.read_bytes()):
        return path
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as reply:
            download = reply.read(_LARGEST_DOWNLOAD)
    except (OSError, http.client.HTTPException) as error:
        raise ConnectionError(
            f"Could not download {url} ({error}). Fetch it some other way, and pass the zip file "
            "to read_astrometry."
        ) from error
    content = next((x.content for x in iter_documents(download) if _is_prerelease(x.content)), None)
    if content is None:
        raise DataError(
            f"{url} holds no file with the SHA-256 checksum of {_PRERELEASE_NAME}. The download is "
            "damaged, or ESA has replaced the file."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path, overwrite=True) as file:
        file.write(content)
    return path


def _is_prerelease(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _PRERELEASE_SHA256
