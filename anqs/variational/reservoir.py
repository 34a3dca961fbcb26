"""Too many samples for one step: the heavy ones are kept, and trained on in minibatches."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.ansatz.exits import Exits
from anqs.core.bits import tree_order
from anqs.core.index import StringIndex, distinct
from anqs.errors import require_integer, require_number
from anqs.sampling.recombination import products, spliced
from anqs.sampling.samples import Samples
from anqs.subspace.matrix_cache import MatrixCache
from anqs.subspace.selection import minibatch_chances
from anqs.subspace.strings import Target
from anqs.variational.batch import Batch
from anqs.variational.objectives import squared
from anqs.variational.state import VariationalState

# The set gains at most GROWTH strings a step, and has settled after a step for each LEARNED.
GROWTH, LEARNED = 120, 50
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
        drawn_at: the step of that draw, out of the `steps` so far.
    """

    kept: int
    is_full: bool = False
    steps: int = 0
    draws: int = 0
    drawn_at: int = -(10**9)


class KeptSamples:
    """A `Reservoir` at work. It starts from the strings `bits`, and must `observe` them first."""

    target: Target
    excitations: np.ndarray
    chances: np.ndarray

    def __init__(
        self,
        options: Reservoir,
        state: VariationalState,
        bits: np.ndarray,
        matrix_cache: MatrixCache | None,
    ) -> None:
        assert isinstance(state.network, Ansatz)
        self.options, self.state, self.network = options, state, state.network
        self.matrix_cache, self.tally = matrix_cache, Tally(len(bits))
        self._hold(bits)

    def _hold(self, bits: np.ndarray) -> None:
        self.strings = self.state.string_set(bits)
        self.strings.matrix_cache = self.matrix_cache
        self.exits = Exits(self.network, bits, self.state.hamiltonian.energy_scale)

    @property
    def is_settled(self) -> bool:
        return self.tally.kept <= LEARNED * self.tally.steps

    def observe(self, target: Target) -> None:
        """Take up the better state that the objective has found on the strings."""
        hamiltonian = self.state.hamiltonian
        self.target = self.strings.relaxed = target = self.state.shards.agreed(target)
        self.excitations = np.maximum(hamiltonian.diagonal(self.strings.bits) - target.energy, 0)
        weights = np.sqrt(squared(target.vector) * (self.excitations + hamiltonian.energy_scale))
        size = min(self.options.batch_size, len(weights))
        self._expect(minibatch_chances(weights + 1e-3 * weights.mean(), size))

    def _expect(self, chances: np.ndarray) -> None:
        self.chances = chances
        self.exits.expect(chances)
        # The strings outside lie about as high as most of those within.
        self.exits.price = max(float(np.median(self.excitations)), self.exits.lost_price)

    def batch(self, draw: Callable[[int], Samples], room: int, may_grow: bool) -> Batch:
        """The next minibatch. If it is time, it follows a `draw` under a cap, and is measured.

        Args:
            room: the most strings that may be kept.
            may_grow: whether they may be more than before.
        """
        options, tally, state, samples = self.options, self.tally, self.state, None
        wait = options.sweeps * (len(self.strings) / options.batch_size - 1)
        if tally.steps - tally.drawn_at >= round(wait):
            with state.stopwatch("sampling"):
                kept = self._worthiest(room, may_grow)
            samples = draw(max(int(options.drawn * len(kept)), 1))
            with state.stopwatch("sampling"):
                self._renew(np.concatenate([kept, samples.bits, self._recombined(len(kept))]))
            tally.draws, tally.drawn_at = tally.draws + 1, tally.steps
        tally.steps += 1
        rows = state.shards.agreed(
            np.flatnonzero(state.rng.random(len(self.chances)) < self.chances)
        )
        weights, is_measured = 1 / self.chances[rows], samples is not None
        return Batch(self.strings, rows, weights, None, is_measured, samples, self.exits)

    def _worthiest(self, room: int, may_grow: bool) -> np.ndarray:
        options, tally, scale = self.options, self.tally, self.state.hamiltonian.energy_scale
        energies = squared(self.target.vector) * (self.excitations + scale)
        order = np.argsort(-energies)
        prices = options.worth * scale * np.arange(len(order)) / PRICED_SIZE
        wanted = int(np.count_nonzero(energies[order] > prices))
        most = options.batch_size + GROWTH * tally.steps if may_grow else tally.kept
        size = min(max(min(wanted, most), options.batch_size), room)
        order, tally.is_full = self.state.shards.agreed((order[:size], min(wanted, most) >= room))
        tally.kept = len(order)
        return self.strings.bits[order]

    def _recombined(self, n_kept: int) -> np.ndarray:
        bits, sizes, rng = self.strings.bits, np.abs(self.target.vector), self.state.rng
        n, masks = int(self.options.recombined * n_kept / 2), self.network.masks
        new = products(bits, sizes, n, rng), spliced(bits, sizes**SPLICING_POWER, masks, n, rng)
        found = np.concatenate(new)
        return found[masks.sector.contains(found)]

    def _renew(self, bits: np.ndarray) -> None:
        bits, old = distinct(bits)[0], StringIndex(self.strings.bits)
        self._hold(self.state.shards.agreed(bits[tree_order(bits)]))
        # The new strings join the minibatches once this step has weighed them.
        self._expect(np.append(self.chances, 0)[old.find(self.strings.bits)])

    def release_matrix(self) -> None:
        self.matrix_cache = self.strings.matrix_cache = None
        self.strings.release_matrix()

    def state_dict(self) -> dict[str, Any]:
        return {"tally": asdict(self.tally), "target": asdict(self.target), "psi": self.strings.psi}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        self.tally, self.strings.psi = Tally(**saved["tally"]), saved["psi"]
        self.observe(Target(**saved["target"]))
