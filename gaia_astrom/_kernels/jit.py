"""The decorators that compile every kernel in the same way."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from gaia_astrom._kernels import disk_cache

Function = TypeVar("Function", bound=Callable[..., Any])

#: Wraps an integer constant that a kernel passes on: Numba would compile the callee again for it.
variable: Callable[[int], int] = cast(Any, np.int64)

# All of fastmath but its promise that no NaN or infinity occurs, which would remove our checks.
_FASTMATH = {"arcp", "contract", "nsz", "reassoc"}
_KERNEL_IMPORT = re.compile(rb"^from gaia_astrom\._kernels\.(\w+) import", re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """Hash a kernel module and those it imports: Numba's cache misses changes in other files."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = "".join(_digest(name.decode()) for name in _KERNEL_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:10]


def _compile(function: Function, **options: Any) -> Function:
    function.__qualname__ += "_" + _digest(function.__module__.rpartition(".")[2])
    options |= {"error_model": "numpy", "fastmath": _FASTMATH, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere to write a cache: a read-only install and home.
        compiled = numba.njit(**options)(function)
    disk_cache.add_checksums(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on first use, cache it on disk, and release the GIL while it runs."""
    return _compile(function, nogil=True)


def inline(function: Function) -> Function:
    """Compile a small function into its callers, so that their loops still vectorise."""
    return _compile(function, forceinline=True)


def spliced(function: Function) -> Function:
    """Paste a function into its callers before compiling: for those with one or two call sites.

    Numba optimises a callee by itself and again within every caller above it, so each level of
    calls that is spliced away shortens the first fit.
    """
    return _compile(function, inline="always")


def shared(function: Function) -> Function:
    """Leave a formula as it is for NumPy arrays, and let kernels call it on scalars."""
    return cast(Function, register_jitable(error_model="numpy")(function))
