"""Eight numbers that the processor adds and multiplies at once.

Numba vectorises simple loops by itself, but cannot keep a block of sums in registers, as the
innermost loops of the search must. LLVM maps these vectors onto whatever registers there are.
They take + - * / and ``abs``, with each other and with numbers. Indices never wrap round.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

if TYPE_CHECKING:  # Only Numba's documented means of extension are used, so any version serves.
    from numba.core.cpu import CPUContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing.templates import Signature

WIDTH = 8

Vector: TypeAlias = np.ndarray  # What the functions below take and return if not compiled.
Values: TypeAlias = Sequence[ir.Value]


def load(array: np.ndarray, row: int, column: int) -> Vector:
    """Return `WIDTH` elements of a row."""
    return array[row, column : column + WIDTH].copy()


def store(array: np.ndarray, row: int, column: int, vector: Vector) -> None:
    """Write `WIDTH` elements of a row."""
    array[row, column : column + WIDTH] = vector


def spread(number: float | np.floating) -> Vector:
    """Return `WIDTH` copies of a number, in its precision."""
    return np.full(WIDTH, number)


def total(vector: Vector) -> float:
    """Return the sum of the elements."""
    return vector.sum()


class _Vector(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _is_matrix(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 2 and kind.layout == "C"


def _common_type(*kinds: types.Type) -> _Vector | None:
    vectors = {kind for kind in kinds if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


_RESULT_TYPES: dict[Callable[..., object], Callable[..., types.Type | None]] = {
    load: lambda array, row, column: _Vector(array.dtype) if _is_matrix(array) else None,
    store: lambda array, row, column, vector: types.none if _is_matrix(array) else None,
    spread: lambda number: _Vector(number),
    total: lambda vector: vector.dtype,
    abs: lambda vector: _common_type(vector),
}
_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}
_RESULT_TYPES |= dict.fromkeys(_INSTRUCTIONS, lambda left, right: _common_type(left, right))

for _function, _typer in _RESULT_TYPES.items():
    type_callable(_function)(lambda context, typer=_typer: typer)


def address(
    context: CPUContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, indices: Values
) -> ir.Value:
    """Return a pointer to an element of a C-ordered array, given indices that are not negative."""
    model, offset = context.data_model_manager[kind], indices[0]
    for axis in range(1, kind.ndim):
        length = builder.extract_value(model.get(builder, array, "shape"), axis)
        offset = builder.add(builder.mul(offset, length), indices[axis])
    return builder.gep(model.get(builder, array, "data"), [offset])


def _address(
    context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values
) -> ir.Value:
    kind = call.args[0]
    indices = [context.cast(builder, given[k], call.args[k], types.intp) for k in (1, 2)]
    element = address(context, builder, kind, given[0], indices)
    return builder.bitcast(element, context.get_value_type(_Vector(kind.dtype)).as_pointer())


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _widen(
    context: CPUContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, wide: _Vector
) -> ir.Value:
    if kind == wide:
        return value
    number, empty = context.cast(builder, value, kind, wide.dtype), context.get_constant_null(wide)
    return _shuffle(builder, builder.insert_element(empty, number, cgutils.int32_t(0)), [0] * WIDTH)


@lower_builtin(load, types.Array, types.Integer, types.Integer)
def _load(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    return builder.load(_address(context, builder, call, given), align=4)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _Vector)
def _store(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    builder.store(given[3], _address(context, builder, call, given), align=4)
    return context.get_dummy_value()


@lower_builtin(spread, types.Float)
def _spread(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    return _widen(context, builder, given[0], call.args[0], call.return_type)


@lower_builtin(total, _Vector)
def _total(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    vector = given[0]
    while (size := vector.type.count) > 1:
        lanes = list(range(size))
        halves = (_shuffle(builder, vector, x) for x in (lanes[: size // 2], lanes[size // 2 :]))
        vector = builder.fadd(*halves)
    return builder.extract_element(vector, cgutils.int32_t(0))


@lower_builtin(abs, _Vector)
def _abs(context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values) -> ir.Value:
    name, kind = f"llvm.fabs.v{WIDTH}f{call.return_type.dtype.bitwidth}", given[0].type
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
    return builder.call(function, given)


def _arithmetic(
    instruction: str, context: CPUContext, builder: ir.IRBuilder, call: Signature, given: Values
) -> ir.Value:
    pair = (_widen(context, builder, given[k], call.args[k], call.return_type) for k in (0, 1))
    return getattr(builder, instruction)(*pair)


for _function, _instruction in _INSTRUCTIONS.items():
    for _pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(_function, *_pair)(partial(_arithmetic, _instruction))
