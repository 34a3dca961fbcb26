"""Samples of |psi|^2 of which some take one step along a strong element of H.

Where a network has made an amplitude far too small, the local energy is huge and the string is
never drawn, so nothing mends it. Its neighbours are drawn, and lead there. The weights that undo
the step need only the amplitudes of the local energy, and they bound each sample's term.
"""

from dataclasses import dataclass

import numpy as np

from anqs.hamiltonian.base import Hamiltonian


@dataclass(frozen=True)
class Blur:
    """x has moved to x' with the probability |<x|H|x'>| / capacity, if that element is strong."""

    strong: float
    capacity: float

    def inflow(self, values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """What each element adds to q(x) / p(x), given |psi(x') / psi(x)|. q is p, blurred."""
        sizes = np.abs(values)
        return (sizes > self.strong) * sizes * (ratios**2 - 1) / self.capacity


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
