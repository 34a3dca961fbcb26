"""The state of a growing set of determinants between renewals."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from anqs.core.bits import pack
from anqs.core.memory import MemoryBudget
from anqs.subspace.deflation import Deflated
from anqs.subspace.proposals import Proposal, largest, propose
from anqs.subspace.selection import Selection, minibatch_chances
from anqs.subspace.strings import DeterminantSet, Target

if TYPE_CHECKING:
    from anqs.sampling.samplers import Samples

SETTLED_SLOWDOWN = 4
STALLED_RENEWALS = 3
HANDED_OVER_WAITS = 4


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

    def renew(self, step: int, draw: Callable[[int], "Samples"]) -> None:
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
            weights = np.sqrt((vector.real**2 + vector.imag**2) * strings.costs)
            self._chances = minibatch_chances(
                weights + 1e-3 * weights.mean(), self.selection.batch_size
            )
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
