"""The mean and the variance of an operator. No value is clipped and no element is dropped."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core import progress
from anqs.core.shards import ALONE, Shards
from anqs.errors import TrainingError, require_number
from anqs.hamiltonian.base import Connections, Hamiltonian
from anqs.sampling.blurring import blurred
from anqs.sampling.samplers import BinomialSampler
from anqs.sampling.semistochastic import sampled_local_values
from anqs.subspace.probes import STRONG, scales_of
from anqs.symmetry.sector import Sector

CHUNK_SAMPLES = 4096
BLURRED_SHARE = 0.4
# Of the hopping scale; smaller elements are sampled.
THRESHOLD = 0.005
# The variance takes two local values of each sample, so it takes only the first ones.
VARIANCE_SAMPLES = 2 * CHUNK_SAMPLES


class Measured(NamedTuple):
    """A mean over samples and its standard error; both may be arrays."""

    value: Any
    error: Any


@dataclass(frozen=True)
class Moments:
    """<O>, <O^2> - <O>^2 within the sector, and how many samples they rest on."""

    mean: Measured
    variance: Measured
    n_samples: int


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


def independent_samples(
    network: Ansatz, n_samples: int, rng: np.random.Generator, shards: Shards, purpose: str
) -> Iterator[np.ndarray]:
    """Packed strings, one for each sample that pruning keeps. `purpose` is for the bar."""
    require_number("n_samples", n_samples, 2, 1e9)
    kept = 0
    for start in range(0, int(n_samples), CHUNK_SAMPLES):
        progress.count(f"Sampling {purpose}", start, int(n_samples), "samples")
        size = min(CHUNK_SAMPLES, int(n_samples) - start)
        drawn = BinomialSampler().draw(network, size, rng, shards=shards)
        kept += drawn.counts.sum()
        if len(drawn.bits):
            yield np.repeat(drawn.bits, drawn.counts, axis=0)
    if kept < 2:
        raise TrainingError(f"Of {n_samples} samples, fewer than two stayed in the sector.")


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> Measured:
    shares = weights / weights.sum()
    mean = shares @ values
    square = np.square(shares * (values - mean)).sum() * len(values) / max(len(values) - 1, 1)
    return Measured(float(mean), float(np.sqrt(square)))


def moments(
    operator: Hamiltonian,
    network: Ansatz,
    n_samples: int,
    rng: np.random.Generator,
    shards: Shards = ALONE,
    variance: bool = True,
    purpose: str = "an expectation value",
) -> Moments:
    """Of an operator that keeps the network's sector; wrap any other in `WithinSector`."""
    scale = scales_of(operator, network.masks.sector).hopping
    firsts, seconds, weights = [], [np.zeros(0)], []
    for drawn in independent_samples(network, n_samples, rng, shards, purpose):
        bits, blur = blurred(operator, drawn, BLURRED_SHARE, STRONG * scale, rng)
        given = operator, network, bits, network.log_psi(bits), THRESHOLD * scale, rng, blur, shards
        values, weight = sampled_local_values(*given)
        firsts.append(values)
        weights.append(weight)
        # The noise of the sampled elements is no part of the state's variance, and it drops out
        # of the product of two draws.
        if variance and sum(map(len, seconds)) < VARIANCE_SAMPLES:
            seconds.append(sampled_local_values(*given)[0])
    first, second, weight = map(np.concatenate, (firsts, seconds, weights))
    mean, n = _weighted_mean(first.real, weight), len(second)
    products = ((first[:n] - mean.value) * (second - mean.value).conj()).real
    spread = _weighted_mean(products, weight[:n]) if n else Measured(np.nan, np.nan)
    return Moments(mean, spread, len(first))
