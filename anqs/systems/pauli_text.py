"""Files of Pauli sums: which printout one holds, and OpenFermion's own, `0.5 [X0 Y1] +`."""

import os
import re
from pathlib import Path

import numpy as np

from anqs.core.files import write_text
from anqs.core.limits import MAX_QUBITS
from anqs.core.text import is_number, parse_number, read_text
from anqs.errors import InputError, require
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm
from anqs.systems import pauli_expressions, qiskit_text
from anqs.systems.wires import WiredSum

_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|#.*""")
# The first line from OpenFermion's `save_operator`, or the likes of `H =` and `Out[3]:`.
_TITLE = re.compile(r"^[ \t]*QubitOperator:|\A\s*[a-z][\w ]*(?:\[\d+\])?[:=]", re.I | re.MULTILINE)
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|complex|int|str_)\d*(?=\()")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2018\u2019", "'") | dict.fromkeys("\u201c\u201d", '"') | {"\u2026": "..."}
)
_SUMMARIES = {
    "<Hamiltonian:": "print(operator)",
    "<SparseObservable": "print(SparsePauliOp.from_sparse_observable(operator).to_list())",
}
_TERM = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_FACTOR = re.compile(r"([IXYZ])(\d{1,99})", re.ASCII)
# Early PennyLane printed `+ (0.5) [Xa Yb]`. Elsewhere such a factor is a slip, and so is [X0Y1].
_PENNYLANE_TERM = re.compile(r"\+?\s*\([^()]*\)\s*\[[^\[\]]*\]")
_NAMED_FACTOR = re.compile(r"(?![IXYZ\d,]+$)([XYZ])([^\W\d][\w.-]*|-\d{1,99})")
_NAMED_IDENTITY = re.compile(r"I(?![IXYZ\d,]*[IXYZ][IXYZ\d,]*$)[\w.,-]*")


def read_operator(path: str | os.PathLike[str]) -> WiredSum:
    """A printout of OpenFermion, Qiskit or PennyLane."""
    text = _COMMENT.sub(lambda found: found[1] or "", read_text(path).translate(_TYPOGRAPHY))
    text = _NUMPY_SCALAR.sub("", _TITLE.sub(lambda found: "\n" * found[0].count("\n"), text))
    for start, remedy in _SUMMARIES.items():
        require(start not in text, f"{path} holds no printout that anqs reads. Use {remedy}.")
    if qiskit_text.START.match(text):
        return qiskit_text.read_qiskit(text, str(path))
    if pauli_expressions.GATE.search(text) or (
        "[" not in text and pauli_expressions.LABEL.search(text)
    ):
        return pauli_expressions.read_expression(text, str(path))
    terms = _bracketed_terms(text, str(path))
    return WiredSum(terms, list(dict.fromkeys(wire for _, word in terms for wire in word)))


def read_pauli(path: str | os.PathLike[str]) -> list[PauliTerm]:
    """The terms of `read_operator`, with the wires numbered."""
    operator = read_operator(path)
    return operator.numbered(operator.qubit_order())


def _bracketed_terms(text: str, path: str) -> list[tuple[complex, dict[int | str, str]]]:
    terms = []
    is_open = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        where, has_names = f"{path}, line {number}", bool(_PENNYLANE_TERM.fullmatch(line))
        end = 0
        while term := _TERM.match(line, end):
            terms.append((_coefficient(term[1], where), _word(term[2], where, has_names)))
            end = term.end()
        rest = line[end:].strip()
        require(
            rest in ("", "+"),
            f"{where}: {rest[:60]!r} is no term such as 0.5 [X0 Y1]. Is the file cut short?",
        )
        is_open = rest == "+" if line else is_open
    require(terms, f"{path} holds no term such as 0.5 [X0 Y1].")
    require(
        not is_open, f"{path} ends in '+', so it is truncated. If it is whole, delete that sign."
    )
    return terms


def _coefficient(text: str, where: str) -> complex:
    signed = text.strip().lstrip("+- \t")
    sign = (-1) ** text.strip().removesuffix(signed).count("-")
    signed = signed.removesuffix("*").strip()
    if signed.startswith("("):
        body = re.sub(r"\s*([()+-])\s*", r"\1", signed)
    else:
        # Without brackets a sign belongs to the real part alone, as in -1+2j.
        body, sign = f"{'-' * (sign < 0)}{signed or 1}", 1
    if is_number(body) or not body.lower().endswith(("j", ")")):
        return parse_number(body, where)
    try:
        value = complex(re.sub("[dD]", "e", body))
    except ValueError:
        value = complex("nan")
    require(np.isfinite(value), f"{where}: {signed!r} is not a finite number.")
    return sign * value


def _word(text: str, where: str, has_names: bool) -> dict[int | str, str]:
    word: dict[int | str, str] = {}
    for token in text.split():
        wire: int | str
        if factor := _FACTOR.fullmatch(token.upper()):
            wire = int(factor[2])
            require(
                wire < MAX_QUBITS,
                f"{where}: {token} needs {wire + 1} qubits; anqs handles 1 to {MAX_QUBITS}. "
                "Number the qubits from 0, without gaps.",
            )
        elif has_names and _NAMED_IDENTITY.fullmatch(token):
            continue
        elif has_names and (factor := _NAMED_FACTOR.fullmatch(token)):
            wire = int(factor[2]) if factor[2].startswith("-") else factor[2]
        else:
            raise InputError(f"{where}: {token!r} is no Pauli factor such as X0, Y1 or Z2.")
        require(wire not in word, f"{where}: [{text}] acts twice on qubit {wire}.")
        word[wire] = factor[1]
    return {wire: letter for wire, letter in word.items() if letter != "I"}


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
