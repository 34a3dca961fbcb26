"""Reference energies of a molecule in local orbitals, whose determinant is not Hartree-Fock's."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyscf import ao2mo, gto, scf
from pyscf.fci import direct_spin0_symm

from anqs.chemistry.correlated import (
    SOLVER_FAILURES,
    mean_field_of_integrals,
    with_coupled_cluster,
    with_fci,
)
from anqs.chemistry.determinants import aufbau_determinant, determinant_energy
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.sites import mean_field_matrix
from anqs.chemistry.symmetries import orbital_irreps
from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals

# The integrals in Hartree-Fock orbitals, the determinant in them, and their Z2 generators.
Canonical = tuple[Integrals, np.ndarray, np.ndarray]
# By the number of atoms: the Davidson iterations that take a few seconds.
_CHAIN_CYCLES = {10: 200, 12: 30}


def with_local_references(
    molecule: Molecule, canonical: Canonical | None, wanted: str, mole: gto.Mole | None = None
) -> Molecule:
    """FCI in the molecule's own sector, and the methods that start from `canonical`."""
    energies = References(hf=None if canonical is None else determinant_energy(*canonical[:2]))
    if wanted == "none":
        return replace(molecule, references=energies)
    own = molecule.integrals, molecule.reference, molecule.z2_generators, molecule.spin_penalty
    is_chain = mole is not None and _is_singlet_chain(mole, molecule)
    if not is_chain:
        energies = with_fci(energies, *own)
    if canonical is not None:
        energies = with_coupled_cluster(energies, *canonical, molecule.spin_penalty, wary=True)
        if is_chain:
            energies = _with_chain_fci(energies, canonical) or with_fci(energies, *own)
    return replace(molecule, references=energies)


def _is_singlet_chain(mole: gto.Mole, molecule: Molecule) -> bool:
    """Of ten or twelve hydrogen atoms on a line, each with one orbital and one electron."""
    if mole.natm not in _CHAIN_CYCLES or len(molecule.z2_generators) > 2:
        return False
    positions = mole.atom_coords() - mole.atom_coords()[0]
    return bool(
        (mole.atom_charges() == 1).all()
        and mole.nao == molecule.norb == mole.natm
        and molecule.nelec == (mole.natm // 2,) * 2
        and np.linalg.matrix_rank(positions, tol=1e-3) == 1
    )


def _with_chain_fci(energies: References, canonical: Canonical) -> References | None:
    """Such a chain's ground state is a totally symmetric singlet, which is far quicker to find."""
    integrals, _, generators = canonical
    norb = integrals.norb
    if norb == max(_CHAIN_CYCLES) and energies.ccsd is None:
        return None  # Where CCSD fails, this would not converge in time either.
    solver = direct_spin0_symm.FCI().set(
        conv_tol=1e-8, max_cycle=_CHAIN_CYCLES[norb], max_space=30, verbose=0
    )
    problem = integrals.one_body, integrals.two_body, norb, norb
    energy = solver.kernel(*problem, orbsym=orbital_irreps(generators).astype(int), wfnsym=0)[0]
    if not solver.converged:
        return None
    return replace(energies, fci=float(energy + integrals.constant), fci_source="PySCF")


def hartree_fock_of(integrals: Integrals, nelec: tuple[int, int]) -> Canonical | None:
    """The restricted Hartree-Fock solution of bare integrals; None if it does not converge."""
    norb, nelec = integrals.norb, (max(nelec), min(nelec))
    determinant = aufbau_determinant(norb, nelec)
    orbitals = np.linalg.eigh(mean_field_matrix(integrals, sum(nelec)))[1]
    occupations = determinant.sum(axis=0).astype(float)
    if np.ptp(occupations) > 0:
        kind = scf.hf.RHF if nelec[0] == nelec[1] else scf.rohf.ROHF
        solver = mean_field_of_integrals(kind, integrals, nelec).set(conv_tol=1e-10, chkfile=None)
        with suppress(*SOLVER_FAILURES):
            solver.run(solver.make_rdm1(orbitals, occupations))
        if not solver.converged:
            with suppress(*SOLVER_FAILURES):
                solver = solver.newton().run(orbitals, occupations)
        if not solver.converged:
            return None
        orbitals = solver.mo_coeff[:, np.argsort(-solver.mo_occ, kind="stable")]
    canonical = Integrals(
        constant=integrals.constant,
        one_body=orbitals.T @ integrals.one_body @ orbitals,
        two_body=ao2mo.restore(4, ao2mo.full(integrals.two_body, orbitals), norb),
    )
    return canonical, determinant, np.zeros((0, 2 * norb), np.uint8)
