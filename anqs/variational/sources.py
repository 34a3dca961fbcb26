"""Where a stage's strings come from: a fresh draw, or a set that selected CI grows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.subspace.proposals import largest
from anqs.subspace.selection import Selection
from anqs.subspace.working_set import GrowingSet
from anqs.variational.batch import Batch, StringSet

if TYPE_CHECKING:
    from anqs.variational.feed import Feed

MAX_SAMPLED_STRINGS = 50_000


class Supply(ABC):
    """A source at work. Steps count from its opening."""

    @abstractmethod
    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        """`frozen` holds while the learning rate anneals."""

    @abstractmethod
    def final_strings(self, feed: "Feed") -> StringSet:
        """The set that `energy` is taken on."""

    def progress(self) -> tuple[float | None, bool]:
        """The lowest energy within reach, if that is known, and whether the supply has settled."""
        return None, True

    def state_dict(self) -> dict[str, Any]:
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass


@dataclass(frozen=True)
class FreshSamples:
    """Every step draws from the current network, as in the paper."""


class Draws(Supply):
    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        return feed.state.batch(feed.draw())

    def final_strings(self, feed: "Feed") -> StringSet:
        """A small sector whole, and else the heaviest of the last samples."""
        state, bits = feed.state, feed.latest_bits
        if state.network.masks.sector.size <= SMALL_SECTOR:
            return state.string_set(state.network.masks.sector.strings())
        room = int(MAX_SAMPLED_STRINGS * state.memory_share)
        return state.string_set(bits[np.sort(largest(state.network.log_psi(bits).real, room))])


class WorkingSet(GrowingSet, Supply):
    """Renews the set when that is due, and hands it out whole or in minibatches."""

    strings: StringSet

    def batch(self, step: int, rng: np.random.Generator) -> Batch:
        if self.steps_per_sweep == 1:
            return Batch(self.strings)
        rows, chances = self.minibatch(rng)
        measured = (step - self.growth.renewed_at) % (2 * self.steps_per_sweep) == 0
        return Batch(self.strings, rows, 1 / chances, measured=measured)

    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        if not frozen and self.is_due(step):
            with feed.stopwatch("hamiltonian"):
                self.renew(step, feed.draw)
        return self.batch(step, feed.state.rng)

    def final_strings(self, feed: "Feed") -> StringSet:
        return self.strings

    def progress(self) -> tuple[float | None, bool]:
        return self.strings.target.energy, self.growth.settled

    def inside(self, bits: np.ndarray) -> np.ndarray:
        return self.strings.ansatz.masks.sector.contains(bits)


Source = FreshSamples | Selection


def open_source(source: Source, feed: "Feed") -> Supply:
    if isinstance(source, FreshSamples):
        return Draws()
    make_set: Callable[..., StringSet] = feed.state.string_set
    return WorkingSet(source, make_set, feed.state.network.reference, feed.memory)
