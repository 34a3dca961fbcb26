"""Pauli sums written out term by term, in any of three notations.

Gates are PennyLane's, `0.5 * (X(0) @ Y('a'))`. Factors are OpenFermion's, `0.5 [X0 Y1]`, with or
without the brackets. Labels are Qiskit's, `0.5 * IYX`, with or without the star.
"""

import ast
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import lru_cache, reduce
from typing import NoReturn

from anqs.core.limits import MAX_QUBITS
from anqs.core.progress import note
from anqs.errors import InputError, require
from anqs.systems.pauli_algebra import Words, add, multiply, pauli_word, spelled
from anqs.systems.wires import WiredSum

MAX_DEPTH = 100

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[edq]|\*\^)[+-]?[0-9]+|[+-][0-9]{3}(?=\s*\[))?"
# Without brackets a sign belongs to the real part alone, as in -1+2j.
_NUMBER = re.compile(
    rf"[+-]?{_REAL}(?:j|[+-]{_REAL}j)?|\(\s*[+-]?\s*{_REAL}(?:j|\s*[+-]\s*{_REAL}j)?\s*\)", re.I
)
_EXPONENT = re.compile(r"[dq]|\*\^|(?<=[\d.])(?=[+-]\d{3}$)", re.I)
_SIGN, _TIMES, _SPACE = re.compile(r"[+-]"), re.compile(r"[*@]"), re.compile(r"\s*")
_OPEN, _CLOSE, _POWER = re.compile(r"\("), re.compile(r"\)"), re.compile(r"\*\*\s*(\d\d?)(?![\d.])")
# An operator may follow its coefficient on the same line, and a term its forerunner on the next.
_BESIDE = re.compile(r"[ \t]*[,;:]?[ \t]*(?=[IXYZ\[])", re.I)
_NEXT_TERM = re.compile(r"\s*[+-]|[ \t]*\n\s*[^\s)]|(?<=\])\s*\S")
# In a table, a lone dash is an empty cell, and (1.5) may be a negative number.
_AMBIGUOUS = re.compile(r"^[ \t]*(?:-$|\([\d.]+\)[,;])|[,;]\([\d.]+\)$", re.M)
_WORD_FIRST = re.compile(
    rf"^[ \t]*((?:[IXYZ](?:_?\d+[ *]?)?)+)[ \t,;:]+({_NUMBER.pattern})[ \t]*$", re.I | re.M
)

_GATE = re.compile(r"\b(?:qml\.|qp\.)?(?:Pauli(?=[XYZ]))?([XYZ]|I)(?:dentity)?[ \t]*\(")
_ARGUMENTS = re.compile(r"((?:'[^'\n]*'(?=[,)\]])|\([^()\n]*\)|[^()\n])*+)\)|('[^\n]*?')\)")
_LABEL, _IDENTITY = re.compile(r"([IXYZ]+)\b"), re.compile(r"I+\b")
_FACTOR = re.compile(r"([IXYZ])_?(\d{1,99})", re.I | re.ASCII)
_FACTORS = re.compile(rf"\[([^\[\]\n]*)\]|(?:{_FACTOR.pattern}[ \t]*)+", re.I | re.ASCII)
# Early PennyLane printed `+ (0.5) [Xa Yb]`. Elsewhere such a factor is a slip, and so is [X0Y1].
_PENNYLANE_LINE = re.compile(r"[+ \t]*\([^()\n]*\)[ \t]*\[[^\[\]\n]*\][ \t]*$", re.M)
_NAMED_FACTOR = re.compile(r"(?![IXYZ\d,]+$)([XYZ])([^\W\d][\w.-]*|-\d{1,99})")
_NAMED_IDENTITY = re.compile(r"I(?![IXYZ\d,]*[IXYZ][IXYZ\d,]*$)[\w.,-]*")

# By how the text goes on where it was not understood.
_HINTS = {
    r"[(-]*\d*,\d": "Use a decimal point.",
    r"$|\.\.\.|\[[^\]]*$": "Is the file cut short?",
    r"[^\[\]]+\[": "The coefficient is not a finite number.",
}


def read_expression(text: str, path: str) -> WiredSum:
    """Signs or line ends part the terms. Coefficients come first, or last on every line."""
    # Tables have quoted and empty cells. Only gates have quotes that mean something.
    text = text if _GATE.search(text) else re.sub(r"[\"']", "", text)
    text = re.sub(r"[,;\t ]+$", "", text, flags=re.M).rstrip()
    require(text, f"{path} holds no term such as 0.5 [X0 Y1].")
    require(
        not text.endswith("+"),
        f"{path} ends in '+', so it is truncated. If it is whole, delete that sign.",
    )
    if found := _AMBIGUOUS.search(text):
        raise InputError(f"{path}: {found[0]!r} is ambiguous. Write a minus sign with its number.")
    if not _WORD_FIRST.sub("", text).strip():
        text = _WORD_FIRST.sub(r"\2 \1", text)
    return _Parser(text, path).read()


class _Parser:
    """Recursive descent. Python's own parser overflows on a long sum, and on bare labels."""

    def __init__(self, text: str, path: str) -> None:
        self.text, self.path, self.at = text, path, 0
        self.qubit_of: dict[Hashable, int] = {}
        if _GATE.search(text):
            self._operator, self.example = self._gate, "X(0)"
        elif _FACTORS.search(text) or "[" in text:
            self._operator, self.example = self._factors, "X0 Y1 or I"
        else:
            self._operator, self.example = self._label, "IXZ"

    def read(self) -> WiredSum:
        words = self._sum(0)
        if self.at < len(self.text):
            self._expect("+ or - and the next term")
        wires = list(self.qubit_of)
        if self._operator == self._label and len(wires) > 1:
            note(f"In the labels of {self.path}, qubit 0 is the rightmost letter, as in Qiskit.")
        return WiredSum(spelled(words, wires), wires)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        start = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        found = pattern.match(self.text, start)
        self.at = found.end() if found else self.at
        return found

    def _fail(self, cause: str) -> NoReturn:
        line = self.text.count("\n", 0, self.at) + 1
        raise InputError(f"{self.path}, line {line}: {cause}")

    def _expect(self, expected: str) -> NoReturn:
        rest = self.text[self.at :].lstrip(" \t").partition("\n")[0]
        hint = next((hint for start, hint in _HINTS.items() if re.match(start, rest)), "")
        found = repr(rest[:60]) if rest else "the end of the line"
        self._fail(f"expected {expected}, not {found}. {hint}".rstrip())

    def _sum(self, depth: int) -> Words:
        if depth > MAX_DEPTH:
            self._fail(f"brackets are nested over {MAX_DEPTH} deep.")
        total = self._product(depth)
        while _NEXT_TERM.match(self.text, self.at):
            add(total, self._product(depth))
        return total

    def _product(self, depth: int) -> Words:
        scale, operators = 1 + 0j, []
        while True:
            if number := self._take(_NUMBER):
                scale *= complex(_EXPONENT.sub("e", "".join(number[0].split())))
                if gap := _BESIDE.match(self.text, self.at):
                    self.at = gap.end()
                    continue
            elif sign := self._take(_SIGN):
                scale *= -1 if sign[0] == "-" else 1
                continue
            else:
                operators.append(self._power(depth))
            if not self._take(_TIMES):
                break
        if not operators:  # A number alone may be all that is left of a term, or a count.
            self._expect(f"an operator such as {self.example}")
        return reduce(multiply, operators, {(0, 0): scale})

    def _power(self, depth: int) -> Words:
        letters = self._operator()
        if letters is not None:
            base = pauli_word(letters, self.qubit_of)
        elif self._take(_OPEN):
            base = self._sum(depth + 1)
            if not self._take(_CLOSE):
                self._expect("a closing bracket")
        else:
            self._take(_SPACE)
            self._expect(f"a number or a Pauli operator such as {self.example}")
        power = self._take(_POWER)
        return reduce(multiply, [base] * int(power[1]), {(0, 0): 1}) if power else base

    def _gate(self) -> Mapping[Hashable, str] | None:
        gate = self._take(_GATE)
        if gate is None:
            return {} if self._take(_IDENTITY) else None
        arguments = self._take(_ARGUMENTS)
        wires = _wires(arguments[1] or arguments[2] or "") if arguments else None
        if wires is None or (len(wires) != 1 and gate[1] != "I"):
            self.at = gate.start()
            self._expect("a whole operator on one wire, such as X(0) or X('a')")
        return dict.fromkeys(wires, gate[1])

    def _label(self) -> Mapping[Hashable, str] | None:
        label, width = self._take(_LABEL), len(self.qubit_of)
        if label and width not in (0, len(label[1])):
            self._fail(
                f"{label[1]} has {len(label[1])} letters, and the first label has {width}. "
                "Is the file cut short?"
            )
        return label and dict(enumerate(label[1][::-1]))

    def _factors(self) -> Mapping[Hashable, str] | None:
        found = self._take(_FACTORS)
        if found is None:
            return {} if self._take(_IDENTITY) else None
        is_bare, word = found[1] is None, dict[Hashable, str]()
        for token in re.findall(r"\D_?\d+", found[0]) if is_bare else found[1].split():
            letter, wire = self._factor(token)
            if wire in word:
                self._fail(f"{found[0].strip()} acts twice on qubit {wire}.")
            word[wire] = letter
        return {wire: letter for wire, letter in word.items() if letter != "I"}

    def _factor(self, token: str) -> tuple[str, Hashable]:
        if factor := _FACTOR.fullmatch(token):
            if int(factor[2]) >= MAX_QUBITS:
                self._fail(
                    f"{token} needs {int(factor[2]) + 1} qubits; anqs handles 1 to {MAX_QUBITS}. "
                    "Number the qubits from 0, without gaps."
                )
            return factor[1].upper(), int(factor[2])
        if _PENNYLANE_LINE.match(self.text, self.text.rfind("\n", 0, self.at) + 1):
            if _NAMED_IDENTITY.fullmatch(token):
                return "I", token
            if factor := _NAMED_FACTOR.fullmatch(token):
                return factor[1], int(factor[2]) if factor[2].startswith("-") else factor[2]
        self._fail(f"{token!r} is no Pauli factor such as X0, Y1 or Z2.")


@lru_cache(maxsize=1024)
def _wires(arguments: str) -> tuple[Hashable, ...] | None:
    """The labels in an operator's brackets. PennyLane does not escape or always quote them."""
    text = re.sub(r"^wires\s*=", "", arguments).strip()
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        wires = ast.literal_eval(f"[{text}]")
        wires = tuple(wires[0] if len(wires) == 1 and isinstance(wires[0], list) else wires)
        hash(wires)
        return wires
    if len(text) > 1 and text[0] == text[-1] == "'":
        return (text[1:-1],)
    return (text,) if re.fullmatch(r"(?=.*[^\W\d])[^'\"\[\]()]+", text) else None
