"""FCIDUMP files: the restricted, real ones of Molpro, Psi4, Q-Chem, PySCF, Dice and block2.

Integrals are in chemists' order, and orbitals may come in any order. Unrestricted and relativistic
files are refused, and so are the 4-fold integrals of complex orbitals.

A missing core-energy line (`0 0 0 0`) can mark a cut file. A lattice model is then read with a
constant of 0 and a warning, and a molecule is refused. `core_energy` supplies the value for both.

`ORBSYM` and `ISYM` are not trusted: the lowest sector is used, with a warning if `ISYM` names
another. In a file that anqs writes, `ORBSYM` numbers the irreps by its Z2 generators, not by
Molpro's names. To read back a run whose sector is not the lowest, set `irrep` to the file's `ISYM`.
"""

import io
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from anqs.chemistry.formats.fcidump_header import USE_RESTRICTED, Header, parse_header
from anqs.chemistry.formats.lines import read_unpacked
from anqs.chemistry.integrals.arrays import SYMMETRY_TOLERANCE
from anqs.chemistry.integrals.determinants import determinant_irrep, orbital_irreps, repulsions
from anqs.chemistry.molecule import Molecule
from anqs.core.files import atomic_path
from anqs.core.text import parse_number
from anqs.errors import InputError, require
from anqs.hamiltonian.integrals import Integrals, pair_index

# Seventeen digits give back the very same float64.
_VALUE = "%24.16e"


def read_fcidump(path: str | os.PathLike[str]) -> tuple[Header, Integrals]:
    return read_with_notes(path)[:2]


def read_with_notes(
    path: str | os.PathLike[str], core_energy: float | None = None
) -> tuple[Header, Integrals, list[str]]:
    """The file's content, and any warnings. `core_energy` stands in for a line that it lacks."""
    text, where = read_unpacked(path), str(path)
    header, start = parse_header(text, where)
    table = _table(text[start:], where, first_line=text.count("\n", 0, start) + 1)
    values, indices = table[:, 0], _indices(table[:, 1:], header.norb, where)
    integrals = _integrals(values, indices, header.norb, where)
    if not indices.any(axis=1).all():
        require(core_energy is None, f"{where} has its own core energy. Leave core_energy out.")
        return header, integrals, []
    if core_energy is not None:
        return header, replace(integrals, constant=float(core_energy)), []
    # Writers put the constant last, so a file cut at the end of a line lacks it.
    require(
        _is_lattice_model(integrals),
        f"{where} has no core-energy line (0 0 0 0), so it may be truncated. If it is whole, set "
        "molecule.core_energy=0, or to the constant that belongs to it.",
    )
    note = (
        f"{where} has no core-energy line, as is usual for a lattice model, so 0 is used. If the "
        "file is whole and not truncated, confirm that with molecule.core_energy=0."
    )
    return header, integrals, [note]


def _is_lattice_model(integrals: Integrals) -> bool:
    """In a molecule every orbital has an energy, and repels every other."""
    coulomb, one_body = repulsions(integrals)[0], integrals.one_body
    return bool(one_body.any() and not (coulomb.all() and one_body.diagonal().any()))


def _table(body: str, where: str, first_line: int) -> np.ndarray:
    """Rows of a value and four indices."""
    if re.search(r"^[ \t]*[-+.\d]", body, re.MULTILINE):
        with suppress(ValueError):  # Large files are regular, and numpy reads those quickly.
            stream = io.BytesIO(body.encode().replace(b"D", b"E").replace(b"d", b"e"))
            table = np.loadtxt(stream, ndmin=2)
            if table.shape[1] == 5 and np.isfinite(table).all():
                return table
    rows = []
    for number, line in enumerate(body.split("\n"), first_line):
        if fields := re.findall(r"[^\s,;\"]+", re.split(r"[!#]", line)[0]):
            place = f"{where}, line {number}"
            require("(" not in line, f"{place}: complex integrals are not supported.")
            remedy = (
                "Use a decimal point."
                if len(fields) == 6 and "," in line
                else "The file may be truncated or damaged."
            )
            require(
                len(fields) == 5,
                f"{place}: expected a value and four indices, not {line.strip()[:80]!r}. {remedy}",
            )
            rows.append([parse_number(field, place) for field in fields])
    require(rows, f"{where} has no integrals after its header. The file may be truncated.")
    return np.array(rows)


def _indices(columns: np.ndarray, norb: int, where: str) -> np.ndarray:
    require(
        (columns == columns.round()).all() and columns.min() >= 0,
        f"{where}: each line must hold a value, then four whole indices that are not negative.",
    )
    highest = int(columns.max())
    require(
        highest != 2 * norb,
        f"{where} has NORB={norb} but indices up to {highest}: these are unrestricted integrals "
        f"in spin orbitals, which anqs cannot use. {USE_RESTRICTED}",
    )
    require(highest <= norb, f"{where} has NORB={norb} but indices up to {highest}. Correct NORB.")
    return columns.astype(np.int32)


def _integrals(values: np.ndarray, indices: np.ndarray, norb: int, where: str) -> Integrals:
    pattern = (indices > 0) @ np.array([8, 4, 2, 1])
    constant, one_body, two_body = pattern == 0b0000, pattern == 0b1100, pattern == 0b1111
    orbital_energy = pattern == 0b1000  # No part of the Hamiltonian.
    stray = ~(constant | one_body | two_body | orbital_energy)
    if stray.any():
        raise InputError(
            f"{where}: the indices {indices[stray][0].tolist()} name no integral. Orbitals are "
            "counted from 1."
        )
    require(
        one_body.any() or constant[-1],
        f"{where} is truncated: it must end with the one-electron integrals and the core energy.",
    )
    require(
        constant.sum() <= 1 or (constant.sum() == 2 and np.ptp(values[constant]) == 0),
        f"{where} has {constant.sum()} lines with indices 0 0 0 0, as between the spin blocks of "
        f"unrestricted integrals, which anqs cannot use. {USE_RESTRICTED}",
    )
    _require_real_orbitals(indices[two_body & (np.abs(values) > SYMMETRY_TOLERANCE)], norb, where)
    pairs = pair_index(norb)
    p, q, r, s = (indices - 1).T
    return Integrals(
        constant=float(values[constant][:1].sum()),
        one_body=_symmetric(norb, p[one_body], q[one_body], values[one_body], where),
        two_body=_symmetric(
            norb * (norb + 1) // 2,
            pairs[p[two_body], q[two_body]],
            pairs[r[two_body], s[two_body]],
            values[two_body],
            where,
        ),
    )


def _require_real_orbitals(indices: np.ndarray, norb: int, where: str) -> None:
    """Refuse 4-fold integrals, whose omitted zeros the 8-fold completion would fill in.

    In complex orbitals (pq|qp) does not equal (pq|pq), which conservation of momentum forbids.
    A writer of real integrals may choose the first form too, but then gives each integral once.
    """
    p, q, r, s = indices.T - 1
    pairs = pair_index(norb)
    first, second = pairs[p, q].astype(np.int64), pairs[r, s].astype(np.int64)
    off_diagonal, crossed = (p != q) & (r != s), (p > q) != (r > s)
    exchange = off_diagonal & (first == second)
    unpaired = exchange & crossed & ~np.isin(first, first[exchange & ~crossed])
    if not unpaired.any():
        return
    labels = np.maximum(first, second) * norb**2 + np.minimum(first, second)
    both_forms = np.isin(labels[off_diagonal & crossed], labels[off_diagonal & ~crossed]).any()
    repeated = len(np.unique(indices[unpaired], axis=0)) > len(np.unique(first[unpaired]))
    # Plane waves scatter, but having one density they never mix: there is no (pq|rr).
    plane_waves = (off_diagonal & ~exchange).any() and ((p == q) == (r == s)).all()
    i, j = indices[unpaired][0, :2]
    require(
        not (both_forms or repeated or plane_waves),
        f"{where} has ({i} {j}|{j} {i}) but not ({i} {j}|{i} {j}): its integrals have only the "
        "4-fold symmetry of complex orbitals, such as momentum or Lz eigenfunctions. anqs needs "
        "8-fold symmetry: write the file in real orbitals, such as a lattice's sites.",
    )


def _symmetric(
    size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, where: str
) -> np.ndarray:
    """A symmetric matrix from entries that may repeat but must not disagree."""
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    matrix = np.zeros((size, size))
    matrix[high, low] = values
    stored = matrix[high, low]
    clashes = np.flatnonzero(np.abs(stored - values) > SYMMETRY_TOLERANCE)
    if len(clashes):
        raise InputError(
            f"{where} gives both {values[clashes[0]]} and {stored[clashes[0]]} for one integral, "
            "so it lacks 8-fold symmetry. anqs needs real, restricted orbitals and chemists' "
            "index order."
        )
    matrix[low, high] = stored
    return matrix


def write_fcidump(path: str | os.PathLike[str], molecule: Molecule) -> None:
    """Write the non-zero integrals atomically. ORBSYM and ISYM come from the Z2 generators."""
    integrals = molecule.integrals
    high, low = np.tril_indices(integrals.norb)
    pairs = np.array([f" {p + 1:3d} {q + 1:3d}" for p, q in zip(high, low, strict=True)], object)
    no_pair = "   0   0"
    with atomic_path(Path(path)) as scratch, scratch.open("w", encoding="ascii") as stream:
        stream.write(_header(molecule))
        for number, pair in enumerate(pairs):
            row = integrals.two_body[number, : number + 1]
            stream.write(_lines(f"{_VALUE}{pair}%s\n", row, pairs))
        stream.write(_lines(f"{_VALUE}%s{no_pair}\n", integrals.one_body[high, low], pairs))
        stream.write(f"{_VALUE}{no_pair}{no_pair}\n" % integrals.constant)


def _header(molecule: Molecule) -> str:
    irreps = orbital_irreps(molecule.z2_generators)
    n_alpha, n_beta = molecule.nelec
    return (
        f" &FCI NORB={molecule.norb},NELEC={n_alpha + n_beta},MS2={n_alpha - n_beta},\n"
        f"  ORBSYM={','.join(str(irrep + 1) for irrep in irreps)},\n"
        f"  ISYM={determinant_irrep(molecule.reference, irreps) + 1},\n"
        " &END\n"
    )


def _lines(template: str, values: np.ndarray, pairs: np.ndarray) -> str:
    """A line for each non-zero value, formatted in one call."""
    kept = np.flatnonzero(values)
    fields = np.empty((len(kept), 2), object)
    fields[:, 0], fields[:, 1] = values[kept], pairs[kept]
    return template * len(kept) % tuple(fields.ravel())
