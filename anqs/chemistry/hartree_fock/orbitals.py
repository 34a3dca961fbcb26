"""Reproducible canonical and natural orbitals from a mean field."""

import logging
from dataclasses import dataclass

import numpy as np
from pyscf import cc, gto, mp, scf, symm
from pyscf.lib.exceptions import PointGroupSymmetryError

from anqs.chemistry.hartree_fock.scf import ABELIAN_SUBGROUPS
from anqs.chemistry.references.correlated import SOLVER_FAILURES, ccsd_is_affordable

_DEGENERATE = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False)
class Orbitals:
    """Molecular orbitals: the doubly occupied, then the singly occupied, then the empty ones.

    Attributes:
        coefficients: [nao, nmo].
        occupations: 2, 1 or 0 in the Hartree-Fock determinant.
        irreps: PySCF's labels in the abelian group, which multiply by XOR.
        levels: what orders them further: orbital energy, or minus the natural occupation.
    """

    coefficients: np.ndarray
    occupations: np.ndarray
    irreps: np.ndarray
    levels: np.ndarray


def abelian_group(mole: gto.Mole) -> str:
    return ABELIAN_SUBGROUPS.get(mole.groupname, mole.groupname) if mole.symmetry else "C1"


def canonical_orbitals(mean_field: scf.hf.RHF) -> Orbitals:
    return _standardised(
        np.array(mean_field.mo_coeff),
        np.rint(mean_field.mo_occ).astype(int),
        _irreps(mean_field),
        np.array(mean_field.mo_energy),
    )


def natural_orbitals(
    mean_field: scf.hf.RHF, canonical: Orbitals, n_frozen: int
) -> tuple[Orbitals, list[str]]:
    """Orbitals that diagonalise a correlated density within each irrep, and any warnings.

    Occupied and empty orbitals are not mixed, so the Hartree-Fock determinant, its symmetry
    sector and the frozen core stay as they are.
    """
    occupations, irreps = canonical.occupations, canonical.irreps
    if occupations[n_frozen:].sum() < 2 or np.ptp(occupations[n_frozen:]) == 0:
        return canonical, []
    ordered = mean_field.copy().set(
        mo_coeff=canonical.coefficients,
        mo_occ=occupations.astype(float),
        mo_energy=canonical.levels,
        verbose=0,
    )
    logging.getLogger("anqs").info("Computing natural orbitals.")
    density, notes = _correlated_density(ordered, n_frozen)
    coefficients = canonical.coefficients.copy()
    levels = np.arange(len(occupations), dtype=float) - n_frozen - 3  # The core stays first.
    blocks = 8 * occupations + irreps
    blocks[:n_frozen] = -1
    for label in np.unique(blocks[n_frozen:]):
        block = np.flatnonzero(blocks == label)
        levels[block], rotation = np.linalg.eigh(-density[np.ix_(block, block)])
        coefficients[:, block] = coefficients[:, block] @ rotation
    return _standardised(coefficients, occupations, irreps, levels), notes


def _correlated_density(mean_field: scf.hf.RHF, n_frozen: int) -> tuple[np.ndarray, list[str]]:
    """The spin-summed density in the mean field's orbitals: CCSD if possible, else MP2."""
    norb = len(mean_field.mo_occ)
    nelec = tuple(count - n_frozen for count in mean_field.mol.nelec)
    reason = "is too expensive"
    if ccsd_is_affordable(norb - n_frozen, nelec):
        reason = "did not converge"
        try:
            solver = cc.CCSD(mean_field, frozen=n_frozen).run()
            if solver.converged:
                density = np.reshape(solver.make_rdm1(), (-1, norb, norb)).sum(axis=0)
                if solver.converged_lambda:
                    return density, []
        except SOLVER_FAILURES:
            pass
    density = mp.MP2(mean_field, frozen=n_frozen).run().make_rdm1()
    note = f"CCSD {reason} here, so the natural orbitals are those of MP2."
    return np.reshape(density, (-1, norb, norb)).sum(axis=0), [note]


def _irreps(mean_field: scf.hf.RHF) -> np.ndarray:
    mole = mean_field.mol
    if mole.symmetry:
        try:
            labels = symm.label_orb_symm(mole, mole.irrep_id, mole.symm_orb, mean_field.mo_coeff)
            return np.asarray(labels) % 10  # The last digit is the label in the abelian subgroup.
        except (ValueError, PointGroupSymmetryError):
            pass  # The orbitals break the symmetry of the nuclei.
    return np.zeros(len(mean_field.mo_occ), int)


def _standardised(
    coefficients: np.ndarray, occupations: np.ndarray, irreps: np.ndarray, levels: np.ndarray
) -> Orbitals:
    """Settle what rounding noise would: the order and mixing of degenerate orbitals, and signs."""
    by_level = np.argsort(levels)
    shells = np.empty(len(levels), int)
    shells[by_level] = np.cumsum(np.diff(levels[by_level], prepend=-np.inf) > _DEGENERATE)
    ao_weights = np.sqrt(np.arange(1, len(coefficients) + 1))
    for shell, occupation, irrep in set(zip(shells, occupations, irreps, strict=True)):
        block = (shells == shell) & (occupations == occupation) & (irreps == irrep)
        vectors = coefficients[:, block]
        coefficients[:, block] = vectors @ np.linalg.eigh(vectors.T * ao_weights @ vectors)[1]
    # The largest coefficient is often tied by symmetry; the first large one is not.
    sizes = np.abs(coefficients)
    leading = np.argmax(sizes > 0.61 * sizes.max(axis=0), axis=0)
    coefficients = coefficients * np.sign(coefficients[leading, np.arange(len(levels))])
    order = np.lexsort((irreps, shells, -occupations))
    return Orbitals(
        coefficients=coefficients[:, order],
        occupations=occupations[order],
        irreps=irreps[order],
        levels=levels[order],
    )
