"""The exact lowest energy of a whole sector, where that is cheap."""

import logging
from dataclasses import replace

import numpy as np

from anqs.core.references import References
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace
from anqs.symmetry.sector import Sector

EXACT_CONNECTIONS = 20_000_000
EXACT_SIZE = 200_000
_NOTICEABLE_CONNECTIONS = 2_000_000


def with_exact_energy(
    references: References,
    hamiltonian: Hamiltonian,
    sector: Sector,
    penalised: Hamiltonian | None = None,
) -> References:
    """`references` with the energy of the lowest state (of `penalised`, if given) or with none."""
    references = replace(references, fci=None, fci_source=None)
    if sector.size > EXACT_SIZE:
        return references
    strings = sector.strings()
    n_connections = hamiltonian.count_connections(strings).sum()
    if n_connections > EXACT_CONNECTIONS:
        return references
    if n_connections > _NOTICEABLE_CONNECTIONS:
        logging.getLogger("anqs").info(f"Diagonalising all {sector.size:,} strings for reference.")
    if penalised is None:
        energy = Subspace(hamiltonian, strings).exact_lowest()
    else:
        start = np.random.default_rng(0).normal(size=len(strings))
        vector = Subspace(penalised, strings).lowest(start, 1e-7)[1]
        energy = hamiltonian.expectation(strings, vector)
    return replace(references, fci=energy, fci_source="exact diagonalisation in the sector")
