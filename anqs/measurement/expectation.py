"""The mean and the variance of an operator. No value is clipped and no element is dropped."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from anqs.core import progress
from anqs.errors import AnqsWarning
from anqs.hamiltonian.base import Connections, Hamiltonian
from anqs.measurement.draws import CHUNK_SAMPLES, MAX_CONNECTIONS, Draws
from anqs.sampling.local_energy import LocalEnergies, sampled_local_values
from anqs.sampling.samples import Samples, blurred
from anqs.sampling.stats import Stats
from anqs.subspace.probes import STRONG, scales_of
from anqs.symmetry.sector import Sector

BLURRED_SHARE = 0.4
# Of the hopping scale; smaller elements are sampled.
THRESHOLD = 0.005
# The variance takes two local values of each sample, so it takes only the first ones.
MIN_VARIANCE_SAMPLES, VARIANCE_SAMPLES = 1024, 2 * CHUNK_SAMPLES


class WithinSector(Hamiltonian):
    """An operator less its elements that leave the sector, where every amplitude is 0."""

    def __init__(self, operator: Hamiltonian, sector: Sector) -> None:
        self.operator, self.sector, self.n_qubits = operator, sector, operator.n_qubits
        self.energy_scale, self.dtype = operator.energy_scale, operator.dtype

    def diagonal(self, bits: np.ndarray) -> np.ndarray:
        return self.operator.diagonal(bits)

    def _connect(self, *arrays: np.ndarray) -> None:
        self.operator._connect(*arrays)

    def connections(
        self, bits: np.ndarray, thresholds: np.ndarray | None = None, at_once: int | None = None
    ) -> Iterator[Connections]:
        for chunk in super().connections(bits, thresholds, at_once):
            yield chunk.only(self.sector.contains(chunk.bits))


def expect(
    draws: Draws,
    operator: Hamiltonian,
    n_samples: float,
    *,
    name: str = "an expectation value",
    work: int = MAX_CONNECTIONS,
    memory_share: float = 1.0,
) -> Stats:
    """The paper's Eq. 4: the mean of the local values over fresh samples.

    Args:
        draws: the wave function and its sampler.
        operator: it must keep the sector; wrap any other in `WithinSector`.
        n_samples, work: see `Draws.weighted`.
        name: for the progress bar and for a warning.
        memory_share: see `LocalEnergies`.
    """
    samples, network = draws.weighted(n_samples, operator, work), draws.network
    if (weights := samples.weights) is None or samples.counts.sum() < 2:
        return Stats(np.nan, np.nan, np.nan)
    if samples.inclusion is None:
        values, again, undoing = _semistochastic_values(draws, operator, samples, name)
        weights = undoing if samples.importance is None else undoing * weights
    else:
        local = LocalEnergies(operator, network, draws.shards, memory_share)
        values = again = local(samples.bits, network.log_psi(samples.bits))
    stats, n = Stats.of(values.real, weights, samples), len(again)
    # The noise of sampled elements is no part of the variance, and drops out of this product.
    products = ((values[:n] - stats.mean) * (again - stats.mean).conj()).real
    variance = Stats.of(products, weights[:n], samples)
    warn_unless_mixed(stats, name)
    return replace(stats, variance=variance.mean, variance_error=variance.error)


def _semistochastic_values(
    draws: Draws, operator: Hamiltonian, samples: Samples, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Local values of the blurred samples, a second draw of the first ones, and their weights."""
    network, rng, sweep = draws.network, draws.rng, samples.n_chains or 1
    scale, n_twice = scales_of(operator, network.sector).hopping, VARIANCE_SAMPLES
    if not network.is_autoregressive:  # Its samples are fewer, because they are costly.
        n_twice = min(max(len(samples.bits) // 4, MIN_VARIANCE_SAMPLES), n_twice)
    size = -(-min(CHUNK_SAMPLES, n_twice) // sweep) * sweep
    some = np.ascontiguousarray(samples.bits[:CHUNK_SAMPLES:16])
    large = operator.count_connections(some, np.full(len(some), THRESHOLD * scale))
    is_noisy = (operator.count_connections(some) > large).any()
    values, weights, again = [], [], list[np.ndarray]()
    for start in range(0, len(samples.bits), size):
        progress.count(f"Sampling {name}", start, len(samples.bits), "samples")
        drawn = samples.bits[start : start + size]
        bits, blur = blurred(operator, drawn, BLURRED_SHARE, STRONG * scale, rng)
        given = network, bits, network.log_psi(bits), THRESHOLD * scale, rng, blur, draws.shards
        found, undoing = sampled_local_values(operator, *given)
        values.append(found)
        weights.append(undoing)
        if not is_noisy:
            again.append(found)
        elif start < n_twice:
            again.append(sampled_local_values(operator, *given)[0])
    return np.concatenate(values), np.concatenate(again), np.concatenate(weights)


def warn_unless_mixed(stats: Stats, name: str) -> None:
    if not stats.has_mixed:
        warnings.warn(
            f"The Markov chains have not mixed: R-hat of {name} is {stats.r_hat:.2f}. It may be "
            "off by more than its error bar. Raise sampler.sweep, sampler.burn_in or the samples.",
            AnqsWarning,
            stacklevel=4,
        )
