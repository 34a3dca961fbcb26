"""Which sites of a lattice model are joined: on a chain, a grid or any graph."""

import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from anqs.core.cache import content_hash
from anqs.core.limits import MAX_QUBITS, require_qubits
from anqs.core.text import parse_number, read_text
from anqs.errors import AnqsWarning, InputError, require, require_integer
from anqs.systems.pauli_text import COMMENT

# As users give them: [site, site] or [site, site, weight] for each, or the path of a file.
BondList = Iterable[Sequence[float]] | str | os.PathLike[str]
# The weight of each pair of sites, the lower site first.
Bonds = dict[tuple[int, int], float]

_LARGEST_WEIGHT = 1e12
# The factor of a bond that crosses the edge.
_BOUNDARIES = {"open": 0.0, "periodic": 1.0, "antiperiodic": -1.0}
# NetworkX ends each line of an edge list with the edge's attributes.
_ATTRIBUTES = re.compile(r"\{(?:'weight': ([^{},]*))?\}")
_NO_SITE = re.compile(r"|w|weight|coupling|strength|value|index|id", re.IGNORECASE)
# Steps in (row, column) to the neighbours and to the second neighbours.
_CHAIN_STEPS = {"bonds": [(0, 1)], "second_bonds": [(0, 2)]}
_SQUARE_STEPS = {"bonds": [(0, 1), (1, 0)], "second_bonds": [(1, 1), (1, -1)]}
_TRIANGULAR_STEPS = {"bonds": [(0, 1), (1, 0), (1, 1)], "second_bonds": [(1, -1), (1, 2), (2, 1)]}
_GRIDS = {"square": _SQUARE_STEPS, "triangular": _TRIANGULAR_STEPS}


@dataclass(frozen=True, kw_only=True)
class Lattice:
    """Sites, numbered row by row if there is a `shape`.

    Attributes:
        boundaries: past the last row, and past the last column.
        listed: "bonds" and "second_bonds", where the user's replace those of the chain or shape.
        kind: of the grid. A triangular one is a square one with one diagonal of each square.
    """

    n_sites: int
    shape: tuple[int, int] | None
    boundaries: tuple[str, str]
    listed: Mapping[str, Bonds]
    kind: str = "square"

    @classmethod
    def of(
        cls,
        n_sites: int | None,
        shape: Sequence[int] | None,
        periodic: bool,
        *,
        default_sites: int = 16,
        qubits_per_site: int = 1,
        boundary: str | Sequence[str] | None = None,
        kind: str = "square",
        **lists: BondList | None,
    ) -> "Lattice":
        require(isinstance(periodic, bool), f"periodic must be true or false, not {periodic!r}.")
        if n_sites is not None:
            require_integer("n_sites", n_sites, 2)
        listed = {name: _checked_bonds(name, v) for name, v in lists.items() if v is not None}
        joined = {site for bonds in listed.values() for pair in bonds for site in pair}
        highest = max(joined, default=-1)
        most = MAX_QUBITS // qubits_per_site
        grid, remedy = None, f"Set n_sites to at most {most}."
        if shape is not None:
            grid, remedy = _checked_shape(shape), f"Take a shape of at most {most} sites."
            require(
                n_sites in (None, grid[0] * grid[1]),
                f"shape={list(grid)} has {grid[0] * grid[1]} sites, but n_sites={n_sites}. Leave "
                "n_sites out.",
            )
            n_sites = grid[0] * grid[1]
        elif n_sites is None and "bonds" in listed:
            require(highest > 0, "bonds is empty. List pairs of sites, as in [[0,1],[1,2]].")
            n_sites, remedy = highest + 1, f"Number the sites in bonds from 0 to {most - 1}."
        n_sites = default_sites if n_sites is None else int(n_sites)
        require_qubits(qubits_per_site * n_sites, remedy)
        require(
            highest < n_sites,
            f"A bond names site {highest}, but the {n_sites} sites are counted from 0 to "
            f"{n_sites - 1}.",
        )
        # With n_sites, users add free sites on purpose after the last that has a bond.
        free = sorted(set(range(n_sites if grid else highest)) - joined)
        if free and "bonds" in listed:
            sites = f"Site {free[0]} has" if len(free) == 1 else f"Sites {str(free)[1:-1]} have"
            message = f"{sites} no bond. Sites are counted from 0, so there are {n_sites} in all."
            warnings.warn(message, AnqsWarning, stacklevel=3)
        require(boundary is None or "bonds" not in listed, "boundary does not apply to bonds.")
        boundary = ("periodic" if periodic else "open") if boundary is None else boundary
        names = [boundary] if isinstance(boundary, str) else _entries(boundary) or []
        require(
            len(names) in (1, 2 if grid else 1) and all(str(name) in _BOUNDARIES for name in names),
            f"boundary is one of {', '.join(_BOUNDARIES)}, or one for each length of shape; not "
            f"{boundary!r}.",
        )
        require(str(kind) in _GRIDS, f"lattice is {' or '.join(_GRIDS)}, not {kind!r}.")
        require(
            kind == "square" or (grid and "bonds" not in listed),
            f"lattice={kind} needs a shape, and no bonds.",
        )
        ends = names[0], names[-1]
        return cls(n_sites=n_sites, shape=grid, boundaries=ends, listed=listed, kind=kind)

    def describe(self, model: str) -> dict[str, Any]:
        # A stored run is compared by the keys that it has, so the model's name lists the others.
        is_plain = self.boundaries in (("open", "open"), ("periodic", "periodic"))
        keys = ["shape"] * (self.shape is not None) + ["boundary"] * (not is_plain)
        keys += ["lattice"] * (self.kind != "square")
        given = " and ".join([*keys, *self.listed])
        description: dict[str, Any] = {"model": f"{model} with {given}" if given else model}
        description["n_sites"] = self.n_sites
        if not is_plain:
            description["boundary"] = list(self.boundaries[0 if self.shape else 1 :])
        elif "bonds" not in self.listed:
            description["periodic"] = self.boundaries[0] == "periodic"
        if self.shape is not None:
            description["shape"] = list(self.shape)
        if self.kind != "square":
            description["lattice"] = self.kind
        for name, bonds in self.listed.items():
            description[name] = content_hash({"bonds": sorted(bonds.items())})[:16]
        return description

    def couplings(self, strength: float, kind: str = "bonds") -> Bonds:
        """`strength` times the weight of each bond of one kind, where that is not zero."""
        if not strength:
            return {}
        bonds = self.listed[kind] if kind in self.listed else self._regular(kind)
        return {pair: strength * weight for pair, weight in sorted(bonds.items()) if weight}

    def matrix(self, *parts: Bonds) -> np.ndarray:
        """The sum of `parts` as a symmetric matrix."""
        matrix = np.zeros((self.n_sites, self.n_sites))
        for bonds in parts:
            for pair, weight in bonds.items():
                matrix[pair] += weight
        return matrix + matrix.T

    def _regular(self, kind: str) -> Bonds:
        """Each pair of sites once, also on a lattice so short that two paths join them."""
        rows, columns = self.shape or (1, self.n_sites)
        steps = (_GRIDS[self.kind] if self.shape else _CHAIN_STEPS)[kind]
        paths, weights = Counter[tuple[int, int]](), Bonds()
        for row, column, (down, right) in product(range(rows), range(columns), steps):
            ends = zip((row + down, column + right), (rows, columns), self.boundaries, strict=True)
            crossed = [_BOUNDARIES[edge] * (n > 1) for at, n, edge in ends if not 0 <= at < n]
            site = row * columns + column
            other = (row + down) % rows * columns + (column + right) % columns
            if all(crossed) and other != site:
                pair = min(site, other), max(site, other)
                paths[pair] += 1
                weights.setdefault(pair, math.prod(crossed, start=1.0))
        if max(paths.values(), default=0) > 1:
            where = f"a periodic {rows} x {columns} lattice" if self.shape else None
            warnings.warn(
                f"On {where or f'a ring of {columns} sites'}, two paths join some pairs of "
                f"{'next ' * (kind != 'bonds')}neighbours. anqs counts such a bond once; a sum "
                "over all sites counts it twice. For that convention, double its coupling"
                f"{f' in a list of {kind}' if where else ''}.",
                AnqsWarning,
                stacklevel=4,
            )
        return weights


def _entries(value: Any) -> list[Any] | None:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if is_list else None


def _checked_shape(shape: Any) -> tuple[int, int]:
    lengths = _entries(shape) or []
    require(len(lengths) == 2, f"shape must be [rows, columns], such as [6,6], not {shape!r}.")
    for length in lengths:
        require_integer("Each length in shape", length, 1)
    rows, columns = map(int, lengths)
    require(rows * columns >= 2, "shape must have at least 2 sites.")
    return rows, columns


def _read_bonds(path: str | os.PathLike[str]) -> list[list[float]]:
    """A bond on each line, below any title and names of columns; or a list as Python prints it."""
    text = _ATTRIBUTES.sub(r"\1", re.sub(COMMENT, "", read_text(path)))
    # Each inner list becomes a line.
    text = re.sub(r"[\[(]([^\[\]()]*)[\])](?:\s*,)?", lambda m: f"{' '.join(m[1].split())}\v", text)
    bonds: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        for row in filter(None, (row.rstrip(",;\t ]").lstrip("[ ") for row in line.split("\v"))):
            delimiter = next((mark for mark in ";," if mark in row), None)
            cells, where = (
                [cell.strip('\t "') for cell in row.split(delimiter)],
                f"{path}, line {number}",
            )
            if bonds or re.search(r"(?<![\w.])\d", row):
                bonds.append([parse_number(cell, where) for cell in cells])
                require(
                    len(cells) in (2, 3), f"{where}: a bond is two sites, and perhaps a weight."
                )
            else:
                require(
                    not any(map(_NO_SITE.fullmatch, cells[:2])),
                    f"{where}: the columns must be site, site and perhaps weight, in this order.",
                )
    require(text.count("[") == text.count("]"), f"{path} lacks a bracket. Is it cut short?")
    return bonds


def _checked_bonds(name: str, given: Any) -> Bonds:
    try:
        entries = _read_bonds(given) if isinstance(given, str | os.PathLike) else _entries(given)
    except InputError as error:
        raise InputError(f"{name} must be a list, or a file of bonds. {error}") from None
    require(entries is not None, f"{name} must be a list such as [[0,1],[1,2,0.5]], not {given!r}.")
    bonds: Bonds = {}
    for entry in entries or ():
        values = _entries(entry) or []
        require(
            len(values) in (2, 3)
            and all(isinstance(value, Real) and not isinstance(value, bool) for value in values),
            f"Each of {name} must be [site, site] or [site, site, weight], not {entry!r}.",
        )
        first, second, weight = [*values, 1.0][:3]
        where = f"{name} holds [{', '.join(f'{float(value):g}' for value in values)}]"
        require(
            all(0 <= site < np.inf and site == int(site) for site in (first, second)),
            f"{where}, but sites are whole numbers, counted from 0.",
        )
        require(first != second, f"{where}, which joins a site to itself.")
        require(
            abs(weight) <= _LARGEST_WEIGHT,
            f"{where}, but a weight is a number of size at most {_LARGEST_WEIGHT:g}.",
        )
        pair = int(min(first, second)), int(max(first, second))
        require(
            pair not in bonds,
            f"{name} joins sites {pair[0]} and {pair[1]} twice. List each bond once, in either "
            "direction; a third number gives its weight.",
        )
        bonds[pair] = float(weight)
    return bonds
