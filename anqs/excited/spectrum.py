"""Rayleigh-Ritz among the trained networks, and what result.json says of the states."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.constants import physical_constants
from scipy.linalg import eigh

from anqs.chemistry.states.density import spin_lowered, transition_density
from anqs.errors import TrainingError
from anqs.excited.survey import DEGENERATE
from anqs.excited.targets import TargetStates
from anqs.hamiltonian.base import Hamiltonian
from anqs.runs import stored
from anqs.runs.request import Request
from anqs.runs.result import Result
from anqs.runs.states import state_labels
from anqs.subspace.deflation import SparseState, on_common_strings
from anqs.subspace.matrix import nearest_real
from anqs.systems.problem import Problem
from anqs.systems.system import System
from anqs.variational.evaluation import leading_determinants

LEAST_INDEPENDENCE = 1e-7
EV_PER_HARTREE = physical_constants["Hartree energy in eV"][0]
# A state that overlaps no network more than this is no one network's.
SAME_STATE = 0.999


@dataclass(frozen=True, eq=False)
class RitzState:
    """A combination of networks.

    Attributes:
        network, weight: the number of the one nearest to it, and their squared overlap.
        rank: the number of the network that was meant for this root.
    """

    energy: float
    state: SparseState
    network: int
    weight: float
    rank: int


def exported(hamiltonian: Hamiltonian, bits: np.ndarray, psi: np.ndarray) -> SparseState:
    """A network's state, real if H is. Else a degenerate level would come out complex."""
    psi = nearest_real(psi) if hamiltonian.dtype is np.float64 else psi
    return SparseState(bits, psi / np.linalg.norm(psi))


def rayleigh_ritz(
    hamiltonian: Hamiltonian, states: Sequence[SparseState], numbers: Sequence[int]
) -> list[RitzState]:
    """Orthonormal states, whose k-th energy is an upper bound to the sector's k-th."""
    bits, vectors = on_common_strings(states)
    overlaps = vectors.conj() @ vectors.T
    if np.linalg.eigvalsh(overlaps)[0] < LEAST_INDEPENDENCE:
        raise TrainingError(
            "Two networks hold the same state. Train them for longer, or try another seed."
        )
    energies, mixes = eigh(vectors.conj() @ hamiltonian.apply(bits, vectors).T, overlaps)
    found = []
    for rank, energy, mix in zip(numbers, energies, mixes.T, strict=True):
        psi, weights = mix @ vectors, np.abs(overlaps @ mix) ** 2
        leading = psi[np.abs(psi).argmax()]
        state = SparseState(bits, (psi * abs(leading) / leading).astype(complex))
        nearest = numbers[weights.argmax()]
        found.append(RitzState(float(energy), state, nearest, float(weights.max()), rank))
    return found


def combine(networks: Sequence[Result], lowering: int) -> list[RitzState]:
    """All the states, by rising energy."""
    system, found = networks[0].problem.system, []
    norb, sectors = system.n_qubits // 2, dict[str, list[int]]()
    for number, network in enumerate(networks):
        sectors.setdefault(repr(network.problem.eigenvalues), []).append(number)
    for numbers in sectors.values():
        states = [exported(system.hamiltonian, networks[n].bits, networks[n].psi) for n in numbers]
        for _ in range(lowering):
            states = [SparseState(*spin_lowered(s.bits, s.psi, norb)) for s in states]
        found += rayleigh_ritz(system.hamiltonian, states, numbers)
    return sorted(found, key=lambda state: state.energy)


def whole_levels(states: list[RitzState], networks: Sequence[Result], n: int) -> list[RitzState]:
    """The lowest n, and those above that their errors leave degenerate with the last."""
    tie = DEGENERATE * networks[0].problem.system.hamiltonian.energy_scale

    def is_partner(state: RitzState) -> bool:
        own, last = (networks[each.rank].references.fci for each in (state, states[n - 1]))
        if own is not None and last is not None:
            return own - last <= tie
        correction = networks[state.network].summary["correction"]
        error = state.energy - correction["corrected_energy"] if correction else 10 * tie
        return state.energy - 1.5 * max(error, 0) <= states[n - 1].energy + tie

    return states[: max([n, *(at + 1 for at in range(n, len(states)) if is_partner(states[at]))])]


def state_summary(
    problem: Problem, state: RitzState, lowest: RitzState, is_lowered: bool
) -> dict[str, Any]:
    """An entry of `states`. Transitions start from the lowest state."""
    molecule, bits, psi = problem.system.molecule, state.state.bits, state.state.psi
    found = problem.system.model.observables(bits, psi) | {"energy": state.energy}
    gap, exact, moment = state.energy - lowest.energy, problem.references.fci, None
    if molecule and molecule.dipole and state is not lowest:
        density = transition_density(lowest.state, state.state, molecule.norb)
        moment = -np.tensordot(molecule.dipole.integrals, density.sum(axis=0))
    return state_labels(problem.system, bits, psi, found) | {
        "error": None if exact is None else state.energy - exact,
        "excitation_energy": gap,
        "excitation_energy_ev": gap * EV_PER_HARTREE if molecule else None,
        "transition_dipole": None if moment is None else moment.tolist(),
        "oscillator_strength": None if moment is None else float(2 / 3 * gap * moment @ moment),
        "dipole": found.get("dipole"),
        "sector": dict(problem.eigenvalues),
        "n_determinants": len(bits),
        "network": state.network,
        "is_one_network": state.weight > SAME_STATE and not is_lowered,
    }


def lowest_summary(problem: Problem, lowest: RitzState) -> dict[str, Any]:
    """What result.json says of the lowest state, in place of its network's own."""
    system, references = problem.system, asdict(problem.references)
    bits, psi = lowest.state.bits, lowest.state.psi
    return system.model.observables(bits, psi) | {
        "energy": lowest.energy,
        "error": None if references["fci"] is None else lowest.energy - references["fci"],
        "fci_source": references.pop("fci_source"),
        "references": references,
        "sector": dict(problem.eigenvalues),
        "sector_size": problem.sector.size,
        "n_determinants": len(bits),
        "leading_determinants": leading_determinants(system, bits, psi),
    }


def totals(summaries: Sequence[Mapping[str, Any]], lowest: int) -> dict[str, Any]:
    """Steps, times and verdicts of all the networks. A stage's energy is the lowest state's."""
    stages: dict[str, dict[str, Any]] = {}
    for stage in (stage for summary in summaries for stage in summary["stages"]):
        total = stages.setdefault(stage["name"], stage | {"steps": 0, "seconds": 0.0})
        total.update({key: total[key] + stage[key] for key in ("steps", "seconds")})
    for stage in summaries[lowest]["stages"]:
        stages[stage["name"]]["energy"] = stage["energy"]
    verdicts = {summary["converged"] for summary in summaries}
    limits = [s["stopped_by"] for s in summaries if s["stopped_by"] != "convergence"]
    behind = [number for number, summary in enumerate(summaries) if summary["advice"]]
    advice = [f"Network {number}: {summaries[number]['advice']}" for number in behind[:1]]
    advice += [f"Networks behind too: {', '.join(map(str, behind[1:]))}."] if behind[1:] else []
    own = ("energy", "error", "vmc_energy", "steps", "train_seconds", "stopped_by", "converged")
    return {
        "steps": sum(summary["steps"] for summary in summaries),
        "train_seconds": sum(summary["train_seconds"] for summary in summaries),
        "seconds_by_phase": {
            phase: sum(summary["seconds_by_phase"][phase] for summary in summaries)
            for phase in summaries[0]["seconds_by_phase"]
        },
        "stages": list(stages.values()),
        "stopped_by": limits[0] if limits else "convergence",
        "converged": next(verdict for verdict in (False, None, True) if verdict in verdicts),
        "advice": " ".join(advice) or None,
        "networks": [
            {"directory": stored.network_directory(number), **{key: summary[key] for key in own}}
            for number, summary in enumerate(summaries)
        ],
    }


def remarks(
    system: System, request: Request, targets: TargetStates, states: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[str]]:
    """Notes, and warnings."""
    n, spin, notes, cautions = request.states, request.total_spin, [], []
    if targets.caveat:
        cautions.append(f"Lower states may have been missed. {targets.caveat}")
    if len(states) > n:
        notes.append(
            f"states={n} would cut a degenerate level, or one too close to resolve, so all "
            f"{len(states)} states are reported."
        )
    if targets.is_cut:
        cautions.append(
            f"More states may lie as low as the last one reported. Raise states above "
            f"{len(targets.guesses)} to see them."
        )
    if system.molecule is None and "number" in system.conserved and not system.sector:
        notes.append("The states have any particle number that symmetry.sector leaves open.")
    cautions += [
        f"State {number} has <S^2> = {state['spin_square']:.3f}, but total_spin={spin:g} has "
        f"{spin * (spin + 1):g}. If the run has converged, raise spin_penalty above "
        f"{targets.spin_penalty:g}."
        for number, state in enumerate(states)
        if spin is not None and abs(state["spin_square"] - spin * (spin + 1)) > 0.05
    ]
    return notes, cautions
