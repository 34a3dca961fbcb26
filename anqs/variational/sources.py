"""Where a stage's strings come from: a fresh draw at each step, or a set grown by selected CI."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np

from anqs.core.bits import pack
from anqs.core.index import distinct
from anqs.core.memory import MemoryBudget
from anqs.errors import require, require_integer, require_number
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.sampling.samples import Samples, blurred
from anqs.subspace.matrix_cache import MatrixCache
from anqs.subspace.probes import STRONG
from anqs.subspace.proposals import largest, propose
from anqs.subspace.selection import GrowingSet, Selection
from anqs.variational.batch import Batch, StringSet
from anqs.variational.objectives import NOT_BORN, Estimate
from anqs.variational.state import VariationalState

MAX_SAMPLED_STRINGS = 50_000
MAX_BLURRED_SAMPLES = 1 << 20
EXPORTED_SPREAD_STRINGS = 2000
# The first cap has room for this many strings for each that H joins to the reference.
ROOM = 3
# Samples fill a cap from this share on; pruning on the last level leaves some of it empty.
FULL = 0.7

Draw = Callable[..., Samples]
"""This step's Ns samples, given a cap and a smoothing as for `VariationalState.sample`."""


class Source(ABC):
    """Hands out the batches of a stage. Steps count from its opening.

    Attributes:
        frozen: whether it has stopped growing, because the learning rate anneals.
        remedy: what to tell a user if too much energy lies outside its strings.
    """

    frozen = False
    remedy: str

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


@dataclass(frozen=True)
class FreshSamples:
    """Every step draws from the current network. The defaults are the paper's: no cap.

    Attributes:
        cap: the most distinct samples at first, or three for each string that H joins to the
            reference if that is more. None sets no cap.
        growth: the factor by which the cap grows at each review that finds it too small.
        max_cap: the cap grows no further than this, or than memory allows.
        tolerance: the energy that 1,000 samples are worth. A cap is too small if the samples fill
            it and the energy has fallen by their worth since it last grew. It has settled once two
            reviews gain less than that.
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

    def prepared(self, samples: Samples, state: VariationalState) -> Samples:
        """What a step trains on, from the `samples` that it has drawn from the `state`."""
        return samples

    def exported(self, latest: np.ndarray, state: VariationalState, seed: int) -> np.ndarray:
        """The strings to export of a large sector: the heaviest of the `latest` samples.

        Args:
            state, seed: for a source that draws them anew.
        """
        room = int(MAX_SAMPLED_STRINGS * state.memory_share)
        return latest[np.sort(largest(state.network.log_psi(latest).real, room))]


@dataclass(frozen=True)
class BlurredSamples(FreshSamples):
    """Draws from |psi|^2, of which some then take a step along a strong element of H.

    Weights undo the step. So a string whose amplitude has become far too small is still met.

    Attributes:
        blur: the greatest share of the samples that take such a step.
    """

    blur: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("samples.blur", self.blur, 0, 0.9)

    def prepared(self, samples: Samples, state: VariationalState) -> Samples:
        require(samples.born, NOT_BORN)
        require(
            samples.counts.sum() <= MAX_BLURRED_SAMPLES,
            "Samples are blurred one by one: schedule.n_samples is at most "
            f"{MAX_BLURRED_SAMPLES:,}.",
        )
        drawn, scales = np.repeat(samples.bits, samples.counts, axis=0), state.local_energies.scales
        moved, blur = blurred(
            state.hamiltonian, drawn, self.blur, STRONG * scales.hopping, state.rng
        )
        bits, positions = distinct(moved)
        counts, importance = np.bincount(positions), samples.importance
        if importance is not None:
            importance = np.bincount(
                positions, np.repeat(importance / samples.counts, samples.counts)
            )
        found = replace(samples, bits=bits, counts=counts, priority=counts, importance=importance)
        return replace(found, born=False, blur=blur)

    def exported(self, latest: np.ndarray, state: VariationalState, seed: int) -> np.ndarray:
        """The likeliest strings that a wide draw finds."""
        bits = state.draws(np.random.default_rng(seed)).likeliest(EXPORTED_SPREAD_STRINGS)
        return bits if len(bits) else latest


@dataclass
class CapGrowth:
    """How far the cap on the distinct samples has come.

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


class FreshSource(Source):
    """`FreshSamples` at work."""

    remedy = "Raise sampler.max_distinct or samples.max_cap, or try recipe=refined"

    def __init__(
        self, options: FreshSamples, state: VariationalState, memory: MemoryBudget
    ) -> None:
        self.options, self.state, self.memory = options, state, memory
        self.latest = reference = pack(state.network.reference[None])
        # Ranks divide the rows of H anew for each set, so they keep none.
        is_cached = options.cap is not None and state.shards.size == 1
        self.matrix_cache = MatrixCache(state.hamiltonian, reference) if is_cached else None
        self.first_cap = options.cap
        if options.cap is not None:
            # A string that the first steps miss is slow to come back, so they get room to spare.
            row = state.hamiltonian.count_connections(reference)[0]
            self.first_cap = min(max(options.cap, int(ROOM * row)), options.max_cap)
        self.growth = CapGrowth(self.first_cap, settled=options.cap is None)

    def sample(self, step: int, draw: Draw) -> Batch:
        samples = draw(self.growth.cap, self.options.smoothing)
        with self.state.stopwatch("sampling"):
            batch = self.state.batch(self.options.prepared(samples, self.state))
        batch.strings.matrix_cache = self.matrix_cache
        self.latest = batch.strings.bits if len(batch.strings) else self.latest
        return batch

    def observe(self, strings: StringSet, estimate: Estimate) -> None:
        options, growth = self.options, self.growth
        if self.first_cap is None or growth.cap is None or self.frozen:
            return
        growth.energies.append(strings.shards.agreed(float((estimate.target or estimate).energy)))
        if len(growth.energies) < options.every * (growth.cap / self.first_cap) ** 0.25:
            return
        growth.reviewed.append(median(growth.energies[len(growth.energies) // 2 :]))
        growth.energies = []
        energy, wanted = growth.reviewed[-1], growth.cap
        worth = options.tolerance * strings.hamiltonian.energy_scale * growth.cap / 1000
        # A cap hides what lies beyond it, so only growing shows whether growing pays.
        paid = growth.grown_at is None or growth.grown_at - energy > worth
        if paid and len(strings) > FULL * growth.cap:
            wanted = min(int(options.growth * growth.cap), options.max_cap)
            if estimate.target is not None:
                share = strings.subspace.n_nonzero / strings.shards.size
                wanted = max(self.memory.largest_set(wanted, len(strings), share), growth.cap)
                wanted = strings.shards.agreed(wanted)
        gained = [np.inf, np.inf, *growth.reviewed][-3] - energy
        growth.settled = bool(wanted == growth.cap and gained <= worth)
        if wanted > growth.cap:
            growth.cap, growth.grown_at = wanted, energy

    def progress(self, step: int) -> tuple[float | None, bool]:
        return min(self.growth.reviewed, default=None), self.growth.settled

    def final_strings(self, step: int) -> StringSet:
        state, sector = self.state, self.state.network.sector
        if sector.size <= SMALL_SECTOR:
            return state.string_set(sector.strings())
        return state.string_set(
            state.shards.agreed(self.options.exported(self.latest, state, step))
        )

    def release_matrix(self) -> None:
        self.matrix_cache = None

    def state_dict(self) -> dict[str, Any]:
        cached = self.matrix_cache and self.matrix_cache.index.bits
        return {"growth": asdict(self.growth), "cached": cached, "latest": self.latest}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.latest = state["latest"]
        self.growth = CapGrowth(**deepcopy(state["growth"])) if state["growth"] else self.growth
        if self.matrix_cache is not None and state["cached"] is not None:
            self.matrix_cache = MatrixCache(self.matrix_cache.hamiltonian, state["cached"])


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


def open_source(
    options: FreshSamples | Selection, state: VariationalState, memory: MemoryBudget
) -> Source:
    """The source that these `options` describe."""
    if isinstance(options, Selection):
        return WorkingSet(options, state, memory)
    return FreshSource(options, state, memory)
