"""The point group's irreps of a molecule's determinants."""

import numpy as np

from anqs.chemistry.determinants import from_qubits
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.symmetries import determinant_irrep, orbital_parities
from anqs.symmetry.quantum_numbers import Symmetry, z2_symmetries


def irrep_name(molecule: Molecule, string: np.ndarray) -> str | int | None:
    """As `irrep=` takes it, of a string [n_qubits]. None if the orbitals have no labels."""
    if not molecule.irreps:
        return None
    return molecule.irrep_names[determinant_irrep(from_qubits(string), np.array(molecule.irreps))]


def named_irrep_symmetries(molecule: Molecule) -> tuple[Symmetry, ...]:
    """The parities that make up an irrep, if the user has named one."""
    if molecule.description.get("irrep") is None and not molecule.description.get("hf_irrep"):
        return ()
    if molecule.irreps:
        parities = np.array(molecule.irreps) >> np.arange(3)[:, None] & 1
    else:
        parities = orbital_parities(molecule.z2_generators)
    return z2_symmetries(np.repeat(parities, 2, axis=1))
