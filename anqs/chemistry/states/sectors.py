"""Which Z2 sector holds the lowest state, when no Hartree-Fock determinant says so.

A small selected CI compares at most 32 sectors: every start on 250 determinants, at most 16 close
ones on 2,000, and at most 3 on 20,000. It warns when it cannot tell two apart. It can err for a
model that conserves more than electron number, spin and parities.
"""

from typing import Any

import numpy as np

from anqs.chemistry.integrals.determinants import (
    aufbau_determinant,
    determinant_energy,
    determinant_irrep,
    fock_matrices,
    from_qubits,
    occupation_class,
    parities_of,
    repulsions,
    to_qubits,
)
from anqs.hamiltonian.integrals import Integrals

# Model Hamiltonians can have exponentially many sectors; a molecule has at most eight or so.
MAX_SECTORS = 32
_KEPT_PER_SECTOR = 4
UNDECIDED = (
    "The state solved is in {chosen}, but one in {rival} is too close for the search to tell "
    "which is lower. Unless they are degenerate, compare them by setting molecule.irrep."
)


def low_determinants(
    integrals: Integrals, nelec: tuple[int, int], generators: np.ndarray
) -> list[np.ndarray]:
    """A determinant of low energy in each sector, the lowest first.

    This is a beam search over single excitations, so the order of the orbitals is immaterial.
    """
    norb = integrals.norb
    coulomb, exchange = repulsions(integrals)
    repulsion = np.kron(coulomb, np.ones((2, 2))) - np.kron(exchange, np.eye(2))
    levels = np.repeat(integrals.one_body.diagonal(), 2)

    aufbau = aufbau_determinant(norb, nelec)
    by_level = aufbau[:, np.argsort(np.argsort(integrals.one_body.diagonal(), kind="stable"))]
    fresh = np.array([to_qubits(aufbau), to_qubits(by_level)])
    beam, expanded = fresh[:0], set[bytes]()
    while len(fresh):
        expanded.update(state.tobytes() for state in fresh)
        moves = [_best_singles(state, levels, repulsion, generators) for state in fresh]
        states = np.unique(np.concatenate([beam, fresh, *moves]), axis=0)[::-1]
        energies = states @ levels + 0.5 * np.sum(states @ repulsion * states, axis=1)
        beam = states[_lowest_per_sector(energies, states @ generators.T % 2, _KEPT_PER_SECTOR)]
        fresh = beam[[state.tobytes() not in expanded for state in beam]]
    best = _lowest_per_sector(np.arange(len(beam)), beam @ generators.T % 2, 1)
    return [state.reshape(norb, 2).T for state in beam[best]]


def _best_singles(
    state: np.ndarray, levels: np.ndarray, repulsion: np.ndarray, generators: np.ndarray
) -> np.ndarray:
    """The cheapest single excitations of `state` into each sector; [n, n_qubits]."""
    spins = np.arange(len(state)) % 2
    holes, particles = np.nonzero(np.outer(state, 1 - state) & (spins[:, None] == spins))
    field = levels + repulsion @ state
    costs = field[particles] - field[holes] - repulsion[holes, particles]
    changes = generators.T[holes] ^ generators.T[particles]
    chosen = _lowest_per_sector(costs, changes, _KEPT_PER_SECTOR)
    qubits = np.eye(len(state), dtype=np.uint8)
    return state ^ qubits[holes[chosen]] ^ qubits[particles[chosen]]


def _lowest_per_sector(energies: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Indices of the `count` lowest energies of each of the lowest sectors, in rising order."""
    order = np.argsort(energies.round(9), kind="stable")
    _, first, sectors = np.unique(labels[order], axis=0, return_index=True, return_inverse=True)
    kept = np.zeros(len(order), bool)
    for sector in np.argsort(first)[:MAX_SECTORS]:
        kept[np.flatnonzero(sectors == sector)[:count]] = True
    return order[kept]


def rank_sectors(*arguments: Any, **options: Any) -> list[tuple[float, np.ndarray]]:
    """The ranking of `compare_sectors` alone."""
    return compare_sectors(*arguments, **options)[0]


def compare_sectors(
    integrals: Integrals,
    nelec: tuple[int, int],
    generators: np.ndarray,
    irreps: np.ndarray | None = None,
    irrep: int | None = None,
) -> tuple[list[tuple[float, np.ndarray]], bool]:
    """Each sector's (energy, reference determinant), the lowest first, and whether that is sure.

    With `irrep`, only sectors with that product of the orbitals' `irreps` count; there may be
    none. The energies come from a small selected CI, since the lowest determinant need not lie
    in the sector of the lowest state.
    """
    # The compiled kernels are slow to import, and a cached molecule never comes here.
    from anqs.hamiltonian.molecular import MolecularHamiltonian
    from anqs.subspace.search import rank_starts, rivals

    starts = low_determinants(integrals, nelec, generators)
    aufbau = aufbau_determinant(integrals.norb, nelec)
    trusted = [aufbau] if _fills_lowest_levels(integrals, aufbau) else []
    starts += [start for start in trusted if not any(np.array_equal(start, s) for s in starts)]
    if irreps is not None and irrep is not None:
        starts = [start for start in starts if determinant_irrep(start, irreps) == irrep]
    if len(starts) <= 1:  # There is nothing to compare.
        return [(determinant_energy(integrals, start), start) for start in starts], True

    # A Hartree-Fock determinant stays the reference of its sector, as its author meant.
    preferred = {parities_of(determinant, generators): determinant for determinant in trusted}
    hamiltonian, best = MolecularHamiltonian(integrals), {}
    for found in rank_starts(hamiltonian, np.array([to_qubits(start) for start in starts])):
        if (parities := parities_of(from_qubits(found.leading), generators)) not in best:
            best[parities] = found
    ranked = [
        (found.energy, preferred.get(parities, from_qubits(found.leading)))
        for parities, found in best.items()
    ]
    return ranked, not rivals(hamiltonian, list(best.values()))


def _fills_lowest_levels(integrals: Integrals, determinant: np.ndarray) -> bool:
    """Whether, in the determinant's own field, no empty orbital lies below an occupied one."""
    levels = np.einsum("spp->sp", fock_matrices(integrals, determinant))
    highest_filled = levels.max(axis=1, where=determinant == 1, initial=-np.inf)
    lowest_empty = levels.min(axis=1, where=determinant == 0, initial=np.inf)
    return bool((highest_filled < lowest_empty).all())


def aufbau_order(
    integrals: Integrals, nelec: tuple[int, int], generators: np.ndarray
) -> np.ndarray:
    """The orbitals from core to highest empty one, whatever order they came in."""
    determinant = aufbau_determinant(integrals.norb, nelec)
    if not _fills_lowest_levels(integrals, determinant):
        determinant = low_determinants(integrals, nelec, generators)[0]
    levels = np.einsum("spp->p", fock_matrices(integrals, determinant))
    return np.lexsort((levels.round(8), occupation_class(determinant)))
