"""Which reference energies a molecule gets. Those too dear to compute may be known."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from anqs.chemistry.geometry import BOHR_IN_ANGSTROM
from anqs.chemistry.integrals.determinants import determinant_energy
from anqs.chemistry.molecule import Molecule
from anqs.core.cache import content_hash
from anqs.core.references import References
from anqs.errors import require, require_number
from anqs.hamiltonian.integrals import Integrals

_DECISIVE = ("atoms", "basis", "charge", "spin", "frozen_core", "active_space", "irrep")
# Open chains in STO-6G, by the number of atoms and their spacing in bohr.
_CHAIN_SOURCE = "DMRG of Motta et al., Phys. Rev. X 7, 031059 (CC BY 4.0)"
_CHAIN_ENERGIES = {
    (30, 1.8): -16.22969,
    (30, 2.0): -16.15657,
    (30, 3.6): -14.46061,
    (50, 1.8): -27.03864,
    (50, 2.0): -26.92609,
    (50, 3.6): -24.10276,
}
# In bohr. Coordinates rounded to five decimals pass.
_CHAIN_TOLERANCE = 5e-5


def fingerprint(description: Mapping[str, Any]) -> str:
    """A digest of all that decides the exact energy, from a geometry's `description`."""
    system = {key: description[key] for key in _DECISIVE}
    if isinstance(system["basis"], str):
        system["basis"] = _plain(system["basis"])
    if system["active_space"] is not None:  # Only a truncated space depends on the orbitals.
        system["orbitals"] = description["orbitals"]
    if description.get("ecp") is not None:
        system["ecp"] = description["ecp"]
    return content_hash(system)[:16]


def with_known_fci(molecule: Molecule, known: Mapping[str, Any]) -> Molecule:
    """`molecule` with the known energy if that is of this very system, else unchanged."""
    require(
        isinstance(known, Mapping) and set(known) == {"energy", "source", "fingerprint"},
        f"known_fci must hold energy, source and fingerprint, or be null, not {known!r}.",
    )
    require_number("known_fci.energy", known["energy"], -1e9, 1e9)
    if known["fingerprint"] != fingerprint(molecule.description):
        return molecule
    energies = replace(molecule.references, fci=known["energy"], fci_source=str(known["source"]))
    return replace(molecule, references=energies)


def with_chain_energy(molecule: Molecule) -> Molecule:
    """`molecule` with its published energy if it is such a hydrogen chain, however it lies."""
    system = molecule.description
    is_plain = not any(system[key] for key in (*_DECISIVE[2:], "ecp"))
    is_hydrogen = all(atom[0] == "H" for atom in system["atoms"])
    if not (is_plain and is_hydrogen and _plain(str(system["basis"])) == "sto6g"):
        return molecule
    positions = np.array([atom[1:] for atom in system["atoms"]]) / BOHR_IN_ANGSTROM
    positions -= positions.mean(axis=0)
    axis = np.linalg.svd(positions, full_matrices=False)[2][0]
    positions = positions[np.argsort(positions @ axis)]
    ideal = np.outer(np.arange(len(positions)) - (len(positions) - 1) / 2, axis)
    for (n_atoms, spacing), energy in _CHAIN_ENERGIES.items():
        if n_atoms == len(ideal) and np.abs(positions - spacing * ideal).max() < _CHAIN_TOLERANCE:
            energies = replace(molecule.references, fci=energy, fci_source=_CHAIN_SOURCE)
            return replace(molecule, references=energies)
    return molecule


def _plain(basis: str) -> str:
    """The name as PySCF reads it."""
    return re.sub(r"[-_ ]", "", basis)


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
    from anqs.chemistry.references.correlated import compute_references

    return compute_references(integrals, reference, generators, spin_penalty)
