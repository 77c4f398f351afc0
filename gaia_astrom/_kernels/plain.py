"""Kernels through Numba's public interface alone: slower to compile, but for any version."""

from collections.abc import Callable, Sequence
from functools import cache
from inspect import isfunction, unwrap
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING

import numba
import numpy as np

from gaia_astrom._kernels.allocation import zeros

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

# All of fastmath but its promise that no NaN or infinity occurs, which would remove our checks.
OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract", "nsz", "reassoc"}}

#: Each function that kernels may call: a name that changes with its source, and LLVM's attributes.
declared: dict[Callable[..., object], tuple[str, Sequence[str]]] = {}


def _njit(function: Callable[..., object], **options: object) -> "Dispatcher":
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # There is nowhere to write a cache.
        return numba.njit(**options)(function)


@cache
def dispatcher(called: Callable[..., object]) -> "Dispatcher":
    """Return a copy of a declared function that Numba compiles, and that calls other copies."""
    function, (name, attributes) = unwrap(called), declared[called]
    scope = dict(function.__globals__)
    for alias in filter(lambda x: isfunction(scope.get(x)), function.__code__.co_names):
        if scope[alias] is zeros:
            scope[alias] = np.zeros
        elif scope[alias] in declared:
            scope[alias] = dispatcher(scope[alias])
    copy = FunctionType(function.__code__, scope, argdefs=function.__defaults__)
    copy.__qualname__ = name  # Numba's cache would miss changes in other files.
    return _njit(copy, nogil=True, forceinline="alwaysinline" in attributes, **OPTIONS)


def cache_folder() -> Path | None:
    """Return the folder in which Numba keeps this code, if there is one."""
    path = _njit(zeros).stats.cache_path
    return Path(path) if path else None
