"""Lowering the spin of a state on a set of determinants."""

import numpy as np

from anqs.core.bits import pack, tree_order, unpack
from anqs.core.index import distinct
from anqs.subspace.proposals import sum_by


def spin_lowered(bits: np.ndarray, psi: np.ndarray, norb: int) -> tuple[np.ndarray, np.ndarray]:
    """S_- times a state, normalised and in tree order. Neighbouring qubits bring no sign."""
    qubits = unpack(bits, 2 * norb)
    rows, orbitals = np.nonzero(qubits[:, ::2] > qubits[:, 1::2])
    flips = pack(np.repeat(np.eye(norb, dtype=np.uint8), 2, axis=1))
    lowered, positions = distinct(bits[rows] ^ flips[orbitals])
    values, order = sum_by(positions, psi[rows], len(lowered)), tree_order(lowered)
    return lowered[order], values[order] / np.linalg.norm(values)
