"""A star's name, through the CDS resolver Sesame.

``SkyCoord.from_name`` asks the same service, at the same addresses, but returns only a position in
2000. This asks for the star's other names too, since SIMBAD has matched most stars to Gaia's.
"""

import re
from typing import NamedTuple
from urllib.parse import quote

from gaia_astrom.errors import DataError
from gaia_astrom.io.archive.connection import Connection
from gaia_astrom.io.archive.transport import Reply

_SECONDS = 20
_POSITION = re.compile(r"^%J +(\d+\.?\d*) +([-+]?\d+\.?\d*)", re.MULTILINE)
_GAIA_NAME = re.compile(r"^%I(?:\.0)? +Gaia E?DR(\d) +(\d{1,19})\s*$", re.MULTILINE)


class Resolved(NamedTuple):
    """What Sesame knows by one name."""

    #: Right ascension and declination in degrees, at J2000, of each object that has the name.
    positions: list[tuple[float, float]]
    #: Their identifiers, by the number of Gaia's release.
    gaia_ids: dict[int, set[int]]


def resolve(name: str, like: Connection) -> Resolved:
    """Ask each of astropy's addresses for Sesame in turn, never with the archive's password."""
    from astropy.coordinates.name_resolve import sesame_database, sesame_url

    database = sesame_database.get()
    databases = "SNV" if database == "all" else database[0].upper()
    path = f"-oI/{databases}?{quote(name, safe='', errors='replace')}"
    failures = []
    for address in sesame_url.get():
        mirror = Connection(address, min(like.retries, 1), like.timeout, like.progress)
        try:
            return mirror.ask(path, None, _read, wanted="an answer", seconds=_SECONDS)
        except (ConnectionError, DataError) as error:
            failures.append(str(error))
    raise ConnectionError(f"The name {name!r:.80} could not be looked up. {' '.join(failures)}")


def _read(reply: Reply) -> Resolved:
    text = reply.content.decode(errors="replace")
    if not text.lstrip().startswith("#") or not (reply.is_whole or "#====Done" in text):
        raise DataError(f"It is not a whole answer of Sesame's: {reply.message!r:.100}.")
    gaia_ids: dict[int, set[int]] = {}
    for release, source_id in _GAIA_NAME.findall(text):
        gaia_ids.setdefault(int(release), set()).add(int(source_id))
    positions = dict.fromkeys((float(ra), float(dec)) for ra, dec in _POSITION.findall(text))
    return Resolved(list(positions), gaia_ids)
