"""The target states of a run: what may be asked, and each network's sector and starting guess."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from anqs.chemistry.molecule import named_irrep_symmetries
from anqs.core.bits import tree_order, unpack
from anqs.core.references import References
from anqs.errors import require
from anqs.excited.survey import SectorRoots, ceiling, survey
from anqs.runs.request import Request
from anqs.subspace.matrix import EXACT_SOURCE
from anqs.subspace.proposals import largest
from anqs.subspace.search import Root, one_thread
from anqs.subspace.selection import Selection
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.discovery import SectorSearch
from anqs.systems.problem import Problem, SymmetrySet
from anqs.systems.system import System
from anqs.training.options import local_processes

GUESS_SIZE = 500
# The amplitude of a sector's other roots in a guess. Close roots may be found in another order.
OTHER_ROOTS = 0.1
# In Ha: the range of the spin penalty, and how far it must lift higher spins above those wanted.
FIRST_PENALTY, LAST_PENALTY, CLEARANCE = 0.1, 100.0, 0.1
# Each state trains a network of its own, and the search grows with the square of their number.
MAX_STATES = 200
_THESE = "states and total_spin"


@dataclass(frozen=True, eq=False)
class Guess:
    """Where one network starts.

    Attributes:
        reference: the root's leading string, [n_qubits].
        energy: an upper bound to the root's.
    """

    reference: np.ndarray
    bits: np.ndarray
    psi: np.ndarray
    energy: float
    references: References


@dataclass(frozen=True, eq=False)
class TargetStates:
    """They are found once and stored, so a resumed run has the same ones.

    Attributes:
        lowering: how far the Sz of the guesses lies above the system's. A total spin S is solved
            at Sz = S, where no lower spin exists.
        is_cut: whether more states may be as low as the last that has a guess.
        caveat: which sectors were not compared; empty if all were.
    """

    guesses: list[Guess]
    spin_penalty: float
    lowering: int
    is_cut: bool
    caveat: str = ""

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "TargetStates":
        guesses = [
            Guess(**guess | {"references": References(**guess["references"])})
            for guess in state["guesses"]
        ]
        return cls(**{**state, "guesses": guesses})


@one_thread()
def find_targets(problem: Problem, request: Request) -> TargetStates:
    """`problem` is that of an ordinary run, which says what is fixed."""
    unused = [s.name for s in problem.system.symmetries if s.name not in problem.eigenvalues]
    require(
        not unused,
        f"{_THESE} need symmetry=full, which keeps each network in its sector; "
        f"{', '.join(unused)} would be left out.",
    )
    n, spin, model = request.states, request.total_spin, problem.system.model
    lowering = 0 if spin is None else _lowering(problem, spin)
    symmetries, n_qubits = all_symmetries(problem, request.symmetry), problem.system.n_qubits
    fixed = _fixed_eigenvalues(problem, request, lowering)
    search = SectorSearch.of(model.hamiltonian, symmetries, fixed)
    require(
        n <= search.allowed.size,
        f"states={n} is too many: the symmetries that are fixed leave {search.allowed.size}.",
    )
    # A penalty lifts states above the diagonal, so then a sector's is no reason to leave it out.
    keep_all = spin is not None or request.spin_penalty > 0
    seeds, caveat = search.seeds(n, problem.reference, keep_all)
    parts = [SectorRoots(Sector.around(unpack(s, n_qubits)[0], symmetries), s) for s in seeds]
    logging.getLogger("anqs").info(f"Searching {len(parts)} symmetry sector(s) for the states.")
    penalty = max(request.spin_penalty, 0.0 if spin is None else FIRST_PENALTY)
    while True:
        hamiltonian = model.penalised(penalty)
        found, is_cut = survey(hamiltonian, parts, n)
        top = ceiling(hamiltonian, parts, n) + CLEARANCE
        near = (root.state for part in parts for root in part.roots if root.energy < top)
        if spin is None or all(
            model.densities(state.bits, state.psi).spin_square < spin * (spin + 1) + 0.5
            for state in near
        ):
            break
        penalty *= 2
        require(
            penalty < LAST_PENALTY,
            f"states={n} is too many: there are fewer with total_spin={spin:g} in these orbitals.",
        )
    require(len(found) >= n, f"states={n} is too many: the search finds only {len(found)}.")
    if len(parts) > 1:
        caveat = search.caveat([p.roots[0] for p in parts if p.roots[0].fills_its_set], caveat)
    guesses = []
    for part, root in found:
        references = References() if caveat else _references(problem, part, root, penalty, spin)
        others = [each.state.psi for owner, each in found if owner is part and each is not root]
        guesses.append(_guess(root, others, references))
    return TargetStates(guesses, penalty, lowering, is_cut, caveat)


def all_symmetries(problem: Problem, symmetry: SymmetrySet) -> list[Symmetry]:
    return [*problem.system.symmetries, *symmetry.made_custom(problem.system.n_qubits)]


def _fixed_eigenvalues(
    problem: Problem, request: Request, lowering: int
) -> list[tuple[Symmetry, Any]]:
    """Those that the user and the system set, at an Sz that is raised by `lowering`."""
    system, reference, molecule = problem.system, problem.reference, problem.system.molecule
    names = {*system.sector, *request.symmetry.sector, *(system.conserved if molecule else ())}
    fixed = []
    for each in (s for s in all_symmetries(problem, request.symmetry) if s.name in names):
        value = each.eigenvalue(reference)
        if lowering and each.name == "spin":
            value = request.total_spin
        elif lowering and each.name != "number":
            require(
                each in system.symmetries,
                f"total_spin above Sz cannot keep {each.name!r} fixed. Set molecule.spin=2S.",
            )
            value *= (each.local[0][1] * each.local[1][1]) ** lowering
        fixed.append((each, value))
    irreps = named_irrep_symmetries(molecule) if molecule else ()
    return fixed + [(each, each.eigenvalue(reference)) for each in irreps]


def _lowering(problem: Problem, total_spin: float) -> int:
    n_alpha, n_beta = (int(problem.reference[spin::2].sum()) for spin in (0, 1))
    spin_z, n_electrons = (n_alpha - n_beta) / 2, n_alpha + n_beta
    highest = min(n_electrons, len(problem.reference) - n_electrons) / 2
    require(
        abs(spin_z) <= total_spin <= highest and (total_spin - spin_z) % 1 == 0,
        f"total_spin={total_spin:g} is impossible for {n_electrons} electrons with Sz={spin_z:g}. "
        f"It is S, not 2S: here from {abs(spin_z):g} to {highest:g}, in steps of 1.",
    )
    return round(total_spin - spin_z)


def _guess(root: Root, others: list[np.ndarray], references: References) -> Guess:
    bits, psi = root.state.bits, root.state.psi
    kept = largest(np.abs(psi) + OTHER_ROOTS * sum(map(np.abs, others)), GUESS_SIZE)
    kept = kept[tree_order(bits[kept])]
    mixed = psi + OTHER_ROOTS * sum(others)
    return Guess(root.leading, bits[kept], mixed[kept], root.energy + root.correction, references)


def _references(
    problem: Problem, part: SectorRoots, root: Root, penalty: float, spin: float | None
) -> References:
    """An ordinary run's for its state. Others have an exact energy if their sector is small."""
    molecule = problem.system.molecule
    is_pure = problem.spin_penalty > 0 or (molecule is not None and molecule.lowest_of == "spin")
    is_same_spin = is_pure if spin is not None else penalty == problem.spin_penalty
    is_first = root is part.roots[0] and problem.sector.contains(part.seeds[:1])[0]
    if is_first and is_same_spin and (problem.references.fci is not None or not part.is_exact):
        return problem.references
    if part.is_exact and (spin is not None or not penalty):
        return References(fci=root.energy, fci_source=EXACT_SOURCE)
    return References()


def require_support(request: Request, system: System, options: Mapping[str, Any]) -> None:
    stages = request.recipe.stages
    require(
        request.states <= MAX_STATES,
        f"states={request.states} is too many: anqs trains a network for each, and at most "
        f"{MAX_STATES}. Narrow the search with total_spin, molecule.irrep or symmetry.sector.",
    )
    require(
        isinstance(stages[-1].source, Selection),
        f"{_THESE} need a recipe that ends on a selected set: recipe=refined or recipe=fast. "
        "recipe=vmc, recipe=paper, recipe=recurrent and selection=none do not.",
    )
    require(
        not any(stage.objective.noisy for stage in stages),
        f"{_THESE} cannot use objective=local_energy or another noisy objective, as local "
        "energies do not see the overlap with the lower states. Take objective=sampled_space.",
    )
    require(
        local_processes(options) * (options.get("num_nodes") or 1) == 1,
        f"{_THESE} run in one process: trainer.devices and trainer.num_nodes must be 1.",
    )
    require(request.init_from is None, f"{_THESE} cannot use init_from, which has one network.")
    require(
        request.total_spin is None or system.molecule is not None,
        "total_spin applies to molecules only.",
    )
