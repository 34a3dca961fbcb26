"""Samples to measure with. They follow |psi|^2, by their number or by their weights."""

from dataclasses import dataclass, replace

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.bits import pack, tree_order
from anqs.core.index import StringIndex
from anqs.core.shards import ALONE, Shards
from anqs.errors import require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.metropolis import Chains, MetropolisSampler
from anqs.sampling.samplers import BinomialSampler, Sampler
from anqs.sampling.samples import Samples
from anqs.sampling.schedule import MAX_SAMPLES
from anqs.sampling.symmetrised import symmetrised, symmetrised_rows
from anqs.subspace.proposals import epsilon_for, largest, outside_couplings
from anqs.subspace.selection import minibatch_chances

CHUNK_SAMPLES = 4096
# A state is peaked if a chunk of samples holds fewer distinct strings than this.
PEAKED = CHUNK_SAMPLES // 8
# More samples than this are not kept one to a row.
MAX_ROWS = 1 << 20
MAX_CONNECTIONS = 10**7
TEMPERING = 0.5
OVERSAMPLING = 8
# Of the strings of a peaked state, the most that the pilot draw takes.
PILOT_SHARE = 0.6
# With fewer strings than this, much of a peaked state's variance would lie beyond their couplings.
MIN_STRINGS, MIN_COUPLINGS = 1000, 30_000
# Keeps |psi|^2 and the local values within float64.
LOWEST_LOG_MODULUS = -150.0


@dataclass(frozen=True, eq=False)
class Draws:
    """A wave function with the means to sample it.

    Attributes:
        sampler: draws from |psi|^2 itself.
    """

    network: WaveFunction
    sampler: Sampler
    rng: np.random.Generator
    shards: Shards = ALONE

    @classmethod
    def of(
        cls,
        network: WaveFunction,
        hamiltonian: Hamiltonian,
        rng: np.random.Generator,
        sampler: Sampler | None = None,
        shards: Shards = ALONE,
    ) -> "Draws":
        """With the run's own `sampler`, unless that descends a tree which is not this psi."""
        sampler = (sampler or BinomialSampler()).for_measuring()
        if not (isinstance(sampler, Chains) or network.unprojected.is_autoregressive):
            sampler = MetropolisSampler().started(hamiltonian, network.sector).for_measuring()
        return cls(network, sampler, rng, shards)

    def counted(self, n_samples: int, cap: int | None = None, power: float = 1.0) -> Samples:
        """Distinct strings and their counts. Those of a projected state have weights too."""
        sampler = self.sampler if power == 1 else BinomialSampler(power)
        drawn = sampler.draw(self.network.unprojected, n_samples, self.rng, cap, self.shards)
        return symmetrised(drawn, self.network, self.rng)

    def unweighted(self, n_samples: int) -> Samples:
        """As `counted`. Those of a projected state are drawn by weight from a larger draw."""
        if self.network is self.network.unprojected:
            return self.counted(n_samples)
        drawn = self.counted(min(OVERSAMPLING * n_samples, int(MAX_SAMPLES)))
        if drawn.importance is None:  # Pruning has left no sample.
            return drawn
        counts = self.rng.multinomial(n_samples, drawn.importance / drawn.importance.sum())
        return Samples(drawn.bits[counts > 0], counts[counts > 0], counts[counts > 0], born=True)

    def likeliest(self, n_strings: int) -> np.ndarray:
        """Up to so many of the heaviest strings, as a wide draw finds them."""
        if self.network.is_autoregressive and not isinstance(self.sampler, Chains):
            return self.counted(10**12, n_strings).bits
        bits = self.counted(4 * n_strings).bits
        return bits[np.sort(largest(self.network.log_psi(bits).real, n_strings))]

    def weighted(
        self, n_samples: float, operator: Hamiltonian | None = None, work: int = MAX_CONNECTIONS
    ) -> Samples:
        """Samples whose mean has an honest error bar.

        Args:
            n_samples: how many. A peaked state gives up to so many distinct strings instead, or
                MIN_STRINGS.
            operator: the one to be measured, if it has elements off the diagonal.
            work: how many of those the distinct strings of a peaked state may have.
        """
        require_number("n_samples", n_samples, 1, MAX_SAMPLES)
        n_samples, network = int(n_samples), self.network
        if isinstance(self.sampler, Chains):
            chains = self.sampler.long_enough(n_samples)
            rows = chains.run(network.unprojected, n_samples, self.rng, self.shards)
            return symmetrised_rows(rows, network, self.rng)
        if not isinstance(network, Ansatz):
            rows = replace(self, network=network.unprojected)._rows(min(n_samples, MAX_ROWS))
            return symmetrised_rows(rows, network, self.rng)
        # What to draw is chosen on pilot draws, so that the choice cannot bias the estimate.
        pilot = self.counted(CHUNK_SAMPLES)
        if len(pilot.bits) < PEAKED * pilot.counts.sum() / CHUNK_SAMPLES:
            row = connections_of_a_row(operator, network) if operator else 1
            room = max(work // row, 2 * len(self.counted(n_samples).bits))
            return self._of_peaked(network, min(max(n_samples, MIN_STRINGS), room), operator)
        if n_samples > MAX_ROWS:
            return self._by_inclusion(network, n_samples, 1.0, pilot.bits[:0], np.zeros(0))
        return self._rows(n_samples)

    def _rows(self, n_samples: int) -> Samples:
        sizes = np.diff([*range(0, n_samples, CHUNK_SAMPLES), n_samples])
        rows = [np.repeat(drawn.bits, drawn.counts, axis=0) for drawn in map(self.counted, sizes)]
        return Samples.one_by_one(np.concatenate(rows))

    def _of_peaked(self, network: Ansatz, n_strings: int, operator: Hamiltonian | None) -> Samples:
        """Plain samples would repeat a few strings, and the error would lie in those never drawn.

        So the conditionals are tempered, and the draw is as large as `n_strings` allows. The
        strings of a pilot draw, among them all the heavy ones, are summed exactly.
        """
        room = max(int(PILOT_SHARE * n_strings), 2)
        n_samples, pilot = room, self.counted(room, None, TEMPERING).bits
        while 4 * n_samples <= MAX_SAMPLES:
            wider = self.counted(4 * n_samples, 2 * room, TEMPERING).bits
            if len(wider) > room:
                break
            n_samples, pilot = 4 * n_samples, wider
        listed, chances = pilot, np.ones(len(pilot))
        if operator and len(pilot):
            coupled, shares = self.shards.agreed(self._coupled(operator, pilot, n_strings - room))
            listed, chances = np.concatenate([pilot, coupled]), np.concatenate([chances, shares])
        return self._by_inclusion(network, n_samples, TEMPERING, listed, chances)

    def _coupled(
        self, operator: Hamiltonian, pilot: np.ndarray, n_strings: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The strings that the operator joins to the pilot, with chances that sum to `n_strings`.

        An amplitude may be far too small to be drawn and still matter. So a chance follows the
        string's term in the mean and in the variance, as far as the pilot shows them.
        """
        psi = np.exp(self.network.log_psi(pilot))
        epsilon = epsilon_for(operator, pilot, psi, max(24 * n_strings, MIN_COUPLINGS))
        bits, couplings = outside_couplings(operator, pilot, psi, epsilon, shards=self.shards)
        if len(bits) <= n_strings:
            return bits, np.ones(len(bits))
        own, mean = np.exp(self.network.log_psi(bits)), operator.expectation(pilot, psi)
        residuals = np.abs(couplings + (operator.diagonal(bits) - mean) * own)
        terms = np.abs(own) * residuals + 1e-300, residuals**2 + 1e-300
        return bits, minibatch_chances(sum(term / term.sum() for term in terms), n_strings)

    def _by_inclusion(
        self, network: Ansatz, n_samples: int, power: float, listed: np.ndarray, chances: np.ndarray
    ) -> Samples:
        """Each distinct string weighs |psi|^2 over its chance of being among them.

        It may come from the tree or, with their own `chances`, from the `listed` strings.
        """
        drawn = self.counted(n_samples, None, power)
        index = StringIndex(listed[self.rng.random(len(listed)) < chances])
        positions = index.add(drawn.bits)
        bits, counts = index.bits, np.zeros(len(index), np.int64)
        counts[positions] = drawn.counts
        in_tree = np.minimum(np.exp(network.log_chances(bits, power)), 1 - 1e-16)
        inclusion = -np.expm1(n_samples * np.log1p(-in_tree))
        inclusion += (1 - inclusion) * np.append(chances, 0)[StringIndex(listed).find(bits)]
        log_moduli, kept = network.log_psi(bits).real, tree_order(bits)
        kept = kept[log_moduli[kept] > LOWEST_LOG_MODULUS]
        importance = np.exp(2 * log_moduli[kept]) / inclusion[kept]
        found = Samples(bits[kept], counts[kept], counts[kept], born=False)
        return replace(found, importance=importance, inclusion=inclusion[kept])


def connections_of_a_row(operator: Hamiltonian, network: WaveFunction) -> int:
    """Of the reference and of a few random strings, and at least 1."""
    probes = network.sector.random_strings(3, np.random.default_rng(0))
    probes = np.concatenate([probes, pack(network.reference[None])])
    return max(int(operator.count_connections(probes).mean()), 1)
