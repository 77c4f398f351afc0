"""Writing a file so that it is either complete or as it was before."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gaia_astrom._types import FilePath


@contextmanager
def atomic_file(path: FilePath, *, overwrite: bool) -> Iterator[BinaryIO]:
    """Yield a new file that takes the name ``path`` only once it is whole and on disk."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    exists = FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if target.exists() and not overwrite:
        raise exists
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            if not overwrite:  # Another process made it meanwhile.
                raise exists
            os.chmod(partial, target.stat().st_mode)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
