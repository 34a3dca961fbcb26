"""From integrals alone, with no geometry or Hartree-Fock state, to a `Molecule`."""

from dataclasses import dataclass, replace

import numpy as np

from anqs.chemistry.integrals.arrays import restrict, screened, select_orbitals
from anqs.chemistry.integrals.determinants import (
    determinant_irrep,
    find_generators,
    fock_matrices,
    respects_irreps,
)
from anqs.chemistry.molecule import Molecule, reordered
from anqs.chemistry.options import Options, choose_active_space
from anqs.chemistry.references.energies import reference_energies
from anqs.chemistry.states.sectors import UNDECIDED, aufbau_order, compare_sectors
from anqs.errors import InputError, require
from anqs.hamiltonian.integrals import Integrals

# Estimates closer than this, in Ha, are taken for a degeneracy, which ISYM may settle.
_TIE = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class _Labels:
    """ORBSYM as `irreps` that multiply by XOR; the file adds `origin` to each."""

    irreps: np.ndarray
    origin: int


def molecule_of_integrals(
    integrals: Integrals,
    nelec: tuple[int, int],
    options: Options,
    orbsym: list[int],
    isym: int | None = None,
) -> Molecule:
    """The problem in the sector of the lowest state; its description covers only the options."""
    require(
        options.frozen_core is not True,
        "Integrals do not say which atoms they are of, so frozen_core must be a number.",
    )
    require(
        options.orbitals != "natural",
        "For integrals, orbitals must be canonical, which takes them as they are, or local.",
    )
    frozen_core, is_local = int(options.frozen_core), options.orbitals == "local"
    space = choose_active_space(integrals.norb, nelec, frozen_core, options.active_space)
    labels = _verified_labels(integrals, orbsym)
    target = _target(options.irrep, labels)
    notes = []
    if orbsym and labels is None:
        notes.append("The FCIDUMP's ORBSYM does not fit its integrals; it and ISYM are ignored.")

    kept = np.arange(integrals.norb)
    if space.norb < integrals.norb:
        order = aufbau_order(integrals, nelec, find_generators(integrals))
        integrals = screened(restrict(select_orbitals(integrals, order), space))
        kept = order[space.orbitals]
        labels = labels and replace(labels, irreps=labels.irreps[kept])
    generators = find_generators(integrals)
    ranked, is_sure = compare_sectors(
        integrals, space.nelec, generators, labels.irreps if labels else None, target
    )
    require(ranked, f"No determinant has irrep {options.irrep} with this spin. Choose another.")
    reference = ranked[0][1]
    if isym and labels and target is None:
        reference, isym_notes = _compare_with_isym(ranked, labels, isym)
        notes += isym_notes
    if not is_sure:
        notes.append(UNDECIDED.format(chosen="the lowest sector found", rival="another"))
    irrep = "" if target is None else f" and irrep {options.irrep}"
    molecule = Molecule(
        name="molecule",
        integrals=integrals,
        nelec=space.nelec,
        reference=np.ascontiguousarray(reference),
        z2_generators=generators,
        references=reference_energies(
            integrals, reference, generators, "none" if is_local else options.references
        ),
        description={
            "frozen_core": frozen_core,
            "active_space": options.active_space,
            "irrep": options.irrep,
        },
        notes=tuple(notes),
        state=f"the lowest with Sz={(nelec[0] - nelec[1]) / 2:g}{irrep}, of any total spin",
        lowest_of="sz" if target is None else "sector",
        irreps=tuple(labels.irreps.tolist()) if labels else (),
        irrep_names=tuple(range(labels.origin, labels.origin + 16)) if labels else (),
    )
    if is_local:
        return _in_site_order(replace(molecule, sites=tuple(kept.tolist())), options.references)
    return molecule


def _in_site_order(molecule: Molecule, references: str) -> Molecule:
    # These import PySCF.
    from anqs.chemistry.hartree_fock.localisation import (
        hartree_fock_of,
        site_order,
        with_ordered_spins,
    )
    from anqs.chemistry.references.correlated import with_local_references

    molecule = reordered(molecule, site_order(molecule.integrals, sum(molecule.nelec)))
    integrals, notes = molecule.integrals, molecule.notes
    if _is_self_consistent(integrals, molecule.reference):
        notes += (
            "These look like Hartree-Fock orbitals, not orbitals on single atoms. orbitals=local "
            "only orders given integrals; to localise them, start from the geometry.",
        )
    molecule = replace(
        molecule,
        reference=with_ordered_spins(molecule.reference, integrals, molecule.z2_generators),
        notes=notes,
    )
    return with_local_references(molecule, hartree_fock_of(integrals, molecule.nelec), references)


def _is_self_consistent(integrals: Integrals, determinant: np.ndarray) -> bool:
    """Whether the Fock matrix joins no doubly occupied orbital to an empty one."""
    occupations = determinant.sum(axis=0)
    fock = fock_matrices(integrals, determinant).mean(axis=0)
    mixing = fock[np.ix_(occupations == 2, occupations == 0)]
    return bool(mixing.size and np.abs(mixing).max() < 1e-4)


def _verified_labels(integrals: Integrals, orbsym: list[int]) -> _Labels | None:
    """ORBSYM in Molpro's numbering (from 1) or PySCF's (from 0), if the integrals obey it."""
    if len(orbsym) != integrals.norb:
        return None
    for origin in (1, 0):
        # PySCF's labels for linear molecules end in that of the abelian subgroup.
        irreps = (np.array(orbsym) - origin) % 10
        if min(orbsym) >= origin and respects_irreps(integrals, irreps):
            return _Labels(irreps=irreps, origin=origin)
    return None


def _target(irrep: str | int | None, labels: _Labels | None) -> int | None:
    if irrep is None:
        return None
    if not isinstance(irrep, int):
        raise InputError(f"For an FCIDUMP, irrep must be a number as in ORBSYM, not {irrep!r}.")
    if labels is None:
        raise InputError("irrep needs an ORBSYM that fits the integrals, and there is none.")
    return irrep - labels.origin


def _compare_with_isym(
    ranked: list[tuple[float, np.ndarray]], labels: _Labels, isym: int
) -> tuple[np.ndarray, list[str]]:
    """The reference of the lowest sector, and a warning if the file names another."""
    lowest_energy, lowest = ranked[0]
    for energy, determinant in ranked:
        stated = determinant_irrep(determinant, labels.irreps) == isym - 1
        if stated and energy < lowest_energy + _TIE:
            return determinant, []
    found = determinant_irrep(lowest, labels.irreps) + 1
    numbering = "" if labels.origin else " (this ORBSYM counts from 0, and ISYM from 1)"
    return lowest, [
        f"The FCIDUMP says ISYM={isym}, but the lowest state found has ISYM={found}, and is used. "
        f"To follow the file, set molecule.irrep={isym - 1 + labels.origin}{numbering}."
    ]
