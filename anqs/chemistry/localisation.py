"""Orbitals that each lie on one atom, and the symmetry sector of a state in them."""

import math

import numpy as np
import scipy.linalg
from pyscf import scf
from pyscf.lo.orth import vec_lowdin

from anqs.chemistry.determinants import from_qubits, parities_of, to_qubits
from anqs.chemistry.options import ActiveSpace
from anqs.chemistry.sectors import low_determinants
from anqs.chemistry.sites import with_ordered_spins
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.search import STAGES, rank_starts

# Local orbitals are for spread states, which a selected CI can judge only up to this size.
MAX_SEARCHED_DETERMINANTS = 50_000
# Two parities of the electron counts and three of a point group. Any more are those of fragments.
_MOST_GENERATORS = 5
_TOLERANCE = 1e-4


def is_searchable(space: ActiveSpace) -> bool:
    n_determinants = math.prod(math.comb(space.norb, count) for count in space.nelec)
    return n_determinants <= MAX_SEARCHED_DETERMINANTS


def local_orbitals(mean_field: scf.hf.RHF, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal orbitals that span `active` [nao, norb], and the atom of each.

    They are as close as can be to those Löwdin orbitals that a pivoted QR finds best represented
    in `active`. Where that spans the whole basis, they are the Löwdin orbitals.
    """
    mole, overlap = mean_field.mol, mean_field.get_ovlp()
    values, vectors = np.linalg.eigh(overlap)
    on_lowdin = active.T @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
    chosen = _independent_columns(on_lowdin)
    atoms = np.arange(len(overlap))  # A model Hamiltonian has sites in place of atoms.
    if mole.natm and mole.nao_nr() == len(overlap):
        starts, stops = mole.aoslice_by_atom()[:, 2:].T
        atoms = np.repeat(np.arange(mole.natm), stops - starts)
    return vec_lowdin(active @ on_lowdin[:, chosen], overlap), atoms[chosen]


def keeps_irreps(rotation: np.ndarray, irreps: np.ndarray) -> bool:
    """Whether each local orbital, a column of `rotation`, lies within one irrep."""
    shares = np.eye(irreps.max() + 1)[irreps].T @ rotation**2
    return bool((shares.max(axis=0) > 1 - 1e-12).all())


def local_reference(
    integrals: Integrals,
    generators: np.ndarray,
    occupied: list[np.ndarray],
    spin_penalty: float,
    thorough: bool,
) -> np.ndarray:
    """A determinant of local orbitals, of low energy and in the sector of a mean-field one.

    Args:
        occupied: the alpha and the beta orbitals of that one in the local ones, [norb, count].
        thorough: whether a selected CI may go beyond a glance, should that leave a choice.
    """
    nelec = occupied[0].shape[1], occupied[1].shape[1]
    low = low_determinants(integrals, nelec, generators)
    if len(generators) <= 2:
        return with_ordered_spins(low[0], integrals)
    closest = np.zeros_like(low[0])
    for spin, orbitals in enumerate(occupied):
        closest[spin, _independent_columns(orbitals.T)] = 1
    by_sector: dict[bytes, np.ndarray] = {}
    for found in (*(with_ordered_spins(start, integrals) for start in low), *low, closest):
        by_sector.setdefault(parities_of(found, generators), found)
    candidates = list(by_sector.values())
    if len(generators) <= _MOST_GENERATORS:
        signs = np.array([_mean_sign(generator, occupied) for generator in generators])
        sharp = np.abs(signs) > 1 - _TOLERANCE
        wanted = (signs[sharp] < 0).astype(np.uint8).tobytes()
        candidates = [c for c in candidates if parities_of(c, generators[sharp]) == wanted]
    elif not thorough:
        return candidates[0]  # Atoms too far apart to bond, which a mean field describes badly.
    if len(candidates) == 1:
        return candidates[0]
    hamiltonian = MolecularHamiltonian(integrals, spin_penalty)
    starts = np.array([to_qubits(candidate) for candidate in candidates])
    leading = rank_starts(hamiltonian, starts, STAGES if thorough else ())[0].leading
    return by_sector[parities_of(from_qubits(leading), generators)]


def _mean_sign(generator: np.ndarray, occupied: list[np.ndarray]) -> float:
    """The expectation value of a Z string in the determinant of the `occupied` orbitals."""
    return math.prod(
        np.linalg.det(orbitals.T * (1.0 - 2 * generator[spin::2]) @ orbitals)
        for spin, orbitals in enumerate(occupied)
    )


def _independent_columns(matrix: np.ndarray) -> np.ndarray:
    """As many columns as there are rows, of nearly the largest volume. The first wins a tie."""
    if not len(matrix):
        return np.zeros(0, int)
    slope = 1 - 1e-6 * np.arange(matrix.shape[1])
    return np.sort(scipy.linalg.qr(matrix * slope, mode="r", pivoting=True)[1][: len(matrix)])
