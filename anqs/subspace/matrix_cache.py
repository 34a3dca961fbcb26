"""H among fresh samples. Most recur from step to step, so their matrix elements are kept."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from anqs.core.compiled import helper, kernel, threaded
from anqs.core.index import StringIndex
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import SparseRows
from anqs.subspace.matrix import Subspace

# The cache drops the strings that are not in use once it has this many for each one that is.
SLACK = 2.0
SMALL = 2000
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
def _copy_rows(
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    renumbered: np.ndarray,
    rows: np.ndarray,
    out_indptr: np.ndarray,
    out_columns: np.ndarray,
    out_values: np.ndarray,
) -> None:
    """Copy row k to `rows[k]` if that is not -1, with the renumbered columns that lie below it."""
    for source, row in enumerate(rows):
        if row >= 0:
            at = out_indptr[row]
            for entry in range(indptr[source], indptr[source + 1]):
                column = renumbered[columns[entry]]
                out_columns[at], out_values[at] = column, values[entry]
                at += 0 <= column < row
            out_indptr[row + 1] = at


class MatrixCache:
    """Recent strings in their order of arrival, each with its elements to the earlier ones.

    It only saves work: no string enters a step because it is here.
    """

    def __init__(self, hamiltonian: Hamiltonian, bits: np.ndarray) -> None:
        self.hamiltonian, self.index = hamiltonian, StringIndex(bits[:0])
        self.indptr, self.columns = np.zeros(1, np.int64), np.empty(0, np.int32)
        self.values: np.ndarray = np.empty(0, hamiltonian.dtype)
        self.add(bits)
        self._keep(self.index.find(bits))  # This changes nothing, but compiles what will be needed.

    def add(self, bits: np.ndarray) -> np.ndarray:
        """The positions of `bits`, after adding those that are new."""
        before, positions = len(self.index), self.index.add(bits)
        new = np.arange(before, len(self.index))
        if len(new):
            found = self.hamiltonian.off_diagonal(self.index.bits, new)
            shape = len(new), len(self.index)
            # In this order, sums do not depend on when a row was built. Resuming needs that.
            rows = csr_array((found.values, found.columns, found.indptr), shape)
            rows.sort_indices()
            self._reserve(len(new), rows.nnz)
            parts = rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
            _copy_rows(
                *parts, np.arange(shape[1], dtype=np.int32), new.astype(np.int32), *self.arrays
            )
        return positions

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.indptr, self.columns, self.values

    def _reserve(self, n_rows: int, n_entries: int) -> None:
        needed = int(self.indptr[-1]) + n_entries + 1
        self.indptr = np.pad(self.indptr, (0, n_rows))
        if needed > len(self.values):
            # In place, as a copy would double the memory.
            for array in (self.columns, self.values):
                array.resize(needed + needed // 8, refcheck=False)

    def among(self, bits: np.ndarray) -> Subspace:
        """Valid until the next call."""
        if len(self.index) > SLACK * len(bits) + SMALL:
            self._keep(self.index.find(bits))
        return _CachedSubspace(self, bits)

    def _keep(self, positions: np.ndarray) -> None:
        kept = np.sort(positions[positions >= 0])
        renumbered = np.full(len(self.index), -1, np.int32)
        renumbered[kept] = np.arange(len(kept))
        old, self.indptr = self.arrays, np.zeros(len(kept) + 1, np.int64)
        _copy_rows(*old, renumbered, renumbered, *self.arrays)
        self.index = StringIndex(self.index.bits[kept])


class _CachedSubspace(Subspace):
    def __init__(self, cache: MatrixCache, bits: np.ndarray) -> None:
        self.cache = cache
        super().__init__(cache.hamiltonian, bits)

    @cached_property
    def matrix(self) -> SparseRows:  # type: ignore[override]
        return self.hamiltonian.off_diagonal(self.bits, self.rows)

    def _build_off_diagonal(self) -> int:
        self.positions = self.cache.add(self.bits)
        self.used = np.sort(self.positions)
        return 2 * int(self.cache.indptr[-1])

    def _off_diagonal_times(self, vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(self.cache.index), np.result_type(vector, self.cache.values))
        spread[self.positions] = vector
        sums = np.zeros((N_TASKS, len(spread)), spread.dtype)
        _multiply(N_TASKS, *self.cache.arrays, self.used, spread, sums)
        return sums.sum(axis=0)[self.positions[rows]]
