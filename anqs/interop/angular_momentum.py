"""The angular momentum about a linear molecule's axis, which no diagonal symmetry fixes."""

from collections.abc import Sequence

import numpy as np

from anqs.runs.result import Result

# The last digit of PySCF's label is the abelian subgroup's; these are of the cos(m phi) orbitals.
_COSINES = (0, 2, 5, 7)


def projection(irrep: int) -> int:
    """|Lz| of an irrep of Dooh or Coov, from PySCF's label."""
    return 2 * (irrep // 10) + (irrep % 10 in (2, 3, 6, 7))


def has_projection(
    state: Result, lz: int, orbsym: Sequence[int], partners: np.ndarray | None
) -> bool:
    """Whether the state has this |Lz|, as far as the orbitals let one tell."""
    square = lz_square(orbsym, partners, state.rdm1(), state.rdm2())
    return square is None or abs(square - lz**2) <= 1


def lz_square(
    orbsym: Sequence[int], partners: np.ndarray | None, rdm1: np.ndarray, rdm2: np.ndarray
) -> float | None:
    """<Lz^2>, or None if an orbital lacks its partner. Phases are taken to be PySCF's."""
    labels = np.asarray(orbsym)
    rotation = np.zeros((len(labels), len(labels)))
    for label in set(labels.tolist()):
        own, other = np.flatnonzero(labels == label), np.flatnonzero(labels == label ^ 1)
        if projection(label) and len(own) != len(other):
            return None
        if projection(label) and label % 10 in _COSINES:
            rotation[own, other if partners is None else partners[own]] = projection(label)
    rotation = rotation - rotation.T  # Lz is i times this one-electron operator.
    two_electron = np.einsum("pq,pqrs,rs->", rotation, rdm2, rotation)
    return float(-np.sum(rotation @ rotation * rdm1) - two_electron)
