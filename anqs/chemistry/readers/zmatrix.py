"""Reads Z-matrices as PySCF, Gaussian and Psi4 take them. No text is ever evaluated."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from anqs.chemistry.geometry import MAX_ATOMS, Atom, Frame, atom_symbol
from anqs.chemistry.internal_coordinates import place_atom
from anqs.chemistry.readers.xyz_remarks import CHARGE_AND_MULTIPLICITY, FRAGMENTS
from anqs.core.text import is_number, parse_number
from anqs.errors import InputError, require

_NAME = r"[a-z_]\w*"
_DUMMY = re.compile(r"(?:xx?|du|bq)[-_]?\d*", re.IGNORECASE)
# Gaussian may follow a value with F to freeze it, or with the steps of a scan.
_BARE_DEFINITION = re.compile(rf"({_NAME}) ([-+.\d]\S*)(?: f| s \d+ \S+)?")
_END = re.compile(r"\s*(?:\}|\*\s*$|\$end|--link1--)", re.IGNORECASE)
# A Z-matrix begins within so many lines, which spares a long trajectory the search.
_HEAD = 500
_COLUMNS = ("an atom and a distance", "an atom and an angle", "an atom and a dihedral angle")


@dataclass(frozen=True)
class _Line:
    where: str
    text: str

    @cached_property
    def fields(self) -> list[str]:
        words = re.sub(r'[;"]', " ", re.split(r"[#!]", self.text)[0].replace("=", " = ")).split()
        # A decimal comma must not split its number, which is then refused.
        is_whole = [len(words) > 1 and re.fullmatch(r"[+-]?\d+,\d+", word) for word in words]
        parts = ([w] if whole else w.split(",") for w, whole in zip(words, is_whole, strict=True))
        return [field for part in parts for field in part if field]

    @property
    def has_label(self) -> bool:
        label = self.fields[0] if self.fields and "=" not in self.fields else ""
        is_keyword = label.lower() in ("no_com", "no_reorient")  # Psi4's, and no nobelium.
        return bool(atom_symbol(label) or _DUMMY.fullmatch(label)) and not is_keyword

    @cached_property
    def definitions(self) -> list[tuple[str, str]]:
        """The names and values of variables."""
        text = " ".join(self.fields).lower()
        if bare := _BARE_DEFINITION.fullmatch(text):
            return [(bare[1], bare[2])]
        found = re.findall(rf"(?<!\S)({_NAME}) = (.*?)(?= {_NAME} =|$)", text)
        return [(name, value.removesuffix(" f")) for name, value in found]


def zmatrix_frame(text: str, source: str) -> Frame | None:
    """The atoms, without the dummy ones, in the text's unit; None if it is no Z-matrix."""
    rows = list(enumerate(text.split("\n"), 1))
    # A semicolon parts the columns of a spreadsheet, but the lines of PySCF.
    for separator in ("\n", "[;|]"):
        lines = [
            _Line(f"{source}, line {number}", part)
            for number, row in rows
            for part in re.split(separator, row)
        ]
        if (start := _start(lines[:_HEAD])) is not None:
            return _frame(lines, start)
        _refuse_mixed_rows(lines[:_HEAD])
    return None


def _start(lines: Sequence[_Line]) -> int | None:
    """The position of an atom that stands alone, before one that gives its distance from it."""
    filled = [
        (position, line)
        for position, line in enumerate(lines)
        if line.fields not in ([], ["--"]) and not CHARGE_AND_MULTIPLICITY.fullmatch(line.text)
    ]
    for at, ((position, first), (_, second)) in enumerate(pairwise(filled)):
        if (len(first.fields), len(second.fields)) == (1, 3) and first.has_label:
            label, (other, partner, _) = first.fields[0], second.fields
            # An XYZ file's count and comment can look like two rows with atomic numbers.
            is_cartesian = any(
                len(line.fields) not in (2, 3, 5) for _, line in filled[at + 2 :][:1]
            )
            is_row = other.isdigit() and _number(partner) == 1 and not is_cartesian
            is_atom_count = label.isdigit() and not is_row
            names_atom = _number(partner) or partner.lower() == label.lower()
            if second.has_label and names_atom and not is_atom_count:
                return position
    if len(filled) == 1 and len((line := filled[0][1]).fields) == 1:
        return filled[0][0] if line.has_label and not is_number(line.fields[0]) else None
    return None


def _refuse_mixed_rows(lines: Sequence[_Line]) -> None:
    """Psi4 takes them, and they could pass for the extra columns or the remarks of an XYZ file."""
    for before, line in pairwise(line for line in lines if line.fields):
        if len(before.fields) == 4 and len(line.fields) in (3, 7) and line.has_label:
            partners, distance = line.fields[1::2], line.fields[2].lower()
            if before.has_label and all(p.isdigit() and int(p) for p in partners):
                require(
                    len(set(partners)) < 3
                    and not any(distance in dict(other.definitions) for other in lines),
                    f"{line.where}: Cartesian and Z-matrix rows are mixed. Use one form for all.",
                )


def _frame(lines: Sequence[_Line], start: int) -> Frame:
    stop = next((at for at in range(start, len(lines)) if _END.match(lines[at].text)), len(lines))
    if (another := _start(lines[stop:])) is not None:
        raise InputError(f"{lines[stop + another].where}: a second Z-matrix begins. Keep only one.")
    rows, others = _split(lines[start:stop])
    require(len(rows) <= 2 * MAX_ATOMS, f"{rows[-1].where}: anqs takes up to {MAX_ATOMS} atoms.")
    others = [*lines[:start], *others]
    variables: dict[str, list[tuple[str, str]]] = {}
    for line in others:
        for name, value in line.definitions:
            variables.setdefault(name, []).append((value, line.where))

    labels, positions = [row.fields[0] for row in rows], np.zeros((len(rows), 3))
    for index, row in enumerate(rows):
        fields = _coordinate_fields(row, index)
        partners = [_partner(field, labels[:index], row.where) for field in fields[::2]]
        require(len(set(partners)) == len(partners), f"{row.where}: one atom is named twice.")
        values = [_value(field, variables, row.where) for field in fields[1::2]]
        positions[index] = place_atom(positions[:index], partners, values, row.where)
    used = _variable_names(rows)
    real = [(label, at) for label, at in zip(labels, positions, strict=True) if atom_symbol(label)]
    require(real, f"{rows[0].where}: the Z-matrix has only dummy atoms.")
    return Frame(
        atoms=[Atom(str(atom_symbol(label)), *at.tolist()) for label, at in real],
        labels=[label for label, _ in real],
        remarks=_remarks([line for line in others if not used & dict(line.definitions).keys()]),
    )


def _split(lines: Sequence[_Line]) -> tuple[list[_Line], list[_Line]]:
    """The rows of the atoms, damaged ones included, and the other lines."""
    rows, others, labels = [lines[0]], list[_Line](), {lines[0].fields[0].lower()}
    for before, line in pairwise(lines):
        fields, follows_row = line.fields, before is rows[-1]
        names_atom = len(fields) > 1 and bool(_number(fields[1]) or fields[1].lower() in labels)
        if not fields or "=" in fields:
            is_row = False
        elif line.definitions:  # Unless it is a row that was cut short.
            is_row = follows_row and line.has_label and fields[1].isdigit()
            is_row = is_row and fields[0].lower() not in _variable_names(rows)
        elif is_number(fields[0]):  # Else a charge, or Gaussian's list of bonds.
            is_row = follows_row or (is_number(rows[-1].fields[0]) and len(fields) > 2)
        else:
            is_row = line.has_label or (names_atom and len(fields) in (3, 5, 7, 8))
        (rows if is_row else others).append(line)
        labels.update(field.lower() for field in fields[:is_row])
    return rows, others


def _variable_names(rows: Sequence[_Line]) -> set[str]:
    return {field.lstrip("+-").lower() for row in rows for field in row.fields[2::2]}


def _coordinate_fields(row: _Line, index: int) -> list[str]:
    require(
        row.has_label,
        f"{row.where}: unknown element {row.fields[0]!r}. Give a symbol or an atomic number, X for "
        "a dummy atom, or ghost-He for a ghost.",
    )
    fields, columns = row.fields[1:], _COLUMNS[:index]
    if len(columns) == 3 and len(fields) == 7:
        require(
            fields[6] not in ("1", "+1", "-1"),
            f"{row.where}: Gaussian's form with two bond angles is not read. Give a dihedral.",
        )
        fields = fields[:6] if fields[6] == "0" else fields
    require(
        len(fields) == 2 * len(columns),
        f"{row.where}: atom {index + 1} of a Z-matrix needs an element, then "
        f"{', then '.join(columns)}, not {' '.join(row.fields)[:80]!r}.",
    )
    return fields


def _number(field: str) -> int:
    """The number of an atom, from 1; 0 if the field is none."""
    whole = re.fullmatch(r"([0-9]{1,9})(?:\.0*)?", field)
    return int(whole[1]) if whole else 0


def _partner(field: str, labels: Sequence[str], where: str) -> int:
    found = [at for at, label in enumerate(labels) if label.lower() == field.lower()]
    if is_number(field):
        found = [_number(field) - 1] if 1 <= _number(field) <= len(labels) else []
    require(found, f"{where}: {field!r} is not the number (from 1) or label of an earlier atom.")
    require(len(found) == 1, f"{where}: several atoms have the label {field!r}. Use a number.")
    return found[0]


def _value(field: str, variables: Mapping[str, list[tuple[str, str]]], where: str) -> float:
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


def _remarks(lines: Sequence[_Line]) -> list[str]:
    """The text, with its statements of charge, spin and unit spelled as in an XYZ file."""
    remarks = []
    for line in lines:
        # ORCA's opening line; and Gaussian's totals, which those of its fragments may follow.
        text = re.sub(r"(?i)^\s*\*\s*gzmt", "", " ".join(line.fields))
        if state := re.fullmatch(r"\s*([+-]?\d [1-9])(?: [+-]?\d -?[1-9])*", text):
            remarks.append(state[1])
            continue
        unit = re.search(r"(?i)\bunits?\b[\s=:(]*((?:[\w.]+,?)+)", line.text)
        stated = unit[1].lower().split(",") if unit else []
        require(
            not any(word.startswith("rad") for word in stated),
            f"{line.where}: angles in radians are not read. Give them in degrees.",
        )
        remarks.append("units bohr" if {"au", "a.u.", "bohr"} & {*stated} else line.text)
    states = [text for text in remarks if CHARGE_AND_MULTIPLICITY.fullmatch(text)]
    if any(line.fields == ["--"] for line in lines) and set(states) - {"0 1"}:
        # Fragments do not say how their spins couple, so the user is asked for the totals.
        return [text for text in remarks if text not in states] + [FRAGMENTS]
    return remarks
