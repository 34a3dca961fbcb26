"""Local energies: H_loc(x) = sum over x' of <x|H|x'> psi(x') / psi(x)."""

from functools import cached_property

import numpy as np

from anqs.ansatz.wave_function import WaveFunction
from anqs.core.index import StringIndex
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.sparse import SparseRows
from anqs.sampling.reached import HashedStrings, RankedStrings, Ranking
from anqs.sampling.samples import Blur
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
    """Untruncated. The network is evaluated once on each string that H reaches from the samples.

    Args:
        hamiltonian, ansatz: the operator and the wave function.
        shards: this rank's share of the work.
        memory_share: the part of the usual work space (about 2.5 GB) that may be used. Past it the
            samples are taken in several groups.
        rng: the state's own, for an objective that samples elements of H.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        ansatz: WaveFunction,
        shards: Shards = ALONE,
        memory_share: float = 1.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.hamiltonian, self.ansatz, self.shards = hamiltonian, ansatz, shards
        self.memory_share, self.rng = memory_share, rng or np.random.default_rng(0)
        self._whole: tuple[Subspace, StringIndex] | None = None
        self._log_scale = 0.0

    @cached_property
    def scales(self) -> Scales:
        """The typical sizes of the elements of H."""
        return scales_of(self.hamiltonian, self.ansatz.sector)

    def __call__(self, bits: np.ndarray, log_psi: np.ndarray) -> np.ndarray:
        """H_loc, complex [strings], of distinct `bits` in tree order with their `log_psi`."""
        # exp(log psi) of a network that is not normalised can leave the range of float64.
        self._log_scale = 0 if self.ansatz.is_autoregressive else log_psi.real.max(initial=-1e300)
        log_psi = log_psi - self._log_scale
        if self.ansatz.sector.size <= SMALL_SECTOR:
            return self._from_sector_matrix(bits, log_psi)
        rows = self.shards.rows(len(bits))
        own = self._from_connections(bits, log_psi, rows)
        return self.shards.assemble(own, rows, len(bits))

    def _from_sector_matrix(self, bits: np.ndarray, log_psi: np.ndarray) -> np.ndarray:
        if self._whole is None:
            strings = self.ansatz.sector.strings()
            self._whole = Subspace(self.hamiltonian, strings, self.shards), StringIndex(strings)
        whole, index = self._whole
        sampled = index.find(bits).astype(np.int64)
        wanted = whole.reached_from(sampled)
        wanted[sampled] = False
        others = np.flatnonzero(wanted)
        rows = self.shards.rows(len(others))
        values = self.ansatz.log_psi(whole.bits[others[rows]]) - self._log_scale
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
        return Ranking.of(self.ansatz.sector)

    def _collector(self, bits: np.ndarray) -> HashedStrings | RankedStrings:
        if self.ansatz.sector.size <= min(MAX_RANKED, MAX_RANKED_PER_SAMPLE * len(bits)):
            return RankedStrings(bits, self._ranking)
        return HashedStrings(bits)

    def _amplitudes(
        self, reached: HashedStrings | RankedStrings, bits: np.ndarray, log_psi: np.ndarray
    ) -> np.ndarray:
        """psi of the reached strings. The samples are not evaluated again."""
        sampled = reached.rows(reached.add(bits))
        psi, others = np.empty(len(reached), complex), np.ones(len(reached), bool)
        psi[sampled], others[sampled] = log_psi, False
        psi[others] = self.ansatz.log_psi(reached.bits.compress(others, axis=0)) - self._log_scale
        return np.exp(psi, out=psi)


def sampled_local_values(
    operator: Hamiltonian,
    network: WaveFunction,
    bits: np.ndarray,
    log_psi: np.ndarray,
    threshold: float,
    rng: np.random.Generator,
    blur: Blur | None = None,
    shards: Shards = ALONE,
) -> tuple[np.ndarray, np.ndarray]:
    """The sum over x' of <x|O|x'> psi(x') / psi(x), and the weights that undo `blur`.

    The small elements are sampled, which leaves the mean exact. The strings x' of one x stand
    together, so a recurrent network reads their common prefixes once.
    See `Hamiltonian.sampled_connections` for `threshold`; at 0 nothing is sampled.
    """
    rows, uniforms = shards.rows(len(bits)), rng.random(len(bits))
    own, own_log_psi = bits[rows], log_psi[rows]
    # The real and the imaginary part, and how much more often than by |psi|^2 x is drawn.
    sums = np.stack([operator.diagonal(own), np.zeros(len(own)), np.ones(len(own))], axis=1)
    for chunk in operator.sampled_connections(own, threshold, uniforms[rows]):
        filled = np.flatnonzero(np.diff(chunk.indptr))
        if not len(filled):
            continue
        change = network.log_ratios(own, own_log_psi, chunk)
        # The network's own precision, in which NumPy's sines are vectorised.
        ratios, turns = np.exp(change.real), change.imag.astype(np.float32)
        terms = chunk.values * ratios * (np.cos(turns) + 1j * np.sin(turns))
        parts = [terms.real, terms.imag, *([blur.inflow(chunk.values, ratios)] if blur else [])]
        for column, part in enumerate(parts):
            sums[chunk.rows.start + filled, column] += np.add.reduceat(part, chunk.indptr[filled])
    sums = shards.assemble(sums, rows, len(bits))
    return sums[:, 0] + 1j * sums[:, 1], 1 / np.maximum(sums[:, 2], 0.1)
