"""The geometry, charge, spin and unit in the input files of quantum chemistry programs.

Each reader finds the block of atoms in one job, and takes its program's own marks off the rows.

The method and the basis in the file are ignored.

- Gaussian: Cartesian rows or a Z-matrix, variables, `Units`, isotopes, fragments and freeze codes.
  ONIOM layers are ignored, with a warning. `Znuc` and `Tv` are refused.
- ORCA: `* xyz`, `* int`, `* gzmt` and `! Bohrs`. `* xyzfile`, coordinates in `%coords` and point
  charges are refused.
- Psi4 and Q-Chem: `molecule {}` and `$molecule`, with fragments, `units` and `INPUT_BOHR`. If only
  Psi4's fragments state charges and spins, these are added up.
- NWChem: `geometry` with `units`, `zmatrix` and `symmetry`; `charge`, `mult`, `nopen` and
  `triplet`. Point charges and periodic systems are refused.
- GAMESS: `$DATA` with its point group; `ICHARG`, `MULT`, `UNITS`, and `COORD=UNIQUE`, `CART` or
  `ZMT`. Basis functions inside `$DATA` are refused.
- Molpro: `geometry={}`, variables with units, `charge`, `spin` and `wf`. A Z-matrix is in bohr
  unless the file says `angstrom`. `dummy` is refused.

For NWChem and GAMESS, the atoms that are equivalent under D2h or one of its subgroups are added.
Other groups are refused.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from anqs.chemistry.formats.coordinates import CHARGE_AND_MULTIPLICITY, Frame, frame_of, stated_unit
from anqs.chemistry.formats.lines import Line, search, statements, text_of
from anqs.chemistry.formats.xyz import atom_count, xyz_frames
from anqs.chemistry.geometry import BOHR_IN_ANGSTROM, ELEMENTS, GHOST, Atom, element_symbol
from anqs.chemistry.options import MULTIPLETS
from anqs.core.text import parse_number
from anqs.errors import require

GAUSSIAN_STATE = r"([+-]?\d)[ ,]+([1-9]\d?)(?:[ ,]+[+-]?\d[ ,]+-?[1-9])*"
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
# The axes that each generator inverts, in the frame of NWChem and GAMESS.
_GENERATORS = {"c1": "", "cs": "z", "ci": "xyz", "c2": "xy", "c2v": "x y", "c2h": "xy z"}
_GENERATORS |= {"d2": "xy yz", "d2h": "x y z"}


def gaussian(lines: Sequence[Line]) -> Iterator[Frame]:
    """Blank lines part the route, the title, the molecule and the sections after it."""
    lines = [line for line in lines if not line.text.lstrip().startswith("!")]
    sections = [
        list(run) for filled, run in groupby(lines, lambda x: bool(x.text.strip())) if filled
    ]
    for at, (first, *rows) in enumerate(sections):
        if not rows or not (state := first.match(GAUSSIAN_STATE)):
            continue
        used = "|".join(re.escape(f.lstrip("+-")) for row in rows for f in row.fields[2::2])
        later = [
            line.rewritten(*line.fields[:2]) if line.match(rf"({used}) \S+ \d+ \S+") else line
            for section in sections[at + 1 :]  # A scan gives its first value.
            for line in section
        ]
        for line in later:
            if line.match(rf"[a-z]\S* (?![1-9]\d* )({_REAL} ){{2,3}}{_REAL}"):
                raise line.refused("no atom after the blank line that ends Gaussian's molecule")
        for row in rows:
            require("znuc" not in row.text.lower(), f"{row.where}: Znuc is not read.")
        whole = [
            row.without(r"(?<=[\d.]) [hml]( .*)?$") if _is_layered(row) else row for row in rows
        ]
        thawed = [_without_freeze_code(row) for row in whole]
        route = " ".join(line.text for line in sections[0])
        remarks = [f"charge={state[1]} mult={state[2]}", *stated_unit(route, sections[0][0].where)]
        frame = frame_of(thawed, remarks, later)
        if whole != rows:
            frame.notes.append("The ONIOM layers are ignored: all atoms are treated alike.")
        yield frame
        return


def _is_layered(row: Line) -> bool:
    return bool(row.match(rf"\S+( {_REAL}){{3,4}} [hml]( [a-z]\S*( [1-9]\d*( .*)?)?)?"))


def _without_freeze_code(row: Line) -> Line:
    is_coded = row.match(r"\S+ (0|-\d+)( \S+){3}")
    return row.rewritten(row.fields[0], *row.fields[2:]) if is_coded else row


def orca(lines: Sequence[Line]) -> Iterator[Frame]:
    keywords = "\n".join(line.text.split("#")[0] for line in lines)
    unit = ["units=bohr"] if search(r"^\s*!.*\bbohrs\b|\bunits\s+bohrs\b", keywords) else []
    opening = rf"\* ?(xyz|int|internal|gzmt) {CHARGE_AND_MULTIPLICITY}"
    for header, rows in blocks([*lines, Line("", "*")], opening, r"\*|end"):
        # An atom's own basis, its mass, and the mark of a frozen coordinate.
        rows = [row.without(r" new\w+ .* end$| m ?= ?\S+|\$") for row in rows]
        if header[1].lower().startswith("int"):
            rows = [_as_zmatrix_row(row, index) for index, row in enumerate(rows)]
        yield frame_of(rows, [f"charge={header[2]} mult={header[3]}", *unit])


def _as_zmatrix_row(row: Line, index: int) -> Line:
    """ORCA gives three atoms and then three values, with zeros for those that a row lacks."""
    if len(row.fields) != 7:
        raise row.refused("an element, three atom numbers, a distance and two angles")
    pairs = zip(row.fields[1:4][:index], row.fields[4:], strict=False)
    return row.rewritten(row.fields[0], *map(" ".join, pairs))


def psi4(lines: Sequence[Line]) -> Iterator[Frame]:
    lines = statements(lines)
    for _, block in blocks(lines, r"molecule\b[^{]*\{", r"\}"):
        yield frame_of(block, context=lines)


def qchem(lines: Sequence[Line]) -> Iterator[Frame]:
    unit = ["units=bohr"] if search(r"^input_bohr[ =]+(true|1)", text_of(lines)) else []
    for _, block in blocks(lines, r"\$molecule", r"\$end"):
        if not any(line.match("read") for line in block):  # That is the geometry of the job before.
            yield frame_of(block, unit)


def nwchem(lines: Sequence[Line]) -> Iterator[Frame]:
    lines = statements(lines)
    text = text_of(lines).lower()
    remarks = re.findall(r"^(?:charge|mult) \S+$", text, re.MULTILINE)
    remarks += [f"2s={count}" for count in re.findall(r"^nopen (\d+)$", text, re.MULTILINE)]
    remarks += [f"2s={n}" for n, name in enumerate(MULTIPLETS) if search(f"^{name}$", text)]
    opening, inner = r"geometry\b.*", r"zmatrix|zmat|zmt|zcoord|system .*"
    for header, block in blocks(lines, opening, "end", inner):
        rows, group, is_constraint = [], "c1", False
        for line in block:
            is_constraint = bool(line.match("zcoord") or (is_constraint and not line.match("end")))
            require(not line.match("system .*"), f"{line.where}: periodic systems are not read.")
            if symmetry := line.match(r"symmetry (?:group )?(\w+)(?: print| tol \S+)*"):
                group = symmetry[1]
            elif not is_constraint and not line.match(f"{inner}|end"):
                # Any tag that starts with X, except xenon's, is a dummy atom.
                rows.append(line.without(r" mass \S+|(?<=^x)(?!e)[a-z]"))
        where = block[0].where if block else ""
        frame = frame_of(rows, remarks + stated_unit(header[0], where))
        yield _with_equivalent_atoms(frame, group, where)


def gamess(lines: Sequence[Line]) -> Iterator[Frame]:
    control = search(r"\$contrl([^$]*)", text_of(lines))
    settings = dict(re.findall(r"(\w+) ?= ?(\S+)", control[1].lower() if control else ""))
    remarks = [f"charge={settings.get('icharg', 0)} mult={settings.get('mult', 1)}"]
    remarks += ["units=bohr"] if settings.get("units") == "bohr" else []
    kind = settings.get("coord", "unique")
    start = next(at for at, line in enumerate(lines) if line.match(r"\$data"))
    # The title, which may be blank, is left out.
    for _, block in blocks([lines[start], *lines[start + 2 :]], r"\$data", r"\$end"):
        where = lines[start].where
        require(
            kind in ("unique", "cart", "prinaxis", "zmt"), f"{where}: COORD={kind} is not read."
        )
        require(block, f"{where}: $DATA needs a title, a point group and atoms.")
        rows = block[1:] if kind == "zmt" else [_by_nuclear_charge(row) for row in block[1:]]
        # CNV 2 is C2v. Only unique atoms have images: the other forms list every atom.
        group = re.sub(r"n(\w?) (\d+)", r"\2\1", text_of(block[:1]).lower())
        yield _with_equivalent_atoms(
            frame_of(rows, remarks), group if kind == "unique" else "c1", where
        )


def _by_nuclear_charge(row: Line) -> Line:
    """GAMESS's names mean nothing. A negative charge makes a ghost."""
    found = row.match(r"\S+ (-?)(\S+)((?: \S+){3})")
    if not found or not (element := element_symbol(found[2])):
        raise row.refused("a name, the nuclear charge, and x, y and z")
    return row.rewritten(GHOST * len(found[1]) + element, found[3])


def _with_equivalent_atoms(frame: Frame, group: str, where: str) -> Frame:
    """Add the images under a point group that the file leaves out."""
    require(
        group.lower() in _GENERATORS,
        f"{where}: symmetry {group} is not followed, only D2h and its subgroups. List all the "
        "atoms, and set the symmetry to C1.",
    )
    for axes in _GENERATORS[group.lower()].split():
        for atom in list(frame.atoms):
            image = [
                -value if axis in axes else value
                for axis, value in zip("xyz", atom[1:], strict=True)
            ]
            if all(math.dist(image, other[1:]) > 0.01 for other in frame.atoms):
                frame.atoms.append(Atom(atom.symbol, *image))
    return frame


def molpro(lines: Sequence[Line]) -> Iterator[Frame]:
    """XYZ coordinates are in Angstrom and a Z-matrix is in bohr, unless the file says otherwise."""
    lines = statements(lines)
    text = text_of(lines).lower()
    for line in lines:
        require(
            not line.match(r"dummy\b.*"), f"{line.where}: Molpro's dummy is not read. Write @He."
        )
    remarks = re.findall(r"\bcharge ?= ?\S+", text)
    remarks += [f"2s={s}" for s in re.findall(r"(?:\bspin ?= ?|^wf \d+ \d+ )(\d+)", text, re.M)]
    for _, block in blocks(lines, r"geom(?:etry)?(?: ?=? ?\{)?", r"\}.*|end"):
        rows = [row for row in block if not row.match(r"ang(strom)?|bohr|nosym|noorient|mass")]
        is_xyz = bool(rows and (atom_count(rows[0]) or rows[0].match(r"\S+( \S+){3}")))
        is_xyz = is_xyz and not search(r",\s*,", rows[0].text)
        in_bohr = not search(r"^ang(strom)?$", text) and (not is_xyz or search("^bohr$", text))
        context = [_in_one_unit(line, BOHR_IN_ANGSTROM if in_bohr else 1.0) for line in lines]
        if rows and atom_count(rows[0]):
            (frame,) = xyz_frames(rows)
        else:
            frame = frame_of(
                [row.rewritten(re.sub(r"(?i)\bq(?=\d*\b)", "X", row.text)) for row in rows],
                context=context,
            )
        nuclei = sum(ELEMENTS.index(a.symbol) + 1 for a in frame.atoms if a.symbol in ELEMENTS)
        counts = re.findall(r"(?:\bnelec ?= ?|^wf )(\d+)", text, re.MULTILINE)
        # With a core potential, the number of electrons does not tell the charge.
        charges = [
            f"charge={'?' if search('ecp|-pp|def2', text) else nuclei - int(n)}" for n in counts
        ]
        frame.remarks = remarks + charges + ["units=bohr"] * bool(in_bohr)
        yield frame


def _in_one_unit(line: Line, length: float) -> Line:
    """A variable such as "r=0.96 ang" in the unit of `length` Angstrom."""
    found = line.match(rf"(\w+) ?= ?({_REAL}) ?(ang|angstrom|bohr|deg|degrees?)")
    if not found:
        return line
    scale = {"a": 1 / length, "b": BOHR_IN_ANGSTROM / length, "d": 1}[found[3][0].lower()]
    return line.rewritten(found[1], "=", parse_number(found[2]) * scale)


def blocks(
    lines: Sequence[Line], opening: str, closing: str, inner: str = "(?!)"
) -> Iterator[tuple[re.Match[str], list[Line]]]:
    """Each opening, and the filled lines before its closing. `inner` opens a block within."""
    remaining = (line for line in lines if line.fields)
    for first in remaining:
        if header := first.match(opening):
            body, depth = [], 1
            for line in remaining:
                if not (depth := depth + bool(line.match(inner)) - bool(line.match(closing))):
                    break
                body.append(line)
            require(not depth, f"{first.where}: this block has no end. The file may be truncated.")
            yield header, body
