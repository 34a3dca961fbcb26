"""Untruncated local energies: H_loc(x) = sum over x' of <x|H|x'> psi(x') / psi(x)."""

from functools import cached_property

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core.index import StringIndex
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import SparseRows
from anqs.sampling.reached import HashedStrings, RankedStrings, Ranking
from anqs.subspace.matrix import Subspace
from anqs.subspace.probes import Scales, scales_of

SMALL_SECTOR = 20_000
# Bounds memory: an entry takes 12 bytes, and a distinct string about 80.
MAX_ENTRIES = 100_000_000
MAX_DISTINCT = 16_000_000
# A bit for each string of the sector beats hashing, up to this size and this many for each sample.
MAX_RANKED, MAX_RANKED_PER_SAMPLE = 1 << 28, 1 << 15
# So many connections at a time stay in cache while they are indexed.
CHUNK_ENTRIES = 1 << 18


class LocalEnergies:
    """Evaluates the network once on each distinct string that H reaches from the samples.

    Args:
        memory_share: the part of the usual work space (about 2.5 GB) that may be used. Past it
            the samples are taken in several groups.
        rng: the state's own, for an objective that samples elements of H.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        ansatz: Ansatz,
        shards: Shards = ALONE,
        memory_share: float = 1.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.hamiltonian, self.ansatz, self.shards = hamiltonian, ansatz, shards
        self.memory_share, self.rng = memory_share, rng or np.random.default_rng(0)
        self._whole: tuple[Subspace, StringIndex] | None = None

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.hamiltonian, self.ansatz.masks.sector)

    def __call__(self, bits: np.ndarray, log_psi: np.ndarray) -> np.ndarray:
        """H_loc of distinct strings in tree order, whose complex log psi is known."""
        if self.ansatz.masks.sector.size <= SMALL_SECTOR:
            return self._from_sector_matrix(bits, log_psi)
        rows = self.shards.rows(len(bits))
        own = self._from_connections(bits, log_psi, rows)
        return self.shards.assemble(own, rows, len(bits))

    def _from_sector_matrix(self, bits: np.ndarray, log_psi: np.ndarray) -> np.ndarray:
        if self._whole is None:
            strings = self.ansatz.masks.sector.strings()
            self._whole = Subspace(self.hamiltonian, strings, self.shards), StringIndex(strings)
        whole, index = self._whole
        sampled = index.find(bits).astype(np.int64)
        wanted = whole.reached_from(sampled)
        wanted[sampled] = False
        others = np.flatnonzero(wanted)
        rows = self.shards.rows(len(others))
        values = self.ansatz.log_psi(whole.bits[others[rows]])
        psi = np.zeros(len(whole), complex)
        psi[others] = np.exp(self.shards.assemble(values, rows, len(others)))
        psi[sampled] = np.exp(log_psi)
        return whole.multiply(psi, sampled) / psi[sampled]

    def _from_connections(
        self, bits: np.ndarray, log_psi: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        own = bits[rows]
        products = np.zeros(len(own), complex)
        reached, group, n_entries = self._collector(bits), [], 0
        for chunk in self.hamiltonian.connections(own, at_once=CHUNK_ENTRIES):
            group.append((chunk.rows, chunk.indptr, reached.add(chunk.bits), chunk.values))
            n_entries += len(chunk.values)
            fullness = max(n_entries / MAX_ENTRIES, len(reached) / MAX_DISTINCT)
            if fullness > self.memory_share or chunk.rows.stop == len(own):
                psi = self._amplitudes(reached, bits, log_psi)
                for part, indptr, labels, values in group:
                    products[part] = SparseRows(indptr, reached.rows(labels), values).multiply(psi)
                reached, group, n_entries = self._collector(bits), [], 0
        return self.hamiltonian.diagonal(own) + products / np.exp(log_psi[rows])

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking.of(self.ansatz.masks.sector)

    def _collector(self, bits: np.ndarray) -> HashedStrings | RankedStrings:
        if self.ansatz.masks.sector.size <= min(MAX_RANKED, MAX_RANKED_PER_SAMPLE * len(bits)):
            return RankedStrings(bits, self._ranking)
        return HashedStrings(bits)

    def _amplitudes(
        self, reached: HashedStrings | RankedStrings, bits: np.ndarray, log_psi: np.ndarray
    ) -> np.ndarray:
        """psi of the reached strings. The samples are not evaluated again."""
        sampled = reached.rows(reached.add(bits))
        psi, others = np.empty(len(reached), complex), np.ones(len(reached), bool)
        psi[sampled], others[sampled] = log_psi, False
        psi[others] = self.ansatz.log_psi(reached.bits.compress(others, axis=0))
        return np.exp(psi, out=psi)
