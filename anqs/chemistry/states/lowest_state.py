"""The lowest state of a given total spin, in whichever irrep it lies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anqs.chemistry.integrals.determinants import from_qubits, parities_of, to_qubits
from anqs.chemistry.options import multiplet
from anqs.chemistry.states.sectors import UNDECIDED, low_determinants
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.search import STAGES, TIE, Scouted, is_clearly_below, rank_starts, rivals

# In Ha. A larger penalty than is needed slows training, as a set is not closed under S^2.
SMALLEST_PENALTY = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetState:
    """A determinant of the state's sector, the penalty that makes it the lowest, and warnings."""

    reference: np.ndarray
    spin_penalty: float = 0.0
    notes: tuple[str, ...] = ()


def lowest_of_spin(
    integrals: Integrals,
    hartree_fock: np.ndarray,
    generators: np.ndarray,
    sector_name: Callable[[np.ndarray], str],
) -> TargetState:
    """The lowest state with S equal to the Sz of `hartree_fock`, whose sector wins a tie.

    Every state of higher spin also occurs at the next Sz, so a search there shows whether one of
    them is in the way.
    """
    two_s = _two_sz(to_qubits(hartree_fock))
    n_electrons = int(hartree_fock.sum())

    def starts(two_sz: int) -> list[np.ndarray]:
        nelec = (n_electrons + two_sz) // 2, (n_electrons - two_sz) // 2
        if nelec[0] > integrals.norb or nelec[1] < 0:
            return []
        return [to_qubits(start) for start in low_determinants(integrals, nelec, generators)]

    own = np.unique([to_qubits(hartree_fock), *starts(two_s)], axis=0)
    hamiltonian = MolecularHamiltonian(integrals)
    together = rank_starts(hamiltonian, np.array([*own, *starts(two_s + 2)]))
    ranked = [found for found in together if _two_sz(found.leading) == two_s]
    higher = next((found for found in together if _two_sz(found.leading) > two_s), None)
    penalty, notes = 0.0, []
    if higher is not None and not is_clearly_below(hamiltonian, ranked[0], higher):
        ranked, penalty = _rank_without_higher_spins(integrals, own, two_s, higher)
        if is_clearly_below(hamiltonian, higher, ranked[0]):
            notes.append(_higher_spin_note(hamiltonian, starts, higher, ranked[0]))
        elif is_clearly_below(hamiltonian, ranked[0], higher):
            penalty = 0.0
        elif higher.correction + ranked[0].correction > 10 * TIE:
            penalty = 0.0
            notes.append(
                f"A state of higher spin may lie below the {multiplet(two_s)}. Compare with "
                f"molecule.spin={two_s + 2}; spin_penalty={SMALLEST_PENALTY} excludes it."
            )

    def parities(found: Scouted) -> bytes:
        return parities_of(from_qubits(found.leading), generators)

    usual = next(f for f in ranked if parities(f) == parities_of(hartree_fock, generators))
    chosen, reference = usual, hartree_fock
    if ranked[0].energy + ranked[0].correction / 4 + TIE < usual.energy:
        chosen, reference = ranked[0], from_qubits(ranked[0].leading)
        notes.append(
            f"The lowest {multiplet(two_s)} is in {sector_name(reference)} and is solved. That in "
            f"Hartree-Fock's, {sector_name(hartree_fock)}, lies about "
            f"{1e3 * (usual.energy - chosen.energy):.3g} mHa higher; molecule.irrep=hf selects it."
        )
    others = [chosen, *(found for found in ranked if parities(found) != parities(chosen))]
    if close := rivals(hamiltonian, others):
        rival = from_qubits(others[close[0]].leading)
        notes.append(UNDECIDED.format(chosen=sector_name(reference), rival=sector_name(rival)))
    return TargetState(reference=reference, spin_penalty=penalty, notes=tuple(notes))


def _two_sz(qubits: np.ndarray) -> int:
    return int(qubits[::2].sum()) - int(qubits[1::2].sum())


def _rank_without_higher_spins(
    integrals: Integrals, starts: np.ndarray, two_s: int, higher: Scouted
) -> tuple[list[Scouted], float]:
    """The ranking under a penalty that lifts `higher` by twice what it lies below, or more."""
    penalty = SMALLEST_PENALTY
    while True:
        ranked = rank_starts(MolecularHamiltonian(integrals, penalty), starts)
        # S_- S_+ is at least 2S + 2 on the higher spins.
        needed = 2 * (ranked[0].energy - higher.energy) / (two_s + 2)
        if needed <= penalty:
            return ranked, penalty
        penalty = round(2 * needed, 2)


def _higher_spin_note(
    hamiltonian: MolecularHamiltonian,
    starts: Callable[[int], list[np.ndarray]],
    higher: Scouted,
    solved: Scouted,
) -> str:
    two_s = _two_sz(higher.leading)
    # The lowest state's spin is the largest Sz at which it is still found.
    while raised := starts(two_s + 2):
        found = rank_starts(hamiltonian, np.array(raised), STAGES[:-1])[0]
        if is_clearly_below(hamiltonian, higher, found):
            break
        two_s += 2
    energy = f"{higher.energy:.6f}" if higher.correction < 1e-6 else f"about {higher.energy:.3f}"
    return (
        f"A higher spin lies lower: the {multiplet(two_s)} at {energy} Ha is "
        f"{1e3 * (solved.energy - higher.energy):.3g} mHa below the "
        f"{multiplet(_two_sz(solved.leading))} that is solved. Set molecule.spin={two_s} for it."
    )
