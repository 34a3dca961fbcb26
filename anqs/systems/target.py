"""Which state a run will find in its sector: its reference energies, and the words for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from anqs.chemistry import Molecule
from anqs.core.bits import pack
from anqs.core.references import References
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.matrix import EXACT_SOURCE, with_exact_energy
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector
from anqs.systems.discovery import Lowest, SectorSearch, eigenvalues_text
from anqs.systems.system import System


class Target(NamedTuple):
    """The lowest state of a sector; the attributes are those of `Problem`."""

    reference: np.ndarray
    references: References
    spin_penalty: float = 0.0
    notes: tuple[str, ...] = ()


def qubit_target(
    system: System, lowest: Lowest, used: Sequence[Symmetry], fixed: Mapping[str, Any]
) -> Target:
    """`fixed` holds the eigenvalues that the system or the user has set."""
    reference, notes = lowest.reference, []
    if "number" in system.conserved and "number" not in fixed:
        count = int(reference.sum())
        notes.append(
            f"The lowest state found has number={count}: {count} electron{'s' * (count != 1)}, if "
            "the operator is a Jordan-Wigner Hamiltonian. An operator does not say how many are "
            "meant. Choose with +symmetry.sector.number=N, or in Python with "
            "symmetry=anqs.SymmetrySet(sector={'number': N})."
        )
    elif not fixed and used:
        notes.append(
            f"The lowest state found has {eigenvalues_text(reference, used)}; no electron count "
            "is imposed. Choose another sector with +symmetry.sector.NAME=VALUE."
        )
    sector, references = Sector.around(reference, used), system.references
    if lowest.caveat and any(s.name not in fixed for s in used):
        # The lowest energy of this sector would pass for that of all.
        references = replace(references, fci=None, fci_source=None)
        notes.append(lowest.caveat)
    elif lowest.exact is not None and fixed.keys() <= {s.name for s in used}:
        references = replace(references, fci=lowest.exact, fci_source=EXACT_SOURCE)
    else:
        found = with_exact_energy(references, system.hamiltonian, sector)
        if found.fci is not None or not _is_own_sector(system, sector, reference, used):
            references = found
    return Target(reference, references, notes=tuple(notes))


def _is_own_sector(
    system: System, sector: Sector, reference: np.ndarray, used: Sequence[Symmetry]
) -> bool:
    """Whether `sector` is the one that the system's own eigenvalues define, no more or less."""
    own = [s for s in used if system.sector.get(s.name) == s.eigenvalue(reference)]
    return len(own) == len(system.sector) and Sector.around(reference, own).size == sector.size


def molecular_target(
    system: System,
    molecule: Molecule,
    reference: np.ndarray,
    used: Sequence[Symmetry],
    fixed: Mapping[str, Any],
    spin_penalty: float,
) -> Target:
    """The molecule's own state, unless the symmetries in use or a penalty single out another."""
    is_own = np.array_equal(reference, molecule.reference.T.ravel())
    penalty = max(spin_penalty, molecule.spin_penalty if is_own else 0.0)
    penalised = MolecularHamiltonian(molecule.integrals, penalty) if penalty else None
    # The penalty may lift the state that the molecule's sector was chosen for.
    lifted = is_own and penalty > 0 and molecule.lowest_of != "spin"
    binding = [s for s in used if not s.name.startswith("z2_") or s.name in fixed]
    binding = binding if lifted and molecule.lowest_of == "sz" else list(used)
    free = [s for s in system.symmetries if s not in binding]
    compared = is_own and not lifted and molecule.lowest_of != "sector"
    # The parities of the two electron counts divide nothing that these counts leave.
    has_parts = len(system.z2_generators) > 2
    if any(s.name in system.conserved or (has_parts and not compared) for s in free):
        search = SectorSearch.of(
            penalised or system.hamiltonian, free, [(s, s.eigenvalue(reference)) for s in binding]
        )
        if (lower := search.clearly_below(reference)) is not None:
            reference, is_own = lower, False

    references, state = molecule.references, molecule.state
    custom = [s for s in used if s not in system.symmetries]
    own_size = Sector.around(reference, system.symmetries).size if custom else 0
    narrowed = custom and Sector.around(reference, [*system.symmetries, *custom]).size < own_size
    if not is_own:
        references = References(hf=float(system.hamiltonian.diagonal(pack(reference[None]))[0]))
    if lifted or narrowed or not is_own:
        where = eigenvalues_text(reference, [*system.symmetries, *custom])
        state = f"the lowest state with {where}{', and total spin Sz' if penalty else ''}"
        # A molecule with no FCI energy is too large for one, or none is wanted.
        if molecule.references.fci is not None:
            sector = Sector.around(reference, used)
            references = with_exact_energy(references, system.hamiltonian, sector, penalised)
    notes = [f"The state solved is {state}."] if state else []
    if molecule.sites:
        notes.append(_order_note(molecule))
    if penalty > spin_penalty:
        notes.append(f"Higher spins are excluded by spin_penalty={penalty:g}.")
    return Target(reference, references, penalty, tuple(notes))


def _order_note(molecule: Molecule) -> str:
    runs: list[list[int]] = []
    for site in dict.fromkeys(molecule.sites):
        if runs and site == runs[-1][-1]:
            runs[-1].append(site + 1)
        else:
            runs.append([site + 1])
    listed = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    origin = "are the input's orbitals" if molecule.orbitals is None else "lie on the atoms"
    return f"In order, the local orbitals {origin} {listed} (counted from 1)."
