"""The decorators that compile every kernel in the same way."""

import hashlib
import re
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

from gaia_astrom._kernels import disk_cache
from gaia_astrom._kernels.linking import WholeCompiler, link_calls

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_IMPORT = re.compile(rb"^from gaia_astrom\._kernels\.(\w+) import", re.MULTILINE)

#: Numba's dispatcher of each kernel that Python has called, by the kernel's name.
dispatchers: dict[str, Dispatcher] = {}


@cache
def _digest(module: str) -> str:
    """Hash a kernel module and those it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = "".join(_digest(name.decode()) for name in _KERNEL_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:10]


def _compiled(function: Function, attributes: Sequence[str]) -> Function:
    module = function.__module__.rpartition(".")[2]
    name, digest = f"{module}.{function.__name__}", _digest(module)

    def entry(*arguments: object) -> object:
        return call(*arguments)

    @wraps(function)
    def call(*arguments: object) -> object:
        return (dispatchers.get(name) or dispatcher())(*arguments)

    def dispatcher() -> Callable[..., object]:
        entry.__qualname__ = f"{name}_{digest}"  # It names the machine code.
        made = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=WholeCompiler)(entry)
        made._cache = disk_cache.DiskCache(f"{name}-{digest}")
        return dispatchers.setdefault(name, made)

    link_calls(call, attributes)
    return function if numba.config.DISABLE_JIT else cast(Function, call)


def kernel(function: Function) -> Function:
    """Compile a function on first use, cache it on disk, and release the GIL while it runs."""
    return _compiled(function, ("noinline",))


def compact(function: Function) -> Function:
    """Make a `kernel` whose loops are left as written, which is far quicker to compile.

    It is for loops that are short, seldom run, or already in terms of `vectors`.
    """
    return _compiled(function, ("optsize", "noinline"))


def inline(function: Function) -> Function:
    """Compile a small function into its callers, so that their loops still vectorise.

    Called from Python it stays as it is, so a formula can serve NumPy arrays too.
    """
    link_calls(function, ("alwaysinline",))
    return function
