"""The strings among which the states are sought, and the sectors that they fall into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anqs.chemistry.molecule import named_irrep_symmetries
from anqs.core.bits import pack, unpack
from anqs.core.index import StringIndex, distinct
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.roots import CORE_SIZE, WHOLE_SIZE
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.problem import Problem, SymmetrySet

MAX_SECTORS = 64
EXPANDED_PER_SECTOR = 6
N_STARTS = 16


@dataclass(frozen=True, eq=False)
class Space:
    """What the user and the system leave open.

    Attributes:
        wanted: the strings that have every eigenvalue which is fixed.
        passable: those with the right particle numbers. A search may leave an irrep, and return.
        lowering: how far the Sz of these strings lies above the system's. A total spin S is solved
            at Sz = S, where no lower spin exists.
    """

    wanted: Sector
    passable: Sector
    lowering: int

    @classmethod
    def of(cls, problem: Problem, symmetry: SymmetrySet, total_spin: float | None) -> "Space":
        system, reference, molecule = problem.system, problem.reference, problem.system.molecule
        fixed = {*system.sector, *symmetry.sector, *(system.conserved if molecule else ())}
        lowering = 0 if total_spin is None else _lowering(problem, total_spin)
        targets = {}
        for each in (s for s in all_symmetries(problem, symmetry) if s.name in fixed):
            value = each.eigenvalue(reference)
            if lowering and each.name == "spin":
                value = total_spin
            elif lowering and each.name != "number":
                require(
                    each in system.symmetries,
                    f"total_spin above Sz cannot keep {each.name!r} fixed. Set molecule.spin=2S.",
                )
                value *= (each.local[0][1] * each.local[1][1]) ** lowering
            targets[each] = value
        counts = [(each, value) for each, value in targets.items() if each.name in system.conserved]
        for each in named_irrep_symmetries(molecule) if molecule else ():
            targets[each] = each.eigenvalue(reference)
        wanted = Sector.of(system.n_qubits, list(targets.items()))
        return cls(wanted, Sector.of(system.n_qubits, counts), lowering)

    def seeds(
        self, hamiltonian: Hamiltonian, symmetries: Sequence[Symmetry], hint: np.ndarray, n: int
    ) -> list[np.ndarray]:
        """For each of the lowest sectors, the strings with the lowest diagonal elements.

        In a large space this is a beam search over flips of one or two qubits.
        """
        n_qubits, n_sectors = self.wanted.n_qubits, max(MAX_SECTORS, 2 * n)

        def by_sector(bits: np.ndarray) -> list[np.ndarray]:
            bits = bits[np.lexsort((hamiltonian.diagonal(bits), ~self.wanted.contains(bits)))]
            qubits = unpack(bits, n_qubits)
            labels = np.array([np.zeros(len(bits), int), *(s.labels(qubits) for s in symmetries)])
            _, first, sectors = np.unique(labels, axis=1, return_index=True, return_inverse=True)
            lowest = np.argsort(first)[:n_sectors]
            return [bits[sectors.ravel() == at][: max(CORE_SIZE, 8 * n)] for at in lowest]

        if self.wanted.size <= WHOLE_SIZE:
            return by_sector(self.wanted.strings())
        single = pack(np.eye(n_qubits + 1, n_qubits, -1, dtype=np.uint8))
        flips = np.bitwise_xor(*(single[at] for at in np.triu_indices(n_qubits + 1, 1)))
        starts = self.wanted.random_strings(N_STARTS, np.random.default_rng(0))
        fresh = distinct(np.concatenate([pack(hint[None]), starts]))[0]
        beam, expanded = [starts], StringIndex(fresh)
        while len(fresh):
            near = (fresh[:, None] ^ flips).reshape(-1, fresh.shape[1])
            found = distinct(np.concatenate([*beam, fresh, near]))[0]
            beam = by_sector(found[self.passable.contains(found)])
            best = np.concatenate([bits[:EXPANDED_PER_SECTOR] for bits in beam])
            fresh = best[expanded.find(best) < 0]
            expanded.add(fresh)
        return [bits for bits in beam if self.wanted.contains(bits[:1])[0]]


def all_symmetries(problem: Problem, symmetry: SymmetrySet) -> list[Symmetry]:
    return [*problem.system.symmetries, *symmetry.made_custom(problem.system.n_qubits)]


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
