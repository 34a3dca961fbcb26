"""The energy of a determinant, and the Z2 symmetries that tell its sector.

A determinant is held as uint8 [2, norb], alpha then beta.
"""

import logging

import numpy as np

from anqs.hamiltonian.integrals import Integrals, pair_index
from anqs.symmetry.quantum_numbers import gf2_basis, z2_generators


def aufbau_determinant(norb: int, nelec: tuple[int, int]) -> np.ndarray:
    """The determinant that fills the first orbitals."""
    return (np.arange(norb) < np.array(nelec)[:, None]).astype(np.uint8)


def to_qubits(determinant: np.ndarray) -> np.ndarray:
    """Occupations in qubit order, 2 orbital + spin."""
    return determinant.T.reshape(-1)


def from_qubits(qubits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(qubits.reshape(-1, 2).T, np.uint8)


def parities_of(determinant: np.ndarray, generators: np.ndarray) -> bytes:
    """Equal for determinants with the same Z2 eigenvalues."""
    return (generators @ to_qubits(determinant) % 2).tobytes()


def occupation_class(determinant: np.ndarray) -> np.ndarray:
    """For each orbital: 0 doubly occupied, 1 alpha only, 2 beta only, 3 empty."""
    return 3 - 2 * determinant[0].astype(int) - determinant[1]


def fock_matrices(integrals: Integrals, determinant: np.ndarray) -> np.ndarray:
    """The alpha and beta Fock matrices of a determinant; [2, norb, norb]."""
    pairs = pair_index(integrals.norb)
    fock = np.array([integrals.one_body, integrals.one_body])
    for spin, orbital in np.argwhere(determinant):
        fock += integrals.two_body[pairs[orbital, orbital]][pairs]
        fock[spin] -= integrals.two_body[np.ix_(pairs[orbital], pairs[orbital])]
    return fock


def repulsions(integrals: Integrals) -> tuple[np.ndarray, np.ndarray]:
    """(pp|qq) and (pq|qp)."""
    pairs = pair_index(integrals.norb)
    on_site = pairs.diagonal()
    return integrals.two_body[np.ix_(on_site, on_site)], integrals.two_body[pairs, pairs]


def determinant_energy(integrals: Integrals, determinant: np.ndarray) -> float:
    """<D|H|D> in Ha, with the constant."""
    levels = np.einsum("spp->sp", fock_matrices(integrals, determinant) + integrals.one_body)
    return float(integrals.constant + 0.5 * np.sum(determinant * levels))


def flip_rows(integrals: Integrals) -> np.ndarray:
    """Independent rows that span the qubit flips of all non-zero terms; uint8 [rank, 2 norb].

    A term (pq|rs) flips the pair pq in either spin and the pair rs in either spin. So it is
    enough to join each pair to one representative of the pairs it is coupled to: norb^2 rows
    in place of norb^4.
    """
    norb = integrals.norb
    high, low = np.tril_indices(norb)
    qubits = np.eye(2 * norb, dtype=np.uint8)
    pair_flips = np.array([qubits[2 * high + spin] ^ qubits[2 * low + spin] for spin in (0, 1)])
    representative = _connected_representatives(integrals.two_body != 0)
    coupled = representative >= 0
    rows = [
        *pair_flips[:, integrals.one_body[high, low] != 0],
        *(pair_flips[:, coupled] ^ pair_flips[0, representative[coupled]]),
    ]
    return gf2_basis(np.concatenate(rows))


def _connected_representatives(adjacent: np.ndarray) -> np.ndarray:
    """The first node of each node's connected component, or -1 for a node with no edge."""
    representative = np.full(len(adjacent), -1)
    for node in np.flatnonzero(adjacent.any(axis=1)):
        if representative[node] >= 0:
            continue
        frontier = np.arange(len(adjacent)) == node
        while frontier.any():
            representative[frontier] = node
            frontier = adjacent[frontier].any(axis=0) & (representative < 0)
    return representative


def find_generators(integrals: Integrals) -> np.ndarray:
    """Z strings that commute exactly with the Hamiltonian; uint8 [n_z2, 2 norb]."""
    logging.getLogger("anqs").info("Finding the Z2 symmetries.")
    return z2_generators(flip_rows(integrals))


def orbital_parities(generators: np.ndarray) -> np.ndarray:
    """Independent spatial symmetries, 1 on the odd orbitals; uint8 [n_spatial, norb]."""
    alpha = generators[:, ::2]
    # Taking the first orbital as even removes the parity of the electron number.
    return gf2_basis(alpha ^ alpha[:, :1])


def orbital_irreps(generators: np.ndarray) -> np.ndarray:
    """Labels from 0 to 7 that multiply by XOR, as other programs take them; [norb]."""
    parities = orbital_parities(generators)[:3]
    return (1 << np.arange(len(parities))) @ parities


def determinant_irrep(determinant: np.ndarray, irreps: np.ndarray) -> int:
    """The product of the occupied orbitals' `irreps`, labels that multiply by XOR."""
    return int(np.bitwise_xor.reduce(irreps[determinant[0] != determinant[1]]))


def respects_irreps(integrals: Integrals, irreps: np.ndarray) -> bool:
    """Whether every term of the Hamiltonian conserves the product of the orbitals' `irreps`."""
    labels = flip_rows(integrals) * np.repeat(irreps, 2)
    return not np.bitwise_xor.reduce(labels, axis=1).any()
