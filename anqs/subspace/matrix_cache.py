"""H among fresh samples. Most recur from step to step, so their matrix elements are kept."""

from functools import cached_property

import numpy as np

from anqs.core.compiled import helper, kernel, threaded
from anqs.core.index import StringIndex
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import SparseRows
from anqs.subspace.matrix import Subspace

# The cache drops the strings that are not in use once it has this many for each one that is.
SLACK = 2.0
SMALL = 2000
# A larger set drops them at once: few come back, and each product has to read past them.
LARGE = 30_000
_PRIME = 1_000_003
# Each task sums into a vector of its own. Their number is fixed, so threads do not change sums.
N_TASKS = 4


@threaded
@helper
def _multiply(
    task: int,
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the products of these rows of a lower triangle, and of their adjoints."""
    own = out[task]
    for position in range(task, len(rows), len(out)):
        row = rows[position]
        row_values = values[indptr[row] : indptr[row + 1]]
        row_columns = columns[indptr[row] : indptr[row + 1]]
        amplitude, total = vector[row], own[row]
        for entry in range(len(row_values)):
            column = np.uint32(row_columns[entry])
            total += row_values[entry] * vector[column]
            own[column] += row_values[entry].conjugate() * amplitude
        own[row] = total


@kernel
def _compact(
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    renumbered: np.ndarray,
    out_indptr: np.ndarray,
) -> None:
    """In place, keep the rows and columns whose new number is not -1."""
    at = 0
    for source, row in enumerate(renumbered):
        if row >= 0:
            for entry in range(indptr[source], indptr[source + 1]):
                column = renumbered[columns[entry]]
                columns[at], values[at] = column, values[entry]
                at += column >= 0
            out_indptr[row + 1] = at


class MatrixCache:
    """Recent strings in their order of arrival, each with its elements to the earlier ones.

    It only saves work: no string enters a step because it is here. Columns rise, so that sums do
    not depend on when a row was built; resuming needs that. Every rank knows all the strings, and
    leaves the rows of the other ranks empty.
    """

    def __init__(self, hamiltonian: Hamiltonian, bits: np.ndarray, shards: Shards = ALONE) -> None:
        self.hamiltonian, self.shards, self.index = hamiltonian, shards, StringIndex(bits[:0])
        self.indptr, self.columns = np.zeros(1, np.int64), np.empty(0, np.int32)
        self.values: np.ndarray = np.empty(0, hamiltonian.dtype)
        self.add(bits)
        self._keep(self.index.find(bits))  # This changes nothing, but compiles what will be needed.

    def add(self, bits: np.ndarray) -> np.ndarray:
        """The positions of `bits`, after adding those that are new."""
        before, positions = len(self.index), self.index.add(bits)
        lengths = np.zeros(len(self.index) - before, np.int64)
        # A row's position changes, so the string itself says whose it is.
        own = np.flatnonzero(self.shards.owns(self.index.bits[before:].sum(axis=1) % _PRIME))
        if len(own):
            rows = self.hamiltonian.lower_triangle(self.index.bits, before + own)
            lengths[own] = np.diff(rows.indptr)
            self._append_entries(rows)
        self.indptr = np.append(self.indptr, self.indptr[-1] + np.cumsum(lengths))
        return positions

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.indptr, self.columns, self.values

    def _append_entries(self, rows: SparseRows) -> None:
        start, stop = self.indptr[-1], self.indptr[-1] + rows.indptr[-1]
        for array, new in ((self.columns, rows.columns), (self.values, rows.values)):
            if stop > len(array):  # In place, as a copy would double the memory.
                array.resize(stop + stop // 8, refcheck=False)
            array[start:stop] = new

    def among(self, bits: np.ndarray) -> Subspace:
        """Valid until the next call."""
        if len(bits) > LARGE or len(self.index) > SLACK * len(bits) + SMALL:
            self._keep(self.index.find(bits))
        return _CachedSubspace(self, bits)

    def _keep(self, positions: np.ndarray) -> None:
        kept = np.sort(positions[positions >= 0])
        renumbered = np.full(len(self.index), -1, np.int32)
        renumbered[kept] = np.arange(len(kept))
        indptr = np.zeros(len(kept) + 1, np.int64)
        _compact(*self.arrays, renumbered, indptr)
        self.indptr, self.index = indptr, StringIndex(self.index.bits[kept])


class _CachedSubspace(Subspace):
    def __init__(self, cache: MatrixCache, bits: np.ndarray) -> None:
        self.cache = cache
        super().__init__(cache.hamiltonian, bits, cache.shards)

    @cached_property
    def matrix(self) -> SparseRows:  # type: ignore[override]
        return self.hamiltonian.off_diagonal(self.bits, self.rows)

    def _build_off_diagonal(self) -> int:
        self.positions = self.cache.add(self.bits)
        self.used = np.sort(self.positions)
        return 2 * int(self.shards.sum(self.cache.indptr[-1:])[0])

    def _off_diagonal_times(self, vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(self.cache.index), np.result_type(vector, self.cache.values))
        spread[self.positions] = vector
        sums = np.zeros((N_TASKS, len(spread)), spread.dtype)
        _multiply(N_TASKS, *self.cache.arrays, self.used, spread, sums)
        return self.shards.sum(sums.sum(axis=0)[self.positions[rows]])
