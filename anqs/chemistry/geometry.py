"""Atoms as users write them: checked, brought to symbols and Angstrom, and judged plausible."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from anqs.core.cache import Record, cached
from anqs.core.text import parse_number
from anqs.errors import InputError, require, require_number

BOHR_IN_ANGSTROM = 0.52917721092  # PySCF's value.
MIN_DISTANCE_ANGSTROM = 0.05
MAX_ATOMS = 1000
# The order of a formula, after the metals and noble gases: LiH, CH4, NH3, H2O.
_NON_METALS = ("B", "Si", "C", "As", "P", "N", "H", "Se", "S", "I", "Br", "Cl", "O", "F")
_UNITS = {
    **dict.fromkeys(("angstrom", "angstroms", "ang", "a", "å", "ångström"), 1.0),
    **dict.fromkeys(("bohr", "bohrs", "b", "au", "a.u."), BOHR_IN_ANGSTROM),
}
# Our own table, because reading a geometry must not wait for PySCF to be imported.
_PERIODIC_TABLE = """
    H He
    Li Be B C N O F Ne
    Na Mg Al Si P S Cl Ar
    K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
    Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe
    Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn
    Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og
"""
ELEMENTS = tuple(_PERIODIC_TABLE.split())
GHOST = "ghost-"
# As PySCF and NWChem, Psi4 and Q-Chem, Gaussian and CP2K, and ORCA write a ghost atom.
_GHOST_SPELLINGS = (
    r"(?:ghost|bq|x)[-_:]?([a-z].*)",
    r"@(.+)",
    r"gh\((.+)\)",
    r"(.+?)[-_(](?:bq|gh|ghost)\d*\)?(?:[-(].*)?",
    r"(.+):",
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?")
# Bond lengths as multiples of the sum of the covalent radii. Cr2 has 0.60 and H2 1.19.
SHORTEST_BOND = 0.58
LONGEST_BOND = 1.35
# Any shorter, and H2 would be implausible in bohr too.
LONGEST_IN_H2 = 1.9
# A PDB name is an element, a Greek letter for its place in the residue, and perhaps a number.
_NUMBERED_PDB_NAME = re.compile(r"(?:H[EGFOS]|C[ADEO]|N[ABDEH]|O[GS]|S[EG]|P[AB])\d+'?")
_PLAIN_PDB_NAME = re.compile(r"H[EGO]|C[ADE]|N[DE]|OG|SG")


class Atom(NamedTuple):
    """`symbol` is an element's, after GHOST for basis functions with no nucleus or electrons."""

    symbol: str
    x: float
    y: float
    z: float


def element_symbol(label: str) -> str | None:
    """The element of a symbol in any case, an atomic number or a label such as C1; else None."""
    if number := re.fullmatch(r"(\d{1,3})(\.0*)?", label):
        return ELEMENTS[int(number[1]) - 1] if 1 <= int(number[1]) <= len(ELEMENTS) else None
    letters = re.fullmatch(r"([A-Za-z]{1,2})(?:[\d_(:@'-].*)?", label)
    symbol = letters[1].capitalize() if letters else None
    if symbol in ("D", "T"):  # Isotopes share their electronic Hamiltonian.
        return "H"
    return symbol if symbol in ELEMENTS else None


def atom_symbol(label: str) -> str | None:
    """The symbol of a real or a ghost atom; None if `label` names neither."""
    for spelling in _GHOST_SPELLINGS:
        ghost = re.fullmatch(spelling, label, re.IGNORECASE)
        if ghost and (element := element_symbol(ghost[1])):
            return GHOST + element
    return element_symbol(label)


def element_of(symbol: str) -> str:
    return symbol.removeprefix(GHOST)


def unit_length(unit: str) -> float:
    """The unit in Angstrom."""
    length = _UNITS.get(str(unit).lower())
    if length is None:
        raise InputError(f"unit must be angstrom or bohr, not {unit!r}.")
    return length


def split_fields(line: str) -> list[str]:
    """The fields before any comment, parted by blanks, commas or semicolons."""
    line = re.sub(r'[;"]', " ", re.split(r"[#!]", line)[0])
    line = re.sub(r"^(\s*\w+)\s*:(?=[\s,]|$)", r"\1:", line)  # ORCA's colon may stand apart.
    line = re.sub(r"^\s*[\w-]+\(.*?\)", lambda label: re.sub(r"[\s,]", "", label[0]), line)
    words = line.split()
    # A decimal comma must not split its number, which is then refused.
    parts = ([w] if len(words) > 1 and _DECIMAL_COMMA.fullmatch(w) else w.split(",") for w in words)
    return [field for part in parts for field in part if field]


def parse_atom(fields: Sequence[str], where: str) -> Atom:
    """An atom from exactly an element and three coordinates."""
    require(
        len(fields) == 4,
        f"{where}: expected an element and three coordinates, not {' '.join(fields)[:80]!r}.",
    )
    symbol = atom_symbol(fields[0])
    if symbol is None:
        raise InputError(
            f"{where}: unknown element {fields[0]!r}. Give a symbol or an atomic number, or "
            "ghost-He for a ghost atom. Dummy atoms are read only in a "
            "Z-matrix or a program's input."
        )
    return Atom(symbol, *(parse_number(field, where) for field in fields[1:]))


def standard_atoms(
    atoms: str | Iterable[Any], *, unit: str = "angstrom", bond_length: float | None = None
) -> list[Atom]:
    """Checked atoms in Angstrom. `bond_length` is in `unit`, like the coordinates."""
    scale = unit_length(unit)
    parsed = [parse_atom(row, f"Atom {number}") for number, row in enumerate(atom_rows(atoms), 1)]
    require(
        1 <= len(parsed) <= MAX_ATOMS,
        f"The geometry has {len(parsed)} atoms; anqs takes 1 to {MAX_ATOMS}.",
    )
    require(any(atom.symbol in ELEMENTS for atom in parsed), "Every atom is a ghost.")
    positions = scale * np.array([atom[1:] for atom in parsed])
    require(np.abs(positions).max() < 1e6, "A coordinate exceeds 1e6 Angstrom. Check the geometry.")
    _require_apart(positions)
    if bond_length is not None:
        require_number("bond_length", bond_length, MIN_DISTANCE_ANGSTROM / scale, 1e6)
        positions = _with_bond_length(positions, scale * bond_length)
    # Rounding (and adding 0, for -0.0) lets equal geometries compare equal.
    rounded = (positions.round(10) + 0.0).tolist()
    return [Atom(atom.symbol, *position) for atom, position in zip(parsed, rounded, strict=True)]


def formula(atoms: Iterable[Atom]) -> str:
    """Such as H2O; ghost atoms stand in parentheses."""
    counts = Counter(re.sub(f"{GHOST}(.*)", r"(\1)", atom.symbol) for atom in atoms)
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())


def conventional_formula(symbols: list[str]) -> str:
    """Such as H2O or CH4O, in whichever order the atoms were given."""
    counts = Counter(symbols)
    order = ("C", "H") if "C" in counts and "H" in counts else _NON_METALS
    absent = -1 if order is _NON_METALS else len(order)
    ranked = sorted(counts, key=lambda s: (order.index(s) if s in order else absent, s))
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in ranked)


def atom_rows(atoms: str | Iterable[Any]) -> list[list[str]]:
    """The label and coordinates of each atom, as text."""
    if isinstance(atoms, str):
        return [fields for line in re.split(r"[;|\n]", atoms) if (fields := split_fields(line))]
    require(
        isinstance(atoms, Iterable),
        f"atoms must be a list of [symbol, x, y, z] or text like 'N 0 0 0; N 0 0 1.1': {atoms!r}.",
    )
    return [split_fields(row) if isinstance(row, str) else _flatten(row) for row in atoms]


def _flatten(entry: Any) -> list[str]:
    """The values of [symbol, x, y, z], or of PySCF's [symbol, (x, y, z)], as text."""
    require(
        not isinstance(entry, bool),
        f"atoms holds {entry}, which is how YAML reads a bare No. Put quotes around the symbol.",
    )
    if isinstance(entry, Iterable) and not isinstance(entry, str):
        return [field for part in entry for field in _flatten(part)]
    return [str(entry)]


def _require_apart(positions: np.ndarray) -> None:
    distances = np.linalg.norm(positions[:, None] - positions[None], axis=-1)
    np.fill_diagonal(distances, np.inf)
    first, second = np.unravel_index(distances.argmin(), distances.shape)
    require(
        distances.min() >= MIN_DISTANCE_ANGSTROM,
        f"Atoms {first + 1} and {second + 1} coincide: they are {distances.min():.3g} Angstrom "
        "apart. Remove the duplicate, or check the unit.",
    )


def _with_bond_length(positions: np.ndarray, length: float) -> np.ndarray:
    require(
        len(positions) == 2,
        f"bond_length is for diatomic molecules, but this one has {len(positions)} atoms. "
        "Give the coordinates instead.",
    )
    middle = positions.mean(axis=0)
    return middle + (positions - middle) * length / np.linalg.norm(positions[1] - positions[0])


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
