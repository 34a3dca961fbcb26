"""Reads XYZ and extended XYZ files as people and programs save them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from anqs.chemistry.geometry import Atom, element_symbol, formula, parse_atom, split_fields
from anqs.core.text import is_number, read_text
from anqs.errors import InputError, require

_PLAIN_COLUMNS = (0, 1, 2, 3)


@dataclass(frozen=True)
class _Line:
    where: str
    text: str

    @property
    def fields(self) -> list[str]:
        return split_fields(self.text)

    @property
    def atom_count(self) -> int | None:
        """The number on a line that starts a frame, which may have a few words after it."""
        fields = self.fields
        if fields and re.fullmatch(r"\d{1,9}", fields[0]) and not any(map(is_number, fields[1:])):
            return int(fields[0])
        return None

    @property
    def resembles_atom(self) -> bool:
        """True also of a damaged atom, which must be reported and not skipped as a remark."""
        fields = self.fields
        numeric = [bool(re.match(r"[+-]?\.?\d", field)) for field in fields[1:4]]
        if len(numeric) == 3 and all(numeric):
            return True
        return bool(fields and element_symbol(fields[0])) and 2 * sum(numeric) > len(numeric)


def read_xyz(path: str | os.PathLike[str], frame: int | None = None) -> list[Atom]:
    """The atoms of one frame, in the file's unit. `frame` counts from 0, or back from -1."""
    require(
        frame is None or (isinstance(frame, int) and not isinstance(frame, bool)),
        f"frame must be a whole number, not {frame!r}.",
    )
    texts = read_text(path).split("\n")
    frames = list(_frames([_Line(f"{path}, line {n}", text) for n, text in enumerate(texts, 1)]))
    require(frames, f"{path} has no atoms. Each needs a line with an element and x, y and z.")
    choice = f"Set molecule.frame to a number from 0 to {len(frames) - 1}, or -1 for the last."
    require(frame is not None or len(frames) == 1, f"{path} has {len(frames)} frames. {choice}")
    index = frame or 0
    require(-len(frames) <= index < len(frames), f"{path} has no frame {frame}. {choice}")
    return frames[index]


def _frames(lines: list[_Line]) -> Iterator[list[Atom]]:
    first = next((line for line in lines if line.resembles_atom or line.atom_count), None)
    if first is not None and first.atom_count is None:
        yield _headerless_frame(lines)
        return
    position, header, last_atom = 0, None, lines[0]
    while position < len(lines):
        line = lines[position]
        position += 1
        if line.atom_count:
            atoms, position = _counted_frame(lines, position, line.atom_count, line.where)
            header, last_atom = line, lines[position - 1]
            yield atoms
        elif header is not None and _is_atom_like(line, last_atom):
            raise InputError(
                f"{header.where} gives an atom count of {header.atom_count}, but more atoms "
                f"follow ({line.where}). Correct the count."
            )


def _counted_frame(
    lines: list[_Line], position: int, count: int, where: str
) -> tuple[list[Atom], int]:
    """The atoms of the frame whose comment line is at `position`, and the position after it."""
    columns: tuple[int, ...] = _PLAIN_COLUMNS
    # A comment line that is a complete atom is an atom: the comment was left out.
    following = lines[position : position + 2]
    if following and not _is_atom_like(following[0], following[-1]):
        columns = _columns(lines[position])
        position += 1
    atoms: list[Atom] = []
    while len(atoms) < count and position < len(lines):
        line = lines[position]
        if line.atom_count is not None:
            break
        position += 1
        if "properties=" in line.text.lower() and not atoms:
            columns = _columns(line)
        elif line.resembles_atom or (line.fields and atoms):
            atoms.append(_atom(line, columns))
    require(
        len(atoms) == count,
        f"{where} gives an atom count of {count}, but {len(atoms)} follow. The file is "
        "truncated, or the count is wrong.",
    )
    return atoms, position


def _headerless_frame(lines: list[_Line]) -> list[Atom]:
    rows = [number for number, line in enumerate(lines) if line.resembles_atom]
    # Remarks may come before and after the atoms, but text among them is a damaged atom.
    runs = groupby(lines[rows[0] : rows[-1] + 1], key=lambda line: bool(line.fields))
    blocks = [[_atom(line, _PLAIN_COLUMNS) for line in run] for filled, run in runs if filled]
    repeated = len(blocks) > 1 and len({formula(block) for block in blocks}) == 1
    require(
        not repeated or len(blocks[0]) == 1,
        f"{lines[rows[0]].where}: blank lines part {len(blocks)} blocks of the same atoms. If they "
        "are frames, start each with its atom count; if they are one system, remove the blanks.",
    )
    return [atom for block in blocks for atom in block]


def _is_atom_like(line: _Line, neighbour: _Line) -> bool:
    """Whether `line` is a whole atom. Beside element symbols, a row of numbers is not."""
    fields = line.fields
    if len(fields) < 4 or not all(map(is_number, fields[1:4])):
        return False
    if is_number(fields[0]):
        return all(map(is_number, neighbour.fields[:1]))
    return element_symbol(fields[0]) is not None


def _atom(line: _Line, columns: tuple[int, ...]) -> Atom:
    fields = line.fields
    if columns == _PLAIN_COLUMNS and len(fields) == 5 and all(map(is_number, fields[1:])):
        # GAMESS puts the nuclear charge before the coordinates; others put a value after them.
        require(
            fields[0].isdigit()
            or element_symbol(fields[1]) != element_symbol(fields[0])
            or len(fields[1]) > 4,
            f"{line.where}: {fields[1]} could be the nuclear charge or x. Keep only the element "
            "and its three coordinates.",
        )
    chosen = [fields[column] for column in columns] if len(fields) > max(columns) else fields[:3]
    return parse_atom(chosen, line.where)


def _columns(comment: _Line) -> tuple[int, ...]:
    """The columns of the element, x, y and z, which an extended XYZ comment may declare."""
    declared = re.search(r'properties\s*=\s*"?((?:\w+:[SRIL]:\d+:?)+)', comment.text, re.IGNORECASE)
    if declared is None:
        return _PLAIN_COLUMNS
    starts, column = {}, 0
    for name, width in re.findall(r"(\w+):\w:(\d+)", declared[1].lower()):
        starts[name] = column
        column += int(width)
    element, position = starts.get("species", starts.get("z")), starts.get("pos")
    if element is None or position is None:
        raise InputError(f"{comment.where}: Properties must name pos, and species or Z.")
    return element, position, position + 1, position + 2
