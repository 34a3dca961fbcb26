"""Basis sets and core potentials in the formats of six programs, read into PySCF's lists.

PySCF's own parsers evaluate what they cannot read as a number, and the Basis Set Exchange's pass
over lines that they do not know.

The formats are those of NWChem, Gaussian (also as Psi4 and Q-Chem write it), ORCA, Molpro,
Turbomole and GAMESS. A value of `basis` is a path if such a file exists, if it has a slash, or if
it ends like `.nw` or `.gbs`. The file's core potentials are used, and `ecp=path` takes these alone.
The cache and a run's identity follow the numbers in the file, not its name.

Functions are spherical unless the file says `CARTESIAN`, which is followed with a warning. A
missing element, a block with no end, a shell above I, a spin-orbit potential and NWChem's `library`
are refused by name. So are the formats of Dalton, Molcas, CFOUR and CP2K, and JSON.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from anqs.chemistry.formats.basis_grammars import FORMATS, LETTERS, NOT_READ, Format
from anqs.chemistry.formats.lines import (
    Line,
    numbered_lines,
    read_unpacked,
    search,
    text_of,
)
from anqs.chemistry.geometry import ELEMENTS
from anqs.core.cache import content_hash
from anqs.core.text import parse_number
from anqs.errors import InputError, require

_N_POWERS = 7  # Of r, in a potential.
_LOCAL = -1  # The channel of a potential that acts on every angular momentum.
_OTHER_NAMES = {"ALUMINUM": "Al", "ALUMINIUM": "Al", "CESIUM": "Cs", "CAESIUM": "Cs"}
_OTHER_NAMES |= {"SULPHUR": "S", "PHOSPHOROUS": "P"}
# A line that is no row of numbers, what it says if it is a header, and the rows below it.
_Section = tuple[Line, dict[str, str] | None, list[Line]]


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


def read_basis_file(path: str | os.PathLike[str]) -> BasisFile:
    lines = [line for line in numbered_lines(read_unpacked(path).upper(), path) if line.fields]
    text, found = text_of(lines), BasisFile(str(path))
    formats = f"the formats of {', '.join(FORMATS)}. The Basis Set Exchange writes them all."
    for name, mark in NOT_READ.items():
        require(not search(mark, text), f"{path} seems to be in {name}. anqs reads only {formats}")
    if form := next((form for form in FORMATS.values() if search(form.mark, text)), None):
        lines = list(form.prepare(lines))
        found.cartesian = bool(search(r"^(BASIS .*)?\bCARTESIAN( .*)?$", text_of(lines)))
        _read(_sections(lines, form), form, found)
    require(found.shells or found.potentials, f"{path} holds no basis set in {formats}")
    return found


def _sections(lines: Sequence[Line], form: Format) -> list[_Section]:
    sections: list[_Section] = []
    for line in lines:
        require(not line.match("SO"), f"{line.where}: spin-orbit potentials are not supported.")
        require(
            "LIBRARY" not in line.fields[1:2],
            f"{line.where}: NWChem's library is not at hand. Give the basis by its name.",
        )
        patterns = (form.closing, *form.headers, form.opening)
        header = next(filter(None, map(line.match, patterns)), None)
        if header or not sections or not line.match(r"[-+]?\.?\d.*"):
            sections.append((line, header.groupdict() if header else None, []))
        else:
            sections[-1][2].append(line)
    return sections


def _read(sections: Sequence[_Section], form: Format, found: BasisFile) -> None:
    opened: Line | None = None
    elements, begun, in_potential = list[str](), set[str](), False
    highest: dict[str, int] = {}  # The angular momentum of each potential's local channel.
    for line, header, rows in sections:
        if header is None:
            if opened or elements or rows:  # Other text may stand only between the entries.
                raise line.refused(
                    "an element, a shell from S to I, a potential or a row of numbers"
                )
            continue
        if line.match(form.closing):
            opened, elements, begun, in_potential = None, [], set(), False
        elif line.match(form.opening):
            opened, in_potential = line, line.fields[0] == "ECP"
        if "element" in header:
            elements = [_element(name, line) for name in header["element"].split()]
            if "shell" not in header and "channel" not in header:
                begun, in_potential = set(), False
        if "count" in header and int(header["count"]) != len(rows):
            raise InputError(
                f"{line.where} announces {header['count']} rows, but {len(rows)} follow. The file "
                "may be truncated."
            )
        has_rows = header.keys() & {"shell", "channel", "count"}
        if (rows and not has_rows) or (header and not elements):
            raise (rows or [line])[0].refused("an element and a shell or a potential first")
        in_potential |= "core" in header
        for element in elements:
            if "core" in header:
                _begin_potential(found, element, int(header["core"]), line)
            if lmax := header.get("lmax"):
                highest[element] = int(lmax) if lmax.isdigit() else LETTERS.index(lmax)
            is_channel = in_potential and (element in found.potentials or opened)
            if "shell" in header and not is_channel:
                is_new = element in begun or element not in found.shells
                require(is_new, f"{line.where}: {element} has a second basis.")
                begun.add(element)
                found.shells.setdefault(element, []).extend(_shells(line, header, rows, form))
            elif has_rows:
                require(
                    element in found.potentials, f"{line.where}: the core's size must come first."
                )
                channels = found.potentials[element][1]
                letter = header.get("channel") or header.get("shell")
                # Channels with no name come in order, from the local one on.
                momentum = LETTERS.find(letter) if letter else len(channels) + _LOCAL
                momentum = _LOCAL if momentum == highest.get(element) else momentum
                if momentum in dict(channels) or not (rows or "count" in header):
                    raise line.refused("a new channel of the potential, with its terms")
                channels.append([momentum, _terms(rows, form.term)])
    if opened:
        raise InputError(f"{opened.where}: this block has no end. The file may be truncated.")
    for element, momentum in highest.items():
        require(
            len(found.potentials.get(element, [0, []])[1]) == momentum + 1,
            f"{found}: the potential of {element} needs {momentum + 1} channels. The file may be "
            "truncated.",
        )


def _element(name: str, line: Line) -> str:
    """Of a symbol, or of the full name that GAMESS has."""
    if (symbol := name.lstrip("-").capitalize()) in ELEMENTS:
        return symbol
    from pyscf.data.elements import ATOMIC_NAMES

    names = dict(zip(map(str.upper, ATOMIC_NAMES[1:]), ELEMENTS, strict=False)) | _OTHER_NAMES
    if name not in names:
        raise line.refused("an element")
    return names[name]


def _shells(line: Line, header: dict[str, str], rows: Sequence[Line], form: Format) -> list[Any]:
    """One shell, or one for each letter of a kind such as SP."""
    require(rows, f"{line.where}: this shell has no exponents. The file may be truncated.")
    scale = parse_number(header.get("scale", "1"), line.where)
    momenta = [LETTERS.index(letter) for letter in header["shell"].replace("L", "SP")]
    is_general = len(momenta) == 1 and not form.is_numbered
    width = max(len(rows[0].fields) - 1, 1) if is_general else len(momenta)
    table = []
    for row in rows:
        numbers = [parse_number(number, row.where) for number in row.fields][form.is_numbered :]
        if len(numbers) != 1 + width or not 0 < numbers[0] * scale * scale < 1e20:
            raise row.refused(f"a positive exponent and {width} coefficient{'s' * (width > 1)}")
        table.append([numbers[0] * scale * scale, *numbers[1:]])
    require(
        all(map(any, zip(*table, strict=True))),
        f"{line.where}: all the coefficients of one function are zero.",
    )
    if len(momenta) == 1:
        return [[momenta[0], *table]]
    return [[momentum, *([row[0], row[1 + momentum]] for row in table)] for momentum in momenta]


def _begin_potential(found: BasisFile, element: str, n_core: int, line: Line) -> None:
    require(element not in found.potentials, f"{line.where}: {element} has a second potential.")
    require(
        n_core <= ELEMENTS.index(element),
        f"{line.where}: {element} cannot have {n_core} electrons in its core.",
    )
    found.potentials[element] = [n_core, []]


def _terms(rows: Sequence[Line], columns: tuple[int, int, int]) -> list[list[list[float]]]:
    by_power: list[list[list[float]]] = [[] for _ in range(_N_POWERS)]
    for row in rows:
        numbers = [parse_number(number, row.where) for number in row.fields]
        is_whole = len(numbers) == max(columns) + 1
        power, exponent, coefficient = (numbers[at] if is_whole else -1 for at in columns)
        if power not in range(_N_POWERS) or (coefficient and exponent <= 0):
            raise row.refused("a power of r from 0 to 6, a positive exponent and a coefficient")
        if coefficient:
            by_power[int(power)].append([exponent, coefficient])
    return by_power
