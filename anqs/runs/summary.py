"""The content of result.json."""

import platform
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from anqs.errors import AnqsWarning, InputError
from anqs.runs import stored
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.subspace.proposals import largest
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.problem import Problem
from anqs.training.data import SamplingDataModule
from anqs.training.fit import Fit
from anqs.training.options import is_rank_zero
from anqs.variational.evaluation import state_warnings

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
MAX_SAMPLED_STRINGS = 50_000
# Beyond this much energy outside the set, the user should hear that a limit stopped its growth.
NOTABLE_MISSING = 1e-3


def final_strings(data: SamplingDataModule) -> np.ndarray:
    """The set that `energy` is taken on: the working set, a small sector, or the last samples."""
    bits, sector = data.latest_bits, data.ansatz.masks.sector
    if data.working_set is not None:
        return bits
    if sector.size <= SMALL_SECTOR:
        return sector.strings()
    room = int(MAX_SAMPLED_STRINGS * data.memory.work_share)
    return bits[np.sort(largest(data.ansatz.log_psi(bits).real, room))]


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


def _stopped_by(fit: Fit) -> str:
    if fit.data.plan.is_finished(fit.data.step):
        return "convergence"
    if fit.data.step >= fit.max_steps:
        return "max_steps"
    return "max_time" if fit.has_ended() else "callback"


def _growth_warnings(data: SamplingDataModule) -> list[str]:
    growth = data.working_set and data.working_set.growth
    notable = NOTABLE_MISSING * data.hamiltonian.energy_scale
    if not growth or growth.missing < notable or not data.plan.is_finished(data.step):
        return []
    return [
        f"The set stopped at {len(data.latest_bits):,} determinants with at least "
        f"{growth.missing:.2g} of energy outside it. selection.max_determinants and memory_gb "
        "limit its size."
    ]


def summarise(
    problem: Problem, fit: Fit, figures: dict[str, Any], settings: Mapping[str, Any], threads: int
) -> dict[str, Any]:
    """Also warns about anything in the result that the user should know."""
    data, system, references = fit.data, problem.system, asdict(problem.references)
    found = state_warnings(system, figures) + _growth_warnings(data)
    for message in found if is_rank_zero() else ():
        warnings.warn(message, AnqsWarning, stacklevel=3)
    summary = {
        "format_version": stored.FORMAT_VERSION,
        "name": system.name,
        "energy": figures["energy"],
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
        "steps": data.step,
        "stopped_by": _stopped_by(fit),
        "train_seconds": sum(data.stopwatch.seconds.values()),
        "seconds_by_phase": dict(data.stopwatch.seconds),
        "lowest_estimate_biased_low": fit.recorder.lowest,
    }
    for level in ("chemical_accuracy", "ccsd"):
        reached = fit.recorder.reached.get(level, (None, None))
        summary[f"steps_to_{level}"], summary[f"seconds_to_{level}"] = reached
    return (
        summary
        | figures
        | {
            "warnings": [*(system.molecule.notes if system.molecule else ()), *found],
            "threads": threads,
            "processes": data.shards.size,
            "settings": settings,
            "versions": {"python": platform.python_version()}
            | {name: _version(name) for name in PACKAGES},
        }
    )
