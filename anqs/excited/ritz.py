"""The Rayleigh-Ritz method among the networks of one sector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from anqs.errors import TrainingError
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.deflation import SparseState, on_common_strings
from anqs.subspace.matrix import nearest_real

ROWS_AT_ONCE = 1 << 14
LEAST_INDEPENDENCE = 1e-7


@dataclass(frozen=True, eq=False)
class RitzState:
    """A combination of networks.

    Attributes:
        network, weight: the number of the one nearest to it, and their squared overlap.
        rank: the number of the network that was meant for this root.
    """

    energy: float
    state: SparseState
    network: int
    weight: float
    rank: int


def exported(hamiltonian: Hamiltonian, bits: np.ndarray, psi: np.ndarray) -> SparseState:
    """A network's state, real if H is. Else a degenerate level would come out complex."""
    psi = nearest_real(psi) if hamiltonian.dtype is np.float64 else psi
    return SparseState(bits, psi / np.linalg.norm(psi))


def rayleigh_ritz(
    hamiltonian: Hamiltonian, states: Sequence[SparseState], numbers: Sequence[int]
) -> list[RitzState]:
    """Orthonormal states, whose k-th energy is an upper bound to the sector's k-th."""
    bits, vectors = on_common_strings(states)
    overlaps = vectors.conj() @ vectors.T
    if np.linalg.eigvalsh(overlaps)[0] < LEAST_INDEPENDENCE:
        raise TrainingError(
            "Two networks hold the same state. Train them for longer, or try another seed."
        )
    diagonal = hamiltonian.diagonal(bits)
    origin = diagonal.min()  # Large total energies would cost digits.
    images = (diagonal - origin) * vectors
    for start in range(0, len(bits), ROWS_AT_ONCE):
        rows = np.arange(start, min(start + ROWS_AT_ONCE, len(bits)))
        matrix = hamiltonian.off_diagonal(bits, rows)
        images[:, rows] += [matrix.multiply(vector) for vector in vectors]
    energies, mixes = eigh(vectors.conj() @ images.T, overlaps)
    found = []
    for rank, energy, mix in zip(numbers, energies + origin, mixes.T, strict=True):
        psi, weights = mix @ vectors, np.abs(overlaps @ mix) ** 2
        leading = psi[np.abs(psi).argmax()]
        state = SparseState(bits, (psi * abs(leading) / leading).astype(complex))
        nearest = numbers[weights.argmax()]
        found.append(RitzState(float(energy), state, nearest, float(weights.max()), rank))
    return found
