"""A system together with the sector in which its ground state is sought."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from anqs.core.references import References
from anqs.errors import require
from anqs.subspace.matrix import EXACT_CONNECTIONS as EXACT_CONNECTIONS
from anqs.subspace.matrix import EXACT_SIZE as EXACT_SIZE
from anqs.symmetry.group import Group
from anqs.symmetry.quantum_numbers import Symmetry, eigenvalue_key
from anqs.symmetry.sector import Sector
from anqs.systems.discovery import Lowest, SectorSearch, commutes
from anqs.systems.operations import Operations
from anqs.systems.permutation_sector import asked_group, projected_references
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
        spin_flip: 1 or -1, the parity under exchanging up and down. For electrons 1 is even total
            spin, as in PySCF; for spins it is the eigenvalue of the product of all X.
        momentum: for each length L of the lattice, k in units of 2 pi / L, or None. A translation
            by one site multiplies the state by exp(-2 pi i k / L).
        point_group: the character, 1, -1 or None, under each generator of the rotations and
            reflections that permute the sites or local orbitals. One number holds for all.
    """

    use: Sequence[str] = KINDS
    custom: Sequence[Symmetry | Callable[[int], Symmetry]] = ()
    sector: Mapping[str, Any] = field(default_factory=dict)
    spin_flip: int | None = None
    momentum: Sequence[float | None] | None = None
    point_group: int | Sequence[int | None] | None = None

    def __post_init__(self) -> None:
        require(
            isinstance(self.use, list | tuple) and set(self.use) <= set(KINDS),
            f"symmetry.use is a list drawn from {', '.join(KINDS)}, not {self.use!r}.",
        )
        require(isinstance(self.custom, list | tuple), "symmetry.custom must be a list.")
        require(isinstance(self.sector, Mapping), "symmetry.sector maps names to eigenvalues.")
        for name in ("spin_flip", "point_group"):
            value = getattr(self, name)
            signs = value if isinstance(value, list | tuple) and name == "point_group" else [value]
            require(
                all(sign in (1, -1, None) and sign is not True for sign in signs),
                f"symmetry.{name} takes 1, -1 or null, not {value!r}.",
            )
        require(
            isinstance(self.momentum, list | tuple | None),
            f"symmetry.momentum is a list such as [0] or [0,2], not {self.momentum!r}.",
        )
        for k in self.momentum or ():
            require(
                k is None or (isinstance(k, Real) and np.isfinite(float(k))),
                f"Each entry of symmetry.momentum is a number or null, not {k!r}.",
            )

    @property
    def permuting(self) -> dict[str, Any]:
        """The quantum numbers that are projected on, as plain values; None if not asked for."""
        asked = {name: getattr(self, name) for name in ("spin_flip", "momentum", "point_group")}
        return json.loads(json.dumps(asked, default=lambda number: number.item()))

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
            **self.permuting,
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
        asked: the group of the quantum numbers that permute qubits, if the user has set any.
    """

    system: System
    sector: Sector
    eigenvalues: Mapping[str, str]
    reference: np.ndarray
    references: References
    spin_penalty: float = 0.0
    notes: tuple[str, ...] = ()
    asked: Group | None = None

    @cached_property
    def operations(self) -> Operations:
        return Operations(self.system, self.sector)

    @property
    def group(self) -> Group:
        """`asked`, or the trivial group."""
        return self.asked or Group.trivial(self.sector.n_qubits)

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
        problem = cls.around(system, used, target)
        if all(value is None for value in symmetry_set.permuting.values()):
            return problem
        group = asked_group(problem.operations, problem.reference, **symmetry_set.permuting)
        require(group.generators, "symmetry.momentum or point_group has only null. Leave it out.")
        references = projected_references(problem.references, problem.operations, group)
        return replace(problem, asked=group, references=references)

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
            "asked": self.asked and self.asked.to_state(),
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
            asked=state.get("asked") and Group.from_state(state["asked"], len(state["reference"])),
        )
