"""CISD and coupled-cluster energies from a set of integrals, by PySCF."""

import logging
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf import ao2mo, cc, ci, gto, scf

from anqs.chemistry.integrals.determinants import (
    determinant_energy,
    fock_matrices,
    occupation_class,
    orbital_parities,
)
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.references.fci import Problem, is_singlet_chain, with_chain_fci, with_fci
from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals

# Leading operation counts that take roughly a minute on one core.
MAX_CCSD_COST = 2e10
MAX_TRIPLES_COST = 2e11
# The same for a few seconds, which is 20 hydrogen atoms.
MAX_STRETCHED_COST = 2e7
# On stretched bonds CCSD can converge far below the exact energy, with amplitudes beyond this.
COLLAPSED_AMPLITUDE = 0.6
# What PySCF raises when an iteration blows up or a block of amplitudes is empty.
SOLVER_FAILURES = (ArithmeticError, ValueError, RuntimeError, IndexError, AssertionError)


def ccsd_is_affordable(norb: int, nelec: Sequence[int]) -> bool:
    return _cost(norb, nelec, occupied_power=2) <= MAX_CCSD_COST


def _cost(norb: int, nelec: Sequence[int], occupied_power: int) -> float:
    spin_blocks = 1 if nelec[0] == nelec[1] else 4
    return spin_blocks * max(nelec) ** occupied_power * float(norb) ** 4


def compute_references(
    integrals: Integrals, reference: np.ndarray, generators: np.ndarray, spin_penalty: float = 0.0
) -> References:
    """Every affordable reference energy in the sector of the determinant `reference`."""
    problem = Problem(integrals, reference, generators, spin_penalty)
    energies = References(hf=determinant_energy(integrals, reference))
    return _with_coupled_cluster(with_fci(energies, problem), problem)


def with_local_references(
    molecule: Molecule, canonical: Problem | None, wanted: str, mole: gto.Mole | None = None
) -> Molecule:
    """FCI in local orbitals, and the methods that start from the `canonical` Hartree-Fock state."""
    energies = References(hf=None if canonical is None else determinant_energy(*canonical[:2]))
    if wanted == "none":
        return replace(molecule, references=energies)
    local = molecule.integrals, molecule.reference, molecule.z2_generators, molecule.spin_penalty
    is_chain = mole is not None and is_singlet_chain(mole, molecule)
    if not is_chain:
        energies = with_fci(energies, Problem(*local))
    if canonical is not None:
        energies = _with_coupled_cluster(energies, canonical, is_stretched=True)
        if is_chain:
            energies = with_chain_fci(energies, canonical) or with_fci(energies, Problem(*local))
    return replace(molecule, references=energies)


def _with_coupled_cluster(
    energies: References, problem: Problem, is_stretched: bool = False
) -> References:
    """CISD, CCSD and CCSD(T). On stretched bonds they get seconds, and a collapse is dropped."""
    integrals, reference, generators, spin_penalty = problem
    # Such a determinant mixes spins, and what is built on it falls towards the higher one.
    if spin_penalty and (reference[1] > reference[0]).any():
        return energies
    norb, nelec = integrals.norb, reference.sum(axis=1).tolist()
    highest_excitation = sum(min(count, norb - count) for count in nelec)
    # Singles and doubles may be all there is.
    if highest_excitation <= 2 and energies.fci is not None:
        return replace(energies, cisd=energies.fci, ccsd=energies.fci, ccsd_t=energies.fci)
    if _cost(norb, nelec, 2) > min(MAX_CCSD_COST, MAX_STRETCHED_COST if is_stretched else math.inf):
        return energies
    mean_field = _model_mean_field(integrals, reference, generators).set(e_tot=energies.hf)
    with_triples = _cost(norb, nelec, occupied_power=3) <= MAX_TRIPLES_COST
    logging.getLogger("anqs").info(f"Running CCSD and CISD in {norb} orbitals.")
    # A diverging iteration overflows in PySCF's threads, which np.errstate does not reach.
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        ccsd, ccsd_t = _coupled_cluster(mean_field, with_triples, is_stretched)
        return replace(energies, cisd=_cisd(mean_field), ccsd=ccsd, ccsd_t=ccsd_t)


def _model_mean_field(
    integrals: Integrals, reference: np.ndarray, generators: np.ndarray
) -> scf.hf.SCF:
    """A PySCF mean field whose basis is our orbitals and whose state is `reference`."""
    norb, nelec = integrals.norb, reference.sum(axis=1).tolist()
    # (T) needs a Fock matrix that is diagonal among orbitals of equal occupation.
    fock = fock_matrices(integrals, reference).mean(axis=0)
    labels = np.vstack([occupation_class(reference), orbital_parities(generators)]).T
    rotation = np.zeros((norb, norb))
    for label in np.unique(labels, axis=0):
        members = np.flatnonzero((labels == label).all(axis=1))
        block = np.ix_(members, members)
        rotation[block] = np.linalg.eigh(fock[block])[1]
    orders = np.argsort(1 - reference, axis=1, kind="stable")
    coefficients = np.array([rotation[:, order] for order in orders])
    occupations = np.take_along_axis(reference, orders, axis=1).astype(float)

    if np.array_equal(*reference):
        kind, coefficients, occupations = scf.hf.RHF, coefficients[0], 2 * occupations[0]
    else:
        kind = scf.uhf.UHF
    mean_field = mean_field_of_integrals(kind, integrals, nelec)
    return mean_field.set(mo_coeff=coefficients, mo_occ=occupations, converged=True)


def mean_field_of_integrals(
    kind: type[scf.hf.SCF], integrals: Integrals, nelec: Sequence[int]
) -> scf.hf.SCF:
    """A PySCF mean field, not yet run, whose basis is our orbitals."""
    mole, norb = gto.M(verbose=0), integrals.norb
    mole.nelectron, mole.spin = sum(nelec), nelec[0] - nelec[1]
    mole.nao, mole.incore_anyway = norb, True
    mean_field = kind(mole)
    mean_field.get_hcore = lambda *_: integrals.one_body
    mean_field.get_ovlp = lambda *_: np.eye(norb)
    mean_field.energy_nuc = lambda *_: integrals.constant
    mean_field._eri = ao2mo.restore(8, integrals.two_body, norb)
    return mean_field


def _cisd(mean_field: scf.hf.SCF) -> float | None:
    try:
        solver = ci.CISD(mean_field).run(max_cycle=200)
    except SOLVER_FAILURES:
        return None
    return _finite(solver.e_tot) if solver.converged else None


def _coupled_cluster(
    mean_field: scf.hf.SCF, with_triples: bool, is_stretched: bool
) -> tuple[float | None, float | None]:
    ccsd = None
    try:
        solver = cc.CCSD(mean_field).run(conv_tol=1e-8, max_cycle=50 if is_stretched else 150)
        if is_stretched and _largest_amplitude(solver) > COLLAPSED_AMPLITUDE:
            return None, None
        ccsd = _finite(solver.e_tot) if solver.converged else None
        if ccsd is not None and with_triples:
            return ccsd, _finite(ccsd + solver.ccsd_t())
    except SOLVER_FAILURES:
        pass
    return ccsd, None


def _largest_amplitude(solver: cc.ccsd.CCSDBase) -> float:
    return float(np.abs(solver.amplitudes_to_vector(solver.t1, solver.t2)).max(initial=0))


def _finite(energy: float) -> float | None:
    return float(energy) if math.isfinite(energy) else None
