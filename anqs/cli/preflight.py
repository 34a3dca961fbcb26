"""A command as a whole: checks before Hydra writes anything, and the frame around a sweep."""

import logging
import math
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from anqs.cli import interrupts
from anqs.cli.arguments import program
from anqs.cli.naming import note_fixed_keys
from anqs.cli.notices import JOB_COUNT, end_sweep
from anqs.errors import AnqsError, path_override, require
from anqs.runs import directory as guard
from anqs.runs import stored
from anqs.runs.overrides import key_of
from anqs.training.slurm import MAX_REQUEUES

# Hydra calls no callback after a failure, so `main` closes this.
until_the_command_ends = ExitStack()
_FOUND = "ANQS_FOUND_DIRECTORY"
# Their line for each job would double ours.
_LAUNCHER_LOGS = (
    "hydra._internal.core_plugins.basic_launcher",
    "hydra_plugins.hydra_joblib_launcher._core",
)


class Preflight(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        note_fixed_keys(_overrides(config))
        with _ending_the_command():
            directory = Path(str(config.hydra.run.dir))
            os.environ[_FOUND] = str(directory.resolve()) if directory.exists() else ""
            require_usable(directory, config.get("resume"))

    def on_run_end(self, config: DictConfig, **given: Any) -> None:
        """Hydra would put a line of its own, with every override, before the message."""
        if isinstance(outcome := given["job_return"]._return_value, AnqsError):
            sys.exit(f"Error: {outcome}")

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        parameters = config.hydra.sweeper.get("params") or {}
        given = [*(f"{key}={values}" for key, values in parameters.items()), *_overrides(config)]
        note_fixed_keys(given)
        os.environ[_FOUND] = ""
        with _ending_the_command():
            os.environ[JOB_COUNT] = str(_job_count(config.hydra.sweeper, given) or "")
            until_the_command_ends.enter_context(_sweeping(config))


def require_usable(directory: Path, resume: Any) -> None:
    """Refuse a run that has nothing to resume, or that would overwrite other people's files."""
    require(
        resume is None or (Path(str(resume)) / stored.CHECKPOINT).is_file(),
        f"There is no checkpoint to resume in {resume}.",
    )
    guard.require_directory(directory)
    guard.require_own(directory)
    guard.require_own_file(directory, stored.CONFIG)


def is_new(directory: Path) -> bool:
    """Whether Hydra has just created the job's directory."""
    return os.environ.get(_FOUND) != str(directory.resolve()) and not any(directory.iterdir())


def _overrides(config: DictConfig) -> Any:
    return OmegaConf.to_container(config.hydra.overrides.task)


@contextmanager
def _ending_the_command() -> Iterator[None]:
    """Hydra would turn an exception of a callback into a warning, and go on."""
    try:
        with suppress(OmegaConfBaseException):  # Hydra meets it too, and reports it.
            yield
    except (AnqsError, OSError) as error:
        sys.exit(f"Error: {error}")


@contextmanager
def _sweeping(config: DictConfig) -> Iterator[None]:
    """The context of a whole sweep. Its table is also printed if some of the jobs have failed."""
    directory = Path(str(config.hydra.sweep.dir))
    unresolved: Any = OmegaConf.to_container(config.hydra.sweep)
    jobs = "*/" * (1 + str(unresolved["subdir"]).count("/"))
    guard.require_directory(directory)
    guard.require_own_file(directory, guard.SWEEP_CONFIG)
    for name in _LAUNCHER_LOGS:
        logging.getLogger(name).addFilter(_is_warning)
    interrupts.advice = _how_to_continue(directory, "${now" in str(unresolved["dir"]))
    before = _results(directory, jobs)
    with ExitStack() as undo:
        if directory.exists():
            undo.enter_context(guard.sweep_unchanged_if_refused(directory, jobs, HydraException))
        try:
            yield
        except Exception:
            # A command that has finished no job may have been refused, and must leave no trace.
            end_sweep(config, directory, jobs, _results(directory, jobs) != before)
            raise
        end_sweep(config, directory, jobs, True)


def _results(directory: Path, jobs: str) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in directory.glob(jobs + stored.RESULT)}


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno > logging.INFO


def _job_count(sweeper: DictConfig, given: list[str]) -> int | None:
    if not sweeper._target_.endswith(".BasicSweeper"):
        return sweeper.get("n_trials")
    with suppress(HydraException):  # The sweeper meets it too, and reports it.
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        parsed = parser.parse_overrides([*{key_of(o): o for o in given}.values()])
        return math.prod(len([*o.sweep_string_iterator()]) for o in parsed if o.is_discrete_sweep())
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


def _allow_requeues() -> None:
    """By itself submitit_slurm gives up at the first time limit, though a run can continue."""
    Plugins.instance()  # Finding the plugins stores their own defaults, so it comes first.
    plugin = import_module("hydra_plugins.hydra_submitit_launcher.config")
    node = plugin.SlurmQueueConf(max_num_timeout=MAX_REQUEUES)
    ConfigStore.instance().store("submitit_slurm", node, "hydra/launcher", provider="anqs")


_allow_requeues()
