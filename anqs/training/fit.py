"""Running the LightningModule and the DataModule under a Trainer."""

import signal
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Trainer
from pytorch_lightning.loggers import Logger

from anqs.core.progress import begin
from anqs.core.references import HARTREE, References, Units
from anqs.core.stopwatch import Stopwatch
from anqs.errors import RunInterruptedError
from anqs.hamiltonian.base import Hamiltonian
from anqs.runs import stored
from anqs.sampling.schedule import Schedule
from anqs.subspace.selection import Selection
from anqs.training.arguments import fewest_steps
from anqs.training.checkpoints import AtomicCheckpointIO, Checkpointing, Supervisor
from anqs.training.data import SamplingDataModule
from anqs.training.metrics import Recorder
from anqs.training.module import VMCModule
from anqs.training.options import is_rank_zero as is_rank_zero
from anqs.training.options import limits, make_trainer
from anqs.training.options import local_processes as local_processes
from anqs.variational.optimisers.base import interface_of
from anqs.variational.sampling import Sampling


def warm_up(data: Sampling, optimizer: Any = None) -> None:
    """Compile or load each stage's kernels on a few strings, before the clock starts."""
    fresh: dict[str, Any] = {"rng": np.random.default_rng(0), "stopwatch": Stopwatch()}
    state = replace(data.state, sampler=data.recipe.sampler, **fresh)
    reads_gradient = interface_of(optimizer).reads_gradient
    for stage in (stage for stage in data.recipe.stages if stage.projection is None):
        if isinstance(stage.source, Selection):
            stage = replace(stage, source=replace(stage.source, initial=200))
        recipe = replace(data.recipe, opening=stage, schedule=Schedule([4], []))
        batch = Sampling(state, recipe, data.memory).next_batch()
        state.loss(batch, stage.objective, autograd=reads_gradient).surrogate.backward()
        if not reads_gradient and len(batch.strings):
            state.network.jacobian(batch.strings.bits[:4])
    state.network.zero_grad()


class _CheckpointIO(AtomicCheckpointIO):
    """Hands Lightning the checkpoint that has been read already."""

    read: dict[str, Any] | None = None

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        read, self.read = self.read, None
        return read or super().load_checkpoint(path, *args, **kwargs)


class Training:
    """One call of `Trainer.fit`, with the callbacks that record and save the run.

    Args:
        options: arguments of Lightning's `Trainer`, and `timeout`, the seconds after which a rank
            gives up on the others.
        header: makes what the checkpoint holds beyond Lightning's own state.
        reported: the operator whose energy is reported, if not the one trained on.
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
        reported: Hamiltonian | None = None,
        units: Units = HARTREE,
    ) -> None:
        self.data, self.module, self.options = data, VMCModule(data, reported), dict(options)
        self.driver = self.module.driver
        has_an_end = bool(data.recipe.convergence or data.recipe.steps)
        self.max_steps, self.max_seconds = limits(options, has_an_end)
        self.checkpoint = directory and directory / stored.CHECKPOINT
        metrics = directory and directory / stored.METRICS
        self.recorder = Recorder(references, metrics, progress, units)
        self.supervisor = Supervisor(self.checkpoint, checkpointing, header, self.max_seconds)
        self._io = _CheckpointIO()

    @property
    def stopped_by(self) -> str | None:
        """Why the run has ended, unless it has not or a callback ended it."""
        step = self.data.step
        reasons = {
            "convergence": self.driver.is_finished and step >= fewest_steps(self.options),
            "max_steps": step >= self.max_steps,
            "max_time": sum(self.data.state.stopwatch.seconds.values()) >= self.max_seconds,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def has_ended(self) -> bool:
        return self.stopped_by is not None

    def load(self, checkpoint: Mapping[str, Any]) -> None:
        """Take up a run's position. `run` restores it again, once the ranks are known."""
        self.module.load_state_dict(checkpoint["state_dict"])
        self.module.on_load_checkpoint(dict(checkpoint))
        self.recorder.load_state_dict(checkpoint["callbacks"][self.recorder.state_key])
        self._io.read = dict(checkpoint)

    @cached_property
    def trainer(self) -> Trainer:
        """Making it checks the options."""
        return make_trainer(
            self.options, self.max_steps, None, self.recorder, self.supervisor, self._io
        )

    def run(self, logger: Logger | None, resuming: bool) -> None:
        trainer = self.trainer
        if logger is not None and self.options.get("logger") is not False:
            trainer.loggers = [logger, *trainer.loggers]
        begin("Loading the kernels.")
        warm_up(self.data, self.driver.optimizer)
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        try:
            trainer.fit(
                self.module, datamodule=self.data, ckpt_path=self.checkpoint if resuming else None
            )
        except SystemExit as ending:
            if isinstance(ending.__context__, KeyboardInterrupt):  # Lightning's answer to Ctrl-C.
                signal.signal(signal.SIGINT, on_ctrl_c)
                raise ending.__context__ from None
            raise
        finally:
            self.recorder.close()
        self.module.to(trainer.strategy.root_device)  # For the evaluation; Lightning moved it back.
        if self.supervisor.signal_number:
            raise RunInterruptedError(
                f"Stopped by a signal after step {self.data.step}.",
                self.supervisor.signal_number,
                self.checkpoint and self.checkpoint.parents[1],
            )


Fit = Training
