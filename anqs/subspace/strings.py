"""A set of strings with H among them, and the lowest state that the set can hold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anqs.core.shards import Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace
from anqs.subspace.matrix_cache import MatrixCache

# Below this size the eigenvector is sought from a start that overlaps every low root.
THOROUGH_SIZE = 4000


@dataclass(frozen=True, eq=False)
class Target:
    """The lowest eigenpair of H within a set."""

    energy: float
    vector: np.ndarray


def typical_excitation(weights: np.ndarray, excitations: np.ndarray, fallback: float) -> float:
    """The mean of H_xx - E beyond the leading string: the problem's own energy scale."""
    weights = np.where(np.arange(len(weights)) == weights.argmax(), 0, weights)
    total = weights @ excitations
    return float(total / weights.sum()) if total > 0 else fallback


class DeterminantSet:
    """Distinct strings in tree order. The matrix and its eigenvector are made when first needed.

    Attributes:
        guess: where the search for the eigenvector starts.
        matrix_cache: matrix elements of earlier sets, to take from.
    """

    matrix_cache: MatrixCache | None = None

    def __init__(
        self, bits: np.ndarray, hamiltonian: Hamiltonian, shards: Shards, guess: np.ndarray | None
    ) -> None:
        self.bits, self.hamiltonian, self.shards, self.guess = bits, hamiltonian, shards, guess

    def __len__(self) -> int:
        return len(self.bits)

    @cached_property
    def subspace(self) -> Subspace:
        if self.matrix_cache is not None:
            return self.matrix_cache.among(self.bits)
        return Subspace(self.hamiltonian, self.bits, self.shards)

    def release_matrix(self) -> None:
        vars(self).pop("subspace", None)

    @cached_property
    def target(self) -> Target:
        start = np.ones(len(self)) if self.guess is None else self.guess
        return self.diagonalise(start, thorough=len(self) <= THOROUGH_SIZE)

    def diagonalise(self, start: np.ndarray, thorough: bool) -> Target:
        if not thorough:
            return Target(*self.subspace.lowest(start, 3e-4))
        start = start / np.linalg.norm(start)
        lowest = np.argsort(self.subspace.diagonal, kind="stable")[:64]
        start[lowest] += 0.02 * np.random.default_rng(0).normal(size=len(lowest))
        return Target(*self.subspace.lowest(start, 3e-5))

    def _excitations(self) -> np.ndarray:
        return np.maximum(self.subspace.diagonal - self.target.energy, 0)

    @cached_property
    def typical_excitation(self) -> float:
        weights = np.abs(self.target.vector) ** 2
        return typical_excitation(weights, self._excitations(), self.hamiltonian.energy_scale)

    @cached_property
    def costs(self) -> np.ndarray:
        """Roughly the energy that a squared error in each amplitude costs."""
        return (self._excitations() + self.typical_excitation) / 2
