"""From a PySCF mean field to a `Molecule`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf, symm
from pyscf.data.elements import chemcore

from anqs.chemistry.assembly import occupied_first, reference_energies
from anqs.chemistry.determinants import aufbau_determinant
from anqs.chemistry.molecule import Dipole, Molecule
from anqs.chemistry.options import ActiveSpace, Options, choose_active_space
from anqs.chemistry.orbitals import Orbitals, abelian_group, canonical_orbitals, natural_orbitals
from anqs.chemistry.sectors import rank_sectors
from anqs.chemistry.symmetries import determinant_irrep, find_generators
from anqs.chemistry.transforms import screened
from anqs.errors import InputError, require
from anqs.hamiltonian.integrals import Integrals


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options as they apply to one molecule. `irrep` is PySCF's label."""

    frozen_core: int
    space: ActiveSpace
    irrep: int | None


def make_plan(mole: gto.Mole, norb: int, options: Options) -> Plan:
    """Check the options against a molecule; this needs no SCF."""
    frozen_core = int(chemcore(mole) if options.frozen_core is True else options.frozen_core)
    n_beta, n_alpha = sorted(int(count) for count in mole.nelec)
    space = choose_active_space(norb, (n_alpha, n_beta), frozen_core, options.active_space)
    irrep = None
    if options.irrep is not None:
        group = abelian_group(mole)
        labels = symm.param.IRREP_ID_TABLE[group]
        # A double prime is awkward in a shell, so two single ones stand for it.
        wanted = str(options.irrep).lower().replace("''", '"')
        irrep = {name.lower(): label for name, label in labels.items()}.get(wanted)
        require(
            irrep is not None,
            f"irrep={options.irrep} is not an irrep of {group}, the abelian point group of this "
            f"molecule. Choose from {', '.join(labels)}.",
        )
    return Plan(frozen_core=frozen_core, space=space, irrep=irrep)


def require_restricted(mean_field: Any) -> None:
    """Refuse all but a finished RHF or ROHF calculation (or their Kohn-Sham twins)."""
    require(
        not isinstance(mean_field, scf.uhf.UHF | scf.ghf.GHF),
        f"anqs needs the same orbitals for both spins, but {type(mean_field).__name__} is "
        "unrestricted. Use pyscf.scf.RHF or pyscf.scf.ROHF.",
    )
    require(
        isinstance(mean_field, scf.hf.RHF) and isinstance(mean_field.mol, gto.Mole),
        f"Expected a molecular RHF or ROHF object of PySCF, not {type(mean_field).__name__}.",
    )
    require(mean_field.mo_coeff is not None, "The mean field has no orbitals. Call its run().")
    require(np.isrealobj(mean_field.mo_coeff), "The orbitals are complex; anqs needs real ones.")
    occupations = np.asarray(mean_field.mo_occ)
    require(
        np.isin(occupations, (0, 1, 2)).all()
        and [np.sum(occupations == 2), np.sum(occupations > 0)] == sorted(mean_field.mol.nelec),
        "The mean field's occupations are not those of one determinant with the molecule's "
        "charge and spin. Run it without smearing or fractional occupations.",
    )


def build_molecule(mean_field: scf.hf.RHF, options: Options) -> Molecule:
    """The active-space problem of a mean field; its description covers only the options."""
    mole = mean_field.mol
    plan = make_plan(mole, len(mean_field.mo_occ), options)
    space, notes = plan.space, list[str]()
    orbitals = canonical_orbitals(mean_field)
    if options.orbitals == "natural":
        orbitals, notes = natural_orbitals(mean_field, orbitals, plan.frozen_core)
    core = orbitals.coefficients[:, : space.n_core]
    active = np.ascontiguousarray(orbitals.coefficients[:, space.orbitals])
    irreps = orbitals.irreps[space.orbitals]

    integrals = screened(_active_integrals(mean_field, core, active), irreps)
    generators = find_generators(integrals)
    reference = aufbau_determinant(space.norb, space.nelec)
    irrep_name = None
    if plan.irrep is not None:
        irrep_name = symm.irrep_id2name(abelian_group(mole), plan.irrep)
        if determinant_irrep(reference, irreps) != plan.irrep:
            ranked = rank_sectors(integrals, space.nelec, generators, irreps, plan.irrep)
            if not ranked:
                raise InputError(
                    f"No determinant of these orbitals and this spin has irrep {irrep_name}. "
                    "Choose another irrep, or a larger basis or active space."
                )
            reference = ranked[0][1]
    molecule = Molecule(
        name="molecule",
        integrals=integrals,
        nelec=space.nelec,
        reference=reference,
        z2_generators=generators,
        references=reference_energies(integrals, reference, generators, options.references),
        dipole=_dipole(mole, core, active) if mole.natm else None,
        orbitals=active,
        description={
            "charge": int(mole.charge),
            "spin": space.nelec[0] - space.nelec[1],
            "frozen_core": plan.frozen_core,
            "active_space": options.active_space,
            "irrep": irrep_name,
            "orbitals": options.orbitals,
        },
        notes=(*notes, *_split_shell_notes(orbitals, space)),
    )
    return occupied_first(molecule)


def _active_integrals(mean_field: scf.hf.RHF, core: np.ndarray, active: np.ndarray) -> Integrals:
    # Exact integrals throughout, even if the orbitals come from density fitting or DFT.
    mole, stored = mean_field.mol, mean_field._eri
    one_body, constant = mean_field.get_hcore(), mean_field.energy_nuc()
    if core.size:
        density = 2 * core @ core.T
        if stored is None:
            coulomb, exchange = scf.hf.get_jk(mole, density)
        else:
            coulomb, exchange = scf.hf.dot_eri_dm(stored, density, hermi=1)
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
