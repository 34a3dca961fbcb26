"""A sweep's report as one run on W&B: its tables, its figures, and charts of their data."""

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import wandb

from anqs.errors import StorageError
from anqs.report import lines, measures, tables
from anqs.report.figures import FILE_NAMES, Drawn
from anqs.report.jobs import Job, finished, grouped
from anqs.runs import stored
from anqs.runs.directory import DIFFERENCES, REPORT_FILES
from anqs.training.tracking import Wandb, open_logger

JOB_TYPE = "summary"
# Each system has three charts by step, and a page with more is no longer read at a glance.
MAX_SYSTEMS = 12


def log_summary(
    options: Wandb, directory: Path, jobs: Sequence[Job], figures: Sequence[Drawn]
) -> None:
    """Log the report of these `jobs` and `figures` in `directory`, where the `options` say.

    A directory has one summary run, and a later report goes on with it.
    """
    earlier = sorted(directory.glob(f"wandb/*run-*-{JOB_TYPE}*"))
    run_id = earlier[-1].name.rpartition("-")[2] if earlier else JOB_TYPE + uuid.uuid4().hex[:12]
    config = {"varies": list(jobs[0].varies), "jobs": len(jobs), "finished": len(finished(jobs))}
    logger = open_logger(_beside(jobs, options, directory), directory, run_id, config, JOB_TYPE)
    if logger is None:
        return
    run = logger.experiment
    with logger.forgiving():
        media = {"tables/jobs": _table(tables.plain_rows(jobs)), **dict(_charts(jobs))}
        if differences := tables.difference_rows(jobs):
            media["tables/differences"] = _table(differences)
        for figure in figures:
            if figure.path.name in FILE_NAMES and not figure.is_repeat:
                key = figure.path.stem.replace("report_", "figures/")
                media[key] = wandb.Image(str(figure.path), caption=figure.caption)
        run.log(media, step=max(run.step, len(earlier)), commit=True)
        artifact = wandb.Artifact(f"report-{run.id}", type="report")
        for path in (directory / name for name in (*REPORT_FILES, DIFFERENCES, *FILE_NAMES)):
            if path.exists():
                artifact.add_file(str(path))
        run.log_artifact(artifact)
    with logger.forgiving():
        run.finish(exit_code=int(logger.broken))


def _beside(jobs: Sequence[Job], options: Wandb, directory: Path) -> Wandb:
    """The options, and where they are silent, the place that the first job was logged to."""
    config: dict[str, Any] = {}
    with suppress(StorageError):  # A run from Python has none.
        config = stored.read_config(jobs[0].directory)
    theirs, name = config.get("logger") or {}, directory.resolve().name
    keys = "project", "entity", "group"
    place: dict[str, Any] = {key: getattr(options, key) or theirs.get(key) for key in keys}
    group = config.get("job", {}).get("sweep") or name
    return replace(options, **place, name=f"summary of {name}", default_group=group)


def _table(rows: Sequence[tables.Row]) -> wandb.Table:
    data = [list(row.values()) for row in rows]
    return wandb.Table(columns=list(rows[0]), data=data, allow_mixed_types=True)


def _charts(jobs: Sequence[Job]) -> Iterator[tuple[str, Any]]:
    """W&B's own charts have no boxes and no logarithmic axes, so these show medians and log10."""
    for units, group in grouped(filter(measures.has_error, jobs), lambda job: job.units).items():
        name, label = "ablation" if jobs[0].is_ablated else "errors", f"error / {units.thousandth}"
        error = measures.sampling_error if jobs[0].is_ablated else measures.shown_error
        yield _key(f"{name} above {units.exact}"), _bars(group, error, label)
    if timed := [j for j in finished(jobs) if measures.can_reach_ccsd(j)]:
        yield _key("time to CCSD"), _bars(timed, _seconds_to_ccsd, "seconds to CCSD")
    systems = list(grouped(jobs, lambda job: job.system).items())[:MAX_SYSTEMS]
    for number, (system, group) in enumerate(systems, 1):
        curves: dict[str, Callable[[Job], lines.Curve]] = {
            f"log10 of the error in {group[0].units.thousandth}": _log_errors,
            "percent of samples lost": partial(lines.sampled, column="percent_lost"),
            "distinct samples": partial(lines.sampled, column="distinct_samples"),
        }
        for title, curve_of in curves.items():
            if chart := _lines(group, curve_of, f"{system}: median {title}"):
                yield _key(f"{number} {system[:20]} {title}", "by_step"), chart


def _key(text: str, section: str = "charts") -> str:
    """W&B makes a file name of it."""
    return f"{section}/{re.sub('[^A-Za-z0-9]+', '_', text)}"


def _seconds_to_ccsd(job: Job) -> float:
    return measures.reached_ccsd(job)[1] or np.inf


def _log_errors(job: Job) -> lines.Curve:
    steps, errors = lines.errors(job)
    return steps, np.log10(errors)


def _bars(jobs: Sequence[Job], measure: Callable[[Job], Any], label: str) -> Any:
    """A bar for each case whose median is finite."""
    cases = grouped(jobs, lambda job: job.case).items()
    rows = [[case, float(median(map(measure, seeds)))] for case, seeds in cases]
    table = wandb.Table(columns=["case", label], data=[row for row in rows if row[1] != np.inf])
    return wandb.plot.bar(table, "case", label, f"Median {label}", split_table=True)


def _lines(jobs: Sequence[Job], curve_of: Callable[[Job], lines.Curve], title: str) -> Any:
    """A line for each variant; None if there is none."""
    xs, ys, names = [], [], []
    for job, steps, (_, middle, _) in lines.over_seeds(jobs, curve_of):
        xs.append(steps[np.isfinite(middle)].tolist())
        ys.append(middle[np.isfinite(middle)].tolist())
        names.append(job.variant() or "anqs")
    return wandb.plot.line_series(xs, ys, names, title, "step", split_table=True) if xs else None
