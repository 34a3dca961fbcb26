"""The distinct strings that H reaches from the samples, collected chunk by chunk."""

from dataclasses import dataclass

import numpy as np

from anqs.core.bits import ONE, popcount
from anqs.core.compiled import kernel, plain
from anqs.core.index import StringIndex
from anqs.symmetry.pruning import Masks, Pruning
from anqs.symmetry.sector import UNPHYSICAL, Sector

WIDTH = 4


class HashedStrings(StringIndex):
    """For a sector of any size. `add` gives labels, which `rows` turns into rows of `bits`."""

    def rows(self, labels: np.ndarray) -> np.ndarray:
        return labels


@dataclass(frozen=True, eq=False)
class Ranking:
    """Numbers the strings of a sector in tree order, without listing them.

    Attributes:
        steps: [state and outcome, 2]; the first row of the next state, and how many strings lie
            under the earlier outcomes. A string that leaves the sector ends in state 0.
    """

    steps: np.ndarray
    n_levels: int
    size: int

    @classmethod
    def of(cls, sector: Sector) -> "Ranking":
        masks = Masks.of(sector, Pruning(0), WIDTH)
        n_states = len(masks.child)
        # After the states come the leaf, and a zero for UNPHYSICAL to look up.
        leaves = np.append(np.zeros(n_states, np.int64), [1, 0])
        for _ in range(masks.n_levels):
            leaves[:n_states] = leaves[masks.child].sum(axis=1)
        under = leaves[masks.child]
        steps = np.zeros((n_states + 1, masks.n_outcomes, 2), np.uint32)
        steps[1:, :, 0] = (masks.child - UNPHYSICAL) << WIDTH
        steps[1:, :, 1] = under.cumsum(axis=1) - under
        return cls(steps.reshape(-1, 2), masks.n_levels, sector.size)


@kernel
def _add_ranks(
    steps: np.ndarray, n_levels: int, bits: np.ndarray, ranks: np.ndarray, states: np.ndarray
) -> None:
    for start in range(0, len(bits), len(states)):
        part, totals = bits[start : start + len(states)], ranks[start:]
        for row in range(len(part)):
            states[row] = 1 << WIDTH
        for qubit in range(0, n_levels * WIDTH, WIDTH):
            word, shift = np.uint64(qubit >> 6), np.uint64(64 - WIDTH - (qubit & 63))
            for row in range(len(part)):
                at = states[row] + (part[row, word] >> shift & np.uint64((1 << WIDTH) - 1))
                states[row] = steps[at, 0]
                totals[row] += steps[at, 1]
        for row in range(len(part)):
            if not states[row]:
                raise ValueError("A string lies outside the symmetry sector.")


@kernel
def _mark(marks: np.ndarray, ranks: np.ndarray, first: np.ndarray) -> int:
    """Set the bit of each rank. List the rows that were the first to set theirs, and count them."""
    n_new = np.uint64(0)
    for row, rank in enumerate(ranks):
        word, shift = np.uint64(rank >> 6), np.uint64(rank & 63)
        first[n_new] = row
        n_new += ~marks[word] >> shift & ONE
        marks[word] |= ONE << shift
    return int(n_new)


@kernel
def _count_marks_before(marks: np.ndarray, in_words: np.ndarray, ranks: np.ndarray) -> None:
    """Replace each rank by the number of marks below it."""
    for row, rank in enumerate(ranks):
        word, below = np.uint64(rank >> 6), (ONE << np.uint64(rank & 63)) - ONE
        ranks[row] = in_words[word] + popcount(marks[word] & below)


class RankedStrings:
    """As `HashedStrings`, with one bit for each string of the sector.

    The bits stay in cache, where a hash table would not, and the strings come out in tree order.
    """

    def __init__(self, bits: np.ndarray, ranking: Ranking) -> None:
        self._ranking, self._marks = ranking, np.zeros(ranking.size // 64 + 1, np.uint64)
        self._new: list[tuple[np.ndarray, np.ndarray]] = []
        self._in_words: np.ndarray | None = None
        self._size = 0
        self.add(bits)

    def __len__(self) -> int:
        return self._size

    def add(self, bits: np.ndarray) -> np.ndarray:
        ranking, bits = self._ranking, plain(bits)
        ranks, first = np.zeros(len(bits), np.int32), np.empty(len(bits) + 1, np.int32)
        _add_ranks(ranking.steps, ranking.n_levels, bits, ranks, np.empty(512, np.uint32))
        first = first[: _mark(self._marks, ranks, first)]
        self._new.append((ranks[first], bits.take(first, axis=0)))
        self._size, self._in_words = self._size + len(first), None
        return ranks

    def rows(self, labels: np.ndarray) -> np.ndarray:
        """Overwrites the labels. The rows hold until more strings are added."""
        if self._in_words is None:
            counts = np.bitwise_count(self._marks)
            self._in_words = counts.cumsum(dtype=np.int32) - counts
        _count_marks_before(self._marks, self._in_words, labels)
        return labels

    @property
    def bits(self) -> np.ndarray:
        ordered = np.empty((len(self), self._new[0][1].shape[1]), np.uint64)
        for ranks, bits in self._new:
            ordered[self.rows(ranks.copy())] = bits
        return ordered
