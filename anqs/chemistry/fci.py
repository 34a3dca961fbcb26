"""The exact lowest energy of a symmetry sector, where that takes a second or two."""

import math

import numpy as np
import scipy.linalg
from pyscf import lib
from pyscf.fci import cistring, direct_spin1

from anqs.hamiltonian.integrals import Integrals

# Determinants times orbital pairs squared: the work of applying H once.
MAX_FCI_COST = 3e8
MAX_DENSE_SIZE = 2000
_MAX_ORBITALS = 63  # PySCF holds the occupations of one spin in an int64.
_GUESS_SIZE = 600
_ROOTS = 4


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
