"""Symmetry-aware samplers. They descend the tree a level at a time, all prefixes at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import torch
from numba import njit

from anqs.ansatz.base import Ansatz
from anqs.ansatz.tree import Nodes
from anqs.core.bits import n_words, with_outcomes
from anqs.core.shards import ALONE, Shards
from anqs.errors import TrainingError, require, require_integer, require_number
from anqs.subspace.proposals import largest
from anqs.symmetry.sector import UNPHYSICAL

MAX_GUMBEL_SAMPLES = 10**7


@dataclass(frozen=True, eq=False)
class Samples:
    """Distinct strings of the sector, in tree order.

    Attributes:
        counts: how often each was drawn.
        priority: larger for the strings that a tighter cap would have kept.
        born: whether the counts follow |psi|^2, and so can serve as weights.
    """

    bits: np.ndarray
    counts: np.ndarray
    priority: np.ndarray
    born: bool


@njit(cache=True)
def binomial_split(counts: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Statistics sampling on one level: each node's n_in samples divide by binomial draws.

    With two outcomes, n_L ~ B(n_in, p(0)) and n_R = n_in - n_L. Weights need no normalising.
    """
    split = np.zeros(weights.shape, np.int64)
    tails = np.empty(weights.shape[1])
    for node, n_in in enumerate(counts):
        total = 0.0
        for outcome in range(len(tails) - 1, -1, -1):
            tails[outcome] = total = total + weights[node, outcome]
        for outcome in range(len(tails)):
            if n_in and weights[node, outcome]:
                chance = weights[node, outcome] / tails[outcome]
                split[node, outcome] = n_in if chance >= 1 else rng.binomial(n_in, chance)
                n_in -= split[node, outcome]
    return split


@dataclass(frozen=True)
class Sampler(ABC):
    """Draws from the network's conditionals, under the masks that its amplitudes use.

    Attributes:
        power: tempering; each conditional probability is raised to it and renormalised.
        max_distinct: keep at most this many prefixes on each level.
    """

    power: float = 1.0
    max_distinct: int | None = None

    def __post_init__(self) -> None:
        require_number("sampler.power", self.power, 0.01, 10)
        if self.max_distinct is not None:
            require_integer("sampler.max_distinct", self.max_distinct, 1)

    @abstractmethod
    def draw(
        self,
        ansatz: Ansatz,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        """Sample with the current parameters. `cap` further limits the distinct strings."""

    def _cap(self, n_samples: int, cap: int | None) -> int:
        return min(limit for limit in (n_samples, cap, self.max_distinct) if limit is not None)

    @torch.no_grad()
    def _weights(
        self, ansatz: Ansatz, level: int, bits: np.ndarray, states: np.ndarray, shards: Shards
    ) -> np.ndarray:
        """The tempered conditionals, not normalised; float64 [prefixes, outcomes]."""
        masks = ansatz.masks
        weights = masks.allowed[states].astype(np.float64)
        choosing = np.flatnonzero(masks.branches[states])
        if len(choosing):
            rows = shards.rows(len(choosing))
            own = choosing[rows]
            nodes = Nodes(bits[own], states[own], len(own) * (np.arange(masks.n_levels) == level))
            log_modulus = ansatz.conditionals(nodes)[:, 0].cpu().numpy()
            log_modulus = shards.assemble(log_modulus, rows, len(choosing))
            weights[choosing] = np.exp(np.float32(2 * self.power) * log_modulus)
        if np.isnan(weights.sum()):
            raise TrainingError("The network's probabilities are not finite.")
        return weights


@dataclass(frozen=True)
class BinomialSampler(Sampler):
    """The paper's autoregressive statistics sampling. Its cost follows the distinct samples."""

    def draw(
        self,
        ansatz: Ansatz,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        masks, cap = ansatz.masks, self._cap(n_samples, cap)
        bits = np.zeros((1, n_words(masks.n_qubits)), np.uint64)
        states, counts = np.zeros(1, np.int32), np.array([n_samples], np.int64)
        for level in range(masks.n_levels):
            split = binomial_split(counts, self._weights(ansatz, level, bits, states, shards), rng)
            parents, outcomes = np.nonzero((split > 0) & (masks.child[states] != UNPHYSICAL))
            if len(parents) > cap:
                # The jitter breaks ties between equal counts without favouring any qubit.
                scores = split[parents, outcomes] + rng.random(len(parents))
                kept = np.sort(np.argpartition(-scores, cap)[:cap])
                parents, outcomes = parents[kept], outcomes[kept]
            bits = with_outcomes(bits[parents], outcomes, level * masks.width, masks.width)
            states, counts = masks.child[states[parents], outcomes], split[parents, outcomes]
        return Samples(bits, counts, counts, born=self.power == 1)


@dataclass(frozen=True)
class GumbelSampler(Sampler):
    """Sampling without replacement by Gumbel top-k on the tree (stochastic beam search).

    It draws min(Ns, cap) distinct strings, less those that pruning discards.
    """

    def draw(
        self,
        ansatz: Ansatz,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        masks, cap = ansatz.masks, self._cap(n_samples, cap)
        require(
            min(cap, masks.sector.size) <= MAX_GUMBEL_SAMPLES,
            f"The Gumbel sampler would hold {cap:,} strings; set sampler.max_distinct.",
        )
        bits = np.zeros((1, n_words(masks.n_qubits)), np.uint64)
        states, mass, arrival = np.zeros(1, np.int32), np.ones(1), np.zeros(1)
        for level in range(masks.n_levels):
            if not len(bits):
                break
            weights = self._weights(ansatz, level, bits, states, shards)
            masses = weights * (mass / weights.sum(axis=1))[:, None]
            # exp(-Gumbel key) is an exponential waiting time, and a parent's is its first child's.
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                waits = rng.standard_exponential(masses.shape) / masses
                arrivals = arrival[:, None] + (waits - waits.min(axis=1, keepdims=True))
            parents, outcomes = np.nonzero(np.isfinite(arrivals))
            kept = np.sort(largest(-arrivals[parents, outcomes], cap))
            kept = kept[masks.child[states[parents[kept]], outcomes[kept]] != UNPHYSICAL]
            parents, outcomes = parents[kept], outcomes[kept]
            bits = with_outcomes(bits[parents], outcomes, level * masks.width, masks.width)
            states = masks.child[states[parents], outcomes]
            mass, arrival = masses[parents, outcomes], arrivals[parents, outcomes]
        return Samples(bits, np.ones(len(bits), np.int64), -arrival, born=False)
