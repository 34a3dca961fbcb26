"""The tables that end a run and a sweep."""

import re
import shlex
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from anqs.core.references import Units
from anqs.report import sync_advice
from anqs.report.jobs import read_job
from anqs.report.labels import natural, shortened
from anqs.runs import stored
from anqs.runs.record import (
    StateEntry,
    Summary,
    counted,
    counted_z2,
    cut_off_by,
    energy_cells,
    energy_headings,
    energy_table,
    formatted,
    shown_energy,
    units_of,
)

_FILES = (
    *(stored.RESULT, stored.WAVEFUNCTION, stored.STATES, stored.CORRELATIONS, stored.FCIDUMP),
    *(stored.PAULI, stored.METRICS, stored.PLOT, stored.CORRELATION_PLOT, stored.CHECKPOINT),
)
_LAST_COLUMNS = {"steps": 1, "seconds": 2, "remarks": 3}
_WIDTH, _LONGEST_VALUE = 100, 40


def _aligned(rows: Sequence[Mapping[str, str]], left: Sequence[str] = ()) -> list[str]:
    """Lines under their headings. A column is left out if none of its cells is filled."""
    padded = []
    headings = dict.fromkeys(heading for row in rows for heading in row)
    for heading in sorted(headings, key=lambda heading: _LAST_COLUMNS.get(heading, 0)):
        cells = [row.get(heading, "") for row in rows]
        width, side = max(map(len, [heading, *cells])), "<" if heading in left else ">"
        padded += [[f"{cell:{side}{width}}" for cell in (heading, *cells)]] if any(cells) else []
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _state_cells(state: StateEntry, units: Units) -> dict[str, str]:
    (energy, above, _), in_ev = energy_headings(units), state["excitation_energy_ev"]
    gap = state["excitation_energy"] if in_ev is None else in_ev
    return {
        "irrep": formatted(state["irrep"], ""),
        "<S^2>": formatted(state["spin_square"], "z.3f"),
        energy: f"{state['energy']:z.7f}",
        above: "" if state["error"] is None else units.difference(state["error"]),
        "excitation" if in_ev is None else "excitation (eV)": f"{gap:z.4f}",
        "oscillator strength": formatted(state["oscillator_strength"], "z.5f"),
    }


def _sentences(summary: Summary) -> list[str]:
    variances = {"Variance": summary.get("variance"), "V-score": summary.get("v_score")}
    sampled = [
        f"{name} {v['value']:z.3g} +- {v['error']:.1g}" for name, v in variances.items() if v
    ]
    if "spin_square_error" in summary:
        sampled.append(f"<S^2> {summary['spin_square']:z.3f} +- {summary['spin_square_error']:.1g}")
    found = [f"{', '.join(sampled)}."] if sampled else []
    if summary.get("spread"):
        found.append(
            f"The state is spread: its {summary['n_determinants']:,} exported determinants alone "
            f"have energy = {summary['energy']:z.4f}."
        )
    stages = [f"{stage['name']} {stage['steps']:,}" for stage in summary.get("stages", ())]
    ending = cut_off_by(summary) or summary["stopped_by"]
    reached = summary["seconds_to_chemical_accuracy"]
    by_stage = f" ({', '.join(stages)})" if len(stages) > 1 else ""
    seconds = summary["train_seconds"]
    found.append(f"{summary['steps']:,} steps{by_stage} in {seconds:.1f} s, ended by {ending}.")
    if units_of(summary).accuracy and reached is not None:
        found.append(f"Chemical accuracy after {reached:.2f} s.")
    return found


def final_table(summary: Summary, directory: Path | None) -> str:
    lines = [
        f"{summary['name']}: {summary['n_qubits']} qubits, {counted_z2(summary['n_z2'])}, "
        f"{summary['n_determinants']:,} of {counted(summary['sector_size'])} determinants",
        *_aligned(energy_table(summary), ["method"]),
    ]
    if "networks" in summary:
        states = enumerate(summary["states"])
        rows = [{"state": str(n)} | _state_cells(state, units_of(summary)) for n, state in states]
        lines += ["", *_aligned(rows)]
    lines += ["", *_wrapped(*_sentences(summary), *summary.get("notes", ()))]
    if directory is not None:
        files = ", ".join(name for name in _FILES if (directory / name).exists())
        lines += [f"Saved in {directory}", *_wrapped(files, indent="  ")]
        lines += sync_advice(directory).splitlines()
    return "\n".join([*lines, *_wrapped(summary.get("advice") or "")])


def _wrapped(*texts: str, indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, indent, indent, break_long_words=False, break_on_hyphens=False
    )
    return [line for text in texts for line in wrapper.wrap(text)]


def job_line(summary: Summary) -> str:
    """What a sweep says as a job ends."""
    units, (energy, bar, error, _) = units_of(summary), shown_energy(summary)
    parts = [f"energy {energy:z.7f}{' Ha' * bool(units.accuracy)}"]
    parts += [] if error is None else [f"error {units.with_unit(error)}"]
    parts += [f"bar {units.with_unit(bar)}"] if bar else []
    parts.append(f"{summary['steps']:,} steps in {summary['train_seconds']:.1f} s")
    return ", ".join([*parts, *_remarks(summary)])


def _remarks(summary: Summary) -> list[str]:
    n_states = len(summary.get("states", ()))
    remarks = {
        "whole network": shown_energy(summary).is_of_network,
        f"lowest of {n_states} states": n_states > 1,
        f"cut off by {cut_off_by(summary)}": bool(cut_off_by(summary)),
        "not converged": summary.get("converged") is False,
    }
    return [remark for remark, holds in remarks.items() if holds]


def sweep_table(directory: Path, pattern: str = "*/") -> str:
    """Of the jobs whose directories fit the pattern; "" if none has finished."""
    marks = sorted(directory.glob(pattern + stored.STATUS))
    jobs = [job for mark in marks if (job := read_job(mark.parent, directory)).choices]
    if not any(job.summary for job in jobs):
        return ""
    keys = dict.fromkeys(key for job in jobs for key in job.given)
    varied = [key for key in keys if len({job.given.get(key) for job in jobs}) > 1]
    jobs.sort(key=lambda job: [natural(job.given.get(key, "")) for key in varied])
    labels = shortened((job.given.get(key, "") for key in varied for job in jobs), _LONGEST_VALUE)
    rows = [{key: labels[job.given.get(key, "")] for key in varied} for job in jobs]
    for row, job in zip(rows, jobs, strict=True):
        row["remarks"] = ", ".join(_remarks(job.summary)) if job.summary else job.state
        if job.summary:
            row |= energy_cells(job.summary, job.energy.value, job.energy.bar)
            row |= {"steps": f"{job.steps:,}", "seconds": f"{job.summary['train_seconds']:.1f}"}
    command = f"anqs-report {shlex.quote(re.sub('^-', './-', str(directory)))}"
    return "\n".join(["", *_aligned(rows, [*varied, "remarks"]), "", f"For plots: {command}", ""])
