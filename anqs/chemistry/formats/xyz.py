"""XYZ and extended XYZ files, and lists of atoms or Z-matrices with no format around them.

The count and comment lines are optional. An element is a symbol in any case, an atomic number or a
label such as `C1`. Extra columns are ignored, and the `Properties=` columns of extended XYZ are
followed. Text may stand before and after the atoms, unless it could be an atom itself.

- `charge=-1`, `multiplicity=3`, `units=bohr` or a line `0 3` above the atoms is followed.
- `spin=1`, a bare `bohr` and `Lattice=` are ignored, with a warning.
- A whole number that could be x or a flag before it is refused, unless `Properties=` or another row
  settles it.
- A label such as `HE1` or `CA` is read as that element, with a warning that it may be a PDB name.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, takewhile

from anqs.chemistry.formats.coordinates import (
    Frame,
    frame_of,
    is_label,
    is_statement,
    rows_and_remarks,
    stated_unit,
)
from anqs.chemistry.formats.lines import Line, search
from anqs.chemistry.geometry import atom_symbol, formula, parse_atom, split_fields
from anqs.core.text import is_number
from anqs.errors import InputError, require

_PLAIN_COLUMNS = (0, 1, 2, 3)
_KEEP_THREE = "Keep only the element and its three coordinates."
# A Z-matrix begins within so many lines, which spares a long trajectory the search.
_HEAD = 500


def xyz_frames(lines: Sequence[Line]) -> Iterator[Frame]:
    """Of a file that no program's format claims."""
    first = next((line for line in lines if _resembles_atom(line) or atom_count(line)), None)
    if zmatrix := bare_zmatrix(lines):
        yield zmatrix
    elif first and atom_count(first):
        yield from _counted_frames(lines)
    elif first:
        yield _bare_list(_one_atom_a_line(lines))


def atom_count(line: Line) -> int | None:
    """The number on a line that starts a frame, which may have a few words after it."""
    found = line.match(r"(\d{1,9})(?: .*)?")
    return int(found[1]) if found and not any(map(is_number, line.fields[1:])) else None


def _counted_frames(lines: Sequence[Line]) -> Iterator[Frame]:
    """The count says how many rows are atoms, so the text around them may be anything else."""
    position, header, rows = 0, lines[0], list[Line]()
    while position < len(lines):
        line = lines[position]
        position += 1
        if count := atom_count(line):
            header, rows, remarks = line, [], []
            # A comment line that is a complete atom is an atom: the comment was left out.
            following = lines[position : position + 2]
            if following and not _is_whole_atom(following[0], following[-1]):
                remarks.append(following[0])
                position += 1
            while len(rows) < count and position < len(lines) and not atom_count(lines[position]):
                line = lines[position]
                position += 1
                if not rows and (_columns(line) or not _resembles_atom(line)):
                    remarks.append(line)
                elif line.fields:
                    rows.append(line)
            yield _frame(rows, remarks)
            require(
                len(rows) == count,
                f"{header.where} gives an atom count of {count}, but {len(rows)} follow. The file "
                "is truncated, or the count is wrong.",
            )
        elif rows and _is_whole_atom(line, rows[-1]):
            raise InputError(
                f"{header.where} gives an atom count of {len(rows)}, but more atoms follow "
                f"({line.where}). Correct the count."
            )


def _bare_list(lines: Sequence[Line]) -> Frame:
    start = next(at for at, line in enumerate(lines) if _resembles_atom(line))
    block, remarks = _block_and_remarks(lines, start)
    rows, stated = rows_and_remarks(block)
    frame = _frame(rows, remarks)
    frame.remarks += stated
    atoms = dict(zip(rows, frame.atoms, strict=True))
    runs = groupby(lines, key=lambda line: bool(line.fields))
    parts = [part for _, run in runs if (part := [atoms[line] for line in run if line in atoms])]
    require(
        len(parts) == 1 or len(set(map(formula, parts))) > 1 or len(parts[0]) == 1,
        f"{rows[0].where}: blank lines part {len(parts)} blocks of the same atoms. If they are "
        "frames, start each with its atom count; if they are one system, remove the blanks.",
    )
    return frame


def bare_zmatrix(lines: Sequence[Line]) -> Frame | None:
    """None if the lines hold no Z-matrix."""
    if _zmatrix_start(_one_atom_a_line(lines[:_HEAD])) is None:
        return None
    lines = _one_atom_a_line(lines)
    start = _zmatrix_start(lines) or 0
    if (another := _zmatrix_start(lines[start + 1 :])) is not None:
        raise InputError(f"{lines[start + 1 + another].where}: a second Z-matrix begins. Keep one.")
    block, others = _block_and_remarks(lines, start)
    remarks = [text for line in others for text in stated_unit(line.text, line.where)]
    return frame_of(block, remarks + [line.text for line in others])


def _one_atom_a_line(lines: Sequence[Line]) -> list[Line]:
    """A semicolon or a bar parts the rows of PySCF, but the single cells of a spreadsheet."""
    broken: list[Line] = []
    for line in lines:
        parts = re.split(r"[;|]", re.split(r"[#!]", line.text)[0])
        has_rows = len(parts) > 1 and any(len(split_fields(part)) > 2 for part in parts)
        broken += map(line.rewritten, parts) if has_rows else [line]
    return broken


def _zmatrix_start(lines: Sequence[Line]) -> int | None:
    """The position of an atom that stands alone, before one that gives its distance from it."""
    filled = [(at, line.fields) for at, line in enumerate(lines) if not is_statement(line)]
    if len(filled) == 1 and len(fields := filled[0][1]) == 1:
        return filled[0][0] if is_label(fields[0]) and not is_number(fields[0]) else None
    for index, ((at, first), (_, second)) in enumerate(pairwise(filled)):
        if (len(first), len(second)) == (1, 3) and is_label(first[0]) and is_label(second[0]):
            # An XYZ file's count and comment can look like two rows with atomic numbers.
            is_cartesian = any(len(third) not in (2, 3, 5) for _, third in filled[index + 2 :][:1])
            if first[0].isdigit():
                if second[0].isdigit() and second[1] == "1" and not is_cartesian:
                    return at
            elif search(rf"^(\d+(\.0*)?|{re.escape(first[0])})$", second[1]):
                return at
    return None


def _block_and_remarks(lines: Sequence[Line], start: int) -> tuple[list[Line], list[Line]]:
    """The atoms from `start` on with all statements, and the text before and after the atoms.

    The block reaches to the last line that could be an atom, so a damaged one is refused.
    """
    stop, labels = start, set[str]()
    for at, line in enumerate(lines[start:], start):
        if not is_statement(line):
            label, *rest = (field.lower() for field in line.fields)
            refers = len(rest) in (2, 4, 6, 7) and (rest[0].isdigit() or rest[0] in labels)
            is_prose = len(rest) not in (0, 3) and not any(map(is_number, rest))
            if refers or _resembles_atom(line) or (is_label(label) and not is_prose):
                require(
                    is_number(label) == is_number(lines[start].fields[0]),
                    f"{line.where}: {line.text.strip()[:80]!r} may be an atom or not, as one row "
                    "starts with a symbol and another with a number. Write all rows alike.",
                )
                stop, labels = at, labels | {label}
    before, after = lines[:start], lines[stop + 1 :]
    block = [*filter(is_statement, before), *lines[start : stop + 1], *filter(is_statement, after)]
    return block, [line for line in (*before, *after) if not line.fields or not is_statement(line)]


def _resembles_atom(line: Line) -> bool:
    """True also of a damaged atom, which must be reported and not skipped as a remark."""
    numeric = [bool(re.match(r"[+-]?\.?\d", field)) for field in line.fields[1:4]]
    lacks_element = len(line.fields) == 3 and all(map(is_number, line.fields))
    if lacks_element or (len(numeric) == 3 and all(numeric)):
        return True
    return 2 * sum(numeric) > len(numeric) > 1 and bool(atom_symbol(line.fields[0]))


def _is_whole_atom(line: Line, neighbour: Line) -> bool:
    """Beside element symbols, a row of numbers is none."""
    fields = line.fields
    if len(fields) < 4 or not all(map(is_number, fields[1:4])):
        return False
    if is_number(fields[0]):
        return all(map(is_number, neighbour.fields[:1]))
    return atom_symbol(fields[0]) is not None


def _frame(rows: Sequence[Line], remarks: Sequence[Line]) -> Frame:
    declared = [columns for line in remarks if (columns := _columns(line))]
    if not declared:
        _require_coordinates_first(rows)
    columns = declared[-1] if declared else _PLAIN_COLUMNS
    chosen = [[row.fields[at] for at in columns if at < len(row.fields)] for row in rows]
    atoms = [parse_atom(fields, row.where) for fields, row in zip(chosen, rows, strict=True)]
    return Frame(atoms, [fields[0] for fields in chosen], [line.text for line in remarks])


def _require_coordinates_first(rows: Sequence[Line]) -> None:
    """Refuse rows whose first three numbers may be something else than x, y and z."""
    numbers = {line: list(takewhile(is_number, line.fields[1:])) for line in rows}
    for line in rows:
        is_internal = line.match(r"\S+ [1-9]\d* \S+( [1-9]\d* \S+){1,2}|\S+ [1-9]\d* [a-z]\w*")
        require(
            not is_internal or len(line.fields) == len(rows[0].fields),
            f"{line.where}: Cartesian and Z-matrix rows are mixed. Use one form for all.",
        )
        if len(line.fields) > 7 and _is_whole_atom(line.rewritten(*line.fields[4:]), line):
            require(is_number(line.fields[4]), f"{line.where}: give each atom a line of its own.")
    if rows and all(len(n) > 5 and all(map(_is_whole, n[:3])) for n in numbers.values()):
        raise InputError(f"{rows[0].where}: these could be internal coordinates. {_KEEP_THREE}")
    longer = {line: values for line, values in numbers.items() if len(values) in (4, 5)}
    for line, (first, *rest) in longer.items():
        # GAMESS puts the nuclear charge there.
        is_charge = atom_symbol(first) == atom_symbol(line.fields[0]) and len(first) <= 4
        require(
            not is_charge or line.fields[0].isdigit() or len(rest) > 3,
            f"{line.where}: {first} could be the nuclear charge or x. {_KEEP_THREE}",
        )
    if all(_is_whole(values[0]) for values in longer.values()):
        for line, values in longer.items():
            require(
                len(longer) < len(rows) and any(map(_is_whole, values[-3:])),
                f"{line.where}: {values[0]} could be x, or a flag before the coordinates such as "
                f"Gaussian's freeze code. {_KEEP_THREE}",
            )


def _is_whole(field: str) -> bool:
    return field.lstrip("+-").isdigit()


def _columns(comment: Line) -> tuple[int, ...] | None:
    """The columns of the element, x, y and z, which an extended XYZ comment may declare."""
    declared = search(r'properties\s*=\s*"?((?:\w+:[SRIL]:\d+:?)+)', comment.text)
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
