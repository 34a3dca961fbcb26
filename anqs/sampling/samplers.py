"""Symmetry-aware samplers. They descend the tree a level at a time, all prefixes at once."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from anqs.core.shards import ALONE, Shards
from anqs.errors import require, require_integer, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.binomial import binomial_split as binomial_split
from anqs.sampling.binomial import split_and_prune
from anqs.sampling.frontier import Frontier
from anqs.sampling.samples import Samples as Samples
from anqs.subspace.proposals import largest
from anqs.symmetry.sector import Sector

MAX_GUMBEL_SAMPLES = 10**7
# A node's share of smoothing is the greatest times a uniform number to this power.
SPREAD = 4


@dataclass(frozen=True)
class Sampler(ABC):
    """Draws from the network's conditionals, under the masks that its amplitudes use.

    A subclass writes `draw`, and walks the tree with a `Frontier`.

    Attributes:
        power: tempering; each conditional probability is raised to it and renormalised.
        max_distinct: keep at most this many prefixes on each level.
        smoothing: each node adds a random share of its weight, up to this, to its physical outcomes
            as if the halves of the level were independent. It finds strings not met before.
    """

    power: float = 1.0
    max_distinct: int | None = None
    smoothing: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        require_number("sampler.power", self.power, 0.01, 10)
        require_number("sampler.smoothing", self.smoothing, 0)
        if self.max_distinct is not None:
            require_integer("sampler.max_distinct", self.max_distinct, 1)

    @abstractmethod
    def draw(
        self,
        ansatz: Any,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        """Sample with the current parameters.

        Args:
            ansatz: the wave function; an `Ansatz` for a sampler that walks the tree.
            n_samples: Ns.
            rng: the source of randomness, which is the same on every rank.
            cap: a further limit on the distinct strings.
            shards: this rank's share of the work.
        """

    def started(self, hamiltonian: Hamiltonian, sector: Sector) -> "Sampler":
        """The sampler at work on a `hamiltonian` in a `sector`; a new one if it has a state."""
        return self

    def for_measuring(self) -> "Sampler":
        """One that draws from |psi|^2 itself, and leaves the state of this one alone."""
        return BinomialSampler()

    def state_dict(self) -> dict[str, Any]:
        """What a checkpoint must hold for the sampler to go on."""
        return {}

    def load_state_dict(self, saved: dict[str, Any]) -> None:  # noqa: B027
        """Take up what `state_dict` has `saved`."""

    def with_smoothing(self, smoothing: float) -> "Sampler":
        """The same sampler with another `smoothing`."""
        changed = copy(self)  # A subclass may have a constructor of its own.
        object.__setattr__(changed, "smoothing", smoothing)
        return changed

    def weights(self, frontier: Frontier, rng: np.random.Generator) -> np.ndarray:
        """The weights of the `frontier`, tempered, and smoothed by shares that `rng` draws."""
        if not self.smoothing:
            return frontier.weights(self.power)
        # Shares that vary widely try other strings at each step, and leave most of the cap alone.
        return frontier.weights(self.power, self.smoothing * rng.random(len(frontier)) ** SPREAD)

    def most_distinct(self, n_samples: int, cap: int | None) -> int:
        """How many prefixes a draw of `n_samples` under a `cap` may keep on each level."""
        return min(limit for limit in (n_samples, cap, self.max_distinct) if limit is not None)


@dataclass(frozen=True)
class BinomialSampler(Sampler):
    """The paper's autoregressive statistics sampling. Its cost follows the distinct samples."""

    def draw(
        self,
        ansatz: Any,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        frontier, counts = Frontier(ansatz, shards), np.array([n_samples], np.int64)
        masks, cap = ansatz.masks, self.most_distinct(n_samples, cap)
        discarded = 0
        for _ in range(masks.n_levels):
            discarded += counts.sum()
            parents, outcomes, counts = split_and_prune(
                counts,
                self.weights(frontier, rng),
                frontier.states,
                masks.child,
                rng,
            )
            discarded -= counts.sum()
            if len(counts) > cap:
                # The jitter breaks ties between equal counts without favouring any qubit.
                scores = counts + rng.random(len(counts))
                kept = np.sort(np.argpartition(-scores, cap)[:cap])
                parents, outcomes, counts = parents[kept], outcomes[kept], counts[kept]
            frontier.extend(parents, outcomes)
        born = self.power == 1 and not self.smoothing and ansatz.is_autoregressive
        return Samples(frontier.bits, counts, counts, born, int(discarded))


@dataclass(frozen=True)
class GumbelSampler(Sampler):
    """Sampling without replacement by Gumbel top-k on the tree (stochastic beam search).

    It draws min(Ns, cap) distinct strings, less those that pruning discards.
    """

    def draw(
        self,
        ansatz: Any,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        cap = self.most_distinct(n_samples, cap)
        require(
            min(cap, ansatz.sector.size) <= MAX_GUMBEL_SAMPLES,
            f"The Gumbel sampler would hold {cap:,} strings; set sampler.max_distinct.",
        )
        frontier, mass, arrival = Frontier(ansatz, shards), np.ones(1), np.zeros(1)
        for _ in range(ansatz.masks.n_levels):
            weights = self.weights(frontier, rng)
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
