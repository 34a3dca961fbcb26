"""Statistics sampling on one level of the tree."""

from typing import Any

import numpy as np

from anqs.core.compiled import counting_kernel, helper, inlined, plain
from anqs.symmetry.sector import UNPHYSICAL

# Up to this mean, NumPy draws a binomial by inverting its distribution.
INVERSION_MEAN = 30.0


@inlined
def _invert(n: int, p: float, rng: np.random.Generator) -> int:
    q, k = 1.0 - p, -1
    while k < 0:
        uniform = rng.random()
        # Most draws give 0, and Bernoulli's inequality shows it without a logarithm.
        if uniform < 1.0 - 1e-9 - n * (1.0 - q):
            return 0
        k, mass = 0, q**n if n < 64 else np.exp(n * np.log(q))
        bound = min(n, n * p + 10.0 * np.sqrt(n * p * q + 1))
        while uniform > mass:
            k += 1
            if k > bound:
                k = -1
                break
            uniform -= mass
            mass *= (n - k + 1) * p / (k * q)
    return k


@inlined
def _binomial(n: int, p: float, rng: np.random.Generator) -> int:
    """`rng.binomial(n, p)` for 0 < p < 1: the same value, from the same random numbers."""
    rarer = p if p <= 0.5 else 1.0 - p
    if n * rarer > INVERSION_MEAN:
        return rng.binomial(n, p)
    k = _invert(n, rarer, rng)
    return k if p <= 0.5 else n - k


@helper
def _draw_children(
    counts: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    rng: np.random.Generator,
    tails: np.ndarray,
    children: np.ndarray,
) -> int:
    at = 0
    for node, n_in in enumerate(counts):
        total = 0.0
        for outcome in range(len(tails) - 1, -1, -1):
            tails[outcome] = total = total + weights[node, outcome]
        for outcome in range(len(tails)):
            if not n_in:
                break
            chance = weights[node, outcome] / tails[outcome]
            if chance > 0:
                n_out = n_in if chance >= 1 else _binomial(n_in, chance, rng)
                children[0, at], children[1, at], children[2, at] = node, outcome, n_out
                at += (n_out > 0) & (child[states[node], outcome] != UNPHYSICAL)
                n_in -= n_out
    return at


@counting_kernel
def _fill_children(
    counts: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    rng: np.random.Generator,
    tails: np.ndarray,
    children: np.ndarray,
) -> int:
    return _draw_children(counts, weights, states, child, rng, tails, children)


def binomial_split(counts: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Statistics sampling on one level: each node's n_in samples divide by binomial draws.

    With two outcomes, n_L ~ B(n_in, p(0)) and n_R = n_in - n_L. Weights need no normalising.
    """
    split = np.zeros(weights.shape, np.int64)
    # One state, all of whose children are physical.
    states, child = np.zeros(len(counts), np.int32), np.zeros((1, weights.shape[1]), np.int32)
    parents, outcomes, n_out = split_and_prune(counts, weights, states, child, rng)
    split[parents, outcomes] = n_out
    return split


def split_and_prune(
    counts: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    rng: np.random.Generator,
) -> Any:
    """Parents, outcomes and counts of the physical children that `binomial_split` fills."""
    counts, n_outcomes = plain(counts, np.int64), weights.shape[1]
    children = np.empty((3, weights.size), np.int64)  # What is never written takes no memory.
    n = _fill_children(counts, plain(weights), states, child, rng, np.empty(n_outcomes), children)
    return children[0, :n], children[1, :n], children[2, :n]
