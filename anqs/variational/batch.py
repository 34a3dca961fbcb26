"""What the DataModule hands to a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from anqs.ansatz.base import CHUNK_STRINGS, Ansatz, as_complex
from anqs.ansatz.tree import PrefixTree
from anqs.core.shards import Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace

# Below this size the eigenvector is sought from a start that overlaps every low root.
THOROUGH_SIZE = 4000


@dataclass(frozen=True, eq=False)
class Target:
    """The lowest eigenpair of H within a set."""

    energy: float
    vector: np.ndarray


class StringSet:
    """Distinct strings in tree order, and what is derived from them when first needed.

    Attributes:
        psi: the amplitudes that the network last gave; a minibatch updates only its own.
        energy: the objective's estimate when all the strings were last evaluated.
        guess: where the search for the eigenvector starts; by default at `psi`.
    """

    def __init__(
        self,
        bits: np.ndarray,
        ansatz: Ansatz,
        hamiltonian: Hamiltonian,
        shards: Shards,
        guess: np.ndarray | None = None,
    ) -> None:
        self.bits, self.ansatz, self.hamiltonian, self.shards = bits, ansatz, hamiltonian, shards
        self.guess = guess
        self.psi = np.zeros(len(bits), complex)
        self.energy = 0.0
        self.own_rows = shards.rows(len(bits))

    def __len__(self) -> int:
        return len(self.bits)

    @cached_property
    def tree(self) -> PrefixTree:
        """Of this rank's strings."""
        return PrefixTree.of(self.bits[self.own_rows], self.ansatz.masks)

    @cached_property
    def subspace(self) -> Subspace:
        return Subspace(self.hamiltonian, self.bits, self.shards)

    def release_matrix(self) -> None:
        vars(self).pop("subspace", None)

    @cached_property
    def target(self) -> Target:
        start = self.psi if self.guess is None else self.guess
        return self.diagonalise(start, thorough=len(self) <= THOROUGH_SIZE)

    def diagonalise(self, start: np.ndarray, thorough: bool) -> Target:
        if not thorough:
            return Target(*self.subspace.lowest(start, 3e-4))
        start = start / np.linalg.norm(start)
        lowest = np.argsort(self.subspace.diagonal, kind="stable")[:64]
        start[lowest] += 0.02 * np.random.default_rng(0).normal(size=len(lowest))
        return Target(*self.subspace.lowest(start, 3e-5))

    @cached_property
    def typical_excitation(self) -> float:
        """The mean of H_xx - E beyond the leading string: the problem's own energy scale."""
        weights = np.abs(self.target.vector) ** 2
        weights[weights.argmax()] = 0
        total = weights @ np.maximum(self.subspace.diagonal - self.target.energy, 0)
        return float(total / weights.sum()) if total > 0 else self.hamiltonian.energy_scale

    @cached_property
    def costs(self) -> np.ndarray:
        """Roughly the energy that a squared error in each amplitude costs."""
        excitations = np.maximum(self.subspace.diagonal - self.target.energy, 0)
        return (excitations + self.typical_excitation) / 2

    @torch.no_grad()
    def evaluate(self) -> np.ndarray:
        """Complex log psi of all the strings, without a gradient."""
        if len(self.own_rows) > CHUNK_STRINGS:
            own = self.ansatz.log_psi(self.bits[self.own_rows])
        else:
            own = as_complex(self.ansatz(self.tree))
        return self.shards.assemble(own, self.own_rows, len(self))


class Batch:
    """The strings whose gradient one step takes.

    Attributes:
        rows: their positions in `strings`; all of them unless this is a minibatch.
        inverse_chance: 1 / the probability with which each was picked for the minibatch.
        born_weights: n / (samples kept), if the strings are this step's draw from |psi|^2.
        measured: whether the step evaluates the energy of the whole set.
    """

    def __init__(
        self,
        strings: StringSet,
        rows: np.ndarray | None = None,
        inverse_chance: np.ndarray | float = 1.0,
        born_weights: np.ndarray | None = None,
        measured: bool = True,
    ) -> None:
        self.strings = strings
        self.is_whole = rows is None
        self.rows = np.arange(len(strings)) if rows is None else rows
        self.inverse_chance = inverse_chance
        self.born_weights = born_weights
        self.measured = measured
        self.own = np.flatnonzero(strings.shards.owns(self.rows))

    @cached_property
    def tree(self) -> PrefixTree:
        """Of this rank's part of the batch."""
        if self.is_whole:
            return self.strings.tree
        return PrefixTree.of(self.strings.bits[self.rows[self.own]], self.strings.ansatz.masks)
