"""Running a compiled function once for each lane, on Numba's threads.

`prange` does the same, but compiles its body and all that the body calls three times over. This
hands the body straight to the function of the threading layer that `prange` ends in.
"""

from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import get_num_threads, types
from numba.core import cgutils
from numba.extending import intrinsic

from anqs.core.linking import compile_kernel

# Rows differ widely in length, so threads take them in this many interleaved lanes.
LANES = 64

_SIZE, _BYTES = cgutils.intp_t, cgutils.voidptr_t
# As a ufunc's loop: the addresses of the first items, the count, the strides and any data.
_LOOP = ir.FunctionType(ir.VoidType(), [_BYTES.as_pointer(), _SIZE.as_pointer(), _BYTES, _BYTES])
# The loop, its four arguments, further dimensions, arrays and threads.
_PARALLEL_FOR = ir.FunctionType(ir.VoidType(), [_BYTES] * 5 + [_SIZE] * 3)
_GET_THREADS = ir.FunctionType(ir.IntType(32), [])

# Asking for the threads makes those functions known, which must come before a kernel is loaded.
_load_threading_layer = cache(get_num_threads)


def _define_loop(context: Any, module: Any, body: Any, shared_type: Any) -> Any:
    """There is an item for each thread, whose number is the item's distance from the data."""
    loop = ir.Function(module, _LOOP, "lanes")
    loop.linkage = "internal"
    builder, (addresses, count, _, data) = ir.IRBuilder(loop.append_basic_block()), loop.args
    shared = builder.load(builder.bitcast(data, shared_type.as_pointer()))
    failed, n_lanes, n_threads, packed = cgutils.unpack_tuple(builder, shared)
    first = builder.sub(*(builder.ptrtoint(at, _SIZE) for at in (builder.load(addresses), data)))
    start, stop = (
        builder.sdiv(builder.mul(thread, n_lanes), n_threads)
        for thread in (first, builder.add(first, builder.load(count)))
    )
    with cgutils.for_range(builder, stop, start) as lane:
        arguments = lane.index, *cgutils.unpack_tuple(builder, packed)
        status, _ = context.call_internal_no_propagate(
            builder, body.fndesc, body.signature, arguments
        )
        with builder.if_then(status.is_error):
            builder.store(cgutils.true_bit, failed)
    builder.ret_void()
    return loop


def _launcher(helper: Any) -> Any:
    @intrinsic
    def launch(_: Any, n_lanes: Any, arguments: Any) -> Any:
        """Returns whether a lane has raised an error."""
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


def threaded(helper: Any) -> Callable[..., None]:
    """Turn the helper `f(lane, *arguments)` into the kernel `f(n_lanes, *arguments)`.

    Each thread takes a run of neighbouring lanes.
    """

    def template(n_lanes: int, *arguments: Any) -> Any:
        return launch(n_lanes, arguments)  # type: ignore[name-defined]  # noqa: F821

    # Numba files a kernel in its cache by the place and the name of its source.
    source = helper.__wrapped__.__code__
    code = template.__code__.replace(
        co_filename=source.co_filename, co_firstlineno=source.co_firstlineno
    )
    entry = FunctionType(code, {"__name__": helper.__module__, "launch": _launcher(helper)})
    entry.__name__ = entry.__qualname__ = helper.__name__
    kernel = compile_kernel(nogil=True, _nrt=False)(entry)

    @wraps(kernel, updated=())
    def run(n_lanes: int, *arguments: Any) -> None:
        _load_threading_layer()
        if kernel(n_lanes, *arguments):
            raise RuntimeError(f"A thread of the kernel {helper.__name__} has failed.")

    return run
