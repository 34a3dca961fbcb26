"""Checks that come before Hydra creates a directory or writes to one."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from anqs.cli.naming import note_fixed_keys
from anqs.cli.sweep_output import JOB_COUNT
from anqs.cli.sweeping import summarised_sweep
from anqs.errors import AnqsError, InputError, StorageError, require
from anqs.runs import stored
from anqs.runs.directory import (
    LOCK,
    SWEEP_CONFIG,
    SavedFile,
    require_own,
    require_own_file,
    written_at,
)

# Hydra calls no callback after a failure, so `main` closes this.
_until_the_command_ends = ExitStack()
_FOUND = "ANQS_FOUND_DIRECTORY"


class Preflight(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        note_fixed_keys(_overrides(config), {})
        with _ending_the_command():
            directory = Path(str(config.hydra.run.dir))
            os.environ[_FOUND] = str(directory.resolve()) if directory.exists() else ""
            require_usable(directory, config.get("resume"))

    def on_run_end(self, config: DictConfig, **given: Any) -> None:
        """Hydra would put a line of its own, with every override, before the message."""
        outcome = given["job_return"]._return_value
        if isinstance(outcome, AnqsError):
            sys.exit(f"Error: {outcome}")

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        note_fixed_keys(_overrides(config), config.hydra.sweeper.get("params") or {})
        os.environ[_FOUND] = ""
        with _ending_the_command():
            directory = Path(str(config.hydra.sweep.dir))
            _require_directory(directory)
            require_own_file(directory, SWEEP_CONFIG)
            if directory.exists():
                _until_the_command_ends.enter_context(_unchanged_if_no_job_starts(directory))
            _until_the_command_ends.enter_context(summarised_sweep(config, _overrides(config)))


def require_usable(directory: Path, resume: Any) -> None:
    """Refuse a run that has nothing to resume, or that would overwrite other people's files."""
    require(
        resume is None or (Path(str(resume)) / stored.CHECKPOINT).is_file(),
        f"There is no checkpoint to resume in {resume}.",
    )
    _require_directory(directory)
    require_own(directory)
    require_own_file(directory, stored.CONFIG)


def is_new(directory: Path) -> bool:
    """Whether Hydra has just created the job's directory."""
    return os.environ.get(_FOUND) != str(directory.resolve()) and not any(directory.iterdir())


def refused_sweep_undone() -> ExitStack:
    """The context of the whole command."""
    return _until_the_command_ends


def _overrides(config: DictConfig) -> Any:
    return OmegaConf.to_container(config.hydra.overrides.task)


def _require_directory(path: Path) -> None:
    existing = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
    require(existing.is_dir(), f"Cannot write to {path}: {existing} is not a directory.")


@contextmanager
def _ending_the_command() -> Iterator[None]:
    """Hydra would turn an exception of a callback into a warning, and go on."""
    try:
        with suppress(OmegaConfBaseException):  # Hydra meets it too, and reports it.
            yield
    except (AnqsError, OSError) as error:
        sys.exit(f"Error: {error}")


@contextmanager
def _unchanged_if_no_job_starts(sweep: Path) -> Iterator[None]:
    def checkpoints() -> dict[Path, int | None]:
        return {path: written_at(path) for path in sweep.glob(f"*/{stored.CHECKPOINT}")}

    config, entries, before = SavedFile(sweep / SWEEP_CONFIG), set(sweep.iterdir()), checkpoints()
    statuses = [SavedFile(path) for path in sweep.glob(f"*/{stored.STATUS}")]
    try:
        yield
    except (InputError, StorageError, HydraException):
        with suppress(OSError):
            n_failed = sum(file.has_changed() for file in statuses) + len(
                set(sweep.glob("*/")) - entries
            )
            has_good_jobs = 0 < n_failed < int(os.environ[JOB_COUNT] or 0)
            if checkpoints() == before and not has_good_jobs:
                for file in (config, *statuses):
                    file.restore()
                for job in filter(_holds_only_a_failure, set(sweep.iterdir()) - entries):
                    shutil.rmtree(job)
        raise


def _holds_only_a_failure(job: Path) -> bool:
    names = {path.name for path in job.glob("*")} - {LOCK}
    is_record = names == {stored.STATUS, stored.CONFIG}
    return is_record and stored.read_json(job / stored.STATUS)["state"] == "failed"
