"""The electronic-structure problem that the rest of anqs solves."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from anqs.chemistry.geometry import GHOST, conventional_formula
from anqs.chemistry.integrals.arrays import select_orbitals
from anqs.chemistry.integrals.determinants import (
    determinant_irrep,
    from_qubits,
    occupation_class,
    orbital_parities,
)
from anqs.core.display import html_table
from anqs.core.references import HARTREE, References
from anqs.hamiltonian.integrals import Integrals, pair_index
from anqs.symmetry.quantum_numbers import Symmetry, z2_symmetries

# The fields that are stored as JSON values, arrays and lists. Earlier releases lack some of them.
_PLAIN = ("name", "description", "state", "lowest_of", "spin_penalty")
_ARRAYS = ("reference", "z2_generators", "orbitals")
_TUPLES = ("nelec", "notes", "irreps", "irrep_names", "sites")


@dataclass(frozen=True, kw_only=True, eq=False)
class Dipole:
    """The dipole operator in atomic units: dipole = constant - tr(integrals . rdm1).

    Attributes:
        constant: the nuclei and the frozen core, [3], about the origin of the user's frame.
        integrals: <p|r|q> in the active orbitals, [3, norb, norb].
    """

    constant: np.ndarray
    integrals: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Molecule:
    """A Hamiltonian in its active orbitals, and the symmetry sector to solve it in.

    Attributes:
        name: for display.
        integrals: `constant`, `one_body` [norb, norb] and the packed `two_body`, in Ha.
        nelec: active electrons, (alpha, beta).
        reference: a determinant of the target sector; uint8 [2, norb], alpha then beta.
        z2_generators: uint8 [n_z2, 2 norb], 1 where Z acts; qubit = 2 orbital + spin.
        references: the energies of other methods in the same active space and sector.
        dipole: None if only the Hamiltonian is known.
        orbitals: AO coefficients of the active orbitals, [nao, norb], or None.
        description: JSON values that identify the system, with no name or path.
        notes: warnings for the user, which the caller shows.
        state: in words, the state that the sector was chosen for.
        lowest_of: among which states that one is the lowest: those of its "sector", all with its
            "sz", or all with its total "spin".
        spin_penalty: what must multiply S_- S_+ in H, if a higher spin lies below that state.
        irreps: of the orbitals, as labels that multiply by XOR; empty if they are not known.
        irrep_names: what `irrep=` calls each label.
        sites: where each local orbital is from, counted from 0: its atom or, with no `orbitals`,
            its place in the integrals that were given. Empty unless the orbitals are local.
    """

    name: str
    integrals: Integrals
    nelec: tuple[int, int]
    reference: np.ndarray
    z2_generators: np.ndarray
    references: References
    dipole: Dipole | None = None
    orbitals: np.ndarray | None = None
    description: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    state: str = ""
    lowest_of: str = "sector"
    spin_penalty: float = 0.0
    irreps: tuple[int, ...] = ()
    irrep_names: tuple[str | int, ...] = ()
    sites: tuple[int, ...] = ()

    @property
    def norb(self) -> int:
        """The number of active spatial orbitals. Each takes two qubits."""
        return self.integrals.norb

    def in_words(self) -> str:
        """Such as "LiH, charge 0, spin 0 (2 Sz), basis sto-3g, 4 electrons in 6 orbitals"."""
        given, (alpha, beta) = self.description, self.nelec
        symbols = [atom[0] for atom in given.get("atoms", ())]
        real = [symbol for symbol in symbols if not symbol.startswith(GHOST)]
        parts = [conventional_formula(real) if real else f"the integrals of {self.name}"]
        parts += [f"{len(symbols) - len(real)} ghost atom(s)"] * (len(real) < len(symbols))
        parts += [f"charge {given['charge']}"] if "charge" in given else []
        parts.append(f"spin {alpha - beta} (2 Sz)")
        parts += [f"basis {_basis_in_words(given['basis'])}"] if "basis" in given else []
        kind = given.get("orbitals", "canonical")
        is_cut = given.get("frozen_core") or given.get("active_space")
        words = ["active"] * bool(is_cut) + [kind] * (kind != "canonical") + ["orbitals"]
        return ", ".join([*parts, f"{alpha + beta} electrons in {self.norb} {' '.join(words)}"])

    def __repr__(self) -> str:
        return f"<Molecule: {self.in_words()}>"

    def _repr_html_(self) -> str:
        sizes = [("qubits", 2 * self.norb), ("Z2 symmetries", len(self.z2_generators))]
        rows = [*sizes, *self.references.rows(HARTREE)]
        return html_table(self.in_words(), rows, remarks=self.notes)

    def to_state(self) -> dict[str, Any]:
        """A flat dict of arrays and JSON values. Checkpoints hold it, so its keys must stay."""
        two_body = self.integrals.two_body
        return {
            **{name: getattr(self, name) for name in (*_PLAIN, *_ARRAYS)},
            **{name: list(getattr(self, name)) for name in _TUPLES},
            "constant": float(self.integrals.constant),
            "one_body": self.integrals.one_body,
            "two_body": two_body[np.tri(len(two_body), dtype=bool)],
            "references": asdict(self.references),
            "dipole_constant": self.dipole.constant if self.dipole else None,
            "dipole_integrals": self.dipole.integrals if self.dipole else None,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Molecule":
        """The molecule whose `to_state` gave this `state`."""
        fields = {name: copy(state[name]) for name in _PLAIN if name in state}
        fields |= {name: tuple(state[name]) for name in _TUPLES if name in state}
        fields |= {name: np.asarray(state[name]) for name in _ARRAYS if state[name] is not None}
        if state["dipole_constant"] is not None:
            nuclei, position = state["dipole_constant"], state["dipole_integrals"]
            fields["dipole"] = Dipole(constant=np.asarray(nuclei), integrals=np.asarray(position))
        one_body = np.asarray(state["one_body"])
        two_body = np.asarray(state["two_body"])[pair_index(math.comb(len(one_body) + 1, 2))]
        return cls(
            integrals=Integrals(constant=state["constant"], one_body=one_body, two_body=two_body),
            references=References(**state["references"]),
            **fields,
        )


def _basis_in_words(names: Any) -> str:
    if isinstance(names, Mapping):
        return " ".join(f"{element}:{_basis_in_words(name)}" for element, name in names.items())
    return "from a file" if names.startswith("file ") else names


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
