"""Which sectors hold the lowest states: a comparison of their roots in a small selected CI."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.roots import Root, find_roots
from anqs.subspace.search import SCOUT_SIZES
from anqs.symmetry.sector import Sector

# In units of the energy scale. Rounded coordinates split a level by less.
DEGENERATE = 2e-5
# Each sector is followed until this many of its roots lie above those that are wanted.
SPARE_ROOTS = 2
# The most states beyond those asked for: of a degenerate level, or that may lie lower after all.
MOST_PARTNERS, MOST_RIVALS = 12, 3


@dataclass(eq=False)
class Surveyed:
    """One sector, and what is known of its roots on `size` strings."""

    sector: Sector
    seeds: np.ndarray
    n_roots: int = 0
    size: int = 0
    roots: list[Root] = field(default_factory=list)

    def search(self, hamiltonian: Hamiltonian, n_roots: int) -> None:
        self.n_roots = n_roots
        self.roots = find_roots(hamiltonian, self.sector, self.seeds, n_roots, self.size)


def ceiling(hamiltonian: Hamiltonian, parts: Sequence[Surveyed], n: int) -> float:
    """An energy that the n-th state and its degenerate partners are unlikely to exceed."""
    highs = sorted(root.estimate + root.doubt / 2 for part in parts for root in part.roots)
    return highs[n - 1] + DEGENERATE * hamiltonian.energy_scale if n <= len(highs) else np.inf


def _below(part: Surveyed, energy: float) -> list[Root]:
    return [root for root in part.roots if root.estimate - root.doubt / 2 <= energy]


def _deepen(hamiltonian: Hamiltonian, parts: Sequence[Surveyed], n: int) -> None:
    """Follow more roots wherever too few lie above the ceiling."""
    while True:
        top = ceiling(hamiltonian, parts, n)
        for part in parts:
            exact = part.roots[0].is_exact
            most = min(n + (MOST_PARTNERS if exact else MOST_RIVALS) + 1, part.sector.size)
            if part.n_roots < min(len(_below(part, top)) + SPARE_ROOTS, most):
                part.search(hamiltonian, min(part.n_roots + max(part.n_roots // 2, 2), most))
                break
        else:
            return


def survey(
    hamiltonian: Hamiltonian, parts: Sequence[Surveyed], n: int
) -> tuple[list[tuple[Surveyed, Root]], bool]:
    """The roots that may be among the lowest n, in rising order, and whether any are left out."""

    def candidates() -> list[tuple[Surveyed, Root]]:
        _deepen(hamiltonian, parts, n)
        top = ceiling(hamiltonian, parts, n)
        found = [(part, root) for part in parts for root in _below(part, top)]
        return sorted(found, key=lambda pair: pair[1].estimate)

    for part in parts:
        part.size = SCOUT_SIZES[0]
        part.search(hamiltonian, -(-n // len(parts)) + SPARE_ROOTS)
    found = candidates()
    if len(found) > n:
        # A closer look costs less than a network for a state that is not wanted.
        floor = min(root.estimate - root.doubt / 2 for _, root in found[n:])
        close = [part for part, r in found if r.doubt and r.estimate + r.doubt / 2 >= floor]
        for part in dict.fromkeys(close):
            part.size = SCOUT_SIZES[1]
            part.search(hamiltonian, part.n_roots)
        found = candidates()
    most = n + (MOST_PARTNERS if all(root.is_exact for _, root in found) else MOST_RIVALS)
    return found[:most], len(found) > most
