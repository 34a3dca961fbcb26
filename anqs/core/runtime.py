"""Process-wide settings that hold while a run computes."""

import logging
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numba
import torch

from anqs.core.limits import cpu_quota
from anqs.core.openmp import process_lock, sharing_cores
from anqs.errors import require_integer

# Lightning's advice on data loaders, epochs and loggers does not apply to VMC.
_NOISE = (
    ".*does not have many workers",
    ".*resuming from a checkpoint that ended before the epoch ended",
    ".*LeafSpec",
    "`broadcast_buffers` is deprecated",
    ".*`srun` command is available",
    ".*GPU available but not used",
    ".*There is a wandb run already in progress",
)
# What a profiler or a verbose callback says has been asked for.
_LOG_LEVELS = {
    "pytorch_lightning": logging.WARNING,
    "lightning_fabric": logging.WARNING,
    "pytorch_lightning.profilers": logging.INFO,
    "pytorch_lightning.callbacks": logging.INFO,
}


def thread_count(threads: int | None, n_processes: int = 1) -> int:
    """The given number, else OMP_NUM_THREADS or Slurm's, else this process's share of the cores."""
    available = numba.config.NUMBA_NUM_THREADS
    if threads is None:
        from_environment = os.environ.get(
            "OMP_NUM_THREADS", os.environ.get("SLURM_CPUS_PER_TASK", "")
        )
        share = math.ceil(min(available, cpu_quota())) // n_processes
        threads = int(from_environment) if from_environment.isdigit() else share
        threads = max(threads, 1)
    require_integer("threads", threads, 1)
    return min(threads, available)


@contextmanager
def computing(threads: int) -> Iterator[None]:
    """Set the threads, flush denormals and silence the libraries; undo it all afterwards.

    These settings are the whole process's, so Python threads take turns.
    """
    with process_lock("computing"), ExitStack() as undo:
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        undo.callback(numba.set_num_threads, numba.get_num_threads())
        torch.set_num_threads(threads)
        numba.set_num_threads(threads)
        undo.enter_context(sharing_cores(threads))
        # Worker threads inherit the floating-point mode for good, so they start before it is set.
        torch.ones(1 << 16).sum()
        torch.set_flush_denormal(True)
        undo.callback(torch.set_flush_denormal, False)
        undo.enter_context(warnings.catch_warnings())
        for message in _NOISE:
            warnings.filterwarnings("ignore", message)
        for name, level in _LOG_LEVELS.items():
            logger = logging.getLogger(name)
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(level)
        undo.callback(_set_determinism, _determinism())
        yield


def _determinism() -> tuple[bool, bool]:
    return (
        torch.are_deterministic_algorithms_enabled(),
        torch.is_deterministic_algorithms_warn_only_enabled(),
    )


def _set_determinism(mode: tuple[bool, bool]) -> None:
    """`Trainer(deterministic=True)` sets it for the whole process. Setting it is a slow import."""
    if mode != _determinism():
        torch.use_deterministic_algorithms(mode[0], warn_only=mode[1])
