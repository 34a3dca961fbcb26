"""The strings of one step, as a source hands them out and as an objective receives them."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from anqs.ansatz.base import CHUNK_STRINGS, Ansatz, as_complex
from anqs.ansatz.tree import PrefixTree
from anqs.core.shards import Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.strings import DeterminantSet


class StringSet(DeterminantSet):
    """A set of strings on which a network is evaluated."""

    def __init__(
        self,
        bits: np.ndarray,
        ansatz: Ansatz,
        hamiltonian: Hamiltonian,
        shards: Shards,
        guess: np.ndarray | None = None,
    ) -> None:
        super().__init__(bits, hamiltonian, shards, guess)
        self.ansatz, self.own_rows = ansatz, shards.rows(len(bits))

    @cached_property
    def tree(self) -> PrefixTree:
        """Of this rank's strings."""
        return self.ansatz.prefix_tree(self.bits[self.own_rows])

    @torch.no_grad()
    def evaluate(self) -> np.ndarray:
        """Complex log psi of all the strings, without a gradient."""
        if len(self.own_rows) > CHUNK_STRINGS:
            own = self.ansatz.log_psi(self.bits[self.own_rows])
        else:
            own = as_complex(self.ansatz(self.tree))
        return self.shards.assemble(own, self.own_rows, len(self))

    def evaluated(self, psi: np.ndarray, energy: float = 0.0) -> "EvaluatedSet":
        strings = self
        if self.guess is None:
            strings = copy(self)
            strings.guess = psi
        psi.flags.writeable = False
        return EvaluatedSet(strings, psi, energy)


@dataclass(frozen=True, eq=False)
class EvaluatedSet:
    """A `StringSet`, whose attributes it has, with the network's amplitudes. It never changes.

    Attributes:
        psi: complex, not normalised. After a minibatch only the minibatch's own are current.
        energy: the objective's estimate when all the strings were last evaluated.
    """

    strings: StringSet
    psi: np.ndarray
    energy: float

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "strings"), name)

    def __len__(self) -> int:
        return len(self.psi)


class Batch:
    """The strings whose gradient one step takes.

    Attributes:
        strings: a `StringSet`; an objective gets an `EvaluatedSet`, which has `psi` too.
        rows: their positions in `strings`; all of them unless this is a minibatch.
        inverse_chance: 1 / the probability with which each was picked for the minibatch.
        born_weights: n / (samples kept), if the strings are this step's draw from |psi|^2.
        measured: whether the step evaluates the energy of the whole set.
    """

    def __init__(
        self,
        strings: StringSet | EvaluatedSet,
        rows: np.ndarray | None = None,
        inverse_chance: np.ndarray | float = 1.0,
        born_weights: np.ndarray | None = None,
        measured: bool = True,
    ) -> None:
        self.strings: Any = strings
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
        return self.strings.ansatz.prefix_tree(self.strings.bits[self.rows[self.own]])

    def on(self, strings: EvaluatedSet) -> "Batch":
        """The same batch, with amplitudes."""
        batch = copy(self)
        batch.strings = strings
        return batch
