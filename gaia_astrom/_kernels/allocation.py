"""New arrays in kernels. ``np.zeros`` would compile three functions for each rank and type."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

if TYPE_CHECKING:
    from numba.core.cpu import CPUContext
    from numba.core.typing.templates import Signature

    from gaia_astrom._kernels.vectors import Values


def zeros(shape: int | tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Return an array of zeros."""
    return np.zeros(shape, dtype)


@type_callable(zeros)
def _type(context: object) -> object:
    def typer(shape: types.Type, dtype: types.NumberClass | None = None) -> types.Array:
        rank = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(types.float64 if dtype is None else dtype.instance_type, rank, "C")

    return typer


@lower_builtin(zeros, types.VarArg(types.Any))
def _zeros(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    from numba.np.arrayobj import _empty_nd_impl, _parse_shape  # Private: `plain` never gets here.

    shape = _parse_shape(context, builder, call.args[0], given[0])
    array = _empty_nd_impl(context, builder, call.return_type, shape)
    cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
    return array._getvalue()
