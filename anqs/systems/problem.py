"""A system together with the sector in which its ground state is sought."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from anqs.core.references import References
from anqs.errors import require
from anqs.subspace.matrix import EXACT_CONNECTIONS as EXACT_CONNECTIONS
from anqs.subspace.matrix import EXACT_SIZE as EXACT_SIZE
from anqs.symmetry.quantum_numbers import Symmetry, eigenvalue_key
from anqs.symmetry.sector import Sector
from anqs.systems.discovery import Lowest, SectorSearch, commutes
from anqs.systems.system import System
from anqs.systems.target import Target, molecular_target, qubit_target

KINDS = ("number", "spin", "z2")


def _kind(symmetry: Symmetry) -> str:
    # Magnetisation is the particle number under another name.
    return "number" if symmetry.name == "magnetisation" else symmetry.name.split("_")[0]


@dataclass(frozen=True)
class SymmetrySet:
    """The symmetries that sampling respects.

    Attributes:
        use: which of the system's own: "number" (or magnetisation), "spin" and "z2".
        custom: more symmetries, or functions that make one from the number of qubits. One that does
            not commute with H is refused; the test tries every string up to 12 qubits, and 512
            random ones beyond. Together they may have 200,000 partial eigenvalues on a qubit.
        sector: eigenvalues by symmetry name. The others are those of the reference determinant or,
            if it does not fit or there is none, of the lowest sector found.
    """

    use: Sequence[str] = KINDS
    custom: Sequence[Symmetry | Callable[[int], Symmetry]] = ()
    sector: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(
            isinstance(self.use, list | tuple) and set(self.use) <= set(KINDS),
            f"symmetry.use is a list drawn from {', '.join(KINDS)}, not {self.use!r}.",
        )
        require(isinstance(self.custom, list | tuple), "symmetry.custom must be a list.")
        require(isinstance(self.sector, Mapping), "symmetry.sector maps names to eigenvalues.")

    def made_custom(self, n_qubits: int) -> list[Symmetry]:
        """The `custom` symmetries, each made for `n_qubits` qubits."""
        made = [entry(n_qubits) if callable(entry) else entry for entry in self.custom]
        for symmetry in made:
            require(
                isinstance(symmetry, Symmetry), f"symmetry.custom gave {symmetry!r}, no Symmetry."
            )
            symmetry.require_size(n_qubits)
        return made

    def describe(self, n_qubits: int) -> dict[str, Any]:
        """The choice as plain values, for a system of `n_qubits` qubits."""
        return {
            "use": sorted(self.use),
            "custom": [symmetry.name for symmetry in self.made_custom(n_qubits)],
            "sector": sorted(f"{name}={value}" for name, value in self.sector.items()),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a run solves.

    Attributes:
        eigenvalues: of the symmetries in use, by name and as text.
        reference: a string of the sector, [n_qubits].
        references: energies of the lowest state in `sector`, with `spin_penalty` applied.
        spin_penalty: train on H + spin_penalty S_- S_+. It is the user's, or what the molecule
            needs to keep its spin if that is more.
        notes: for the user: which state this is, and how to choose another.
    """

    system: System
    sector: Sector
    eigenvalues: Mapping[str, str]
    reference: np.ndarray
    references: References
    spin_penalty: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, system: System, symmetry_set: SymmetrySet, spin_penalty: float = 0.0) -> "Problem":
        custom = symmetry_set.made_custom(system.n_qubits)
        known = {symmetry.name: symmetry for symmetry in system.symmetries}
        for symmetry in custom:
            require(symmetry.name not in known, f"Two symmetries are named {symmetry.name!r}.")
            require(
                commutes(system.hamiltonian, symmetry),
                f"The symmetry {symmetry.name!r} does not commute with the Hamiltonian.",
            )
            known[symmetry.name] = symmetry
        used = [s for s in system.symmetries if _kind(s) in symmetry_set.use] + custom
        for name in symmetry_set.sector:
            require(
                any(symmetry.name == name for symmetry in used),
                f"symmetry.sector names {name!r}, but the symmetries in use are: "
                f"{', '.join(symmetry.name for symmetry in used) or 'none'}.",
            )
        reference = system.reference
        fixed = {**system.sector, **symmetry_set.sector}
        if reference is not None and any(
            eigenvalue_key(known[name].eigenvalue(reference)) != eigenvalue_key(value)
            for name, value in fixed.items()
        ):
            fixed = {name: known[name].eigenvalue(reference) for name in system.conserved} | fixed
            reference = None
        if reference is None:
            targets = [(known[name], value) for name, value in fixed.items()]
            lowest = SectorSearch.of(system.hamiltonian, [*known.values()], targets).lowest()
        else:
            lowest = Lowest(reference)
        if system.molecule is None:
            target = qubit_target(system, lowest, used, fixed)
        else:
            given = lowest.reference, used, fixed, spin_penalty
            target = molecular_target(system, system.molecule, *given)
        return cls.around(system, used, target)

    @classmethod
    def around(cls, system: System, symmetries: Sequence[Symmetry], target: Target) -> "Problem":
        """In the sector that `symmetries` give the reference of `target`."""
        eigenvalues = {s.name: str(s.eigenvalue(target.reference)) for s in symmetries}
        sector = Sector.around(target.reference, symmetries)
        return cls(system=system, sector=sector, eigenvalues=eigenvalues, **target._asdict())

    def to_state(self) -> dict[str, Any]:
        """Arrays and plain values. With the table stored, no custom symmetry has to be imported."""
        return {
            "system": self.system.to_state(),
            "sector": list(self.sector.steps),
            "eigenvalues": dict(self.eigenvalues),
            "reference": self.reference,
            "references": asdict(self.references),
            "spin_penalty": self.spin_penalty,
            "notes": list(self.notes),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Problem":
        return cls(
            system=System.from_state(state["system"]),
            sector=Sector(state["sector"]),
            eigenvalues=state["eigenvalues"],
            reference=state["reference"],
            references=References(**state["references"]),
            spin_penalty=state.get("spin_penalty", 0.0),
            notes=tuple(state.get("notes", ())),
        )
