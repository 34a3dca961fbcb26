"""Spin and density correlations between sites, and the one-particle density matrix."""

from dataclasses import dataclass

import numpy as np

from anqs.ansatz.projected import group_of
from anqs.ansatz.wave_function import WaveFunction
from anqs.core import progress
from anqs.core.bits import pack, unpack
from anqs.errors import TrainingError
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import warn_unless_mixed
from anqs.sampling.samples import Samples
from anqs.sampling.stats import Measured, Stats
from anqs.subspace.probes import probe_strings

# Limits the samples of the density matrix, for each of which every single excitation is evaluated.
MAX_HOPS = 4_000_000
HOPS_AT_ONCE = 1 << 19
# No error bar is smaller, though a peaked state may be summed almost whole.
FLOAT32_ROUNDING = 2e-7


@dataclass(frozen=True, eq=False)
class Correlations:
    """Each is a `Measured` of [sites, sites]. For a molecule the sites are its orbitals.

    Attributes:
        spin: <Sz_i Sz_j>.
        density: <n_i n_j> - <n_i> <n_j>; for electrons only.
        one_particle: [2, sites, sites], the real part of <p+ q> for each spin; for electrons only.
    """

    spin: Measured
    density: Measured | None = None
    one_particle: Measured | None = None


def correlations(draws: Draws, electrons: bool, n_samples: int) -> Correlations:
    """With `electrons`, qubit 2 p + s holds spin s on site p. Else each qubit is a spin, 0 up."""
    progress.begin("Sampling the correlations.")
    network, samples = draws.network, _drawn(draws, n_samples)
    qubits = unpack(samples.bits, network.sector.n_qubits).astype(float)
    if not electrons:
        spin = _products(0.5 - qubits, samples, 0.5, "the spin correlations")
        np.fill_diagonal(spin.error, 0)
        return Correlations(spin)
    up, down = qubits[:, ::2], qubits[:, 1::2]
    n_hops = (up.shape[1] ** 2 // 2 + 1) * len(group_of(network))
    few = _drawn(draws, min(n_samples, max(MAX_HOPS // n_hops, 256)))
    return Correlations(
        _products((up - down) / 2, samples, 0.25, "the spin correlations"),
        _products(up + down - _weights(samples) @ (up + down), samples, 1, "the densities"),
        _one_particle(draws, few),
    )


def _drawn(draws: Draws, n_samples: int) -> Samples:
    samples = draws.weighted(n_samples)
    if samples.counts.sum() < 2:
        raise TrainingError(f"Of {n_samples} samples, fewer than two stayed in the sector.")
    return samples


def _weights(samples: Samples) -> np.ndarray:
    weights = samples.weights
    assert weights is not None
    return weights


def _unseen(samples: Samples) -> float:
    """The weight that one more sample could have.

    An entry that few strings touch may have met none of them. Its spread then says nothing, so
    every error bar allows for one such string.
    """
    uncertain = 1 if samples.inclusion is None else np.sqrt(1 - samples.inclusion)
    terms = _weights(samples) * uncertain
    return max(float(terms @ terms / max(terms.sum(), 1e-300)), FLOAT32_ROUNDING)


def _products(values: np.ndarray, samples: Samples, size: float, name: str) -> Measured:
    """Of each pair of the columns of `values`. One string changes a product by about `size`."""
    n_sites, weights = values.shape[1], _weights(samples)
    rows = [Stats.of(values[:, i, None] * values[:, i:], weights, samples) for i in range(n_sites)]
    warn_unless_mixed(max(rows, key=lambda row: row.r_hat or 0), name)
    mean, error = np.zeros((2, n_sites, n_sites))
    for i, row in enumerate(rows):
        mean[i, i:] = mean[i:, i] = row.mean
        error[i, i:] = error[i:, i] = row.error
    return Measured(mean, np.hypot(error, size * _unseen(samples)))


def _hops(network: WaveFunction, bits: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rows, holes, particles, signs and new strings of the hops that keep spin and sector."""
    n_qubits = network.sector.n_qubits
    ones, spins = pack(np.eye(n_qubits, dtype=np.uint8)), np.arange(n_qubits) % 2
    occupied = unpack(bits, n_qubits).astype(bool)
    possible = occupied[:, :, None] & ~occupied[:, None] & (spins[:, None] == spins)
    rows, holes, particles = np.nonzero(possible)
    hopped, before = bits[rows] ^ ones[holes] ^ ones[particles], occupied.cumsum(axis=1) - occupied
    signs = 1 - 2 * ((before[rows, holes] + before[rows, particles] + (holes < particles)) % 2)
    inside = network.sector.contains(hopped)
    return tuple(part[inside] for part in (rows, holes, particles, signs, hopped))


def _one_particle(draws: Draws, samples: Samples) -> Measured:
    """With r = psi(x') / psi(x), a hop counts r / (1 + |r|^2) from either end, which is bounded."""
    network, own = draws.network, draws.shards.rows(len(samples.bits))
    n_sites = network.sector.n_qubits // 2
    values = np.zeros((len(own), 2, n_sites, n_sites), np.float32)
    at_once, sites = max(2 * HOPS_AT_ONCE // n_sites**2, 1), np.arange(n_sites)
    for start in range(0, len(own), at_once):
        bits, part = samples.bits[own[start : start + at_once]], values[start : start + at_once]
        rows, holes, particles, signs, hopped = _hops(network, bits)
        change = network.log_psi(hopped) - network.log_psi(bits)[rows]
        terms = signs * np.cos(change.imag) / (2 * np.cosh(change.real.clip(-300, 300)))
        part[rows, holes % 2, holes // 2, particles // 2] = terms
        part += part.swapaxes(2, 3).copy()
        part[:, :, sites, sites] = unpack(bits, 2 * n_sites).reshape(-1, n_sites, 2).swapaxes(1, 2)
    values = draws.shards.assemble(values, own, len(samples.bits))
    found = Stats.of(values, _weights(samples), samples)
    # The sector makes the other entries exactly 0.
    _, holes, particles, *_ = _hops(network, probe_strings(network.sector))
    varies = np.tile(np.eye(n_sites), (2, 1, 1))
    varies[holes % 2, holes // 2, particles // 2] = 1
    varies = np.maximum(varies, varies.swapaxes(1, 2))
    return Measured(found.mean, np.hypot(found.error, varies * _unseen(samples)))
