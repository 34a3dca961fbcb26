"""A set of determinants that is kept for some steps, and grows by H and by the sampler."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

import numpy as np

from anqs.core.bits import pack, tree_order
from anqs.core.index import distinct
from anqs.core.memory import MemoryBudget
from anqs.errors import require, require_integer, require_number
from anqs.subspace.deflation import Deflated
from anqs.subspace.proposals import Proposal, largest, propose
from anqs.subspace.strings import DeterminantSet, Target

SETTLED_SLOWDOWN = 4
STALLED_RENEWALS = 3
HANDED_OVER_WAITS = 4


class Draw(Protocol):
    """What a renewal needs of a sampler's `Samples`."""

    @property
    def bits(self) -> np.ndarray: ...

    @property
    def priority(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Selection:
    """Selected CI: how the set of determinants that a stage trains on is renewed.

    Attributes:
        propose: whether H proposes determinants, by heat-bath screening. If not, all new ones come
            from the sampler.
        sampled_share: the part of the set that is reserved for the sampler.
        initial: the number of determinants in the first set.
        growth: the factor by which the set grows at each renewal, until it is good enough.
        max_determinants: the set grows no further than this, or than memory allows.
        tolerance: in Ha. The set is good enough once second-order theory finds less energy than
            this outside it.
        every: steps between renewals of a small set. Larger and settled sets are kept longer.
        batch_size: a larger set is trained on minibatches of about this size, drawn by weight.
    """

    propose: bool = True
    sampled_share: float = 0.1
    initial: int = 500
    growth: float = 1.5
    max_determinants: int = 100_000
    tolerance: float = 4e-5
    every: int = 10
    batch_size: int = 4096

    def __post_init__(self) -> None:
        require(isinstance(self.propose, bool), "selection.propose must be true or false.")
        require_number("selection.sampled_share", self.sampled_share, 0, 0.9)
        require_number("selection.growth", self.growth, 1, 10)
        require_number("selection.tolerance", self.tolerance, 0)
        for name in ("initial", "max_determinants", "every", "batch_size"):
            require_integer(f"selection.{name}", getattr(self, name), 1)

    def renew(
        self, old: DeterminantSet, proposal: Proposal, samples: Draw, budget: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next set in tree order, and a guess of its eigenvector.

        Old and proposed strings compete by the energy that they carry; then come the samples.

        Args:
            old: the present set.
            proposal: the strings that H couples to it most strongly.
            samples: the sampler's latest draw.
            budget: the most strings that the new set may have.
        """
        ranked = np.concatenate([old.bits, proposal.bits])
        amplitudes = np.concatenate([old.target.vector, proposal.amplitudes])
        costs = np.maximum(old.hamiltonian.diagonal(ranked) - old.target.energy, 0)
        order = largest(np.abs(amplitudes) ** 2 * (costs + 0.1 * old.typical_excitation), budget)
        reserved = int(self.sampled_share * budget)
        n_first = min(budget - reserved, len(order))
        drawn = samples.bits[largest(samples.priority, budget)]
        queue = np.concatenate([ranked[order[:n_first]], drawn, ranked[order[n_first:]], ranked])
        bits, positions = distinct(queue)
        guess = np.zeros(len(bits), amplitudes.dtype)
        guess[positions[-len(ranked) :]] = amplitudes
        order = tree_order(bits[:budget])
        return bits[order], guess[order]


def minibatch_chances(weights: np.ndarray, size: int) -> np.ndarray:
    """Probabilities proportional to `weights`, cut off at 1, that add up to `size`."""
    falling = np.sort(weights)[::-1]
    scales = (size - np.arange(size)) / np.cumsum(falling[::-1])[::-1][:size]
    return np.minimum(weights * scales[np.argmax(scales * falling[:size] <= 1)], 1)


def chances_by_energy(energies: np.ndarray, size: int) -> np.ndarray:
    """Those of strings that carry these `energies`. None is left out for good."""
    weights = np.sqrt(energies)
    return minibatch_chances(weights + 1e-3 * weights.mean(), min(size, len(weights)))


@dataclass
class Growth:
    """How far the set has come.

    Attributes:
        missing: the latest second-order estimate of the energy outside the set.
        settled: whether it has stopped growing.
        energies: the set's lowest eigenvalue at each renewal.
        grown_by: for a set that was handed over, the step by which it would have grown as large.
    """

    budget: int = 0
    renewed_at: int = 0
    missing: float = 0.0
    settled: bool = False
    energies: list[float] = field(default_factory=list)
    grown_by: int = 0


class GrowingSet:
    """A set that is renewed from H's proposals and the network's samples."""

    def __init__(
        self,
        selection: Selection,
        make_set: Callable[..., DeterminantSet],
        reference: np.ndarray,
        memory: MemoryBudget,
    ) -> None:
        self.selection, self.make_set, self.memory = selection, make_set, memory
        self.strings = make_set(pack(reference[None]), np.ones(1))
        if isinstance(hamiltonian := self.strings.hamiltonian, Deflated):
            guess, room = hamiltonian.guess, min(selection.initial, selection.max_determinants)
            kept = np.sort(largest(np.abs(guess.psi), room))
            self.strings = make_set(guess.bits[kept], guess.psi[kept])
        self.growth = Growth()
        self.tolerance = selection.tolerance * self.strings.hamiltonian.energy_scale
        self._chances: np.ndarray | None = None

    def start_from(self, bits: np.ndarray, psi: np.ndarray) -> None:
        """Begin with the heaviest of these strings, in tree order, and not with the reference."""
        selection = self.selection
        if isinstance(self.strings.hamiltonian, Deflated):
            bits, psi = self.strings.hamiltonian.with_guess(bits, psi)
        room = selection.max_determinants if selection.growth > 1 else self._larger_budget()
        kept = np.sort(largest(np.abs(psi), room))
        self.strings = self.make_set(bits[kept], psi[kept])
        self.growth.budget = max(len(kept), self._larger_budget())
        self.growth.grown_by = int(HANDED_OVER_WAITS * self._wait())

    @property
    def steps_per_sweep(self) -> int:
        return math.ceil(len(self.strings) / self.selection.batch_size)

    def _wait(self) -> float:
        return self.selection.every * max(len(self.strings) / self.selection.initial, 1) ** 0.75

    def is_due(self, step: int) -> bool:
        wait = self._wait() * (SETTLED_SLOWDOWN if self.growth.settled else 1)
        return step == 0 or step - self.growth.renewed_at >= wait

    def renew(self, step: int, draw: Callable[[int], Draw]) -> None:
        old, growth, selection = self.strings, self.growth, self.selection
        larger = self._larger_budget()
        proposal = propose(
            old.hamiltonian, old.bits, old.target.vector, old.target.energy, larger // 2, old.shards
        )
        growth.missing, growth.renewed_at = proposal.gain, step
        growth.energies.append(old.target.energy)
        if not growth.budget or (
            growth.missing > self.tolerance and len(old) > 0.8 * growth.budget
        ):
            growth.budget = larger
        if step and not growth.settled and self._is_good_enough():
            growth.settled = True
            # The set has followed one root so far; make sure that it is the lowest.
            checked = old.diagonalise(old.target.vector, thorough=True)
            if checked.energy < old.target.energy - 10 * self.tolerance:
                old.target, growth.settled = checked, False
        inside = self.inside(proposal.bits) & selection.propose
        proposal = Proposal(proposal.bits[inside], proposal.amplitudes[inside], proposal.gain)
        bits, guess = selection.renew(old, proposal, draw(growth.budget), growth.budget)
        if not np.array_equal(bits, old.bits):
            old.release_matrix()  # Two matrices must not be held at once.
            self.strings, self._chances = self.make_set(bits, guess), None
            _ = self.strings.target  # Found now, so that its time counts as the renewal's.

    def inside(self, bits: np.ndarray) -> np.ndarray:
        """Which of these strings may join the set."""
        return np.ones(len(bits), bool)

    def _larger_budget(self) -> int:
        selection, old = self.selection, self.strings
        if not self.growth.budget:
            return min(selection.initial, selection.max_determinants)
        wanted = min(int(selection.growth * self.growth.budget), selection.max_determinants)
        share = old.subspace.n_nonzero / old.shards.size
        return max(self.memory.largest_set(wanted, len(old), share), self.growth.budget)

    def _is_good_enough(self) -> bool:
        energies, tolerance = self.growth.energies, self.tolerance
        if self.growth.missing <= tolerance:
            return True
        if len(energies) <= STALLED_RENEWALS or self.growth.budget > 1.25 * len(self.strings):
            return len(energies) > 8 and energies[-9] - energies[-1] < tolerance
        gained = energies[-1 - STALLED_RENEWALS] - energies[-1]
        return gained < max(tolerance, 0.1 * self.growth.missing)

    def minibatch(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Rows drawn by the energy that they carry, and the chance that each had."""
        strings = self.strings
        if self._chances is None:
            vector = strings.target.vector
            energies = (vector.real**2 + vector.imag**2) * strings.costs
            self._chances = chances_by_energy(energies, self.selection.batch_size)
        rows = np.flatnonzero(rng.random(len(strings)) < self._chances)
        return rows, self._chances[rows]

    def state_dict(self) -> dict[str, Any]:
        strings = self.strings
        return {
            "growth": asdict(self.growth),
            "bits": strings.bits,
            "target_energy": strings.target.energy,
            "target_vector": strings.target.vector,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.growth = Growth(**deepcopy(state["growth"]))
        self.strings, self._chances = self.make_set(state["bits"], state["target_vector"]), None
        self.strings.target = Target(state["target_energy"], state["target_vector"])
