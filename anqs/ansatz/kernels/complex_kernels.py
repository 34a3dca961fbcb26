"""The complex NADE's passes on a CPU. `ComplexNADE.logits` is the slow twin.

The weights hold real and imaginary parts side by side; here the parts lie in separate planes.
The second layer takes three real products in place of four (Gauss): with k = (x + y) a,
(x + iy)(a + ib) = k - y (a + b) + i (k + x (b - a)).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.kernels.blocks import (
    BLOCK,
    F0,
    F1,
    F2,
    add_outer,
    add_product,
    add_rows,
    clear,
    logit_gradient,
    normalise,
)
from anqs.ansatz.kernels.simd import TILE_COLUMNS, TILE_ROWS, add_tile, exp32, flattened
from anqs.core.bits import is_set, shared_qubits
from anqs.core.compiled import (
    allocating,
    helper,
    inlined,
    released_as_kernel,
    summing_helper,
    threaded,
)

# The paper prints -0.01, which would fold the negative axis over; this is the usual sign.
LEAKY_SLOPE = np.float32(0.01)
# So many neighbouring nodes sum their common prefix once in the first layer.
GROUP = 16

_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))
_PI_HIGH, _PI_LOW = np.float32(3.140625), np.float32(math.pi - 3.140625)


class Planes(NamedTuple):
    """One level's weights, or their gradient.

    Attributes:
        first: [parts, qubits, hidden].
        second: [3, hidden, hidden]; a, -(a + b) and b - a.
        biases: [layers, parts, hidden], of those two layers.
        last: [outcomes and parts, hidden + 1].
    """

    first: np.ndarray
    second: np.ndarray
    biases: np.ndarray
    last: np.ndarray


class Block(NamedTuple):
    """Work space for a block of nodes.

    Attributes:
        inner, outer: [3, nodes, hidden]; the real part, the imaginary part and their sum, in the
            first and the second hidden layer.
    """

    spins: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    logits: np.ndarray
    work: np.ndarray


@inlined
def _horner(c: Any, x: Any) -> Any:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@inlined
def _flat(planes: np.ndarray) -> Any:
    return flattened(planes[0]), flattened(planes[1]), flattened(planes[2])


@helper
def _split(weights: Any, level: int, length: int, planes: Planes) -> None:
    first, second, last = weights[0][level], weights[1][level], weights[2][level]
    n_hidden = len(second) - 1
    for part in range(2):
        for qubit in range(length):
            for unit in range(n_hidden):
                planes.first[part, qubit, unit] = first[qubit, 2 * unit + part]
        for unit in range(n_hidden):
            planes.biases[0, part, unit] = first[-1, 2 * unit + part]
            planes.biases[1, part, unit] = second[-1, 2 * unit + part]
    (real, minus_sum, difference), pairs = _flat(planes.second), flattened(second)
    for at in range(len(real)):
        a, b = pairs[2 * at], pairs[2 * at + 1]
        real[at], minus_sum[at], difference[at] = a, -a - b, b - a
    _transpose(last, planes.last)


@helper
def _join(planes: Planes, level: int, length: int, gradients: Any) -> None:
    """The transpose of `_split`. It leaves the planes at zero."""
    first, second, last = gradients[0][level], gradients[1][level], gradients[2][level]
    n_hidden = len(second) - 1
    for part in range(2):
        for qubit in range(length):
            for unit in range(n_hidden):
                first[qubit, 2 * unit + part] = planes.first[part, qubit, unit]
        for unit in range(n_hidden):
            first[-1, 2 * unit + part] = planes.biases[0, part, unit]
            second[-1, 2 * unit + part] = planes.biases[1, part, unit]
        clear(planes.first[part], length)
    for layer in range(2):
        clear(planes.biases[layer], 2)
    (real, minus_sum, difference), pairs = _flat(planes.second), flattened(second)
    for at in range(len(real)):
        pairs[2 * at] = real[at] - minus_sum[at] - difference[at]
        pairs[2 * at + 1] = difference[at] - minus_sum[at]
    for plane in range(3):
        clear(planes.second[plane], n_hidden)
    _transpose(planes.last, last)
    clear(planes.last, len(planes.last))


@helper
def _transpose(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(source)):
        for column in range(len(out)):
            out[column, row] = source[row, column]


@helper
def _write_spins(bits: np.ndarray, start: int, stop: int, spins: np.ndarray) -> None:
    for row in range(len(bits)):
        for qubit in range(np.uint64(start), np.uint64(stop)):
            spins[row, qubit] = np.float32(1 - 2 * is_set(bits, row, np.int64(qubit)))


@helper
def _first_layer(planes: Planes, length: int, bits: np.ndarray, block: Block) -> None:
    spins, n_hidden = block.spins, block.inner.shape[2]
    stride = spins.shape[1]
    for start in range(0, len(bits), GROUP):
        stop, shared = min(start + GROUP, len(bits)), length
        for row in range(start + 1, stop):
            shared = min(shared, shared_qubits(bits, start, row))
        _write_spins(bits[start:stop], shared, length, spins[start:stop])
        for part in range(2):
            weight, out = planes.first[part], block.inner[part, start : start + GROUP]
            common = block.inner[2, 0]
            for unit in range(n_hidden):
                common[unit] = planes.biases[0, part, unit]
            for qubit in range(shared):
                spin = np.float32(1 - 2 * is_set(bits, start, qubit))
                for unit in range(n_hidden):
                    common[unit] += spin * weight[qubit, unit]
            for row in range(len(out)):
                for unit in range(n_hidden):
                    out[row, unit] = common[unit]
            for column in range(0, n_hidden, TILE_COLUMNS):
                for row in range(0, stop - start, TILE_ROWS):
                    add_tile(
                        out, row * n_hidden + column, spins, (start + row) * stride + shared,
                        stride, 1, weight, shared * n_hidden + column, n_hidden, length - shared,
                    )  # fmt: skip


@helper
def _tanh(planes: np.ndarray, work: np.ndarray, n: int) -> None:
    """(sinh x cosh x + i sin y cos y) / (sinh^2 x + cos^2 y), in place.

    The textbook denominator, cosh 2x + cos 2y, cancels near the poles and fails in float32.
    Three short loops overlap better in the processor than one long one.
    """
    (real, imag, total), (exponentials, sines, cosines) = _flat(planes), _flat(work)
    size = n * planes.shape[2]
    for at in range(size):
        exponentials[at] = exp32(F2 * real[at])
    for at in range(size):
        turns = np.rint(imag[at] * np.float32(1 / math.pi))
        y = imag[at] - turns * _PI_HIGH - turns * _PI_LOW
        sines[at], cosines[at] = y * _horner(_SINE, y * y), _horner(_COSINE, y * y)
    for at in range(size):
        e, sine, cosine = exponentials[at], sines[at], cosines[at]
        scaled = F2 * F2 * e * cosine
        inverse = F1 / ((e - F1) * (e - F1) + scaled * cosine + np.float32(1e-20))
        x, y = (e - F1) * (e + F1) * inverse, scaled * sine * inverse
        real[at], imag[at], total[at] = x, y, x + y


@helper
def _multiply(inputs: np.ndarray, weight: np.ndarray, out: np.ndarray, n: int) -> None:
    """The complex product, in the first two planes of `out`."""
    n_hidden, (real, imag, _) = weight.shape[1], _flat(out)
    clear(out[0], n)
    add_product(out[0], inputs[2], weight[0], n, n_hidden)
    for at in range(min(n + TILE_ROWS, BLOCK) * n_hidden):
        imag[at] = real[at]
    add_product(out[0], inputs[1], weight[1], n, n_hidden)
    add_product(out[1], inputs[0], weight[2], n, n_hidden)


@helper
def _activate(planes: Planes, length: int, bits: np.ndarray, block: Block) -> None:
    n, outer = len(bits), block.outer
    _first_layer(planes, length, bits, block)
    _tanh(block.inner, outer, n)
    _multiply(block.inner, planes.second, outer, n)
    for part in range(2):
        values, bias = outer[part], planes.biases[1, part]
        for row in range(n):
            for unit in range(len(bias)):
                x = values[row, unit] + bias[unit]
                values[row, unit] = x if x > LEAKY_SLOPE * x else LEAKY_SLOPE * x


@summing_helper
def _last_layer(last: np.ndarray, hidden: np.ndarray, logits: np.ndarray, n: int) -> None:
    n_outcomes = len(last) // 2
    for outcome in range(0, n_outcomes, 2):
        a, b = last[2 * outcome], last[2 * outcome + 1]
        c, d = last[2 * outcome + 2], last[2 * outcome + 3]
        for row in range(n):
            x, y, u, v = a[-1], b[-1], c[-1], d[-1]
            for unit in range(hidden.shape[2]):
                real, imag = hidden[0, row, unit], hidden[1, row, unit]
                x += real * a[unit] - imag * b[unit]
                y += real * b[unit] + imag * a[unit]
                u += real * c[unit] - imag * d[unit]
                v += real * d[unit] + imag * c[unit]
            logits[row, outcome], logits[row, n_outcomes + outcome] = x, y
            logits[row, outcome + 1], logits[row, n_outcomes + outcome + 1] = u, v


@helper
def _last_layer_backward(
    last: np.ndarray, d_last: np.ndarray, block: Block, out: np.ndarray, n: int
) -> None:
    n_outcomes, hidden, deltas = len(last) // 2, block.outer, block.logits
    clear(out[0], n)
    clear(out[1], n)
    for outcome in range(n_outcomes):
        a, b = last[2 * outcome], last[2 * outcome + 1]
        d_a, d_b = d_last[2 * outcome], d_last[2 * outcome + 1]
        for row in range(n):
            x, y = deltas[row, outcome], deltas[row, n_outcomes + outcome]
            d_a[-1] += x
            d_b[-1] += y
            for unit in range(hidden.shape[2]):
                real, imag = hidden[0, row, unit], hidden[1, row, unit]
                d_a[unit] += x * real + y * imag
                d_b[unit] += y * real - x * imag
            for unit in range(hidden.shape[2]):
                out[0, row, unit] += x * a[unit] + y * b[unit]
                out[1, row, unit] += y * a[unit] - x * b[unit]


@helper
def _leaky_backward(values: np.ndarray, deltas: np.ndarray, n: int) -> None:
    (real, imag, _), (d_real, d_imag, d_total) = _flat(values), _flat(deltas)
    for at in range(n * values.shape[2]):
        x = d_real[at] * (F1 if real[at] > F0 else LEAKY_SLOPE)
        y = d_imag[at] * (F1 if imag[at] > F0 else LEAKY_SLOPE)
        d_real[at], d_imag[at], d_total[at] = x, y, x + y


@helper
def _tanh_backward(values: np.ndarray, deltas: np.ndarray, n: int) -> None:
    (real, imag, _), (d_real, d_imag, _) = _flat(values), _flat(deltas)
    for at in range(n * values.shape[2]):
        x, y = real[at], imag[at]
        a, b = F1 - x * x + y * y, F2 * x * y
        d_real[at], d_imag[at] = d_real[at] * a - d_imag[at] * b, d_real[at] * b + d_imag[at] * a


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
    planes, block = scratch
    for at in range(len(blocks)):
        level, start, stop = blocks[at, 0], blocks[at, 1], blocks[at, 2]
        if at == 0 or level != blocks[at - 1, 0]:
            _split(weights, level, level * width, planes)
        _activate(planes, level * width, bits[start:stop], block)
        _last_layer(planes.last, block.outer, block.logits, stop - start)
        rows = slice(start, stop)
        normalise(block.logits, allowed, states[rows], table[rows], block.work, (F1, F1))


@helper
def _backward_blocks(
    weights: Any,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    gradients: Any,
    scratch: Any,
    d_scratch: Any,
    adjoint: np.ndarray,
) -> None:
    (planes, block), (d_planes, deltas), n_hidden = scratch, d_scratch, adjoint.shape[1]
    for at in range(len(blocks)):
        level, start, stop = blocks[at, 0], blocks[at, 1], blocks[at, 2]
        n, length = stop - start, level * width
        if at == 0 or level != blocks[at - 1, 0]:
            _split(weights, level, length, planes)
            for plane in range(3):
                # Conjugation swaps -(a + b) and b - a.
                _transpose(planes.second[-plane], adjoint[plane])
        _activate(planes, length, bits[start:stop], block)
        logit_gradient(block.logits, table[start:stop], upstream[start:stop], block.work, (F1, F1))
        _last_layer_backward(planes.last, d_planes.last, block, deltas.outer, n)
        _leaky_backward(block.outer, deltas.outer, n)
        for plane in range(3):
            inputs, delta = block.inner[2 - plane], deltas.outer[plane - 1]
            add_outer(d_planes.second[plane], inputs, delta, n, n_hidden)
        _multiply(deltas.outer, adjoint, deltas.inner, n)
        _tanh_backward(block.inner, deltas.inner, n)
        _write_spins(bits[start:stop], 0, length, block.spins)
        for part in range(2):
            add_outer(d_planes.first[part], block.spins, deltas.inner[part], n, length)
            add_rows(d_planes.biases[0, part], deltas.inner[part], n)
            add_rows(d_planes.biases[1, part], deltas.outer[part], n)
        if at == len(blocks) - 1 or level != blocks[at + 1, 0]:
            _join(d_planes, level, length, gradients)


@allocating
def _scratch(n_qubits: int, n_hidden: int, n_outcomes: int) -> Any:
    planes = Planes(
        np.zeros((2, n_qubits + TILE_ROWS, n_hidden), np.float32),
        np.zeros((3, n_hidden, n_hidden), np.float32),
        np.zeros((2, 2, n_hidden), np.float32),
        np.zeros((2 * n_outcomes, n_hidden + 1), np.float32),
    )
    return planes, Block(
        np.zeros((BLOCK, n_qubits + TILE_ROWS), np.float32),
        np.zeros((3, BLOCK, n_hidden), np.float32),
        np.zeros((3, BLOCK, n_hidden), np.float32),
        np.zeros((BLOCK, 2 * n_outcomes), np.float32),
        np.zeros((BLOCK, n_outcomes), np.float32),
    )


@threaded
@allocating
def _forward(
    task: int,
    n_tasks: int,
    weights: Any,
    width: int,
    allowed: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
) -> None:
    scratch = _scratch(weights[0].shape[1], weights[1].shape[1] - 1, table.shape[2])
    _forward_blocks(weights, width, allowed, bits, states, blocks[task::n_tasks], table, scratch)


@threaded
@allocating
def _backward(
    task: int,
    weights: Any,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    gradients: Any,
) -> None:
    n_qubits, n_hidden = weights[0].shape[1], weights[1].shape[1] - 1
    d_first, d_second, d_last = gradients
    _backward_blocks(
        weights,
        width,
        bits,
        blocks[task :: len(d_first)],
        table,
        upstream,
        (d_first[task], d_second[task], d_last[task]),
        _scratch(n_qubits, n_hidden, table.shape[2]),
        _scratch(n_qubits, n_hidden, table.shape[2]),
        np.empty((3, n_hidden, n_hidden), np.float32),
    )


@released_as_kernel()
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
    n_tasks: int,
) -> None:
    """Fill the table [nodes, 2, outcomes] of conditionals."""
    _forward(n_tasks, n_tasks, (first, second, last), width, allowed, bits, states, blocks, table)


@released_as_kernel()
def backward(
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
    width: int,
    bits: np.ndarray,
    blocks: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    d_first: np.ndarray,
    d_second: np.ndarray,
    d_last: np.ndarray,
) -> None:
    """Write the weight gradients, of which each task has its own zeroed copy on the first axis."""
    weights, gradients = (first, second, last), (d_first, d_second, d_last)
    _backward(len(d_first), weights, width, bits, blocks, table, upstream, gradients)
