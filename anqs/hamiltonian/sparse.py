"""Rows of H among a set of strings, and their product with a vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from anqs.core.compiled import N_TASKS, kernel, plain, summing_helper, threaded


@threaded
@summing_helper
def _multiply(
    task: int,
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    for block in range(8 * task, len(rows), 8 * N_TASKS):
        for position in range(block, min(block + 8, len(rows))):
            start, stop = indptr[rows[position]], indptr[rows[position] + 1]
            row_values, row_columns = values[start:stop], columns[start:stop]
            total = out[position]
            for entry in range(len(row_values)):
                total += row_values[entry] * vector[np.uint32(row_columns[entry])]
            out[position] = total


@kernel
def mark_columns(
    indptr: np.ndarray, columns: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    for row in rows:
        for entry in range(indptr[row], indptr[row + 1]):
            out[columns[entry]] = 1


def offsets(counts: np.ndarray) -> np.ndarray:
    """The row pointers of a compressed sparse matrix with these row lengths."""
    indptr = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=indptr[1:])
    return indptr


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Compressed sparse rows with int32 columns. Unlike SciPy's, the product is threaded."""

    indptr: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def multiply(self, vector: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The product with `vector`, on all rows or on the given ones."""
        rows = np.arange(len(self.indptr) - 1) if rows is None else rows
        out = np.zeros(len(rows), np.result_type(self.values, vector))
        rows, vector = plain(rows, np.int64), plain(vector)
        _multiply(N_TASKS, self.indptr, self.columns, self.values, rows, vector, out)
        return out

    def dense(self, n_columns: int) -> Any:
        matrix = np.zeros((len(self.indptr) - 1, n_columns), self.values.dtype)
        matrix[np.repeat(np.arange(len(matrix)), np.diff(self.indptr)), self.columns] = self.values
        return matrix
