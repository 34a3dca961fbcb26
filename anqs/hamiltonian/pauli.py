"""Sums of Pauli words on a compiled kernel."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from anqs.core.bits import pack, popcount
from anqs.core.compiled import N_TASKS, helper, inlined, kernel, plain, threaded
from anqs.core.limits import require_qubits
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import offsets

# Relative to the terms that were summed: what is left when they cancel, as in XX + YY.
ROUNDING = 1e-12
# Relative to the largest coefficient: printed operators carry imaginary dust.
HERMITIAN_TOLERANCE = 1e-10

PauliTerm = tuple[complex, Mapping[int, str]]


@inlined
def _sum_terms(
    signs: np.ndarray, weights: np.ndarray, start: int, stop: int, bits: np.ndarray, row: int
) -> Any:
    total = weights[0] * 0
    for term in range(start, stop):
        parity = 0
        for word in range(bits.shape[1]):
            parity += popcount(signs[term, word] & bits[row, word])
        total += (1 - 2 * (parity & 1)) * weights[term]
    return total


@kernel
def _fill_diagonal(
    signs: np.ndarray, weights: np.ndarray, bits: np.ndarray, energies: np.ndarray
) -> None:
    for row in range(len(bits) if len(weights) else 0):
        energies[row] = _sum_terms(signs, weights, 0, len(weights), bits, row)


@threaded
@helper
def _connect(
    task: int,
    flips: np.ndarray,
    bounds: np.ndarray,
    indptr: np.ndarray,
    signs: np.ndarray,
    weights: np.ndarray,
    bits: np.ndarray,
    thresholds: np.ndarray,
    cursor: np.ndarray,
    out_bits: np.ndarray,
    out_values: np.ndarray,
) -> None:
    for row in range(task, len(bits), N_TASKS):
        for group in range(len(flips)):
            if bounds[group] <= thresholds[row]:
                continue
            value = _sum_terms(signs, weights, indptr[group], indptr[group + 1], bits, row)
            if abs(value) > max(thresholds[row], ROUNDING * bounds[group]):
                if len(out_values):
                    for word in range(bits.shape[1]):
                        out_bits[cursor[row], word] = bits[row, word] ^ flips[group, word]
                    out_values[cursor[row]] = value
                cursor[row] += 1


class PauliHamiltonian(Hamiltonian):
    """The sum over k of coefficients[k] times a Pauli word.

    Attributes:
        x, z: uint8 [terms, n_qubits]; X is (1, 0), Y is (1, 1) and Z is (0, 1).
        coefficients: real, as the words are distinct and the sum is Hermitian.
    """

    def __init__(self, x: np.ndarray, z: np.ndarray, coefficients: np.ndarray) -> None:
        self.x, self.z, self.coefficients = x, z, coefficients
        self.n_qubits = x.shape[1]
        # <b|word|b xor x> = (-i)^(number of Y) (-1)^(b . z)
        weights = coefficients * np.array([1, -1j, -1, 1j])[(x & z).sum(axis=1) % 4]
        self.dtype = np.complex128 if weights.imag.any() else np.float64
        flipping = x.any(axis=1)
        self._diagonal_terms = pack(z[~flipping]), coefficients[~flipping]
        flips, group = np.unique(pack(x[flipping]), axis=0, return_inverse=True)
        order = np.argsort(group, kind="stable")
        weights = weights[flipping] if weights.imag.any() else weights[flipping].real
        bounds = np.bincount(group, np.abs(weights)).astype(np.float64)
        indptr = offsets(np.bincount(group))
        sizes = bounds if len(bounds) else np.abs(coefficients[z.any(axis=1)])
        self.energy_scale = float(sizes.max(initial=0)) or 1.0
        self._groups = flips, bounds, indptr, pack(z[flipping])[order], weights[order]

    @classmethod
    def from_terms(
        cls, terms: Iterable[PauliTerm], n_qubits: int | None = None
    ) -> "PauliHamiltonian":
        """Sum terms such as `(0.5, {0: "X", 1: "Y"})`; a non-Hermitian sum is refused."""
        summed: dict[tuple[tuple[int, str], ...], complex] = {}
        for coefficient, factors in terms:
            word = tuple(sorted(factors.items()))
            summed[word] = summed.get(word, 0) + complex(coefficient)
        needed = 1 + max((qubit for word in summed for qubit, _ in word), default=-1)
        require(needed or n_qubits, "The operator acts on no qubit.")
        n_qubits = needed if n_qubits is None else n_qubits
        require_qubits(n_qubits)
        require(needed <= n_qubits, f"The operator acts on qubit {needed - 1} of only {n_qubits}.")
        coefficients = np.array(list(summed.values()), complex)
        require(np.isfinite(coefficients).all(), "The operator has a non-finite coefficient.")
        scale = np.abs(coefficients).max(initial=0)
        x, z = np.zeros((2, len(summed), n_qubits), np.uint8)
        for row, (word, coefficient) in enumerate(summed.items()):
            label = " ".join(f"{letter}{qubit}" for qubit, letter in word)
            require(
                abs(coefficient.imag) <= HERMITIAN_TOLERANCE * scale,
                f"The operator is not Hermitian: [{label}] has the coefficient {coefficient}.",
            )
            for qubit, letter in word:
                require(qubit >= 0 and letter in ("X", "Y", "Z"), f"[{label}] is no Pauli word.")
                x[row, qubit], z[row, qubit] = letter != "Z", letter != "X"
        kept = np.abs(coefficients.real) > 1e-3 * ROUNDING * scale
        return cls(x[kept], z[kept], coefficients.real[kept])

    def terms(self) -> list[tuple[float, dict[int, str]]]:
        """The inverse of `from_terms`."""
        return [
            (value, {qubit: "IXZY"[code] for qubit, code in enumerate(codes) if code})
            for value, codes in zip(
                self.coefficients.tolist(), (self.x + 2 * self.z).tolist(), strict=True
            )
        ]

    def diagonal(self, bits: np.ndarray) -> np.ndarray:
        energies = np.zeros(len(bits))
        _fill_diagonal(*self._diagonal_terms, plain(bits), energies)
        return energies

    def _connect(self, bits: np.ndarray, thresholds: np.ndarray, *outputs: np.ndarray) -> None:
        _connect(N_TASKS, *self._groups, plain(bits), plain(thresholds, np.float64), *outputs)
