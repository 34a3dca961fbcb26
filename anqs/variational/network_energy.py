"""The energy of the whole network in the sector, not only on the set that it was trained on."""

from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core.shards import Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.local_energy import LocalEnergies
from anqs.sampling.samplers import BinomialSampler, Samples

EXACT_SIZE = 60_000
SAMPLE_COUNTS = tuple(10**power for power in range(8, 1, -1))


class Expectation(NamedTuple):
    """A mean over samples, its standard error, and the variance of the local values.

    They are NaN if fewer than two samples stayed in the sector.
    """

    value: float
    error: float
    variance: float


def monte_carlo(local_energies: LocalEnergies, samples: Samples) -> Expectation:
    """The paper's Eq. 4, over the samples that pruning kept."""
    kept = int(samples.counts.sum())
    if kept < 2:
        return Expectation(np.nan, np.nan, np.nan)
    values = local_energies(samples.bits, local_energies.ansatz.log_psi(samples.bits)).real
    value = samples.counts @ values / kept
    variance = samples.counts @ (values - value) ** 2 / (kept - 1)
    return Expectation(float(value), float(np.sqrt(variance / kept)), float(variance))


def network_energy(
    hamiltonian: Hamiltonian,
    ansatz: Ansatz,
    max_connections: int,
    rng: np.random.Generator,
    shards: Shards,
    memory_share: float,
) -> dict[str, Any]:
    """Its `value`, standard `error` and `method`: an exact sum, or Monte Carlo.

    Monte Carlo takes as many fresh samples as `max_connections` local-energy terms allow.
    """
    sector, sampler = ansatz.masks.sector, BinomialSampler()
    if sector.size <= EXACT_SIZE:
        strings = sector.strings()
        log_psi = ansatz.log_psi(strings)
        value = hamiltonian.expectation(strings, np.exp(log_psi - log_psi.real.max()))
        return {"value": value, "error": 0.0, "method": "exact"}

    n_samples = SAMPLE_COUNTS[-1]
    for trial in SAMPLE_COUNTS[::-1]:
        # The size is chosen on pilot draws, so that the choice cannot bias the estimate.
        pilot = sampler.draw(ansatz, trial, rng, shards=shards).bits
        probes = pilot[:: max(len(pilot) // 32, 1)]
        if hamiltonian.count_connections(probes).sum() * len(pilot) > max_connections * len(probes):
            break
        n_samples = trial
    samples = sampler.draw(ansatz, n_samples, rng, shards=shards)
    kept = int(samples.counts.sum())
    if kept < 2:
        return {"value": None, "error": None, "method": "no samples in the sector"}
    found = monte_carlo(LocalEnergies(hamiltonian, ansatz, shards, memory_share), samples)
    return {"value": found.value, "error": found.error, "method": "monte_carlo", "samples": kept}
