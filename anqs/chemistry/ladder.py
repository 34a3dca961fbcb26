"""Electrons moved in a state on a set of determinants: transition densities and spin lowering."""

import numpy as np
from scipy.sparse import csr_array

from anqs.core.bits import pack, tree_order, unpack
from anqs.core.index import distinct
from anqs.subspace.proposals import sum_by


def _annihilated(bits: np.ndarray, psi: np.ndarray, norb: int, spin: int) -> tuple[np.ndarray, ...]:
    """For each electron of this spin in each string: the rest, its orbital and the amplitude."""
    qubits = unpack(bits, 2 * norb)
    before = np.cumsum(qubits, axis=1, dtype=np.uint8) - qubits
    rows, orbitals = np.nonzero(qubits[:, spin::2])
    removed = 2 * orbitals + spin
    rest = bits[rows] ^ pack(np.eye(2 * norb, dtype=np.uint8))[removed]
    return rest, orbitals, np.where(before[rows, removed] % 2, -psi[rows], psi[rows])


def transition_one_particle(
    bra_bits: np.ndarray, bra_psi: np.ndarray, ket_bits: np.ndarray, ket_psi: np.ndarray, norb: int
) -> np.ndarray:
    """[spin, p, q] = the real part of <bra|p+ q|ket>, for Jordan-Wigner amplitudes."""
    matrices = []
    for spin in (0, 1):
        bra = _annihilated(bra_bits, bra_psi, norb, spin)
        ket = _annihilated(ket_bits, ket_psi, norb, spin)
        rests, positions = distinct(np.concatenate([bra[0], ket[0]]))
        left, right = (
            csr_array((values, (rows, orbitals)), (len(rests), norb))
            for (_, orbitals, values), rows in zip(
                (bra, ket), np.split(positions, [len(bra[0])]), strict=True
            )
        )
        matrices.append((left.conj().T @ right).toarray().real)
    return np.array(matrices)


def spin_lowered(bits: np.ndarray, psi: np.ndarray, norb: int) -> tuple[np.ndarray, np.ndarray]:
    """S_- times a state, normalised and in tree order. Neighbouring qubits bring no sign."""
    qubits = unpack(bits, 2 * norb)
    rows, orbitals = np.nonzero(qubits[:, ::2] > qubits[:, 1::2])
    flips = pack(np.repeat(np.eye(norb, dtype=np.uint8), 2, axis=1))
    lowered, positions = distinct(bits[rows] ^ flips[orbitals])
    values, order = sum_by(positions, psi[rows], len(lowered)), tree_order(lowered)
    return lowered[order], values[order] / np.linalg.norm(values)
