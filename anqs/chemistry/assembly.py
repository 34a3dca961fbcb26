"""The last steps that every source of a molecule shares."""

from dataclasses import replace

import numpy as np

from anqs.chemistry.determinants import determinant_energy, occupation_class
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.transforms import select_orbitals
from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals


def reference_energies(
    integrals: Integrals,
    reference: np.ndarray,
    generators: np.ndarray,
    wanted: str,
    spin_penalty: float = 0.0,
) -> References:
    """All affordable reference energies, or only the determinant's if `wanted` is "none"."""
    if wanted == "none":
        return References(hf=determinant_energy(integrals, reference))
    from anqs.chemistry.correlated import compute_references  # Imports PySCF.

    return compute_references(integrals, reference, generators, spin_penalty)


def occupied_first(molecule: Molecule) -> Molecule:
    """The same problem with the reference's doubly, then singly occupied orbitals first."""
    return reordered(molecule, np.argsort(occupation_class(molecule.reference), kind="stable"))


def reordered(molecule: Molecule, order: np.ndarray) -> Molecule:
    """The same problem with its orbitals in another order."""
    if np.array_equal(order, np.arange(molecule.norb)):
        return molecule
    qubits = (2 * order[:, None] + np.arange(2)).ravel()
    dipole, orbitals = molecule.dipole, molecule.orbitals
    return replace(
        molecule,
        integrals=select_orbitals(molecule.integrals, order),
        reference=molecule.reference.take(order, axis=1),
        z2_generators=molecule.z2_generators.take(qubits, axis=1),
        dipole=dipole and replace(dipole, integrals=dipole.integrals[:, order[:, None], order]),
        orbitals=None if orbitals is None else orbitals.take(order, axis=1),
        irreps=molecule.irreps and tuple(molecule.irreps[orbital] for orbital in order),
        sites=molecule.sites and tuple(molecule.sites[orbital] for orbital in order),
    )
