"""The content of result.json, with the verdict on whether the run has converged."""

import platform
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any, cast

import numpy as np

from anqs.ansatz.projected import group_of
from anqs.core.bits import pack
from anqs.errors import AnqsWarning, InputError, NotConvergedWarning
from anqs.runs import stored
from anqs.runs.record import HELD_BACK, LIMITS, Summary
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.permutation_sector import broken_symmetries
from anqs.systems.problem import Problem
from anqs.training.fit import Training
from anqs.training.metrics import CHAIN_COLUMNS
from anqs.variational.fresh_samples import FreshSamples
from anqs.variational.projection import projection_notes
from anqs.variational.sampling import Sampling
from anqs.variational.sources import Source

PACKAGES = (
    "anqs",
    "torch",
    "pytorch-lightning",
    "hydra-core",
    "wandb",
    "pyscf",
    "pennylane",
    "numpy",
    "numba",
)
_FOR_THE_NETWORK = "Try a wider network (ansatz.hidden), longer training (steps=N) or another seed"


def final_strings(data: Sampling) -> np.ndarray:
    """The set that `energy` is taken on."""
    return data.source.final_strings(data.step).bits


def mean_field_energy(problem: Problem) -> float:
    """That of a single determinant within the sector, so the ground state is no higher."""
    diagonal = problem.system.hamiltonian.diagonal(pack(problem.reference[None]))[0]
    is_one_irrep = any(name.startswith("z2_") for name in problem.eigenvalues)
    hartree_fock = None if is_one_irrep else problem.references.hf
    return float(diagonal if hartree_fock is None else min(diagonal, hartree_fock))


def judge(
    observables: Mapping[str, Any],
    source: Source,
    stopped_by: str,
    accuracy: float,
    mean_field: float = np.inf,
) -> tuple[bool | None, str | None]:
    """`converged` and `advice` of result.json. No correlated reference energy enters."""
    faults: dict[str, str] = {}
    shortfalls = source.shortfalls()
    if correction := observables["correction"]:
        shortfalls = observables["above_subspace"], abs(correction["second_order"])
    if shortfalls and sum(shortfalls) > accuracy:
        above, outside = shortfalls
        if above > accuracy / 2:
            fault = f"it is {above:.2g} above the best state on its set of determinants"
            faults[fault] = _FOR_THE_NETWORK
        if outside > accuracy / 2:
            faults[f"about {outside:.2g} of energy lies outside the set"] = source.remedy
    if "spread" in observables and stopped_by in LIMITS:
        faults["its rate has not annealed"] = ""
    whole = observables["network_energy"]
    energy, bar = (
        (whole["value"], whole["error"])
        if observables.get("spread")
        else (observables["energy"], 0)
    )
    if not faults and energy is not None and (excess := energy - mean_field) > accuracy + 2 * bar:
        faults[f"it ends {excess:.2g} above its mean field"] = "Try another recipe, or steps=N"
    if not faults:
        return (True if shortfalls else None), None
    remedies = ". ".join(faults.values())
    if stopped_by == "callback":
        remedies = "A callback stopped it: resume it"
    elif stopped_by in LIMITS:
        remedies = f"{LIMITS[stopped_by]} cut it off: resume it with a higher limit"
    return False, f"The run has not converged: {', and '.join(faults)}. {remedies}."


def _size(problem: Problem, symmetries: Sequence[Symmetry]) -> int | None:
    """A column of the paper's Table 1, whichever symmetries the run itself used."""
    targets = [(symmetry, symmetry.eigenvalue(problem.reference)) for symmetry in symmetries]
    try:
        return Sector.of(problem.system.n_qubits, targets).size
    except InputError:
        return None  # Too many joint eigenvalues to tabulate.


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def summarise(
    problem: Problem,
    fit: Training,
    observables: dict[str, Any],
    settings: Mapping[str, Any],
    threads: int,
    is_part: bool = False,
    exported: tuple[np.ndarray, np.ndarray] | None = None,
) -> Summary:
    """Also warns about anything in the result that the user should know.

    One network of several leaves that to its run. `exported` has strings and amplitudes.
    """
    driver, system, energy = fit.driver, problem.system, observables["energy"]
    state, stopped_by, references = (
        driver.state,
        fit.stopped_by or "callback",
        asdict(problem.references),
    )
    # A penalty or a quantum number may rightly keep the energy above the mean field.
    is_lowest = state.hamiltonian is system.hamiltonian and problem.asked is None
    mean_field = mean_field_energy(problem) if is_lowest else np.inf
    converged, advice = judge(
        observables, fit.data.source, stopped_by, system.model.accuracy, mean_field
    )
    is_judged = not (is_part or observables.get("spread"))
    found = dict.fromkeys(system.model.mismatches(observables) if is_judged else [], AnqsWarning)
    if exported and is_judged and system.molecule is None and stopped_by not in LIMITS:
        found |= dict.fromkeys(broken_symmetries(problem.operations, *exported), AnqsWarning)
    if stopped_by == "convergence" and (limit := fit.data.source.held_back_by):
        stopped_by = HELD_BACK
        found[f"{limit} held the run back: more samples would have lowered its energy."] = (
            AnqsWarning
        )
    found |= {advice: NotConvergedWarning} if advice else {}
    for message, category in found.items() if state.shards.rank == 0 and not is_part else ():
        warnings.warn(message, category, stacklevel=4)
    group = group_of(state.network)
    stages = list(zip(driver.stages, driver.records(energy), strict=False))
    sampled = [r["energy"] for stage, r in stages if isinstance(stage.source, FreshSamples)]
    summary = {
        "format_version": stored.FORMAT_VERSION,
        "name": system.name,
        "energy": energy,
        "vmc_energy": sampled[-1] if sampled else None,
        "error": None if references["fci"] is None else energy - references["fci"],
        "fci_source": references.pop("fci_source"),
        "references": references,
        "n_qubits": system.n_qubits,
        "n_z2": sum(name.startswith("z2_") for name in problem.eigenvalues),
        "n_z2_found": len(system.z2_generators),
        "sector": dict(problem.eigenvalues),
        "projection": problem.operations.summary(group),
        "sector_size": problem.sector.size,
        "sector_size_with_z2": _size(problem, system.symmetries),
        "sector_size_without_z2": _size(problem, system.symmetries[: len(system.conserved)]),
        "n_weights": sum(weight.numel() for weight in state.network.parameters()),
        "steps": fit.data.step,
        "stages": [record for _, record in stages if record["steps"]],
        "exported_stage": driver.exported_stage,
        "stopped_by": stopped_by,
        "converged": converged,
        "advice": advice,
        "train_seconds": sum(state.stopwatch.seconds.values()),
        "seconds_by_phase": dict(state.stopwatch.seconds),
        "lowest_estimate_biased_low": fit.recorder.lowest,
        **{name: fit.data.counts.get(name) for name in CHAIN_COLUMNS},
        **observables,
        "warnings": [*system.model.notes, *found],
        "notes": [*problem.notes, *state.network.notes(), *projection_notes(problem, group)],
        "threads": threads,
        "processes": state.shards.size,
        "settings": settings,
        "versions": {"python": platform.python_version()} | {n: _version(n) for n in PACKAGES},
    }
    for level in ("chemical_accuracy", "ccsd"):
        reached = fit.recorder.reached.get(level, (None, None))
        summary[f"steps_to_{level}"], summary[f"seconds_to_{level}"] = reached
    return cast(Summary, summary)
