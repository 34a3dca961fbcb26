"""Reduced density matrices and total spin of states on sets of determinants."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from anqs.core.bits import list_occupied, pack, tree_order, unpack
from anqs.core.compiled import helper, kernel, plain
from anqs.core.index import StringIndex, distinct
from anqs.hamiltonian.molecular import to_occupations
from anqs.hamiltonian.pattern import excitation_pattern
from anqs.hamiltonian.slater_condon import double_sign, excitation, single_sign
from anqs.subspace.deflation import SparseState
from anqs.subspace.proposals import sum_by

ROWS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Densities:
    """Real parts, in PySCF's conventions.

    Attributes:
        one_particle: [spin, p, q] = <p+ q>.
        two_particle: [p, q, r, s] = <p+ r+ s q> summed over spins; empty unless asked for.
    """

    one_particle: np.ndarray
    two_particle: np.ndarray
    spin_square: float


@helper
def _add_pair(two: np.ndarray, a: int, b: int, c: int, d: int, value: float) -> None:
    """Record <a+ b+ d c> = value for spin orbitals, with its antisymmetric partners."""
    if (a ^ c) & 1 == 0:
        two[a >> 1, c >> 1, b >> 1, d >> 1] += value
        two[b >> 1, d >> 1, a >> 1, c >> 1] += value
    if (a ^ d) & 1 == 0:
        two[a >> 1, d >> 1, b >> 1, c >> 1] -= value
        two[b >> 1, c >> 1, a >> 1, d >> 1] -= value


@kernel
def _accumulate(
    bits: np.ndarray,
    psi: np.ndarray,
    rows: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    one: np.ndarray,
    two: np.ndarray,
    occupied: np.ndarray,
) -> float:
    """Add these rows to the matrices, and return their off-diagonal part of <S_- S_+>."""
    spin_flips = 0.0
    for position, row in enumerate(rows):
        count, real, imag = list_occupied(bits, row, occupied), psi[row].real, psi[row].imag
        weight = real * real + imag * imag
        for first in range(count):
            k = occupied[first]
            one[k & 1, k >> 1, k >> 1] += weight
            for second in range(first if len(two) else 0):
                _add_pair(two, k, occupied[second], k, occupied[second], weight)
        for entry in range(indptr[position], indptr[position + 1]):
            q, p, r, s = excitation(bits, row, columns[entry])
            value = psi[columns[entry]].real * real + psi[columns[entry]].imag * imag
            if q < 0:
                value *= single_sign(bits, row, p, s)
                one[p & 1, s >> 1, p >> 1] += value
                for electron in range(count if len(two) else 0):
                    if occupied[electron] != p:
                        _add_pair(two, s, occupied[electron], p, occupied[electron], value)
            else:
                value *= double_sign(bits, row, q, p, r, s)
                if q ^ r == 1 and p ^ s == 1:
                    spin_flips += value
                if len(two):
                    _add_pair(two, r, s, q, p, value)
    return spin_flips


def densities(
    bits: np.ndarray, psi: np.ndarray, norb: int, two_particle: bool = False
) -> Densities:
    """Of a normalised state with Jordan-Wigner amplitudes `psi`."""
    bits = plain(bits)
    one, two = np.zeros((2, norb, norb)), np.zeros((norb * two_particle,) * 4)
    alpha, beta = to_occupations(bits, norb).transpose(1, 0, 2)
    spin_z = (alpha.sum(axis=1, dtype=int) - beta.sum(axis=1, dtype=int)) / 2
    spin_square = np.abs(psi) ** 2 @ ((beta > alpha).sum(axis=1) + spin_z * (spin_z + 1))
    for start in range(0, len(bits), ROWS_AT_ONCE):
        rows = np.arange(start, min(start + ROWS_AT_ONCE, len(bits)))
        pattern = excitation_pattern(bits, rows, 2 * norb)
        spin_square += _accumulate(
            bits, psi.astype(complex), rows, *pattern, one, two, np.empty(2 * norb, np.int64)
        )
    return Densities(one, two, float(spin_square))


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
    """Both states lose one electron of each of `spins` in every way, and what is left overlaps.

    So the work follows the sets, however large the active space is.
    """
    from scipy.sparse import csr_array  # Slow to import, and a ground state does not need it.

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


def spin_lowered(bits: np.ndarray, psi: np.ndarray, norb: int) -> tuple[np.ndarray, np.ndarray]:
    """S_- times a state, normalised and in tree order. Neighbouring qubits bring no sign."""
    qubits = unpack(bits, 2 * norb)
    rows, orbitals = np.nonzero(qubits[:, ::2] > qubits[:, 1::2])
    flips = pack(np.repeat(np.eye(norb, dtype=np.uint8), 2, axis=1))
    lowered, positions = distinct(bits[rows] ^ flips[orbitals])
    values, order = sum_by(positions, psi[rows], len(lowered)), tree_order(lowered)
    return lowered[order], values[order] / np.linalg.norm(values)
