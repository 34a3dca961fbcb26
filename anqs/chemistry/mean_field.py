"""From a PySCF mean field to a `Molecule`."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pyscf import ao2mo, gto, scf, symm
from pyscf.data.elements import chemcore

from anqs.chemistry.hartree_fock.localisation import (
    is_searchable,
    keeps_irreps,
    local_orbitals,
    local_reference,
    site_order,
)
from anqs.chemistry.hartree_fock.orbitals import (
    Orbitals,
    abelian_group,
    canonical_orbitals,
    natural_orbitals,
)
from anqs.chemistry.hartree_fock.scf import coulomb_and_exchange
from anqs.chemistry.hartree_fock.scf import require_restricted as require_restricted
from anqs.chemistry.integrals.arrays import screened, select_orbitals
from anqs.chemistry.integrals.determinants import (
    aufbau_determinant,
    determinant_irrep,
    find_generators,
    parities_of,
    to_qubits,
)
from anqs.chemistry.molecule import Dipole, Molecule, occupied_first
from anqs.chemistry.options import ActiveSpace, Options, choose_active_space, multiplet
from anqs.chemistry.references.correlated import with_local_references
from anqs.chemistry.references.energies import reference_energies
from anqs.chemistry.references.fci import Problem
from anqs.chemistry.states.lowest_state import TargetState, lowest_of_spin
from anqs.chemistry.states.sectors import compare_sectors
from anqs.core import progress
from anqs.errors import require
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.search import advice, looks_spread

# In Ha. Rounded coordinates break the point group by less, and an applied field by more.
_BROKEN_SYMMETRY = 3e-4


@dataclass(frozen=True, kw_only=True)
class ResolvedOptions:
    """The options as they apply to one molecule. `irrep` is PySCF's label."""

    frozen_core: int
    space: ActiveSpace
    irrep: int | None


def resolve_options(mole: gto.Mole, norb: int, options: Options) -> ResolvedOptions:
    """Check the options against a molecule; this needs no SCF."""
    frozen_core = int(chemcore(mole) if options.frozen_core is True else options.frozen_core)
    n_beta, n_alpha = sorted(int(count) for count in mole.nelec)
    space = choose_active_space(norb, (n_alpha, n_beta), frozen_core, options.active_space)
    irrep = None
    if options.irrep is not None and not options.keeps_hf_irrep:
        group = abelian_group(mole)
        labels = symm.param.IRREP_ID_TABLE[group]
        # A double prime is awkward in a shell, so two single ones stand for it.
        wanted = str(options.irrep).lower().replace("''", '"')
        irrep = {name.lower(): label for name, label in labels.items()}.get(wanted)
        require(
            irrep is not None,
            f"irrep={options.irrep} is not an irrep of {group}, the abelian point group of this "
            f"molecule. Choose from hf, {', '.join(labels)}.",
        )
    return ResolvedOptions(frozen_core=frozen_core, space=space, irrep=irrep)


# The names of earlier releases.
Plan, make_plan = ResolvedOptions, resolve_options


def build_molecule(mean_field: scf.hf.RHF, options: Options) -> Molecule:
    """The active-space problem of a mean field; its description covers only the options."""
    mole = mean_field.mol
    resolved = resolve_options(mole, len(mean_field.mo_occ), options)
    space, notes = resolved.space, list[str]()
    orbitals = canonical_orbitals(mean_field)
    if options.orbitals == "natural":
        orbitals, notes = natural_orbitals(mean_field, orbitals, resolved.frozen_core)
    core = orbitals.coefficients[:, : space.n_core]
    active = np.ascontiguousarray(orbitals.coefficients[:, space.orbitals])
    integrals = _active_integrals(mean_field, core, active)
    group, irreps = abelian_group(mole), orbitals.irreps[space.orbitals]
    if np.abs(integrals.one_body[irreps[:, None] != irreps]).max(initial=0) > _BROKEN_SYMMETRY:
        require(resolved.irrep is None, f"A field breaks {group}, so no irrep can be chosen.")
        group, irreps = "C1", np.zeros_like(irreps)
    integrals = screened(integrals, irreps)
    generators = find_generators(integrals)

    def sector_name(determinant: np.ndarray) -> str:
        if irreps.any() or len(generators) <= 2:  # Two are the parities of the electron counts.
            return f"irrep {symm.irrep_id2name(group, determinant_irrep(determinant, irreps))}"
        signs = "".join("+-"[odd] for odd in parities_of(determinant, generators))
        return f"Z2 sector {signs}"

    target = TargetState(reference=aufbau_determinant(space.norb, space.nelec))
    irrep_name = None if resolved.irrep is None else symm.irrep_id2name(group, resolved.irrep)
    two_s = space.nelec[0] - space.nelec[1]
    is_local, label_of = options.orbitals == "local", symm.param.IRREP_ID_TABLE[group]
    is_searched = options.irrep is None and (not is_local or is_searchable(space))
    if not is_local:
        _log_if_spread(integrals, target.reference)
    if is_searched:
        target = lowest_of_spin(integrals, target.reference, generators, sector_name)
    elif resolved.irrep not in (None, determinant_irrep(target.reference, irreps)):
        ranked = compare_sectors(integrals, space.nelec, generators, irreps, resolved.irrep)[0]
        require(
            ranked,
            f"No determinant of these orbitals and this spin has irrep {irrep_name}. Choose "
            "another irrep, or a larger basis or active space.",
        )
        target = TargetState(reference=ranked[0][1])
    reference, where = target.reference, sector_name(target.reference)
    wanted = "none" if is_local else options.references
    energies = reference_energies(integrals, reference, generators, wanted, target.spin_penalty)
    molecule = Molecule(
        name="molecule",
        integrals=integrals,
        nelec=space.nelec,
        reference=reference,
        z2_generators=generators,
        references=energies,
        dipole=_dipole(mole, core, active) if mole.natm else None,
        orbitals=active,
        description={
            "charge": int(mole.charge),
            "spin": two_s,
            "frozen_core": resolved.frozen_core,
            "active_space": options.active_space,
            # Earlier releases stored a null irrep for Hartree-Fock's, and their runs must match.
            "irrep": irrep_name,
            "hf_irrep": options.keeps_hf_irrep,
            "orbitals": options.orbitals,
        },
        notes=(*notes, *_split_shell_notes(orbitals, space), *target.notes),
        state=f"the lowest {multiplet(two_s)}, which is in {where}"
        if is_searched
        else f"the lowest in {where} with Sz={two_s / 2:g}, of any total spin",
        lowest_of="spin" if is_searched else "sector",
        spin_penalty=target.spin_penalty,
        irreps=() if is_local else tuple(irreps.tolist()),
        irrep_names=() if is_local else tuple(sorted(label_of, key=label_of.get)),
    )
    if is_local:
        return _localised(molecule, mean_field, core, irreps, options)
    return occupied_first(molecule)


def _log_if_spread(integrals: Integrals, hartree_fock: np.ndarray) -> None:
    """Before the search and the references, which can take minutes on such a molecule."""
    size = math.prod(math.comb(integrals.norb, int(n)) for n in hartree_fock.sum(axis=1))
    if looks_spread(MolecularHamiltonian(integrals), to_qubits(hartree_fock), size, True):
        progress.note(f"Warning: {advice(needs_local_orbitals=True)}")


def _localised(
    canonical: Molecule,
    mean_field: scf.hf.RHF,
    core: np.ndarray,
    irreps: np.ndarray,
    options: Options,
) -> Molecule:
    """The same state in local orbitals that span the same active space."""
    mole, active = mean_field.mol, np.asarray(canonical.orbitals)
    local, atoms = local_orbitals(mean_field, active)
    # From the basis again: rotating screened integrals would spread the cutoff over all of them.
    integrals = _active_integrals(mean_field, core, local)
    order = site_order(integrals, sum(canonical.nelec), atoms)
    local, integrals = local.take(order, axis=1), screened(select_orbitals(integrals, order))
    rotation = active.T @ mean_field.get_ovlp() @ local
    require(
        options.irrep is None or keeps_irreps(rotation, irreps),
        f"irrep={options.irrep} cannot be imposed with orbitals=local: these orbitals do not keep "
        f"the symmetry of {abelian_group(mole)}. Leave irrep out, or take canonical orbitals.",
    )
    generators, is_searched = find_generators(integrals), canonical.lowest_of == "spin"
    occupied = [rotation[filled == 1].T for filled in canonical.reference]
    molecule = replace(
        canonical,
        integrals=integrals,
        reference=local_reference(
            integrals, generators, occupied, canonical.spin_penalty, thorough=is_searched
        ),
        z2_generators=generators,
        dipole=canonical.dipole and _dipole(mole, core, local),
        orbitals=local,
        sites=tuple(atoms[order].tolist()),
    )
    if options.irrep is None and not is_searched:
        sz = (canonical.nelec[0] - canonical.nelec[1]) / 2
        where = " in the Z2 sector of its reference determinant" if len(generators) > 2 else ""
        molecule = replace(molecule, state=f"the lowest with Sz={sz:g}{where}, of any total spin")
    hartree_fock = Problem(
        canonical.integrals, canonical.reference, canonical.z2_generators, canonical.spin_penalty
    )
    return with_local_references(molecule, hartree_fock, options.references, mole)


def _active_integrals(mean_field: scf.hf.RHF, core: np.ndarray, active: np.ndarray) -> Integrals:
    mole, stored = mean_field.mol, mean_field._eri
    one_body, constant = mean_field.get_hcore(), mean_field.energy_nuc()
    if core.size:
        density = 2 * core @ core.T
        coulomb, exchange = coulomb_and_exchange(mean_field, density)
        field = coulomb - 0.5 * exchange
        constant += np.sum(density * (one_body + 0.5 * field))
        one_body = one_body + field
    two_body = ao2mo.full(mole if stored is None else stored, active)
    return Integrals(
        constant=constant,
        one_body=active.T @ one_body @ active,
        two_body=ao2mo.restore(4, two_body, active.shape[1]),
    )


def _dipole(mole: gto.Mole, core: np.ndarray, active: np.ndarray) -> Dipole:
    with mole.with_common_origin((0, 0, 0)):
        position = mole.intor_symmetric("int1e_r")
    nuclei = mole.atom_charges() @ mole.atom_coords()
    return Dipole(
        constant=nuclei - 2 * np.einsum("xpq,pq->x", position, core @ core.T),
        integrals=active.T @ position @ active,
    )


def _split_shell_notes(orbitals: Orbitals, space: ActiveSpace) -> list[str]:
    levels = orbitals.levels
    edges = [edge for edge in (space.n_core, space.orbitals.stop) if 0 < edge < len(levels)]
    if not any(np.isclose(levels[edge - 1], levels[edge], rtol=1e-6, atol=0) for edge in edges):
        return []
    return [
        "The active space takes only part of a set of degenerate orbitals, which breaks the "
        "molecule's symmetry. Change active_space or frozen_core to take all of the set or none."
    ]
