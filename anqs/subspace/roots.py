"""A small selected CI for several roots of one sector."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array

from anqs.core.bits import tree_order
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.deflation import SparseState, on_common_strings
from anqs.subspace.matrix import MAX_ITERATIONS, Subspace
from anqs.subspace.proposals import largest, propose
from anqs.symmetry.sector import Sector

# This many strings of the lowest diagonal elements are diagonalised outright, for a start.
CORE_SIZE = 300
# A sector within both limits is taken whole.
WHOLE_SIZE, WHOLE_CONNECTIONS = 20_000, 5_000_000
MAX_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Root:
    """An eigenpair of H within a set.

    Attributes:
        doubt: the second-order estimate of the energy outside the set.
        is_exact: whether the set is the whole sector.
    """

    energy: float
    doubt: float
    is_exact: bool
    state: SparseState

    @property
    def estimate(self) -> float:
        return self.energy - self.doubt


def lowest_roots(subspace: Subspace, n: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Up to `n` eigenvalues and their vectors [n, strings], by a block Davidson method.

    Each start has its own noise, so that no symmetry and no degeneracy hides a root.
    """
    size, rows, diagonal = len(subspace), subspace.matrix, subspace.diagonal
    matrix = csr_array((rows.values, rows.columns, rows.indptr), (size, size))
    matrix = matrix + diags_array(diagonal)
    n, core = min(n, size), largest(-diagonal, max(CORE_SIZE, 8 * n))
    energies, vectors = eigh(matrix[core][:, core].toarray(), subset_by_index=(0, n - 1))
    rng = np.random.default_rng(0)
    directions = np.zeros((size, n), matrix.dtype)
    directions[core] = vectors
    if len(core) == size:
        return energies, directions.T
    directions[core] += 0.2 * rng.normal(size=vectors.shape) / len(core) ** 0.5
    directions += 0.02 * rng.normal(size=directions.shape) / size**0.5
    basis = images = directions[:, :0]
    for _ in range(MAX_ITERATIONS):
        for _ in range(2):
            directions = np.linalg.qr(directions - basis @ (basis.conj().T @ directions))[0]
        basis, images = np.hstack([basis, directions]), np.hstack([images, matrix @ directions])
        energies, mixes = np.linalg.eigh(basis.conj().T @ images)
        vectors = basis @ mixes[:, :n]
        residuals = images @ mixes[:, :n] - vectors * energies[:n]
        unsettled = np.linalg.norm(residuals, axis=0) > tolerance * subspace.scale
        if not unsettled.any():
            break
        gaps = np.maximum(diagonal[:, None] - energies[:n], 0.1 * subspace.scale)
        directions = (residuals / gaps)[:, unsettled]
        if basis.shape[1] > 5 * n:
            basis, images = basis @ mixes[:, : 2 * n], images @ mixes[:, : 2 * n]
    return energies[:n], vectors.T


def _is_small(hamiltonian: Hamiltonian, sector: Sector, size: int) -> bool:
    if sector.size <= size or sector.size > WHOLE_SIZE:
        return sector.size <= size
    probes = sector.random_strings(32, np.random.default_rng(0))
    return hamiltonian.count_connections(probes).mean() * sector.size <= WHOLE_CONNECTIONS


def find_roots(
    hamiltonian: Hamiltonian, sector: Sector, seeds: np.ndarray, n: int, size: int
) -> list[Root]:
    """The `n` lowest roots on about `size` strings, which grow from `seeds` for all of them."""
    if _is_small(hamiltonian, sector, size):
        bits = sector.strings()
        pairs = zip(*lowest_roots(Subspace(hamiltonian, bits), n, 3e-5), strict=True)
        return [Root(float(energy), 0.0, True, SparseState(bits, psi)) for energy, psi in pairs]
    bits, rounds_at_full_size = seeds[tree_order(seeds)], 0
    for _ in range(MAX_ROUNDS):
        roots, grown = [], []
        room = min(3 * len(bits) + 16, max(size, len(seeds)))
        for energy, psi in zip(*lowest_roots(Subspace(hamiltonian, bits), n, 1e-3), strict=True):
            new = propose(hamiltonian, bits, psi, energy, room // 2)
            inside = sector.contains(new.bits)
            roots.append(Root(float(energy), new.gain, False, SparseState(bits, psi)))
            parts = (bits, new.bits[inside]), (psi, new.amplitudes[inside])
            grown.append(SparseState(*map(np.concatenate, parts)))
        rounds_at_full_size += len(bits) >= size
        # The seeds stay, for the sake of roots that are still too high to be followed.
        grown.append(SparseState(seeds, np.ones(len(seeds))))
        candidates, amplitudes = on_common_strings(grown)
        if rounds_at_full_size == 2 or len(candidates) == len(bits):
            break
        bits = candidates[np.sort(largest(np.linalg.norm(amplitudes, axis=0), room))]
    return roots
