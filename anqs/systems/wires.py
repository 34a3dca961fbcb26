"""Pauli sums on labelled wires: which wire is which qubit, and how the labels are stored."""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from anqs.core.limits import MAX_QUBITS
from anqs.errors import AnqsWarning, InputError, require
from anqs.hamiltonian.pauli import PauliTerm


@dataclass(frozen=True)
class WiredSum:
    """Terms such as `(0.5, {"a": "X", 1: "Y"})`, and the operator's wires in its own order."""

    terms: Sequence[tuple[complex, Mapping[Any, str]]]
    wires: Sequence[Any]

    def qubit_order(self, wire_order: Iterable[Any] | None = None) -> list[Any]:
        """The wire of each qubit. By default, wires that can be qubit numbers are."""
        if wire_order is None:
            if all(hasattr(wire, "__index__") and 0 <= wire < MAX_QUBITS for wire in self.wires):
                return list(range(max(self.wires, default=-1) + 1))
            return list(self.wires)
        try:
            order = list(wire_order)
            n_distinct = len(set(order))
        except TypeError as error:
            raise InputError(f"wire_order is a list of wires, not {wire_order!r}.") from error
        require(n_distinct == len(order), "wire_order names a wire twice.")
        return order

    def numbered(self, order: Sequence[Any]) -> list[PauliTerm]:
        qubit_of = {wire: qubit for qubit, wire in enumerate(order)}
        try:
            return [
                (value, {qubit_of[wire]: letter for wire, letter in word.items()})
                for value, word in self.terms
            ]
        except KeyError as error:
            raise InputError(f"wire_order lacks the wire {error.args[0]!r}.") from None


def unused_wires(wires: Sequence[Hashable], n: int) -> list[int]:
    """Labels for `n` more qubits: their own numbers, unless those are taken."""
    return list(islice((wire for wire in count(len(wires)) if wire not in wires), n))


def describe_wires(order: Sequence[Hashable]) -> dict[str, Any]:
    """The labels as an entry of a system's description; none where wire k is qubit k."""
    if list(order) == list(range(len(order))):
        return {}
    try:
        return {"wires": [_plain(wire) for wire in order]}
    except TypeError as error:
        warnings.warn(
            f"The wire {error} cannot be stored, so results number the wires from 0. "
            "Text, numbers and tuples of them keep their labels.",
            AnqsWarning,
            stacklevel=4,
        )
        return {}


def described_wires(description: Mapping[str, Any], n_qubits: int) -> list[Hashable]:
    """The inverse of `describe_wires`."""
    return [_hashable(wire) for wire in description.get("wires", range(n_qubits))]


def _plain(wire: Any) -> Any:
    wire = wire.item() if isinstance(wire, np.generic) else wire
    if isinstance(wire, tuple):
        return [_plain(part) for part in wire]
    if type(wire) in (str, int) or (type(wire) is float and math.isfinite(wire)):
        return wire
    raise TypeError(repr(wire))


def _hashable(wire: Any) -> Hashable:
    return tuple(map(_hashable, wire)) if isinstance(wire, list) else wire
