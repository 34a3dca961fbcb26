"""Files of Pauli sums: written out term by term, or Python as Qiskit prints it.

A file holds a term on each line, or one library's printout. Its text is never run.

- By hand: `0.5 X0 Y1` or `0.5 YX` on each line, or `{"II": -1.5, "YX": 0.5}`.
- OpenFermion: `-1.5 [] + (0.5+0j) [X0 Y1]`, also as it saves plain text.
- Qiskit: a printed `SparsePauliOp`, `Pauli` or `PauliSumOp`, `to_list()` or `to_sparse_list()`. A
  printed `SparsePauliOp` has only 8 decimals, and above 1,000 terms it is cut, which is refused.
  `print(operator.to_list())` is whole.
- PennyLane: a printed operator or `PauliSentence`, of this release or an earlier one. A
  `PauliSentence` prints no quotes, so its label `'0'` is read as the number 0.

A space, `*`, comma, semicolon or colon parts a coefficient from its word. The coefficient may come
last if it does so on every line. A number alone could be a count or a cut term, so write a constant
as `-1.5 I`. `#` starts a comment, and a title such as `H =` is skipped. Equal words are summed. A
file that ends within a term is refused, and so is a sum that is not Hermitian.
"""

import ast
import os
import re
from pathlib import Path
from typing import Any

from anqs.core.files import write_text
from anqs.core.text import read_text
from anqs.errors import InputError, require
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm
from anqs.systems.foreign_operators import labelled_sum, qubits_up_to
from anqs.systems.pauli_expressions import read_expression
from anqs.systems.wires import WiredSum

# A spreadsheet's error in place of a number is no comment.
COMMENT = r"#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NULL!|NAME\?).*"
_COMMENT = re.compile(rf"""('[^'\n]*'|"[^"\n]*")|{COMMENT}""")
# The first line from OpenFermion's `save_operator`; the likes of `H =` and `Out[3]:`; or the names
# of a table's columns.
_TITLE = re.compile(
    r"^[ \t]*QubitOperator:|\A\s*(?![IXYZ][IXYZ\d ]*:)[A-Za-z][\w ]*(?:\[\d+\])?[:=]"
    r"|\A\s*(?=.*(?i:coef|pauli|weight|term|label|operator))[A-Za-z_\" \t,;]+$",
    re.MULTILINE,
)
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|complex|int|str_)\d*(?=\()")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2018\u2019", "'") | dict.fromkeys("\u201c\u201d", '"') | {"\u2026": "..."}
)
_SUMMARIES = {
    "<Hamiltonian:": "print(operator)",
    "<SparseObservable": "print(SparsePauliOp.from_sparse_observable(operator).to_list())",
}
_PYTHON = re.compile(r"\s*(?:(?:SparsePauliOp|Pauli(?:Sum)?Op|Pauli)[.(]|[\[{][\s\[(]*['\"])")
_WHOLE_PRINTOUT = "print(operator.to_list()) prints it whole."

_Pairs = list[tuple[Any, complex]]


def read_operator(path: str | os.PathLike[str]) -> WiredSum:
    """A printout of OpenFermion, Qiskit or PennyLane, or a term on each line."""
    text = _COMMENT.sub(lambda found: found[1] or "", read_text(path).translate(_TYPOGRAPHY))
    text = _NUMPY_SCALAR.sub("", _TITLE.sub(lambda found: "\n" * found[0].count("\n"), text))
    for start, remedy in _SUMMARIES.items():
        require(start not in text, f"{path} holds no printout that anqs reads. Use {remedy}.")
    return (_read_python if _PYTHON.match(text) else read_expression)(text, str(path))


def read_pauli(path: str | os.PathLike[str]) -> list[PauliTerm]:
    """The terms of `read_operator`, with the wires numbered."""
    operator = read_operator(path)
    return operator.numbered(operator.qubit_order())


def write_pauli(path: Path, hamiltonian: PauliHamiltonian) -> None:
    terms = hamiltonian.terms()
    last = hamiltonian.n_qubits - 1
    if not any(last in word for _, word in terms):
        terms.append((0.0, {last: "Z"}))  # The format has no other way to count the qubits.
    lines = (
        f"{value!r} [{' '.join(f'{letter}{qubit}' for qubit, letter in word.items())}]"
        for value, word in terms
    )
    write_text(path, " +\n".join(lines) + "\n")


def _read_python(text: str, path: str) -> WiredSum:
    """A `SparsePauliOp`, a `Pauli`, or a list or dict of terms. It is parsed, and never run."""
    require(
        "Parameter" not in text,
        f"{path} has parameters for coefficients. Give them values with assign_parameters first.",
    )
    require("..." not in text, f"{path} is cut short: '...' stands for a part. {_WHOLE_PRINTOUT}")
    try:
        return labelled_sum(_pairs(ast.parse(f"({text}\n)", mode="eval").body))
    except SyntaxError as error:
        is_open = sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))
        cause = "a bracket is never closed. Is the file cut short?" if is_open else f"{error.msg}."
        line = min(error.lineno or 1, text.rstrip().count("\n") + 1)
        raise InputError(f"{path}{'' if is_open else f', line {line}'}: {cause}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path} is nested too deeply. {_WHOLE_PRINTOUT}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _unexpected(node: ast.expr, expected: str) -> InputError:
    return InputError(f"line {node.lineno} has {ast.unparse(node):.60} in place of {expected}.")


def _pairs(node: ast.expr) -> _Pairs:
    if isinstance(node, ast.List):
        return _padded([_term(entry) for entry in node.elts])
    if isinstance(node, ast.Dict):
        return _zipped([label or node for label in node.keys], node.values)
    if isinstance(node, ast.Call):
        given = [*node.args, *(option.value for option in node.keywords)]
        has_no_options = all(option.arg == "coeffs" for option in node.keywords)
        match ast.unparse(node.func), given:
            case "SparsePauliOp" | "Pauli", [labels] if has_no_options:
                return [(_text(label), 1) for label in _entries(labels)]
            case "SparsePauliOp" | "Pauli", [labels, values] if has_no_options:
                return _zipped(_entries(labels), _entries(values))
            case "SparsePauliOp.from_list", [terms]:
                return _pairs(terms)
            case "PauliSumOp" | "PauliOp", [operator, scale]:
                return [(label, _number(scale) * value) for label, value in _pairs(operator)]
    raise _unexpected(node, "one SparsePauliOp as Qiskit prints it, or a list of its terms")


def _zipped(labels: list[ast.expr], values: list[ast.expr]) -> _Pairs:
    require(
        len(labels) == len(values),
        f"there are {len(labels)} labels and {len(values)} coefficients. Is a line missing, or "
        "is a comma meant as a decimal point?",
    )
    return list(zip(map(_text, labels), map(_number, values), strict=True))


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


def _padded(terms: _Pairs) -> _Pairs:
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
