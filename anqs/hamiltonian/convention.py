"""Between Jordan-Wigner strings and PySCF's determinants."""

import numpy as np

from anqs.core.bits import pack, unpack


def to_occupations(bits: np.ndarray, norb: int) -> np.ndarray:
    """Packed strings to uint8 [n, 2, norb], alpha then beta."""
    qubits = unpack(bits, 2 * norb).reshape(len(bits), norb, 2)
    return np.ascontiguousarray(qubits.transpose(0, 2, 1))


def from_occupations(occupations: np.ndarray) -> np.ndarray:
    n, _, norb = occupations.shape
    return pack(occupations.transpose(0, 2, 1).reshape(n, 2 * norb))


def pyscf_signs(occupations: np.ndarray) -> np.ndarray:
    """The sign of moving every alpha operator ahead of the beta ones. It is its own inverse."""
    alpha, beta = occupations[:, 0], occupations[:, 1]
    beta_below = np.cumsum(beta, axis=1, dtype=np.uint8) - beta
    return 1 - 2 * ((alpha * beta_below).sum(axis=1, dtype=np.int64) % 2)
