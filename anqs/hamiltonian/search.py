"""A small selected CI that compares symmetry sectors where the ground state's is unknown."""

import numpy as np

from anqs.bits import pack, unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.selection import largest, propose
from anqs.hamiltonian.subspace import Subspace

SCOUT_SIZE = 2000
MAX_ROUNDS = 40


def _scout(hamiltonian: Hamiltonian, start: np.ndarray) -> tuple[float, np.ndarray]:
    rng = np.random.default_rng(0)
    bits, vector = pack(start[None]), np.ones(1)
    energy = float(hamiltonian.diagonal(bits)[0])
    rounds_at_full_size = 0
    for _ in range(MAX_ROUNDS):
        proposal = propose(hamiltonian, bits, vector, energy, min(2 * len(bits) + 16, SCOUT_SIZE))
        rounds_at_full_size += len(bits) == SCOUT_SIZE
        if not len(proposal.bits) or rounds_at_full_size == 2:
            break
        guess = np.concatenate([vector, proposal.amplitudes])
        kept = largest(np.abs(guess), SCOUT_SIZE)
        bits = np.concatenate([bits, proposal.bits])[kept]
        noise = 0.1 * rng.normal(size=len(kept)) / np.sqrt(len(kept))
        energy, vector = Subspace(hamiltonian, bits).lowest(guess[kept] + noise, 1e-4)
    return energy - proposal.gain, unpack(bits, len(start))[np.abs(vector).argmax()]


def rank_starts(hamiltonian: Hamiltonian, starts: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """For each start [n_qubits], an estimate of its sector's energy and the leading string.

    The lowest comes first. H keeps each search inside the sector of its start.
    """
    return sorted((_scout(hamiltonian, start) for start in starts), key=lambda found: found[0])
