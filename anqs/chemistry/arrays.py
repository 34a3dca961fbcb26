"""Checks on integrals and electron counts that arrive as Python objects."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from anqs.chemistry.options import split_electrons
from anqs.core.limits import require_qubits
from anqs.errors import InputError, require, require_integer
from anqs.hamiltonian.integrals import Integrals, pair_index

# How far, in Ha, two integrals may differ and still be one number rounded twice.
SYMMETRY_TOLERANCE = 1e-6


def checked_integrals(one_body: ArrayLike, two_body: ArrayLike, constant: float) -> Integrals:
    """`Integrals` from arrays in any of PySCF's packings."""
    matrix, shift = _real_array("one_body", one_body), _real_array("constant", constant)
    require(shift.size == 1, "constant must be a single number.")
    require(
        matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1],
        f"one_body must be one square matrix, not of shape {matrix.shape}. Unrestricted "
        "integrals are not supported.",
    )
    require_qubits(2 * len(matrix), "Each orbital takes two: pass a smaller active space.")
    require(_agree(matrix, matrix.T), "one_body must be symmetric.")
    packed = _packed(_real_array("two_body", two_body), len(matrix))
    return Integrals(constant=shift.item(), one_body=matrix, two_body=packed)


def checked_electrons(nelec: int | Sequence[int], norb: int) -> tuple[int, int]:
    counts = np.ravel(nelec).tolist()
    require(len(counts) in (1, 2), f"nelec must be a number or (alpha, beta), not {nelec!r}.")
    for count in counts:
        require_integer("nelec", count, 0)
    if len(counts) == 1:
        return split_electrons(counts[0], None, norb)
    require(
        1 <= max(counts) <= norb,
        f"nelec={nelec} is impossible: {norb} orbitals take at most {norb} electrons of each "
        "spin, and there must be at least one.",
    )
    return counts[0], counts[1]


def _packed(two_body: np.ndarray, norb: int) -> np.ndarray:
    npair = norb * (norb + 1) // 2
    if two_body.size == npair * (npair + 1) // 2:
        return two_body.ravel()[pair_index(npair)]
    asymmetric = (
        "two_body lacks the 8-fold symmetry of real orbitals in chemists' order, (pq|rs). If it "
        "is in physicists' order, pass two_body.transpose(0, 2, 1, 3)."
    )
    if two_body.size == norb**4:
        full, (high, low) = two_body.reshape((norb,) * 4), np.tril_indices(norb)
        require(_agree(full, full.swapaxes(0, 1)) and _agree(full, full.swapaxes(2, 3)), asymmetric)
        two_body = full[high[:, None], low[:, None], high, low]
    require(
        two_body.size == npair**2,
        f"two_body of shape {two_body.shape} does not fit {norb} orbitals. Expected "
        f"{(norb,) * 4}, {(npair, npair)} or ({npair * (npair + 1) // 2},).",
    )
    packed = two_body.reshape(npair, npair)
    require(_agree(packed, packed.T), asymmetric)
    return packed


def _real_array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
        finite = np.isfinite(array).all()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers.") from error
    require(finite, f"{name} holds NaN or infinity.")
    require(np.isrealobj(array) or not array.imag.any(), f"{name} is complex; use real orbitals.")
    return np.asarray(array.real, np.float64)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).max() <= SYMMETRY_TOLERANCE)
