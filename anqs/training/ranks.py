"""How many processes a run has, who starts them, and which one this is."""

import os
from collections.abc import Mapping
from typing import Any

import torch
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from pytorch_lightning.utilities import rank_zero_only

from anqs.errors import require
from anqs.training import slurm


def is_rank_zero() -> bool:
    return rank_zero_only.rank == 0  # type: ignore[attr-defined]


def local_processes(options: Mapping[str, Any]) -> int:
    devices = options.get("devices", 1)
    if isinstance(devices, str) and "," in devices:
        devices = [index for index in devices.split(",") if index.strip()]
    if isinstance(devices, list | tuple):
        return max(len(devices), 1)
    if str(devices) in ("auto", "-1") and options.get("accelerator") != "cpu":
        return max(torch.cuda.device_count(), 1)
    return max(int(devices), 1) if str(devices).isdecimal() else 1


def _world_size(options: Mapping[str, Any]) -> int:
    return local_processes(options) * (options.get("num_nodes") or 1)


def settle_rank(options: Mapping[str, Any]) -> None:
    """A run of one process is its own rank 0, whichever of Slurm's tasks it is."""
    launched = "RANK" in os.environ or "LOCAL_RANK" in os.environ
    if options.get("num_nodes") in (None, 1) and local_processes(options) == 1 and not launched:
        rank_zero_only.rank = 0  # type: ignore[attr-defined]


class _Tasks(SLURMEnvironment):
    @staticmethod
    def _validate_srun_variables() -> None:
        """`cluster_environment` has counted the tasks, so `--ntasks` will do."""


def cluster_environment(options: Mapping[str, Any]) -> ClusterEnvironment | None:
    """Slurm's if its tasks are the ranks. None leaves the choice to Lightning."""
    if "SLURM_NTASKS" not in os.environ or TorchElasticEnvironment.detect():
        return None
    ranks, tasks, nodes = _world_size(options), slurm.started_tasks(), options.get("num_nodes") or 1
    if ranks == 1 or (tasks == 1 and (nodes == 1 or "NODE_RANK" in os.environ)):
        return LightningEnvironment()
    require(
        ranks == tasks,
        f"trainer.devices and trainer.num_nodes ask for {ranks} ranks, but Slurm started {tasks}. "
        f"Use srun --nodes={nodes} --ntasks-per-node={local_processes(options)}.",
    )
    return _Tasks(auto_requeue=False)
