"""A fresh draw at each step, under a cap that grows while that pays."""

from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.ansatz.recurrent import own_layout
from anqs.core.bits import pack
from anqs.core.index import distinct
from anqs.core.memory import MemoryBudget
from anqs.errors import InputError, require, require_integer, require_number
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.sampling.samples import Samples, blurred
from anqs.subspace.matrix_cache import MatrixCache
from anqs.subspace.probes import STRONG
from anqs.subspace.proposals import largest
from anqs.variational.batch import Batch, StringSet
from anqs.variational.objectives import NOT_BORN, Estimate
from anqs.variational.reservoir import KeptSamples, Reservoir
from anqs.variational.sources import UNLIMITED, Draw, Limit, Source, room_for
from anqs.variational.state import VariationalState

MAX_BLURRED_SAMPLES = 1 << 20
EXPORTED_SPREAD_STRINGS = 2000
# The first cap has room for this many strings for each that H joins to the reference.
ROOM = 3
# Samples fill a cap from this share on; pruning on the last level leaves some of it empty.
FULL = 0.7


@dataclass(frozen=True)
class FreshSamples:
    """Every step draws from the current network. The defaults are the paper's: no cap.

    Attributes:
        cap: the most distinct samples at first, or three for each string that H joins to the
            reference if that is more. None sets no cap.
        growth: the factor by which the cap grows at each review that finds it too small.
        max_cap: the cap grows no further than this, if it is set, or than memory allows.
        tolerance: the energy that 1,000 samples are worth. A cap is too small if the samples fill
            it and the energy has fallen by their worth since it last grew. It has settled once two
            reviews gain less than that.
        every: steps between reviews of the first cap. Larger ones are kept longer.
        smoothing: in place of the sampler's own; see `Sampler`.
        reservoir: what takes over from a cap that may grow, if the first is more than half its
            minibatch or a later one more than two. It needs a NADE and `PreconditionedEnergy`.
    """

    cap: int | None = None
    growth: float = 1.5
    max_cap: int | None = 30_000
    tolerance: float = 5e-5
    every: int = 20
    smoothing: float | None = None
    reservoir: Reservoir | None = None

    def __post_init__(self) -> None:
        for name in ("cap", "max_cap"):
            if getattr(self, name) is not None:
                require_integer(f"samples.{name}", getattr(self, name), 1)
        require_integer("samples.every", self.every, 1)
        require(
            isinstance(self.reservoir, Reservoir | None),
            f"samples.reservoir is an anqs.Reservoir or null, not {self.reservoir!r}.",
        )
        require_number("samples.growth", self.growth, 1, 10)
        require_number("samples.tolerance", self.tolerance, 0)
        require_number("samples.smoothing", self.smoothing or 0, 0)

    def prepared(self, samples: Samples, state: VariationalState) -> Samples:
        """What a step trains on, from the `samples` that it has drawn from the `state`."""
        return samples

    def exported(self, latest: np.ndarray, state: VariationalState, seed: int) -> np.ndarray:
        """The strings to export of a large sector: the `latest` samples.

        Args:
            state, seed: for a source that draws them anew.
        """
        return latest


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
        room: the largest cap that memory allows, judging by the latest samples.
        is_full: whether it would have grown at the last review, but for a limit.
    """

    cap: int | None
    settled: bool = True
    grown_at: float | None = None
    energies: list[float] = field(default_factory=list)
    reviewed: list[float] = field(default_factory=list)
    room: int = UNLIMITED
    is_full: bool = False


class FreshSource(Source):
    """`FreshSamples` at work. Once they are too many for a step, it hands over to `KeptSamples`."""

    price_setting = "samples.tolerance"

    def __init__(
        self, options: FreshSamples, state: VariationalState, memory: MemoryBudget
    ) -> None:
        self.options, self.state, self.memory = options, state, memory
        self.latest = reference = pack(state.network.reference[None])
        self.matrix_cache = self._cache_of(reference)
        self.row = int(state.hamiltonian.count_connections(reference)[0])
        # A string that the first steps miss is slow to come back, so they get room to spare.
        self.first_cap = options.cap and min(
            max(options.cap, ROOM * self.row), options.max_cap or UNLIMITED
        )
        self.growth = CapGrowth(self.first_cap, settled=options.cap is None)
        self.limit = min(
            Limit(options.max_cap or UNLIMITED, "samples.max_cap"),
            Limit(state.sampler.max_distinct or UNLIMITED, "sampler.max_distinct"),
        )
        self._successor: Source | None = None

    def _cache_of(self, bits: np.ndarray) -> MatrixCache | None:
        if self.options.cap is None:
            return None
        return MatrixCache(self.state.hamiltonian, bits, self.state.shards)

    @property
    def successor(self) -> Source:
        return self._successor or self

    @property
    def held_back_by(self) -> str | None:
        return self.limit.within(self.growth.room).setting if self.growth.is_full else None

    def sample(self, step: int, draw: Draw) -> Batch:
        samples = draw(self.growth.cap, self.options.smoothing)
        with self.state.stopwatch("sampling"):
            batch = self.state.batch(self.options.prepared(samples, self.state))
        batch.strings.matrix_cache = self.matrix_cache
        self.latest = batch.strings.bits if len(batch.strings) else self.latest
        return batch

    def observe(self, strings: StringSet, estimate: Estimate) -> None:
        options, growth, target, size = self.options, self.growth, estimate.target, len(strings)
        if growth.cap is None or self.first_cap is None or self.frozen:
            return
        if target and self._needs_reservoir(size):
            self._open_reservoir().observe(strings, estimate)
            return
        growth.energies.append(strings.shards.agreed(float((target or estimate).energy)))
        if len(growth.energies) >= options.every * (growth.cap / self.first_cap) ** 0.25:
            if target:
                wanted = int(max(options.growth, 2) * max(size, growth.cap))
                growth.room = room_for(strings, size, wanted, self.memory)
            self._review(growth.cap, size)

    def _review(self, cap: int, n_strings: int) -> None:
        options, growth, limit = self.options, self.growth, self.limit.within(self.growth.room).size
        growth.reviewed.append(median(growth.energies[len(growth.energies) // 2 :]))
        growth.energies, energy = [], growth.reviewed[-1]
        worth = options.tolerance * self.state.hamiltonian.energy_scale * cap / 1000
        # A cap hides what lies beyond it, so only growing shows whether growing pays.
        paid = growth.grown_at is None or growth.grown_at - energy > worth
        is_small = paid and options.growth > 1 and n_strings > FULL * min(cap, limit)
        wanted = max(min(int(options.growth * cap), limit), cap) if is_small else cap
        gained = [np.inf, np.inf, *growth.reviewed][-3] - energy
        growth.settled = bool(wanted == cap and gained <= worth)
        growth.is_full = bool(is_small and limit <= cap)
        if wanted > cap:
            growth.cap, growth.grown_at = wanted, energy

    def _needs_reservoir(self, n_strings: int) -> bool:
        reservoir, network, cap = self.options.reservoir, self.state.network, self.growth.cap or 0
        if reservoir is None or self.options.growth == 1:
            return False
        is_large = cap > reservoir.batch_size * (0.5 if cap == self.first_cap else 2)
        # The exits of a set are read off one tree, which needs the qubits in their own order.
        has_tree = isinstance(network, Ansatz) and not own_layout(network)
        return is_large and n_strings > FULL * cap and has_tree and network.is_autoregressive

    def _open_reservoir(self) -> Source:
        if (reservoir := self.options.reservoir) is None:
            raise InputError("This run has kept samples. Resume it with its samples.reservoir.")
        limits = self.limit, self.memory, self.options.smoothing
        self._successor = KeptSamples(
            reservoir, self.state, self.latest, self.matrix_cache, *limits
        )
        return self._successor

    def progress(self, step: int) -> tuple[float | None, bool]:
        return min(self.growth.reviewed, default=None), self.growth.settled

    def final_strings(self, step: int) -> StringSet:
        state, sector = self.state, self.state.network.sector
        if sector.size <= SMALL_SECTOR:
            return state.string_set(sector.strings())
        bits = self.options.exported(self.latest, state, step)
        room = int(self.memory.spare / self.memory.needed(1, min(self.row, len(bits))))
        if self.options.cap is None and len(bits) > room:  # Nothing has yet held H among them.
            bits = bits[np.sort(largest(state.network.log_psi(bits).real, room))]
        return state.string_set(state.shards.agreed(bits))

    def release_matrix(self) -> None:
        self.matrix_cache = None

    def state_dict(self) -> dict[str, Any]:
        return {
            "growth": asdict(self.growth),
            "cached": self.matrix_cache and self.matrix_cache.index.bits,
            "latest": self.latest,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.latest = state["latest"]
        if state["cached"] is not None:
            self.matrix_cache = self._cache_of(state["cached"])
        if state.get("kept"):
            self._open_reservoir().load_state_dict(state)
        elif state["growth"]:
            self.growth = CapGrowth(**deepcopy(state["growth"]))
