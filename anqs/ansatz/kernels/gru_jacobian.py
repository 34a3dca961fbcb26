"""Per-sample gradients of the GRU: backpropagation through the levels, a few samples at a time."""

from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.kernels.gru_cell import (
    N_OUTCOMES,
    inherit,
    make_work,
    outcome_at,
    read_codes,
    run_cell,
)
from anqs.ansatz.kernels.vectors import (
    WIDTH,
    clear,
    copy,
    exp,
    load,
    product,
    sigmoid,
    store,
    transposed_product,
)
from anqs.core.compiled import allocating, helper, threaded

GROUP = 6


class Tape(NamedTuple):
    """What the forward pass leaves, [sample, level, columns]; see `Work`.

    Attributes:
        inputs: the outcomes seen, one-hot, and then the state's features.
        hidden, output: with WIDTH more columns of ones, for the biases.
        branches: 1 where the masks leave a choice.
    """

    inherited: np.ndarray
    inputs: np.ndarray
    gates: np.ndarray
    candidate: np.ndarray
    hidden: np.ndarray
    mixed: np.ndarray
    output: np.ndarray
    table: np.ndarray
    branches: np.ndarray


class Deltas(NamedTuple):
    """Derivatives by each layer's result, [sample, level, columns], and one level's scratch."""

    table: np.ndarray
    mixed: np.ndarray
    hidden: np.ndarray
    recurrent: np.ndarray
    inputs: np.ndarray
    inherited: np.ndarray
    output: np.ndarray


@helper
def _keep(tape: np.ndarray, level: int, block: np.ndarray, n: int) -> None:
    for slot in range(n):
        to = (slot * tape.shape[1] + level) * tape.shape[2]
        copy(tape, to, block, slot * block.shape[1], block.shape[1])


@helper
def _record(cell: Any, features: np.ndarray, work: Any, tape: Any, bits: np.ndarray) -> None:
    n, (n_levels, n_sources), size = len(bits), cell.sources.shape, cell.mixing.shape[1]
    inputs, n_codes = tape.inputs, len(cell.embedding)
    for slot in range(n):
        work.states[slot] = 0
    for level in range(n_levels):
        for slot in range(n):
            for k in range(n_sources):
                source, to = cell.sources[level, k], (slot * n_sources + k) * size
                at = (slot * n_levels + source) * (size + WIDTH)
                inherit(work.inherited, to, tape.hidden, at, size, source >= 0)
            read_codes(work.codes, slot, cell.seen, bits, slot, level)
            clear(inputs, (slot * n_levels + level) * inputs.shape[2], n_codes)
            for code in work.codes[slot]:
                if code >= 0:
                    inputs[slot, level, code] = 1
            for k in range(features.shape[1]):
                inputs[slot, level, n_codes + k] = features[work.states[slot], k]
        run_cell(cell, work, n)
        _keep(tape.inherited, level, work.inherited, n)
        _keep(tape.gates, level, work.gates, n)
        _keep(tape.candidate, level, work.candidate, n)
        _keep(tape.hidden, level, work.hidden, n)
        _keep(tape.mixed, level, work.mixed, n)
        _keep(tape.output, level, work.output, n)
        _keep(tape.table, level, work.table, n)
        for slot in range(n):
            tape.branches[slot, level, 0] = cell.branches[work.states[slot]]
            state = cell.child[work.states[slot], outcome_at(bits, slot, level)]
            work.states[slot] = max(state, 0)


@helper
def _through_head(turned: Any, tape: Any, deltas: Any, bits: np.ndarray, part: int) -> None:
    """The head does not recur, so it takes all the levels at once."""
    (n_levels, columns), size = tape.table.shape[1:], tape.mixed.shape[2]
    n_rows = len(bits) * n_levels
    clear(deltas.table, 0, n_rows * columns)
    for slot in range(len(bits)):
        for level in range(n_levels):
            at, outcome = (slot * n_levels + level) * columns, outcome_at(bits, slot, level)
            if not tape.branches[slot, level, 0]:
                continue
            if part == 0:
                store(deltas.table, at, exp(2 * load(tape.table, at)) * -0.5)
            deltas.table[slot, level, part * N_OUTCOMES + outcome] += 1 if part else 0.5
    product(deltas.output, deltas.table, turned[2], n_rows, columns, columns, False)
    for at in range(0, n_rows * size, WIDTH):
        mixed = load(tape.mixed, at)
        opened = sigmoid(mixed)
        store(deltas.mixed, at, load(deltas.output, at) * opened * (1 + mixed * (1 - opened)))
    product(deltas.hidden, deltas.mixed, turned[1], n_rows, size, size, False)
    for at in range(0, n_rows * size, WIDTH):
        store(deltas.hidden, at, load(deltas.hidden, at) + load(deltas.output, at))


@helper
def _through_gates(sources: np.ndarray, turned: Any, tape: Any, deltas: Any, n: int) -> None:
    (n_levels, n_sources), size = sources.shape, tape.mixed.shape[2]
    gates, by_hidden, depth = tape.gates, deltas.hidden, n_sources * size
    for level in range(n_levels - 1, -1, -1):
        for slot in range(n):
            row = slot * n_levels + level
            for column in range(0, size, WIDTH):
                at, own = 3 * size * row + column, size * row + column
                reset, update = load(gates, at), load(gates, at + size)
                new, upstream = load(tape.candidate, own), load(by_hidden, own)
                before = load(tape.inherited, depth * row + column)
                by_new = upstream * (1 - update) * (1 - new * new)
                by_reset = by_new * load(gates, at + 2 * size) * reset * (1 - reset)
                by_update = upstream * (before - new) * update * (1 - update)
                for layer in (deltas.recurrent, deltas.inputs):
                    store(layer, at, by_reset)
                    store(layer, at + size, by_update)
                store(deltas.recurrent, at + 2 * size, by_new * reset)
                store(deltas.inputs, at + 2 * size, by_new)
                if sources[level, 0] >= 0:
                    to = (slot * n_levels + sources[level, 0]) * size + column
                    store(by_hidden, to, load(by_hidden, to) + upstream * update)
        apart = n_levels * 3 * size
        product(deltas.inherited, deltas.recurrent[0, level:], turned[0], n, 3 * size, apart, False)
        for k in range(n_sources):
            for slot in range(n if sources[level, k] >= 0 else 0):
                for column in range(0, size, WIDTH):
                    to = (slot * n_levels + sources[level, k]) * size + column
                    passed = load(deltas.inherited, slot * depth + k * size + column)
                    store(by_hidden, to, load(by_hidden, to) + passed)


@helper
def _outer(
    out: np.ndarray, inputs: np.ndarray, deltas: np.ndarray, factors: Any, scratch: np.ndarray
) -> int:
    """Write left (inputs^T deltas) right for one sample and one weight; return its size."""
    (left, right), n_levels = factors, len(inputs)
    height, width = len(left), len(right)
    first = scratch[0, : n_levels * left.shape[1]].reshape(n_levels, -1)
    second = scratch[1, : n_levels * width].reshape(n_levels, -1)
    product(first, inputs, left, n_levels, height, inputs.shape[1], False)
    product(second, deltas, right, n_levels, width, width, False)
    transposed_product(out, first, second, height)
    return height * width


@threaded
@allocating
def _fill_jacobian(
    task: int,
    cell: Any,
    features: np.ndarray,
    turned: Any,
    lefts: Any,
    rights: Any,
    bits: np.ndarray,
    out: np.ndarray,
    n_tasks: int,
) -> None:
    size, depth, columns = cell.mixing.shape[1], len(cell.recurrent), cell.head.shape[1]
    n_inputs, work = len(cell.embedding) + features.shape[1], make_work(cell)
    ones = [
        np.ones((GROUP, len(cell.sources), width), np.float32)
        for width in (
            *(depth, n_inputs, 3 * size, size, size + WIDTH, size, size + WIDTH, columns, 1),
            *(columns, size, size, 3 * size, 3 * size, depth, size),
        )
    ]
    tape = Tape(ones[0], ones[1], ones[2], ones[3], ones[4], ones[5], ones[6], ones[7], ones[8])
    deltas = Deltas(ones[9], ones[10], ones[11], ones[12], ones[13], ones[14], ones[15])
    scratch = np.empty((2, len(cell.sources) * (3 * size + n_inputs + WIDTH)), np.float32)
    inputs = tape.inherited, tape.inputs, tape.hidden, tape.output
    results = deltas.recurrent, deltas.inputs, deltas.mixed, deltas.table
    for start in range(task * GROUP, len(bits), n_tasks * GROUP):
        group = bits[start : start + GROUP]
        _record(cell, features, work, tape, group)
        for part in range(len(out)):
            _through_head(turned, tape, deltas, group, part)
            _through_gates(cell.sources, turned, tape, deltas, len(group))
            for slot in range(len(group)):
                row = out[part, start + slot]
                for k in range(len(lefts)):
                    sides = lefts[k], rights[k]
                    row = row[_outer(row, inputs[k][slot], results[k][slot], sides, scratch) :]


def fill_jacobian(
    cell: Any,
    features: np.ndarray,
    turned: Any,
    lefts: Any,
    rights: Any,
    bits: np.ndarray,
    out: np.ndarray,
    n_tasks: int,
) -> None:
    """`out` [parts, strings, weights] receives the gradients of the log-modulus and of any phase.

    Args:
        turned: `recurrent`, `mixing` and `head`, transposed and without their biases.
        lefts, rights: symmetric matrices that multiply each weight's gradient. The rows of the
            left ones are padded to a multiple of WIDTH.
    """
    _fill_jacobian(n_tasks, cell, features, turned, lefts, rights, bits, out, n_tasks)
