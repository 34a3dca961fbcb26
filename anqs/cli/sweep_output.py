"""What a sweep prints: a line for each job, and at the end one table."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from anqs.cli.table import aligned, headings
from anqs.report.jobs import Job, read_job
from anqs.report.labels import natural, shortened
from anqs.runs import stored
from anqs.runs.leading import (
    cut_off_by,
    is_led_by_network,
    leading_bar,
    leading_energy,
    leading_error,
)
from anqs.runs.overrides import readable
from anqs.runs.units import units_of
from anqs.runs.wording import difference, unit_of_difference

# The environment carries it to every worker.
JOB_COUNT = "ANQS_SWEEP_JOBS"
_LONGEST_VALUE = 40


def job_label(number: int, varies: Sequence[str]) -> str:
    total = os.environ.get(JOB_COUNT)
    place = f"[{number + 1}/{total}]" if total else f"[{number + 1}]"
    return " ".join([place, *map(readable, varies)])


def job_line(label: str, summary: Mapping[str, Any]) -> str:
    units, error, bar = units_of(summary), leading_error(summary), leading_bar(summary)
    unit = unit_of_difference(units)
    parts = [f"energy {leading_energy(summary):z.7f}{unit and ' Ha'}"]
    parts += [] if error is None else [f"error {difference(error, units)}{unit}"]
    parts += [f"bar {difference(bar, units)}{unit}"] if bar else []
    parts.append(f"{summary['steps']:,} steps in {summary['train_seconds']:.1f} s")
    return f"{label}: {', '.join([*parts, *_remarks(summary)])}"


def _remarks(summary: Mapping[str, Any]) -> list[str]:
    n_states = len(summary.get("states", ()))
    remarks = {
        "whole network": is_led_by_network(summary),
        f"lowest of {n_states} states": n_states > 1,
        f"cut off by {cut_off_by(summary)}": bool(cut_off_by(summary)),
        "not converged": summary.get("converged") is False,
    }
    return [remark for remark, holds in remarks.items() if holds]


def _cells(job: Job) -> dict[str, str]:
    if not (summary := job.summary):
        return {"remarks": job.state}
    units, error, bar = units_of(summary), leading_error(summary), leading_bar(summary)
    energies = (
        f"{leading_energy(summary):z.7f}",
        "" if error is None else difference(error, units),
        difference(bar, units) if bar else "",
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
