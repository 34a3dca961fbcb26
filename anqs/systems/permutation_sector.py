"""The quantum numbers that a user asks of the operations that permute the qubits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from anqs.core.index import StringIndex
from anqs.core.references import References
from anqs.errors import InputError, require
from anqs.subspace.matrix import EXACT_SIZE, EXACT_SOURCE, whole_matrix
from anqs.symmetry.group import Group, Operation
from anqs.systems.operations import Operations

_NOT_A_SYMMETRY = "does not commute with the Hamiltonian, or leaves the sector"
DENSE_SIZE = 300
# The least overlap of a symmetric state with its image.
SYMMETRIC = 0.9


def asked_group(
    operations: Operations,
    string: np.ndarray,
    spin_flip: int | None,
    momentum: Sequence[float] | None,
    point_group: int | Sequence[int] | None,
) -> Group:
    """With the characters that `SymmetrySet` describes. `string` is any of the sector."""
    generators: dict[str, Operation] = {}
    if spin_flip is not None:
        if operations.spin_flip is None:
            raise InputError(
                f"symmetry.spin_flip: the spin flip {_NOT_A_SYMMETRY}. It needs Sz = 0."
            )
        generators["spin_flip"] = operations.spin_flip.with_character(spin_flip)
    if momentum is not None:
        generators |= _translations(operations, momentum)
    if point_group is not None:
        generators |= _point_operations(operations, point_group)
    group = Group.trivial(len(string)).joined(generators, string)
    if group is None:
        raise InputError(
            "No state has all of these quantum numbers. The point group may take this momentum "
            "to another. A momentum is a whole number, or a half for an odd number of electrons "
            "along an antiperiodic direction."
        )
    return group


def _translations(operations: Operations, momentum: Sequence[Any]) -> dict[str, Operation]:
    shape, found = operations.shape, {}
    require(
        len(momentum) == len(shape),
        f"symmetry.momentum needs one entry for each length of the lattice {list(shape)}; null "
        "leaves a direction out.",
    )
    for axis, (k, length) in enumerate(zip(momentum, shape, strict=True)):
        if k is None:
            continue
        if (shift := operations.translations[axis]) is None:
            raise InputError(
                f"symmetry.momentum: the translation along direction {axis} {_NOT_A_SYMMETRY}. It "
                "needs a periodic lattice, or a ring of atoms in local orbitals."
            )
        found[f"translation_{axis}"] = shift.with_character(np.exp(-2j * np.pi * k / length))
    return found


def _point_operations(operations: Operations, characters: Any) -> dict[str, Operation]:
    found = operations.point_operations
    require(
        found,
        "symmetry.point_group: no rotation or reflection of the sites commutes with the "
        "Hamiltonian. A molecule needs orbitals=local; in canonical ones use its irrep.",
    )
    characters = [characters] * len(found) if isinstance(characters, int) else characters
    require(
        len(characters) == len(found),
        f"symmetry.point_group needs a character for each of its {len(found)} generators, which "
        f"permute the sites as {', '.join(map(operations.describe, found))}.",
    )
    pairs = enumerate(zip(found, characters, strict=True))
    return {f"point_{n}": g.with_character(c) for n, (g, c) in pairs if c is not None}


def projected_references(
    references: References, operations: Operations, group: Group
) -> References:
    """With the lowest energy that has the `group`'s characters, if the sector is small enough."""
    whole = whole_matrix(operations.system.hamiltonian, operations.sector, EXACT_SIZE)
    if whole is None:
        source = references.fci_source and f"{references.fci_source}; the lowest of all sectors"
        return replace(references, fci_source=source)
    basis = symmetric_basis(whole.bits, group)
    require(basis.shape[1], "No state of this sector has all of these quantum numbers.")
    size, dtype = basis.shape[1], np.result_type(basis.dtype, whole.hamiltonian.dtype)

    def multiply(vector: np.ndarray) -> np.ndarray:
        return basis.conj().T @ whole.multiply(basis @ vector.ravel().astype(dtype))

    operator = LinearOperator((size, size), multiply, dtype=dtype)
    if size <= DENSE_SIZE:
        energy = np.linalg.eigvalsh(operator @ np.eye(size))[0]
    else:
        start = np.random.default_rng(0).normal(size=size)
        energy = eigsh(operator, 1, which="SA", v0=start, tol=1e-10)[0][0]
    return References(fci=float(energy), fci_source=EXACT_SOURCE)


def symmetric_basis(bits: np.ndarray, group: Group) -> Any:
    """Sparse, orthonormal columns that span the projected states on the closed set `bits`."""
    index, rows = StringIndex(bits), np.arange(len(bits))
    first = rows
    for element in group.elements:
        first = np.minimum(first, index.find(element.moved(bits)))
    leaders = bits[first == rows]
    images = np.concatenate([index.find(g.moved(leaders)) for g in group.elements])
    values = np.concatenate([g.factors(leaders).conj() for g in group.elements])
    columns = np.tile(np.arange(len(leaders)), len(group))
    basis = csr_array(
        (values.real if group.is_real else values, (images, columns)), (len(bits), len(leaders))
    )
    norms = np.sqrt((abs(basis) ** 2).sum(axis=0))
    kept = np.flatnonzero(norms > 1e-6)
    return csr_array(basis[:, kept] / norms[kept])


def broken_symmetries(operations: Operations, bits: np.ndarray, psi: np.ndarray) -> list[str]:
    """A warning if the normalised state `psi` on `bits` is no eigenstate of a flip or a shift."""
    index, padded, found = StringIndex(bits), np.append(psi, 0), []
    for name, g in operations.simple_generators.items():
        overlap = abs(np.vdot(padded[index.find(g.moved(bits))], g.factors(bits) * psi))
        found += [f"{overlap:.2f} under {name}"] * bool(overlap < SYMMETRIC)
    if not found:
        return []
    return [
        f"The state is not symmetric: its overlap with itself is {' and '.join(found)}. It mixes "
        "states of nearly equal energy, so observables such as <Z> may be far from those of the "
        "ground state. recipe=recurrent restores the symmetry, and symmetry.spin_flip or "
        "symmetry.momentum chooses a state there."
    ]
