"""The numbers of a finished job that figures and tables show."""

from typing import Any

import numpy as np

from anqs.core.references import AS_GOOD_AS_EXACT, NOISY_STREAK
from anqs.report.jobs import Job
from anqs.report.style import ERROR_FLOOR, REFERENCE_STYLES, floored
from anqs.runs.record import Summary


def shown_error(job: Job, reference: str | None = None) -> float | None:
    """In mHa, of the job's energy or of one of its references."""
    return _shown(job, job.summary["references"][reference] if reference else job.energy.value)


def sampling_error(job: Job) -> float | None:
    """In mHa, at the end of the sampling stage; the final error of a job that had none."""
    return _earlier_error(job, job.summary.get("vmc_energy"))


def lowest_error(job: Job) -> float | None:
    return _earlier_error(job, job.summary.get("lowest_estimate_biased_low"))


def _earlier_error(job: Job, energy: float | None) -> float | None:
    return shown_error(job) if energy is None or job.is_spread else _shown(job, energy)


def _shown(job: Job, energy: float | None) -> float | None:
    exact = job.summary["references"]["fci"]
    return None if energy is None or exact is None else floored(energy - exact)


def exact_methods(summary: Summary) -> list[str]:
    """The references that have no error to draw, as for two electrons."""
    energies = summary["references"]
    known = (key for key in REFERENCE_STYLES if None not in (energies[key], energies["fci"]))
    return [key for key in known if 1e3 * abs(energies[key] - energies["fci"]) < ERROR_FLOOR]


def reference_errors(job: Job) -> list[tuple[float, dict[str, Any]]]:
    """The error of each method that has one, and the style of its line."""
    return [
        (error, line)
        for key, line in REFERENCE_STYLES.items()
        if (error := shown_error(job, key)) is not None and key not in exact_methods(job.summary)
    ]


def has_error(job: Job) -> bool:
    return bool(job.summary) and shown_error(job) is not None


def ccsd_excess(job: Job) -> float | None:
    """How far CCSD lies above the exact energy; infinite if that is unknown, None with no CCSD."""
    references = job.summary.get("references", {})
    if references.get("ccsd") is None:
        return None
    return np.inf if references["fci"] is None else references["ccsd"] - references["fci"]


def can_reach_ccsd(job: Job) -> bool:
    """Not if it was not computed, did not converge, or lies below the ground state."""
    excess = ccsd_excess(job)
    return excess is not None and excess > -AS_GOOD_AS_EXACT


def reached_ccsd(job: Job) -> tuple[int | None, float | None]:
    """The step and the seconds. Earlier releases recorded none where CCSD is exact."""
    summary, excess = job.summary, ccsd_excess(job)
    recorded = summary.get("steps_to_ccsd"), summary.get("seconds_to_ccsd")
    if recorded[1] is not None or excess is None or excess >= AS_GOOD_AS_EXACT:
        return recorded
    level, streak = summary["references"]["fci"] + AS_GOOD_AS_EXACT, 0
    for row, energy in enumerate(job.curves["energy"]):
        streak = streak + 1 if energy <= level else 0
        if streak == NOISY_STREAK:
            first = row + 1 - NOISY_STREAK
            return int(job.curves["step"][first]), float(job.curves["seconds"][first])
    return (summary["steps"], summary["train_seconds"]) if summary["energy"] <= level else recorded
