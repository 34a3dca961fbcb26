"""A small selected CI that compares symmetry sectors where the ground state's is unknown."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from anqs.core.bits import pack, unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.matrix import Subspace
from anqs.subspace.proposals import largest, propose


class Stage(NamedTuple):
    """A search on `size` strings from at most `most` starts, which bounds the work.

    A start takes part if it could still win, were the doubts `caution` times as large.
    """

    size: int
    most: int
    caution: float


SCOUT_SIZES = (2000, 20_000)
# Every start gets a glance. Those that it cannot tell apart go on to the stages.
GLANCE_SIZE = 250
STAGES = (Stage(SCOUT_SIZES[0], 16, 3.0), Stage(SCOUT_SIZES[1], 3, 1.0))
MAX_ROUNDS = 40
# Closer than this, in units of the energy scale, either of two sectors will do.
TIE = 1e-4


class Scouted(NamedTuple):
    """A sector's estimated lowest energy, the likely size of its error, and its leading string.

    `outside` is the `Proposal.weight` beyond the strings that it rests on.
    """

    energy: float
    doubt: float
    leading: np.ndarray
    outside: float = 0.0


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
    return Scouted(energy - proposal.gain, proposal.gain, leading, proposal.weight)


def is_clearly_below(hamiltonian: Hamiltonian, lower: Scouted, upper: Scouted) -> bool:
    margin = (lower.doubt + upper.doubt) / 2 + TIE * hamiltonian.energy_scale
    return lower.energy + margin < upper.energy


def rivals(hamiltonian: Hamiltonian, ranked: Sequence[Scouted], caution: float = 1.0) -> list[int]:
    """The sectors that may lie below the first after all."""
    ceiling = ranked[0].energy + caution * ranked[0].doubt / 2 - TIE * hamiltonian.energy_scale
    lowest = [found.energy - caution * found.doubt for found in ranked]
    return [at for at in range(1, len(ranked)) if lowest[at] < ceiling]


@contextmanager
def one_thread() -> Iterator[None]:
    """A search makes thousands of short calls. On a busy machine each would wait for a thread."""
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)


@one_thread()
def rank_starts(
    hamiltonian: Hamiltonian, starts: np.ndarray, stages: Sequence[Stage] = STAGES
) -> list[Scouted]:
    """What a search finds from each start [n_qubits], the lowest first.

    H keeps each search inside the sector of its start.
    """
    log = logging.getLogger("anqs")
    if len(starts) > 1:
        log.info(f"Searching for the lowest symmetry sector, from {len(starts)} starts.")
    ranked = sorted((_scout(hamiltonian, s, GLANCE_SIZE) for s in starts), key=itemgetter(0))
    for size, most, caution in stages:
        if close := rivals(hamiltonian, ranked, caution)[: most - 1]:
            log.info(f"Comparing the {len(close) + 1} closest on up to {size:,} strings each.")
            for at in (0, *close):
                ranked[at] = _scout(hamiltonian, ranked[at].leading, size)
            ranked.sort(key=itemgetter(0))
    return ranked
