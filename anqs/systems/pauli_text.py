"""Pauli sums as OpenFermion prints a QubitOperator: `0.5 [X0 Y1] +`."""

import os
import re
from pathlib import Path

import numpy as np

from anqs.core.files import write_text
from anqs.core.limits import MAX_QUBITS
from anqs.core.text import is_number, parse_number, read_text
from anqs.errors import InputError, require
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm

# A comment, or the first line of a file from OpenFermion's `save_operator`.
_IGNORED = re.compile(r"#.*|^\s*QubitOperator:", re.IGNORECASE)
_TERM = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_FACTOR = re.compile(r"([IXYZ])(\d{1,99})", re.ASCII)


def read_pauli(path: str | os.PathLike[str]) -> list[PauliTerm]:
    terms: list[PauliTerm] = []
    is_open = False
    for number, full_line in enumerate(read_text(path).split("\n"), 1):
        where, line = f"{path}, line {number}", _IGNORED.sub("", full_line).strip()
        end = 0
        while term := _TERM.match(line, end):
            terms.append((_coefficient(term[1], where), _word(term[2], where)))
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


def _word(text: str, where: str) -> dict[int, str]:
    word: dict[int, str] = {}
    for token in text.upper().split():
        factor = _FACTOR.fullmatch(token)
        if factor is None:
            raise InputError(f"{where}: {token!r} is no Pauli factor such as X0, Y1 or Z2.")
        require(
            int(factor[2]) < MAX_QUBITS,
            f"{where}: {token} needs {int(factor[2]) + 1} qubits; anqs handles 1 to {MAX_QUBITS}. "
            "Number the qubits from 0, without gaps.",
        )
        require(int(factor[2]) not in word, f"{where}: [{text}] acts twice on qubit {factor[2]}.")
        word[int(factor[2])] = factor[1]
    return {qubit: letter for qubit, letter in word.items() if letter != "I"}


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
