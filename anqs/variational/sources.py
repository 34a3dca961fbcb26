"""Where a stage's strings come from: the interface, and a set grown by selected CI."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from anqs.core.memory import MemoryBudget
from anqs.sampling.samples import Samples
from anqs.subspace.proposals import propose
from anqs.subspace.selection import GrowingSet, Selection
from anqs.variational.batch import Batch, StringSet
from anqs.variational.objectives import Estimate
from anqs.variational.state import VariationalState

Draw = Callable[..., Samples]
"""This step's Ns samples, given a cap and a smoothing as for `VariationalState.sample`."""
UNLIMITED = 1 << 30


class Limit(NamedTuple):
    """The most strings that a source may hold, and the setting that says so."""

    size: int
    setting: str

    def within(self, room: int) -> "Limit":
        """This one, or the `room` in memory if that is less."""
        return min(self, Limit(room, "memory_gb"))


def room_for(strings: StringSet, size: int, wanted: int, memory: MemoryBudget) -> int:
    """How many of the `wanted` strings fit, if `size` of them need the matrix of `strings`."""
    share = strings.subspace.n_nonzero / strings.shards.size
    return strings.shards.agreed(memory.largest_set(wanted, size, share))


class Source(ABC):
    """Hands out the batches of a stage. Steps count from its opening.

    Attributes:
        frozen: whether it has stopped growing, because the learning rate anneals.
        price_setting: the one that says how much energy a string is worth.
    """

    frozen = False
    price_setting: str

    @property
    def successor(self) -> "Source":
        """The source of the next step: this one, unless it has handed over."""
        return self

    @property
    def remedy(self) -> str:
        """What to tell a user if too much energy lies outside its strings."""
        if self.held_back_by:
            return f"Raise {self.held_back_by}, or try recipe=refined"
        return f"Train for longer, lower {self.price_setting}, or try recipe=refined"

    @property
    def held_back_by(self) -> str | None:
        """The setting that keeps it smaller than it would grow, if any."""
        return None

    @abstractmethod
    def sample(self, step: int, draw: Draw) -> Batch: ...

    @abstractmethod
    def observe(self, strings: StringSet, estimate: Estimate) -> None:
        """Take note of a step that measured the energy."""

    @abstractmethod
    def progress(self, step: int) -> tuple[float | None, bool]:
        """The lowest energy within reach, if that is known, and whether the source has settled."""

    @abstractmethod
    def final_strings(self, step: int) -> StringSet:
        """The set that `energy` is taken on."""

    @property
    def repeated_steps(self) -> int:
        """Those that do not make the learning rate decay, as they went on with an earlier draw."""
        return 0

    def take_over(self, strings: StringSet, energy: float) -> bool:
        """Start from the last stage's `strings`. Whether it promises more than their `energy`."""
        return True

    def shortfalls(self) -> tuple[float, float] | None:
        """Its own estimates of the energy above the best state on its set, and of that outside."""
        return None

    @abstractmethod
    def release_matrix(self) -> None:
        """Free the elements of H that it holds."""

    @abstractmethod
    def state_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def load_state_dict(self, state: dict[str, Any]) -> None: ...


class WorkingSet(GrowingSet, Source):
    """A `Selection` at work: renews the set when due, and hands it out whole or in minibatches."""

    strings: StringSet
    remedy = "Raise selection.max_determinants or memory_gb, which limit the set"

    def __init__(self, selection: Selection, state: VariationalState, memory: MemoryBudget) -> None:
        super().__init__(selection, state.string_set, state.network.reference, memory)
        self.state = state

    def sample(self, step: int, draw: Draw) -> Batch:
        if not self.frozen and self.is_due(step):
            with self.state.stopwatch("hamiltonian"):
                self.renew(step, draw)
        return self.batch(step, self.state.rng)

    def batch(self, step: int, rng: np.random.Generator) -> Batch:
        if self.steps_per_sweep == 1:
            return Batch(self.strings)
        rows, chances = self.strings.shards.agreed(self.minibatch(rng))
        measured = (step - self.growth.renewed_at) % (2 * self.steps_per_sweep) == 0
        return Batch(self.strings, rows, 1 / chances, measured=measured)

    def inside(self, bits: np.ndarray) -> np.ndarray:
        return self.state.network.sector.contains(bits)

    def observe(self, strings: StringSet, estimate: Estimate) -> None:
        """It grows by H and by the sampler, whatever the network's energy."""

    def progress(self, step: int) -> tuple[float | None, bool]:
        # The network needs its time on a large set, however soon the set was ready.
        return self.subspace_energy, self.growth.settled and step >= self.growth.grown_by

    def final_strings(self, step: int) -> StringSet:
        return self.strings

    def take_over(self, strings: StringSet, energy: float) -> bool:
        """It does if the best state on them, with what lies outside, is lower by its tolerance."""
        self.start_from(strings.bits, strings.shards.agreed(strings.psi))
        own, target = self.strings, self.strings.target
        outside = propose(own.hamiltonian, own.bits, target.vector, target.energy, 1, own.shards)
        return own.shards.agreed(energy - target.energy + outside.gain >= self.tolerance)

    @property
    def subspace_energy(self) -> float:
        return self.strings.target.energy

    def shortfalls(self) -> tuple[float, float] | None:
        if self.strings.psi is None or not self.growth.energies:
            return None
        # A set that has just been renewed holds the energy that was found outside the last one.
        gained = self.growth.energies[-1] - self.subspace_energy
        return self.strings.energy - self.subspace_energy, self.growth.missing - gained

    def release_matrix(self) -> None:
        self.strings.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        # Minibatches build on the amplitudes of earlier steps.
        return super().state_dict() | {"psi": self.strings.psi, "energy": self.strings.energy}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.strings.psi, self.strings.energy = state["psi"], state["energy"]
