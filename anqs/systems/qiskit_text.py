"""Qiskit's printouts that are Python: a `SparsePauliOp`, a `Pauli`, or a list of terms."""

import ast
import re
from typing import Any

from anqs.errors import InputError, require
from anqs.systems.foreign_operators import labelled_sum, qubits_up_to
from anqs.systems.wires import WiredSum

START = re.compile(r"\s*(?:(?:SparsePauliOp|Pauli(?:Sum)?Op|Pauli)[.(]|\[[\s\[(]*['\"])")
WHOLE_PRINTOUT = "print(operator.to_list()) prints it whole."


def read_qiskit(text: str, path: str) -> WiredSum:
    """The text is parsed, and never run."""
    require(
        "Parameter" not in text,
        f"{path} has parameters for coefficients. Give them values with assign_parameters first.",
    )
    require("..." not in text, f"{path} is cut short: '...' stands for a part. {WHOLE_PRINTOUT}")
    try:
        return labelled_sum(_pairs(ast.parse(f"({text}\n)", mode="eval").body))
    except SyntaxError as error:
        is_open = sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))
        cause = "a bracket is never closed. Is the file cut short?" if is_open else f"{error.msg}."
        line = min(error.lineno or 1, text.rstrip().count("\n") + 1)
        raise InputError(f"{path}{'' if is_open else f', line {line}'}: {cause}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path} is nested too deeply. {WHOLE_PRINTOUT}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _unexpected(node: ast.expr, expected: str) -> InputError:
    return InputError(f"line {node.lineno} has {ast.unparse(node):.60} in place of {expected}.")


def _pairs(node: ast.expr) -> list[tuple[Any, complex]]:
    if isinstance(node, ast.List):
        return _padded([_term(entry) for entry in node.elts])
    if not isinstance(node, ast.Call):
        raise _unexpected(node, "one SparsePauliOp or a list of its terms")
    given = [*node.args, *(option.value for option in node.keywords)]
    names = {option.arg for option in node.keywords}
    match ast.unparse(node.func), given:
        case "SparsePauliOp" | "Pauli", [labels, *values] if len(values) < 2 and names <= {
            "coeffs"
        }:
            return _zipped([_text(label) for label in _entries(labels)], values)
        case "SparsePauliOp.from_list", [terms]:
            return _pairs(terms)
        case "PauliSumOp" | "PauliOp", [operator, scale]:
            return [(label, _number(scale) * value) for label, value in _pairs(operator)]
    raise _unexpected(node, "a SparsePauliOp as Qiskit prints it")


def _zipped(labels: list[str], given: list[ast.expr]) -> list[tuple[str, complex]]:
    values = [_number(value) for value in _entries(given[0])] if given else [1 + 0j] * len(labels)
    require(
        len(labels) == len(values),
        f"there are {len(labels)} labels and {len(values)} coefficients. Is a line missing, or "
        "is a comma meant as a decimal point?",
    )
    return list(zip(labels, values, strict=True))


def _term(node: ast.expr) -> tuple[str | dict[int, str], complex]:
    """One of `to_list`, or of `to_sparse_list`, which names the qubit of each letter."""
    match _entries(node):
        case [label, value]:
            return _text(label), _number(value)
        case [label, ast.List(entries), value]:
            qubits: list[Any] = [getattr(entry, "value", None) for entry in entries]
            letters = _text(label)
            numbered = all(type(qubit) is int for qubit in qubits)
            if numbered and len(set(qubits)) == len(qubits) == len(letters):
                return dict(zip(qubits, letters, strict=True)), _number(value)
    raise _unexpected(node, "a term such as ('IXZ', 0.5)")


def _padded(terms: list[tuple[Any, complex]]) -> list[tuple[Any, complex]]:
    """Sparse terms get whole labels."""
    last = max((max(word, default=0) for word, _ in terms if isinstance(word, dict)), default=0)
    qubits = qubits_up_to(last)[::-1]
    return [
        ("".join(word.get(k, "I") for k in qubits) if isinstance(word, dict) else word, value)
        for word, value in terms
    ]


def _entries(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.List | ast.Tuple) else [node]


def _text(node: ast.expr) -> str:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    raise _unexpected(node, "a label such as 'IXZ'")


def _number(node: ast.expr) -> complex:
    try:
        return complex(ast.literal_eval(node))
    except (ValueError, TypeError, OverflowError):
        raise _unexpected(node, "a finite number") from None
