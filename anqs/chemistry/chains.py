"""The hydrogen chain, the standard test of methods for strong correlation."""

from anqs.chemistry.molecule import Molecule
from anqs.chemistry.sources import from_geometry
from anqs.core.limits import require_qubits
from anqs.errors import require_integer, require_number


def h_chain(
    n_atoms: int = 10,
    spacing: float = 2.0,
    *,
    name: str | None = None,
    basis: str = "sto-6g",
    charge: int = 0,
    spin: int | None = None,
    orbitals: str = "local",
    references: str = "auto",
) -> Molecule:
    """Hydrogen atoms on the z axis, `spacing` bohr apart. See `from_geometry` for the rest."""
    require_integer("n_atoms", n_atoms, 1)
    require_qubits(2 * n_atoms, "Each atom takes at least two: lower n_atoms.")
    require_number("spacing (in bohr)", spacing, 0.1, 1000)
    return from_geometry(
        [("H", 0, 0, spacing * atom) for atom in range(n_atoms)],
        unit="bohr",
        name=name,
        basis=basis,
        charge=charge,
        spin=spin,
        orbitals=orbitals,
        references=references,
    )
