"""The operators of Qiskit, OpenFermion and PennyLane, known by their attributes alone."""

import cmath
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from anqs.core.limits import MAX_QUBITS
from anqs.errors import InputError, require
from anqs.systems.pauli_algebra import jordan_wigner, spelled
from anqs.systems.wires import WiredSum

_LABEL = re.compile(r"\+?(-?)1?([ij]?)([IXYZ]+)")


def operator_sum(operator: Any) -> WiredSum:
    """An operator of any of the three libraries."""
    if hasattr(operator, "pauli_rep"):
        return pennylane_sum(operator)
    if _products(operator) is not None:
        return openfermion_sum(operator)
    require(
        _labels(operator) is not None,
        "Expected the path of a file, or a Pauli sum of Qiskit, OpenFermion or PennyLane, not "
        f"the {type(operator).__name__} {operator!r:.60}.",
    )
    return qiskit_sum(operator)


def pennylane_sum(operator: Any) -> WiredSum:
    sentence = getattr(operator, "pauli_rep", None)
    if sentence is None:
        raise InputError(
            f"{type(operator).__name__} is no sum of Pauli words. For a matrix, use "
            "pennylane.pauli_decompose first."
        )
    return WiredSum([(value, word) for word, value in sentence.items()], list(operator.wires))


def qiskit_sum(operator: Any) -> WiredSum:
    pairs = _labels(operator)
    if pairs is None:
        raise InputError(
            f"{type(operator).__name__} is no SparsePauliOp or Pauli of Qiskit. Convert it with "
            "SparsePauliOp.from_operator, from_sparse_observable or a qubit mapper."
        )
    return labelled_sum(pairs)


def _labels(operator: Any) -> list[tuple[Any, Any]] | None:
    """What Qiskit's `to_list` gives; None for an object of another kind."""
    if hasattr(operator, "primitive") and hasattr(operator, "coeff"):  # From qiskit.opflow.
        pairs = _labels(operator.primitive)
        return pairs and [(label, operator.coeff * value) for label, value in pairs]
    if hasattr(operator, "to_label"):
        return [(operator.to_label(), 1)]
    if hasattr(operator, "to_list"):
        operator = operator.to_list()
    is_list = isinstance(operator, list | tuple)
    if is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in operator):
        return list(operator)
    return None


def labelled_sum(pairs: Iterable[tuple[Any, Any]]) -> WiredSum:
    """From pairs such as `("-iIXZ", 0.5)`. Qubit 0 is the rightmost letter."""
    terms, width = [], 0
    for label, value in pairs:
        parts = _LABEL.fullmatch(label) if isinstance(label, str) else None
        if parts is None:
            raise InputError(f"{label!r:.60} is no Pauli label such as 'IXZ'.")
        minus, imaginary, letters = parts.groups()
        width = width or len(letters)
        require(
            len(letters) == width,
            f"The label {label} has {len(letters)} letters, and the first has {width}. "
            "Is it cut short?",
        )
        phase = (-1 if minus else 1) * (1j if imaginary else 1)
        word = {qubit: letter for qubit, letter in enumerate(letters[::-1]) if letter != "I"}
        terms.append((phase * _number(value, label, "assign_parameters"), word))
    return WiredSum(terms, qubits_up_to(width - 1))


def openfermion_sum(operator: Any) -> WiredSum:
    products = _products(operator)
    refusal = (
        f"{type(operator).__name__} is no QubitOperator, FermionOperator or InteractionOperator "
        "of OpenFermion. Map it to qubits first, for example with openfermion.jordan_wigner."
    )
    if products is None:
        raise InputError(refusal)
    try:
        factors = {(index.__index__(), action) for word in products for index, action in word}
    except (AttributeError, TypeError, ValueError):
        raise InputError(refusal) from None
    indices, actions = {index for index, _ in factors}, {action for _, action in factors}
    require(min(indices, default=0) >= 0, "The operator acts on a negative qubit.")
    qubits = qubits_up_to(max([getattr(operator, "n_qubits", 0) - 1, *indices]))
    terms = [(_number(value, word, "subs"), word) for word, value in products.items()]
    if actions <= {"X", "Y", "Z"}:
        for _, word in terms:
            require(len(dict(word)) == len(word), f"The term {word} acts twice on a qubit.")
        return WiredSum([(value, dict(word)) for value, word in terms], qubits)
    # Bosons have the same ladders as fermions.
    require(actions <= {0, 1} and not getattr(operator, "different_indices_commute", 0), refusal)
    ladders = [(value, [(int(mode), kind) for mode, kind in word]) for value, word in terms]
    return WiredSum(spelled(jordan_wigner(ladders), qubits), qubits)


def _products(operator: Any) -> Mapping[Any, Any] | None:
    """What OpenFermion's `terms` holds; None for an object of another kind."""
    if not hasattr(operator, "n_body_tensors"):
        terms = getattr(operator, "terms", None)
        return terms if isinstance(terms, Mapping) else None
    return {
        tuple(zip(modes, actions, strict=True)): np.asarray(tensor)[tuple(modes)]
        for actions, tensor in operator.n_body_tensors.items()
        for modes in np.argwhere(tensor).tolist()
    }


def qubits_up_to(last: int) -> range:
    require(
        last < MAX_QUBITS, f"The operator needs {last + 1} qubits; anqs handles 1 to {MAX_QUBITS}."
    )
    return range(last + 1)


def _number(value: Any, term: Any, binding: str) -> complex:
    try:
        number = complex(value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        raise InputError(
            f"The coefficient of {term} is {value}, not a number. Give its parameters values "
            f"with {binding} first."
        ) from None
    require(cmath.isfinite(number), f"The coefficient of {term} is {value}, not a finite number.")
    return number
