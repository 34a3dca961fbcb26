"""A run's batches: one for each step, from the current stage's source and on the Ns schedule."""

import math
from dataclasses import replace
from typing import Any

from anqs.ansatz.projected import group_of
from anqs.core.memory import MemoryBudget
from anqs.core.shards import Shards
from anqs.sampling.samples import Samples
from anqs.subspace.selection import Selection
from anqs.symmetry.group import Group
from anqs.systems.problem import Problem
from anqs.variational.batch import Batch
from anqs.variational.fresh_samples import FreshSource
from anqs.variational.recipe import Recipe
from anqs.variational.sources import Source, WorkingSet
from anqs.variational.state import VariationalState

COUNTS = ("n_samples", "samples_kept", "samples_discarded", "distinct_samples")


class Sampling:
    """The DataModule, less Lightning.

    Attributes:
        problem: what is solved. A stage that projects takes its symmetries from there.
        step: batches handed out so far.
        source: that of the stage `position` of the recipe, in use since the step `start`.
        counts: the COUNTS of the latest draw, and the sampler's diagnostics.
    """

    def __init__(
        self,
        state: VariationalState,
        recipe: Recipe,
        memory: MemoryBudget,
        problem: Problem | None = None,
    ) -> None:
        super().__init__()
        self.state, self.recipe, self.memory, self.problem = state, recipe, memory, problem
        self.step = self.start = self.position = 0
        self.counts: dict[str, Any] = dict.fromkeys(COUNTS, 0)
        self.source = self.source_of(0)

    def next_batch(self) -> Batch:
        batch = self.source.sample(self.step - self.start, self.draw)
        self.step += 1
        return batch

    def draw(self, cap: int | None = None, smoothing: float | None = None) -> Samples:
        n_samples = self.recipe.schedule(self.step)
        if projection := self.recipe.stages[self.position].projection:
            n_samples = math.ceil(projection.samples * n_samples)
        samples = self.state.sample(n_samples, cap, smoothing)
        counts = n_samples, int(samples.counts.sum()), samples.discarded, len(samples.bits)
        self.counts = dict(zip(COUNTS, counts, strict=True)) | dict(samples.diagnostics)
        return samples

    def source_of(self, position: int) -> Source:
        """A new source for the stage at this `position` in the recipe."""
        options = self.recipe.stages[position].source
        if isinstance(options, Selection):
            return WorkingSet(options, self.state, self.memory)
        return FreshSource(options, self.state, self.memory)

    def switch(self, position: int, source: Source) -> None:
        """Go on with the `source` of the stage at this `position`."""
        self.position, self.source, self.start = position, source, self.step

    def share(self, shards: Shards) -> None:
        """Divide the work among processes. It must come before any state is loaded."""
        self.state, network = replace(self.state, shards=shards), self.state.network
        # A mean field can come out differently on each rank, and DDP copies no buffers.
        network.load_state_dict(shards.agreed(network.state_dict()))
        self.source = self.source_of(self.position)

    def project(self, position: int, group: Group) -> None:
        """Go on with the stage at this `position`, and the network projected on the `group`."""
        self.state, saved = self.state.projected(group), self.source.state_dict()
        self._restore_source(position, saved)

    def _restore_source(self, position: int, saved: dict[str, Any]) -> None:
        source = self.source_of(position)
        source.load_state_dict(saved)
        self.position, self.source = position, source.successor

    def release_matrix(self) -> None:
        """Free the H of the source's set, once training has ended."""
        self.source.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("step", "start", "position", "counts")},
            "rng": self.state.rng.bit_generator.state,
            "sampler": self.state.sampler.state_dict(),
            "group": group_of(self.state.network).to_state(),
            "source": self.source.state_dict(),
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.step, self.start = state_dict["step"], state_dict["start"]
        self.counts = self.counts | state_dict["counts"]
        self.state.rng.bit_generator.state = state_dict["rng"]
        self.state.sampler.load_state_dict(state_dict["sampler"])
        n_qubits = self.state.hamiltonian.n_qubits
        self.state = self.state.projected(Group.from_state(state_dict.get("group"), n_qubits))
        self._restore_source(state_dict["position"], state_dict["source"])
