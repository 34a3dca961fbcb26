"""What a sweep prints: a line for each job, and at the end one table."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from anqs.cli.table import aligned, headings
from anqs.errors import StorageError
from anqs.report.labels import natural
from anqs.runs import stored
from anqs.runs.leading import is_led_by_network, leading_bar, leading_energy, leading_error
from anqs.runs.overrides import key_of, readable, telling_overrides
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
        "not converged": summary.get("converged") is False,
    }
    return [remark for remark, holds in remarks.items() if holds]


@dataclass(frozen=True)
class _Job:
    """`values` holds the overrides by key, and `summary` is None unless the job has finished."""

    values: dict[str, str]
    state: str
    summary: Mapping[str, Any] | None

    @classmethod
    def read(cls, directory: Path) -> "_Job":
        telling = telling_overrides(stored.read_config(directory)["job"])
        values = {key_of(o): readable(o).partition("=")[2] for o in telling}
        state = stored.read_json(directory / stored.STATUS)["state"]
        summary = stored.read_json(directory / stored.RESULT) if state == "finished" else None
        return cls(values, state, summary)

    def cells(self) -> dict[str, str]:
        if (summary := self.summary) is None:
            return {"remarks": self.state}
        units, error, bar = units_of(summary), leading_error(summary), leading_bar(summary)
        figures = (
            f"{leading_energy(summary):z.7f}",
            "" if error is None else difference(error, units),
            difference(bar, units) if bar else "",
        )
        return dict(zip(headings(summary), figures, strict=True)) | {
            "steps": f"{summary['steps']:,}",
            "seconds": f"{summary['train_seconds']:.1f}",
            "remarks": ", ".join(_remarks(summary)),
        }


def sweep_table(directory: Path, depth: int = 1) -> str:
    """Of every job that is `depth` levels below the sweep's directory; "" if none has finished."""
    jobs = []
    for status in sorted(directory.glob("*/" * depth + stored.STATUS)):
        with suppress(StorageError, KeyError, TypeError):  # anqs-report says what is damaged.
            jobs.append(_Job.read(status.parent))
    if not any(job.summary for job in jobs):
        return ""
    keys = dict.fromkeys(key for job in jobs for key in job.values)
    varied = [key for key in keys if len({job.values.get(key) for job in jobs}) > 1]
    jobs.sort(key=lambda job: [natural(job.values.get(key, "")) for key in varied])
    rows = [job.cells() for job in jobs]
    last = ("steps", "seconds", "remarks")
    names = [*dict.fromkeys(name for row in rows for name in row if name not in last), *last]
    columns = {key: _shortened([job.values.get(key, "") for job in jobs]) for key in varied}
    columns |= {name: [row.get(name, "") for row in rows] for name in names}
    command = f"anqs-report {shlex.quote(re.sub('^-', './-', str(directory)))}"
    return "\n".join(["", *aligned(columns, [*varied, "remarks"]), "", f"For plots: {command}"])


def _shortened(values: list[str]) -> list[str]:
    """Long values lose the beginning that they share, as paths do."""
    if max(map(len, values)) <= _LONGEST_VALUE:
        return values
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*values, strict=False))
    shared = len(re.sub(r"\w*$", "", "".join(letters[0] for letters in alike)))
    return [f"...{value[shared:]}" for value in values] if shared > 3 else values
