"""Reads basis sets and core potentials in NWChem's and Gaussian's formats, into PySCF's lists.

PySCF's own parsers evaluate what they cannot read as a number, and pass over a cut file.
"""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from anqs.chemistry.geometry import ELEMENTS
from anqs.chemistry.readers.compressed import read_unpacked
from anqs.core.cache import content_hash
from anqs.core.text import is_number, parse_number
from anqs.errors import InputError, require

_LETTERS = "SPDFGHI"
_SHELL = re.compile(rf"[{_LETTERS}]|L|SPD?")
_N_POWERS = 7  # Of r, in a potential.
_LOCAL = -1  # The channel of a potential that acts on every angular momentum.


@dataclass
class BasisFile:
    """Functions and potentials by element.

    Attributes:
        shells: each is [l, [exponent, coefficient, ...], ...].
        potentials: [core electrons, [[l, terms for each power of r], ...]].
        cartesian: whether the file asks for six d functions, not five.
    """

    path: str
    shells: dict[str, list[Any]] = field(default_factory=dict)
    potentials: dict[str, list[Any]] = field(default_factory=dict)
    cartesian: bool = False

    @property
    def identity(self) -> str:
        """The same for the same numbers, wherever the file lies."""
        return f"file {content_hash(vars(self) | {'path': None})[:16]}"

    def __str__(self) -> str:
        return self.path


class _Line(NamedTuple):
    where: str
    fields: list[str]

    def refused(self, expected: str) -> InputError:
        return InputError(f"{self.where}: expected {expected}, not {' '.join(self.fields)[:80]!r}.")


def read_basis_file(path: str | os.PathLike[str]) -> BasisFile:
    lines = []
    for number, text in enumerate(read_unpacked(path).upper().split("\n"), 1):
        words = re.sub(r'[;"]', " ", re.split(r"[#!]", text)[0]).split()
        if fields := [word.strip(",") for word in words if word.strip(",")]:
            lines.append(_Line(f"{path}, line {number}", fields))
    found = BasisFile(str(path))
    for start, line in enumerate(lines):  # A title may come first.
        if line.fields == ["****"] or _gaussian_elements(line):
            found.cartesian = any(line.fields == ["CARTESIAN"] for line in lines[:start])
            _read_gaussian(iter(lines[start:]), found)
            break
        if _opens_block(line) or (len(line.fields) == 2 and _is_nwchem_header(line)):
            _read_nwchem(lines[start:], found)
            break
        if is_number(line.fields[0]):
            break
    require(
        found.shells or found.potentials,
        f"{path} holds no basis set in NWChem's or Gaussian's format. The Basis Set Exchange "
        "writes both.",
    )
    return found


def _opens_block(line: _Line) -> bool:
    first, *rest = line.fields
    return first in ("BASIS", "ECP") and rest[:1] not in (["SET"], ["SET:"], ["="])


def _is_nwchem_header(line: _Line) -> bool:
    """Whether a shell or a part of a potential begins."""
    element, kind = [*line.fields, ""][:2]
    return element.capitalize() in ELEMENTS and (
        kind in ("NELEC", "UL") or bool(_SHELL.fullmatch(kind))
    )


def _read_nwchem(lines: Sequence[_Line], found: BasisFile) -> None:
    blocks: list[tuple[_Line, list[_Line]]] = []
    # PySCF's own snippets have no BASIS and END around them.
    is_bare = is_open = not _opens_block(lines[0])
    if is_bare:
        blocks.append((_Line(lines[0].where, ["BASIS"]), []))
    for line in lines:
        require(line.fields[0] != "SO", f"{line.where}: spin-orbit potentials are not supported.")
        if _opens_block(line) and (is_bare or not is_open):
            blocks.append((line, []))
            is_bare, is_open = False, True
        elif line.fields == ["END"]:
            is_open = False
        elif is_open:
            blocks[-1][1].append(line)
        elif _is_nwchem_header(line) or is_number(line.fields[0]):
            raise line.refused("BASIS or ECP after END")
    require(
        is_bare or not is_open,
        f"{blocks[-1][0].where}: this block has no END. The file may be truncated.",
    )
    for opening, body in blocks:
        if opening.fields[0] == "ECP":
            _nwchem_potentials(body, found)
        elif opening.fields[1:2] not in (["CD"], ["XC"], ["RI-MP2"]):  # These fit densities.
            found.cartesian |= "CARTESIAN" in opening.fields
            _nwchem_shells(body, found)


def _nwchem_sections(lines: Sequence[_Line]) -> list[tuple[_Line, list[_Line]]]:
    """Each header, and the rows of numbers below it."""
    sections: list[tuple[_Line, list[_Line]]] = []
    for line in lines:
        require(
            "LIBRARY" not in line.fields,
            f"{line.where}: NWChem's library is not at hand. Give the basis by its name.",
        )
        if _is_nwchem_header(line):
            sections.append((line, []))
        elif sections and re.match(r"[-+.\d]", line.fields[0]):
            sections[-1][1].append(line)
        else:
            raise line.refused("an element and a shell from S to I, or a row of numbers")
    return sections


def _nwchem_shells(lines: Sequence[_Line], found: BasisFile) -> None:
    shells: dict[str, list[Any]] = {}
    for header, rows in _nwchem_sections(lines):
        element = header.fields[0].capitalize()
        require(element not in found.shells, f"{header.where}: {element} has a second basis.")
        shells.setdefault(element, []).extend(_shells(header, header.fields[1], rows))
    found.shells |= shells


def _nwchem_potentials(lines: Sequence[_Line], found: BasisFile) -> None:
    for header, rows in _nwchem_sections(lines):
        element, kind = header.fields[0].capitalize(), header.fields[1]
        if kind == "NELEC":
            _begin_potential(found, element, _count(header, 2), header)
        elif element in found.potentials and kind in ("UL", *_LETTERS) and rows:
            momentum = _LOCAL if kind == "UL" else _LETTERS.index(kind)
            found.potentials[element][1].append([momentum, _terms(rows)])
        else:
            raise header.refused(f"'{element} nelec', then channels such as ul or S with terms")


def _gaussian_elements(line: _Line) -> list[str]:
    """Those that a line such as "H 0" or "-C N 0" names."""
    elements = [name.lstrip("-").capitalize() for name in line.fields[:-1]]
    return elements if line.fields[-1] == "0" and set(elements) <= set(ELEMENTS) else []


def _read_gaussian(lines: Iterator[_Line], found: BasisFile) -> None:
    def take(count: int = 1) -> list[_Line]:
        taken = [line for _, line in zip(range(count), lines, strict=False)]
        require(
            len(taken) == count,
            f"{opening.where}: this entry is incomplete, or lacks its closing ****. The file may "
            "be truncated.",
        )
        return taken

    for opening in lines:
        if opening.fields == ["****"]:
            continue
        if not (elements := _gaussian_elements(opening)):
            raise opening.refused("an element and 0, as in 'H 0'")
        (header,) = take()
        if len(header.fields) == 3 and not _SHELL.fullmatch(header.fields[0]):
            channels = []
            for momentum in range(_LOCAL, _count(header, 1)):
                size = _count(take(2)[1], 0)  # A title comes first.
                channels.append([momentum, _terms(take(size))])
            for element in elements:
                _begin_potential(found, element, _count(header, 2), header)[1].extend(channels)
            continue
        shells = []
        while header.fields != ["****"]:
            if len(header.fields) < 3:
                raise header.refused("****, or a shell, its number of rows and a scale factor")
            scale = parse_number(header.fields[2], header.where)
            shells += _shells(header, header.fields[0], take(_count(header, 1)), scale)
            (header,) = take()
        for element in elements:
            require(element not in found.shells, f"{opening.where}: {element} has a second basis.")
            found.shells[element] = shells


def _count(line: _Line, column: int) -> int:
    if not re.fullmatch(r"[0-9]{1,4}", "".join(line.fields[column : column + 1])):
        raise line.refused(f"a whole number in column {column + 1}")
    return int(line.fields[column])


def _shells(header: _Line, kind: str, rows: Sequence[_Line], scale: float = 1.0) -> list[Any]:
    """One shell, or one for each letter of a kind such as SP."""
    if not _SHELL.fullmatch(kind):
        raise header.refused("a shell from S to I")
    require(rows, f"{header.where}: this shell has no exponents. The file may be truncated.")
    momenta = [_LETTERS.index(letter) for letter in kind.replace("L", "SP")]
    width = max(len(rows[0].fields) - 1, 1) if len(momenta) == 1 else len(momenta)
    table = []
    for row in rows:
        exponent, *coefficients = (parse_number(number, row.where) for number in row.fields)
        if len(coefficients) != width or not 0 < exponent * scale * scale < 1e20:
            raise row.refused(f"a positive exponent and {width} coefficient{'s' * (width > 1)}")
        table.append([exponent * scale * scale, *coefficients])
    require(
        all(map(any, zip(*table, strict=True))),
        f"{header.where}: all the coefficients of one function are zero.",
    )
    if len(momenta) == 1:
        return [[momenta[0], *table]]
    return [[momentum, *([row[0], row[1 + momentum]] for row in table)] for momentum in momenta]


def _begin_potential(found: BasisFile, element: str, n_core: int, line: _Line) -> list[Any]:
    require(element not in found.potentials, f"{line.where}: {element} has a second potential.")
    require(
        n_core <= ELEMENTS.index(element),
        f"{line.where}: {element} cannot have {n_core} electrons in its core.",
    )
    return found.potentials.setdefault(element, [n_core, []])


def _terms(rows: Sequence[_Line]) -> list[list[list[float]]]:
    by_power: list[list[list[float]]] = [[] for _ in range(_N_POWERS)]
    for row in rows:
        power, *term = (parse_number(number, row.where) for number in row.fields)
        if power not in range(_N_POWERS) or len(term) != 2 or (term[1] and term[0] <= 0):
            raise row.refused("a power of r from 0 to 6, a positive exponent and a coefficient")
        if term[1]:
            by_power[int(power)].append(term)
    return by_power
