"""What lies outside a set: the strings that heat-bath CI proposes, and the PT2 correction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from anqs.core.index import StringIndex, distinct, hash_fractions
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian

# Connections generated for each string wanted; most lead back into the set or repeat.
OVERSAMPLING = 24
PROBE_ROWS = 256
N_BINS = 32
# A string outside that is degenerate with the state must not give an infinite correction.
SMALLEST_GAP = 1e-6


def sum_by(positions: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    """The sum of the real or complex values at each of `n` positions."""
    sums = np.bincount(positions, values.real, n).astype(np.float64, copy=False)
    return sums + 1j * np.bincount(positions, values.imag, n) if np.iscomplexobj(values) else sums


def outside_couplings(
    hamiltonian: Hamiltonian,
    bits: np.ndarray,
    vector: np.ndarray,
    epsilon: float,
    *,
    keep: Callable[[np.ndarray], np.ndarray] | None = None,
    shards: Shards = ALONE,
) -> tuple[np.ndarray, np.ndarray]:
    """Strings a outside `bits`, and the sums of the H_ai c_i that exceed `epsilon` in size.

    `keep` picks the strings a to count, which bounds memory.
    """
    index = StringIndex(bits)
    sums = np.zeros(0, np.result_type(hamiltonian.dtype, vector))
    rows = shards.rows(len(bits))
    own = vector[rows]
    for chunk in hamiltonian.connections(bits[rows], _thresholds(own, epsilon)):
        reached, terms = chunk.bits, chunk.values.conj() * chunk.spread(own)
        if keep is not None:
            kept = keep(reached)
            reached, terms = reached[kept], terms[kept]
        positions = index.add(reached)
        if len(index) > len(sums):
            sums = np.concatenate([sums, np.zeros(2 * len(index) - len(sums), sums.dtype)])
        np.add.at(sums, positions, terms)
    outside, sums = index.bits[len(bits) :], sums[len(bits) : len(index)]
    if shards.size == 1:
        return outside, sums
    outside, positions = distinct(shards.concatenate(outside))
    return outside, sum_by(positions, shards.concatenate(sums), len(outside))


def _thresholds(vector: np.ndarray, epsilon: float) -> np.ndarray:
    return epsilon / np.maximum(np.abs(vector), 1e-150)


def epsilon_for(
    hamiltonian: Hamiltonian, bits: np.ndarray, vector: np.ndarray, n_connections: float
) -> float:
    """The heat-bath threshold that about `n_connections` of the |H_ai c_i| exceed; 0 if all fit.

    It is estimated from rows spaced geometrically in the order of their weight.
    """
    order = np.argsort(-np.abs(vector), kind="stable")
    edges = np.unique(np.geomspace(1, len(bits) + 1, PROBE_ROWS).round().astype(int)) - 1
    probes, stands_for = order[(edges[:-1] + edges[1:] - 1) // 2], np.diff(edges)

    def count(epsilon: float) -> float:
        thresholds = _thresholds(vector[probes], epsilon * hamiltonian.energy_scale)
        return float(hamiltonian.count_connections(bits[probes], thresholds) @ stands_for)

    low, high = -14.0, 6.0
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if count(10**middle) > n_connections else (low, middle)
    return 0.0 if low == -14.0 else 10**low * hamiltonian.energy_scale


@dataclass(frozen=True, eq=False)
class Proposal:
    """New strings, the best first, with their first-order amplitudes.

    Attributes:
        gain: the second-order estimate of the energy still outside the set, from every string
            that was looked at.
        weight: likewise the first-order estimate of the squared norm outside; the set has 1.
    """

    bits: np.ndarray
    amplitudes: np.ndarray
    gain: float
    weight: float = 0.0


def propose(
    hamiltonian: Hamiltonian,
    bits: np.ndarray,
    vector: np.ndarray,
    energy: float,
    n_wanted: int,
    shards: Shards = ALONE,
) -> Proposal:
    """Screen by |H_ai c_i| > epsilon, then rank by the second-order gain in energy."""
    epsilon = epsilon_for(hamiltonian, bits, vector, OVERSAMPLING * max(n_wanted, len(bits)))
    outside, couplings = outside_couplings(hamiltonian, bits, vector, epsilon, shards=shards)
    # The two-level formula stays finite when a string lies as low as the state.
    half_gap = (hamiltonian.diagonal(outside) - energy) / 2
    denominators = np.maximum(half_gap + np.hypot(half_gap, np.abs(couplings)), 1e-100)
    gains = np.abs(couplings) ** 2 / denominators
    best = largest(gains, n_wanted)
    amplitudes = -couplings / np.maximum(denominators, np.abs(couplings))
    weight = float(np.vdot(amplitudes, amplitudes).real)
    return Proposal(outside[best], amplitudes[best], float(gains.sum()), weight)


def largest(scores: np.ndarray, n: int) -> np.ndarray:
    """The positions of the `n` largest scores, the largest first."""
    top = np.argpartition(-scores, n)[:n] if n < len(scores) else np.arange(len(scores))
    return top[np.argsort(-scores[top], kind="stable")]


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
    """The Epstein-Nesbet correction, semistochastic where it is large, and its standard error.

    It is the sum over a outside `bits` of |<a|H|vector>|^2 / (energy - H_aa).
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
