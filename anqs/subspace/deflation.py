"""H with some states lifted out of the way, so that an excited state becomes the lowest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anqs.core.bits import tree_order, unpack
from anqs.core.index import StringIndex, distinct
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import SparseRows


@dataclass(frozen=True, eq=False)
class SparseState:
    """Amplitudes on distinct strings."""

    bits: np.ndarray
    psi: np.ndarray

    @cached_property
    def _index(self) -> StringIndex:
        return StringIndex(self.bits)

    def on(self, bits: np.ndarray) -> np.ndarray:
        """The amplitudes of any strings."""
        positions = self._index.find(bits)
        return np.where(positions >= 0, self.psi[positions], 0)

    def leading(self, n_qubits: int) -> np.ndarray:
        """The string of most weight, unpacked."""
        return unpack(self.bits[[np.abs(self.psi).argmax()]], n_qubits)[0]


def on_common_strings(states: Sequence[SparseState]) -> tuple[np.ndarray, np.ndarray]:
    """The strings of all the states in tree order, and the amplitudes [states, strings]."""
    bits = distinct(np.concatenate([state.bits for state in states]))[0]
    bits = bits[tree_order(bits)]
    return bits, np.array([state.on(bits) for state in states])


class Lift:
    """The sum of |v><v| over the rows v of `vectors`, on one set of strings."""

    def __init__(self, vectors: np.ndarray) -> None:
        self.vectors, self.diagonal = vectors, (np.abs(vectors) ** 2).sum(axis=0)

    def off_diagonal_times(self, vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
        overlaps = self.vectors.conj() @ vector
        return overlaps @ self.vectors[:, rows] - self.diagonal[rows] * vector[rows]

    def dense_off_diagonal(self) -> np.ndarray:
        return self.vectors.T @ self.vectors.conj() - np.diag(self.diagonal)


class Deflated(Hamiltonian):
    """H + the sum of shift |state><state| over the `lower` states.

    Off its diagonal that sum is dense, so connections leave it out and `Subspace` adds it. A
    state that is orthogonal to the lower ones does not feel it, and its proposals are H's own.

    Attributes:
        guess: of the lowest state that is left. A selected set starts with its strings.
    """

    def __init__(
        self,
        plain: Hamiltonian,
        lower: Sequence[tuple[float, SparseState]],
        guess: SparseState,
    ) -> None:
        self.plain, self.lower, self.guess = plain, lower, guess
        self.n_qubits, self.dtype = plain.n_qubits, plain.dtype
        self.energy_scale = plain.energy_scale

    def diagonal(self, bits: np.ndarray) -> np.ndarray:
        lift = lift_on(self, bits)
        return self.plain.diagonal(bits) + (lift.diagonal if lift else 0)

    def _connect(self, *arrays: np.ndarray) -> None:
        self.plain._connect(*arrays)

    def off_diagonal(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        return self.plain.off_diagonal(bits, rows)

    def lower_triangle(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        return self.plain.lower_triangle(bits, rows)

    def with_guess(self, bits: np.ndarray, psi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sum of a state and the guess, in phase. Sampling may have found another root."""
        bits, (own, guess) = on_common_strings([SparseState(bits, psi), self.guess])
        own = own * np.exp(1j * np.angle(np.vdot(own, guess))) / np.linalg.norm(own)
        return bits, own + guess


def lift_on(hamiltonian: Hamiltonian, bits: np.ndarray) -> Lift | None:
    if not isinstance(hamiltonian, Deflated) or not hamiltonian.lower:
        return None
    return Lift(np.array([shift**0.5 * state.on(bits) for shift, state in hamiltonian.lower]))
