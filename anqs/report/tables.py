"""The report's tables, as rows of plain values."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

from anqs.core.files import write_text
from anqs.core.nested import flatten
from anqs.core.text import is_number
from anqs.report.comparisons import MEASURES, comparisons
from anqs.report.jobs import Job, finished, grouped
from anqs.report.measures import can_reach_ccsd, reached_ccsd
from anqs.runs.record import Summary, counted, cut_off_by, formatted

Row = dict[str, Any]
CSV_COLUMNS = (
    *("energy", "error", "vmc_energy", "converged", "network_energy.value", "network_energy.error"),
    *("spread", "variance.value", "variance.error", "v_score.value", "v_score.error"),
    *("correction.corrected_energy", "correction.error", "lowest_estimate_biased_low"),
    *(f"references.{name}" for name in ("hf", "cisd", "ccsd", "ccsd_t", "fci")),
    *("n_qubits", "n_z2", "sector_size", "n_determinants", "train_seconds"),
    *("steps_to_ccsd", "seconds_to_ccsd"),
    *("steps_to_chemical_accuracy", "seconds_to_chemical_accuracy"),
)
STATE_COLUMNS = ("energy", "spin_square", "irrep", "excitation_energy_ev", "oscillator_strength")


def write_csv(path: Path, jobs: Sequence[Job]) -> None:
    """A row for each of the `jobs`, at `path`."""
    _write_rows(path, plain_rows(jobs))


def plain_rows(jobs: Sequence[Job]) -> list[Row]:
    """A row for each job, with its numbers unrounded."""
    rows, most = [], max(len(job.states) for job in jobs)
    names = [*CSV_COLUMNS, *(f"states.{n}.{key}" for n in range(most) for key in STATE_COLUMNS)]
    for job in jobs:
        values = flatten({**job.summary, "states": dict(enumerate(job.states))})
        values["steps_to_ccsd"], values["seconds_to_ccsd"] = reached_ccsd(job)
        row: Row = {"directory": job.path, "state": job.state, "name": job.molecule, **job.varies}
        row |= {"steps": job.steps, **{key: values.get(key) for key in names}}
        rows.append(row | {"message": job.message, "cut_off_by": cut_off_by(job.summary)})
    return rows


def write_differences(path: Path, jobs: Sequence[Job]) -> None:
    """A row for each ratio between the `jobs`, at `path`. With none there is no file."""
    rows = [
        {"system": each.case, "change": each.change, "seeds": len(each.pairs), "measure": name}
        | {"ratio": ratio.value, "low": ratio.low, "high": ratio.high, "settled": ratio.is_settled}
        for each in comparisons(jobs)
        for name, ratio in each.ratios.items()
        if ratio
    ]
    if rows:
        _write_rows(path, rows)
    else:
        path.unlink(missing_ok=True)


def _write_rows(path: Path, rows: Sequence[Row]) -> None:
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
    return formatted(value and value * factor, f"z{form}")


def _count(value: int | None) -> str:
    return "" if value is None else counted(value)


def _median(values: Iterable[float | None], form: str, factor: float = 1) -> str:
    known = [value for value in values if value is not None]
    return _shown(median(known) if known else None, form, factor)


def _median_reached(values: Iterable[float | None], form: str) -> str:
    """Jobs that never got there count as later than all the others."""
    middle = median([inf if value is None else value for value in values] or [inf])
    return "" if middle == inf else format(middle, form)


def _median_error(jobs: Sequence[Job], energy: Callable[[Summary], float | None]) -> str:
    pairs = [(energy(j.summary), j.summary["references"]["fci"]) for j in jobs if not j.is_spread]
    return _median((e - exact for e, exact in pairs if None not in (e, exact)), ".4f", 1e3)


def _median_energy(jobs: Sequence[Job]) -> str:
    """That of a spread state has its error bar."""
    energy, bars = _median((j.energy.value for j in jobs), ".7f"), [j.energy.bar for j in jobs]
    return f"{energy} ± {median(bars):.7f}" if any(job.is_spread for job in jobs) else energy


def result_rows(jobs: Sequence[Job]) -> list[Row]:
    """Medians over the seeds. For a system that is no molecule, mHa stands for 0.001."""
    cases = grouped(jobs, lambda job: (job.system, job.variant()))
    return [_result_row(seeds) for seeds in cases.values()]


def _result_row(seeds: Sequence[Job]) -> Row:
    jobs = finished(seeds)
    done, molecules = [job.summary for job in jobs], [j.summary for j in jobs if j.is_molecule]
    errors = [job.energy.error for job in jobs if job.energy.error is not None]
    to_ccsd = [reached_ccsd(job)[1] for job in jobs if can_reach_ccsd(job)]
    seconds = [summary["seconds_to_chemical_accuracy"] for summary in molecules]
    steps = [summary["steps_to_chemical_accuracy"] for summary in molecules]
    return {
        "system": seeds[0].system,
        "variant": seeds[0].variant(),
        "finished": f"{len(done)} of {len(seeds)}",
        "cut off": _count(sum(bool(cut_off_by(s)) for s in done) or None),
        "not converged": _count(sum(s.get("converged") is False for s in done) or None),
        "energy": _median_energy(jobs),
        "error / mHa": _median(errors, ".4f", 1e3),
        "worst / mHa": _shown(max(errors, default=None), ".4f", 1e3),
        "sampling stage / mHa": _median_error(jobs, lambda s: s.get("vmc_energy")),
        "lowest estimate / mHa": _median_error(jobs, lambda s: s.get("lowest_estimate_biased_low")),
        "V-score": _median(((s.get("v_score") or {}).get("value") for s in done), ".1e"),
        "s to CCSD": _median_reached(to_ccsd, ",.2f"),
        "s to 1.6 mHa": _median_reached(seconds, ",.2f"),
        "steps to 1.6 mHa": _median_reached(steps, ",.0f"),
        "s of training": _median((s["train_seconds"] for s in done), ",.2f"),
    }


def difference_rows(jobs: Sequence[Job]) -> list[Row]:
    return [
        {
            "system": each.case,
            "change": each.change,
            "seeds": len(each.pairs),
            **{name: str(each.ratios[name] or "") for name in MEASURES},
            "compared at": f"{each.budget('step'):,.0f} steps, {each.budget(each.clock):,.1f} s"
            + " of CPU" * (each.clock == "cpu_seconds"),
            "also differs": "; ".join(each.side_effects()),
        }
        for each in comparisons(jobs)
    ]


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
        for number, state in enumerate(job.states)
    ]


def system_rows(jobs: Sequence[Job]) -> list[Row]:
    """The paper's Table 1."""
    systems = grouped(finished(jobs), lambda job: job.system)
    return [{"system": name} | _system_row(group[0].summary) for name, group in systems.items()]


def _system_row(summary: Summary) -> Row:
    source = summary.get("fci_source") or ""
    return {
        "qubits": summary["n_qubits"],
        "electrons": _shown(summary.get("n_electrons"), ".0f"),
        "Z2 symmetries": summary["n_z2_found"],
        "sector with Z2": _count(summary.get("sector_size_with_z2")),
        "sector without Z2": _count(summary.get("sector_size_without_z2")),
        "reference energy": _shown(summary["references"]["fci"], ".7f"),
        "source": "FCI by PySCF" if source == "PySCF" else source,
    }


def job_rows(jobs: Sequence[Job]) -> list[Row]:
    return [
        {
            "job": _label(job),
            "state": job.state,
            "steps": f"{job.steps:,}",
            "cut off by": cut_off_by(job.summary),
            "energy": _median_energy(finished([job])),
            "error / mHa": _shown(job.energy.error if job.summary else None, ".4f", 1e3),
            "message": job.message,
            "directory": job.path,
        }
        for job in jobs
    ]


def label_rows(jobs: Sequence[Job]) -> list[Row]:
    """The labels that were cut."""
    labels = jobs[0].labels.items()
    return [{"label": short, "in full": full} for full, short in labels if full and full != short]
