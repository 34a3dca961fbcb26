"""Symmetry-aware samplers. They descend the tree a level at a time, all prefixes at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core.shards import ALONE, Shards
from anqs.errors import require, require_integer, require_number
from anqs.sampling.binomial import binomial_split as binomial_split
from anqs.sampling.binomial import split_and_prune
from anqs.sampling.frontier import Frontier
from anqs.subspace.proposals import largest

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


@dataclass(frozen=True)
class Sampler(ABC):
    """Draws from the network's conditionals, under the masks that its amplitudes use.

    A subclass writes `draw`, and walks the tree with a `Frontier`.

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

    def most_distinct(self, n_samples: int, cap: int | None) -> int:
        """How many prefixes a draw may keep on each level."""
        return min(limit for limit in (n_samples, cap, self.max_distinct) if limit is not None)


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
        masks, cap = ansatz.masks, self.most_distinct(n_samples, cap)
        frontier, counts = Frontier(ansatz, shards), np.array([n_samples], np.int64)
        for _ in range(masks.n_levels):
            parents, outcomes, counts = split_and_prune(
                counts, frontier.weights(self.power), frontier.states, masks.child, rng
            )
            if len(counts) > cap:
                # The jitter breaks ties between equal counts without favouring any qubit.
                scores = counts + rng.random(len(counts))
                kept = np.sort(np.argpartition(-scores, cap)[:cap])
                parents, outcomes, counts = parents[kept], outcomes[kept], counts[kept]
            frontier.extend(parents, outcomes)
        return Samples(frontier.bits, counts, counts, born=self.power == 1)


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
        masks, cap = ansatz.masks, self.most_distinct(n_samples, cap)
        require(
            min(cap, masks.sector.size) <= MAX_GUMBEL_SAMPLES,
            f"The Gumbel sampler would hold {cap:,} strings; set sampler.max_distinct.",
        )
        frontier, mass, arrival = Frontier(ansatz, shards), np.ones(1), np.zeros(1)
        for _ in range(masks.n_levels):
            weights = frontier.weights(self.power)
            masses = weights * (mass / weights.sum(axis=1))[:, None]
            # exp(-Gumbel key) is an exponential waiting time, and a parent's is its first child's.
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                waits = rng.standard_exponential(masses.shape) / masses
                arrivals = arrival[:, None] + (waits - waits.min(axis=1, keepdims=True))
            parents, outcomes = np.nonzero(np.isfinite(arrivals))
            kept = np.sort(largest(-arrivals[parents, outcomes], cap))
            kept = kept[frontier.physical[parents[kept], outcomes[kept]]]
            parents, outcomes = parents[kept], outcomes[kept]
            frontier.extend(parents, outcomes)
            mass, arrival = masses[parents, outcomes], arrivals[parents, outcomes]
        return Samples(frontier.bits, np.ones(len(frontier), np.int64), -arrival, born=False)
