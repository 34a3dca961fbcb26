"""Reduced density matrices and total spin of a state on a set of determinants."""

from dataclasses import dataclass

import numpy as np

from anqs.core.bits import list_occupied
from anqs.core.compiled import helper, kernel, plain
from anqs.hamiltonian.convention import to_occupations
from anqs.hamiltonian.pattern import excitation_pattern
from anqs.hamiltonian.slater_condon import double_sign, excitation, single_sign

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
