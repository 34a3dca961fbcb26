"""What differs between electrons in orbitals and bare qubits, behind one interface."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from anqs.chemistry import Molecule, write_fcidump
from anqs.chemistry.states.density import Densities, densities
from anqs.core.bits import pack, unpack
from anqs.core.references import CHEMICAL_ACCURACY
from anqs.errors import InputError, require
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.molecular import (
    MolecularHamiltonian,
    from_occupations,
    pyscf_signs,
    to_occupations,
)
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.systems.pauli_text import write_pauli

SPIN_TOLERANCE = 0.05


class Model:
    """A Pauli sum or a lattice. `MolecularModel` replaces what differs for electrons.

    Attributes:
        terms: H as the Pauli words or the integrals that define it.
        string_shape: of one string as users see it.
        file_suffix: of the file that `write` makes.
        accuracy: the error beyond which a run counts as not converged.
        notes: what the user should know about the set-up.
        n_integrals, bytes_per_nonzero: for the memory budget.
    """

    file_suffix = ".pauli"
    bytes_per_nonzero = 40  # The matrix is gathered in pieces, so it briefly exists twice.
    n_integrals = 0
    notes: Sequence[str] = ()

    def __init__(self, terms: PauliHamiltonian) -> None:
        self.hamiltonian: Hamiltonian = terms
        self.terms: Any = terms
        self.string_shape: tuple[int, ...] = (terms.n_qubits,)
        # A lattice's energy grows with its size, and so does the error that can be put up with.
        self.accuracy = CHEMICAL_ACCURACY * terms.energy_scale * max(terms.n_qubits / 4, 1)

    def strings(self, bits: np.ndarray) -> tuple[np.ndarray, Any]:
        """Packed strings as users see them, and the signs of their convention."""
        return unpack(bits, self.hamiltonian.n_qubits), 1

    def labels(self, strings: np.ndarray) -> list[str]:
        """Those strings as text."""
        return ["".join(map(str, string)) for string in strings]

    def write(self, path: Path) -> None:
        """Export H for other programs."""
        write_pauli(path, self.terms)

    def packed(self, strings: np.ndarray) -> np.ndarray:
        """The inverse of `strings`."""
        require(
            strings.shape[1:] == self.string_shape and np.isin(strings, (0, 1)).all(),
            f"Strings are 0s and 1s of the shape [n, {', '.join(map(str, self.string_shape))}]; "
            f"these have the shape {list(strings.shape)}.",
        )
        return pack(strings) if strings.ndim == 2 else from_occupations(strings)

    def penalised(self, spin_penalty: float) -> Hamiltonian:
        """The operator to train on."""
        require(not spin_penalty, "spin_penalty applies to molecules only.")
        return self.hamiltonian

    def densities(self, bits: np.ndarray, psi: np.ndarray, two_particle: bool = False) -> Densities:
        raise InputError("Density matrices are defined for molecules, not for Pauli sums.")

    def observables(self, bits: np.ndarray, psi: np.ndarray) -> dict[str, Any]:
        """Of a normalised state, for result.json."""
        return {}

    def mismatches(self, observables: Mapping[str, Any]) -> list[str]:
        """Ways in which the state found is not the one asked for."""
        return []


class MolecularModel(Model):
    file_suffix = ".fcidump"
    bytes_per_nonzero = 12
    accuracy = CHEMICAL_ACCURACY

    def __init__(self, molecule: Molecule) -> None:
        self.molecule, self.terms, self.notes = molecule, molecule.integrals, molecule.notes
        self.hamiltonian = MolecularHamiltonian(molecule.integrals)
        self.string_shape, self.n_integrals = (2, molecule.norb), molecule.integrals.two_body.size

    def strings(self, bits: np.ndarray) -> tuple[np.ndarray, Any]:
        occupations = to_occupations(bits, self.molecule.norb)
        return occupations, pyscf_signs(occupations)

    def labels(self, strings: np.ndarray) -> list[str]:
        return ["".join("0ab2"[code] for code in alpha + 2 * beta) for alpha, beta in strings]

    def write(self, path: Path) -> None:
        write_fcidump(path, self.molecule)

    def penalised(self, spin_penalty: float) -> Hamiltonian:
        if not spin_penalty:
            return self.hamiltonian
        return MolecularHamiltonian(self.molecule.integrals, spin_penalty)

    def densities(self, bits: np.ndarray, psi: np.ndarray, two_particle: bool = False) -> Densities:
        return densities(bits, psi, self.molecule.norb, two_particle)

    def observables(self, bits: np.ndarray, psi: np.ndarray) -> dict[str, Any]:
        found = self.densities(bits, psi)
        density, dipole = found.one_particle.sum(axis=0), self.molecule.dipole
        moment = dipole and (dipole.constant - np.tensordot(dipole.integrals, density)).tolist()
        return {
            "n_electrons": float(density.trace()),
            "spin_square": found.spin_square,
            "natural_occupations": np.linalg.eigvalsh(density)[::-1].tolist(),
            "dipole": moment,
        }

    def mismatches(self, observables: Mapping[str, Any]) -> list[str]:
        n_alpha, n_beta = self.molecule.nelec
        spin, spin_square = abs(n_alpha - n_beta) / 2, observables["spin_square"]
        if abs(observables["n_electrons"] - n_alpha - n_beta) > SPIN_TOLERANCE:
            return [
                f"The state has {observables['n_electrons']:.2f} electrons, not "
                f"{n_alpha + n_beta}. Conserve their number with symmetry=full."
            ]
        if abs(spin_square - spin * (spin + 1)) > SPIN_TOLERANCE:
            return [
                f"<S^2> is {spin_square:.3f}, but spin {spin:g} has {spin * (spin + 1):g}. "
                "If the run has converged, set spin_penalty=0.2 to exclude higher spins."
            ]
        return []
