"""Numba's cache on disk, with a checksum at the end of each file.

Numba trusts its files: one that is cut short stops every fit, and a changed bit in the machine
code can change a result. Here a file that fails its checksum counts as absent, so the kernel is
compiled and saved again.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from numba.core.caching import IndexDataCacheFile

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]


class _CheckedFiles(IndexDataCacheFile):
    """The files are pickles, and so are still read as before: pickle ignores what follows one."""

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BinaryIO]:
        buffer = io.BytesIO()
        yield buffer
        with super()._open_for_write(filepath) as file:
            file.write(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())

    def _load_index(self) -> object:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> object:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


def add_checksums(compiled: Callable[..., object]) -> None:
    """Make a function that Numba caches write checksums, and verify them."""
    # Numba has no public hook for this. With NUMBA_DISABLE_JIT there is no cache at all.
    files = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if isinstance(files, IndexDataCacheFile):
        files.__class__ = _CheckedFiles
