"""Reference energies of a molecule in local orbitals, whose determinant is not Hartree-Fock's."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyscf import ao2mo, scf

from anqs.chemistry.correlated import (
    SOLVER_FAILURES,
    mean_field_of_integrals,
    with_coupled_cluster,
    with_fci,
)
from anqs.chemistry.determinants import aufbau_determinant, determinant_energy
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.sites import mean_field_matrix
from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals

# The integrals in Hartree-Fock orbitals, the determinant in them, and their Z2 generators.
Canonical = tuple[Integrals, np.ndarray, np.ndarray]


def with_local_references(molecule: Molecule, canonical: Canonical | None, wanted: str) -> Molecule:
    """FCI in the molecule's own sector, and the methods that start from `canonical`."""
    energies = References(hf=None if canonical is None else determinant_energy(*canonical[:2]))
    if wanted != "none":
        own = molecule.integrals, molecule.reference, molecule.z2_generators
        energies = with_fci(energies, *own, molecule.spin_penalty)
        if canonical is not None:
            energies = with_coupled_cluster(energies, *canonical, molecule.spin_penalty, wary=True)
    return replace(molecule, references=energies)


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
