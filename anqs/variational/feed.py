"""One batch for each step, from the current stage's source and on the Ns schedule."""

from dataclasses import replace
from typing import Any

from anqs.core.bits import pack
from anqs.core.memory import MemoryBudget
from anqs.core.shards import Shards
from anqs.core.stopwatch import Stopwatch
from anqs.sampling.samplers import Samples
from anqs.variational.batch import Batch, EvaluatedSet
from anqs.variational.convergence import Plan
from anqs.variational.fresh_samples import Draws, FreshSamples
from anqs.variational.recipe import Recipe
from anqs.variational.selected_set import WorkingSet
from anqs.variational.spread import BlurredDraws, BlurredSamples
from anqs.variational.state import VariationalState
from anqs.variational.supply import Supply

COUNTS = ("n_samples", "samples_kept", "samples_discarded", "distinct_samples")


class Feed:
    """Draws from a state.

    Attributes:
        step: batches handed out so far.
        counts: the COUNTS of the latest draw.
        plan, stopwatch: the driver's, which it lends.
    """

    def __init__(self, state: VariationalState, recipe: Recipe, memory: MemoryBudget) -> None:
        self.state, self.recipe, self.memory = state, recipe, memory
        self.plan, self.stopwatch = Plan(None), Stopwatch()
        self.step = 0
        self.counts = dict.fromkeys(COUNTS, 0)
        self.latest_bits = pack(state.network.reference[None])
        self.open(0)

    def open(self, position: int, before: EvaluatedSet | None = None) -> None:
        """Start the source of this stage. A set starts from the strings `before`, if given."""
        self.position, source = position, self.recipe.stages[position].source
        self.supply: Supply
        if isinstance(source, FreshSamples):
            kind = BlurredDraws if isinstance(source, BlurredSamples) else Draws
            self.supply = kind(source, self.state)
            return
        reference = self.state.network.reference
        self.supply = WorkingSet(source, self.state.string_set, reference, self.memory)
        if before is not None:
            self.supply.start_from(before.bits, before.psi)

    def share(self, shards: Shards) -> None:
        """Divide the work among processes. It must come before any state is loaded."""
        self.state = replace(self.state, shards=shards)
        self.open(self.position)

    @property
    def working_set(self) -> WorkingSet | None:
        return self.supply if isinstance(self.supply, WorkingSet) else None

    def draw(self, cap: int | None = None, smoothing: float | None = None) -> Samples:
        n_samples = self.recipe.schedule(self.step)
        with self.stopwatch("sampling"):
            samples = self.state.sample(n_samples, cap, smoothing)
        self.counts = {
            "n_samples": n_samples,
            "samples_kept": int(samples.counts.sum()),
            "samples_discarded": samples.discarded,
            "distinct_samples": len(samples.bits),
        }
        return samples

    def next_batch(self) -> Batch:
        frozen = self.plan.anneal_from is not None
        batch = self.supply.next_batch(self, self.step - self.plan.start, frozen)
        if len(batch.strings):
            self.latest_bits = batch.strings.bits
        self.step += 1
        return batch

    def release_matrix(self) -> None:
        """Free the set's H, once training has ended."""
        if self.working_set is not None:
            self.working_set.strings.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "rng": self.state.rng.bit_generator.state,
            "counts": self.counts,
            "latest_bits": self.latest_bits,
            "position": self.position,
            "supply": self.supply.state_dict(),
        }

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        self.step, self.counts = saved["step"], self.counts | saved["counts"]
        self.state.rng.bit_generator.state = saved["rng"]
        self.latest_bits = saved["latest_bits"]
        self.open(saved["position"])
        self.supply.load_state_dict(saved["supply"])
