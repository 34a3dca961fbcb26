"""The translations of a ring or a torus, found by trying them on H."""

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings
from anqs.symmetry.sector import Sector
from anqs.systems.system import System


def translations_of(system: System, sector: Sector) -> np.ndarray:
    """[translations, n_qubits]: the shifts of the sites that keep H and the sector, 0 among them.

    The signs of H's elements are not compared, so they leave the moduli of a state alone.
    """
    per_site = 2 if "spin" in system.conserved else 1
    qubits = np.arange(sector.n_qubits).reshape(*(system.shape or (1, -1)), per_site)
    probes = unpack(probe_strings(sector, 16), sector.n_qubits)
    unmoved, found = _row_sizes(system.hamiltonian, pack(probes)), []
    for shift in np.ndindex(qubits.shape[:2]):
        order = np.roll(qubits, shift, axis=(0, 1)).ravel()
        moved = pack(probes[:, order])
        if not sector.contains(moved).all():
            continue
        if np.allclose(_row_sizes(system.hamiltonian, moved), unmoved, rtol=1e-7):
            found.append(order)
    return np.array(found)


def _row_sizes(hamiltonian: Hamiltonian, bits: np.ndarray) -> np.ndarray:
    """For each string, the sum of the squares of its row of H."""
    sizes = hamiltonian.diagonal(bits) ** 2
    for chunk in hamiltonian.connections(bits):
        np.add.at(sizes, chunk.spread(np.arange(len(bits))), np.abs(chunk.values) ** 2)
    return sizes
