"""The exact lowest state of a whole sector, where that is cheap."""

import logging
from dataclasses import replace

import numpy as np

from anqs.core.references import References
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace
from anqs.symmetry.sector import Sector

EXACT_CONNECTIONS = 20_000_000
EXACT_SIZE = 200_000
EXACT_SOURCE = "exact diagonalisation in the sector"
_NOTICEABLE_CONNECTIONS = 2_000_000


def whole_matrix(hamiltonian: Hamiltonian, sector: Sector, most: int) -> Subspace | None:
    """H on the sector, if that has at most `most` strings and few enough elements."""
    if sector.size > most:
        return None
    strings = sector.strings()
    sample = np.random.default_rng(0).permutation(len(strings))[:4096]
    n_connections = hamiltonian.count_connections(strings[sample]).mean() * len(strings)
    if n_connections > EXACT_CONNECTIONS:
        return None
    if n_connections > _NOTICEABLE_CONNECTIONS:
        logging.getLogger("anqs").info(f"Diagonalising all {sector.size:,} strings for reference.")
    return Subspace(hamiltonian, strings)


def with_exact_energy(
    references: References,
    hamiltonian: Hamiltonian,
    sector: Sector,
    penalised: Hamiltonian | None = None,
) -> References:
    """`references` with the energy of the lowest state (of `penalised`, if given) or with none."""
    whole = whole_matrix(penalised or hamiltonian, sector, EXACT_SIZE)
    if whole is None:
        return replace(references, fci=None, fci_source=None)
    if penalised is None:
        energy = whole.exact_lowest()
    else:
        vector = whole.lowest(np.random.default_rng(0).normal(size=len(whole)), 1e-7)[1]
        energy = hamiltonian.expectation(whole.bits, vector)
    return replace(references, fci=energy, fci_source=EXACT_SOURCE)
