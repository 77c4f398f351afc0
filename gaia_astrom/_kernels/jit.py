"""The decorators that compile every kernel in the same way.

`linking` and `disk_cache` take shortcuts through Numba's private code. Where they are untested, or
fail, `plain` does without them.
"""

import hashlib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba

from gaia_astrom._kernels import disk_cache, plain

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_NUMBA = re.compile(r"0\.(62|68)\.\d+")
_KERNEL_IMPORT = re.compile(rb"^ *from gaia_astrom\._kernels\.(\w+) import", re.MULTILINE)

#: Numba's dispatcher of each kernel that Python has called, by the kernel's name.
dispatchers: dict[str, "Dispatcher"] = {}


def _report(error: Exception) -> None:
    warnings.warn(
        f"A shortcut through Numba {numba.__version__} failed ({error!r:.200}), so gaia_astrom "
        "compiles without it. Set GAIA_ASTROM_PLAIN_NUMBA=1 to do so from the start.",
        RuntimeWarning,
        stacklevel=2,
    )


_is_refused = os.environ.get("GAIA_ASTROM_PLAIN_NUMBA", "0") not in ("", "0")
takes_shortcuts = bool(_TESTED_NUMBA.fullmatch(numba.__version__)) and not _is_refused
if takes_shortcuts:
    try:
        from gaia_astrom._kernels.linking import WholeCompiler, link_calls
    except Exception as error:
        takes_shortcuts = False
        _report(error)


def cache_folder() -> Path | None:
    """Return the folder in which new code is kept, if there is one."""
    return disk_cache.writable_folder() if takes_shortcuts else plain.cache_folder()


@cache
def _digest(module: str) -> str:
    """Hash a kernel module and those it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = "".join(_digest(name.decode()) for name in _KERNEL_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:10]


def _declare(called: Callable[..., object], attributes: Sequence[str]) -> None:
    """Let kernels call a function. One from outside this package has no digest."""
    package, _, module = called.__module__.rpartition(".")
    digest = _digest(module) if package == __package__ else ""
    plain.declared[called] = f"{called.__name__}_{digest}", attributes
    if takes_shortcuts:
        link_calls(called, attributes)


def _with_shortcuts(called: Callable[..., object], name: str) -> "Dispatcher":
    def entry(*arguments: object) -> object:
        return called(*arguments)

    entry.__qualname__ = name  # It names the machine code.
    made = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=WholeCompiler)(entry)
    made._cache = disk_cache.DiskCache(name)
    return made


def _has_code(entry: "Dispatcher", arguments: Sequence[object]) -> bool:
    """Tell an error of the running kernel from one of compiling it."""
    return any(list(kinds) == list(map(numba.typeof, arguments)) for (kinds,) in entry.signatures)


def _without_shortcuts(called: Callable[..., object]) -> "Dispatcher":
    folder = plain.cache_folder()
    if folder is None or not any(folder.glob(f"*.{plain.declared[called][0]}-*.nbi")):
        disk_cache.announce(is_kept=folder is not None)
    return plain.dispatcher(called)


def _compiled(function: Function, attributes: Sequence[str]) -> Function:
    module = function.__module__.rpartition(".")[2]
    name = f"{module}.{function.__name__}"

    @wraps(function)
    def call(*arguments: object) -> object:
        made = dispatchers.get(name) or dispatchers.setdefault(name, dispatcher())
        try:
            return made(*arguments)
        except Exception as error:
            if made is plain.dispatcher(call) or _has_code(made, arguments):
                raise
            _report(error)
        dispatchers[name] = _without_shortcuts(call)
        return call(*arguments)

    def dispatcher() -> "Dispatcher":
        if takes_shortcuts:
            return _with_shortcuts(call, f"{module}.{plain.declared[call][0]}")
        return _without_shortcuts(call)

    _declare(call, attributes)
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
    _declare(function, ("alwaysinline",))
    return function
