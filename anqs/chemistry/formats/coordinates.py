"""The block of atoms that most formats share, in Cartesian coordinates or as a Z-matrix.

Every line of a block is understood or refused, and no text is ever evaluated.

A Z-matrix may stand in a program's input, alone in a file, or inline. Angles are in degrees. As in
PySCF, the second atom lies on x and the third in the xz plane.

- An earlier atom is named by its number, from 1, or by its label.
- A variable is defined as `r = 0.96` or `r 0.96`, and used as `r` or `-r`. A Gaussian scan gives
  its first value.
- `X`, `XX`, `Du`, `DA` and `Bq` are dummy atoms, which are dropped once the others are placed.
- A line `0 3`, `units bohr` or `units=au` is followed. Inline, it also replaces the defaults
  `charge=0` and `unit=angstrom`.
- Refused are formulas, radians, Cartesian rows among the others, Gaussian's two bond angles, and a
  dihedral angle about three atoms on a line.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from anqs.chemistry.formats.lines import Line, search
from anqs.chemistry.geometry import MAX_ATOMS, Atom, atom_symbol
from anqs.core.text import is_number, parse_number
from anqs.errors import require

CHARGE_AND_MULTIPLICITY = r"([+-]?\d)[ ,]([1-9]\d?)"
_NAME = r"[a-z_]\w*"
_DUMMY = r"(?:xx?|d[au]|bq)[-_]?\d*"
_BOHR = r"bohrs?|a\.?u\.?|atomic"
# Lines that place no atom: Psi4's keywords, Gaussian's headings, and the mark between fragments.
_KEYWORDS = (
    rf"units?[ =:]+(?:{_BOHR}|an\w*|nm|pm)|symmetry[ =]+\w+|no_?com|no_?reorient|"
    r"(?:variables|constants):?|--"
)
# Gaussian may follow a value with F to freeze it, or with the steps of a scan.
_SUFFIX = r"(?: f| s \d+ \S+)?"
_COLUMNS = ("an atom and a distance", "an atom and an angle", "an atom and a dihedral angle")
_TOLERANCE = 1e-6
# The values of each variable, each with the place that gives it.
Variables = Mapping[str, list[tuple[str, str]]]


@dataclass
class Frame:
    """One geometry of a file.

    Attributes:
        atoms: in the file's unit.
        labels: as they are written.
        remarks: what the file says of charge, spin and unit, spelled as in an XYZ comment.
        notes: warnings for the user.
    """

    atoms: list[Atom]
    labels: list[str]
    remarks: list[str]
    notes: list[str] = field(default_factory=list)


def frame_of(
    block: Sequence[Line], remarks: Iterable[str] = (), context: Iterable[Line] = ()
) -> Frame:
    """The atoms of `block`, less the dummy ones. Variables may also be defined in `context`."""
    rows, stated = rows_and_remarks(block)
    require(len(rows) <= 2 * MAX_ATOMS, f"anqs takes up to {MAX_ATOMS} atoms, not {len(rows)}.")
    variables = _variables(context) | _variables(block)
    labels, positions = [row.fields[0] for row in rows], np.zeros((len(rows), 3))
    for index, row in enumerate(rows):
        require(
            is_label(labels[index]),
            f"{row.where}: unknown element {labels[index]!r}. Give a symbol or an atomic number, "
            "X for a dummy atom, or ghost-He for a ghost.",
        )
        if len(rows[0].fields) == 1:
            positions[index] = _from_internal(row, labels[:index], positions[:index], variables)
        elif len(row.fields) == 4:
            positions[index] = [_value(field, variables, row.where) for field in row.fields[1:]]
        else:
            raise row.refused("an element and x, y and z (Z-matrix rows cannot be mixed in)")
    real = [(label, at) for label, at in zip(labels, positions, strict=True) if atom_symbol(label)]
    if rows:
        require(real, f"{rows[0].where}: the geometry has only dummy atoms.")
    atoms = [Atom(str(atom_symbol(label)), *at.tolist()) for label, at in real]
    return Frame(atoms, [label for label, _ in real], [*remarks, *stated])


def is_label(field: str) -> bool:
    return bool(atom_symbol(field) or re.fullmatch(_DUMMY, field, re.IGNORECASE))


def is_statement(line: Line) -> bool:
    """Whether it gives a unit, a charge and multiplicity, a variable, or nothing that matters."""
    return bool(line.match(f"{_KEYWORDS}|{CHARGE_AND_MULTIPLICITY}|") or _definitions(line))


def rows_and_remarks(block: Sequence[Line]) -> tuple[list[Line], list[str]]:
    """The lines that must be atoms, and what the others state."""
    used = {field.lstrip("+-").lower() for line in block for field in line.fields[1:]}
    rows, remarks, fragments = [], [], list[list[Line]]([[]])
    for line in block:
        defined = dict(_definitions(line))
        if not line.fields or used & defined.keys():
            continue
        # "H 1" and "H = 0 0" are damaged rows, and not values of a variable that nothing uses.
        is_damaged = any(
            is_label(name) and ("=" not in line.text or " " in value)
            for name, value in defined.items()
        )
        if is_damaged or not is_statement(line):
            rows.append(line)
            fragments[-1].append(line)
        elif line.match(CHARGE_AND_MULTIPLICITY):
            fragments[-1].append(line)
        elif line.match("--"):
            fragments.append([])
        else:
            remarks += stated_unit(line.text, line.where) or [line.text]
    return rows, remarks + _total_state(fragments)


def _total_state(fragments: Sequence[Sequence[Line]]) -> list[str]:
    """Charge and spin: those before the first fragment, or else the fragments' sums, as in Psi4."""
    matches = [[line.match(CHARGE_AND_MULTIPLICITY) for line in lines] for lines in fragments]
    if len(fragments) == 1 or (matches[0] and all(matches[0])):
        return [f"charge={state[1]} mult={state[2]}" for state in matches[0] if state]
    states = [(int(state[1]), int(state[2]) - 1) for found in matches for state in found if state]
    return [f"charge={sum(c for c, _ in states)} 2s={sum(s for _, s in states)}"] if states else []


def stated_unit(text: str, where: str) -> list[str]:
    """The remark that stands for "units au" or "Units=(Ang,Deg)" in `text`, if there is one."""
    found = search(r"\bunits?\b[ \t=:(]*((?:[\w.]+,? ?)*?[\w.]+(?=\))|[\w.,]+)", text)
    words = found[1].lower() if found else ""
    require(not search(r"\brad", words), f"{where}: angles in radians are not read. Give degrees.")
    require(
        not search(r"\b(nm|pm|nano|pico)", words),
        f"{where}: the unit {words} is not read. Give the coordinates in Angstrom or bohr.",
    )
    if search(rf"\b(?:{_BOHR})(?!\w)", words):
        return ["units=bohr"]
    return ["units=angstrom"] if search(r"\ban", words) else []


def _definitions(line: Line) -> list[tuple[str, str]]:
    """The names and values in "r 0.96" or "r = 0.96, a = 104.5". Psi4's may be "water.r"."""
    text = " ".join(" ".join(line.fields).lower().replace("=", " = ").split())
    if bare := re.fullmatch(rf"({_NAME}) ([-+.\d]\S*){_SUFFIX}", text):
        return [(bare[1], bare[2])]
    if not re.match(r"[\w.]+ =", text):
        return []
    return re.findall(rf"({_NAME}) = (.*?){_SUFFIX}(?= {_NAME} =|$)", text)


def _variables(lines: Iterable[Line]) -> dict[str, list[tuple[str, str]]]:
    variables: dict[str, list[tuple[str, str]]] = {}
    for line in lines:
        for name, value in _definitions(line):
            variables.setdefault(name, []).append((value, line.where))
    return variables


def _value(field: str, variables: Variables, where: str) -> float:
    variable = re.fullmatch(rf"([+-]?)({_NAME})", field, re.IGNORECASE)
    if variable is None:
        return _literal(field, where)
    values = {_literal(*definition) for definition in variables.get(variable[2].lower(), [])}
    require(values, f"{where}: {variable[2]} has no value. Add a line such as {variable[2]} = 1.0.")
    require(len(values) == 1, f"{where}: {variable[2]} is given {len(values)} different values.")
    return -values.pop() if variable[1] == "-" else values.pop()


def _literal(field: str, where: str) -> float:
    require(
        is_number(field) or not re.search(r"[*/(]|\w ?[+-]", field),
        f"{where}: {field[:80]!r} is a formula, which is not evaluated. Give its value.",
    )
    return parse_number(field, where)


def _from_internal(
    row: Line, labels: Sequence[str], placed: np.ndarray, variables: Variables
) -> np.ndarray:
    """The position that a row of a Z-matrix gives, after the atoms `placed` [n, 3]."""
    fields, columns = row.fields[1:], _COLUMNS[: len(labels)]
    if len(columns) == 3 and len(fields) == 7:
        require(
            fields[6] not in ("1", "+1", "-1"),
            f"{row.where}: Gaussian's form with two bond angles is not read. Give a dihedral.",
        )
        fields = fields[:6] if fields[6] == "0" else fields
    require(
        len(fields) == 2 * len(columns),
        f"{row.where}: atom {len(labels) + 1} of a Z-matrix needs an element, then "
        f"{', then '.join(columns)}, not {' '.join(row.fields)[:80]!r}.",
    )
    partners = [_partner(field, labels, row.where) for field in fields[::2]]
    require(len(set(partners)) == len(partners), f"{row.where}: one atom is named twice.")
    values = [_value(field, variables, row.where) for field in fields[1::2]]
    return _place(placed, partners, values, row.where) if partners else np.zeros(3)


def _partner(field: str, labels: Sequence[str], where: str) -> int:
    found = [at for at, label in enumerate(labels) if label.lower() == field.lower()]
    if is_number(field):
        found = [at for at in range(len(labels)) if at + 1 == parse_number(field, where)]
    require(found, f"{where}: {field!r} is not the number (from 1) or label of an earlier atom.")
    require(len(found) == 1, f"{where}: several atoms have the label {field!r}. Use a number.")
    return found[0]


def _place(
    placed: np.ndarray, partners: Sequence[int], values: Sequence[float], where: str
) -> np.ndarray:
    """As in PySCF, the second atom is on x and the third in the xz plane. Angles are in degrees."""
    distance, angle, dihedral = [*values, 0.0, 0.0][:3]
    require(0 < distance < 1e6, f"{where}: a distance of {distance:g} is impossible.")
    if len(partners) == 1:
        return np.array([distance, 0, 0])
    require(0 <= angle <= 180, f"{where}: the angle {angle:g} is not between 0 and 180 degrees.")
    origin, (angle, dihedral) = placed[partners[0]], np.radians([angle, dihedral])
    axis = placed[partners[1]] - origin
    require(np.linalg.norm(axis) > _TOLERANCE, f"{where}: the atoms of its angle coincide.")
    axis /= np.linalg.norm(axis)
    offsets = placed - origin
    across = offsets - np.outer(offsets @ axis, axis)
    side = across[partners[-1]]
    if np.linalg.norm(side) < _TOLERANCE:
        # Any side will do for an atom on the axis, and for the first one off it.
        require(
            np.sin(angle) < _TOLERANCE or np.abs(across).max() < _TOLERANCE,
            f"{where}: the three atoms that it refers to lie on a line, so its dihedral angle "
            "means nothing. Refer to another atom, or to a dummy atom X off that line.",
        )
        side, dihedral = np.array([0.0, 0.0, 1.0]), 0.0
    side = side / np.linalg.norm(side)
    outward = np.cos(dihedral) * side + np.sin(dihedral) * np.cross(side, axis)
    return origin + distance * (np.cos(angle) * axis + np.sin(angle) * outward)
