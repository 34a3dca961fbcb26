"""The order of local orbitals and a determinant in them, both from the integrals."""

import numpy as np

from anqs.chemistry.determinants import parities_of
from anqs.core.graphs import spin_pattern, strongest_path
from anqs.hamiltonian.integrals import Integrals, pair_index

# An orbital repels a tighter one on its own atom by more than this share of its self-repulsion.
# Across the bond of H2 the share is 0.6.
_CONCENTRIC = 0.75
# This share of their repulsion orders atoms that are too far apart to overlap.
_DISTANT = 1e-9


def site_order(
    integrals: Integrals, n_electrons: int, atoms: np.ndarray | None = None
) -> np.ndarray:
    """The orbitals atom by atom, along the path on which neighbouring atoms interact most.

    Args:
        atoms: a label of each orbital's atom. By default the repulsions tell which share one.
    """
    coulomb, exchange = _repulsions(integrals)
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
    coulomb, exchange = _repulsions(integrals)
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


def _repulsions(integrals: Integrals) -> tuple[np.ndarray, np.ndarray]:
    """(pp|qq) and (pq|qp)."""
    pairs = pair_index(integrals.norb)
    on_site = pairs.diagonal()
    return integrals.two_body[np.ix_(on_site, on_site)], integrals.two_body[pairs, pairs]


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
