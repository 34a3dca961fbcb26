"""The prefix tree of a set of strings, so that each distinct prefix is evaluated once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from anqs.core.bits import shared_qubits
from anqs.symmetry.pruning import Masks

NO_CHOICE = -1


@dataclass(frozen=True, eq=False)
class Nodes:
    """Prefixes whose conditionals are wanted, sorted by level.

    Attributes:
        bits: a packed string that starts with each prefix; its later qubits are ignored.
        states: the state of each in `Masks`.
        counts: [levels], how many nodes each level has.
    """

    bits: np.ndarray
    states: np.ndarray
    counts: np.ndarray


@njit(cache=True)
def _walk(
    bits: np.ndarray, child: np.ndarray, branches: np.ndarray, width: int, n_levels: int
) -> Any:
    n = len(bits)
    shared = np.full(n, -1, np.int32)
    for row in range(1, n):
        shared[row] = shared_qubits(bits, row, row - 1)
    paths = np.empty((n_levels, n), np.int32)
    most = n * n_levels + 1
    node_rows, node_states = np.empty(most, np.int32), np.empty(most, np.int32)
    counts, states = np.zeros(n_levels, np.int64), np.zeros(n, np.int32)
    n_nodes, physical = 0, True
    for level in range(n_levels):
        start = level * width
        shift, last = np.uint64(64 - start % 64 - width), np.uint64((1 << width) - 1)
        word, state, entry = np.uint64(start >> 6), np.uint32(0), NO_CHOICE
        for row in range(n):
            # Most strings still follow the one before them, and so take its state and its entry.
            if shared[row] < start + width:
                if shared[row] < start:
                    state = np.uint32(states[row])
                    node_rows[np.uint64(n_nodes)], node_states[np.uint64(n_nodes)] = row, state
                    n_nodes += branches[state]
                outcome = bits[row, word] >> shift & last
                entry = (n_nodes - 1 << width + 1) + int(np.int64(outcome))
                entry = entry if branches[state] else NO_CHOICE
                physical &= child[state, outcome] >= 0
                states[row] = max(child[state, outcome], 0)
            paths[level, row] = entry
        counts[level] = n_nodes - counts.sum()
        if not physical:
            break
    return physical, paths, node_rows[:n_nodes], node_states[:n_nodes].copy(), counts


@dataclass(frozen=True, eq=False)
class PrefixTree:
    """The nodes on the way to some strings of the sector.

    Attributes:
        paths: [levels, strings]; where each string's log-modulus stands in the flattened table
            [nodes, 2, outcomes] of conditionals, or NO_CHOICE.
        phases: [strings], what a sign rule adds.
    """

    nodes: Nodes
    paths: np.ndarray
    phases: np.ndarray | None = None

    @classmethod
    def of(cls, bits: np.ndarray, masks: Masks) -> "PrefixTree":
        """Neighbours share their nodes, so strings should come in tree order."""
        physical, paths, rows, states, counts = _walk(
            bits, masks.child, masks.branches, masks.width, masks.n_levels
        )
        if not physical:
            raise ValueError("A string lies outside the symmetry sector.")
        return cls(Nodes(bits.take(rows, axis=0), states, counts), paths)
