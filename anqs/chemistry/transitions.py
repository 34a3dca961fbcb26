"""Spin-resolved density matrices between two states, each on its own set of determinants.

Both are emptied of one or two electrons in every way, and the matrix is the overlap of what is
left. So the work follows the sets, however large the active space is.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from anqs.core.bits import pack, unpack
from anqs.core.index import StringIndex
from anqs.subspace.deflation import SparseState


def one_particle(bra: SparseState, ket: SparseState, norb: int, spin: int) -> np.ndarray:
    """[p, q] = <bra| q+ p |ket>, as PySCF orders it."""
    return _overlaps(bra, ket, norb, [spin]).T


def transition_density(bra: SparseState, ket: SparseState, norb: int) -> np.ndarray:
    """[spin, p, q] = the real part of <bra| p+ q |ket>."""
    return np.array([_overlaps(bra, ket, norb, [spin]).real for spin in (0, 1)])


def two_particle(
    bra: SparseState, ket: SparseState, norb: int, first: int, second: int
) -> np.ndarray:
    """[p, q, r, s] = <bra| p+ r+ s q |ket>, with spin `first` on p and q."""
    return _overlaps(bra, ket, norb, [first, second]).reshape((norb,) * 4).transpose(0, 2, 1, 3)


def _overlaps(bra: SparseState, ket: SparseState, norb: int, spins: Sequence[int]) -> np.ndarray:
    remains = StringIndex(bra.bits[:0])
    emptied = []
    for state in (bra, ket):
        parts = [
            (remains.add(left.bits), np.full(len(left.psi), column), left.psi)
            for column, left in enumerate(_annihilated(state, norb, spins))
        ]
        emptied.append([np.concatenate(arrays) for arrays in zip(*parts, strict=True)])
    shape = max(len(remains), 1), norb ** len(spins)
    left, right = (csr_array((values, (rows, at)), shape) for rows, at, values in emptied)
    return (left.conj().T @ right).toarray()


def _annihilated(state: SparseState, norb: int, spins: Sequence[int]) -> Iterator[SparseState]:
    """The state less one electron of each of `spins`, for every choice of orbitals in turn."""
    if not spins:
        yield state
        return
    qubits = unpack(state.bits, 2 * norb)
    parities = np.bitwise_xor.accumulate(qubits, axis=1)
    masks = pack(np.eye(2 * norb, dtype=np.uint8))
    for qubit in range(spins[0], 2 * norb, 2):
        rows = np.flatnonzero(qubits[:, qubit])
        signs = 2.0 * parities[rows, qubit] - 1
        left = SparseState(state.bits[rows] ^ masks[qubit], signs * state.psi[rows])
        yield from _annihilated(left, norb, spins[1:])
