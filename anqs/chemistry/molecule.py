"""The electronic-structure problem that the rest of anqs solves."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from anqs.core.references import References
from anqs.hamiltonian.integrals import Integrals, pair_index

# Earlier releases did not store these.
_OPTIONAL = ("state", "lowest_of", "spin_penalty")


@dataclass(frozen=True, kw_only=True, eq=False)
class Dipole:
    """The dipole operator in atomic units: dipole = constant - tr(integrals . rdm1).

    Attributes:
        constant: the nuclei and the frozen core, [3], about the origin of the user's frame.
        integrals: <p|r|q> in the active orbitals, [3, norb, norb].
    """

    constant: np.ndarray
    integrals: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Molecule:
    """A Hamiltonian in its active orbitals, and the symmetry sector to solve it in.

    Attributes:
        nelec: active electrons, (alpha, beta).
        reference: a determinant of the target sector; uint8 [2, norb], alpha then beta.
        z2_generators: uint8 [n_z2, 2 norb], 1 where Z acts; qubit = 2 orbital + spin.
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
        return self.integrals.norb

    def to_state(self) -> dict[str, Any]:
        """A flat dict of arrays and JSON values. Checkpoints hold it, so its keys must stay."""
        two_body = self.integrals.two_body
        return {
            "name": self.name,
            "constant": float(self.integrals.constant),
            "one_body": self.integrals.one_body,
            "two_body": two_body[np.tri(len(two_body), dtype=bool)],
            "nelec": list(self.nelec),
            "reference": self.reference,
            "z2_generators": self.z2_generators,
            "references": asdict(self.references),
            "dipole_constant": self.dipole.constant if self.dipole else None,
            "dipole_integrals": self.dipole.integrals if self.dipole else None,
            "orbitals": self.orbitals,
            "description": self.description,
            "notes": list(self.notes),
            "irreps": list(self.irreps),
            "irrep_names": list(self.irrep_names),
            "sites": list(self.sites),
            **{name: getattr(self, name) for name in _OPTIONAL},
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Molecule":
        """The inverse of `to_state`."""
        one_body = np.asarray(state["one_body"])
        npair = len(one_body) * (len(one_body) + 1) // 2
        dipole = None
        if state["dipole_constant"] is not None:
            dipole = Dipole(
                constant=np.asarray(state["dipole_constant"]),
                integrals=np.asarray(state["dipole_integrals"]),
            )
        n_alpha, n_beta = state["nelec"]
        return cls(
            name=state["name"],
            integrals=Integrals(
                constant=state["constant"],
                one_body=one_body,
                two_body=np.asarray(state["two_body"])[pair_index(npair)],
            ),
            nelec=(n_alpha, n_beta),
            reference=np.asarray(state["reference"]),
            z2_generators=np.asarray(state["z2_generators"]),
            references=References(**state["references"]),
            dipole=dipole,
            orbitals=None if state["orbitals"] is None else np.asarray(state["orbitals"]),
            description=dict(state["description"]),
            notes=tuple(state["notes"]),
            irreps=tuple(state.get("irreps", ())),
            irrep_names=tuple(state.get("irrep_names", ())),
            sites=tuple(state.get("sites", ())),
            **{name: state[name] for name in _OPTIONAL if name in state},
        )
