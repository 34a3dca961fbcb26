"""Electronic integrals in real, spin-restricted, orthonormal orbitals."""

from dataclasses import dataclass

import numpy as np


def pair_index(norb: int) -> np.ndarray:
    """Position of the orbital pair (p, q) in a packed lower triangle; [norb, norb]."""
    orbitals = np.arange(norb)
    high, low = np.maximum.outer(orbitals, orbitals), np.minimum.outer(orbitals, orbitals)
    return high * (high + 1) // 2 + low


@dataclass(frozen=True, kw_only=True, eq=False)
class Integrals:
    """The Hamiltonian's coefficients, in Ha and float64.

    Attributes:
        constant: nuclear repulsion plus the energy of any frozen core.
        one_body: h_pq, [norb, norb].
        two_body: (pq|rs) in chemists' order with packed pairs (PySCF's 4-fold form),
            [npair, npair], where npair = norb (norb + 1) / 2.
    """

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray

    @property
    def norb(self) -> int:
        return len(self.one_body)

    def unpacked_two_body(self) -> np.ndarray:
        """(pq|rs) as [norb, norb, norb, norb]."""
        pairs = pair_index(self.norb)
        return self.two_body[pairs[:, :, None, None], pairs[None, None]]
