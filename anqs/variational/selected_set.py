"""The supply of the refinement: a set that selected CI grows."""

from typing import TYPE_CHECKING

import numpy as np

from anqs.subspace.working_set import GrowingSet
from anqs.variational.batch import Batch, StringSet
from anqs.variational.supply import Supply

if TYPE_CHECKING:
    from anqs.variational.feed import Feed


class WorkingSet(GrowingSet, Supply):
    """Renews the set when that is due, and hands it out whole or in minibatches."""

    strings: StringSet

    def batch(self, step: int, rng: np.random.Generator) -> Batch:
        if self.steps_per_sweep == 1:
            return Batch(self.strings)
        rows, chances = self.minibatch(rng)
        measured = (step - self.growth.renewed_at) % (2 * self.steps_per_sweep) == 0
        return Batch(self.strings, rows, 1 / chances, measured=measured)

    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        if not frozen and self.is_due(step):
            with feed.stopwatch("hamiltonian"):
                self.renew(step, feed.draw)
        return self.batch(step, feed.state.rng)

    def final_strings(self, feed: "Feed") -> StringSet:
        return self.strings

    def progress(self, step: int) -> tuple[float | None, bool]:
        # The network needs its time on a large set, however soon the set was ready.
        return self.strings.target.energy, self.growth.settled and step >= self.growth.grown_by

    def inside(self, bits: np.ndarray) -> np.ndarray:
        return self.strings.ansatz.masks.sector.contains(bits)
