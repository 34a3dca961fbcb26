"""Strings as paths through the masks."""

import numpy as np

from anqs.core.bits import unpack


def paths_of(masks, bits):
    """Each level's outcome and state, both int64 [strings, levels]."""
    qubits = np.pad(unpack(bits, masks.n_qubits), ((0, 0), (0, -masks.n_qubits % masks.width)))
    outcomes = qubits.reshape(len(bits), -1, masks.width) @ 2 ** np.arange(masks.width)[::-1]
    states = np.zeros_like(outcomes)
    for level in range(1, masks.n_levels):
        states[:, level] = masks.child[states[:, level - 1], outcomes[:, level - 1]]
    return outcomes, states
