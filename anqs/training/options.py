"""From the user's options to a Lightning `Trainer`."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.io import CheckpointIO
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities import rank_zero_only

from anqs.errors import InputError, require, require_integer, require_number
from anqs.variational.recipe import PAPER_STEPS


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


def make_trainer(
    options: Mapping[str, Any],
    max_steps: float,
    logger: Logger | None,
    recorder: Callback,
    supervisor: Callback,
    checkpoint_io: CheckpointIO,
) -> Trainer:
    options = {"devices": 1, "log_every_n_steps": 1, **options}
    options |= {
        "max_steps": -1 if max_steps == math.inf else max_steps,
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
    options["callbacks"] = [recorder, *options.get("callbacks", ()), supervisor]
    options["plugins"] = [checkpoint_io, *options.get("plugins", ())]
    quiet = ("enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    options = dict.fromkeys(quiet, False) | {"logger": logger or False, "max_epochs": -1} | options
    if options.get("accelerator", "auto") == "auto" and torch.backends.mps.is_available():
        options["accelerator"] = "cpu"  # Apple's GPUs lack the float64 that log psi needs.
    try:
        return Trainer(use_distributed_sampler=False, **options)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Bad trainer settings: {error}") from error
