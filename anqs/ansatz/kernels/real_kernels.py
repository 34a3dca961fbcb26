"""The real NADE's passes on a CPU. `RealNADE.logits` is the slow twin.

`kept` [blocks, 4, BLOCK, hidden] carries the activations of the first blocks from the forward to
the backward pass. Those of the other blocks are recomputed, which bounds memory.
"""

import math
from typing import Any

import numpy as np

from anqs.ansatz.kernels.blocks import (
    BLOCK,
    F1,
    add_outer,
    add_product,
    add_rows,
    clear,
    fill_rows,
    logit_gradient,
    normalise,
)
from anqs.ansatz.kernels.simd import exp32, flattened
from anqs.core.bits import leading_zeros, qubit_mask
from anqs.core.compiled import helper, released_as_kernel, threaded

INPUT_SCALE = np.float32(3)
# Of the log-modulus and the phase. They set how fast the last layer learns beside the others.
OUTPUT_SCALES = (np.float32(0.4), np.float32(1.2))
NO_OFFSETS = np.zeros((0, 0), np.float32)
NO_SIDES = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)


@helper
def _first_layer(
    weight: np.ndarray,
    bits: np.ndarray,
    reference: np.ndarray,
    length: int,
    sums: np.ndarray,
    backward: bool,
) -> None:
    """Few qubits differ from the reference, so the layer is a sum of few rows of the weight."""
    bias, width = len(weight) - 1, weight.shape[1]
    for row in range(len(bits)):
        if backward:
            for column in range(width):
                weight[bias, column] += sums[row, column]
        else:
            for column in range(width):
                sums[row, column] = weight[bias, column]
        for word in range(bits.shape[1]):
            rest = bits[row, word] ^ reference[word]
            while rest:
                qubit = 64 * word + leading_zeros(rest)
                if qubit >= length:
                    break
                rest ^= qubit_mask(qubit)
                at = np.uint64(qubit)
                if backward:
                    for column in range(width):
                        weight[at, column] += INPUT_SCALE * sums[row, column]
                else:
                    for column in range(width):
                        sums[row, column] += INPUT_SCALE * weight[at, column]


@helper
def _silu(values: np.ndarray, slopes: np.ndarray, n: int) -> None:
    """Replace values by their SiLU, and leave its derivative in `slopes`."""
    flat, flat_slopes = flattened(values), flattened(slopes)
    for at in range(n * values.shape[1]):
        gate = F1 / (F1 + exp32(-flat[at]))
        value = flat[at] * gate
        flat[at], flat_slopes[at] = value, gate + value * (F1 - gate)


@helper
def _combine(out: np.ndarray, other: np.ndarray, n: int, multiply: bool) -> None:
    flat, flat_other = flattened(out), flattened(other)
    if multiply:
        for at in range(n * out.shape[1]):
            flat[at] *= flat_other[at]
    else:
        for at in range(n * out.shape[1]):
            flat[at] += flat_other[at]


@helper
def _activate(
    first: np.ndarray,
    second: np.ndarray,
    length: int,
    bits: np.ndarray,
    reference: np.ndarray,
    hidden: np.ndarray,
) -> None:
    """Leave the two activations in hidden[0:2], and their slopes in hidden[2:4]."""
    n, n_hidden = len(bits), second.shape[1]
    _first_layer(first, bits, reference, length, hidden[0], False)
    _silu(hidden[0], hidden[2], n)
    fill_rows(hidden[1], second[n_hidden], n)
    add_product(hidden[1], hidden[0], second, n, n_hidden)
    _silu(hidden[1], hidden[3], n)
    _combine(hidden[1], hidden[0], n, False)


@helper
def _rearrange(
    logits: np.ndarray, sides: np.ndarray, columns: np.ndarray, spare: np.ndarray, backward: bool
) -> None:
    """Each row takes the `columns` of its side, or hands its gradient back. Side 0 stays."""
    for row, side in enumerate(sides):
        if side:
            for column in range(logits.shape[1]):
                spare[column], logits[row, column] = logits[row, column], 0
            for column, source in enumerate(columns[side]):
                if backward:
                    logits[row, source] += spare[column]
                else:
                    logits[row, column] = spare[source]


@threaded
@helper
def _forward(
    task: int,
    weights: Any,
    reference: np.ndarray,
    width: int,
    allowed: np.ndarray,
    offsets: np.ndarray,
    sides: Any,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    kept: np.ndarray,
    scratch: Any,
) -> None:
    (first, second, last), n_tasks = weights, len(scratch[0])
    spare, logits, work = scratch[0][task], scratch[1][task], scratch[2][task]
    for block in range(task * len(blocks) // n_tasks, (task + 1) * len(blocks) // n_tasks):
        hidden = kept[block] if block < len(kept) else spare[:4]
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        _activate(first[level], second[level], level * width, bits[start:stop], reference, hidden)
        fill_rows(logits, last[level, -1], stop - start)
        add_product(logits, hidden[1], last[level], stop - start, hidden.shape[2])
        _rearrange(logits, sides[0][start:stop], sides[1], flattened(work), False)
        for row in range(stop - start if len(offsets) else 0):
            state = np.uint32(states[start + row])
            for outcome in range(offsets.shape[1]):
                logits[row, outcome] += offsets[state, outcome] * (F1 / OUTPUT_SCALES[0])
        normalise(logits, allowed, states[start:stop], table[start:stop], work, OUTPUT_SCALES)


@threaded
@helper
def _backward(
    task: int,
    weights: Any,
    transposed: Any,
    reference: np.ndarray,
    width: int,
    sides: Any,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    gradients: Any,
    kept: np.ndarray,
    scratch: Any,
) -> None:
    (first, second, _), n_tasks = weights, len(scratch[0])
    spare, logits, work = scratch[0][task], scratch[1][task], scratch[2][task]
    d_first, d_second, d_last = gradients[0][task], gradients[1][task], gradients[2][task]
    deltas, n_hidden = spare[4], spare.shape[2]
    for block in range(task * len(blocks) // n_tasks, (task + 1) * len(blocks) // n_tasks):
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        n, length = stop - start, level * width
        hidden = kept[block] if block < len(kept) else spare[:4]
        if block >= len(kept):
            _activate(first[level], second[level], length, bits[start:stop], reference, hidden)
        logit_gradient(logits, table[start:stop], upstream[start:stop], work, OUTPUT_SCALES)
        _rearrange(logits, sides[0][start:stop], sides[1], flattened(work), True)
        add_outer(d_last[level], hidden[1], logits, n, n_hidden)
        add_rows(d_last[level, -1], logits, n)
        clear(deltas, n)
        add_product(deltas, logits, transposed[1][level], n, logits.shape[1])
        _combine(hidden[3], deltas, n, True)
        add_outer(d_second[level], hidden[0], hidden[3], n, n_hidden)
        add_rows(d_second[level, -1], hidden[3], n)
        add_product(deltas, hidden[3], transposed[0][level], n, n_hidden)
        _combine(deltas, hidden[2], n, True)
        _first_layer(d_first[level], bits[start:stop], reference, length, deltas, True)


def _scratch(n_tasks: int, n_hidden: int, n_outcomes: int) -> tuple[np.ndarray, ...]:
    """Each task's activations, logits and work space. They start on cache lines, unlike NumPy's."""
    shapes = (5, BLOCK, n_hidden), (BLOCK, 2 * n_outcomes), (BLOCK, n_outcomes)
    sizes = [n_tasks * math.prod(shape) for shape in shapes]
    memory = np.zeros(sum(sizes) + 16, np.float32)
    at, arrays = -memory.ctypes.data % 64 // 4, []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(memory[at : at + size].reshape(n_tasks, *shape))
        at += size
    return tuple(arrays)


@released_as_kernel()
def forward(
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
    reference: np.ndarray,
    width: int,
    allowed: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    kept: np.ndarray,
    n_tasks: int,
    offsets: np.ndarray = NO_OFFSETS,
    sides: Any = NO_SIDES,
) -> None:
    """Fill the table [nodes, 2, outcomes] of conditionals.

    `offsets` add to the log-moduli. `sides` are those of the nodes, and `columns_by_side`.
    """
    given = (first, second, last), reference, width, allowed, offsets, sides, bits, states
    scratch = _scratch(n_tasks, second.shape[2], table.shape[2])
    _forward(n_tasks, *given, blocks, table, kept, scratch)


@released_as_kernel()
def backward(
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
    second_t: np.ndarray,
    last_t: np.ndarray,
    reference: np.ndarray,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    kept: np.ndarray,
    d_first: np.ndarray,
    d_second: np.ndarray,
    d_last: np.ndarray,
    sides: Any = NO_SIDES,
) -> None:
    """Add to the weight gradients, of which each task has its own copy on the first axis."""
    given = (first, second, last), (second_t, last_t), reference, width, sides, bits
    n_tasks, gradients = len(d_first), (d_first, d_second, d_last)
    scratch = _scratch(n_tasks, second.shape[2], table.shape[2])
    _backward(n_tasks, *given, blocks, table, upstream, gradients, kept, scratch)
