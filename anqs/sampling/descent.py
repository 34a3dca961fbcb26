"""How a sampler asks the network about one level after another, with the ranks sharing the work."""

import numpy as np
import torch

from anqs.ansatz.base import Ansatz
from anqs.ansatz.recurrent import CompiledDescent, Links, RecurrentAnsatz
from anqs.ansatz.tree import Nodes
from anqs.core.shards import Shards


class PlainDescent:
    """The network reads each prefix whole, and only those with a choice."""

    def __init__(self, ansatz: Ansatz, shards: Shards) -> None:
        self.masks, self.shards = ansatz.masks, shards
        self.conditionals = ansatz.frozen_conditionals()

    def log_moduli(
        self, level: int, bits: np.ndarray, states: np.ndarray, links: Links
    ) -> np.ndarray:
        """[prefixes with a choice, outcomes]. Call it once on each level."""
        choosing = self.masks.branches[states].nonzero()[0]
        if not len(choosing):
            return np.empty((0, self.masks.n_outcomes), np.float32)
        rows = self.shards.rows(len(choosing))
        own, counts = choosing[rows], np.zeros(self.masks.n_levels, np.int64)
        counts[level] = len(own)
        table = self.conditionals(Nodes(bits.take(own, axis=0), states[own], counts))
        return self.shards.assemble(table[:, 0], rows, len(choosing))


class RecurrentDescent:
    """Each prefix takes one step from its parent's carry, which every rank holds."""

    def __init__(self, ansatz: RecurrentAnsatz, shards: Shards) -> None:
        self.ansatz, self.shards = ansatz, shards
        with torch.no_grad():
            self.carry = ansatz.initial_carry()

    @torch.no_grad()
    def log_moduli(
        self, level: int, bits: np.ndarray, states: np.ndarray, links: Links
    ) -> np.ndarray:
        """As `PlainDescent.log_moduli`."""
        masks, n = self.ansatz.masks, len(states)
        if not n:
            return np.empty((0, masks.n_outcomes), np.float32)
        rows = self.shards.rows(n)
        # A rank with no share steps through one prefix, to learn the shapes of what it receives.
        stepped = rows if len(rows) else np.arange(1)
        table, carry = self.ansatz.advance(level, self.carry, links.take(stepped), states[stepped])

        def whole(own: torch.Tensor) -> np.ndarray:
            return self.shards.assemble(own[: len(rows)].cpu().numpy(), rows, n)

        if self.shards.size > 1:
            carry = tuple(torch.as_tensor(whole(part), device=part.device) for part in carry)
        self.carry = carry
        return whole(table[:, 0])[masks.branches[states]]


class KernelDescent:
    """It costs so little beside the local energies that every rank does all of it."""

    def __init__(self, ansatz: RecurrentAnsatz, advance: CompiledDescent) -> None:
        self.masks, self.advance = ansatz.masks, advance

    def log_moduli(
        self, level: int, bits: np.ndarray, states: np.ndarray, links: Links
    ) -> np.ndarray:
        """As `PlainDescent.log_moduli`."""
        return self.advance(level, links.parents, bits, states)[self.masks.branches[states]]


def descent_of(ansatz: Ansatz, shards: Shards) -> PlainDescent | RecurrentDescent | KernelDescent:
    if not isinstance(ansatz, RecurrentAnsatz):
        return PlainDescent(ansatz, shards)
    advance = ansatz.compiled_descent()
    return KernelDescent(ansatz, advance) if advance else RecurrentDescent(ansatz, shards)
