"""Files that hold a structure in columns: MOL and SDF, PDB, Turbomole's coord, and Molden.

- MOL and SDF: V2000, with formal charges and radicals. A 2D drawing or a free valence gives a
  warning, and no hydrogen is added. V3000 is refused.
- PDB: `ATOM` and `HETATM`, with charges. The element is that of columns 77 and 78, or else of the
  name. Alternate locations are refused.
- Turbomole: `$coord`, in bohr or with xtb's `angs`, and the charge and spin of `$eht`, `$chrg` and
  `$spin`. Periodic systems are refused.
- Molden: `[Atoms]`. A warning says if the orbitals are those of an ion.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from anqs.chemistry.formats.coordinates import Frame
from anqs.chemistry.formats.lines import Line, search, text_of
from anqs.chemistry.geometry import GHOST, element_symbol, parse_atom
from anqs.core.text import parse_number
from anqs.errors import require

_VALENCES = {"B": 3, "C": 4, "N": 3, "O": 2, "F": 1, "Si": 4, "P": 3, "S": 2, "Cl": 1, "Br": 1}
_NO_HYDROGENS = "anqs adds no hydrogen atoms: save the file with all of them."


def mol(lines: Sequence[Line]) -> Iterator[Frame]:
    """One record in the V2000 form: three lines of header, counts, atoms, bonds and properties."""
    if not any(line.text.strip() for line in lines):
        return
    at = next((at for at, line in enumerate(lines) if "V2000" in line.text.upper()), 3)
    counts, *body = lines[at:] or lines[-1:]
    n_atoms, n_bonds = _integers(counts, 2)
    ending = body[n_atoms + n_bonds :]
    if not any(line.match("m end") for line in ending):
        raise counts.refused("the numbers of the atoms and bonds that follow, and then M  END")
    if ending[0].match(r"[-+.\d].*"):
        raise ending[0].refused("M  END after as many atoms and bonds as the header counts")
    rows = [_columns(line, line.text[31:34], 0, 10) for line in body[:n_atoms]]
    frame = _frame(rows)
    properties = list(takewhile(lambda line: not line.match("m end"), ending))
    # An atom's own code is 1 to 7 for the charges 3 to -3, and 4 for a doublet. Properties win.
    codes = np.array(
        [int(parse_number(x.text[36:39].strip() or "0", x.where)) for x in body[:n_atoms]]
    )
    charges, radicals = np.where(codes, 4 - codes, 0), np.where(codes == 4, 2, 0)
    if any(line.match("m (chg|rad) .*") for line in properties):
        charges, radicals = (_property(properties, name, n_atoms) for name in ("chg", "rad"))
    unpaired = np.maximum(radicals - 1, 0)
    frame.remarks = [f"charge={charges.sum()}", *[f"2s={unpaired.sum()}"] * bool(unpaired.any())]
    valences = np.abs(charges) + np.where(radicals == 1, 2.0, unpaired)
    for line in body[n_atoms : n_atoms + n_bonds]:
        *pair, order = _integers(line, 3)
        valences += np.isin(np.arange(1, n_atoms + 1), pair) * (1.5 if order == 4 else order)
    if any(
        v < _VALENCES.get(atom.symbol, 0) for atom, v in zip(frame.atoms, valences, strict=True)
    ):
        frame.notes.append(f"The bonds in the file leave a valence free. {_NO_HYDROGENS}")
    if search(r"2D\b", lines[max(at - 2, 0)].text) and n_atoms > 1:
        frame.notes.append("The file is marked 2D, so its coordinates are those of a drawing.")
    yield frame


def _integers(line: Line, count: int) -> list[int]:
    """Each has three columns, so they may touch."""
    fields = [line.text[3 * at : 3 * at + 3].strip() for at in range(count)]
    if not all(field.isdecimal() for field in fields):
        raise line.refused(f"{count} whole numbers of three columns each, as in a MOL file")
    return [int(field) for field in fields]


def _property(lines: Sequence[Line], name: str, n_atoms: int) -> np.ndarray:
    """The value of each atom, from lines such as "M  CHG  1   3  -1"."""
    values = np.zeros(n_atoms, int)
    for line in lines:
        if line.match(f"m {name} .*"):
            if (
                not line.match(r"m \w+ \d+( [1-9]\d* [-+]?\d{1,2})+")
                or max(map(int, line.fields[3::2])) > n_atoms
            ):
                raise line.refused("a count, and then pairs of an atom and its value")
            values[[int(atom) - 1 for atom in line.fields[3::2]]] = list(
                map(int, line.fields[4::2])
            )
    return values


def pdb(lines: Sequence[Line]) -> Iterator[Frame]:
    """One model. Without an element in columns 77 and 78, it is the start of the atom's name."""
    records = [line for line in lines if search(r"^\W*(atom|hetatm)", line.text)]
    for line in lines:
        has_position = re.match(r"(?!REMARK|SIGATM).{30}( *-?\d+\.\d{3}){3}\b", line.text)
        is_other_record = re.match(r"[A-Z]{3}", line.text) and not has_position
        if line.fields and not is_other_record and line not in records:
            raise line.refused("a PDB record, such as ATOM or HETATM")
    rows, names, charge = [], [], 0
    for line in records:
        text = line.text.ljust(80)
        require(text[16] in " A", f"{line.where}: the atom has several locations. Keep only one.")
        # An element of one letter stands in column 14, but a hydrogen's long name starts in 13.
        name = "H" if re.fullmatch(r"H\S{3}", text[12:16]) else text[12:14].strip(" 0123456789")
        element = text[76:78].strip()
        rows.append(_columns(line, element if element.isalpha() else name, 30, 8))
        names += [] if element.isalpha() else [name]
        if ion := re.fullmatch(r"(\d)([+-])|([+-]\d)", text[78:80]):
            charge += int(ion[3] or ion[2] + ion[1])
    frame = replace(_frame(rows, f"charge={charge}"), labels=names)
    is_residue = any(search(r"^ATOM|^.{17}HOH", line.text) for line in records)
    if is_residue and all(atom.symbol != "H" for atom in frame.atoms):
        frame.notes.append(f"The file's residues have no hydrogen. {_NO_HYDROGENS}")
    yield frame


def turbomole(lines: Sequence[Line]) -> Iterator[Frame]:
    """The group $coord, in bohr unless xtb's "angs" follows. An f marks a frozen atom."""
    text = text_of(lines)
    remarks = [f"charge={n}" for n in re.findall(r"(?m)^\$(?:chrg |eht .*charge ?= ?)(\S+)", text)]
    remarks += [f"2s={n}" for n in re.findall(r"(?m)^\$(?:spin |eht .*unpaired ?= ?)(\S+)", text)]
    for header, body in _sections(lines, r"\$coord\b.*", r"\$.*"):
        if not header.match(r"\$coord( angs| bohr| natoms ?= ?\d+)*") or search(
            r"^\$periodic [1-3]", text
        ):
            raise header.refused("a molecule's $coord, in no other file and with no lattice")
        require(search(r"^\$end", text), f"{header.where}: no $end. The file may be truncated.")
        for line in body:
            if not line.match(r"(\S+ ){3}[a-z]+( f| [xyz]+)?"):
                raise line.refused("x, y, z and an element")
        rows = [line.rewritten(line.fields[3], *line.fields[:3]) for line in body]
        yield _frame(rows, *remarks, "units=angstrom" if header.match(".*angs.*") else "units=bohr")


def molden(lines: Sequence[Line]) -> Iterator[Frame]:
    """The section [Atoms]. Its third column is 0 for a ghost, and leaves out a potential's core."""
    for header, body in _sections(lines, r"\[atoms\].*", r"\[.*"):
        if not (unit := header.match(r"\[atoms\] ?\(?(au|angs)\w*\)?")):
            raise header.refused("[Atoms] and its unit, AU or Angs")
        rows, electrons = [], 0.0
        for line in body:
            if not line.match(r"\S+ \d+ \d+(\.0*)?( \S+){3}"):
                raise line.refused("an element, its number, its nuclear charge, and x, y and z")
            name, _, charge, *position = line.fields
            is_ghost = not float(charge) and element_symbol(name)
            rows.append(line.rewritten(GHOST * bool(is_ghost) + name, *position))
            electrons += float(charge)
        frame = _frame(rows, "units=bohr" if unit[1].lower() == "au" else "units=angstrom")
        occupied = [found for line in lines if (found := line.match(r"occup ?= ?(\S+)"))]
        held = sum(parse_number(found[1], header.where) for found in occupied)
        if occupied and abs(held - electrons) > 0.1:
            frame.notes.append(
                f"The file's orbitals hold {held:.3g} electrons, and its nuclei a charge of "
                f"{electrons:g}. Check molecule.charge."
            )
        yield frame


def _sections(
    lines: Sequence[Line], opening: str, following: str
) -> Iterator[tuple[Line, list[Line]]]:
    """Each `opening`, and the filled lines before the one that starts the `following` section."""
    for at, header in enumerate(lines):
        if header.match(opening):
            body = takewhile(lambda line: not line.match(following), lines[at + 1 :])
            yield header, [line for line in body if line.fields]


def _columns(line: Line, element: str, start: int, width: int) -> Line:
    """The row of an atom whose coordinates have `width` columns each, and so may touch."""
    position = [line.text[start + width * axis :][:width] for axis in range(3)]
    if not element.strip() or not all(
        re.fullmatch(r" *[-+]?\d*\.\d+", x) and len(x) == width for x in position
    ):
        raise line.refused(
            f"an element, and x, y and z in columns {start + 1} to {start + 3 * width}"
        )
    return line.rewritten(element, *position)


def _frame(rows: Sequence[Line], *remarks: str) -> Frame:
    return Frame([parse_atom(row.fields, row.where) for row in rows], [], list(remarks))
