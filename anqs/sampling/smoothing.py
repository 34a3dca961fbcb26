"""Sending some samples to outcomes that the network has never been trained on."""

import numpy as np

from anqs.core.compiled import kernel, plain
from anqs.symmetry.sector import UNPHYSICAL


def smooth(
    weights: np.ndarray, states: np.ndarray, child: np.ndarray, width: int, shares: np.ndarray
) -> None:
    """Add to each row its share of its total, spread over its physical outcomes.

    They get it as if the two halves of the level were independent. So a double excitation is
    drawn where its two parts are, and a prefix that MU-d would discard whole keeps some samples.
    """
    scratch = np.empty((3, 1 << width))
    _smooth(weights, states, child, width, plain(shares, np.float64), scratch)


@kernel
def _smooth(
    weights: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    width: int,
    shares: np.ndarray,
    scratch: np.ndarray,
) -> None:
    n_low, high, low, product = 1 << width // 2, scratch[0], scratch[1], scratch[2]
    for row, state in enumerate(states):
        for half in range(len(product) // n_low):
            high[half] = low[half] = 1e-100
        total = physical = 0.0
        for outcome in range(len(product)):
            high[outcome >> width // 2] += weights[row, outcome]
            low[outcome & n_low - 1] += weights[row, outcome]
            total += weights[row, outcome]
        for outcome in range(len(product)):
            value = high[outcome >> width // 2] * low[outcome & n_low - 1]
            product[outcome] = value if child[state, outcome] != UNPHYSICAL else 0.0
            physical += product[outcome]
        factor = shares[row] * total / physical
        for outcome in range(len(product)):
            weights[row, outcome] += factor * product[outcome]
