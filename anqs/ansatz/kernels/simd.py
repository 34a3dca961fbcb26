"""Primitives that Numba lacks or is slow to compile, written in portable LLVM.

BLAS cannot stand in for `add_tile`: called from Numba's threads on blocks this small, it spends
its time packing, and its own thread pool competes with Numba's.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE_ROWS = 4
TILE_COLUMNS = 16

_FLOAT, _INT32 = ir.FloatType(), ir.IntType(32)
_ROW = ir.VectorType(_FLOAT, TILE_COLUMNS)
_FUSED = ("contract",)


@intrinsic
def flattened(_: Any, array: Any) -> Any:
    """`array.reshape(-1)` of a contiguous array, for code that counts no references."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(array)(context, builder, args[0])
        flat = context.make_array(signature.return_type)(context, builder)
        size = whole.itemsize
        context.populate_array(
            flat, data=whole.data, shape=[whole.nitems], strides=[size], itemsize=size, meminfo=None
        )
        return flat._getvalue()

    return (array.copy(ndim=1)(array), emit) if array.layout == "C" else None


@intrinsic
def add_tile(
    _: Any, c: Any, c_at: Any, a: Any, a_at: Any, a_row: Any, a_step: Any, b: Any, b_at: Any,
    width: Any, depth: Any,
) -> Any:  # fmt: skip
    """c[i, j] += sum over k < depth of a[i, k] b[k, j], on one tile held in registers.

    The arrays are contiguous and the `_at` are flat offsets. Rows of b and c are `width` apart,
    and a[i, k] stands at a_at + i a_row + k a_step, so a may be transposed.
    """
    size = types.int64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        c_at, a_at, a_row, a_step, b_at, width, depth = (args[n] for n in (1, 3, 4, 5, 7, 8, 9))
        c, a, b = (
            context.make_array(signature.args[n])(context, builder, args[n]).data for n in (0, 2, 6)
        )

        def row_at(data: Any, start: Any, row: Any) -> Any:
            element = builder.gep(data, [builder.add(start, builder.mul(row, width))])
            return builder.bitcast(element, _ROW.as_pointer())

        rows = [context.get_constant(size, row) for row in range(TILE_ROWS)]
        sums = [
            cgutils.alloca_once_value(builder, builder.load(row_at(c, c_at, row), align=4))
            for row in rows
        ]
        first_lane = ir.Constant(ir.VectorType(_INT32, TILE_COLUMNS), None)
        with cgutils.for_range(builder, depth) as loop:
            b_row = builder.load(row_at(b, b_at, loop.index), align=4)
            column = builder.add(a_at, builder.mul(loop.index, a_step))
            for row, total in zip(rows, sums, strict=True):
                factor = builder.load(
                    builder.gep(a, [builder.add(column, builder.mul(row, a_row))])
                )
                lanes = builder.insert_element(ir.Constant(_ROW, None), factor, _INT32(0))
                term = builder.fmul(
                    builder.shuffle_vector(lanes, lanes, first_lane), b_row, flags=_FUSED
                )
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
        for row, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), row_at(c, c_at, row), align=4)

    return types.void(c, size, a, size, size, size, b, size, size, size), emit


def emit_exp(builder: Any, value: Any) -> Any:
    """The instructions of `exp32`, for a float32 or a vector of them."""
    count = getattr(value.type, "count", None)
    integers = ir.VectorType(_INT32, count) if count else _INT32

    def constant(number: float, kind: Any = value.type) -> Any:
        return ir.Constant(kind, [number] * count if count else number)

    def multiply_add(left: Any, right: float | Any, addend: float | Any) -> Any:
        right, addend = (constant(v) if isinstance(v, float) else v for v in (right, addend))
        return builder.fadd(builder.fmul(left, right, flags=_FUSED), addend, flags=_FUSED)

    for comparison, bound in (("<", constant(-40.0)), (">", constant(40.0))):
        value = builder.select(builder.fcmp_ordered(comparison, value, bound), bound, value)
    # Adding 1.5 * 2^23 rounds to a whole number and leaves it in the low bits.
    shifted = multiply_add(value, 1 / math.log(2), 12582912.0)
    twos = builder.fsub(shifted, constant(12582912.0))
    rest = multiply_add(twos, 0.693359375 - math.log(2), multiply_add(twos, -0.693359375, value))
    series = constant(1 / 720)
    for order in range(5, -1, -1):
        series = multiply_add(series, rest, 1 / math.factorial(order))
    exponent = builder.add(builder.bitcast(shifted, integers), constant(127, integers))
    power = builder.shl(exponent, constant(23, integers))
    return builder.fmul(series, builder.bitcast(power, value.type))


@intrinsic
def exp32(_: Any, x: Any) -> Any:
    """exp(x) to float32 accuracy, with x clipped to [-40, 40] so that nothing turns denormal."""
    return types.float32(types.float32), lambda _c, builder, _s, args: emit_exp(builder, args[0])
