"""Strings with weights, from any sampler, and the blur that spreads them along H."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from anqs.core.bits import tree_order
from anqs.core.index import distinct
from anqs.hamiltonian.base import Hamiltonian


@dataclass(frozen=True)
class Blur:
    """x has moved to x' with the probability |<x|H|x'>| / capacity, if that element is strong.

    Where a network has made an amplitude far too small, the local energy is huge and the string is
    never drawn, so nothing mends it. Its neighbours are drawn, and lead there. The weights that
    undo the step need only the amplitudes of the local energy, and they bound each sample's term.
    """

    strong: float
    capacity: float

    def inflow(self, values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """What each element adds to q(x) / p(x), given |psi(x') / psi(x)|. q is p, blurred."""
        sizes = np.abs(values)
        return (sizes > self.strong) * sizes * (ratios**2 - 1) / self.capacity


@dataclass(frozen=True, eq=False)
class Samples:
    """Packed strings of the sector. Those of `Sampler.draw` are distinct and in tree order.

    Attributes:
        bits: the strings, packed into uint64 [strings, words].
        counts: how often each was drawn.
        priority: larger for the strings that a tighter cap would have kept.
        born: whether the counts follow |psi|^2, and so can serve as weights.
        discarded: how many samples pruning discarded, where the sampler counts them.
        importance: what each string stands for, if that is not its count.
        inclusion: each string's chance to be in such a draw, if `importance` is |psi|^2 over it.
        n_chains: if they come from Markov chains, row k is from chain k % n_chains.
        blur: the step that some have taken since they were drawn. Local values undo it.
        diagnostics: what the sampler has to log, such as its acceptance.
    """

    bits: np.ndarray
    counts: np.ndarray
    priority: np.ndarray
    born: bool
    discarded: int = 0
    _: KW_ONLY
    importance: np.ndarray | None = None
    inclusion: np.ndarray | None = None
    n_chains: int | None = None
    blur: Blur | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def one_by_one(cls, bits: np.ndarray, n_chains: int | None = None) -> "Samples":
        """Draws from |psi|^2 with a row of `bits` for each, from `n_chains` chains if any."""
        ones = np.ones(len(bits), np.int64)
        return cls(bits, ones, ones, True, n_chains=n_chains)

    @property
    def weights(self) -> np.ndarray | None:
        """They add up to 1, and a mean under them estimates one under |psi|^2. None if unknown."""
        if self.importance is not None:
            return self.importance / self.importance.sum()
        # Pruning loses samples, so the weights divide by those kept and not by Ns.
        return self.counts / max(self.counts.sum(), 1) if self.born else None

    def merged(self) -> "Samples":
        """The same draws as distinct strings in tree order, with their counts."""
        bits, positions = distinct(self.bits)
        order = tree_order(bits)
        counts = np.bincount(positions, self.counts, len(bits)).astype(np.int64)[order]
        found = replace(self, bits=bits[order], counts=counts, priority=counts, n_chains=None)
        if self.importance is None:
            return found
        return replace(found, importance=np.bincount(positions, self.importance)[order])


def blurred(
    operator: Hamiltonian, bits: np.ndarray, share: float, strong: float, rng: np.random.Generator
) -> tuple[np.ndarray, Blur]:
    """Move about `share` of the samples, which come one to a row, along elements above `strong`."""
    chunks = list(operator.connections(bits, np.full(len(bits), strong)))
    lines = [np.concatenate([[0], np.cumsum(np.abs(chunk.values))]) for chunk in chunks]
    totals = [np.diff(line[chunk.indptr]) for chunk, line in zip(chunks, lines, strict=True)]
    total = np.concatenate([np.zeros(0), *totals])
    if not share or not total.any():
        return bits, Blur(np.inf, 1.0)
    # With room to spare, for a neighbour whose own elements add up to more.
    capacity = max(total.mean() / share, 1.5 * total.max())
    marks, moved = capacity * rng.random(len(bits)), bits.copy()
    for chunk, line in zip(chunks, lines, strict=True):
        rows = np.flatnonzero(marks[chunk.rows] < total[chunk.rows])
        entries = np.searchsorted(line, line[chunk.indptr[rows]] + marks[chunk.rows][rows], "right")
        moved[chunk.rows][rows] = chunk.bits[np.minimum(entries, chunk.indptr[rows + 1]) - 1]
    return moved, Blur(strong, capacity)
