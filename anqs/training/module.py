"""The LightningModule: one VMC iteration is one training step."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from anqs.ansatz.base import as_complex
from anqs.errors import TrainingError, settings_of
from anqs.sampling.local_energy import LocalEnergies
from anqs.training.data import SamplingDataModule
from anqs.variational.batch import Batch
from anqs.variational.objectives import Estimate, squared
from anqs.variational.optimisers.minsr import MinSR

# Keeps psi, and ratios of it, within float64.
LOWEST_LOG_MODULUS = -300.0


class VMCModule(LightningModule):
    """Wraps the ansatz that `sampling` draws from.

    Attributes:
        estimate: the energy before the latest step; None if that step did not measure it.
    """

    def __init__(self, sampling: SamplingDataModule) -> None:
        super().__init__()
        self.ansatz = sampling.ansatz
        self.sampling = sampling
        self.estimate: Estimate | None = None
        with settings_of("optimizer"):
            self.optimizer = sampling.recipe.optimizer(self.ansatz.parameters())
        self.learning_rates = [group["lr"] for group in self.optimizer.param_groups]

    @cached_property
    def local_energies(self) -> LocalEnergies:
        data = self.sampling
        return LocalEnergies(data.hamiltonian, self.ansatz, data.shards, data.memory.work_share)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optimizer

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        """A loss whose gradient is the objective's; its value means nothing."""
        shards = self.sampling.shards
        self.estimate = None
        if not len(batch.rows):
            return self._zero_loss()
        with self.sampling.stopwatch("network"):
            own = self.ansatz(batch.tree)
            log_psi = shards.assemble(as_complex(own), batch.own, len(batch.rows))
        derivative = self._derivative(batch, log_psi)
        if not np.isfinite(derivative).all():
            raise TrainingError(f"The loss is not finite at step {self.sampling.step}.")
        if isinstance(self.optimizer, MinSR):
            weights = batch.born_weights
            weights = squared(batch.strings.psi) if weights is None else weights
            self.optimizer.observe(self.ansatz, batch.strings.bits, weights)
        # DDP averages over the ranks, whose parts should be summed.
        pairs = (shards.size * derivative[batch.own]).view(np.float64).reshape(-1, 2)
        loss = (own * torch.as_tensor(pairs, device=own.device)).sum()
        return loss if len(batch.tree.nodes.states) else self._zero_loss()

    def _zero_loss(self) -> Tensor:
        """Depends on every parameter, so that a rank with nothing to do still joins the average."""
        return 0 * torch.stack([parameter.sum() for parameter in self.parameters()]).sum()

    def _derivative(self, batch: Batch, log_psi: np.ndarray) -> np.ndarray:
        data, strings = self.sampling, batch.strings
        objective, fit = data.recipe.objective, data.recipe.fit
        strings.psi[batch.rows] = _exp(log_psi)
        if batch.measured:
            whole, whole_log_psi = batch, log_psi
            if not batch.is_whole:
                with data.stopwatch("network"):
                    whole, whole_log_psi = Batch(strings), strings.evaluate()
                    strings.psi = _exp(whole_log_psi)
            with data.stopwatch("local_energy"):
                self.estimate = objective(whole, whole_log_psi, self.local_energies)
            strings.energy = float(self.estimate.energy)
        with data.stopwatch("local_energy"):
            if fit is not None and data.plan.is_fitting(data.step - 1):
                return fit.derivative(batch)
            if self.estimate is not None and batch.is_whole:
                return self.estimate.derivative
            if self.estimate is not None:
                return self.estimate.derivative[batch.rows] * batch.inverse_chance
            return objective(batch, log_psi, self.local_energies).derivative

    def backward(self, loss: Tensor, *args: Any, **kwargs: Any) -> None:
        with self.sampling.stopwatch("network"):
            loss.backward(*args, **kwargs)

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        factor = self.sampling.plan.learning_rate_factor(self.sampling.step - 1)
        for group, rate in zip(optimizer.param_groups, self.learning_rates, strict=True):
            group["lr"] = factor * rate

        def closure() -> Any:
            with self.sampling.stopwatch("other"):
                return optimizer_closure()

        with self.sampling.stopwatch("optimizer"):
            optimizer.step(closure=closure)
        self._follow_plan()

    def _follow_plan(self) -> None:
        data, working_set = self.sampling, self.sampling.working_set
        if self.estimate is not None:
            best_possible = working_set.strings.target.energy if working_set else None
            settled = working_set is None or working_set.growth.settled
            data.plan.observe(data.step, float(self.estimate.energy), best_possible, settled)


def _exp(log_psi: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(log_psi.real, LOWEST_LOG_MODULUS) + 1j * log_psi.imag)
