"""How a network with shared weights walks a system: the order, the neighbours and the sign rule."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from anqs.core.bits import LinearMap

PATCH = 4
"""Qubits a level."""
ABSENT = -1


@dataclass(frozen=True, eq=False)
class SignRule:
    """The fixed factor (-1)^(x M x) of an amplitude. Marshall's rule has a diagonal M.

    Attributes:
        matrix: uint8 [n_qubits, n_qubits].
        frustration: the largest element of H that it does not make negative, as a share of the
            largest of all.
    """

    matrix: np.ndarray
    frustration: float = 1.0

    @property
    def exact(self) -> bool:
        """Whether the ground state has just these signs, so that no phase is needed."""
        return not self.frustration

    @cached_property
    def _map(self) -> LinearMap:
        return LinearMap(self.matrix)

    def is_negative(self, bits: np.ndarray) -> np.ndarray:
        """1 or 0 for each packed string."""
        common = self._map(bits) & bits
        folded = common[:, 0]
        for word in common.T[1:]:
            folded = folded ^ word
        return np.bitwise_count(folded) & 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """A level reads a patch of PATCH qubits. `systems.layouts.layout_of` derives this from H.

    Attributes:
        order: the qubit that is read at each position. It must map the sector onto itself.
        sources: [levels, k]; the earlier levels whose hidden states each one takes, or ABSENT.
        seen: [levels, k]; likewise, those whose outcomes it is shown.
        places: [levels, features]; where it lies, in terms that do not depend on the system's size.
        peaked: whether the reference string is likely to dominate, as in canonical orbitals.
    """

    order: np.ndarray
    signs: SignRule
    sources: np.ndarray
    seen: np.ndarray
    places: np.ndarray
    peaked: bool = False

    @classmethod
    def chain(cls, n_qubits: int) -> "Layout":
        """The qubits as they come, with no sign rule."""
        levels = np.arange(-(-n_qubits // PATCH))
        angles = np.pi * (levels + 0.5) / len(levels)
        near = nearness(levels, len(levels))
        return cls(
            order=np.arange(n_qubits),
            signs=SignRule(np.zeros((n_qubits, n_qubits), np.uint8)),
            sources=levels[:, None] - 1,
            seen=levels[:, None] - 1,
            places=np.column_stack([near, near[:, 2:] ** 0.5, np.sin(angles), np.cos(angles)]),
        )

    @cached_property
    def reach(self) -> int:
        """How many levels back a source can lie."""
        distances = np.arange(len(self.sources))[:, None] - self.sources
        return int(distances[self.sources != ABSENT].max(initial=1))

    @cached_property
    def _maps(self) -> tuple[LinearMap, LinearMap] | None:
        if (np.diff(self.order) == 1).all():
            return None
        matrix = np.eye(len(self.order), dtype=np.uint8)[:, self.order]
        return LinearMap(matrix), LinearMap(matrix.T)

    def arranged(self, bits: np.ndarray) -> np.ndarray:
        """Packed strings with their qubits in the order of reading."""
        return self._maps[0](bits) if self._maps else bits

    def restored(self, bits: np.ndarray) -> np.ndarray:
        """The inverse of `arranged`."""
        return self._maps[1](bits) if self._maps else bits

    def to_state(self) -> dict[str, Any]:
        arrays = {part.name: getattr(self, part.name) for part in fields(self)}
        return arrays | {"signs": [self.signs.matrix, self.signs.frustration]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Layout":
        return cls(**state | {"signs": SignRule(*state["signs"])})


def nearness(positions: np.ndarray, length: int) -> np.ndarray:
    """[positions, 4]: whether each is the first or the last, and 1 / its distance from the ends."""
    distances = np.column_stack([positions + 1, length - positions])
    return np.column_stack([distances == 1, 1 / distances])
