"""Compiling a function as a part of the kernels that call it.

Numba would optimise it and make machine code of it, and do both again in each of its callers, and
in theirs. Here it stays LLVM code until a kernel takes it in. With `lanes`, this is all that
rests on Numba's internals.
"""

import gc
import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

from numba import njit, objmode, types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, overload, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])


class _Uncollected(compiler.Compiler):
    """Compiling makes so many objects that Python would search all of PyTorch's for garbage."""

    def compile_extra(self, function: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


def compile_kernel(**options: Any) -> Any:
    """`njit`, for a function that only Python calls."""
    return njit(cache=True, no_cfunc_wrapper=True, pipeline_class=_Uncollected, **options)


class _Unfinished(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str, attribute: str) -> None:
        super().__init__(codegen, name)
        self.attribute = attribute

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.linkage:  # Not one of Numba's own.
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _compile(function: Callable[..., Any], arguments: Any, attribute: str, options: Any) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _Unfinished(target.codegen(), function.__qualname__, attribute)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, arguments, None, flags, {}, library
    )


def linked(attribute: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator. What it returns may also be called from Python, and is then a kernel itself.

    Args:
        attribute: LLVM's `alwaysinline` or `noinline`.
        options: those of `njit`.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        alone = cache(lambda: compile_kernel(**options)(function))

        @wraps(function)
        def part(*arguments: Any, **named: Any) -> Any:
            return alone()(*arguments, **named)

        @cache
        def compiled(*arguments: Any) -> Any:
            return _compile(function, arguments, attribute, options)

        @wraps(function)
        def return_type(*arguments: Any, **named: Any) -> Any:
            ordered = inspect.signature(function).bind(*arguments, **named).args
            return compiled(*ordered).signature.return_type

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = compiled(*signature.args)
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, signature, values)

        type_callable(part)(lambda _context: return_type)
        lower_builtin(part, types.VarArg(types.Any))(emit)
        part.compiled = compiled  # type: ignore[attr-defined]
        return part

    return decorate


def released_as_kernel(returns: Any = types.none) -> Callable[[Function], Function]:
    """Users' compiled code may call such a Python function. `returns` is its Numba type."""

    def decorate(function: Function) -> Function:
        def through_python(*arguments: Any) -> Any:
            with objmode(result=returns):
                result = function(*arguments)
            return result

        @wraps(through_python, assigned=())
        def implementation(*_: Any) -> Any:
            return through_python

        overload(function)(implementation)
        return function

    return decorate
