"""The electronic Hamiltonian in the Jordan-Wigner encoding, and its strings as PySCF has them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.core.compiled import N_TASKS, plain
from anqs.core.limits import require_qubits
from anqs.errors import require_number
from anqs.hamiltonian import semistochastic, slater_condon
from anqs.hamiltonian.base import CHUNK_CONNECTIONS, Connections, Hamiltonian
from anqs.hamiltonian.integrals import Integrals, pair_index
from anqs.hamiltonian.pattern import excitation_pattern
from anqs.hamiltonian.slater_condon import HeatBathTable, SlaterCondonTables
from anqs.hamiltonian.sparse import SparseRows, offsets


def _tables(integrals: Integrals, spin_penalty: float) -> SlaterCondonTables:
    norb, pair = integrals.norb, pair_index(integrals.norb)
    one_body = plain(integrals.one_body, np.float64)
    two_body = plain(integrals.two_body, np.float64)
    high, low = np.tril_indices(norb)
    coulomb = two_body[:, pair.diagonal()]
    spectator = np.stack([coulomb - two_body[pair[high], pair[low]], coulomb], axis=2)
    spectator = np.ascontiguousarray(spectator.reshape(len(two_body), 2 * norb))
    single_bound = np.abs(one_body[high, low]) + np.abs(spectator).sum(axis=1)

    qubits = np.arange(2 * norb)
    on_site = spectator[pair.diagonal()[qubits // 2, None], qubits ^ qubits[:, None] % 2]
    on_site[qubits, qubits] = one_body.diagonal()[qubits // 2] + spin_penalty * (qubits % 2)
    on_site[qubits, qubits ^ 1] -= spin_penalty
    return SlaterCondonTables(
        one_body, two_body, pair, spectator, single_bound, on_site, -float(spin_penalty)
    )


class MolecularHamiltonian(Hamiltonian):
    """H + spin_penalty S_- S_+, with qubit 2p for orbital p with alpha spin and 2p + 1 for beta.

    S_- S_+ = S^2 - S_z (S_z + 1) vanishes on the states of spin S = S_z and raises the others.
    """

    def __init__(self, integrals: Integrals, spin_penalty: float = 0.0) -> None:
        require_qubits(2 * integrals.norb)
        require_number("spin_penalty", spin_penalty, 0)
        self.n_qubits = 2 * integrals.norb
        self.integrals = integrals
        self._tables = _tables(integrals, spin_penalty)
        self._room: dict[float, int] = {}  # For each threshold, more than any row has needed.

    @cached_property
    def _doubles(self) -> HeatBathTable:
        indptr = np.zeros(self.n_qubits * (self.n_qubits - 1) // 2 + 1, np.int64)
        slater_condon.list_doubles(self._tables, indptr, np.empty((0, 2), np.uint8), np.empty(0))
        targets, values = np.empty((indptr[-1], 2), np.uint8), np.empty(indptr[-1])
        slater_condon.list_doubles(self._tables, indptr, targets, values)
        for start, stop in pairwise(indptr):
            order = start + np.argsort(-np.abs(values[start:stop]), kind="stable")
            targets[start:stop], values[start:stop] = targets[order], values[order]
        return HeatBathTable(indptr, targets, values)

    @cached_property
    def _tails(self) -> np.ndarray:
        """For each entry of `_doubles`, the sum of the magnitudes from it to its pair's end."""
        tails = np.abs(self._doubles.values)
        for start, stop in pairwise(self._doubles.indptr):
            tails[start:stop] = tails[start:stop][::-1].cumsum()[::-1]
        return tails

    def sampled_connections(
        self, bits: np.ndarray, threshold: float, uniforms: np.ndarray
    ) -> Iterator[Connections]:
        """The small double excitations are drawn without being listed."""
        if not threshold:
            yield from self.connections(bits)
            return
        start, tables = 0, (self._tables, self._doubles, self._tails)
        scratch = np.empty((N_TASKS, 3, self.n_qubits + 1), np.int64)
        while start < len(bits):
            room = self._room.setdefault(threshold, self.n_qubits**2)
            rows = slice(start, min(start + max(CHUNK_CONNECTIONS // room, 1), len(bits)))
            n = rows.stop - start
            out = np.empty((n, room, bits.shape[1]), np.uint64), np.empty((n, room))
            given = plain(bits[rows]), float(threshold), plain(uniforms[rows])
            counts = np.empty(n, np.int64)
            semistochastic.draw(N_TASKS, *tables, *given, *out, counts, scratch)
            if counts.max() > room or 3 * counts.max() < room - 8:
                self._room[threshold] = 3 * int(counts.max()) // 2 + 8
            if counts.max() <= room:
                filled = np.flatnonzero(np.arange(room) < counts[:, None])
                found = out[0].reshape(n * room, -1).take(filled, axis=0), out[1].take(filled)
                yield Connections(rows, offsets(counts), *found)
                start = rows.stop

    def diagonal(self, bits: np.ndarray) -> np.ndarray:
        return self.integrals.constant + slater_condon.diagonal(self._tables.on_site, bits)

    def _connect(self, bits: np.ndarray, thresholds: np.ndarray, *outputs: np.ndarray) -> None:
        slater_condon.connect(self._tables, self._doubles, bits, thresholds, *outputs)

    def off_diagonal(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        return self._elements(bits, rows, *excitation_pattern(bits, rows, self.n_qubits))

    def lower_triangle(self, bits: np.ndarray, rows: np.ndarray) -> SparseRows:
        pattern = excitation_pattern(bits, rows, self.n_qubits, lower=True)
        return self._elements(bits, rows, *pattern)

    def _elements(
        self, bits: np.ndarray, rows: np.ndarray, indptr: np.ndarray, columns: np.ndarray
    ) -> SparseRows:
        values = np.empty(len(columns))
        slater_condon.fill_elements(self._tables, bits, rows, indptr, columns, values)
        return SparseRows(indptr, columns, values)


def to_occupations(bits: np.ndarray, norb: int) -> np.ndarray:
    """Packed strings to uint8 [n, 2, norb], alpha then beta."""
    qubits = unpack(bits, 2 * norb).reshape(len(bits), norb, 2)
    return np.ascontiguousarray(qubits.transpose(0, 2, 1))


def from_occupations(occupations: np.ndarray) -> np.ndarray:
    n, _, norb = occupations.shape
    return pack(occupations.transpose(0, 2, 1).reshape(n, 2 * norb))


def pyscf_signs(occupations: np.ndarray) -> np.ndarray:
    """The sign of moving every alpha operator ahead of the beta ones. It is its own inverse."""
    alpha, beta = occupations[:, 0], occupations[:, 1]
    beta_below = np.cumsum(beta, axis=1, dtype=np.uint8) - beta
    return 1 - 2 * ((alpha * beta_below).sum(axis=1, dtype=np.int64) % 2)
