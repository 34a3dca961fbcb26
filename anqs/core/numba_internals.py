"""All that rests on Numba's internals. It only makes compiling quicker and threads cheaper.

Numba would optimise a helper and make machine code of it, and do both again in each of its callers,
and in theirs. Here it stays LLVM code until a kernel takes it in. `prange` compiles its body and
all that the body calls three times over. Here the body goes straight to the threading layer.

Importing this raises an ImportError under a Numba that it does not fit.
"""

import gc
import inspect
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable

CHECKED_VERSIONS = (0, 61), (0, 68)
_NEEDED = (
    (compiler, "Compiler Flags compile_extra"),
    (JITCodeLibrary, "add_ir_module _optimize_final_module _finalize_final_module"),
    (cpu_target.options, "parse_as_flags _nrt no_cfunc_wrapper"),
    (cpu_target.target_context, "add_linking_libs call_internal call_internal_no_propagate"),
)
if not CHECKED_VERSIONS[0] <= numba.version_info.short <= CHECKED_VERSIONS[1]:
    raise ImportError(f"version {numba.__version__} has not been checked")
if missing := [
    name for owner, names in _NEEDED for name in names.split() if not hasattr(owner, name)
]:
    raise ImportError(f"it lacks {', '.join(missing)}")

_SIZE, _BYTES = cgutils.intp_t, cgutils.voidptr_t
# As a ufunc's loop: the addresses of the first items, the count, the strides and any data.
_LOOP = ir.FunctionType(ir.VoidType(), [_BYTES.as_pointer(), _SIZE.as_pointer(), _BYTES, _BYTES])
# The loop, its four arguments, further dimensions, arrays and threads.
_PARALLEL_FOR = ir.FunctionType(ir.VoidType(), [_BYTES] * 5 + [_SIZE] * 3)
_GET_THREADS = ir.FunctionType(ir.IntType(32), [])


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


KERNEL_OPTIONS = {"no_cfunc_wrapper": True, "pipeline_class": _Uncollected}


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


def linked(function: Any, alone: Callable[[], Any], attribute: str, options: Any) -> Any:
    """A function that is compiled as a part of its callers. Python calls what `alone` makes."""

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


def _define_loop(context: Any, module: Any, body: Any, shared_type: Any) -> Any:
    """There is an item for each thread, whose number is the item's distance from the data."""
    loop = ir.Function(module, _LOOP, "tasks")
    loop.linkage = "internal"
    builder, (addresses, count, _, data) = ir.IRBuilder(loop.append_basic_block()), loop.args
    shared = builder.load(builder.bitcast(data, shared_type.as_pointer()))
    failed, n_tasks, n_threads, packed = cgutils.unpack_tuple(builder, shared)
    first = builder.sub(*(builder.ptrtoint(at, _SIZE) for at in (builder.load(addresses), data)))
    start, stop = (
        builder.sdiv(builder.mul(thread, n_tasks), n_threads)
        for thread in (first, builder.add(first, builder.load(count)))
    )
    with cgutils.for_range(builder, stop, start) as task:
        arguments = task.index, *cgutils.unpack_tuple(builder, packed)
        status, _ = context.call_internal_no_propagate(
            builder, body.fndesc, body.signature, arguments
        )
        with builder.if_then(status.is_error):
            builder.store(cgutils.true_bit, failed)
    builder.ret_void()
    return loop


def _launcher(helper: Any) -> Any:
    @intrinsic
    def launch(_: Any, n_tasks: Any, arguments: Any) -> Any:
        """Returns whether a task has raised an error."""
        body = helper.compiled(types.intp, *arguments)

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            def address(value: Any) -> Any:
                return builder.bitcast(cgutils.alloca_once_value(builder, value), _BYTES)

            context.add_linking_libs([body.library])
            module, (count, packed) = builder.module, values
            ask = cgutils.get_or_insert_function(module, _GET_THREADS, "get_num_threads")
            threads = builder.sext(builder.call(ask, []), _SIZE)
            failed = cgutils.alloca_once_value(builder, cgutils.false_bit)
            shared = cgutils.make_anonymous_struct(builder, [failed, count, threads, packed])
            loop = builder.bitcast(_define_loop(context, module, body, shared.type), _BYTES)
            data = address(shared)
            given = *map(address, (data, threads, _SIZE(1))), data
            run = cgutils.get_or_insert_function(module, _PARALLEL_FOR, "numba_parallel_for")
            builder.call(run, [loop, *given, _SIZE(0), _SIZE(1), threads])
            return builder.load(failed)

        return types.boolean(types.intp, arguments), emit

    return launch


def parallel_loop(helper: Any) -> Any:
    """The source of a kernel that calls a `linked` helper for each task, and says if one failed."""

    def template(n_tasks: int, *arguments: Any) -> Any:
        return launch(n_tasks, arguments)  # type: ignore[name-defined]  # noqa: F821

    # Numba files a kernel in its cache by the place and the name of its source.
    source = helper.__wrapped__.__code__
    code = template.__code__.replace(
        co_filename=source.co_filename, co_firstlineno=source.co_firstlineno
    )
    entry = FunctionType(code, {"__name__": helper.__module__, "launch": _launcher(helper)})
    entry.__name__ = entry.__qualname__ = helper.__name__
    return entry
