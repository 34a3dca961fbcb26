"""What a sweep prints: a line for each job, and at the end one table."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from anqs.cli.table import aligned, headings
from anqs.report.jobs import Job, read_job
from anqs.report.labels import natural, shortened
from anqs.runs import stored
from anqs.runs.overrides import readable
from anqs.runs.record import Summary, cut_off_by, shown_energy, units_of

# The environment carries it to every worker.
JOB_COUNT = "ANQS_SWEEP_JOBS"
_LONGEST_VALUE = 40


def job_label(number: int, varies: Sequence[str]) -> str:
    total = os.environ.get(JOB_COUNT)
    place = f"[{number + 1}/{total}]" if total else f"[{number + 1}]"
    return " ".join([place, *map(readable, varies)])


def job_line(label: str, summary: Summary) -> str:
    units, error, bar = units_of(summary), shown_energy(summary).error, shown_energy(summary).bar
    parts = [f"energy {shown_energy(summary).value:z.7f}{' Ha' * bool(units.accuracy)}"]
    parts += [] if error is None else [f"error {units.with_unit(error)}"]
    parts += [f"bar {units.with_unit(bar)}"] if bar else []
    parts.append(f"{summary['steps']:,} steps in {summary['train_seconds']:.1f} s")
    return f"{label}: {', '.join([*parts, *_remarks(summary)])}"


def _remarks(summary: Summary) -> list[str]:
    n_states = len(summary.get("states", ()))
    remarks = {
        "whole network": shown_energy(summary).is_of_network,
        f"lowest of {n_states} states": n_states > 1,
        f"cut off by {cut_off_by(summary)}": bool(cut_off_by(summary)),
        "not converged": summary.get("converged") is False,
    }
    return [remark for remark, holds in remarks.items() if holds]


def _cells(job: Job) -> dict[str, str]:
    if not (summary := job.summary):
        return {"remarks": job.state}
    units, error, bar = units_of(summary), shown_energy(summary).error, shown_energy(summary).bar
    energies = (
        f"{shown_energy(summary).value:z.7f}",
        "" if error is None else units.difference(error),
        units.difference(bar) if bar else "",
    )
    return dict(zip(headings(summary), energies, strict=True)) | {
        "steps": f"{summary['steps']:,}",
        "seconds": f"{summary['train_seconds']:.1f}",
        "remarks": ", ".join(_remarks(summary)),
    }


def sweep_table(directory: Path, depth: int = 1) -> str:
    """Of every job that is `depth` levels below the sweep's directory; "" if none has finished."""
    marks = sorted(directory.glob("*/" * depth + stored.STATUS))
    jobs = [job for mark in marks if (job := read_job(mark.parent, directory)).choices]
    if not any(job.summary for job in jobs):
        return ""
    keys = dict.fromkeys(key for job in jobs for key in job.given)
    varied = [key for key in keys if len({job.given.get(key) for job in jobs}) > 1]
    jobs.sort(key=lambda job: [natural(job.given.get(key, "")) for key in varied])
    rows = [_cells(job) for job in jobs]
    last = ("steps", "seconds", "remarks")
    names = [*dict.fromkeys(name for row in rows for name in row if name not in last), *last]
    labels = shortened((job.given.get(key, "") for key in varied for job in jobs), _LONGEST_VALUE)
    columns = {key: [labels[job.given.get(key, "")] for job in jobs] for key in varied}
    columns |= {name: [row.get(name, "") for row in rows] for name in names}
    command = f"anqs-report {shlex.quote(re.sub('^-', './-', str(directory)))}"
    return "\n".join(["", *aligned(columns, [*varied, "remarks"]), "", f"For plots: {command}"])
