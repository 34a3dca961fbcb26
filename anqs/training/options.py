"""From the user's options to a Lightning `Trainer`."""

import math
import warnings
from collections.abc import Mapping
from copy import copy
from datetime import timedelta
from pathlib import Path
from typing import Any

from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.accelerators import CUDAAccelerator
from pytorch_lightning.callbacks import Checkpoint, ProgressBar
from pytorch_lightning.loggers import CSVLogger, Logger
from pytorch_lightning.plugins import CheckpointIO, ClusterEnvironment
from pytorch_lightning.strategies import DDPStrategy, Strategy
from pytorch_lightning.trainer.connectors.checkpoint_connector import _CheckpointConnector
from pytorch_lightning.trainer.connectors.signal_connector import _SignalConnector

from anqs.errors import AnqsWarning, InputError, require, require_number
from anqs.training.arguments import (
    check_arguments,
    fewest_steps,
    keeps_this_process,
    listed,
    most_steps,
    precision,
)
from anqs.training.ranks import cluster_environment, is_rank_zero, local_processes
from anqs.variational.description import options_of
from anqs.variational.recipe import PAPER_STEPS

__all__ = [
    "affecting_result",
    "is_rank_zero",
    "limits",
    "local_processes",
    "make_trainer",
    "with_accelerator",
]


def affecting_result(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that change a run's trajectory, as plain values and always under the same keys.

    Limits only cut a trajectory short, and devices and ranks change only its rounding.
    """
    check_arguments(options)
    clip = options.get("gradient_clip_val")
    algorithm = str(options.get("gradient_clip_algorithm") or "norm").lower()
    return {
        "gradient_clip_val": float(clip) if clip else None,
        "gradient_clip_algorithm": algorithm if clip else None,
        "precision": precision(options),
    }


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
    check_arguments(options)
    max_steps, max_seconds = most_steps(options), _seconds(options.get("max_time"))
    if max_steps is None:
        endless = converges or max_seconds < math.inf
        return (math.inf if endless else max(PAPER_STEPS, fewest_steps(options))), max_seconds
    return max_steps, max_seconds


class _NamedCheckpointOnly(_CheckpointConnector):
    """Given no path, Lightning would load any hpc_ckpt_*.ckpt of the working directory."""

    def _select_ckpt_path(self, state_fn: Any, ckpt_path: Any, *_: Any, **__: Any) -> Any:
        return ckpt_path


class _NoSignalHandlers(_SignalConnector):
    """Lightning's would save in the middle of a step. The `Supervisor` has its own."""

    def register_signal_handlers(self) -> None:
        self._original_handlers = self._get_current_signal_handlers()


def make_trainer(
    options: Mapping[str, Any],
    max_steps: float,
    logger: Logger | None,
    recorder: Callback,
    supervisor: Callback,
    checkpoint_io: CheckpointIO,
) -> Trainer:
    check_arguments(options)
    given = {name: value for name, value in options.items() if value is not None}
    callbacks = listed(given.get("callbacks"))
    defaults = {
        "devices": 1,
        "log_every_n_steps": 1,
        "enable_model_summary": False,
        # Lightning refuses these callbacks when they are off, and adds its own when they are on.
        "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
        "enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks),
    }
    arguments = (defaults | given) | {
        "min_steps": fewest_steps(given) or None,
        "max_steps": -1 if max_steps == math.inf else max_steps,
        "min_epochs": 0,  # With min_steps, None would mean 1.
        "max_epochs": -1,
        "max_time": None,
        "use_distributed_sampler": False,
        "accelerator": _accelerator(given),
        "logger": _loggers(given, logger) or False,
        "callbacks": [recorder, *callbacks, supervisor],
        "plugins": [checkpoint_io, *_plugins(given)],
    }
    timeout = timedelta(seconds=arguments.pop("timeout", 1800))
    if isinstance(given.get("strategy"), Strategy):  # Lightning ties one to a single Trainer.
        arguments["strategy"] = copy(given["strategy"])
    if given.get("strategy") == "ddp":
        # The buffers are constant tables, the same on every rank.
        arguments["strategy"] = DDPStrategy(timeout=timeout, broadcast_buffers=False)
    try:
        trainer = Trainer(**arguments)
    except (MisconfigurationException, ImportError, TypeError, ValueError) as error:
        raise InputError(f"Bad trainer settings: {error}") from error
    require(
        keeps_this_process(trainer.strategy),
        "trainer.devices above 1 needs a script: a notebook cannot be started once for each rank.",
    )
    trainer._checkpoint_connector = _NamedCheckpointOnly(trainer)
    trainer._signal_connector = _NoSignalHandlers(trainer)
    return trainer


def with_accelerator(options: Mapping[str, Any], ansatz: Any) -> dict[str, Any]:
    """`auto` is the CPU for the built-in networks, whose compiled kernels a GPU would turn off."""
    is_auto = options.get("accelerator") in (None, "auto")
    is_auto &= not getattr(options.get("strategy"), "accelerator", None)
    is_built_in = getattr(options_of(ansatz)[0], "__module__", "").startswith("anqs.")
    return {**options, "accelerator": "cpu"} if is_auto and is_built_in else dict(options)


def _accelerator(options: Mapping[str, Any]) -> Any:
    chosen = options.get("accelerator", "auto")
    if chosen != "auto" or getattr(options.get("strategy"), "accelerator", None):
        return "cuda" if chosen == "gpu" else chosen
    # Apple's GPUs and TPUs lack the float64 that log psi needs.
    if not CUDAAccelerator.is_available():
        return "cpu"
    if is_rank_zero():
        warnings.warn(
            "trainer.accelerator=auto has found a GPU and takes it, but anqs has never been tested "
            "on one. trainer.accelerator=cpu takes the tested path, and =cuda ends this warning.",
            AnqsWarning,
            stacklevel=2,
        )
    return "cuda"


def _loggers(options: Mapping[str, Any], own: Logger | None) -> list[Logger]:
    """The user's beside the run's own. False turns them all off."""
    chosen = options.get("logger")
    if chosen is True:
        chosen = CSVLogger(options.get("default_root_dir", Path.cwd()))
    return [] if chosen is False else [*listed(own), *listed(chosen)]


def _plugins(options: Mapping[str, Any]) -> list[Any]:
    plugins = listed(options.get("plugins"))
    if getattr(options.get("strategy"), "cluster_environment", None) or any(
        isinstance(plugin, ClusterEnvironment) for plugin in plugins
    ):
        return plugins
    return [*plugins, *listed(cluster_environment(options))]
