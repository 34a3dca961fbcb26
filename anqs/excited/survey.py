"""Which sectors hold the lowest states: a comparison of their roots in a small selected CI."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.deflation import SparseState
from anqs.subspace.search import SIZES, Root, lowest_roots, selected_ci
from anqs.symmetry.sector import Sector

# In units of the energy scale. Rounded coordinates split a level by less.
DEGENERATE = 2e-5
# Each sector is followed until this many of its roots lie above those that are wanted.
SPARE_ROOTS = 2
# The most states beyond those asked for: of a degenerate level, or that may lie lower after all.
MOST_PARTNERS, MOST_RIVALS = 12, 3
# A sector within these limits is taken whole. The amplitudes are those of all its roots.
WHOLE_SIZE, WHOLE_AMPLITUDES, WHOLE_CONNECTIONS = 200_000, 4_000_000, 5_000_000


@dataclass(eq=False)
class SectorRoots:
    """One sector, and what is known of its roots on `size` strings."""

    sector: Sector
    seeds: np.ndarray
    n_roots: int = 0
    size: int = 0
    roots: list[Root] = field(default_factory=list)

    @property
    def is_exact(self) -> bool:
        return len(self.roots[0].state.bits) == self.sector.size

    def search(self, hamiltonian: Hamiltonian, n_roots: int) -> None:
        sector, self.n_roots = self.sector, n_roots
        probes = sector.random_strings(32, np.random.default_rng(0))
        n_connections = hamiltonian.count_connections(probes).mean() * sector.size
        most = min(WHOLE_SIZE, WHOLE_AMPLITUDES // n_roots)
        if sector.size > self.size and (sector.size > most or n_connections > WHOLE_CONNECTIONS):
            self.roots = selected_ci(hamiltonian, self.seeds, self.size, n_roots, sector)
            return
        bits, self.roots = sector.strings(), []
        for energy, psi in zip(*lowest_roots(hamiltonian, bits, n_roots, 3e-5), strict=True):
            state = SparseState(bits, psi)
            self.roots.append(Root(float(energy), 0.0, state.leading(sector.n_qubits), 0.0, state))


def ceiling(hamiltonian: Hamiltonian, parts: Sequence[SectorRoots], n: int) -> float:
    """An energy that the n-th state and its degenerate partners are unlikely to exceed."""
    highs = sorted(root.energy + root.correction / 2 for part in parts for root in part.roots)
    return highs[n - 1] + DEGENERATE * hamiltonian.energy_scale if n <= len(highs) else np.inf


def _below(part: SectorRoots, energy: float) -> list[Root]:
    return [root for root in part.roots if root.energy - root.correction / 2 <= energy]


def _deepen(hamiltonian: Hamiltonian, parts: Sequence[SectorRoots], n: int) -> None:
    """Follow more roots wherever too few lie above the ceiling."""
    while True:
        top = ceiling(hamiltonian, parts, n)
        for part in parts:
            most = min(n + (MOST_PARTNERS if part.is_exact else MOST_RIVALS) + 1, part.sector.size)
            if part.n_roots < min(len(_below(part, top)) + SPARE_ROOTS, most):
                part.search(hamiltonian, min(part.n_roots + max(part.n_roots // 2, 2), most))
                break
        else:
            return


def survey(
    hamiltonian: Hamiltonian, parts: Sequence[SectorRoots], n: int
) -> tuple[list[tuple[SectorRoots, Root]], bool]:
    """The roots that may be among the lowest n, in rising order, and whether any are left out."""

    def candidates() -> list[tuple[SectorRoots, Root]]:
        _deepen(hamiltonian, parts, n)
        top = ceiling(hamiltonian, parts, n)
        found = [(part, root) for part in parts for root in _below(part, top)]
        return sorted(found, key=lambda pair: pair[1].energy)

    for part in parts:
        part.size = SIZES[0]
        part.search(hamiltonian, -(-n // len(parts)) + SPARE_ROOTS)
    found = candidates()
    if len(found) > n:
        # A closer look costs less than a network for a state that is not wanted.
        floor = min(root.energy - root.correction / 2 for _, root in found[n:])
        close = [part for part, r in found if r.correction and r.energy + r.correction / 2 >= floor]
        for part in dict.fromkeys(close):
            part.size = SIZES[1]
            part.search(hamiltonian, part.n_roots)
        found = candidates()
    most = n + (MOST_PARTNERS if all(part.is_exact for part, _ in found) else MOST_RIVALS)
    return found[:most], len(found) > most
