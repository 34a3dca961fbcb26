"""The DataModule: symmetry-aware sampling from the current parameters, on the Ns schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pytorch_lightning import LightningDataModule

from anqs.ansatz.base import Ansatz
from anqs.core.memory import MemoryBudget
from anqs.core.shards import ALONE, Shards
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.variational.batch import Batch
from anqs.variational.feed import Feed
from anqs.variational.recipe import Recipe
from anqs.variational.state import VariationalState

# Callbacks such as EarlyStopping act only when an epoch ends. Shorter ones would cost time.
EPOCH_STEPS = 10


class _Epoch:
    def __init__(self, feed: Feed, steps: int) -> None:
        self.feed, self.steps = feed, steps

    def __len__(self) -> int:
        # Without a length Lightning fetches a batch ahead, from the previous step's parameters.
        return self.steps

    def __iter__(self) -> Iterator[Batch]:
        while True:
            yield self.feed.next_batch()


class SamplingDataModule(LightningDataModule):
    """One batch for each VMC iteration. It also has the attributes of its feed and its state."""

    def __init__(
        self,
        ansatz: Ansatz,
        hamiltonian: Hamiltonian,
        recipe: Recipe,
        memory: MemoryBudget,
        seed: int = 0,
    ) -> None:
        super().__init__()
        rng = np.random.default_rng(seed)
        state = VariationalState(ansatz, hamiltonian, recipe.sampler, rng, ALONE, memory.work_share)
        self.ansatz, self.feed = ansatz, Feed(state, recipe, memory)

    def __getattr__(self, name: str) -> Any:
        feed = object.__getattribute__(self, "feed")
        return getattr(feed if hasattr(feed, name) else feed.state, name)

    def setup(self, stage: str) -> None:
        if self.trainer is not None and self.trainer.world_size > 1:
            self.feed.share(Shards(self.trainer.global_rank, self.trainer.world_size))
            _require_same_hamiltonian(self.feed.state)

    def train_dataloader(self) -> _Epoch:
        asked = self.trainer and self.trainer.limit_train_batches
        return _Epoch(self.feed, asked if isinstance(asked, int) else EPOCH_STEPS)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        # Bit strings stay with the kernels on the CPU; the ansatz moves what it needs.
        return batch

    def next_batch(self) -> Batch:
        return self.feed.next_batch()

    def share(self, shards: Shards) -> None:
        self.feed.share(shards)

    def release_matrix(self) -> None:
        self.feed.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        return self.feed.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.feed.load_state_dict(state_dict)


def _require_same_hamiltonian(state: VariationalState) -> None:
    """Orbital signs and rotations can differ between ranks that ran their own SCF."""
    probes = state.network.masks.sector.random_strings(4, np.random.default_rng(0))
    total = sum(chunk.values.real.sum() for chunk in state.hamiltonian.connections(probes))
    totals = state.shards.concatenate(np.array([total], np.float64))
    require(
        np.allclose(totals, totals[0], rtol=1e-9),
        "The ranks built different integrals. Put ANQS_CACHE_DIR on a disk that they share.",
    )
