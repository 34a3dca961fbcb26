"""Reads XYZ and extended XYZ files as people and programs save them, or else a Z-matrix."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, takewhile

from anqs.chemistry.geometry import Atom, Frame, atom_symbol, formula, parse_atom, split_fields
from anqs.chemistry.readers.compressed import read_unpacked
from anqs.chemistry.readers.xyz_remarks import CHARGE_AND_MULTIPLICITY
from anqs.chemistry.readers.zmatrix import zmatrix_frame
from anqs.core.text import is_number
from anqs.errors import InputError, require

_PLAIN_COLUMNS = (0, 1, 2, 3)
_KEEP_THREE = "Keep only the element and its three coordinates."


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
        if CHARGE_AND_MULTIPLICITY.fullmatch(self.text):
            return False
        fields = self.fields
        numeric = [bool(re.match(r"[+-]?\.?\d", field)) for field in fields[1:4]]
        if len(numeric) == 3 and all(numeric):
            return True
        return bool(fields and atom_symbol(fields[0])) and 2 * sum(numeric) > len(numeric)


def read_xyz(path: str | os.PathLike[str], frame: int | None = None) -> list[Atom]:
    """The atoms of one frame, in the file's unit. `frame` counts from 0, or back from -1."""
    return read_frame(path, frame).atoms


def read_frame(path: str | os.PathLike[str], frame: int | None = None) -> Frame:
    require(
        frame is None or (isinstance(frame, int) and not isinstance(frame, bool)),
        f"frame must be a whole number, not {frame!r}.",
    )
    text = read_unpacked(path)
    lines = [_Line(f"{path}, line {n}", line) for n, line in enumerate(text.split("\n"), 1)]
    zmatrix = zmatrix_frame(text, str(path))
    frames = [zmatrix] if zmatrix else list(_frames(lines))
    require(frames, f"{path} has no atoms. Each needs a line with an element and x, y and z.")
    choice = f"Set molecule.frame to a number from 0 to {len(frames) - 1}, or -1 for the last."
    require(frame is not None or len(frames) == 1, f"{path} has {len(frames)} frames. {choice}")
    index = frame or 0
    require(-len(frames) <= index < len(frames), f"{path} has no frame {frame}. {choice}")
    return frames[index]


def _frames(lines: list[_Line]) -> Iterator[Frame]:
    first = next((line for line in lines if line.resembles_atom or line.atom_count), None)
    if first is not None and first.atom_count is None:
        yield _headerless_frame(lines)
        return
    position, header, last_atom = 0, None, lines[0]
    while position < len(lines):
        line = lines[position]
        position += 1
        if line.atom_count:
            frame, position = _counted_frame(lines, position, line.atom_count, line.where)
            header, last_atom = line, lines[position - 1]
            yield frame
        elif header is not None and _is_atom_like(line, last_atom):
            raise InputError(
                f"{header.where} gives an atom count of {header.atom_count}, but more atoms "
                f"follow ({line.where}). Correct the count."
            )


def _counted_frame(lines: list[_Line], position: int, count: int, where: str) -> tuple[Frame, int]:
    """The frame whose comment line is at `position`, and the position after it."""
    remarks: list[_Line] = []
    # A comment line that is a complete atom is an atom: the comment was left out.
    following = lines[position : position + 2]
    if following and not _is_atom_like(following[0], following[-1]):
        remarks.append(lines[position])
        position += 1
    rows: list[_Line] = []
    while len(rows) < count and position < len(lines):
        line = lines[position]
        if line.atom_count is not None:
            break
        position += 1
        if not rows and (_columns(line) or not line.resembles_atom):
            remarks.append(line)
        elif line.fields:
            rows.append(line)
    frame = _frame(rows, remarks)
    require(
        len(rows) == count,
        f"{where} gives an atom count of {count}, but {len(rows)} follow. The file is "
        "truncated, or the count is wrong.",
    )
    return frame, position


def _headerless_frame(lines: list[_Line]) -> Frame:
    rows = [number for number, line in enumerate(lines) if line.resembles_atom]
    # Remarks may come before and after the atoms, but text among them is a damaged atom.
    runs = groupby(lines[rows[0] : rows[-1] + 1], key=lambda line: bool(line.fields))
    blocks = [list(run) for filled, run in runs if filled]
    formulas = {formula(_frame(block, []).atoms) for block in blocks}
    require(
        len(blocks) == 1 or len(formulas) > 1 or len(blocks[0]) == 1,
        f"{lines[rows[0]].where}: blank lines part {len(blocks)} blocks of the same atoms. If they "
        "are frames, start each with its atom count; if they are one system, remove the blanks.",
    )
    # Psi4 states the unit below the atoms.
    remarks = lines[: rows[0]] + lines[rows[-1] + 1 :]
    return _frame([line for block in blocks for line in block], remarks)


def _frame(rows: Sequence[_Line], remarks: Sequence[_Line]) -> Frame:
    declared = [columns for line in remarks if (columns := _columns(line))]
    if not declared:
        _require_coordinates_first(rows)
    columns = declared[-1] if declared else _PLAIN_COLUMNS
    return Frame(
        atoms=[_atom(line, columns) for line in rows],
        labels=[line.fields[columns[0]] for line in rows],
        remarks=[line.text for line in remarks],
    )


def _require_coordinates_first(rows: Sequence[_Line]) -> None:
    """Refuse rows in which a flag, an index or a charge may stand before the coordinates."""
    numbers = {line: list(takewhile(is_number, line.fields[1:])) for line in rows}
    longer = {line: values for line, values in numbers.items() if len(values) in (4, 5)}
    for line, (first, *rest) in longer.items():
        # GAMESS puts the nuclear charge there.
        is_charge = atom_symbol(first) == atom_symbol(line.fields[0]) and len(first) <= 4
        require(
            not is_charge or line.fields[0].isdigit() or len(rest) > 3,
            f"{line.where}: {first} could be the nuclear charge or x. {_KEEP_THREE}",
        )
    if not all(_is_whole(values[0]) for values in longer.values()):
        return
    for line, values in longer.items():
        require(
            len(longer) < len(rows) and any(map(_is_whole, values[-3:])),
            f"{line.where}: {values[0]} could be x, or a flag before the coordinates such as "
            f"Gaussian's freeze code. {_KEEP_THREE}",
        )


def _is_whole(field: str) -> bool:
    return field.lstrip("+-").isdigit()


def _is_atom_like(line: _Line, neighbour: _Line) -> bool:
    """Whether `line` is a whole atom. Beside element symbols, a row of numbers is not."""
    fields = line.fields
    if len(fields) < 4 or not all(map(is_number, fields[1:4])):
        return False
    if is_number(fields[0]):
        return all(map(is_number, neighbour.fields[:1]))
    return atom_symbol(fields[0]) is not None


def _atom(line: _Line, columns: tuple[int, ...]) -> Atom:
    fields = line.fields
    chosen = [fields[column] for column in columns] if len(fields) > max(columns) else fields[:3]
    return parse_atom(chosen, line.where)


def _columns(comment: _Line) -> tuple[int, ...] | None:
    """The columns of the element, x, y and z, which an extended XYZ comment may declare."""
    declared = re.search(r'properties\s*=\s*"?((?:\w+:[SRIL]:\d+:?)+)', comment.text, re.IGNORECASE)
    if declared is None:
        return None
    starts, column = {}, 0
    for name, width in re.findall(r"(\w+):\w:(\d+)", declared[1].lower()):
        starts[name] = column
        column += int(width)
    element, position = starts.get("species", starts.get("z")), starts.get("pos")
    if element is None or position is None:
        raise InputError(f"{comment.where}: Properties must name pos, and species or Z.")
    return element, position, position + 1, position + 2
