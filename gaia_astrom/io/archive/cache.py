"""Replies kept on disk as they came, and for each source a note of the reply that holds it.

A reply is written whole before its notes, and is named by its checksum. So a run may be killed at
any moment, and several may share a folder: what is damaged or missing is fetched again.
"""

import hashlib
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path

from gaia_astrom.errors import warn
from gaia_astrom.io.atomic import atomic_file

# An archive may yet load a source, so its absence is remembered only long enough to resume.
_ABSENCE_SECONDS = 86_400
_REPLY_NAME = re.compile(r"[0-9a-f]{32}\.(zip|dat)")


def cache_folder() -> Path:
    """Return the folder for downloads: ``$GAIA_ASTROM_CACHE``, or the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("GAIA_ASTROM_CACHE") or Path(home) / "gaia_astrom").expanduser()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def reply_to_request(server: str, request: dict[str, str]) -> bytes:
    """Return any reply that an earlier version kept, by request and not by source."""
    name = f"epoch_astrometry_{_digest(repr((server, request)).encode())}.zip"
    return _read(cache_folder() / name)


class Cache:
    """One kind of reply from one server. ``identity`` is all that decides what the replies hold."""

    def __init__(self, kind: str, identity: tuple[str, ...], *, enabled: bool) -> None:
        self.enabled = self._writable = enabled
        self._folder = cache_folder() / f"{kind.lower()}_{_digest(repr(identity).encode())[:12]}"

    def _note_path(self, key: int | str) -> Path:
        name = _digest(str(key).encode(errors="backslashreplace"))
        return self._folder / ".index" / name[:2] / name[2:]

    def note(self, key: int | str) -> str:
        """Return the note on a source or a name, or nothing."""
        text = _read(self._note_path(key)).decode(errors="replace") if self.enabled else ""
        return text[:-1] if text.endswith("\n") else ""  # Else it was cut short.

    def is_recent(self, key: int | str) -> bool:
        """Tell whether a note is new enough to be believed about an absence."""
        try:
            return time.time() - self._note_path(key).stat().st_mtime < _ABSENCE_SECONDS
        except OSError:
            return False

    def reply(self, name: str) -> bytes:
        """Return the reply that a note names, or nothing if it is lost or damaged."""
        content = _read(self._folder / name) if _REPLY_NAME.fullmatch(name) else b""
        return content if name.startswith(_digest(content)) else b""

    def keep_reply(self, content: bytes, ids: Iterable[int]) -> None:
        """Store a reply, and note that it holds these sources."""
        if not self._writable:
            return
        name = f"{_digest(content)}.{'zip' if content.startswith(b'PK') else 'dat'}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with atomic_file(self._folder / name, overwrite=True) as file:
                file.write(content)
        except OSError as error:
            self._give_up(error)
        for source_id in ids:
            self.keep_note(source_id, name)

    def keep_note(self, key: int | str, text: str) -> None:
        """Store a note."""
        if not self._writable:
            return
        try:
            path = self._note_path(key)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(f"{text}\n".encode())
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._writable = False
        warn(f"The reply could not be cached ({error}). Set GAIA_ASTROM_CACHE, or cache=False.")
