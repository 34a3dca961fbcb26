"""Algorithm 1 of the paper as a table: which partial strings can still reach the sector."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anqs.core.bits import n_words, unpack, with_outcomes
from anqs.errors import require
from anqs.symmetry.quantum_numbers import MAX_PARTIAL_EIGENVALUES, Symmetry, eigenvalue_key

UNPHYSICAL = -1


def is_phys(steps: Sequence[np.ndarray], on_target: np.ndarray) -> list[np.ndarray]:
    """Algorithm 1, with its look-up table filled from the leaves to the root.

    Args:
        steps: for each qubit, [vector of partial eigenvalues, bit] -> the next vector.
        on_target: which of the final vectors is the sector's.

    Returns:
        The same tables on the physical vectors only; other children are UNPHYSICAL.
    """
    physical = on_target
    pruned = []
    for step in reversed(steps):
        renumbered = np.where(physical, np.cumsum(physical) - 1, UNPHYSICAL)
        children = np.append(renumbered, UNPHYSICAL)[step]
        physical = (children[:, 0] != UNPHYSICAL) | (children[:, 1] != UNPHYSICAL)
        pruned.append(children[physical])
    return pruned[::-1]


def _joint_steps(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Two tables run side by side, on the pairs of their states that can be reached."""
    left = right = np.zeros(1, np.int64)
    steps = []
    for step_left, step_right in zip(first, second, strict=True):
        to_left, to_right = step_left[left], step_right[right]
        alive = (to_left != UNPHYSICAL) & (to_right != UNPHYSICAL)
        pairs, numbers = np.unique(to_left[alive] << 32 | to_right[alive], return_inverse=True)
        require(
            len(pairs) <= MAX_PARTIAL_EIGENVALUES,
            f"The symmetries have over {MAX_PARTIAL_EIGENVALUES:,} joint partial eigenvalues. "
            "Use fewer of them, for example symmetry=number_spin.",
        )
        step = np.full(alive.shape, UNPHYSICAL, np.int64)
        step[alive] = numbers
        steps.append(step)
        left, right = pairs >> 32, pairs & 0xFFFFFFFF
    return steps


@dataclass(frozen=True, eq=False)
class Sector:
    """The bit strings that have given eigenvalues under a set of symmetries.

    Attributes:
        steps: for each qubit, [state, bit] -> next state or UNPHYSICAL. A state is a physical
            vector of partial eigenvalues; the root is state 0.
    """

    steps: Sequence[np.ndarray]

    @classmethod
    def of(cls, n_qubits: int, targets: Sequence[tuple[Symmetry, Any]]) -> "Sector":
        """The sector in which each symmetry has the eigenvalue paired with it."""
        wanted = ", ".join(f"{symmetry.name}={value}" for symmetry, value in targets)
        empty = f"The sector is empty: no string of {n_qubits} qubits has {wanted}."
        steps = [np.zeros((1, 2), np.int64)] * n_qubits
        for symmetry, value in targets:
            symmetry.require_size(n_qubits)
            own_steps, spectrum = symmetry.automaton
            on_target = np.array([eigenvalue_key(s) == eigenvalue_key(value) for s in spectrum])
            require(on_target.any(), empty)
            # Pruning after each symmetry keeps the joint table small.
            steps = is_phys(_joint_steps(steps, is_phys(own_steps, on_target)), np.array([True]))
            require(len(steps[0]), empty)
        return cls(steps)

    @classmethod
    def around(cls, string: np.ndarray, symmetries: Sequence[Symmetry]) -> "Sector":
        """The sector of `string`, [n_qubits], under these `symmetries`."""
        return cls.of(len(string), [(each, each.eigenvalue(string)) for each in symmetries])

    @property
    def n_qubits(self) -> int:
        return len(self.steps)

    @cached_property
    def size(self) -> int:
        """The exact number of strings."""
        leaves = np.array([1], object)
        for step in reversed(self.steps):
            leaves = np.append(leaves, 0)[step].sum(axis=1)
        return int(leaves[0])

    def contains(self, bits: np.ndarray) -> np.ndarray:
        states = np.zeros(len(bits), np.int64)
        for step, column in zip(self.steps, unpack(bits, self.n_qubits).T, strict=True):
            states = np.where(states == UNPHYSICAL, UNPHYSICAL, step[states, column])
        return states != UNPHYSICAL

    def strings(self) -> np.ndarray:
        """Every string, packed and in tree order."""
        bits = np.zeros((1, n_words(self.n_qubits)), np.uint64)
        states = np.zeros(1, np.int64)
        for qubit, step in enumerate(self.steps):
            parents, outcomes = np.nonzero(step[states] != UNPHYSICAL)
            bits = with_outcomes(bits[parents], outcomes, qubit, 1)
            states = step[states[parents], outcomes]
        return bits

    def random_strings(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Packed strings from fair coin tosses wherever both bits are physical."""
        bits = np.zeros((n, n_words(self.n_qubits)), np.uint64)
        states = np.zeros(n, np.int64)
        for qubit, step in enumerate(self.steps):
            outcomes = rng.integers(2, size=n)
            outcomes ^= step[states, outcomes] == UNPHYSICAL
            bits = with_outcomes(bits, outcomes, qubit, 1)
            states = step[states, outcomes]
        return bits
