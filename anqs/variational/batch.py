"""The strings of one step, as a source hands them out and as an objective receives them."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import torch

from anqs.ansatz.exits import Exits
from anqs.ansatz.wave_function import CHUNK_STRINGS, WaveFunction, as_complex
from anqs.core.shards import Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.samples import Samples
from anqs.subspace.strings import DeterminantSet, Target


class StringSet(DeterminantSet):
    """A set of strings on which a network is evaluated.

    Attributes:
        psi: the latest amplitudes; complex, not normalised. After a minibatch only the minibatch's
            own are current.
        energy: the objective's estimate when all the strings were last evaluated.
        relaxed: the better state that the objective then came upon, for minibatches to descend to.
    """

    psi: Any = None
    energy = 0.0
    relaxed: Target | None = None

    def __init__(
        self,
        bits: np.ndarray,
        ansatz: WaveFunction,
        hamiltonian: Hamiltonian,
        shards: Shards,
        guess: np.ndarray | None = None,
    ) -> None:
        super().__init__(bits, hamiltonian, shards, guess)
        self.ansatz, self.own_rows = ansatz, shards.rows(len(bits))

    @cached_property
    def tree(self) -> Any:
        """This rank's strings as the network takes them: a prefix tree if it is autoregressive."""
        return self.ansatz.prepare(self.bits[self.own_rows])

    @cached_property
    def diagonal(self) -> np.ndarray:
        """That of H, for which the matrix need not be built."""
        return self.hamiltonian.diagonal(self.bits)

    def misfit_costs(self, energy: float, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Roughly the energy that a squared error in these amplitudes costs a state of `energy`."""
        return (np.maximum(self.diagonal[rows] - energy, 0) + self.hamiltonian.energy_scale) / 2

    @torch.no_grad()
    def evaluate(self) -> np.ndarray:
        """Complex log psi of all the strings, without a gradient."""
        if len(self.own_rows) > CHUNK_STRINGS:
            own = self.ansatz.log_psi(self.bits[self.own_rows])
        else:
            own = as_complex(self.ansatz(self.tree))
        return self.shards.assemble(own, self.own_rows, len(self))

    def evaluated(self, psi: np.ndarray, energy: float = 0.0) -> Self:
        """Take note of the amplitudes `psi`, which nobody may change, and of their `energy`."""
        psi.flags.writeable = False
        self.psi, self.energy, self.guess = psi, energy, psi if self.guess is None else self.guess
        return self


class Batch:
    """The strings whose gradient one step takes, with their weights.

    Attributes:
        strings: their set. When an objective gets it, it has the amplitudes `psi`.
        rows: their positions in `strings`; all of them unless this is a minibatch.
        inverse_chance: the importance weight of each row, 1 / its chance of being in the minibatch.
        born_weights: n / (samples kept), if the strings are this step's draw from |psi|^2.
        measured: whether the step evaluates the energy of the whole set.
        samples: that draw, if the strings are one.
        exits: if given, the step also pays their price for the probability outside the set.
    """

    def __init__(
        self,
        strings: StringSet,
        rows: np.ndarray | None = None,
        inverse_chance: np.ndarray | float = 1.0,
        born_weights: np.ndarray | None = None,
        measured: bool = True,
        samples: Samples | None = None,
        exits: Exits | None = None,
    ) -> None:
        self.strings, self.samples, self.measured = strings, samples, measured
        self.is_whole, self.exits = rows is None, exits
        self.rows = np.arange(len(strings)) if rows is None else rows
        self.inverse_chance, self.born_weights = inverse_chance, born_weights
        self.own = np.flatnonzero(strings.shards.owns(self.rows))

    @cached_property
    def tree(self) -> Any:
        """As `StringSet.tree`, of this rank's part of the batch."""
        if self.is_whole:
            return self.strings.tree
        return self.strings.ansatz.prepare(self.strings.bits[self.rows[self.own]])

    def on(self, strings: StringSet) -> "Batch":
        """The same rows and weights, in another set of the same `strings`."""
        rows = None if self.is_whole else self.rows
        weights = self.inverse_chance, self.born_weights
        return Batch(strings, rows, *weights, self.measured, self.samples, self.exits)
