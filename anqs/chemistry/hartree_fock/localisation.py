"""Orbitals that each lie on one atom: their order, and a determinant of the state in them.

With the whole basis active they are the Löwdin orbitals. Otherwise the active space is cut from the
canonical orbitals, and the Löwdin orbitals that it represents best are projected into it and made
orthonormal. Atoms follow a path along the strongest Fock and exchange elements, whatever their
order in the input, and the orbitals of one atom stand side by side, the tightest first. Bare
integrals are only reordered; their repulsions tell which orbitals share an atom.

- A symmetry that moves an atom is no longer diagonal. A reflection that leaves every atom in place
  survives if its plane is normal to x, y or z. `irrep` is refused unless every orbital still lies
  in one irrep.
- Up to 50,000 determinants the state is chosen as in canonical orbitals. Beyond, it is the lowest
  with that Sz, of any total spin, in Hartree-Fock's sector of the surviving symmetries.
- The reference determinant has a low energy, with unpaired spins opposite across bonds.
- HF, CISD and coupled cluster are those of the canonical orbitals, with no check of stability. They
  are computed up to the size of H20, and CCSD is dropped if it takes over 50 iterations or an
  amplitude exceeds 0.6.
"""

import math
from contextlib import suppress

import numpy as np
import scipy.linalg
from pyscf import ao2mo, scf
from pyscf.lo.orth import vec_lowdin

from anqs.chemistry.integrals.determinants import (
    aufbau_determinant,
    from_qubits,
    parities_of,
    repulsions,
    to_qubits,
)
from anqs.chemistry.options import ActiveSpace
from anqs.chemistry.references.correlated import SOLVER_FAILURES, mean_field_of_integrals
from anqs.chemistry.references.fci import Problem
from anqs.chemistry.states.sectors import low_determinants
from anqs.core.graphs import spin_pattern, strongest_path
from anqs.hamiltonian.integrals import Integrals, pair_index
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.search import STAGES, rank_starts

# Local orbitals are for spread states, which a selected CI can judge only up to this size.
MAX_SEARCHED_DETERMINANTS = 50_000
# Two parities of the electron counts and three of a point group. Any more are those of fragments.
_MOST_GENERATORS = 5
_TOLERANCE = 1e-4
# An orbital repels a tighter one on its own atom by more than this share of its self-repulsion.
# Across the bond of H2 the share is 0.6.
_CONCENTRIC = 0.75
# This share of their repulsion orders atoms that are too far apart to overlap.
_DISTANT = 1e-9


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


def site_order(
    integrals: Integrals, n_electrons: int, atoms: np.ndarray | None = None
) -> np.ndarray:
    """The orbitals atom by atom, along the path on which neighbouring atoms interact most.

    Args:
        atoms: a label of each orbital's atom. By default the repulsions tell which share one.
    """
    coulomb, exchange = repulsions(integrals)
    if atoms is None:
        atoms = _concentric_groups(coulomb, exchange)
    atoms = np.unique(atoms, return_inverse=True)[1]
    members = np.eye(atoms.max() + 1)[atoms]
    squares = mean_field_matrix(integrals, n_electrons) ** 2 + exchange**2
    squares += (_DISTANT * coulomb) ** 2
    path = strongest_path(np.sqrt(members.T @ squares @ members))
    return np.lexsort((-coulomb.diagonal().round(6), np.argsort(path)[atoms]))


def with_ordered_spins(
    determinant: np.ndarray, integrals: Integrals, generators: np.ndarray | None = None
) -> np.ndarray:
    """The determinant with its unpaired spins opposite across bonds and parallel on an atom.

    The diagonal of H alone would make all of them parallel, and ionise the ends of a compressed
    chain. With `generators`, the determinant stays as it is if the new one has other eigenvalues.
    """
    coulomb, exchange = repulsions(integrals)
    hopping = mean_field_matrix(integrals, int(determinant.sum()))
    on_site = coulomb.diagonal()
    gaps = np.maximum((on_site[:, None] + on_site) / 2 - coulomb, 1e-3)
    is_half_filled = on_site.min() > 0 and _has_one_electron_each(hopping, determinant)
    unpaired = np.flatnonzero((determinant[0] != determinant[1]) | is_half_filled)
    couplings = (2 * hopping**2 / gaps - exchange)[np.ix_(unpaired, unpaired)]
    down = spin_pattern(couplings, int(determinant[1, unpaired].sum()))
    ordered = determinant.copy()
    ordered[:, unpaired] = 1 - down, down
    if generators is None:
        return ordered
    stays = parities_of(ordered, generators) == parities_of(determinant, generators)
    return ordered if stays else determinant


def mean_field_matrix(integrals: Integrals, n_electrons: int) -> np.ndarray:
    """The Fock matrix when the electrons are spread evenly over the orbitals."""
    pairs = pair_index(integrals.norb)
    coulomb = integrals.two_body[pairs.diagonal()].sum(axis=0)[pairs]
    exchange = sum(integrals.two_body[np.ix_(row, row)] for row in pairs)
    return integrals.one_body + n_electrons / integrals.norb * (coulomb - exchange / 2)


def _has_one_electron_each(fock: np.ndarray, determinant: np.ndarray) -> bool:
    """Whether the lowest levels of `fock` put about one electron into every orbital."""
    weights = np.linalg.eigh(fock)[1] ** 2
    occupations = sum(weights[:, :count].sum(axis=1) for count in determinant.sum(axis=1))
    return determinant.sum() == len(fock) and bool(np.abs(occupations - 1).max() < 0.5)


def _concentric_groups(coulomb: np.ndarray, exchange: np.ndarray) -> np.ndarray:
    """For each orbital, the tightest one on the same centre."""
    groups, centres = np.arange(len(coulomb)), list[int]()
    # In a model with no exchange, orbitals do not overlap however much they repel.
    repulsion = np.where(exchange > 0, coulomb, -np.inf)
    for orbital in np.argsort(-coulomb.diagonal(), kind="stable"):
        felt = repulsion[orbital, centres]
        if centres and felt.max() > _CONCENTRIC * coulomb[orbital, orbital]:
            groups[orbital] = centres[felt.argmax()]
        else:
            centres.append(orbital)
    return groups


def hartree_fock_of(integrals: Integrals, nelec: tuple[int, int]) -> Problem | None:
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
    return Problem(canonical, determinant, np.zeros((0, 2 * norb), np.uint8))
