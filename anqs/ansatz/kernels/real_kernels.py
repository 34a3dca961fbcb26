"""The real NADE's passes on a CPU. `RealNADE.logits` is the slow twin.

`kept` [blocks, 4, BLOCK, hidden] carries the activations of the first blocks from the forward to
the backward pass. Those of the other blocks are recomputed, which bounds memory.
"""

from typing import Any

import numpy as np
from numba import njit, prange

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
from anqs.ansatz.kernels.simd import exp32
from anqs.core.bits import leading_zeros, qubit_mask
from anqs.core.compiled import helper

INPUT_SCALE = np.float32(3)
# Of the log-modulus and the phase. They set how fast the last layer learns beside the others.
OUTPUT_SCALES = (np.float32(0.4), np.float32(1.2))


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
    flat, flat_slopes = values.reshape(-1), slopes.reshape(-1)
    for at in range(n * values.shape[1]):
        gate = F1 / (F1 + exp32(-flat[at]))
        value = flat[at] * gate
        flat[at], flat_slopes[at] = value, gate + value * (F1 - gate)


@helper
def _combine(out: np.ndarray, other: np.ndarray, n: int, multiply: bool) -> None:
    flat, flat_other = out.reshape(-1), other.reshape(-1)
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
def _forward_blocks(
    weights: Any,
    reference: np.ndarray,
    width: int,
    allowed: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    kept: np.ndarray,
    scratch: Any,
) -> None:
    (first, second, last), (spare, logits, work) = weights, scratch
    for block in range(len(blocks)):
        hidden = kept[block] if block < len(kept) else spare[:4]
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        _activate(first[level], second[level], level * width, bits[start:stop], reference, hidden)
        fill_rows(logits, last[level, -1], stop - start)
        add_product(logits, hidden[1], last[level], stop - start, hidden.shape[2])
        normalise(logits, allowed, states[start:stop], table[start:stop], work, OUTPUT_SCALES)


@helper
def _backward_blocks(
    weights: Any,
    transposed: Any,
    reference: np.ndarray,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    gradients: Any,
    kept: np.ndarray,
    scratch: Any,
) -> None:
    (first, second, _), (spare, logits, work) = weights, scratch
    (d_first, d_second, d_last), deltas, n_hidden = gradients, spare[4], spare.shape[2]
    for block in range(len(blocks)):
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        n, length = stop - start, level * width
        hidden = kept[block] if block < len(kept) else spare[:4]
        if block >= len(kept):
            _activate(first[level], second[level], length, bits[start:stop], reference, hidden)
        logit_gradient(logits, table[start:stop], upstream[start:stop], work, OUTPUT_SCALES)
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


@njit(cache=True)
def _scratch(n_hidden: int, n_outcomes: int) -> Any:
    hidden = np.zeros((5, BLOCK, n_hidden), np.float32)
    logits = np.zeros((BLOCK, 2 * n_outcomes), np.float32)
    return hidden, logits, np.zeros((BLOCK, n_outcomes), np.float32)


@njit(cache=True, parallel=True)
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
    n_lanes: int,
) -> None:
    """Fill the table [nodes, 2, outcomes] of conditionals."""
    for lane in prange(n_lanes):
        start, stop = lane * len(blocks) // n_lanes, (lane + 1) * len(blocks) // n_lanes
        own, own_kept = blocks[start:stop], kept[start:stop]
        scratch = _scratch(second.shape[2], table.shape[2])
        weights = (first, second, last)
        _forward_blocks(
            weights, reference, width, allowed, bits, states, own, table, own_kept, scratch
        )


@njit(cache=True, parallel=True)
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
) -> None:
    """Add to the weight gradients, of which each lane has its own copy on the first axis."""
    n_lanes = len(d_first)
    for lane in prange(n_lanes):
        start, stop = lane * len(blocks) // n_lanes, (lane + 1) * len(blocks) // n_lanes
        own, own_kept = blocks[start:stop], kept[start:stop]
        _backward_blocks(
            (first, second, last),
            (second_t, last_t),
            reference,
            width,
            bits,
            own,
            table,
            upstream,
            (d_first[lane], d_second[lane], d_last[lane]),
            own_kept,
            _scratch(second.shape[2], table.shape[2]),
        )
