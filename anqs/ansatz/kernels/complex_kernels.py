"""The complex NADE's passes on a CPU. `ComplexNADE.logits` is the slow twin.

Weights and pre-activations hold real and imaginary parts side by side. An activation instead takes
two rows, real then imaginary, so that one real matrix product does a complex one.
"""

import math
from typing import Any

import numpy as np
from numba import njit, prange

from anqs.ansatz.kernels.blocks import (
    BLOCK,
    F0,
    F1,
    F2,
    add_outer,
    add_product,
    add_rows,
    clear,
    fill_rows,
    logit_gradient,
    normalise,
)
from anqs.ansatz.kernels.simd import TILE_ROWS, exp32
from anqs.core.bits import is_set
from anqs.core.compiled import helper, summing_helper

# The paper prints -0.01, which would fold the negative axis over; this is the usual sign.
LEAKY_SLOPE = np.float32(0.01)

_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))
_PI_HIGH, _PI_LOW = np.float32(3.140625), np.float32(math.pi - 3.140625)


@njit(inline="always")
def _horner(c: Any, x: Any) -> Any:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@helper
def _tanh(z: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """(sinh x cosh x + i sin y cos y) / (sinh^2 x + cos^2 y).

    The textbook denominator, cosh 2x + cos 2y, cancels near the poles and fails in float32.
    """
    for unit in range(len(real)):
        turns = np.rint(z[2 * unit + 1] * np.float32(1 / math.pi))
        y = z[2 * unit + 1] - turns * _PI_HIGH - turns * _PI_LOW
        sine, cosine = y * _horner(_SINE, y * y), _horner(_COSINE, y * y)
        e = exp32(F2 * z[2 * unit])
        scaled = F2 * F2 * e * cosine
        inverse = F1 / ((e - F1) * (e - F1) + scaled * cosine + np.float32(1e-20))
        real[unit], imag[unit] = (e - F1) * (e + F1) * inverse, scaled * sine * inverse


@helper
def _leaky(
    of_real: np.ndarray, of_imag: np.ndarray, bias: np.ndarray, real: np.ndarray, imag: np.ndarray
) -> None:
    """Join the products with the real and the imaginary inputs, and activate."""
    for unit in range(len(real)):
        x = of_real[2 * unit] - of_imag[2 * unit + 1] + bias[2 * unit]
        y = of_real[2 * unit + 1] + of_imag[2 * unit] + bias[2 * unit + 1]
        real[unit], imag[unit] = max(x, LEAKY_SLOPE * x), max(y, LEAKY_SLOPE * y)


@helper
def _activate(
    first: np.ndarray, second: np.ndarray, length: int, bits: np.ndarray, scratch: Any
) -> None:
    """Leave the inputs in `spins`, and the two activations in hidden[0:2]."""
    spins, wide, hidden, n = scratch[0], scratch[1], scratch[2], len(bits)
    for row in range(n):
        for qubit in range(length):
            spins[row, qubit] = -F1 if is_set(bits, row, qubit) else F1
    fill_rows(wide, first[-1], n)
    add_product(wide, spins, first, n, length)
    for row in range(n):
        _tanh(wide[row], hidden[0, 2 * row], hidden[0, 2 * row + 1])
    clear(wide, 2 * n)
    add_product(wide, hidden[0], second, 2 * n, hidden.shape[2])
    for row in range(0, 2 * n, 2):
        _leaky(wide[row], wide[row + 1], second[-1], hidden[1, row], hidden[1, row + 1])


@summing_helper
def _last_layer(last: np.ndarray, hidden: np.ndarray, logits: np.ndarray, n: int) -> None:
    """`last` is transposed: [outcomes and parts, hidden + 1]."""
    n_outcomes = len(last) // 2
    for row in range(n):
        real, imag = hidden[2 * row], hidden[2 * row + 1]
        for outcome in range(n_outcomes):
            a, b = last[2 * outcome], last[2 * outcome + 1]
            x, y = a[-1], b[-1]
            for unit in range(len(real)):
                x += real[unit] * a[unit] - imag[unit] * b[unit]
                y += real[unit] * b[unit] + imag[unit] * a[unit]
            logits[row, outcome], logits[row, n_outcomes + outcome] = x, y


@helper
def _last_layer_backward(
    last: np.ndarray,
    d_last: np.ndarray,
    hidden: np.ndarray,
    deltas: np.ndarray,
    out: np.ndarray,
    n: int,
) -> None:
    n_outcomes, n_hidden = len(last) // 2, hidden.shape[1]
    clear(out, 2 * n)
    for row in range(n):
        for outcome in range(n_outcomes):
            x, y = deltas[row, outcome], deltas[row, n_outcomes + outcome]
            for part, (p, q) in enumerate(((x, y), (y, -x))):
                gradient, result = d_last[2 * outcome + part], out[2 * row + part]
                gradient[n_hidden] += p
                for unit in range(n_hidden):
                    gradient[unit] += p * hidden[2 * row, unit] + q * hidden[2 * row + 1, unit]
                for unit in range(n_hidden):
                    result[unit] = (
                        result[unit] + p * last[2 * outcome, unit] + q * last[2 * outcome + 1, unit]
                    )


@helper
def _leaky_backward(value: np.ndarray, gradient: np.ndarray, wide: np.ndarray, row: int) -> None:
    """Write the delta to one row of `wide`, and -i times it to the next."""
    for unit in range(value.shape[1]):
        x = gradient[row, unit] * (F1 if value[row, unit] > F0 else LEAKY_SLOPE)
        y = gradient[row + 1, unit] * (F1 if value[row + 1, unit] > F0 else LEAKY_SLOPE)
        wide[row, 2 * unit], wide[row, 2 * unit + 1] = x, y
        wide[row + 1, 2 * unit], wide[row + 1, 2 * unit + 1] = y, -x


@helper
def _tanh_backward(value: np.ndarray, gradient: np.ndarray, out: np.ndarray, row: int) -> None:
    for unit in range(value.shape[1]):
        x, y = value[row, unit], value[row + 1, unit]
        a, b = F1 - x * x + y * y, F2 * x * y
        out[2 * unit] = gradient[row, unit] * a - gradient[row + 1, unit] * b
        out[2 * unit + 1] = gradient[row, unit] * b + gradient[row + 1, unit] * a


@helper
def _transpose(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(source)):
        for column in range(len(out)):
            out[column, row] = source[row, column]


@helper
def _forward_blocks(
    weights: Any,
    width: int,
    allowed: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    scratch: Any,
) -> None:
    (first, second, last), (_, _, hidden, narrow, logits, work) = weights, scratch
    for block in range(len(blocks)):
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        _activate(first[level], second[level], level * width, bits[start:stop], scratch)
        _transpose(last[level], narrow[0])
        _last_layer(narrow[0], hidden[1], logits, stop - start)
        normalise(logits, allowed, states[start:stop], table[start:stop], work, (F1, F1))


@helper
def _backward_blocks(
    weights: Any,
    second_t: np.ndarray,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    gradients: Any,
    scratch: Any,
) -> None:
    (first, second, last), (spins, wide, hidden, narrow, logits, work) = weights, scratch
    (d_first, d_second, d_last), n_hidden = gradients, hidden.shape[2]
    for block in range(len(blocks)):
        level, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        n, length = stop - start, level * width
        _activate(first[level], second[level], length, bits[start:stop], scratch)
        logit_gradient(logits, table[start:stop], upstream[start:stop], work, (F1, F1))
        _transpose(last[level], narrow[0])
        _transpose(d_last[level], narrow[1])
        _last_layer_backward(narrow[0], narrow[1], hidden[1], logits, hidden[2], n)
        _transpose(narrow[1], d_last[level])
        for row in range(0, 2 * n, 2):
            _leaky_backward(hidden[1], hidden[2], wide, row)
        add_outer(d_second[level], hidden[0], wide, 2 * n, n_hidden)
        add_rows(d_second[level, -1], wide, 2 * n, 2)
        clear(hidden[2], 2 * n)
        add_product(hidden[2], wide, second_t[level], 2 * n, 2 * n_hidden)
        for row in range(n):
            _tanh_backward(hidden[0], hidden[2], wide[row], 2 * row)
        tiled = length - length % TILE_ROWS
        add_outer(d_first[level], spins, wide, n, tiled)
        for qubit in range(tiled, length):
            for row in range(n):
                for column in range(2 * n_hidden):
                    d_first[level, qubit, column] += spins[row, qubit] * wide[row, column]
        add_rows(d_first[level, -1], wide, n, 1)


@njit(cache=True)
def _scratch(n_qubits: int, n_hidden: int, n_outcomes: int) -> Any:
    return (
        np.zeros((BLOCK, n_qubits), np.float32),
        np.zeros((2 * BLOCK, 2 * n_hidden), np.float32),
        np.zeros((3, 2 * BLOCK, n_hidden), np.float32),
        np.zeros((2, 2 * n_outcomes, n_hidden + 1), np.float32),
        np.zeros((BLOCK, 2 * n_outcomes), np.float32),
        np.zeros((BLOCK, n_outcomes), np.float32),
    )


@njit(cache=True, parallel=True)
def forward(
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
    width: int,
    allowed: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    n_lanes: int,
) -> None:
    """Fill the table [nodes, 2, outcomes] of conditionals."""
    for lane in prange(n_lanes):
        scratch = _scratch(first.shape[1], second.shape[1] - 1, table.shape[2])
        _forward_blocks(
            (first, second, last),
            width,
            allowed,
            bits,
            states,
            blocks[lane::n_lanes],
            table,
            scratch,
        )


@njit(cache=True, parallel=True)
def backward(
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
    second_t: np.ndarray,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    d_first: np.ndarray,
    d_second: np.ndarray,
    d_last: np.ndarray,
) -> None:
    """Add to the weight gradients, of which each lane has its own copy on the first axis."""
    for lane in prange(len(d_first)):
        _backward_blocks(
            (first, second, last),
            second_t,
            width,
            bits,
            blocks[lane :: len(d_first)],
            table,
            upstream,
            (d_first[lane], d_second[lane], d_last[lane]),
            _scratch(first.shape[1], second.shape[1] - 1, table.shape[2]),
        )
