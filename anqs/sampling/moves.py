"""Metropolis moves that keep every quantum number. Each is as likely as its reverse."""

from typing import Any, NamedTuple

import numpy as np

from anqs.core.bits import ONE, flip, is_set, n_words, pack, popcount, unpack
from anqs.core.compiled import helper, inlined, kernel
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings, scales_of
from anqs.symmetry.pruning import Masks, Pruning
from anqs.symmetry.sector import UNPHYSICAL, Sector

WIDTH = 4
# Of the hopping scale. Weaker elements of H give no move.
WEAKEST = 0.1
# The share of the moves that follow H. The others join what H's strong elements leave apart.
ALONG_H = 0.85
# Of those others, the share that flip qubits where the rest exchange two.
FLIPS = 0.1
# Random numbers for each proposal. The last is for accepting it.
N_UNIFORMS = 6


class Moves(NamedTuple):
    """A move flips the qubits of a pattern, or else takes one or two random particles elsewhere.

    Attributes:
        patterns: packed, the qubits that a strong element of H flips.
        cumulative: their chances, added up. They do not depend on the string.
        child: the sector's table, with WIDTH qubits a level.
    """

    patterns: np.ndarray
    cumulative: np.ndarray
    child: np.ndarray
    n_qubits: int

    @classmethod
    def of(cls, hamiltonian: Hamiltonian | None, sector: Sector) -> "Moves":
        patterns, sizes = np.zeros((0, n_words(sector.n_qubits)), np.uint64), np.zeros(0)
        if hamiltonian is not None:
            patterns, sizes = _strong_patterns(hamiltonian, sector)
        cumulative = ALONG_H * np.cumsum(sizes / sizes.sum())
        return cls(patterns, cumulative, Masks.of(sector, Pruning(0), WIDTH).child, sector.n_qubits)


def _strong_patterns(hamiltonian: Hamiltonian, sector: Sector) -> tuple[np.ndarray, np.ndarray]:
    """With the hops of both spins at once, which exchange the spins of two sites."""
    probes = probe_strings(sector)
    thresholds = np.full(len(probes), WEAKEST * scales_of(hamiltonian, sector).hopping)
    chunks = list(hamiltonian.connections(probes, thresholds))
    flipped = np.concatenate([chunk.bits ^ chunk.spread(probes) for chunk in chunks])
    patterns, kinds = np.unique(flipped, axis=0, return_inverse=True)
    sizes = np.bincount(kinds, np.concatenate([np.abs(chunk.values) for chunk in chunks]))
    qubits = unpack(patterns, sector.n_qubits)
    if sector.n_qubits % 2 == 0:
        hops = (qubits.sum(axis=1) == 2) & (qubits[:, ::2].sum(axis=1) == 2)
        exchanges = pack(qubits[hops, ::2].repeat(2, axis=1))
        return np.concatenate([patterns, exchanges]), np.concatenate([sizes, sizes[hops]])
    return patterns, sizes


@inlined
def _nth(bits: np.ndarray, row: int, value: bool, n: int, n_qubits: int) -> int:
    """The qubit that is the n-th to have this value."""
    for qubit in range(n_qubits):
        n -= is_set(bits, row, qubit) == value
        if n < 0:
            return qubit
    return 0


@inlined
def _is_in_sector(moves: Any, bits: np.ndarray, row: int) -> bool:
    state = 0
    for qubit in range(0, moves.n_qubits, WIDTH):
        word = bits[row, qubit >> 6] >> np.uint64(64 - WIDTH - (qubit & 63))
        state = moves.child[state, word & (ONE << np.uint64(WIDTH)) - ONE]
        if state == UNPHYSICAL:
            return False
    return True


@helper
def _apply_move(moves: Any, bits: np.ndarray, row: int, uniforms: np.ndarray) -> bool:
    """Change one string by a random move. Whether it is still in the sector."""
    low, high = 0, len(moves.cumulative)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if moves.cumulative[middle] <= uniforms[0] else (low, middle)
    if low < len(moves.cumulative):
        for word in range(bits.shape[1]):
            bits[row, word] ^= moves.patterns[low, word]
        return _is_in_sector(moves, bits, row)
    n_qubits, n_set = moves.n_qubits, 0
    for word in range(bits.shape[1]):
        n_set += popcount(bits[row, word])
    first = moves.cumulative[low - 1] if low else 0.0
    twice, kind = divmod(2 * (uniforms[0] - first) / (1 - first), 1.0)
    for at in range(1, 5 if twice else 3, 2):
        if kind < FLIPS:
            flip(bits, row, int(uniforms[at] * n_qubits))
        elif 0 < n_set < n_qubits:
            source = _nth(bits, row, True, int(uniforms[at] * n_set), n_qubits)
            target = _nth(bits, row, False, int(uniforms[at + 1] * (n_qubits - n_set)), n_qubits)
            flip(bits, row, source)
            flip(bits, row, target)
    return _is_in_sector(moves, bits, row)


@helper
def moved(
    moves: Any, bits: np.ndarray, row: int, out: np.ndarray, at: int, uniforms: np.ndarray
) -> bool:
    """Write the string after a random move to out[at]. Whether it is another one of the sector."""
    for word in range(bits.shape[1]):
        out[at, word] = bits[row, word]
    is_inside, has_changed = _apply_move(moves, out, at, uniforms), False
    for word in range(bits.shape[1]):
        has_changed |= out[at, word] != bits[row, word]
    return is_inside and has_changed


@kernel
def propose(
    moves: Any,
    bits: np.ndarray,
    uniforms: np.ndarray,
    cursors: np.ndarray,
    proposed: np.ndarray,
    chains: np.ndarray,
) -> int:
    """Take each chain through its `uniforms` to the next move that gives another sector string.

    The moves passed over count as rejected, at no cost in amplitudes. Returns how many rows of
    `proposed` and `chains` were written.
    """
    count = 0
    for chain in range(len(bits)):
        while cursors[chain] < uniforms.shape[1]:
            cursors[chain] += 1
            if moved(moves, bits, chain, proposed, count, uniforms[chain, cursors[chain] - 1]):
                chains[count] = chain
                count += 1
                break
    return count
