"""Energies of single determinants, each held as uint8 [2, norb], alpha then beta."""

import numpy as np

from anqs.hamiltonian.integrals import Integrals, pair_index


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


def determinant_energy(integrals: Integrals, determinant: np.ndarray) -> float:
    """<D|H|D> in Ha, with the constant."""
    levels = np.einsum("spp->sp", fock_matrices(integrals, determinant) + integrals.one_body)
    return float(integrals.constant + 0.5 * np.sum(determinant * levels))
