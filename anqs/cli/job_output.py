"""All that one job prints, alone or in a sweep."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hydra.types import RunMode

from anqs.cli.notices import compilation_notice, show_warning
from anqs.cli.sweep_output import job_label, job_line
from anqs.cli.table import final_table
from anqs.core import progress
from anqs.errors import RunInterruptedError
from anqs.runs.record import Summary

_RANK_VARIABLES = ("RANK", "LOCAL_RANK", "SLURM_PROCID")


@dataclass(frozen=True)
class JobOutput:
    """A job of a sweep gets one line, unless it has a log of its own.

    Attributes:
        label: its number and what varies; empty outside a sweep.
        is_alone: whether no other job writes to the same place at the same time.
    """

    label: str = ""
    is_brief: bool = False
    is_alone: bool = True

    @classmethod
    def of(cls, hydra: Any, varies: Sequence[str]) -> "JobOutput":
        if hydra.mode != RunMode.MULTIRUN:
            return cls()
        launcher = hydra.launcher._target_
        has_log = "submitit" in launcher
        label = job_label(hydra.job.get("num", 0), varies)
        return cls(label, not has_log, has_log or launcher.endswith(".BasicLauncher"))

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.showwarning = partial(show_warning, job=self.label)
            yield

    def showing_imports(self, config: Mapping[str, Any]) -> AbstractContextManager[None]:
        """Lightning cannot yet be asked for the rank."""
        is_first = all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)
        return self._showing("Loading PyTorch", config) if is_first else nullcontext()

    @contextmanager
    def showing_progress(self, config: Mapping[str, Any], is_rank_zero: bool) -> Iterator[None]:
        if not is_rank_zero:
            with progress.silenced():
                yield
            return
        with self._showing("Setting up", config), compilation_notice():
            yield

    def _showing(self, label: str, config: Mapping[str, Any]) -> AbstractContextManager[None]:
        return progress.showing(
            label,
            is_moving=bool(config.get("progress")),
            job=self.label if self.is_brief else "",
            may_redraw=self.is_alone,
        )

    def finished(self, summary: Summary, directory: Path) -> None:
        if self.is_brief:
            print(job_line(self.label, summary), flush=True)
            return
        here = Path.cwd()
        shown = directory.relative_to(here) if directory.is_relative_to(here) else directory
        print(final_table(summary, shown), flush=True)

    def interrupted(self, error: RunInterruptedError) -> None:
        # To resume this job alone would leave the rest of its sweep undone.
        message = error.reason + error.requeued if self.is_brief else str(error)
        print(f"{self.label} {message}".lstrip(), file=sys.stderr)

    def failed(self, error: Exception) -> None:
        if self.label:
            print(f"{self.label} failed: {error}", file=sys.stderr)
