"""H within a set of strings, and its lowest eigenvector."""

from typing import Any

import numpy as np

from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import mark_columns
from anqs.subspace.deflation import Lift, lift_on

DENSE_SIZE = 150
MAX_BASIS = 16
MAX_ITERATIONS = 300


class Subspace:
    """The sparse matrix among distinct strings. Each rank holds only its own rows."""

    lift: Lift | None = None

    def __init__(self, hamiltonian: Hamiltonian, bits: np.ndarray, shards: Shards = ALONE) -> None:
        self.bits = bits
        self.scale = hamiltonian.energy_scale
        self.shards = shards
        self.rows = shards.rows(len(bits))
        self.diagonal = shards.assemble(hamiltonian.diagonal(bits[self.rows]), self.rows, len(bits))
        self.matrix = hamiltonian.off_diagonal(bits, self.rows)
        self.lift = lift_on(hamiltonian, bits)
        self.n_nonzero = len(bits) + int(shards.sum(self.matrix.indptr[-1:])[0])

    def __len__(self) -> int:
        return len(self.bits)

    def multiply(self, vector: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """H times `vector`, on all rows or on the given ones (rising)."""
        rows = np.arange(len(self)) if rows is None else rows
        if self.shards.size == 1:
            product = self.matrix.multiply(vector, rows)
        else:
            own = np.flatnonzero(self.shards.owns(rows))
            part = self.matrix.multiply(vector, np.searchsorted(self.rows, rows[own]))
            product = self.shards.assemble(part, own, len(rows))
        if self.lift is not None:
            product = product + self.lift.off_diagonal_times(vector, rows)
        return product + self.diagonal[rows] * vector[rows]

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
        dtype = self.matrix.values.dtype
        if len(self) <= DENSE_SIZE:
            dense = self.shards.assemble(self.matrix.dense(len(self)), self.rows, len(self))
            if self.lift is not None:
                dense = dense + self.lift.dense_off_diagonal()
            energies, vectors = np.linalg.eigh(dense + np.diag(self.diagonal))
            return float(energies[0]), np.ascontiguousarray(vectors[:, 0])
        basis, images = np.empty((2, MAX_BASIS, len(self)), dtype)
        projected = np.zeros((MAX_BASIS, MAX_BASIS), dtype)
        direction = (start if dtype.kind == "c" else nearest_real(start)).astype(dtype)
        size = 0
        for _ in range(MAX_ITERATIONS):
            for _ in range(2):
                direction = direction - (basis[:size] @ direction.conj()).conj() @ basis[:size]
                direction /= np.linalg.norm(direction)
            basis[size], images[size] = direction, self.multiply(direction)
            size += 1
            projected[size - 1, :size] = basis[:size] @ images[size - 1].conj()
            energies, mixes = np.linalg.eigh(projected[:size, :size])
            vector = mixes[:, 0] @ basis[:size]
            residual = mixes[:, 0] @ images[:size] - energies[0] * vector
            if np.linalg.norm(residual) < tolerance * self.scale:
                break
            direction = residual / np.maximum(self.diagonal - energies[0], 1e-2 * self.scale)
            if size == MAX_BASIS:
                # Keeping a few roots stops near-degenerate ones from being found anew each time.
                size = 4
                basis[:size], images[:size] = mixes[:, :size].T @ basis, mixes[:, :size].T @ images
                projected[:size, :size] = np.diag(energies[:size])
        return float(energies[0]), vector

    def exact_lowest(self) -> float:
        """The lowest eigenvalue by Lanczos from a random start: slower, but blind to symmetry."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        start = np.random.default_rng(0).normal(size=len(self))
        if len(self) <= DENSE_SIZE:
            return self.lowest(start)[0]
        operator = LinearOperator((len(self),) * 2, self.multiply, dtype=self.matrix.values.dtype)
        return float(eigsh(operator, 1, which="SA", v0=start, tol=1e-11)[0][0])


class LiftedSubspace(Subspace):
    """Adds the lift of a `Deflated` Hamiltonian to a subspace whose product leaves it out."""

    lift: Lift

    def __init__(self, inner: Subspace, lift: Lift) -> None:
        self.inner, self.lift = inner, lift

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "inner"), name)

    def multiply(self, vector: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        lifted = self.lift.off_diagonal_times(vector, slice(None) if rows is None else rows)
        return self.inner.multiply(vector, rows) + lifted


def nearest_real(vector: np.ndarray) -> np.ndarray:
    """The real part, after the global phase that makes it largest."""
    if not np.iscomplexobj(vector):
        return vector
    return (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
