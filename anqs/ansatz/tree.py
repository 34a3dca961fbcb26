"""The prefix tree of a set of strings, so that each distinct prefix is evaluated once."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from anqs.core.bits import shared_qubits
from anqs.core.compiled import kernel, plain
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


@kernel
def _walk(
    bits: np.ndarray,
    child: np.ndarray,
    branches: np.ndarray,
    width: int,
    paths: np.ndarray,
    nodes: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Write the paths, and each node's row and state. Count the nodes; -1 outside the sector."""
    n, node_rows, node_states = len(bits), nodes[0], nodes[1]
    shared, states = scratch[0], scratch[1]
    for row in range(n):
        shared[row], states[row] = shared_qubits(bits, row, row - 1) if row else -1, 0
    n_nodes, physical = 0, True
    for level in range(len(paths)):
        start, n_before = level * width, n_nodes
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
        counts[level] = n_nodes - n_before
        if not physical:
            return -1
    return n_nodes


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
        bits, n, n_levels = plain(bits), len(bits), masks.n_levels
        paths, nodes = np.empty((n_levels, n), np.int32), np.empty((2, n * n_levels + 1), np.int32)
        counts, scratch = np.empty(n_levels, np.int64), np.empty((2, n), np.int32)
        n_nodes = _walk(
            bits, masks.child, masks.branches, masks.width, paths, nodes, counts, scratch
        )
        if n_nodes < 0:
            raise ValueError("A string lies outside the symmetry sector.")
        rows, states = nodes[:, :n_nodes]
        return cls(Nodes(bits.take(rows, axis=0), states.copy(), counts), paths)

    def with_phases(self, log_psi: Tensor) -> Tensor:
        """Add `phases` to the sums of the conditionals, [strings, 2]."""
        if self.phases is not None:
            log_psi[:, 1] += torch.as_tensor(self.phases, device=log_psi.device)
        return log_psi
