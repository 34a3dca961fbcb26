"""What training needs from a Hamiltonian."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from anqs.core.index import StringIndex
from anqs.hamiltonian.sparse import SparseRows, offsets

CHUNK_CONNECTIONS = 1 << 21


@dataclass(frozen=True, eq=False)
class Connections:
    """Off-diagonal elements <x|H|x'> for a run of strings x.

    Attributes:
        rows: which of the input strings x these are.
        indptr: row k owns the entries indptr[k]:indptr[k + 1].
        bits: the strings x'.
    """

    rows: slice
    indptr: np.ndarray
    bits: np.ndarray
    values: np.ndarray

    def spread(self, per_row: np.ndarray) -> np.ndarray:
        """For each entry, its row's element of an array over all the input strings."""
        return np.repeat(per_row[self.rows], np.diff(self.indptr), axis=0)

    def only(self, kept: np.ndarray) -> "Connections":
        """Those entries for which `kept` holds."""
        return Connections(
            self.rows, offsets(kept)[self.indptr], self.bits[kept], self.values[kept]
        )


class Hamiltonian(ABC):
    """A Hermitian operator, seen through its matrix elements between packed bit strings.

    Attributes:
        energy_scale: the unit of every tolerance: 1 Ha, or for a Pauli sum its largest coupling.
    """

    n_qubits: int
    energy_scale: float = 1.0
    dtype: type = np.float64

    @abstractmethod
    def diagonal(self, bits: np.ndarray) -> np.ndarray:
        """<x|H|x> for each string."""

    @abstractmethod
    def _connect(self, bits: np.ndarray, thresholds: np.ndarray, *outputs: np.ndarray) -> None:
        """The outputs are a cursor for each row, strings and values.

        Write each row's connections from its cursor on, and advance that. With no room for strings
        and values nothing is written, so the cursors count.
        """

    def count_connections(
        self, bits: np.ndarray, thresholds: np.ndarray | None = None
    ) -> np.ndarray:
        counts = np.zeros(len(bits), np.int64)
        thresholds = np.zeros(len(bits)) if thresholds is None else thresholds
        no_bits = np.empty((0, bits.shape[1]), np.uint64)
        self._connect(bits, thresholds, counts, no_bits, np.empty(0, self.dtype))
        return counts

    def connections(
        self, bits: np.ndarray, thresholds: np.ndarray | None = None, at_once: int | None = None
    ) -> Iterator[Connections]:
        """Every x' != x with |<x|H|x'>| above the threshold of x, in chunks of bounded size."""
        thresholds = np.zeros(len(bits)) if thresholds is None else thresholds
        ends = offsets(self.count_connections(bits, thresholds))
        start, at_once = 0, min(at_once or CHUNK_CONNECTIONS, CHUNK_CONNECTIONS)
        while start < len(bits):
            fitting = np.searchsorted(ends, ends[start] + at_once, side="right") - 1
            rows = slice(start, max(int(fitting), start + 1))
            indptr = ends[start : rows.stop + 1] - ends[start]
            out_bits = np.empty((indptr[-1], bits.shape[1]), np.uint64)
            values = np.empty(indptr[-1], self.dtype)
            self._connect(bits[rows], thresholds[rows], indptr[:-1].copy(), out_bits, values)
            yield Connections(rows, indptr, out_bits, values)
            start = rows.stop

    def sampled_connections(
        self, bits: np.ndarray, threshold: float, uniforms: np.ndarray
    ) -> Iterator[Connections]:
        """Connections whose mean over `uniforms`, one in [0, 1) for each string, is the whole row.

        Elements of at least `threshold` are exact. A smaller one is kept with the probability
        |element| / threshold, at the size of the threshold. The draw is systematic, which varies
        less than independent ones.
        """
        for chunk in self.connections(bits):
            sizes = np.abs(chunk.values)
            small = sizes < threshold
            if not small.any():
                yield chunk
                continue
            passed = np.concatenate([[0], np.cumsum(small * sizes / threshold)])
            start = np.repeat(passed[chunk.indptr[:-1]], np.diff(chunk.indptr))
            start += chunk.spread(uniforms)
            kept = ~small | (np.ceil(passed[1:] - start) > np.ceil(passed[:-1] - start))
            values = chunk.values * np.where(small, threshold / sizes, 1)
            yield replace(chunk, values=values).only(kept)

    def off_diagonal(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        """The given rows (rising) of H among the distinct strings `bits`, less the diagonal."""
        index = StringIndex(bits)
        counts, columns = [np.zeros(0, np.int64)], [np.zeros(0, np.int32)]
        values: list[np.ndarray] = [np.zeros(0, self.dtype)]
        for chunk in self.connections(bits[rows]):
            positions = index.find(chunk.bits)
            inside = positions >= 0
            counts.append(np.diff(offsets(inside)[chunk.indptr]))
            columns.append(positions[inside])
            values.append(chunk.values[inside])
        return SparseRows(
            offsets(np.concatenate(counts)), np.concatenate(columns), np.concatenate(values)
        )

    def lower_triangle(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        """As `off_diagonal`, but each row has only the columns before itself, and they rise."""
        whole = self.off_diagonal(bits, rows)
        positions = np.repeat(np.arange(len(rows)), np.diff(whole.indptr))
        is_lower = whole.columns < rows[positions]
        kept = np.flatnonzero(is_lower)
        kept = kept[np.argsort(positions[kept] * len(bits) + whole.columns[kept])]
        return SparseRows(offsets(is_lower)[whole.indptr], whole.columns[kept], whole.values[kept])

    def apply(
        self, bits: np.ndarray, vector: np.ndarray, rows_at_once: int = 1 << 14
    ) -> np.ndarray:
        """H times a vector on distinct strings, or each of several, never holding all of H."""
        product = (self.diagonal(bits) * vector).astype(np.result_type(self.dtype, vector))
        for start in range(0, len(bits), rows_at_once):
            rows = np.arange(start, min(start + rows_at_once, len(bits)))
            matrix = self.off_diagonal(bits, rows)
            product[..., rows] += np.apply_along_axis(matrix.multiply, -1, vector)
        return product

    def expectation(self, bits: np.ndarray, amplitudes: np.ndarray) -> float:
        """<psi|H|psi> / <psi|psi> of a state on distinct strings."""
        product = self.apply(bits, amplitudes)
        return float(np.vdot(amplitudes, product).real / np.vdot(amplitudes, amplitudes).real)
