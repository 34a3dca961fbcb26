"""What a few random strings of the sector show about H."""

from typing import NamedTuple

import numpy as np

from anqs.core.bits import pack
from anqs.hamiltonian.base import Hamiltonian
from anqs.symmetry.pruning import Masks, Pruning, completion_shares
from anqs.symmetry.sector import Sector

N_PROBES = 128
# An element or a bond is strong from this share of the largest on.
STRONG = 0.3
# The smallest elements looked for, in units of the energy scale, until some are found.
FLOORS = (1e-2, 1e-4, 0.0)


def probe_strings(sector: Sector, n: int = N_PROBES) -> np.ndarray:
    """The same at every call, and uniform over the sector: coin tosses would fill its end."""
    masks = Masks.of(sector, Pruning(0), 1)
    shares, states = completion_shares(masks), np.zeros(n, np.int64)
    qubits = np.random.default_rng(0).random((sector.n_qubits, n))
    for drawn in qubits:
        drawn[:] = drawn < shares[states, 1]
        states = masks.child[states, drawn.astype(np.int64)]
    return pack(qubits.T)


class Scales(NamedTuple):
    """Energies by which rates and thresholds follow the system.

    Attributes:
        hopping: the largest element off the diagonal of a typical row: t of a Hubbard model, J / 2.
        bonds: the strong ones that each site owns: 1 on a chain, and at most 2, as on a square.
    """

    hopping: float
    bonds: float


def bonds_per_site(hamiltonian: Hamiltonian, sector: Sector) -> float:
    """The pairs of qubits that strong elements flip, by the qubits: 1 on a ring, 2 on a torus."""
    probes = probe_strings(sector)
    thresholds = np.full(len(probes), STRONG * scales_of(hamiltonian, sector).hopping)
    chunks = hamiltonian.connections(probes, thresholds)
    flipped = np.unique(np.concatenate([c.bits ^ c.spread(probes) for c in chunks]), axis=0)
    return float(np.sum(np.bitwise_count(flipped).sum(axis=1) == 2) / sector.n_qubits)


def scales_of(hamiltonian: Hamiltonian, sector: Sector) -> Scales:
    probes = probe_strings(sector)
    for floor in FLOORS:
        thresholds = np.full(len(probes), floor * hamiltonian.energy_scale)
        largest, total = np.zeros(len(probes)), 0.0
        for chunk in hamiltonian.connections(probes, thresholds):
            rows, sizes = chunk.spread(np.arange(len(probes))), np.abs(chunk.values)
            np.maximum.at(largest, rows, sizes)
            flipped = np.bitwise_count(chunk.bits ^ chunk.spread(probes)).sum(axis=1)
            total += (sizes * flipped)[sizes > STRONG * largest[rows]].sum()
        if largest.any():
            hopping = float(np.median(largest[largest > 0]))
            # In a random string half of the bonds can hop, and a hop flips two qubits.
            bonds = total / (len(probes) * sector.n_qubits * hopping)
            return Scales(hopping, float(np.clip(round(4 * bonds) / 4, 1, 2)))
    return Scales(hamiltonian.energy_scale, 1.0)
