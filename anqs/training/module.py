"""The LightningModule: one VMC iteration is one training step."""

from collections.abc import Mapping
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from anqs.hamiltonian.base import Hamiltonian
from anqs.training.data import SamplingDataModule
from anqs.variational.batch import Batch
from anqs.variational.driver import Driver
from anqs.variational.objectives import Estimate


class VMCModule(LightningModule):
    """Wraps the ansatz that `sampling` draws from, and the `Driver` that trains it."""

    def __init__(self, sampling: SamplingDataModule, reported: Hamiltonian | None = None) -> None:
        super().__init__()
        self.ansatz, self.sampling = sampling.state.network.unprojected, sampling
        self.driver = Driver(sampling, reported)

    @property
    def estimate(self) -> Estimate | None:
        return self.driver.estimate

    @property
    def local_energies(self) -> Any:
        return self.sampling.state.local_energies

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.driver.optimizer

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        return self.driver.loss(batch)

    def backward(self, loss: Tensor, *args: Any, **kwargs: Any) -> None:
        with self.sampling.state.stopwatch("network"):
            loss.backward(*args, **kwargs)

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        self.driver.update(optimizer, optimizer_closure)
        self.driver.observe()

    def log_metrics(self, metrics: Mapping[str, float]) -> None:
        """Show metrics to callbacks, in float64, which an energy needs.

        `self.log` costs a tenth of a small step for each one, so it takes only those that a
        callback monitors or shows. The others go straight to where it would put them.
        """
        trainer = self.trainer
        watched = {getattr(c, "monitor", None) for c in trainer.callbacks}  # type: ignore[attr-defined]
        watched |= {"energy"} if trainer.progress_bar_callback else set()
        values = torch.tensor(list(metrics.values()), dtype=torch.float64).unbind()
        for name, value in zip(metrics, values, strict=True):
            if name in watched:
                self.log(name, value, prog_bar=True, logger=False, batch_size=1)
        trainer.callback_metrics.update(zip(metrics, values, strict=True))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["driver"] = self.driver.state_dict()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Lightning restores the module first, but the driver builds on the DataModule's source.
        self.sampling.load_state_dict(checkpoint.pop(type(self.sampling).__qualname__))
        self.driver.load_state_dict(checkpoint["driver"])
