"""A sign rule, derived from H: the one that makes its strongest elements negative.

Where it makes all of them negative, the ground state has exactly these signs.
"""

from dataclasses import dataclass

import numpy as np

from anqs.ansatz.layout import SignRule
from anqs.core.bits import unpack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings, scales_of
from anqs.symmetry.sector import Sector

# Relative to the hopping scale; smaller elements are sampled.
THRESHOLD = 0.05


@dataclass(frozen=True, eq=False)
class Moves:
    """Elements of H off the diagonal, from random strings of the sector.

    Attributes:
        flips: uint8 [kinds, n_qubits]; the distinct sets of qubits that an element changes.
        kinds: which of them each element is.
    """

    before: np.ndarray
    after: np.ndarray
    values: np.ndarray
    flips: np.ndarray
    kinds: np.ndarray

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, sector: Sector) -> "Moves":
        probes, threshold = (
            probe_strings(sector),
            THRESHOLD * scales_of(hamiltonian, sector).hopping,
        )
        uniforms = np.random.default_rng(0).random(len(probes))
        chunks = hamiltonian.sampled_connections(probes, threshold, uniforms)
        parts = [(chunk.spread(probes), chunk.bits, chunk.values) for chunk in chunks]
        before, after, values = map(np.concatenate, zip(*parts, strict=True))
        flips, kinds = np.unique(before ^ after, axis=0, return_inverse=True)
        return cls(before, after, values, unpack(flips, sector.n_qubits), kinds)

    def by_kind(self, values: np.ndarray) -> np.ndarray:
        """The sum over each kind's elements."""
        return np.bincount(self.kinds, values, len(self.flips))

    def under(self, rule: SignRule) -> np.ndarray:
        """The elements in the basis that has the rule's signs."""
        changes = rule.is_negative(self.before) ^ rule.is_negative(self.after)
        return np.where(changes, -self.values, self.values)


def sign_rule(moves: Moves) -> SignRule:
    """A sign for each qubit, with or without that of moving all even qubits before the odd ones.

    The first is Marshall's rule or the choice of orbital signs. The second takes away the sign
    that an electron gets from hopping past one of the other spin.
    """
    qubits = np.arange(moves.flips.shape[1])
    crossings = (qubits[:, None] < qubits) & (qubits[:, None] % 2 > qubits % 2)
    candidates = []
    for pairs in (np.zeros_like(crossings), crossings):
        values = moves.under(SignRule(pairs.astype(np.uint8))).real
        singles = flipped_qubits(moves.flips, moves.by_kind(values))
        candidates.append(SignRule((pairs | np.diag(singles)).astype(np.uint8)))
    best = min(candidates, key=lambda rule: moves.under(rule).real.sum())
    values = moves.under(best)
    sizes, is_wrong = np.abs(values), (values.real > 0) | (values.imag != 0)
    return SignRule(
        best.matrix, float(sizes[is_wrong].max() / sizes.max()) if is_wrong.any() else 0.0
    )


def flipped_qubits(flips: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The qubits whose sign to change, so that `totals` turn negative, the largest first.

    Each kind of move is one equation over GF(2). One that contradicts a stronger one is left out.
    """
    n_qubits = flips.shape[1]
    pivots: dict[int, int] = {}
    # Bit 0 of an equation is its right-hand side, and bit q + 1 stands for qubit q.
    rows = np.packbits(np.column_stack([totals > 0, flips]), axis=1, bitorder="little")
    for row in rows[np.argsort(-np.abs(totals), kind="stable")]:
        equation = int.from_bytes(row.tobytes(), "little")
        while equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        if equation > 1:
            pivots[equation.bit_length()] = equation
    solution = 1
    for length, equation in sorted(pivots.items()):
        solution |= (equation & solution).bit_count() % 2 << length - 1
    return np.array([solution >> qubit + 1 & 1 for qubit in range(n_qubits)], bool)
