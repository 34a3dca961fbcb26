"""Settles the format of a geometry, and follows what it states of charge, spin and unit.

The content settles the format, whatever the file's name. Each line of the geometry is then
understood, or refused with its number. A charge, spin or unit that the file states is followed,
with a warning, unless the user sets it. A bond below 0.58 of the covalent radii gives a warning,
and so does a geometry that has bonds only if its unit is bohr.

Programs' outputs, MOL2, CIF, POSCAR, cube, Tinker, GROMACS, MOPAC, Dalton, CP2K, Quantum ESPRESSO,
FHI-aims, JSON and XML files are refused by name.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from anqs.chemistry.formats import programs, structures
from anqs.chemistry.formats.coordinates import CHARGE_AND_MULTIPLICITY, Frame
from anqs.chemistry.formats.lines import Line, numbered_lines, read_unpacked, search
from anqs.chemistry.formats.xyz import atom_count, bare_zmatrix, xyz_frames
from anqs.chemistry.geometry import Atom, unit_length
from anqs.errors import require

Reader = Callable[[Sequence[Line]], Iterator[Frame]]
# The first mark that is found settles the format. They see one blank between words.
_NOT_READ = {
    "a program's output": r"^(Entering Gaussian|\* O R C A \*|Welcome to Q-Chem|Psi4: An Open)"
    r"|Northwest Computational Chem|PROGRAM SYSTEM MOLPRO|GAMESS VERSION =",
    "an ORCA input that names another file": r"^\* *(xyz|gzmt|pdb)file\b",
    "an ORCA input with a %coords block": r"^%coords\b[^*]*^coords\b",
    "a MOL file in the V3000 form": r"^M V30 ",
    "a Tripos MOL2 file": r"^@<TRIPOS>",
    "a CIF file": r"^_atom_site[._]",
    "a VASP POSCAR": r"^\d+( \d+)*\n(selective.*\n)?(direct|cartesian)$",
    "a Gaussian checkpoint": r"^Number of atoms I ",
    "a cube file": r"\A.*\n.*\n(-?\d+( -?\d+\.\S+){3}( \d+)?\n){4}\d+( -?\d+\.\S+){4}$",
    "a Tinker file": r"\A\d+.*\n1 [a-z]\S*( -?\d+\.\d+){3} \d",
    "a GROMACS file": r"\A.*\n\d+\n\d+[a-z]\w* \w+ 1 ",
    "a MOPAC input": r"^[a-z]{1,2}( -?\d+\.\d* [-+]?[01]){3}( |$)",
    "a Dalton file": r"^atomtypes *=",
    "a CP2K input": r"^&subsys\b",
    "a Quantum ESPRESSO input": r"^atomic_positions\b",
    "an FHI-aims file": r"^atom(_frac)?( -?\d\S*){3} [a-z]+$",
    "a Molden file without [Atoms]": r"\A(?![\s\S]*^\[atoms\])[\s\S]*^\[fr-coord\]",
    "an FCIDUMP, for molecule=fcidump": r"^[&$]fci\b",
    "JSON or XML, such as QCSchema or CML": r'\A\s*(\{\s*"|<[?a-z])',
}
# The mark of each format, its reader, and the line that parts its jobs or records.
_FORMATS: list[tuple[str, Reader, str]] = [
    (r"\d V2000$|^M END", structures.mol, r"\${4}"),
    (r"^(ATOM |HETATM ?)\d+ \d?[a-z]", structures.pdb, r"endmdl|end"),
    (r"^\[atoms\]", structures.molden, "(?!)"),
    (r"^\$coord\b", structures.turbomole, "(?!)"),
    (r"^\$molecule\b", programs.qchem, "@@@+"),
    (r"^\$data\b", programs.gamess, "(?!)"),
    (r"^\* *(xyz|int|internal|gzmt)\s+[-+]?\d", programs.orca, r"\$new_job"),
    (r"^molecule\b[^{\n]*\{", programs.psi4, "(?!)"),
    (r"(^|;) *geom(etry)? *=? *\{|^geomtyp *=", programs.molpro, "(?!)"),
    (r"\A(?![\s\S]*^atoms$)[\s\S]*^(geometry\b|symmetry )[\s\S]*\bend$", programs.nwchem, "(?!)"),
    (
        rf"\A([%!].*\n|\n)*#[\s\S]*\n\n(!.*\n)*{programs.GAUSSIAN_STATE} *(!.*)?$",
        programs.gaussian,
        "--link1--",
    ),
]
_VALUE = r"""\s*[=:]?\s*["']?([+-]?\d{1,2})(?:\.0*)?(?![\w+-]|\.\d)"""
_CHARGE = re.compile(r"(?<![\w-])(?:(?:total|net|molecular)[_-]?)?(?:charge|chrg|chg)" + _VALUE)
_MULTIPLICITY = re.compile(r"(?<![\w-])(?:spin[_-]?)?(?:multiplicity|mult)" + _VALUE)
_UNPAIRED = re.compile(r"\b(?:uhf|2s|ms2)" + _VALUE)
_UNIT = re.compile(r"""\b(?:length_)?units?\s*[=:]?\s*["']?(bohr|angstrom|ang\b)""")
# What may be a statement, for each option; it is reported unless that option is settled.
_HINTS = {
    "charge": r"\b(?:charge\s*[=:]\s*\S+|(?:di)?(?:an|cat)ion\b)",
    "spin": r"\b(?:(?:spin|s)\s*[=:]\s*(?!0\b)\d\S*|triplet|quartet|quintet|sextet|septet)",
    "unit": r"\b(?:bohr|atomic units|units?\s*[=:]\s*\"?(?:a\.?u|nm|pm)\b)",
}


def read_xyz(path: str | os.PathLike[str], frame: int | None = None) -> list[Atom]:
    """The atoms of one frame, in the file's unit. `frame` counts from 0, or back from -1."""
    return read_frame(path, frame).atoms


def read_frame(path: str | os.PathLike[str], frame: int | None = None) -> Frame:
    require(
        frame is None or (isinstance(frame, int) and not isinstance(frame, bool)),
        f"frame must be a whole number, not {frame!r}.",
    )
    lines = numbered_lines(read_unpacked(path), path)
    frames = _marked_frames(lines, path)
    return _chosen(list(xyz_frames(lines)) if frames is None else frames, frame, path)


def inline_frame(text: str) -> Frame | None:
    """Of a program's input or a Z-matrix; None for other text, in which every row is an atom."""
    lines = numbered_lines(text, "atoms")
    frames = _marked_frames(lines, "atoms")
    return bare_zmatrix(lines) if frames is None else _chosen(frames, None, "atoms")


def _marked_frames(lines: Sequence[Line], source: object) -> list[Frame] | None:
    """None if the text bears the mark of no format."""
    stripped = [" ".join(line.text.split()) for line in lines]
    if atom_count(lines[0]) and not search(r"^1 [a-z]", "".join(stripped[1:2])):
        stripped[1:2] = [""]  # The comment of an XYZ file may say anything.
    text = "\n".join(stripped)
    for name, mark in _NOT_READ.items():
        require(
            not search(mark, text),
            f"{source} looks like {name}. anqs reads no geometry from that. Give an XYZ file.",
        )
    for mark, read, separator in _FORMATS:
        if search(mark, text):
            parts = groupby(lines, key=lambda line: not line.match(separator))
            return [
                frame for kept, part in parts if kept for frame in read(list(part)) if frame.atoms
            ]
    return None


def _chosen(frames: Sequence[Frame], frame: int | None, source: object) -> Frame:
    require(frames, f"{source} has no atoms. Each needs a line with an element and x, y and z.")
    choice = f"Set molecule.frame to a number from 0 to {len(frames) - 1}, or -1 for the last."
    require(frame is not None or len(frames) == 1, f"{source} has {len(frames)} frames. {choice}")
    index = frame or 0
    require(-len(frames) <= index < len(frames), f"{source} has no frame {frame}. {choice}")
    return frames[index]


def follow_remarks(
    frame: Frame, given: Mapping[str, Any], where: str
) -> tuple[dict[str, Any], list[str]]:
    """`charge`, `spin` and `unit` as `given` (unless None) or else as stated, and any warnings."""
    # The columns of extended XYZ may have names such as charge.
    text = re.sub(r"properties\s*=\s*\S+", "", "\n".join(frame.remarks).lower())
    settled, notes = {}, list(frame.notes)
    for option, values in _statements(text).items():
        chosen, hint = given.get(option), re.search(_HINTS[option], text)
        stated = " and ".join(f"{option}={value}" for value in sorted(values))
        if chosen is not None:
            settled[option] = chosen
            if values and not any(_agree(option, chosen, value) for value in values):
                notes.append(f"{where} states {stated}, but {option}={chosen} is used, as asked.")
        elif len(values) == 1:
            (settled[option],) = values
            if settled[option] not in (0, "angstrom"):
                notes.append(
                    f"{where} states {stated}{' (2 Sz)' * (option == 'spin')}, which is used. Set "
                    f"molecule.{option} to confirm or overrule that."
                )
        elif values or hint:
            notes.append(
                f"{where} says {stated or (hint and hint[0])!r}, which is ambiguous and is "
                f"ignored. Set molecule.{option}."
            )
    if re.search(r"\blattice\s*=", text) and not re.search(r'pbc\s*=\s*"f\w* f\w* f', text):
        notes.append(f"{where} has a periodic Lattice, which is ignored: the atoms are isolated.")
    return settled, notes


def _statements(text: str) -> dict[str, set[Any]]:
    pairs = [pair for x in numbered_lines(text, "") if (pair := x.match(CHARGE_AND_MULTIPLICITY))]
    charges = [*_CHARGE.findall(text), *(pair[1] for pair in pairs)]
    multiplicities = [*_MULTIPLICITY.findall(text), *(pair[2] for pair in pairs)]
    spins = {int(value) - 1 for value in multiplicities} | set(map(int, _UNPAIRED.findall(text)))
    return {
        "charge": set(map(int, charges)),
        "spin": {spin for spin in spins if spin >= 0},
        "unit": {"bohr" if unit == "bohr" else "angstrom" for unit in _UNIT.findall(text)},
    }


def _agree(option: str, first: Any, second: Any) -> bool:
    return unit_length(first) == unit_length(second) if option == "unit" else bool(first == second)
