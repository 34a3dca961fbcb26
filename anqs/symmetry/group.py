"""Symmetries that permute the qubits, and the groups that they generate."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from anqs.core.bits import LinearMap, pack


@dataclass(frozen=True, eq=False)
class Operation:
    """A unitary U |x> = sign(x) |g x>, with the eigenvalue that a state is to have under it.

    Attributes:
        targets: where each qubit goes.
        gauge: uint8 [n_qubits], 1 where an occupied qubit brings a factor of -1.
        inverts: whether all bits are then flipped.
        fermionic: whether each pair of occupied qubits that changes its order brings one too.
    """

    targets: np.ndarray
    gauge: np.ndarray
    inverts: bool = False
    fermionic: bool = False
    character: complex = 1

    @classmethod
    def identity(cls, n_qubits: int) -> "Operation":
        return cls(np.arange(n_qubits), np.zeros(n_qubits, np.uint8))

    @property
    def key(self) -> tuple[bytes, bool]:
        """The same for operations that take each string to the same one."""
        return self.targets.tobytes(), self.inverts

    def then(self, other: "Operation") -> "Operation":
        """This one followed by the `other`."""
        sign = -1 if self.inverts and other.gauge.sum() % 2 else 1
        return Operation(
            other.targets[self.targets],
            self.gauge ^ other.gauge[self.targets],
            self.inverts != other.inverts,
            self.fermionic or other.fermionic,
            sign * self.character * other.character,
        )

    def with_character(self, character: complex) -> "Operation":
        return replace(self, character=character)

    @cached_property
    def _maps(self) -> tuple[LinearMap, LinearMap, np.ndarray]:
        """The permutation, the matrix M of the sign (-1)^(x M x), and the bits to flip."""
        identity = np.eye(len(self.targets), dtype=np.uint8)
        crossings = np.triu(self.targets[:, None] > self.targets) * self.fermionic
        flipped = pack(np.full((1, len(identity)), self.inverts))
        return (
            LinearMap(identity[self.targets]),
            LinearMap(crossings + self.gauge * identity),
            flipped,
        )

    def moved(self, bits: np.ndarray) -> np.ndarray:
        """g x of the packed strings `bits`."""
        permutation, _, flipped = self._maps
        return permutation(bits) ^ flipped if self.inverts else permutation(bits)

    def is_negative(self, bits: np.ndarray) -> np.ndarray:
        """1 for those of the packed strings `bits` whose sign(x) is -1, and else 0."""
        words = (self._maps[1](bits) & bits).T
        return np.bitwise_count(words[0] if len(words) == 1 else np.bitwise_xor.reduce(words)) & 1

    def factors(self, bits: np.ndarray) -> np.ndarray:
        """The character times sign(x): what multiplies psi(g x) in the projected psi(x)."""
        return complex(self.character) * (1.0 - 2 * self.is_negative(bits))

    def factor(self, string: np.ndarray) -> complex:
        """As `factors`, of one `string` [n_qubits], without the tables."""
        occupied = np.flatnonzero(string)
        moved = self.targets[occupied]
        swaps = np.triu(moved[:, None] > moved).sum() * self.fermionic
        return self.character * (-1) ** int(swaps + self.gauge[occupied].sum())

    def to_state(self) -> dict[str, Any]:
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        return parts | {"character": [float(self.character.real), float(self.character.imag)]}


@dataclass(frozen=True, eq=False)
class Group:
    """A group with one character for each element, and so a projector.

    Attributes:
        elements: the identity first.
        generators: by name. Their characters are the state's quantum numbers.
    """

    elements: tuple[Operation, ...]
    generators: Mapping[str, Operation]

    @classmethod
    def trivial(cls, n_qubits: int) -> "Group":
        return cls((Operation.identity(n_qubits),), {})

    def __len__(self) -> int:
        return len(self.elements)

    def __contains__(self, operation: Operation) -> bool:
        return any(operation.key == element.key for element in self.elements)

    @property
    def is_real(self) -> bool:
        return all(abs(element.character.imag) < 1e-9 for element in self.elements)

    def joined(
        self, more: Mapping[str, Operation], string: np.ndarray | None, most: int | None = None
    ) -> "Group | None":
        """The group that these and `more` generators make.

        None if it has over `most` elements, or if no state has all of their characters.

        Args:
            string: of the sector, [n_qubits]. Two products can differ by a sign that is the same
                throughout the sector. With None the characters are not compared.
        """
        generators, elements = {**self.generators, **more}, [self.elements[0]]
        found = {elements[0].key: elements[0]}
        for element in elements:
            for product in map(element.then, generators.values()):
                known = found.setdefault(product.key, product)
                if known is product:
                    elements.append(product)
                elif (
                    string is not None and abs(known.factor(string) - product.factor(string)) > 1e-6
                ):
                    return None
            if most is not None and len(elements) > most:
                return None
        return Group(tuple(elements), generators)

    def to_state(self) -> dict[str, Any]:
        """Arrays and plain values, for a checkpoint."""
        return {name: operation.to_state() for name, operation in self.generators.items()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any] | None, n_qubits: int) -> "Group":
        """The inverse of `to_state`. No `state` gives the trivial group."""
        generators = {
            name: Operation(**parts | {"character": complex(*parts["character"])})
            for name, parts in (state or {}).items()
        }
        group = cls.trivial(n_qubits).joined(generators, None)
        assert group is not None
        return group
