"""From a geometry or integrals to a Hamiltonian, its Z2 generators and reference energies."""

from anqs.chemistry.formats.fcidump import write_fcidump
from anqs.chemistry.molecule import Dipole, Molecule
from anqs.chemistry.sources import (
    from_fcidump,
    from_geometry,
    from_integrals,
    from_mean_field,
    from_xyz,
    h_chain,
    h_grid,
)

__all__ = [
    "Dipole",
    "Molecule",
    "from_fcidump",
    "from_geometry",
    "from_integrals",
    "from_mean_field",
    "from_xyz",
    "h_chain",
    "h_grid",
    "write_fcidump",
]
