"""Defaults for Hydra's launchers."""

from importlib import import_module

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

from anqs.training.slurm import MAX_REQUEUES


def allow_requeues() -> None:
    """By itself submitit_slurm gives up at the first time limit, though a run can continue."""
    Plugins.instance()  # Finding the plugins stores their own defaults, so it comes first.
    plugin = import_module("hydra_plugins.hydra_submitit_launcher.config")
    node = plugin.SlurmQueueConf(max_num_timeout=MAX_REQUEUES)
    ConfigStore.instance().store("submitit_slurm", node, "hydra/launcher", provider="anqs")
