"""New strings made from parts of earlier samples. H has no say in them.

A network learns the strings that it has seen, and gives the others next to no weight. So its own
draws rarely find a heavy string that it has missed.
"""

import numpy as np

from anqs.core.bits import unpack, with_outcomes
from anqs.symmetry.pruning import Masks
from anqs.symmetry.sector import UNPHYSICAL

# The share of each choice that goes to an outcome which no sample has taken.
UNSEEN = 1e-4


def products(bits: np.ndarray, weights: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Both excitations of two samples at once, as in coupled cluster, for `n` pairs by `weights`.

    Excitations count from the heaviest sample. A product may lie outside the sector.
    """
    line = np.cumsum(weights)
    first, second = np.searchsorted(line, line[-1] * rng.random((2, n)))
    return bits[first] ^ bits[second] ^ bits[weights.argmax()]


def spliced(
    bits: np.ndarray, weights: np.ndarray, masks: Masks, n: int, rng: np.random.Generator
) -> np.ndarray:
    """`n` strings, each level of which is that of a sample with the same quantum numbers so far."""
    places = 2 ** np.arange(masks.width, dtype=np.uint8)[::-1]
    taken = unpack(bits, masks.n_levels * masks.width).reshape(len(bits), -1, masks.width) @ places
    tally, states = np.zeros(masks.child.size), np.zeros(len(bits), np.int64)
    for outcomes in taken.T:
        tally += np.bincount(states * masks.n_outcomes + outcomes, weights, len(tally))
        states = masks.child[states, outcomes]
    by_state = tally.reshape(masks.child.shape)
    chances = by_state / (by_state.sum(axis=1, keepdims=True) + 1e-300) + UNSEEN
    lines = np.cumsum(chances * (masks.child != UNPHYSICAL), axis=1)
    new, states = np.zeros((n, bits.shape[1]), np.uint64), np.zeros(n, np.int64)
    for level in range(masks.n_levels):
        line = lines[states]
        outcomes = (line > line[:, -1:] * rng.random((n, 1))).argmax(axis=1)
        new = with_outcomes(new, outcomes, level * masks.width, masks.width)
        states = masks.child[states, outcomes]
    return new
