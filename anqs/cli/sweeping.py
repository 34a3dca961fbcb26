"""A sweep as a whole: how many jobs it has, its last table, and how to continue it."""

import logging
import math
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from anqs.cli import interrupts
from anqs.cli.arguments import program
from anqs.cli.sweep_output import JOB_COUNT, sweep_table
from anqs.errors import path_override
from anqs.runs.overrides import key_of

# Their line for each job would double ours.
_LAUNCHER_LOGS = (
    "hydra._internal.core_plugins.basic_launcher",
    "hydra_plugins.hydra_joblib_launcher._core",
)


@contextmanager
def summarised_sweep(config: DictConfig, overrides: list[str]) -> Iterator[None]:
    """The context of a whole sweep. Its table is also printed if some of the jobs have failed."""
    directory = Path(str(config.hydra.sweep.dir))
    unresolved: Any = OmegaConf.to_container(config.hydra.sweep)
    os.environ[JOB_COUNT] = str(_job_count(config, overrides) or "")
    for name in _LAUNCHER_LOGS:
        logging.getLogger(name).addFilter(_is_warning)
    interrupts.advice = _how_to_continue(directory, "${now" in str(unresolved["dir"]))
    try:
        yield
    except Exception:
        _print_table(directory, str(unresolved["subdir"]))
        raise
    _print_table(directory, str(unresolved["subdir"]))


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno > logging.INFO


def _print_table(directory: Path, subdirectory: str) -> None:
    if table := sweep_table(directory, 1 + subdirectory.count("/")):
        print(table, flush=True)


def _job_count(config: DictConfig, overrides: list[str]) -> int | None:
    sweeper = config.hydra.sweeper
    if not sweeper._target_.endswith(".BasicSweeper"):
        return sweeper.get("n_trials")
    given = [*(f"{key}={values}" for key, values in (sweeper.params or {}).items()), *overrides]
    with suppress(HydraException):  # The sweeper meets it too, and reports it.
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        return math.prod(
            len([*override.sweep_string_iterator()])
            for override in parser.parse_overrides([*{key_of(o): o for o in given}.values()])
            if override.is_discrete_sweep()
        )
    return None


def _how_to_continue(directory: Path, is_named_by_time: bool) -> str:
    words = sys.argv[1:]
    if is_named_by_time:
        others = [word for word in words if key_of(word) != "hydra.sweep.dir"]
        words = [*others, path_override("hydra.sweep.dir", directory)]
    return (
        "To continue the whole sweep, run the same command again. It skips the finished jobs:\n"
        f"  {program()} {shlex.join(words)}"
    )
