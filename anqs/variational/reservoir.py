"""Too many samples for one step: the heavy ones are kept, and trained on in minibatches."""

from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np

from anqs.ansatz import even_spin
from anqs.ansatz.base import Ansatz
from anqs.ansatz.exits import Exits
from anqs.ansatz.real_nade import is_large
from anqs.core.bits import tree_order
from anqs.core.index import StringIndex, distinct
from anqs.core.memory import MemoryBudget
from anqs.errors import require_integer, require_number
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.sampling.recombination import products, spliced
from anqs.subspace.matrix_cache import MatrixCache
from anqs.subspace.selection import chances_by_energy
from anqs.subspace.strings import Target
from anqs.variational.batch import Batch, StringSet
from anqs.variational.objectives import Estimate, squared
from anqs.variational.sources import UNLIMITED, Draw, Limit, Source, room_for
from anqs.variational.state import VariationalState

# The set gains at most GROWTH strings a step, and has settled after a step for each LEARNED.
GROWTH, LEARNED = 120, 50
# In a large system so many steps on each draw make the learning rate decay, as its noise costs most
# there. In a smaller one a single step does: at a lower rate, wrong signs would stay.
DECAYING_STEPS = 4
# Samples are spliced by this power of their amplitude, so that the rare kinds have their turn.
SPLICING_POWER = 0.3
PRICED_SIZE = 100_000


@dataclass(frozen=True)
class Reservoir:
    """Keeps the samples that carry energy, and trains on minibatches of them between draws.

    Attributes:
        batch_size: the strings of a minibatch.
        sweeps: between two draws, the minibatches add up to so many times the strings beyond that.
        drawn: the cap of a draw from the network, as a share of the kept strings.
        recombined: how many strings are made from parts of kept ones at each draw, likewise.
        worth: the energy that a string must carry to be kept as the 100,000th, in Ha for a
            molecule. It is in proportion to the rank. Less gives a larger set and a longer run.
            Under `ansatz.even_spin`, a string and its spin flip count as one.
    """

    batch_size: int = 8192
    sweeps: float = 4.0
    drawn: float = 0.2
    recombined: float = 0.6
    worth: float = 4e-9

    def __post_init__(self) -> None:
        require_integer("samples.reservoir.batch_size", self.batch_size, 1)
        require_number("samples.reservoir.drawn", self.drawn, 1e-3, 100)
        require_number("samples.reservoir.recombined", self.recombined, 0, 100)
        for name in ("sweeps", "worth"):
            require_number(f"samples.reservoir.{name}", getattr(self, name), 0)


@dataclass
class Tally:
    """How far a reservoir has come.

    Attributes:
        kept: how many strings the last draw kept.
        is_full: whether more were worth keeping than there was room for.
        room: the most that memory allows, judging by those.
        drawn_at: the step of the last draw, out of the `steps` so far.
    """

    kept: int
    is_full: bool = False
    room: int = UNLIMITED
    steps: int = 0
    draws: int = 0
    drawn_at: int = -(10**9)


class KeptSamples(Source):
    """A `Reservoir` at work. It starts from the strings `bits`, and must `observe` them first.

    Attributes:
        pair_size: 2 if the network gives a string and its spin flip one amplitude, and else 1.
        copies: how many strings each stands for in a minibatch. Under even spin a leading string
            stands for its flip too, which is never drawn.
        chances: that of each string, or of its leader, to be in a minibatch.
        energies: what each carries under the `target`.
        price: the energy of a unit of probability outside the strings.
    """

    price_setting = "samples.reservoir.worth"
    chances: np.ndarray

    def __init__(
        self,
        options: Reservoir,
        state: VariationalState,
        bits: np.ndarray,
        matrix_cache: MatrixCache | None,
        limit: Limit,
        memory: MemoryBudget,
        smoothing: float | None,
    ) -> None:
        self.options, self.state, self.network = options, state, cast(Ansatz, state.network)
        self.limit, self.memory, self.smoothing = limit, memory, smoothing
        self.matrix_cache, self.tally = matrix_cache, Tally(len(bits))
        self.pair_size = 2 if self.network.has_even_spin else 1
        self._hold(bits)

    def _hold(self, bits: np.ndarray) -> None:
        self.strings = self.state.string_set(bits)
        self.strings.matrix_cache = self.matrix_cache
        self.exits = Exits(self.network, bits, self.state.hamiltonian.energy_scale)
        sides = np.full(len(bits), even_spin.CLOSED)
        sides = even_spin.leading(bits)[1] if self.network.has_even_spin else sides
        self.copies, self.leads = 1 + (sides != even_spin.CLOSED), sides != even_spin.TRAILING

    @property
    def target(self) -> Target:
        """The better state that the objective has found on the strings."""
        return cast(Target, self.strings.relaxed)

    @property
    def held_back_by(self) -> str | None:
        return self.limit.within(self.tally.room).setting if self.tally.is_full else None

    @property
    def repeated_steps(self) -> int:
        decaying = DECAYING_STEPS if is_large(self.network.reference) else 1
        return max(self.tally.steps - decaying * self.tally.draws, 0)

    def observe(self, strings: StringSet, estimate: Estimate) -> None:
        self._aim_at(strings.shards.agreed(cast(Target, estimate.target)))
        self.tally.room = room_for(strings, self.tally.kept, 2 * self.tally.kept, self.memory)

    def _aim_at(self, target: Target) -> None:
        costs, scale = self.strings.misfit_costs(target.energy), self.state.hamiltonian.energy_scale
        self.strings.relaxed, self.energies = target, 2 * costs * squared(target.vector)
        # The strings outside lie about as high as most of those within.
        self.price = max(2 * float(np.median(costs)) - scale, self.exits.lost_price)
        size = self.pair_size * self.options.batch_size
        self._expect(chances_by_energy(self.copies**2 * self.energies, size))

    def _expect(self, chances: np.ndarray) -> None:
        self.chances, self.exits.price = chances, self.price
        self.exits.expect(chances / self.copies)

    def sample(self, step: int, draw: Draw) -> Batch:
        """The next minibatch. If it is time, it follows a `draw`, and is measured."""
        options, tally, state, samples = self.options, self.tally, self.state, None
        wait = options.sweeps * (len(self.strings) / options.batch_size - 1)
        if tally.steps - tally.drawn_at >= round(wait):
            with state.stopwatch("sampling"):
                kept = self._worthiest()
            samples = draw(max(int(options.drawn * len(kept)), 1), self.smoothing)
            with state.stopwatch("sampling"):
                self._renew(np.concatenate([kept, samples.bits, self._recombined(len(kept))]))
            tally.draws, tally.drawn_at = tally.draws + 1, tally.steps
        tally.steps += 1
        is_drawn = self.leads & (state.rng.random(len(self.chances)) < self.chances)
        rows = state.shards.agreed(np.flatnonzero(is_drawn))
        weights, is_measured = self.copies[rows] / self.chances[rows], samples is not None
        return Batch(self.strings, rows, weights, None, is_measured, samples, self.exits)

    def _worthiest(self) -> np.ndarray:
        options, tally, scale = self.options, self.tally, self.state.hamiltonian.energy_scale
        order, room = np.argsort(-self.energies), self.limit.within(tally.room).size
        prices = options.worth * scale * np.arange(len(order)) / self.pair_size / PRICED_SIZE
        wanted = int(np.count_nonzero(self.pair_size * self.energies[order] > prices))
        most = tally.kept if self.frozen else options.batch_size + GROWTH * tally.steps
        size = min(max(min(wanted, most), options.batch_size), room)
        order, tally.is_full = self.state.shards.agreed((order[:size], min(wanted, most) >= room))
        tally.kept = len(order)
        return self.strings.bits[order]

    def _recombined(self, n_kept: int) -> np.ndarray:
        bits, sizes, rng = self.strings.bits, np.abs(self.target.vector), self.state.rng
        n, masks = int(self.options.recombined * n_kept / 2 / self.pair_size), self.network.masks
        new = products(bits, sizes, n, rng), spliced(bits, sizes**SPLICING_POWER, masks, n, rng)
        found = np.concatenate(new)
        return found[masks.sector.contains(found)]

    def _renew(self, bits: np.ndarray) -> None:
        if self.network.has_even_spin:
            bits = np.concatenate([bits, even_spin.flipped(bits)])
        bits, old = distinct(bits)[0], StringIndex(self.strings.bits)
        self._hold(self.state.shards.agreed(bits[tree_order(bits)]))
        # The new strings join the minibatches once this step has weighed them.
        self._expect(np.append(self.chances, 0)[old.find(self.strings.bits)])

    def progress(self, step: int) -> tuple[float | None, bool]:
        return self.target.energy, self.tally.kept / self.pair_size <= LEARNED * self.tally.steps

    def final_strings(self, step: int) -> StringSet:
        sector = self.network.sector
        is_small = sector.size <= SMALL_SECTOR
        return self.state.string_set(sector.strings() if is_small else self.strings.bits)

    def release_matrix(self) -> None:
        self.matrix_cache = self.strings.matrix_cache = None
        self.strings.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        """`FreshSource` reads it, and hands over again."""
        kept = {"tally": asdict(self.tally), "target": asdict(self.target), "psi": self.strings.psi}
        cached = self.matrix_cache and self.matrix_cache.index.bits
        return {"latest": self.strings.bits, "cached": cached, "kept": kept}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        saved = state["kept"]
        self.tally, self.strings.psi = Tally(**saved["tally"]), saved["psi"]
        self._aim_at(Target(**saved["target"]))
