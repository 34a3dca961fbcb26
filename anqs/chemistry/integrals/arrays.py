"""Arrays of integrals: their checks, the cutoff, a choice of orbitals, and a frozen core."""

import numpy as np
from numpy.typing import ArrayLike

from anqs.chemistry.integrals.determinants import (
    aufbau_determinant,
    determinant_energy,
    fock_matrices,
)
from anqs.chemistry.options import ActiveSpace
from anqs.core.limits import require_qubits
from anqs.errors import InputError, require
from anqs.hamiltonian.integrals import Integrals, pair_index

# How far, in Ha, two integrals may differ and still be one number rounded twice.
SYMMETRY_TOLERANCE = 1e-6
INTEGRAL_CUTOFF = 1e-8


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


def screened(integrals: Integrals, irreps: np.ndarray | None = None) -> Integrals:
    """Exactly symmetric integrals, with zero for those below `INTEGRAL_CUTOFF` Ha.

    Integrals that the orbitals' `irreps` (labels that multiply by XOR) forbid are zeroed too.
    In a geometry with rounded coordinates they can be above the cutoff.
    """
    one_body = 0.5 * (integrals.one_body + integrals.one_body.T)
    two_body = integrals.two_body + integrals.two_body.T
    two_body *= 0.5
    for array in (one_body, two_body):
        array[(array > -INTEGRAL_CUTOFF) & (array < INTEGRAL_CUTOFF)] = 0.0
    if irreps is not None:
        products = irreps[:, None] ^ irreps
        pair_irreps = products[np.tril_indices(integrals.norb)]
        one_body[products != 0] = 0.0
        two_body[pair_irreps[:, None] != pair_irreps] = 0.0
    return Integrals(constant=float(integrals.constant), one_body=one_body, two_body=two_body)


def select_orbitals(integrals: Integrals, orbitals: np.ndarray) -> Integrals:
    """The integrals among `orbitals`, in that order."""
    block = np.ix_(orbitals, orbitals)
    pairs = pair_index(integrals.norb)[block][np.tril_indices(len(orbitals))]
    return Integrals(
        constant=integrals.constant,
        one_body=integrals.one_body[block],
        two_body=integrals.two_body[np.ix_(pairs, pairs)],
    )


def restrict(integrals: Integrals, space: ActiveSpace) -> Integrals:
    """The Hamiltonian of the active orbitals in the field of the filled core."""
    core = aufbau_determinant(integrals.norb, (space.n_core, space.n_core))
    in_core_field = Integrals(
        constant=determinant_energy(integrals, core),
        one_body=fock_matrices(integrals, core)[0],
        two_body=integrals.two_body,
    )
    return select_orbitals(in_core_field, np.arange(integrals.norb)[space.orbitals])
