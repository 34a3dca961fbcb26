"""The report's tables, as rows of plain values."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

from anqs.core.files import write_text
from anqs.core.nested import flatten
from anqs.core.text import is_number
from anqs.report.jobs import Job, grouped
from anqs.report.measures import can_reach_ccsd, reached_ccsd
from anqs.runs.record import counted, cut_off_by, shown_energy

Row = dict[str, Any]
CSV_FIGURES = (
    "energy",
    "error",
    "vmc_energy",
    "converged",
    "network_energy.value",
    "network_energy.error",
    "spread",
    *(f"{name}.{part}" for name in ("variance", "v_score") for part in ("value", "error")),
    "correction.corrected_energy",
    "correction.error",
    "lowest_estimate_biased_low",
    *(f"references.{name}" for name in ("hf", "cisd", "ccsd", "ccsd_t", "fci")),
    "n_qubits",
    "n_z2",
    "sector_size",
    "n_determinants",
    "train_seconds",
    *(
        f"{unit}_to_{level}"
        for level in ("ccsd", "chemical_accuracy")
        for unit in ("steps", "seconds")
    ),
)
STATE_FIGURES = ("energy", "spin_square", "irrep", "excitation_energy_ev", "oscillator_strength")


def _several(job: Job) -> list[Any]:
    return job.summary["states"] if "networks" in job.summary else []


def write_csv(path: Path, jobs: Sequence[Job]) -> None:
    rows, most = [], max(len(_several(job)) for job in jobs)
    names = [*CSV_FIGURES, *(f"states.{n}.{key}" for n in range(most) for key in STATE_FIGURES)]
    for job in jobs:
        figures = flatten({**job.summary, "states": dict(enumerate(_several(job)))})
        figures["steps_to_ccsd"], figures["seconds_to_ccsd"] = reached_ccsd(job)
        row: Row = {"directory": job.path, "state": job.state, "name": job.molecule, **job.varies}
        row |= {"steps": job.steps, **{key: figures.get(key) for key in names}}
        rows.append(row | {"message": job.message, "cut_off_by": cut_off_by(job.summary)})
    text = io.StringIO()
    csv.writer(text).writerows(map(_as_text, row) for row in [rows[0], *(r.values() for r in rows)])
    write_text(path, text.getvalue())


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    return value if is_number(value) else f"'{value}"


def _shown(value: float | None, form: str, factor: float = 1) -> str:
    """What rounds to zero has no sign."""
    return "" if value is None else format(value * factor, f"z{form}")


def _count(value: int | None) -> str:
    return "" if value is None else counted(value)


def _median(values: Iterable[float | None], form: str, factor: float = 1) -> str:
    known = [value for value in values if value is not None]
    return _shown(median(known) if known else None, form, factor)


def _median_reached(values: Iterable[float | None], form: str) -> str:
    """Jobs that never got there count as later than all the others."""
    middle = median([inf if value is None else value for value in values] or [inf])
    return "" if middle == inf else format(middle, form)


def _median_error(summaries: Sequence[Any], key: str) -> str:
    pairs = [
        (summary.get(key), summary["references"]["fci"])
        for summary in summaries
        if not shown_energy(summary).is_of_network
    ]
    return _median((e - exact for e, exact in pairs if None not in (e, exact)), ".4f", 1e3)


def _median_energy(summaries: Sequence[Any]) -> str:
    """That of a spread state has its error bar."""
    if not summaries:
        return ""
    energy = _median((shown_energy(s).value for s in summaries), ".7f")
    if not any(shown_energy(s).is_of_network for s in summaries):
        return energy
    return f"{energy} ± {median(shown_energy(s).bar for s in summaries):.7f}"


def result_rows(jobs: Sequence[Job]) -> list[Row]:
    """Medians over the seeds. For a system that is no molecule, mHa stands for 0.001."""
    rows = []
    for (system, variant), group in grouped(jobs, lambda job: (job.system, job.variant())).items():
        done = [job.summary for job in group if job.summary]
        errors = [error for error in (shown_energy(s).error for s in done) if error is not None]
        to_ccsd = [reached_ccsd(job)[1] for job in group if can_reach_ccsd(job)]
        molecules = [job.summary for job in group if job.summary and job.is_molecule]
        rows.append(
            {
                "system": system,
                "variant": variant,
                "finished": f"{len(done)} of {len(group)}",
                "cut off": _count(sum(bool(cut_off_by(s)) for s in done) or None),
                "not converged": _count(sum(s.get("converged") is False for s in done) or None),
                "energy": _median_energy(done),
                "error / mHa": _median(errors, ".4f", 1e3),
                "worst / mHa": _shown(max(errors, default=None), ".4f", 1e3),
                "sampling stage / mHa": _median_error(done, "vmc_energy"),
                "lowest estimate / mHa": _median_error(done, "lowest_estimate_biased_low"),
                "V-score": _median(((s.get("v_score") or {}).get("value") for s in done), ".1e"),
                "s to CCSD": _median_reached(to_ccsd, ",.2f"),
                "s to 1.6 mHa": _median_reached(
                    (s["seconds_to_chemical_accuracy"] for s in molecules), ",.2f"
                ),
                "steps to 1.6 mHa": _median_reached(
                    (s["steps_to_chemical_accuracy"] for s in molecules), ",.0f"
                ),
                "s of training": _median((s["train_seconds"] for s in done), ",.2f"),
            }
        )
    return rows


def _label(job: Job) -> str:
    return job.case + (f" seed={job.varies['seed']}" if "seed" in job.varies else "")


def state_rows(jobs: Sequence[Job]) -> list[Row]:
    return [
        {
            "job": "" if number else _label(job),
            "number": str(number),
            "irrep": "" if state["irrep"] is None else state["irrep"],
            "⟨S²⟩": _shown(state["spin_square"], ".3f"),
            "energy": _shown(state["energy"], ".7f"),
            "error / mHa": _shown(state["error"], ".4f", 1e3),
            "excitation / eV": _shown(state["excitation_energy_ev"], ".4f"),
            "excitation": "" if job.is_molecule else _shown(state["excitation_energy"], ".7f"),
            "oscillator strength": _shown(state["oscillator_strength"], ".5f"),
        }
        for job in jobs
        for number, state in enumerate(_several(job))
    ]


def _source(summary: Any) -> str:
    source = summary.get("fci_source") or ""
    return "FCI by PySCF" if source == "PySCF" else source


def system_rows(jobs: Sequence[Job]) -> list[Row]:
    """The paper's Table 1."""
    rows = []
    for system, group in grouped((job for job in jobs if job.summary), lambda j: j.system).items():
        summary = group[0].summary
        rows.append(
            {
                "system": system,
                "qubits": summary["n_qubits"],
                "electrons": _shown(summary.get("n_electrons"), ".0f"),
                "Z2 symmetries": summary["n_z2_found"],
                "sector with Z2": _count(summary.get("sector_size_with_z2")),
                "sector without Z2": _count(summary.get("sector_size_without_z2")),
                "reference energy": _shown(summary["references"]["fci"], ".7f"),
                "source": _source(summary),
            }
        )
    return rows


def job_rows(jobs: Sequence[Job]) -> list[Row]:
    return [
        {
            "job": _label(job),
            "state": job.state,
            "steps": f"{job.steps:,}",
            "cut off by": cut_off_by(job.summary),
            "energy": _median_energy([job.summary] if job.summary else []),
            "error / mHa": _shown(
                shown_energy(job.summary).error if job.summary else None, ".4f", 1e3
            ),
            "message": job.message,
            "directory": job.path,
        }
        for job in jobs
    ]


def label_rows(jobs: Sequence[Job]) -> list[Row]:
    """The labels that were cut."""
    labels = jobs[0].labels.items()
    return [{"label": short, "in full": full} for full, short in labels if full and full != short]
