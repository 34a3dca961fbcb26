"""A fresh draw at every step, under a cap that grows as the system needs."""

from copy import deepcopy
from dataclasses import asdict, dataclass, field
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np

from anqs.core.bits import pack
from anqs.errors import require_integer, require_number
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.subspace.pool import Pool
from anqs.subspace.proposals import largest
from anqs.variational.batch import Batch, EvaluatedSet, StringSet
from anqs.variational.objectives import Estimate
from anqs.variational.supply import Supply

if TYPE_CHECKING:
    from anqs.variational.feed import Feed
    from anqs.variational.state import VariationalState

MAX_SAMPLED_STRINGS = 50_000
# The first cap has room for this many strings for each that H joins to the reference.
ROOM = 3
# Samples fill a cap from this share on; pruning on the last level leaves some of it empty.
FULL = 0.7


@dataclass(frozen=True)
class FreshSamples:
    """Every step draws from the current network. The defaults are the paper's: no cap.

    Attributes:
        cap, growth, max_cap: the most distinct samples. It starts at `cap` or, for a large system,
            above it, and is multiplied by `growth` at each review that finds it too small.
        tolerance: the energy that 1,000 samples are worth. A cap is too small if the samples fill
            it and the energy has fallen by their worth since it last grew. It has settled once
            two reviews gain less than that.
        every: steps between reviews of the first cap. Larger ones are kept longer.
        smoothing: in place of the sampler's own; see `Sampler`.
    """

    cap: int | None = None
    growth: float = 1.5
    max_cap: int = 30_000
    tolerance: float = 5e-5
    every: int = 20
    smoothing: float | None = None

    def __post_init__(self) -> None:
        for name in ("max_cap", "every", *(["cap"] if self.cap is not None else [])):
            require_integer(f"samples.{name}", getattr(self, name), 1)
        require_number("samples.growth", self.growth, 1, 10)
        require_number("samples.tolerance", self.tolerance, 0)
        require_number("samples.smoothing", self.smoothing or 0, 0)


@dataclass
class Reviews:
    """How far the cap has come.

    Attributes:
        energies: since the last review, the lowest within reach of each step.
        reviewed: the median of those at each review.
        grown_at: that median when the cap last grew.
    """

    cap: int | None
    settled: bool = True
    grown_at: float | None = None
    energies: list[float] = field(default_factory=list)
    reviewed: list[float] = field(default_factory=list)


class Draws(Supply):
    def __init__(self, source: FreshSamples, state: "VariationalState") -> None:
        self.source, self.frozen = source, False
        reference = pack(state.network.reference[None])
        # Ranks divide the rows of H anew for each set, so they keep none.
        pooled = source.cap is not None and state.shards.size == 1
        self.pool = Pool(state.hamiltonian, reference) if pooled else None
        self.first_cap = source.cap
        if source.cap is not None:
            # A string that the first steps miss is slow to come back, so they get room to spare.
            row = state.hamiltonian.count_connections(reference)[0]
            self.first_cap = min(max(source.cap, int(ROOM * row)), source.max_cap)
        self.reviews = Reviews(self.first_cap, settled=source.cap is None)

    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        self.frozen = frozen
        batch = feed.state.batch(feed.draw(self.reviews.cap, self.source.smoothing))
        batch.strings.pool = self.pool
        return batch

    def observe(self, feed: "Feed", strings: EvaluatedSet, estimate: Estimate) -> None:
        source, reviews = self.source, self.reviews
        if self.first_cap is None or reviews.cap is None or self.frozen:
            return
        reviews.energies.append(float((estimate.target or estimate).energy))
        if len(reviews.energies) < source.every * (reviews.cap / self.first_cap) ** 0.25:
            return
        reviews.reviewed.append(median(reviews.energies[len(reviews.energies) // 2 :]))
        reviews.energies = []
        energy, wanted = reviews.reviewed[-1], reviews.cap
        worth = source.tolerance * strings.hamiltonian.energy_scale * reviews.cap / 1000
        # A cap hides what lies beyond it, so only growing shows whether growing pays.
        paid = reviews.grown_at is None or reviews.grown_at - energy > worth
        if paid and len(strings) > FULL * reviews.cap:
            wanted = min(int(source.growth * reviews.cap), source.max_cap)
            if estimate.target is not None:
                share = strings.subspace.n_nonzero / strings.shards.size
                wanted = max(feed.memory.largest_set(wanted, len(strings), share), reviews.cap)
        gained = [np.inf, np.inf, *reviews.reviewed][-3] - energy
        reviews.settled = bool(wanted == reviews.cap and gained <= worth)
        if wanted > reviews.cap:
            reviews.cap, reviews.grown_at = wanted, energy

    def progress(self, step: int) -> tuple[float | None, bool]:
        return min(self.reviews.reviewed, default=None), self.reviews.settled

    def final_strings(self, feed: "Feed") -> StringSet:
        """A small sector whole, and else the heaviest of the last samples."""
        state, bits = feed.state, feed.latest_bits
        if state.network.masks.sector.size <= SMALL_SECTOR:
            return state.string_set(state.network.masks.sector.strings())
        room = int(MAX_SAMPLED_STRINGS * state.memory_share)
        return state.string_set(bits[np.sort(largest(state.network.log_psi(bits).real, room))])

    def state_dict(self) -> dict[str, Any]:
        return {"reviews": asdict(self.reviews), "pool": self.pool and self.pool.index.bits}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.reviews = Reviews(**deepcopy(state["reviews"])) if state else self.reviews
        if self.pool is not None and state["pool"] is not None:
            self.pool = Pool(self.pool.hamiltonian, state["pool"])
