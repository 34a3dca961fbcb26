"""The GRU's forward passes: whole strings, and one level of a sampler's descent."""

from typing import Any

import numpy as np

from anqs.ansatz.kernels.gru_cell import (
    BLOCK,
    N_OUTCOMES,
    inherit,
    make_work,
    outcome_at,
    read_codes,
    run_cell,
)
from anqs.ansatz.kernels.vectors import copy
from anqs.core.bits import shared_qubits
from anqs.core.compiled import allocating, counting_kernel, helper, threaded

# So many consecutive strings share their prefixes: about those that H joins to one sample.
FAMILY = 384


@helper
def _sort(bits: np.ndarray, start: int, order: np.ndarray) -> None:
    """Shell sort of the rows from `start` on, into tree order."""
    for at in range(len(order)):
        order[at] = start + at
    for gap in (132, 57, 23, 10, 4, 1):
        for at in range(gap, len(order)):
            row, to = order[at], at
            while to >= gap:
                other, word = order[to - gap], 0
                while word + 1 < bits.shape[1] and bits[other, word] == bits[row, word]:
                    word += 1
                if bits[other, word] <= bits[row, word]:
                    break
                order[to], to = other, to - gap
            order[to] = row


@helper
def _family(
    cell: Any,
    work: Any,
    bits: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
    history: np.ndarray,
    nodes: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """A string takes its neighbour's hidden states up to the first level on which they differ."""
    n, size, kept = len(order), history.shape[2], len(history)
    shared, states, firsts = scratch[0], scratch[1], scratch[2]
    sources, seen, child = cell.sources, cell.seen, cell.child
    inherited, codes, table = work.inherited, work.codes, work.table
    n_steps = 0
    for at in range(n):
        shared[at] = shared_qubits(bits, order[at], order[at - 1]) >> 2 if at else -1
        states[at] = 0
    for level in range(len(sources)):
        own, n_nodes = level % kept, 0
        for at in range(n):
            firsts[n_nodes] = at
            n_nodes += shared[at] < level
            nodes[own, at] = n_nodes - 1
        firsts[n_nodes] = n
        n_steps += n_nodes
        for start in range(0, n_nodes, BLOCK):
            count = min(BLOCK, n_nodes - start)
            for k in range(sources.shape[1]):
                there, source = sources[level, k] >= 0, max(sources[level, k], 0) % kept
                for slot in range(count):
                    at = (source * FAMILY + nodes[source, firsts[start + slot]]) * size
                    inherit(
                        inherited, (slot * sources.shape[1] + k) * size, history, at, size, there
                    )
            for slot in range(count):
                work.states[slot] = states[firsts[start + slot]]
                read_codes(codes, slot, seen, bits, order[firsts[start + slot]], level)
            run_cell(cell, work, count)
            copy(history, (own * FAMILY + start) * size, work.hidden, 0, count * size)
            for at in range(firsts[start], firsts[start + count]):
                row, slot = order[at], nodes[own, at] - start
                outcome = outcome_at(bits, row, level)
                state = child[states[at], outcome]
                states[at] = max(state, 0)
                out[row, 0] += table[slot, outcome] if state >= 0 else np.nan
                if table.shape[1] > N_OUTCOMES:
                    out[row, 1] += table[slot, N_OUTCOMES + outcome]
    return n_steps


@threaded
@allocating
def _add_log_amplitudes(
    task: int, cell: Any, bits: np.ndarray, out: np.ndarray, n_steps: np.ndarray
) -> None:
    work, n_tasks, n_steps[task] = make_work(cell), len(n_steps), 0
    history = np.empty((cell.reach + 1, FAMILY, cell.mixing.shape[1]), np.float32)
    nodes, scratch = (
        np.empty((cell.reach + 1, FAMILY), np.int64),
        np.empty((4, FAMILY + 1), np.int64),
    )
    for start in range(task * FAMILY, len(bits), n_tasks * FAMILY):
        order = scratch[3, : min(FAMILY, len(bits) - start)]
        _sort(bits, start, order)
        n_steps[task] += _family(cell, work, bits, order, out, history, nodes, scratch)


def log_amplitudes(cell: Any, bits: np.ndarray, out: np.ndarray, n_steps: np.ndarray) -> None:
    """Add log-modulus and phase to `out` [strings, 2]; NaN for a string outside the sector.

    Args:
        n_steps: [threads]; receives how often each has run the cell.
    """
    _add_log_amplitudes(len(n_steps), cell, bits, out, n_steps)


def advance(
    cell: Any, level: int, before: np.ndarray, parents: np.ndarray, bits: np.ndarray, states: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The log-moduli [prefixes, outcomes] of a level, and the last `reach` hidden states of each.

    `before` has those of the parents: [parents, reach, hidden], the latest first.
    """
    after = np.empty((len(states), *before.shape[1:]), np.float32)
    moduli = np.empty((len(states), N_OUTCOMES), np.float32)
    _advance(cell, level, before, parents, bits, states, moduli, after)
    return moduli, after


@counting_kernel
def _advance(
    cell: Any,
    level: int,
    before: np.ndarray,
    parents: np.ndarray,
    bits: np.ndarray,
    states: np.ndarray,
    moduli: np.ndarray,
    after: np.ndarray,
) -> None:
    n, (_, reach, size), work = len(states), before.shape, make_work(cell)
    inherited, hidden, table, sources = work.inherited, work.hidden, work.table, cell.sources
    for start in range(0, n, BLOCK):
        count = min(BLOCK, n - start)
        for slot in range(count):
            row = start + slot
            for k in range(sources.shape[1]):
                at = (parents[row] * reach + level - 1 - sources[level, k]) * size
                to = (slot * sources.shape[1] + k) * size
                inherit(inherited, to, before, at, size, sources[level, k] >= 0)
            work.states[slot] = states[row]
            read_codes(work.codes, slot, cell.seen, bits, row, level)
        run_cell(cell, work, count)
        for slot in range(count):
            row = start + slot
            copy(after, row * reach * size, hidden, slot * size, size)
            older = parents[row] * reach * size
            copy(after, (row * reach + 1) * size, before, older, (reach - 1) * size)
            copy(moduli, row * N_OUTCOMES, table, slot * table.shape[1], N_OUTCOMES)
