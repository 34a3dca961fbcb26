"""How given states answer a change of H: among themselves, or on all their determinants."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from anqs.subspace.matrix import Subspace

MAX_ROUNDS = 20
RESIDUAL = 1e-5


def rayleigh_ritz(subspace: Subspace, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Energies, rising, and as rows the mixes of orthonormal `vectors` that have them.

    Each mix keeps the sign of the vector that leads it.
    """
    energies, mixes = np.linalg.eigh(vectors @ np.transpose([*map(subspace.multiply, vectors)]))
    leading = mixes[np.abs(mixes).argmax(axis=0), np.arange(len(mixes))]
    return energies, (mixes * np.sign(leading)).T


def relax(subspace: Subspace, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Energies, rising, and eigenvectors as rows, by Davidson's method.

    Roots are followed by their overlap with `vectors`, since a lower one may have the wrong spin.
    """
    basis = np.linalg.qr(vectors.T)[0].T
    images = np.array([subspace.multiply(vector) for vector in basis])
    for _ in range(MAX_ROUNDS):
        energies, mixes = np.linalg.eigh(basis @ images.T)
        followed = np.sort(linear_sum_assignment(-(mixes[: len(vectors)] ** 2))[1])
        energies, mixes = energies[followed], mixes[:, followed].T
        roots, size = mixes @ basis, len(basis)
        for energy, residual in zip(
            energies, mixes @ images - energies[:, None] * roots, strict=True
        ):
            if np.linalg.norm(residual) < RESIDUAL:
                continue
            direction = residual / np.maximum(np.abs(subspace.diagonal - energy), 1e-2)
            direction /= np.linalg.norm(direction)
            for _ in range(2):
                direction -= (basis @ direction) @ basis
            if (norm := np.linalg.norm(direction)) > 1e-8:
                basis = np.vstack([basis, direction / norm])
                images = np.vstack([images, subspace.multiply(basis[-1])])
        if len(basis) == size:
            break
    return energies, roots
