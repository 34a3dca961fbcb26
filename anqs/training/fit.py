"""Running the LightningModule and the DataModule under a Trainer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities import rank_zero_only

from anqs import stored
from anqs.errors import InputError, RunInterruptedError, require, require_integer, require_number
from anqs.references import References
from anqs.sampling.schedule import Schedule
from anqs.training.checkpoints import AtomicCheckpointIO, Checkpointing, Supervisor
from anqs.training.data import SamplingDataModule
from anqs.training.metrics import Recorder
from anqs.training.module import VMCModule
from anqs.training.recipe import PAPER_STEPS


def is_rank_zero() -> bool:
    return rank_zero_only.rank == 0  # type: ignore[attr-defined]


def local_processes(options: Mapping[str, Any]) -> int:
    devices = options.get("devices", 1)
    if isinstance(devices, list):
        return len(devices)
    return devices if isinstance(devices, int) and devices > 0 else 1


def _seconds(max_time: Any) -> float:
    """`trainer.max_time` in any of Lightning's forms, or as a number of seconds."""
    if max_time is None:
        return math.inf
    try:
        if isinstance(max_time, str):
            days, hours, minutes, seconds = map(float, max_time.split(":"))
            max_time = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        elif isinstance(max_time, Mapping):
            max_time = timedelta(**max_time)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"trainer.max_time is seconds or DD:HH:MM:SS, not {max_time!r}."
        ) from error
    max_time = max_time.total_seconds() if isinstance(max_time, timedelta) else max_time
    require_number("trainer.max_time", max_time, 1e-9)
    return max_time


def limits(options: Mapping[str, Any], converges: bool) -> tuple[float, float]:
    """The most steps and seconds. A run with no limit and no stopping rule gets the paper's."""
    max_steps, max_seconds = options.get("max_steps"), _seconds(options.get("max_time"))
    if max_steps is None or max_steps == -1:
        return (math.inf if converges or max_seconds < math.inf else PAPER_STEPS), max_seconds
    require_integer("trainer.max_steps", max_steps, 1)
    return max_steps, max_seconds


def warm_up(data: SamplingDataModule) -> None:
    """Compile or load the kernels on a few strings, before the clock starts."""
    recipe = replace(data.recipe, schedule=Schedule([4], []))
    if recipe.selection is not None:
        recipe = replace(recipe, selection=replace(recipe.selection, initial=200))
    trial = SamplingDataModule(data.ansatz, data.hamiltonian, recipe, data.memory)
    VMCModule(trial).training_step(trial.next_batch()).backward()
    data.ansatz.zero_grad()


class Fit:
    """One call of `Trainer.fit`, with the callbacks that record and save the run.

    Args:
        options: arguments of Lightning's `Trainer`, and `timeout`, the seconds after which a rank
            gives up on the others.
        header: makes what the checkpoint holds beyond Lightning's own state.
    """

    def __init__(
        self,
        data: SamplingDataModule,
        references: References,
        options: Mapping[str, Any],
        directory: Path | None,
        checkpointing: Checkpointing,
        header: Callable[[], dict[str, Any]],
        progress: bool,
    ) -> None:
        self.data, self.module, self.options = data, VMCModule(data), dict(options)
        self.max_steps, self.max_seconds = limits(options, data.recipe.convergence is not None)
        self.checkpoint = directory and directory / stored.CHECKPOINT
        self.recorder = Recorder(references, directory and directory / stored.METRICS, progress)
        self.supervisor = Supervisor(self.checkpoint, checkpointing, header, self.max_seconds)

    def has_ended(self) -> bool:
        data = self.data
        return (
            data.plan.is_finished(data.step)
            or data.step >= self.max_steps
            or sum(data.stopwatch.seconds.values()) >= self.max_seconds
        )

    def load(self, checkpoint: Mapping[str, Any]) -> None:
        """Take up a run's position. `run` restores it again, once the ranks are known."""
        self.module.load_state_dict(checkpoint["state_dict"])
        self.data.load_state_dict(checkpoint[type(self.data).__qualname__])
        self.recorder.load_state_dict(checkpoint["callbacks"][self.recorder.state_key])

    def _trainer(self, logger: Logger | None) -> Trainer:
        options = {"devices": 1, "log_every_n_steps": 1, **self.options}
        options |= {
            "max_steps": -1 if self.max_steps == math.inf else self.max_steps,
            "max_time": None,
        }
        timeout = options.pop("timeout", 1800)
        require_number("trainer.timeout", timeout, 1)
        require_integer("trainer.log_every_n_steps", options["log_every_n_steps"], 1)
        require(
            options.get("accumulate_grad_batches", 1) == 1,
            "trainer.accumulate_grad_batches must be 1: a step is one VMC iteration.",
        )
        if options.get("strategy") == "ddp":
            # The buffers are constant tables, the same on every rank.
            options["strategy"] = DDPStrategy(
                timeout=timedelta(seconds=timeout), broadcast_buffers=False
            )
        options["callbacks"] = [self.recorder, *options.get("callbacks", ()), self.supervisor]
        options["plugins"] = [AtomicCheckpointIO(), *options.get("plugins", ())]
        quiet = ("enable_checkpointing", "enable_progress_bar", "enable_model_summary")
        options = (
            dict.fromkeys(quiet, False) | {"logger": logger or False, "max_epochs": -1} | options
        )
        if options.get("accelerator", "auto") == "auto" and torch.backends.mps.is_available():
            options["accelerator"] = "cpu"  # Apple's GPUs lack the float64 that log psi needs.
        try:
            return Trainer(use_distributed_sampler=False, **options)
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise InputError(f"Bad trainer settings: {error}") from error

    def run(self, logger: Logger | None, resuming: bool) -> None:
        trainer = self._trainer(logger)
        warm_up(self.data)
        try:
            trainer.fit(
                self.module, datamodule=self.data, ckpt_path=self.checkpoint if resuming else None
            )
        finally:
            self.recorder.close()
        if self.supervisor.signal_number:
            saved = f" Continue with resume={self.checkpoint.parents[1]}" if self.checkpoint else ""
            raise RunInterruptedError(
                f"Stopped by a signal after step {self.data.step}.{saved}",
                self.supervisor.signal_number,
            )
