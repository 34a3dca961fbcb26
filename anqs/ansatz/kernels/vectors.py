"""Sixteen float32 lanes as one Numba value, with arithmetic. LLVM maps them to the machine's.

Loops over rows this short cost more to set up than to run, if they are left to the vectoriser.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from anqs.ansatz.kernels.simd import emit_exp
from anqs.core.compiled import helper, inlined

WIDTH = 16
_INT32 = ir.IntType(32)
_LANES = ir.VectorType(ir.FloatType(), WIDTH)
_FUSED = ("contract",)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x16")


VECTOR = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LANES)


def _shuffled(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT32, WIDTH), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == VECTOR:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_LANES, None), scalar, _INT32(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _vector_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, args), _LANES.as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The lanes from a flat offset of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args), align=4)

    return VECTOR(array, types.int64), emit


@intrinsic
def element(_: Any, array: Any, at: Any) -> Any:
    """The one number at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return types.float32(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """A number is written to every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = _as_vector(context, builder, args[2], signature.args[2])
        builder.store(lanes, _vector_address(context, builder, signature, args), align=4)

    return types.void(array, types.int64, value), emit


@intrinsic
def zeros(_: Any) -> Any:
    return VECTOR(), lambda *_: ir.Constant(_LANES, None)


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """As `simd.exp32`."""
    return VECTOR(VECTOR), lambda _c, builder, _s, args: emit_exp(builder, args[0])


def _butterfly(builder: Any, value: Any, distances: tuple[int, ...], combine: Any) -> Any:
    for distance in distances:
        value = combine(
            value, _shuffled(builder, value, [lane ^ distance for lane in range(WIDTH)])
        )
    return value


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lanes = _butterfly(builder, args[0], (8, 4, 2, 1), partial(combine, builder))
        return builder.extract_element(lanes, _INT32(0))

    return intrinsic(lambda _, value: (types.float32(VECTOR), emit))


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
greatest = _reduction(_greater)


@intrinsic
def sums_of_four(_: Any, value: Any) -> Any:
    """Each lane gets the sum of its group of four."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _butterfly(builder, args[0], (2, 1), builder.fadd)

    return VECTOR(VECTOR), emit


@intrinsic
def tagged_maximum(_: Any, best: Any, value: Any, column: Any) -> Any:
    """Lane by lane, the greater of `best` and |value|, which gets its column as its lowest byte.

    So the `tag` of the `greatest` lane says where the largest magnitude of a row stands.
    """

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        integers = ir.VectorType(_INT32, WIDTH)
        first = builder.insert_element(integers(None), builder.trunc(args[2], _INT32), _INT32(0))
        columns = builder.add(_shuffled(builder, first, [0] * WIDTH), integers(list(range(WIDTH))))
        sizes = builder.and_(builder.bitcast(args[1], integers), integers([0x7FFFFF00] * WIDTH))
        return _greater(builder, builder.bitcast(builder.or_(sizes, columns), _LANES), args[0])

    return VECTOR(VECTOR, VECTOR, types.int64), emit


@intrinsic
def tag(_: Any, number: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lowest = builder.and_(builder.bitcast(args[0], _INT32), _INT32(0xFF))
        return builder.zext(lowest, ir.IntType(64))

    return types.int64(types.float32), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (
            _as_vector(context, builder, *pair) for pair in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=_FUSED)

    type_callable(operation)(
        lambda _: lambda left, right: VECTOR if VECTOR in (left, right) else None
    )
    for pair in ((VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR)):
        lower_builtin(operation, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def sigmoid(value: Any) -> Any:
    return 1 / (1 + exp(0 - value))


@inlined
def _product(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    n: int,
    depth: int,
    steps: tuple[int, int],
    biased: bool,
) -> None:
    """out[i] = sum over k < depth of left[i, k] right[k] for i < n, plus right[depth] if `biased`.

    left[i, k] stands at the flat offset i steps[0] + k steps[1], so it may be transposed. `out` is
    flat, with rows as long as those of `right`: a multiple of WIDTH.
    """
    columns, (row_step, depth_step) = right.shape[1], steps
    for column in range(0, columns, WIDTH):
        start = load(right, depth * columns + column) if biased else zeros()
        # Six rows fill the registers of AVX2. Past the end, a tile repeats the last row.
        for r0 in range(0, n, 6):
            r1, r2, r3 = min(r0 + 1, n - 1), min(r0 + 2, n - 1), min(r0 + 3, n - 1)
            r4, r5 = min(r0 + 4, n - 1), min(r0 + 5, n - 1)
            s0 = s1 = s2 = s3 = s4 = s5 = start
            for k in range(depth):
                lanes, at = load(right, k * columns + column), k * depth_step
                s0 = s0 + element(left, at + r0 * row_step) * lanes
                s1 = s1 + element(left, at + r1 * row_step) * lanes
                s2 = s2 + element(left, at + r2 * row_step) * lanes
                s3 = s3 + element(left, at + r3 * row_step) * lanes
                s4 = s4 + element(left, at + r4 * row_step) * lanes
                s5 = s5 + element(left, at + r5 * row_step) * lanes
            store(out, r0 * columns + column, s0)
            store(out, r1 * columns + column, s1)
            store(out, r2 * columns + column, s2)
            store(out, r3 * columns + column, s3)
            store(out, r4 * columns + column, s4)
            store(out, r5 * columns + column, s5)


@helper
def product(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    n: int,
    depth: int,
    stride: int,
    biased: bool,
) -> None:
    """`_product` for a `left` whose rows are `stride` apart."""
    _product(out, left, right, n, depth, (stride, 1), biased)


@helper
def transposed_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, n: int) -> None:
    """`_product` for the transpose of `left`."""
    _product(out, left, right, n, len(left), (1, left.shape[1]), False)


@inlined
def copy(out: np.ndarray, out_at: int, source: np.ndarray, at: int, length: int) -> None:
    for column in range(0, length, WIDTH):
        store(out, out_at + column, load(source, at + column))


@inlined
def clear(out: np.ndarray, at: int, length: int) -> None:
    for column in range(0, length, WIDTH):
        store(out, at + column, zeros())
