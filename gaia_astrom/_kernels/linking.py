"""Calls from one kernel to another, compiled once for the whole.

Left to itself, Numba optimises each function, makes its machine code and wraps it for Python, then
does the first two again inside every caller above it. Here a callee is only translated for LLVM.
The kernel that Python called is then optimised in one piece.
"""

import gc
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from inspect import isfunction, unwrap

from llvmlite import binding, ir
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.cpu import CPUContext, CPUTargetOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin

from gaia_astrom._kernels.indexing import Context
from gaia_astrom._kernels.plain import OPTIONS

# Numba's passes for what kernels never use: closures, array expressions, loops over mixed tuples.
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}

_OPERATORS = "add sub mul truediv floordiv pow iadd isub imul lt le gt ge eq getitem setitem"
_signatures: dict[object, Signature | None] = {}


class _Part(JITCodeLibrary):
    """Code that is only ever linked into a `_Whole`, and LLVM's attributes for its function."""

    attributes: Sequence[str] = ()

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if not function.is_declaration and "gaia_astrom" in function.name:
                for attribute in self.attributes:
                    function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    """Code that keeps its parts to itself, so that none is swapped for another kernel's copy."""

    def add_linking_library(self, library: JITCodeLibrary) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            for callee in library._linking_libraries if isinstance(library, _Part) else ():
                self.add_linking_library(callee)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and "gaia_astrom" in function.name:
                function.linkage = binding.Linkage.internal
        # Numba's first round of passes is for reference counts, which the inner loops are free of.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Flags(compiler.Flags):
    """Numba looks up every operator by its flags, whose own hash takes a tenth of all its time."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[PassManager]:
        self.state.targetctx.__class__ = Context  # This compilation has its own copy.
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        return [pipeline]


def _remembered(
    kind: types.Function, context: object, arguments: Sequence[types.Type], keywords: dict
) -> Signature | None:
    key = kind, *arguments  # Numba makes an operator a new type whenever it learns another use.
    if key not in _signatures:
        _signatures[key] = type(kind).get_call_type(kind, context, arguments, keywords)
    return _signatures[key]


@contextmanager
def _hurried() -> Iterator[None]:
    """Spare Numba two chores, while its lock keeps all other compiling out.

    It would work out the type of each ``a + b`` from scratch, several times over, and the garbage
    collector would keep going over its millions of objects.
    """
    with ExitStack() as undo:
        for name in _OPERATORS.split():
            kind = cpu_target.typing_context.resolve_value_type(getattr(operator, name))
            kind.get_call_type = partial(_remembered, kind)
            undo.callback(vars(kind).pop, "get_call_type", None)
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)
        yield


class WholeCompiler(compiler.Compiler):
    """Numba's pipeline, for a function that Python calls."""

    def compile_extra(self, function: Callable[..., object]) -> compiler.CompileResult:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with _hurried():
            return super().compile_extra(function)


@cache
def _allocates(function: Callable[..., object]) -> bool:
    """Say whether a function, or any that it calls, makes arrays with ``zeros``."""
    names = function.__code__.co_names
    callees = filter(isfunction, map(function.__globals__.get, names))
    return "zeros" in names or any(_allocates(unwrap(callee)) for callee in callees)


def link_calls(called: Callable[..., object], attributes: Sequence[str]) -> None:
    """Let kernels call a function, or the one that it wraps, and give it LLVM's ``attributes``."""
    function = unwrap(called)

    @cache
    def translate(arguments: tuple[types.Type, ...]) -> compiler.CompileResult:
        flags = CPUTargetOptions.parse_as_flags(_Flags(), {"nopython": True, **OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = _allocates(function)  # Arrays that are only borrowed need no reference counts.
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Part(contexts[1].codegen(), function.__name__)
        library.attributes = attributes
        part = _PartCompiler(*contexts, library, arguments, None, flags, {}).compile_extra(function)
        result = contexts[1].data_model_manager[part.signature.return_type]
        if result.contains_nrt_meminfo() and not flags.nrt:
            raise TypeError(f"{function.__name__} returns an array that it did not make.")
        return part

    class Call(AbstractTemplate):
        key = called

        def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Signature:
            # Otherwise each constant that is passed would get a translation of its own.
            return translate(tuple(map(types.unliteral, arguments))).signature

    infer_global(called, types.Function(Call))

    @lower_builtin(called, types.VarArg(types.Any))
    def call(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        part = translate(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, values)
