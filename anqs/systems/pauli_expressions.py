"""Sums as PennyLane prints them, `0.5 * (X(0) @ Y('a'))`, and as Qiskit did, `0.5 * IXY`."""

import ast
import re
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache, reduce
from typing import NoReturn

from anqs.errors import InputError
from anqs.systems.foreign_operators import labelled_sum
from anqs.systems.pauli_algebra import Words, add, factor, multiply, spelled
from anqs.systems.wires import WiredSum

MAX_DEPTH = 100

GATE = re.compile(r"\b(?:qml\.|qp\.)?(?:Pauli(?=[XYZ]))?([XYZ]|I)(?:dentity)?[ \t]*\(")
LABEL = re.compile(r"\b[IXYZ]+\b")
_ARGUMENTS = re.compile(r"((?:'[^'\n]*'(?=[,)\]])|\([^()\n]*\)|[^()\n])*+)\)|('[^\n]*?')\)")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(
    rf"{_REAL}j?|\(\s*[+-]?\s*{_REAL}(?:j|\s*[+-]\s*{_REAL}j)?\s*\)", re.IGNORECASE | re.ASCII
)
_IDENTITY, _POWER = re.compile(r"I\b"), re.compile(r"\*\*\s*(\d\d?)(?![\d.])")
_SIGN, _TIMES, _SPACE = re.compile(r"[+-]"), re.compile(r"[*@]"), re.compile(r"\s*")
_OPEN, _CLOSE = re.compile(r"\("), re.compile(r"\)")


class _Parser:
    """Recursive descent. Python's own parser overflows on a long sum, and on bare labels."""

    example: str

    def __init__(self, text: str, path: str) -> None:
        self.text, self.path, self.at = text.rstrip(), path, 0
        self.qubit_of: dict[Hashable, int] = {}

    def read(self) -> WiredSum:
        words = self._sum(0)
        self._take(_SPACE)
        if self.at < len(self.text):
            self._fail("+ or - and the next term")
        wires = list(self.qubit_of)
        return WiredSum(spelled(words, wires), wires)

    def _operator(self) -> Words | None:
        raise NotImplementedError

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found

    def _where(self) -> str:
        line = self.text.count("\n", 0, self.at) + 1
        return f"{self.path}, line {line}"

    def _fail(self, expected: str) -> NoReturn:
        rest = self.text[self.at :].partition("\n")[0][:60]
        if not rest:
            raise InputError(f"{self._where()}: the file ends before {expected}. Is it cut short?")
        hint = " Use a decimal point." if re.match(r",\d|\(-?\d+,\d", rest) else ""
        hint = " The printout is cut short." if rest.startswith("...") else hint
        raise InputError(f"{self._where()}: expected {expected}, not {rest!r}.{hint}")

    def _sum(self, depth: int) -> Words:
        if depth > MAX_DEPTH:
            raise InputError(f"{self._where()}: brackets are nested over {MAX_DEPTH} deep.")
        total = self._product(depth)
        while sign := self._take(_SIGN):
            add(total, self._product(depth), -1 if sign[0] == "-" else 1)
        return total

    def _product(self, depth: int) -> Words:
        scale, operators = 1 + 0j, []
        while True:
            while sign := self._take(_SIGN):
                scale *= -1 if sign[0] == "-" else 1
            if number := self._take(_NUMBER):
                scale *= complex("".join(number[0].lower().replace("d", "e").split()))
            else:
                operators.append(self._power(depth))
            if not self._take(_TIMES):
                break
        if not operators:  # A number alone may be all that is left of a term.
            self._fail(f"* and an operator such as {self.example}")
        return reduce(multiply, operators, {(0, 0): scale})

    def _power(self, depth: int) -> Words:
        base = self._operator()
        if base is None:
            if not self._take(_OPEN):
                self._fail(f"a number or a Pauli operator such as {self.example}")
            base = self._sum(depth + 1)
            if not self._take(_CLOSE):
                self._fail("a closing bracket")
        power = self._take(_POWER)
        return reduce(multiply, [base] * int(power[1]), {(0, 0): 1}) if power else base


class _PennyLane(_Parser):
    example = "X(0)"

    def _operator(self) -> Words | None:
        gate = self._take(GATE)
        if gate is None:
            return factor("I", 0) if self._take(_IDENTITY) else None
        arguments = self._take(_ARGUMENTS)
        wires = _wires(arguments[1] or arguments[2] or "") if arguments else None
        if wires is None or (len(wires) != 1 and gate[1] != "I"):
            self.at = gate.start()
            self._fail("a whole operator on one wire, such as X(0) or X('a')")
        qubits = [self.qubit_of.setdefault(wire, len(self.qubit_of)) for wire in wires]
        return factor(gate[1], max(qubits, default=0))


class _Qiskit(_Parser):
    example = "IXZ"

    def _operator(self) -> Words | None:
        label = self._take(LABEL)
        if label is None:
            return None
        single, width = labelled_sum([(label[0], 1)]), len(self.qubit_of)
        if width not in (0, len(single.wires)):
            raise InputError(
                f"{self._where()}: {label[0]} has {len(single.wires)} letters, and the first "
                f"label has {width}. Is the file cut short?"
            )
        self.qubit_of = self.qubit_of or {qubit: qubit for qubit in single.wires}
        factors = (factor(letter, qubit) for qubit, letter in single.terms[0][1].items())
        return reduce(multiply, factors, factor("I", 0))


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


def read_expression(text: str, path: str) -> WiredSum:
    return (_PennyLane if GATE.search(text) else _Qiskit)(text, path).read()
