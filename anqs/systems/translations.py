"""The translations of a ring or a torus, found by trying them on H."""

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings
from anqs.symmetry.sector import Sector
from anqs.systems.system import System


def translations_of(system: System, sector: Sector) -> np.ndarray:
    """[translations, n_qubits]: the shifts of the sites that `keeps_moduli`, 0 among them."""
    per_site = 2 if "spin" in system.conserved else 1
    qubits = np.arange(sector.n_qubits).reshape(*(system.shape or (1, -1)), per_site)
    orders = (np.roll(qubits, shift, axis=(0, 1)).ravel() for shift in np.ndindex(qubits.shape[:2]))
    return np.array([order for order in orders if keeps_moduli(system.hamiltonian, sector, order)])


def keeps_moduli(hamiltonian: Hamiltonian, sector: Sector, order: np.ndarray) -> bool:
    """Whether this order of the qubits keeps the sector and the sizes of H's elements."""
    probes = probe_strings(sector, 16)
    moved = pack(unpack(probes, sector.n_qubits)[:, order])
    return bool(sector.contains(moved).all()) and np.allclose(
        _row_sizes(hamiltonian, moved), _row_sizes(hamiltonian, probes), rtol=1e-7
    )


def _row_sizes(hamiltonian: Hamiltonian, bits: np.ndarray) -> np.ndarray:
    """For each string, the sum of the squares of its row of H."""
    sizes = hamiltonian.diagonal(bits) ** 2
    for chunk in hamiltonian.connections(bits):
        np.add.at(sizes, chunk.spread(np.arange(len(bits))), np.abs(chunk.values) ** 2)
    return sizes
