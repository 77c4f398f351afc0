"""Elements of arrays in few instructions.

Numba's code for ``array[i, j]`` serves slices and any layout, and is a third of all that it hands
to LLVM. The machine code from these shortcuts is the same, but is there sooner.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.cpu import CPUContext
from numba.core.typing.templates import Signature

from gaia_astrom._kernels.vectors import Values, address


def _index_types(index: types.Type) -> Sequence[types.Type]:
    return index.types if isinstance(index, types.BaseTuple) else [index]


def _is_one_number(array: types.Type, index: types.Type) -> bool:
    return (
        isinstance(array, types.Array)
        and isinstance(array.dtype, types.Number)
        and (array.layout, array.aligned, array.ndim) == ("C", True, len(_index_types(index)))
        and all(isinstance(each, types.Integer) and each.signed for each in _index_types(index))
    )


class Context(CPUContext):
    """Numba's context, with those shortcuts."""

    def get_function(self, function: object, call: Signature, *more: bool, **named: bool) -> object:
        """Return what writes the code of a call."""
        plain = getattr(function, "typing_key", function) in (operator.getitem, operator.setitem)
        if plain and _is_one_number(*call.args[:2]) and not self.enable_boundscheck:
            return self._accessor(call)
        return super().get_function(function, call, *more, **named)

    def _accessor(self, call: Signature) -> Callable[[ir.IRBuilder, Values], ir.Value]:
        kind, index_kind = call.args[:2]

        def access(builder: ir.IRBuilder, given: Values) -> ir.Value:
            shape, indices = self.data_model_manager[kind].get(builder, given[0], "shape"), []
            for axis, each in enumerate(_index_types(index_kind)):
                index = given[1] if each is index_kind else builder.extract_value(given[1], axis)
                index = self.cast(builder, index, each, types.intp)
                wrapped = builder.add(index, builder.extract_value(shape, axis))
                negative = builder.icmp_signed("<", index, index.type(0))
                indices.append(builder.select(negative, wrapped, index))
            element = address(self, builder, kind, given[0], indices)
            if len(given) == 2:
                return builder.load(element)
            builder.store(self.cast(builder, given[2], call.args[2], kind.dtype), element)
            return self.get_dummy_value()

        return access
