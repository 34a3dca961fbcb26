"""Running the LightningModule and the DataModule under a Trainer."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import Logger

from anqs.core.references import References
from anqs.errors import RunInterruptedError
from anqs.runs import stored
from anqs.sampling.schedule import Schedule
from anqs.training.checkpoints import AtomicCheckpointIO, Checkpointing, Supervisor
from anqs.training.data import SamplingDataModule
from anqs.training.metrics import Recorder
from anqs.training.module import VMCModule
from anqs.training.options import limits, make_trainer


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

    def run(self, logger: Logger | None, resuming: bool) -> None:
        trainer = make_trainer(
            self.options,
            self.max_steps,
            logger,
            self.recorder,
            self.supervisor,
            AtomicCheckpointIO(),
        )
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
