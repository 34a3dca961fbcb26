"""The DataModule: symmetry-aware sampling from the current parameters, on the Ns schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pytorch_lightning import LightningDataModule

from anqs.ansatz.base import Ansatz
from anqs.core.bits import pack
from anqs.core.memory import MemoryBudget
from anqs.core.shards import ALONE, Shards
from anqs.core.stopwatch import Stopwatch
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.samplers import Samples
from anqs.subspace.working_set import WorkingSet
from anqs.variational.batch import Batch, StringSet
from anqs.variational.convergence import Plan
from anqs.variational.recipe import Recipe


class _Batches:
    def __init__(self, source: "SamplingDataModule") -> None:
        self.source = source

    def __len__(self) -> int:
        # Without a length Lightning fetches a batch ahead, from the previous step's parameters.
        return 10**9

    def __iter__(self) -> Iterator[Batch]:
        while True:
            yield self.source.next_batch()


class SamplingDataModule(LightningDataModule):
    """One batch for each VMC iteration.

    Attributes:
        step: batches handed out so far.
        counts: Ns, samples kept and distinct samples of the latest draw.
    """

    def __init__(
        self,
        ansatz: Ansatz,
        hamiltonian: Hamiltonian,
        recipe: Recipe,
        memory: MemoryBudget,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.ansatz, self.hamiltonian = ansatz, hamiltonian
        self.recipe, self.memory = recipe, memory
        self.plan = Plan(recipe.convergence, hamiltonian.energy_scale)
        self.stopwatch = Stopwatch()
        self.rng = np.random.default_rng(seed)
        self.shards = ALONE
        self.step = 0
        self.counts = {"n_samples": 0, "samples_kept": 0, "distinct_samples": 0}
        self.latest_bits = pack(ansatz.reference[None])
        self.working_set: WorkingSet | None = None
        self.share(ALONE)

    def share(self, shards: Shards) -> None:
        """Divide the work among processes. It must come before any state is loaded."""
        self.shards = shards
        if self.recipe.selection is not None:
            self.working_set = WorkingSet(
                self.recipe.selection, self._make_set, self.ansatz.reference, self.memory
            )

    def setup(self, stage: str) -> None:
        if self.trainer is not None and self.trainer.world_size > 1:
            self.share(Shards(self.trainer.global_rank, self.trainer.world_size))
            self._require_same_hamiltonian()

    def _require_same_hamiltonian(self) -> None:
        """Orbital signs and rotations can differ between ranks that ran their own SCF."""
        probes = self.ansatz.masks.sector.random_strings(4, np.random.default_rng(0))
        total = sum(chunk.values.real.sum() for chunk in self.hamiltonian.connections(probes))
        totals = self.shards.concatenate(np.array([total], np.float64))
        require(
            np.allclose(totals, totals[0], rtol=1e-9),
            "The ranks built different integrals. Put ANQS_CACHE_DIR on a disk that they share.",
        )

    def train_dataloader(self) -> _Batches:
        return _Batches(self)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        # Bit strings stay with the kernels on the CPU; the ansatz moves what it needs.
        return batch

    def _make_set(self, bits: np.ndarray, guess: np.ndarray | None = None) -> StringSet:
        return StringSet(bits, self.ansatz, self.hamiltonian, self.shards, guess)

    def _draw(self, cap: int | None = None) -> Samples:
        n_samples = self.recipe.schedule(self.step)
        with self.stopwatch("sampling"):
            samples = self.recipe.sampler.draw(self.ansatz, n_samples, self.rng, cap, self.shards)
        self.counts = {
            "n_samples": n_samples,
            "samples_kept": int(samples.counts.sum()),
            "distinct_samples": len(samples.bits),
        }
        return samples

    def next_batch(self) -> Batch:
        working_set = self.working_set
        if working_set is None:
            samples = self._draw()
            # Pruning loses samples, so the weights divide by those kept and not by Ns.
            weights = samples.counts / max(samples.counts.sum(), 1) if samples.born else None
            batch = Batch(self._make_set(samples.bits), born_weights=weights)
        else:
            if self.plan.anneal_from is None and working_set.is_due(self.step):
                with self.stopwatch("hamiltonian"):
                    working_set.renew(self.step, self._draw)
            batch = working_set.batch(self.step, self.rng)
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
            "rng": self.rng.bit_generator.state,
            "counts": self.counts,
            "latest_bits": self.latest_bits,
            "anneal_from": self.plan.anneal_from,
            "anneal_steps": self.plan.anneal_steps,
            "history": self.plan.history,
            "seconds": self.stopwatch.seconds,
            "working_set": self.working_set and self.working_set.state_dict(),
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.step, self.counts = state_dict["step"], state_dict["counts"]
        self.rng.bit_generator.state = state_dict["rng"]
        self.latest_bits = state_dict["latest_bits"]
        self.plan.anneal_from, self.plan.history = state_dict["anneal_from"], state_dict["history"]
        self.plan.anneal_steps = state_dict["anneal_steps"]
        self.stopwatch.seconds = state_dict["seconds"]
        if self.working_set is not None:
            self.working_set.load_state_dict(state_dict["working_set"])
