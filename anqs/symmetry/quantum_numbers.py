"""Locally decomposable symmetries, s(x) = s_1(x_1) o ... o s_N(x_N), and finding those of Z2."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anqs.errors import require

MAX_PARTIAL_EIGENVALUES = 200_000


def eigenvalue_key(value: Any) -> Any:
    """Equal for eigenvalues that differ only by rounding, such as products of roots of unity."""
    if isinstance(value, float | complex | np.inexact):
        return complex(round(value.real, 9), round(value.imag, 9))
    return value


@dataclass(frozen=True, eq=False)
class Symmetry:
    """An operator that is diagonal in the computational basis.

    Attributes:
        name: how configs and messages refer to it.
        local: for each qubit, the local eigenvalues of bit 0 and of bit 1.
        compose: combines a partial eigenvalue with a local one.
        identity: the partial eigenvalue of no qubits.
    """

    name: str
    local: Sequence[tuple[Any, Any]]
    compose: Callable[[Any, Any], Any] = operator.add
    identity: Any = 0

    @classmethod
    def additive(
        cls, name: str, local: Sequence[tuple[Any, Any]], modulus: int | None = None
    ) -> "Symmetry":
        """The symmetry `name` that adds up the `local` eigenvalues, modulo `modulus` if given."""
        if modulus is None:
            return cls(name, local)
        return cls(name, local, lambda partial, value: (partial + value) % modulus)

    @classmethod
    def multiplicative(cls, name: str, local: Sequence[tuple[Any, Any]]) -> "Symmetry":
        """The symmetry `name` that multiplies the `local` eigenvalues."""
        return cls(name, local, operator.mul, 1)

    def require_size(self, n_qubits: int) -> None:
        """Refuse a symmetry that is not defined on exactly `n_qubits` qubits."""
        require(
            len(self.local) == n_qubits,
            f"The symmetry {self.name!r} acts on {len(self.local)} qubits, "
            f"but the system has {n_qubits}.",
        )

    @cached_property
    def automaton(self) -> tuple[list[np.ndarray], list[Any]]:
        """For each qubit, [partial eigenvalue, bit] -> next one, by number; and the spectrum."""
        partials = [self.identity]
        steps = []
        for pair in self.local:
            found: dict[Any, tuple[int, Any]] = {}
            step = np.empty((len(partials), 2), np.int64)
            for row, partial in enumerate(partials):
                for bit in (0, 1):
                    value = self.compose(partial, pair[bit])
                    step[row, bit] = found.setdefault(eigenvalue_key(value), (len(found), value))[0]
            require(
                len(found) <= MAX_PARTIAL_EIGENVALUES,
                f"The symmetry {self.name!r} has over {MAX_PARTIAL_EIGENVALUES:,} partial "
                "eigenvalues; Algorithm 1 needs a spectrum of polynomial size.",
            )
            partials = [value for _, value in found.values()]
            steps.append(step)
        return steps, partials

    def labels(self, qubits: np.ndarray) -> np.ndarray:
        """The position in the spectrum of each string's eigenvalue; `qubits` is [n, n_qubits]."""
        labels = np.zeros(len(qubits), np.int64)
        for step, column in zip(self.automaton[0], qubits.T, strict=True):
            labels = step[labels, column]
        return labels

    def eigenvalue(self, string: np.ndarray) -> Any:
        """The eigenvalue of one `string` of zeros and ones, [n_qubits]."""
        return self.automaton[1][self.labels(np.asarray(string)[None])[0]]


def particle_number(n_qubits: int) -> Symmetry:
    return Symmetry.additive("number", [(0, 1)] * n_qubits)


def spin_projection(n_qubits: int) -> Symmetry:
    """S_z of electrons, with alpha spin on the even qubits."""
    return Symmetry.additive("spin", [(0, 0.5 - qubit % 2) for qubit in range(n_qubits)])


def magnetisation(n_qubits: int) -> Symmetry:
    """S_z of spins one half, with bit 0 for up."""
    return Symmetry.additive("magnetisation", [(0.5, -0.5)] * n_qubits)


ADDITIVE = {"number": particle_number, "spin": spin_projection, "magnetisation": magnetisation}


def z2_symmetries(generators: np.ndarray) -> tuple[Symmetry, ...]:
    """One symmetry, `z2_0`, `z2_1`, ..., for each row that marks a string of Pauli Z."""
    return tuple(
        Symmetry.multiplicative(f"z2_{number}", [(1, -1 if acts else 1) for acts in generator])
        for number, generator in enumerate(generators)
    )


def gf2_basis(rows: np.ndarray) -> np.ndarray:
    """Independent rows that span the same space over GF(2); uint8 [rank, n_qubits]."""
    remaining = np.packbits(np.asarray(rows, np.uint8), axis=1)
    basis = []
    for column in range(rows.shape[1]):
        has_bit = (remaining[:, column // 8] >> (7 - column % 8)) & 1 == 1
        if has_bit.any():
            pivot = remaining[has_bit.argmax()].copy()
            remaining[has_bit] ^= pivot
            basis.append(np.unpackbits(pivot, count=rows.shape[1]))
    return np.array(basis, np.uint8).reshape(-1, rows.shape[1])


def z2_generators(flips: np.ndarray) -> np.ndarray:
    """The Z strings that commute with a Hamiltonian; uint8 [n_z2, n_qubits], 1 where Z acts.

    This is PennyLane's implementation of the algorithm of Bravyi et al.

    Args:
        flips: [terms, n_qubits], 1 on the qubits that a term flips (its X and Y factors).
            Any rows with the same GF(2) span will do, so no Pauli expansion is needed.
    """
    import pennylane as qml  # Slow to import, and not needed once set-up is cached.

    n_qubits = flips.shape[1]
    # A Z on every qubit fixes the wire order and leaves only the diagonal symmetries.
    words = [qml.Z(qubit) for qubit in range(n_qubits)]
    for row in gf2_basis(flips):
        word = qml.pauli.PauliWord(dict.fromkeys(np.flatnonzero(row).tolist(), "X"))
        words.append(word.operation())
    found = qml.symmetry_generators(qml.Hamiltonian([1.0] * len(words), words))
    generators = np.zeros((len(found), n_qubits), np.uint8)
    for row, generator in zip(generators, found, strict=True):
        (word,) = generator.pauli_rep
        row[list(word)] = 1
    return generators
