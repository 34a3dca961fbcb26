"""The DataModule: symmetry-aware sampling from the current parameters, on the Ns schedule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytorch_lightning import LightningDataModule

from anqs.core.shards import Shards
from anqs.errors import require
from anqs.variational.batch import Batch
from anqs.variational.sampling import Sampling
from anqs.variational.state import VariationalState

# Callbacks such as EarlyStopping act only when an epoch ends. Shorter ones would cost time.
EPOCH_STEPS = 10


@dataclass(frozen=True)
class _Epoch:
    next_batch: Callable[[], Batch]
    steps: int

    def __len__(self) -> int:
        # Without a length Lightning fetches a batch ahead, from the previous step's parameters.
        return self.steps

    def __iter__(self) -> Iterator[Batch]:
        while True:
            yield self.next_batch()


class SamplingDataModule(Sampling, LightningDataModule):
    """One batch for each VMC iteration. `Sampling` draws it, and has the state to checkpoint."""

    def setup(self, stage: str) -> None:
        if self.trainer is not None and self.trainer.world_size > 1:
            self.share(Shards(self.trainer.global_rank, self.trainer.world_size))
            _require_same_hamiltonian(self.state)

    def train_dataloader(self) -> _Epoch:
        asked = self.trainer and self.trainer.limit_train_batches
        return _Epoch(self.next_batch, asked if isinstance(asked, int) else EPOCH_STEPS)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        # Bit strings stay with the kernels on the CPU; the ansatz moves what it needs.
        return batch


def _require_same_hamiltonian(state: VariationalState) -> None:
    """Orbital signs and rotations can differ between ranks that ran their own SCF."""
    probes = state.network.sector.random_strings(4, np.random.default_rng(0))
    total = sum(chunk.values.real.sum() for chunk in state.hamiltonian.connections(probes))
    totals = state.shards.concatenate(np.array([total], np.float64))
    require(
        np.allclose(totals, totals[0], rtol=1e-9),
        "The ranks built different integrals. Put ANQS_CACHE_DIR on a disk that they share.",
    )
