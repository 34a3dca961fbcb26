"""All that a job prints, alone or in a sweep, and how a sweep ends."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

import anqs
from anqs.cli.building import build
from anqs.cli.table import final_table, job_line, sweep_table
from anqs.core import progress
from anqs.core.progress import compilation_notice as compilation_notice
from anqs.errors import AnqsWarning, NotConvergedWarning, RunInterruptedError
from anqs.report import sync_advice
from anqs.runs import stored
from anqs.runs.overrides import readable, section_of
from anqs.runs.record import Summary

# The environment carries it to every worker.
JOB_COUNT = "ANQS_SWEEP_JOBS"
_RANK_VARIABLES = ("RANK", "LOCAL_RANK", "SLURM_PROCID")


def show_warning(
    message: Any, category: Any, filename: str, lineno: int, *_: Any, job: str = "", **__: Any
) -> None:
    """`job` says which of a sweep's it is about."""
    if issubclass(category, NotConvergedWarning):
        return  # The last lines of the run say it.
    if issubclass(category, AnqsWarning):
        progress.say(f"{job} Warning: {message}".lstrip())
    else:
        progress.say(warnings.formatwarning(message, category, filename, lineno).rstrip())


def warn_of_an_idle_sampler(config: Mapping[str, Any], swept: Sequence[str]) -> None:
    """An ablation of the sampler says nothing if H proposes the determinants from the start."""
    keys = sorted({"pruning", "symmetry"} & {*map(section_of, swept)})
    if keys and not config.get("opening") and (config.get("selection") or {}).get("propose"):
        warnings.warn(
            f"The sweep varies {' and '.join(keys)}, which can hardly matter under recipe=fast: "
            "selected CI finds the determinants there. Use recipe=vmc to study the sampler.",
            AnqsWarning,
            stacklevel=1,
        )


def recipe_line(config: Mapping[str, Any], arguments: Mapping[str, Any]) -> str:
    """From the job's config, and the arguments of `solve` that it gave."""
    recipe, pruning = arguments["recipe"], arguments.get("pruning")
    parts = recipe.describe()
    words = [
        f"{config['job']['choices'].get('recipe')} ({' > '.join(s.name for s in recipe.stages)})",
        parts["ansatz"]["kind"],
        parts["optimizer"]["kind"],
        *([f"pruning {pruning.name}"] if pruning else []),
        f"seed {arguments.get('seed', 0)}",
    ]
    return f"Recipe: {', '.join(words)}"


def end_sweep(config: DictConfig, directory: Path, jobs: str, may_write: bool) -> None:
    """Print the table of a sweep, and log its summary run if it uses W&B.

    Args:
        config: the sweep's own, without what is swept.
        directory, jobs: where it is, and the pattern of its jobs' directories there.
        may_write: False leaves the directory as it is.
    """
    table = sweep_table(directory, jobs)
    print(table, end="", flush=True)
    has_several = len([*directory.glob(jobs + stored.STATUS)]) > 1
    if table and has_several and may_write and config.get("logger"):
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            _log_summary(OmegaConf.to_container(config.logger), directory)
    print(sync_advice(directory, jobs), end="", flush=True)


def _log_summary(section: Any, directory: Path) -> None:
    """Its failure costs a warning, as the jobs' results stand."""
    try:
        # What an option interpolates belongs to one job, whose stored config has the value.
        logger = build(
            {"logger": {k: v for k, v in section.items() if "${" not in str(v)}}, "logger"
        )
        if logger.mode != "disabled":
            anqs.write_report(directory, logger)
    except Exception as error:
        warnings.warn(f"The sweep has no summary run: {error}", AnqsWarning, stacklevel=1)


class JobOutput:
    """A job of a sweep gets one line, unless it has a log of its own.

    Args:
        hydra: Hydra's own config.
        varies: the job's overrides that are swept.

    Attributes:
        label: its number and what varies; empty outside a sweep.
        is_alone: whether no other job writes to the same place at the same time.
    """

    def __init__(self, hydra: Any, varies: Sequence[str]) -> None:
        self.label, self.is_brief, self.is_alone = "", False, True
        if hydra.mode == RunMode.MULTIRUN:
            number, total = hydra.job.get("num", 0) + 1, os.environ.get(JOB_COUNT)
            place = f"[{number}/{total}]" if total else f"[{number}]"
            self.label = " ".join([place, *map(readable, varies)])
            self.is_brief = "submitit" not in hydra.launcher._target_
            self.is_alone = not self.is_brief or hydra.launcher._target_.endswith(".BasicLauncher")

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.showwarning = partial(show_warning, job=self.label)
            yield

    @contextmanager
    def showing(self, label: str, is_moving: bool, is_first: bool | None = None) -> Iterator[None]:
        """Warnings, and on the first rank progress. By default the environment tells the rank."""
        if is_first is None:
            is_first = all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)
        job = self.label if self.is_brief else ""
        shown = progress.showing(label, is_moving=is_moving, job=job, may_redraw=self.is_alone)
        with self.showing_warnings(), shown if is_first else progress.silenced():
            yield

    def finished(self, summary: Summary, directory: Path) -> None:
        if self.is_brief:
            print(f"{self.label}: {job_line(summary)}", flush=True)
            return
        here = Path.cwd()
        shown = directory.relative_to(here) if directory.is_relative_to(here) else directory
        print(final_table(summary, shown), flush=True)

    def interrupted(self, error: RunInterruptedError) -> None:
        # To resume this job alone would leave the rest of its sweep undone.
        message = error.reason + error.requeued if self.is_brief else str(error)
        print(f"{self.label} {message}".lstrip(), file=sys.stderr)
