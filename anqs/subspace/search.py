"""A small selected CI that compares symmetry sectors where the ground state's is unknown."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace
from anqs.subspace.proposals import largest, propose

# Sectors that the small search cannot tell apart get the larger one.
SCOUT_SIZES = (2000, 20_000)
MAX_ROUNDS = 40
# Closer than this, in units of the energy scale, either of two sectors will do.
TIE = 1e-4


class Scouted(NamedTuple):
    """A sector's estimated lowest energy, the likely size of its error, and its leading string."""

    energy: float
    doubt: float
    leading: np.ndarray


def _scout(hamiltonian: Hamiltonian, start: np.ndarray, size: int) -> Scouted:
    rng = np.random.default_rng(0)
    bits, vector = pack(start[None]), np.ones(1)
    energy = float(hamiltonian.diagonal(bits)[0])
    rounds_at_full_size = 0
    for _ in range(MAX_ROUNDS):
        proposal = propose(hamiltonian, bits, vector, energy, min(2 * len(bits) + 16, size))
        rounds_at_full_size += len(bits) == size
        if not len(proposal.bits) or rounds_at_full_size == 2:
            break
        guess = np.concatenate([vector, proposal.amplitudes])
        kept = largest(np.abs(guess), size)
        bits = np.concatenate([bits, proposal.bits])[kept]
        noise = 0.1 * rng.normal(size=len(kept)) / np.sqrt(len(kept))
        energy, vector = Subspace(hamiltonian, bits).lowest(guess[kept] + noise, 1e-4)
    leading = unpack(bits, len(start))[np.abs(vector).argmax()]
    return Scouted(energy - proposal.gain, proposal.gain, leading)


def rivals(hamiltonian: Hamiltonian, ranked: Sequence[Scouted]) -> list[int]:
    """The sectors that may lie below the first after all."""
    ceiling = ranked[0].energy + ranked[0].doubt / 2 - TIE * hamiltonian.energy_scale
    return [at for at, found in enumerate(ranked) if at and found.energy - found.doubt < ceiling]


def rank_starts(hamiltonian: Hamiltonian, starts: np.ndarray) -> list[Scouted]:
    """What a search finds from each start [n_qubits], the lowest first.

    H keeps each search inside the sector of its start.
    """
    small, large = SCOUT_SIZES
    ranked = sorted((_scout(hamiltonian, start, small) for start in starts), key=itemgetter(0))
    if close := rivals(hamiltonian, ranked):
        for at in (0, *close):
            ranked[at] = _scout(hamiltonian, ranked[at].leading, large)
    return sorted(ranked, key=itemgetter(0))
