"""The networks that a run trains: the sector and the starting guess of each."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from anqs.core.bits import unpack
from anqs.core.references import References
from anqs.errors import require
from anqs.excited.space import Space, all_symmetries
from anqs.excited.survey import Surveyed, ceiling, survey
from anqs.runs.request import Request
from anqs.subspace.proposals import largest
from anqs.subspace.roots import Root
from anqs.subspace.search import one_thread
from anqs.systems.problem import Problem
from anqs.systems.target import sector_around

GUESS_SIZE = 500
# The amplitude of a sector's other roots in a guess. Close roots may be found in another order.
OTHER_ROOTS = 0.1
# In Ha: the range of the spin penalty, and how far it must lift higher spins above those wanted.
FIRST_PENALTY, LAST_PENALTY, CLEARANCE = 0.1, 100.0, 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Agenda:
    """It is made once and stored, so a resumed run follows the same one.

    Attributes:
        lowering: as in `Space`.
        is_cut: whether more states may be as low as the last that has a guess.
    """

    guesses: list[Guess]
    spin_penalty: float
    lowering: int
    is_cut: bool

    def to_state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Agenda":
        guesses = [
            Guess(**guess | {"references": References(**guess["references"])})
            for guess in state["guesses"]
        ]
        return cls(**{**state, "guesses": guesses})


@one_thread()
def make_agenda(problem: Problem, request: Request) -> Agenda:
    """`problem` is that of an ordinary run, which says what is fixed."""
    n, spin, model = request.states, request.total_spin, problem.system.model
    space = Space.of(problem, request.symmetry, spin)
    symmetries, n_qubits = all_symmetries(problem, request.symmetry), problem.system.n_qubits
    require(
        n <= space.wanted.size,
        f"states={n} is too many: the symmetries that are fixed leave {space.wanted.size}.",
    )
    parts = [
        Surveyed(sector_around(unpack(seeds, n_qubits)[0], symmetries), seeds)
        for seeds in space.seeds(model.hamiltonian, symmetries, problem.reference, n)
    ]
    logging.getLogger("anqs").info(f"Searching {len(parts)} symmetry sector(s) for the states.")
    penalty = max(request.spin_penalty, 0.0 if spin is None else FIRST_PENALTY)
    while True:
        hamiltonian = model.penalised(penalty)
        found, is_cut = survey(hamiltonian, parts, n)
        top = ceiling(hamiltonian, parts, n) + CLEARANCE
        near = (root.state for part in parts for root in part.roots if root.estimate < top)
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
    guesses = [
        _guess(part, root, found, _references(problem, part, root, penalty, spin))
        for part, root in found
    ]
    return Agenda(guesses=guesses, spin_penalty=penalty, lowering=space.lowering, is_cut=is_cut)


def _guess(
    part: Surveyed, root: Root, found: list[tuple[Surveyed, Root]], references: References
) -> Guess:
    bits, psi = root.state.bits, root.state.psi
    others = [each.state.psi for owner, each in found if owner is part and each is not root]
    mixed = psi + OTHER_ROOTS * sum(others)
    kept = np.sort(largest(np.abs(psi) + OTHER_ROOTS * sum(map(np.abs, others)), GUESS_SIZE))
    return Guess(
        reference=unpack(bits, part.sector.n_qubits)[np.abs(psi).argmax()],
        bits=bits[kept],
        psi=mixed[kept],
        energy=root.energy,
        references=references,
    )


def _references(
    problem: Problem, part: Surveyed, root: Root, penalty: float, spin: float | None
) -> References:
    """An ordinary run's for its state. Others have an exact energy if their sector is small."""
    molecule = problem.system.molecule
    is_pure = problem.spin_penalty > 0 or (molecule is not None and molecule.lowest_of == "spin")
    is_same_spin = is_pure if spin is not None else penalty == problem.spin_penalty
    is_first = root is part.roots[0] and problem.sector.contains(part.seeds[:1])[0]
    if is_first and is_same_spin and (problem.references.fci is not None or not root.is_exact):
        return problem.references
    if root.is_exact and (spin is not None or not penalty):
        return References(fci=root.energy, fci_source="exact diagonalisation in the sector")
    return References()
