"""Saving a run as it goes, and ending it on convergence or on a signal."""

import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.plugins.io import CheckpointIO

from anqs.errors import TrainingError, require_integer, require_number
from anqs.runs.stored import read_checkpoint, write_checkpoint
from anqs.training import slurm

# Of several, the last counts. So the SIGTERM that follows a warning does not hide it.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, *slurm.WARNING_SIGNALS)


@dataclass(frozen=True)
class Checkpointing:
    """When to save, besides after the first step, on a signal and at the end.

    Attributes:
        every_seconds: the time between two checkpoints, in seconds.
        every_steps: if set, a checkpoint is also saved after every so many steps.
    """

    every_seconds: float = 20
    every_steps: int | None = None

    def __post_init__(self) -> None:
        require_number("checkpoint.every_seconds", self.every_seconds, 0)
        if self.every_steps is not None:
            require_integer("checkpoint.every_steps", self.every_steps, 1)


class AtomicCheckpointIO(CheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        write_checkpoint(Path(path), checkpoint)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        return read_checkpoint(Path(path))

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


class Supervisor(Callback):
    """Acts only between steps, so that a checkpoint never holds half of one.

    Args:
        header: makes what the checkpoint holds beyond Lightning's own state.
        max_seconds: of training, over all the resumptions of the run.

    Attributes:
        signal_number: of the signal that stopped the run, else 0.
    """

    def __init__(
        self,
        path: Path | None,
        checkpointing: Checkpointing,
        header: Callable[[], dict[str, Any]],
        max_seconds: float,
    ) -> None:
        self.path, self.checkpointing, self.header = path, checkpointing, header
        self.max_seconds = max_seconds
        self.signal_number = 0
        self._saved_at = -np.inf
        self._saved_step = -1
        self._handlers: dict[int, Any] = {}

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if number in (signal.SIGINT, signal.SIGTERM) or slurm.asks_to_requeue(handler):
                self._handlers[number] = signal.signal(number, self._note_signal)

    def _note_signal(self, number: int, frame: Any) -> None:
        if self.signal_number == number == signal.SIGINT:
            raise KeyboardInterrupt
        if slurm.is_bypassed(handler := self._handlers.get(number)):
            self._saved_at = -np.inf  # SIGKILL may follow.
            handler(number, frame)  # type: ignore[misc]
        else:
            self.signal_number = max(self.signal_number or number, number, key=_SIGNALS.index)

    def restore_signals(self) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        data, every_steps = pl_module.sampling, self.checkpointing.every_steps
        due = time.monotonic() - self._saved_at >= self.checkpointing.every_seconds
        due |= every_steps is not None and data.step % every_steps == 0
        # Clocks and signals differ between ranks, which must all decide alike.
        votes = [due, data.state.stopwatch.read() >= self.max_seconds]
        votes += [self.signal_number == number for number in _SIGNALS]
        due, timed_out, *received = data.state.shards.sum(np.array(votes, np.int32)) > 0
        if any(received):
            self.signal_number = _SIGNALS[np.flatnonzero(received)[-1]]
        if any(received) or timed_out:
            trainer.fit_loop.epoch_loop.min_steps = None
        may_stop = data.step >= (trainer.min_steps or 0)
        if any(received) or timed_out or (may_stop and pl_module.driver.is_finished):
            trainer.should_stop = True
        if due or (may_stop and trainer.should_stop) or data.step == trainer.max_steps:
            self._save(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self._saved_step != pl_module.sampling.step:
            self._save(trainer, pl_module)
        self.restore_signals()

    def _save(self, trainer: Trainer, module: Any) -> None:
        if not all(parameter.isfinite().all() for parameter in module.parameters()):
            raise TrainingError(f"The weights are not finite at step {module.sampling.step}.")
        if self.path is not None:
            trainer.save_checkpoint(self.path, weights_only=False)
        self._saved_at, self._saved_step = time.monotonic(), module.sampling.step

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: Any, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint["anqs"] = self.header()
