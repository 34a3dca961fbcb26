"""Products of Pauli sums, and with them the Jordan-Wigner transformation."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache, reduce

from anqs.errors import require
from anqs.hamiltonian.pauli import ROUNDING

MAX_PRODUCTS = 10**7

Words = dict[tuple[int, int], complex]
"""Coefficients by (x, z), whose bit k is set where qubit k has X or Y, and Z or Y."""

LadderTerm = tuple[complex, Sequence[tuple[int, int]]]
"""A coefficient and its factors: a mode with 1 to create, or with 0 to annihilate."""


def pauli_word(letters: Mapping[Hashable, str], qubit_of: dict[Hashable, int]) -> Words:
    """From the letter on each wire. A wire that `qubit_of` lacks gets the next qubit."""
    x = z = 0
    for wire, letter in letters.items():
        qubit = qubit_of.setdefault(wire, len(qubit_of))
        x, z = x | (letter in "XY") << qubit, z | (letter in "YZ") << qubit
    return {(x, z): 1}


def add(total: Words, words: Words) -> None:
    for word, value in words.items():
        total[word] = total.get(word, 0) + value


def multiply(left: Words, right: Words) -> Words:
    require(len(left) * len(right) <= MAX_PRODUCTS, "A product of sums has too many terms.")
    product: Words = {}
    for (x1, z1), first in left.items():
        for (x2, z2), second in right.items():
            x, z = x1 ^ x2, z1 ^ z2
            # A word is i^(number of Y) X^x Z^z, and each Z that passes an X gives -1.
            turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
            phase = (1, 1j, -1, -1j)[(turns + 2 * (z1 & x2).bit_count()) % 4]
            product[x, z] = product.get((x, z), 0) + phase * first * second
    return product


def spelled(words: Words, wires: Sequence[Hashable]) -> list[tuple[complex, dict[Hashable, str]]]:
    """Terms such as `(0.5, {"a": "X"})`, in which qubit k is `wires[k]`."""
    terms = []
    for (x, z), value in words.items():
        qubits = (qubit for qubit in range((x | z).bit_length()) if (x | z) >> qubit & 1)
        terms.append((value, {wires[k]: "IXZY"[(x >> k & 1) + 2 * (z >> k & 1)] for k in qubits}))
    return terms


@cache
def _ladder(mode: int, creates: int) -> Words:
    own = 1 << mode
    return {(own, own - 1): 0.5, (own, 2 * own - 1): -0.5j if creates else 0.5j}


def jordan_wigner(terms: Iterable[LadderTerm]) -> Words:
    """Mode k is qubit k, and 1 is occupied."""
    total: Words = {}
    for value, factors in terms:
        add(total, reduce(multiply, (_ladder(*ladder) for ladder in factors), {(0, 0): value}))
    # What is left of cancelled words would hide symmetries.
    dust = ROUNDING * max((abs(value) for word, value in total.items() if any(word)), default=0)
    return {word: value for word, value in total.items() if abs(value) > dust}
