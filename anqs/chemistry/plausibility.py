"""Warnings about a geometry that is probably not the one its author meant."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from anqs.chemistry.geometry import BOHR_IN_ANGSTROM, ELEMENTS, Atom, element_symbol
from anqs.core.cache import Record, cached

# Bond lengths as multiples of the sum of the covalent radii. Cr2 has 0.60 and H2 1.19.
SHORTEST_BOND = 0.58
LONGEST_BOND = 1.35
# Any shorter, and H2 would be implausible in bohr too.
LONGEST_IN_H2 = 1.9
# A PDB name is an element, a Greek letter for its place in the residue, and perhaps a number.
_NUMBERED_PDB_NAME = re.compile(r"(?:H[EGFOS]|C[ADEO]|N[ABDEH]|O[GS]|S[EG]|P[AB])\d+'?")
_PLAIN_PDB_NAME = re.compile(r"H[EGO]|C[ADE]|N[DE]|OG|SG")


def label_notes(labels: Iterable[str]) -> list[str]:
    """A warning of labels, such as HE1, that name one element here and another in a PDB file."""
    distinct = list(dict.fromkeys(labels))
    is_organic = any(element_symbol(label) in ("C", "N", "O") for label in distinct)
    readings = [
        f"{label} is read as {element_symbol(label)}, not {label[0]}"
        for label in distinct
        if _NUMBERED_PDB_NAME.fullmatch(label) or (is_organic and _PLAIN_PDB_NAME.fullmatch(label))
    ]
    if not readings:
        return []
    return [
        f"Some labels look like PDB atom names: {'; '.join(readings[:5])}. If they are, give "
        "element symbols instead. If not, spell them in mixed case, as in He1."
    ]


def bond_notes(atoms: Sequence[Atom], in_bohr: bool, from_file: bool) -> list[str]:
    """A warning of a wrong unit, or of a bond that no molecule has.

    A geometry that is typed in is often a point of a scan or a model, so it is only checked for
    the unit, and only where no scan would look like it.
    """
    real = [(number, atom) for number, atom in enumerate(atoms, 1) if atom.symbol in ELEMENTS]
    is_model = len(real) < 3 or len({atom.symbol for _, atom in real}) == 1
    if len(real) < 2 or (is_model and not from_file):
        return []
    table = cached("radii", {}, _covalent_radii)["radii"]
    radii = table[[min(ELEMENTS.index(atom.symbol), len(table) - 1) for _, atom in real]]
    positions = np.array([atom[1:] for _, atom in real])
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(distances, np.inf)
    ratios = distances / (radii[:, None] + radii)
    first, second = np.unravel_index(ratios.argmin(), ratios.shape)
    (one, atom), (other, partner), ratio = real[first], real[second], ratios.min()
    bond = (
        f"atoms {one} and {other} ({atom.symbol}-{partner.symbol}) are "
        f"{distances[first, second]:.3g} Angstrom apart"
    )
    if ratio < SHORTEST_BOND and (from_file or in_bohr):
        remedy = "The coordinates may be in Angstrom" if in_bohr else "Check the labels and unit"
        return [f"No molecule has so short a bond: {bond}. {remedy}."]
    longest = LONGEST_IN_H2 if atom.symbol == partner.symbol == "H" else LONGEST_BOND
    if not in_bohr and ratio > longest and ratio * BOHR_IN_ANGSTROM < LONGEST_BOND:
        return [
            f"No two atoms are close enough to be bonded: {bond}. If the coordinates are in bohr, "
            "set molecule.unit=bohr."
        ]
    return []


def _covalent_radii() -> Record:
    """In Angstrom, from hydrogen on. They are cached, so that a warm start needs no PySCF."""
    from pyscf.data.radii import COVALENT

    return {"radii": COVALENT[1:] * BOHR_IN_ANGSTROM}
