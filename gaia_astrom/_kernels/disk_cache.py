"""Compiled kernels on disk: one file for each kernel, signature and kind of processor.

Numba's own cache falls short in three ways. It trusts its files, so a changed bit can change a
result. It ignores a folder that it cannot write to, such as that of a container's image. And it
numbers its files, so jobs that start together on unlike processors can get each other's code.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numba

from gaia_astrom._terminal import is_watched

if TYPE_CHECKING:  # Numba's private modules are imported only where they are used.
    from numba.core.compiler import CompileResult
    from numba.core.cpu import CPUContext

_CHECKSUM_BYTES = hashlib.sha256().digest_size

#: Why code that this process compiled could not be kept.
failures: list[OSError] = []


def folders() -> tuple[Path, Path]:
    """Return the cache's place, and the one that takes new code if that cannot be written."""
    from numba.misc.appdirs import user_cache_dir

    chosen, beside = numba.config.CACHE_DIR, Path(__file__).with_name("__pycache__")
    spare = Path(user_cache_dir("numba", appauthor=False), "gaia_astrom")
    return Path(chosen, "gaia_astrom") if chosen else beside, spare


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def writable_folder() -> Path | None:
    """Return the folder in which new code is kept, if there is one."""
    return next(filter(_can_write, folders()), None)


@cache
def announce(*, is_kept: bool) -> None:
    """Say, once in a process, why the user is kept waiting."""
    if is_watched() and os.environ.get("GAIA_ASTROM_QUIET", "0") in ("", "0"):
        kept = "It is kept for later runs."
        if not is_kept:
            kept = "Set NUMBA_CACHE_DIR to a folder that can be written, to keep it for later runs."
        wait = "gaia_astrom: compiling code for its first use, which takes some seconds."
        print(wait, kept, file=sys.stderr, flush=True)


class DiskCache:
    """The cache of one kernel, whose name must change with its source."""

    cache_path = None  # A dispatcher's statistics ask for it.

    def __init__(self, name: str) -> None:
        self._name = name

    def _file_name(self, signature: object, context: CPUContext) -> str:
        versions = numba.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        key = repr((signature, context.codegen().magic_tuple(), versions))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: object, context: CPUContext) -> CompileResult | None:
        """Return the kept code, or None if it must be compiled. A damaged file counts as absent."""
        from numba.core.compiler import CompileResult

        context.refresh()
        for folder in filter(None, (folders()[0], writable_folder())):
            try:
                content = (folder / self._file_name(signature, context)).read_bytes()
            except OSError:
                continue
            code, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return CompileResult._rebuild(context, *pickle.loads(code))
        announce(is_kept=writable_folder() is not None)
        return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        """Keep code if that can be done: a full disk must not stop a fit."""
        from numba.core.serialize import dumps

        folder = writable_folder()
        if folder is None or result.library.has_dynamic_globals:  # Addresses in this process.
            return
        code, unfinished = dumps(result._reduce()), folder / f"{uuid.uuid4().hex}.tmp"
        try:
            unfinished.write_bytes(code + hashlib.sha256(code).digest())
            unfinished.replace(folder / self._file_name(signature, result.target_context))
        except OSError as error:
            failures.append(error)
            with suppress(OSError):
                unfinished.unlink()
