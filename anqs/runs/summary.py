"""The content of result.json."""

import platform
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

import numpy as np

from anqs.errors import AnqsWarning, InputError, NotConvergedWarning
from anqs.runs import stored
from anqs.runs.verdict import judge
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.problem import Problem

if TYPE_CHECKING:
    from anqs.training.data import SamplingDataModule
    from anqs.training.fit import Training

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


def final_strings(data: "SamplingDataModule") -> np.ndarray:
    """The set that `energy` is taken on."""
    return data.feed.supply.final_strings(data.feed).bits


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
    fit: "Training",
    figures: dict[str, Any],
    settings: Mapping[str, Any],
    threads: int,
    is_part: bool = False,
) -> dict[str, Any]:
    """Also warns about anything in the result that the user should know.

    One network of several leaves that to its run.
    """
    driver, system, references = fit.driver, problem.system, asdict(problem.references)
    stopped_by, shards = fit.stopped_by or "callback", driver.feed.state.shards
    converged, advice = judge(figures, driver, stopped_by, system.model.accuracy)
    found = dict.fromkeys(
        [] if is_part else [] if figures.get("spread") else system.model.doubts(figures),
        AnqsWarning,
    )
    found |= {advice: NotConvergedWarning} if advice else {}
    for message, category in found.items() if shards.rank == 0 and not is_part else ():
        warnings.warn(message, category, stacklevel=4)
    stages = driver.records(figures["energy"])
    summary = {
        "format_version": stored.FORMAT_VERSION,
        "name": system.name,
        "energy": figures["energy"],
        "vmc_energy": driver.sampled_energy(figures["energy"]),
        "error": None if references["fci"] is None else figures["energy"] - references["fci"],
        "fci_source": references.pop("fci_source"),
        "references": references,
        "n_qubits": system.n_qubits,
        "n_z2": sum(name.startswith("z2_") for name in problem.eigenvalues),
        "n_z2_found": len(system.z2_generators),
        "sector": dict(problem.eigenvalues),
        "sector_size": problem.sector.size,
        "sector_size_with_z2": _size(problem, system.symmetries),
        "sector_size_without_z2": _size(problem, system.symmetries[: len(system.conserved)]),
        "steps": driver.feed.step,
        "stages": stages,
        "stopped_by": stopped_by,
        "converged": converged,
        "advice": advice,
        "train_seconds": sum(driver.stopwatch.seconds.values()),
        "seconds_by_phase": dict(driver.stopwatch.seconds),
        "lowest_estimate_biased_low": fit.recorder.lowest,
    }
    for level in ("chemical_accuracy", "ccsd"):
        reached = fit.recorder.reached.get(level, (None, None))
        summary[f"steps_to_{level}"], summary[f"seconds_to_{level}"] = reached
    return (
        summary
        | figures
        | {
            "warnings": [*system.model.notes, *found],
            "notes": list(problem.notes),
            "threads": threads,
            "processes": shards.size,
            "settings": settings,
            "versions": {"python": platform.python_version()}
            | {name: _version(name) for name in PACKAGES},
        }
    )
