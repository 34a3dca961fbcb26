"""How the strings of a sector divide among the outcomes of each prefix."""

import numpy as np

from anqs.symmetry.pruning import Masks
from anqs.symmetry.sector import UNPHYSICAL


def state_levels(masks: Masks) -> np.ndarray:
    """The level of each state, int64 [states]."""
    sizes = [len(step) for step in masks.sector.steps[:: masks.width]]
    return np.repeat(np.arange(masks.n_levels), sizes)


def completion_shares(masks: Masks) -> np.ndarray:
    """The share of a state's physical completions under each outcome, float64 [states, outcomes].

    These are the conditional probabilities of the uniform distribution over the sector.
    """
    levels = state_levels(masks)
    # The extra entry is the leaf. Counts reach 2^n_qubits, and float64 holds 2^1023.
    completions = np.ones(len(levels) + 1)
    below = np.zeros(masks.child.shape)
    for level in reversed(range(masks.n_levels)):
        states = np.flatnonzero(levels == level)
        children = masks.child[states]
        below[states] = np.where(children == UNPHYSICAL, 0, completions[children])
        completions[states] = below[states].sum(axis=1)
    return below / completions[:-1, None]
