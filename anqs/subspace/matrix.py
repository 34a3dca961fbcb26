"""H within a set of strings or a whole sector, and its lowest eigenvectors."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from anqs.core.references import References
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import mark_columns
from anqs.subspace.deflation import lift_on
from anqs.symmetry.sector import Sector

DENSE_SIZE = 150
MAX_BASIS = 16
MAX_ITERATIONS = 300
# A direction that keeps less of its norm than this lies in the basis already.
DEPENDENT = 1e-10
EXACT_CONNECTIONS = 20_000_000
EXACT_SIZE = 200_000
EXACT_SOURCE = "exact diagonalisation in the sector"
_NOTICEABLE_CONNECTIONS = 2_000_000


class Subspace:
    """The sparse matrix among distinct strings. Each rank holds only its own rows."""

    def __init__(self, hamiltonian: Hamiltonian, bits: np.ndarray, shards: Shards = ALONE) -> None:
        self.hamiltonian, self.bits, self.shards = hamiltonian, bits, shards
        self.rows, self.scale = shards.rows(len(bits)), hamiltonian.energy_scale
        self.diagonal = shards.assemble(hamiltonian.diagonal(bits[self.rows]), self.rows, len(bits))
        self.lift = lift_on(hamiltonian, bits)
        self.n_nonzero = len(bits) + self._build_off_diagonal()

    def __len__(self) -> int:
        return len(self.bits)

    def _build_off_diagonal(self) -> int:
        """Returns the number of its elements."""
        self.matrix = self.hamiltonian.off_diagonal(self.bits, self.rows)
        return int(self.shards.sum(self.matrix.indptr[-1:])[0])

    def _off_diagonal_times(self, vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.shards.size == 1:
            return self.matrix.multiply(vector, rows)
        own = np.flatnonzero(self.shards.owns(rows))
        part = self.matrix.multiply(vector, np.searchsorted(self.rows, rows[own]))
        return self.shards.assemble(part, own, len(rows))

    def multiply(self, vector: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """H times `vector`, on all rows or on the given ones (rising)."""
        rows = np.arange(len(self)) if rows is None else rows
        product = self._off_diagonal_times(vector, rows)
        if self.lift is not None:
            product = product + self.lift.off_diagonal_times(vector, rows)
        return product + self.diagonal[rows] * vector[rows]

    def dense(self) -> np.ndarray:
        dense = self.shards.assemble(self.matrix.dense(len(self)), self.rows, len(self))
        if self.lift is not None:
            dense = dense + self.lift.dense_off_diagonal()
        return dense + np.diag(self.diagonal)

    def reached_from(self, rows: np.ndarray) -> np.ndarray:
        """Which strings have an off-diagonal element with any of the given rows."""
        marks = np.zeros(len(self), np.int32)
        own = np.searchsorted(self.rows, rows[self.shards.owns(rows)])
        mark_columns(self.matrix.indptr, self.matrix.columns, own, marks)
        return self.shards.sum(marks) > 0

    def lowest(self, start: np.ndarray, tolerance: float = 1e-5) -> tuple[float, np.ndarray]:
        """The lowest eigenpair, by Davidson's method, to a residual norm of `tolerance`.

        A start of pure symmetry, such as a triplet, would never leave it; the caller's start
        should carry some of every root.
        """
        if len(self) <= DENSE_SIZE:
            energies, vectors = np.linalg.eigh(self.dense())
            return float(energies[0]), np.ascontiguousarray(vectors[:, 0])
        start = nearest_real(start) if self.hamiltonian.dtype is np.float64 else start
        energies, vectors = self.davidson(start[None], tolerance)
        return float(energies[0]), vectors[0]

    def davidson(
        self, starts: np.ndarray, tolerance: float, follow: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """As many eigenvalues as there are starts, rising, and their vectors as rows.

        Args:
            starts: independent vectors, [roots, strings].
            tolerance: of each residual's norm, in units of the energy scale.
            follow: take the roots that overlap the starts most, and not the lowest.
        """
        dtype: Any = self.hamiltonian.dtype
        n = len(starts)
        # A restart keeps some spare roots, or near-degenerate ones would be found anew each time.
        capacity, kept = max(MAX_BASIS, 6 * n), max(4, 2 * n)
        basis, images = np.empty((2, capacity, len(self)), dtype)
        projected = np.zeros((capacity, capacity), dtype)
        directions, size = starts.astype(dtype), 0
        for _ in range(MAX_ITERATIONS):
            before = size
            for direction in directions:
                if (new := _orthonormalised(direction, basis[:size])) is not None:
                    basis[size], images[size] = new, self.multiply(new)
                    size += 1
                    projected[size - 1, :size] = basis[:size] @ images[size - 1].conj()
            energies, mixes = np.linalg.eigh(projected[:size, :size])
            if follow:
                order = _followed_first(mixes, n)
                energies, mixes = energies[order], mixes[:, order]
            vectors = mixes[:, :n].T @ basis[:size]
            residuals = mixes[:, :n].T @ images[:size] - energies[:n, None] * vectors
            unsettled = np.linalg.norm(residuals, axis=1) >= tolerance * self.scale
            if size == before or not unsettled.any():
                break
            gaps = self.diagonal - energies[:n][unsettled, None]
            gaps = np.maximum(np.abs(gaps) if follow else gaps, 1e-2 * self.scale)
            directions = residuals[unsettled] / gaps
            if size + len(directions) > capacity:
                basis[:kept] = mixes[:, :kept].T @ basis[:size]
                images[:kept] = mixes[:, :kept].T @ images[:size]
                projected[:kept, :kept], size = np.diag(energies[:kept]), kept
        return energies[:n], vectors

    def lanczos(self) -> tuple[float, np.ndarray]:
        """The lowest eigenpair from a random start: slower than `lowest`, but blind to symmetry."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        start = np.random.default_rng(0).normal(size=len(self))
        if len(self) <= DENSE_SIZE:
            return self.lowest(start)
        shift = self.diagonal.min() + self.scale  # ARPACK can miss an eigenvalue of zero.
        operator = LinearOperator(
            (len(self),) * 2, lambda v: self.multiply(v) - shift * v, dtype=self.hamiltonian.dtype
        )
        energies, vectors = eigsh(operator, 1, which="SA", v0=start, tol=1e-11)
        return float(energies[0] + shift), vectors[:, 0]

    def exact_lowest(self) -> float:
        return self.lanczos()[0]


def _orthonormalised(direction: np.ndarray, basis: np.ndarray) -> np.ndarray | None:
    for _ in range(2):
        before = np.linalg.norm(direction)
        direction = direction - (basis @ direction.conj()).conj() @ basis
        if (norm := np.linalg.norm(direction)) <= DEPENDENT * before:
            return None
        direction /= norm
    return direction


def _followed_first(mixes: np.ndarray, n: int) -> np.ndarray:
    """An order of the columns that begins with those nearest to the first `n` basis vectors."""
    from scipy.optimize import linear_sum_assignment

    followed = linear_sum_assignment(np.abs(mixes[:n]) ** 2, maximize=True)[1]
    return np.argsort(~np.isin(range(len(mixes)), followed), kind="stable")


def nearest_real(vector: np.ndarray) -> np.ndarray:
    """The real part, after the global phase that makes it largest."""
    if not np.iscomplexobj(vector):
        return vector
    return (vector * np.exp(-0.5j * np.angle(vector @ vector))).real


def whole_matrix(hamiltonian: Hamiltonian, sector: Sector, most: int) -> Subspace | None:
    """H on the sector, if that has at most `most` strings and few enough elements."""
    if sector.size > most:
        return None
    strings = sector.strings()
    sample = np.random.default_rng(0).permutation(len(strings))[:4096]
    n_connections = hamiltonian.count_connections(strings[sample]).mean() * len(strings)
    if n_connections > EXACT_CONNECTIONS:
        return None
    if n_connections > _NOTICEABLE_CONNECTIONS:
        logging.getLogger("anqs").info(f"Diagonalising all {sector.size:,} strings for reference.")
    return Subspace(hamiltonian, strings)


def with_exact_energy(
    references: References,
    hamiltonian: Hamiltonian,
    sector: Sector,
    penalised: Hamiltonian | None = None,
) -> References:
    """`references` with the energy of the lowest state (of `penalised`, if given) or with none."""
    whole = whole_matrix(penalised or hamiltonian, sector, EXACT_SIZE)
    if whole is None:
        return replace(references, fci=None, fci_source=None)
    if penalised is None:
        energy = whole.exact_lowest()
    else:
        vector = whole.lowest(np.random.default_rng(0).normal(size=len(whole)), 1e-7)[1]
        energy = hamiltonian.expectation(whole.bits, vector)
    return replace(references, fci=energy, fci_source=EXACT_SOURCE)
