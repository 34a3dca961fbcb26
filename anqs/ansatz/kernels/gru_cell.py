"""The GRU's cell on a block of prefixes that stays in cache. `GRU.step` is its slow twin."""

from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.kernels.vectors import (
    WIDTH,
    clear,
    copy,
    exp,
    greatest,
    load,
    product,
    sigmoid,
    store,
    total,
)
from anqs.core.compiled import allocating, helper, inlined

BLOCK = 48
N_OUTCOMES = WIDTH


class Cell(NamedTuple):
    """The weights and tables of a `GRU`, as the kernels read them.

    Attributes:
        by_state: [mask state, 3 hidden]; what its features add to the gates.
        offsets: [mask state, outcome]; added to the log-probabilities, and very low if masked.
        child, branches: as in `Masks`.
        sources, seen, reach: as in `Layout`.
    """

    recurrent: np.ndarray
    embedding: np.ndarray
    by_state: np.ndarray
    mixing: np.ndarray
    head: np.ndarray
    offsets: np.ndarray
    child: np.ndarray
    branches: np.ndarray
    sources: np.ndarray
    seen: np.ndarray
    reach: int


class Work(NamedTuple):
    """One thread's block. The caller fills `inherited`, `codes` and `states`.

    Attributes:
        inherited: the hidden states of the sources, side by side.
        codes: rows of the embedding.
        gates: reset, update, and the recurrent part of the candidate.
        table: log-moduli, then phases if there are any.
    """

    inherited: np.ndarray
    codes: np.ndarray
    states: np.ndarray
    gates: np.ndarray
    candidate: np.ndarray
    hidden: np.ndarray
    mixed: np.ndarray
    output: np.ndarray
    table: np.ndarray


@allocating
def make_work(cell: Any) -> Any:
    size = cell.mixing.shape[1]
    square = np.empty((4, BLOCK, size), np.float32)
    return Work(
        np.empty((BLOCK, len(cell.recurrent)), np.float32),
        np.empty((BLOCK, cell.seen.shape[1]), np.int64),
        np.empty(BLOCK, np.int64),
        np.empty((BLOCK, 3 * size), np.float32),
        square[0],
        square[1],
        square[2],
        square[3],
        np.empty((BLOCK, cell.head.shape[1]), np.float32),
    )


@inlined
def outcome_at(bits: np.ndarray, row: int, level: int) -> Any:
    shift = np.uint64(60 - 4 * (level & 15))
    return np.int64(bits[row, np.uint64(level >> 4)] >> shift) & 15


@inlined
def read_codes(
    codes: np.ndarray, slot: int, seen: np.ndarray, bits: np.ndarray, row: int, level: int
) -> None:
    """-1 stands for a neighbour that is not there."""
    for k in range(seen.shape[1]):
        other = seen[level, k]
        codes[slot, k] = N_OUTCOMES * k + outcome_at(bits, row, other) if other >= 0 else -1


@inlined
def inherit(out: np.ndarray, to: int, source: np.ndarray, at: int, size: int, there: bool) -> None:
    if there:
        copy(out, to, source, at, size)
    else:
        clear(out, to, size)


@helper
def run_cell(cell: Any, work: Any, n: int) -> None:
    inherited, codes, states, gates, candidate, hidden, mixed, output, table = work
    by_state, embedding, offsets = cell.by_state, cell.embedding, cell.offsets
    branches = cell.branches
    size, depth, columns = hidden.shape[1], inherited.shape[1], table.shape[1]
    product(gates, inherited, cell.recurrent, n, depth, depth, False)
    for row in range(n):
        for column in range(0, size, WIDTH):
            at = 3 * size * states[row] + column
            reset, update = load(by_state, at), load(by_state, at + size)
            new = load(by_state, at + 2 * size)
            for k in range(codes.shape[1]):
                if codes[row, k] >= 0:
                    at = 3 * size * codes[row, k] + column
                    reset, update = reset + load(embedding, at), update + load(embedding, at + size)
                    new = new + load(embedding, at + 2 * size)
            at = 3 * size * row + column
            store(gates, at, reset + load(gates, at))
            store(gates, at + size, update + load(gates, at + size))
            store(candidate, size * row + column, new)
    # Short loops of independent steps, which the processor can overlap.
    for row in range(n):
        for at in range(3 * size * row, 3 * size * row + 2 * size, WIDTH):
            store(gates, at, sigmoid(load(gates, at)))
    for row in range(n):
        for column in range(0, size, WIDTH):
            at, own = 3 * size * row + column, size * row + column
            new = load(candidate, own) + load(gates, at) * load(gates, at + 2 * size)
            new = 1 - 2 / (1 + exp(new + new))
            store(candidate, own, new)
            before = load(inherited, depth * row + column)
            store(hidden, own, new + load(gates, at + size) * (before - new))
    product(mixed, hidden, cell.mixing, n, size, size, True)
    for at in range(0, n * size, WIDTH):
        store(output, at, load(hidden, at) + load(mixed, at) / (1 + exp(0 - load(mixed, at))))
    product(table, output, cell.head, n, size, size, True)
    for row in range(n):
        logits = load(table, columns * row) + load(offsets, N_OUTCOMES * states[row])
        store(table, columns * row, logits - greatest(logits))
        if not branches[states[row]]:  # With no choice the conditional is 1, phase and all.
            clear(table, columns * row + N_OUTCOMES, columns - N_OUTCOMES)
    for row in range(n):
        logits = load(table, columns * row)
        store(table, columns * row, (logits - np.log(total(exp(logits)))) * 0.5)
