"""The Epstein-Nesbet second-order correction, semistochastic where it is large."""

from functools import partial

import numpy as np

from anqs.core.index import hash_fractions
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.proposals import epsilon_for, outside_couplings

N_BINS = 32
# A string outside that is degenerate with the state must not give an infinite correction.
SMALLEST_GAP = 1e-6


def second_order(
    hamiltonian: Hamiltonian,
    bits: np.ndarray,
    vector: np.ndarray,
    energy: float,
    *,
    max_connections: int,
    seed: int = 0,
    shards: Shards = ALONE,
) -> tuple[float, float]:
    """The sum over a outside `bits` of |<a|H|vector>|^2 / (energy - H_aa), and its standard error.

    The largest `max_connections` terms H_ai c_i are summed exactly. What the others add is summed
    on a random share of the strings a, picked by their hash. Each string picked has its complete
    coupling, so the estimate is unbiased; the error comes from splitting the share into bins.
    """

    def terms(outside: np.ndarray, couplings: np.ndarray) -> np.ndarray:
        gaps = energy - hamiltonian.diagonal(outside)
        least = SMALLEST_GAP * hamiltonian.energy_scale
        return np.abs(couplings) ** 2 / np.where(np.abs(gaps) < least, -least, gaps)

    couple = partial(outside_couplings, hamiltonian, bits, vector, shards=shards)
    probes = bits[:: max(len(bits) // 256, 1)]
    n_connections = hamiltonian.count_connections(probes).mean() * len(bits)
    if n_connections <= max_connections:
        return float(terms(*couple(0.0)).sum()), 0.0
    share = max_connections / n_connections

    def binned(outside: np.ndarray, values: np.ndarray) -> np.ndarray:
        bins = hash_fractions(outside, seed) / share * N_BINS
        return np.bincount(np.minimum(bins, N_BINS).astype(int), values, N_BINS + 1)

    epsilon = epsilon_for(hamiltonian, bits, vector, max_connections)
    outside, couplings = couple(epsilon)
    screened = binned(outside, terms(outside, couplings))
    outside, couplings = couple(0.0, keep=lambda found: hash_fractions(found, seed) < share)
    remainders = (binned(outside, terms(outside, couplings)) - screened)[:N_BINS] * N_BINS / share
    error = remainders.std(ddof=1) * np.sqrt((1 - share) / N_BINS)
    return float(screened.sum() + remainders.mean()), float(error)
