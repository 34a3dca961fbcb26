"""Writes a molecule's integrals as an FCIDUMP."""

import os
from pathlib import Path

import numpy as np

from anqs.chemistry.molecule import Molecule
from anqs.chemistry.symmetries import determinant_irrep, orbital_irreps
from anqs.core.files import atomic_path

# Seventeen digits give back the very same float64.
_VALUE = "%24.16e"


def write_fcidump(path: str | os.PathLike[str], molecule: Molecule) -> None:
    """Write the non-zero integrals atomically. ORBSYM and ISYM come from the Z2 generators."""
    integrals = molecule.integrals
    high, low = np.tril_indices(integrals.norb)
    pairs = np.array([f" {p + 1:3d} {q + 1:3d}" for p, q in zip(high, low, strict=True)], object)
    no_pair = "   0   0"
    with atomic_path(Path(path)) as scratch, scratch.open("w", encoding="ascii") as stream:
        stream.write(_header(molecule))
        for number, pair in enumerate(pairs):
            row = integrals.two_body[number, : number + 1]
            stream.write(_lines(f"{_VALUE}{pair}%s\n", row, pairs))
        stream.write(_lines(f"{_VALUE}%s{no_pair}\n", integrals.one_body[high, low], pairs))
        stream.write(f"{_VALUE}{no_pair}{no_pair}\n" % integrals.constant)


def _header(molecule: Molecule) -> str:
    irreps = orbital_irreps(molecule.z2_generators)
    n_alpha, n_beta = molecule.nelec
    return (
        f" &FCI NORB={molecule.norb},NELEC={n_alpha + n_beta},MS2={n_alpha - n_beta},\n"
        f"  ORBSYM={','.join(str(irrep + 1) for irrep in irreps)},\n"
        f"  ISYM={determinant_irrep(molecule.reference, irreps) + 1},\n"
        " &END\n"
    )


def _lines(template: str, values: np.ndarray, pairs: np.ndarray) -> str:
    """A line for each non-zero value, formatted in one call."""
    kept = np.flatnonzero(values)
    fields = np.empty((len(kept), 2), object)
    fields[:, 0], fields[:, 1] = values[kept], pairs[kept]
    return template * len(kept) % tuple(fields.ravel())
