"""The exact lowest energy of a symmetry sector, where that takes a second or two."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from pyscf import gto, lib
from pyscf.fci import cistring, direct_spin0_symm, direct_spin1

from anqs.chemistry.integrals.determinants import (
    orbital_irreps,
    to_qubits,
)
from anqs.chemistry.molecule import Molecule
from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.matrix import with_exact_energy
from anqs.symmetry.quantum_numbers import particle_number, spin_projection, z2_symmetries
from anqs.symmetry.sector import Sector

# Determinants times orbital pairs squared: the work of applying H once.
MAX_FCI_COST = 3e8
MAX_DENSE_SIZE = 2000
_MAX_ORBITALS = 63  # PySCF holds the occupations of one spin in an int64.
_GUESS_SIZE = 600
_ROOTS = 4
# By the number of atoms in a hydrogen chain: the Davidson iterations that take a few seconds.
_CHAIN_CYCLES = {10: 200, 12: 30}


class Problem(NamedTuple):
    """A Hamiltonian, and the sector of the determinant `reference`."""

    integrals: Integrals
    reference: np.ndarray
    generators: np.ndarray
    spin_penalty: float = 0.0


def fci_energy(integrals: Integrals, reference: np.ndarray, generators: np.ndarray) -> float | None:
    """The lowest eigenvalue in the sector of `reference`; None if too dear or unconverged.

    An iterative solver stays in the symmetry (total spin, angular momentum) of its start, and
    so can end on an excited root. Small sectors are therefore diagonalised outright, and in
    larger ones several roots are followed.
    """
    norb, nelec = integrals.norb, tuple(reference.sum(axis=1).tolist())
    n_determinants = math.comb(norb, nelec[0]) * math.comb(norb, nelec[1])
    if norb > _MAX_ORBITALS or n_determinants * integrals.two_body.size > int(MAX_FCI_COST):
        return None
    problem = (integrals.one_body, integrals.two_body, norb, nelec)
    inside = _sector_mask(reference, generators)
    size = int(inside.sum())
    diagonal = direct_spin1.make_hdiag(*problem).ravel()
    # PySCF builds the block of H on the lowest diagonal elements.
    addresses, block = direct_spin1.pspace(
        *problem, np.where(inside, diagonal, 1e9), size if size <= MAX_DENSE_SIZE else _GUESS_SIZE
    )
    values, vectors = scipy.linalg.eigh(block, subset_by_index=(0, min(_ROOTS, size) - 1))
    if size <= MAX_DENSE_SIZE:
        return float(values[0] + integrals.constant)

    operator = direct_spin1.absorb_h1e(*problem, 0.5)
    links = tuple(cistring.gen_linkstr_index_trilidx(range(norb), count) for count in nelec)

    def apply(states: list[np.ndarray]) -> list[np.ndarray]:
        return [direct_spin1.contract_2e(operator, x, norb, nelec, links).ravel() for x in states]

    starts = np.zeros((_ROOTS, n_determinants))
    starts[:, addresses] = vectors.T
    states = list(starts)
    # A rough pass tells which root is lowest; only that one is refined.
    for n_roots, tolerance in ((_ROOTS, 1e-4), (1, 1e-11)):
        converged, values, states = lib.davidson1(
            apply, states, diagonal, tol=tolerance, nroots=n_roots, max_cycle=200, max_space=30
        )
    return float(values[0] + integrals.constant) if converged[0] else None


def _sector_mask(reference: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """Which determinants, in PySCF's order, share the Z2 eigenvalues of `reference`."""
    norb = reference.shape[1]
    changes = []
    for spin, occupied in enumerate(reference):
        strings = cistring.make_strings(range(norb), int(occupied.sum()))
        flipped = ((strings[:, None] >> np.arange(norb)) & 1) ^ occupied
        changes.append((flipped @ generators[:, spin::2].T % 2).astype(np.uint8))
    return (changes[0][:, None] == changes[1][None]).all(axis=-1).ravel()


def with_fci(energies: References, problem: Problem) -> References:
    logging.getLogger("anqs").info(
        "Computing the reference energies; molecule.references=none skips them."
    )
    integrals, reference, generators, spin_penalty = problem
    if not spin_penalty:
        fci = fci_energy(integrals, reference, generators)
        return replace(energies, fci=fci, fci_source=None if fci is None else "PySCF")
    n_qubits = 2 * integrals.norb
    symmetries = [particle_number(n_qubits), spin_projection(n_qubits), *z2_symmetries(generators)]
    sector = Sector.of(n_qubits, [(s, s.eigenvalue(to_qubits(reference))) for s in symmetries])
    plain, penalised = (MolecularHamiltonian(integrals, size) for size in (0.0, spin_penalty))
    return with_exact_energy(energies, plain, sector, penalised)


def is_singlet_chain(mole: gto.Mole, molecule: Molecule) -> bool:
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


def with_chain_fci(energies: References, canonical: Problem) -> References | None:
    """Such a chain's ground state is a totally symmetric singlet, which is far quicker to find."""
    integrals, _, generators, _ = canonical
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
