"""A Hamiltonian with what is known about it: a molecule, or any sum of Pauli words."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anqs.chemistry import Molecule
from anqs.core.display import html_table
from anqs.core.references import OPERATORS_OWN, References
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.symmetry.quantum_numbers import ADDITIVE, Symmetry, z2_symmetries
from anqs.systems.models import Model, MolecularModel

_SHOWN_ELSEWHERE = ("model", "operator", "wires", "bonds", "second_bonds")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class System:
    """The input of a calculation.

    Attributes:
        name: for display.
        source: the molecule or the Pauli sum.
        conserved: the names in ADDITIVE that commute with H.
        z2_generators: [n_z2, n_qubits], 1 where Z acts.
        sector: eigenvalues that define the system, such as a lattice's filling, by name.
        reference: a string of the wanted sector, [n_qubits]; None if it has to be searched for.
        references: the energies of other methods, with the exact one as `fci` if it is known.
        description: plain values that identify the system, to refuse a wrong resume.
        shape: (rows, columns) if the sites form a grid, on which they are numbered row by row.
    """

    name: str
    source: Molecule | PauliHamiltonian
    conserved: tuple[str, ...]
    z2_generators: np.ndarray
    sector: Mapping[str, float]
    reference: np.ndarray | None
    references: References
    description: Mapping[str, Any]
    shape: tuple[int, int] | None = None

    @classmethod
    def of(cls, given: "System | Molecule") -> "System":
        """The `given` system itself, or that of a molecule."""
        require(
            isinstance(given, System | Molecule),
            f"Make the system with an anqs.from_... function; {type(given).__name__} is none.",
        )
        return cls.of_molecule(given) if isinstance(given, Molecule) else given

    @classmethod
    def of_molecule(cls, molecule: Molecule) -> "System":
        """The system of a `molecule`, which conserves its electrons and their Sz."""
        return cls(
            name=molecule.name,
            source=molecule,
            conserved=("number", "spin"),
            z2_generators=molecule.z2_generators,
            sector={},
            reference=molecule.reference.T.ravel(),
            references=molecule.references,
            description=molecule.description,
        )

    @property
    def molecule(self) -> Molecule | None:
        """The `Molecule`, or None for a lattice or a Pauli sum."""
        return self.source if isinstance(self.source, Molecule) else None

    @property
    def has_electrons(self) -> bool:
        """Whether the qubits are spin orbitals, two to a site."""
        return "spin" in self.conserved

    @property
    def n_qubits(self) -> int:
        """The length of a string."""
        return self.z2_generators.shape[1]

    @cached_property
    def model(self) -> Model:
        """All that differs between the kinds of system."""
        source = self.source
        return MolecularModel(source) if isinstance(source, Molecule) else Model(source)

    @property
    def hamiltonian(self) -> Hamiltonian:
        """H, which gives matrix elements between packed strings."""
        return self.model.hamiltonian

    @cached_property
    def symmetries(self) -> tuple[Symmetry, ...]:
        """All that commute with H: those that are `conserved`, and then the Z2 generators."""
        additive = (ADDITIVE[name](self.n_qubits) for name in self.conserved)
        return (*additive, *z2_symmetries(self.z2_generators))

    def in_words(self) -> str:
        """The molecule, or the model with its options, in one line."""
        if isinstance(self.source, Molecule):
            return self.source.in_words()
        given = self.description
        model = re.sub(
            r" (with|and) (shape|boundary|lattice|t2)\b", "", given.get("model", self.name)
        )
        options = [f"{key}={_plain(given[key])}" for key in given if key not in _SHOWN_ELSEWHERE]
        words = f"{len(self.source.coefficients):,} Pauli words"
        return ", ".join([model.replace(" and ", " with ", 1), *options, words])

    def __repr__(self) -> str:
        return f"<System: {self.in_words()}; {self.n_qubits} qubits>"

    def _repr_html_(self) -> str:
        if self.molecule:
            return self.molecule._repr_html_()
        names = ", ".join(symmetry.name for symmetry in self.symmetries) or "none"
        sizes = [("qubits", self.n_qubits), ("symmetries", names)]
        return html_table(self.in_words(), [*sizes, *self.references.rows(OPERATORS_OWN)])

    def to_state(self) -> dict[str, Any]:
        """Arrays and plain values, for a checkpoint."""
        if isinstance(self.source, Molecule):
            return {"molecule": self.source.to_state()}
        return {
            "pauli": [self.source.x, self.source.z, self.source.coefficients],
            "name": self.name,
            "conserved": list(self.conserved),
            "z2_generators": self.z2_generators,
            "sector": dict(self.sector),
            "reference": self.reference,
            "references": asdict(self.references),
            "description": dict(self.description),
            "shape": self.shape and list(self.shape),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "System":
        """The system whose `to_state` gave this `state`."""
        if "molecule" in state:
            return cls.of_molecule(Molecule.from_state(state["molecule"]))
        return cls(
            name=state["name"],
            source=PauliHamiltonian(*state["pauli"]),
            conserved=tuple(state["conserved"]),
            z2_generators=state["z2_generators"],
            sector=state["sector"],
            reference=state["reference"],
            references=References(**state["references"]),
            description=state["description"],
            shape=tuple(state["shape"]) if state.get("shape") else None,
        )


def _plain(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower().replace(" ", "")
