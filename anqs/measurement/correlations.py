"""Spin and density correlations between sites, and the one-particle density matrix."""

from dataclasses import dataclass

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core.bits import pack, unpack
from anqs.core.shards import ALONE, Shards
from anqs.measurement.expectation import Measured, independent_samples

# Samples for the density matrix: each one evaluates every single excitation.
MAX_HOPS = 4_000_000
HOPS_AT_ONCE = 1 << 19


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


def correlations(
    network: Ansatz,
    electrons: bool,
    n_samples: int,
    rng: np.random.Generator,
    shards: Shards = ALONE,
) -> Correlations:
    """With `electrons`, qubit 2 p + s holds spin s on site p. Else each qubit is a spin, 0 up."""
    bits = np.concatenate(
        list(independent_samples(network, n_samples, rng, shards, "the correlations"))
    )
    qubits = unpack(bits, network.masks.n_qubits).astype(np.float32)
    if not electrons:
        return Correlations(_products(0.5 - qubits))
    up, down = qubits[:, ::2], qubits[:, 1::2]
    few = rng.permutation(len(bits))[: max(MAX_HOPS // (up.shape[1] ** 2 // 2 + 1), 256)]
    return Correlations(
        _products((up - down) / 2),
        _products(up + down - (up + down).mean(axis=0, dtype=float)),
        _one_particle(network, bits[np.sort(few)], shards),
    )


def _from_sums(total: np.ndarray, squares: np.ndarray, n: int) -> Measured:
    return Measured(total / n, np.sqrt(np.maximum(squares / n - (total / n) ** 2, 0) / (n - 1)))


def _products(values: np.ndarray) -> Measured:
    values = values.astype(float)
    return _from_sums(values.T @ values, (values**2).T @ values**2, len(values))


def _one_particle(network: Ansatz, bits: np.ndarray, shards: Shards) -> Measured:
    """With r = psi(x') / psi(x), a hop counts r / (1 + |r|^2) from either end, which is bounded."""
    n_qubits, own = network.masks.n_qubits, bits[shards.rows(len(bits))]
    ones, index = pack(np.eye(n_qubits, dtype=np.uint8)), np.arange(n_qubits)
    same_spin, sums = index[:, None] % 2 == index % 2, np.zeros((2, n_qubits, n_qubits))
    at_once = max(HOPS_AT_ONCE // n_qubits**2 * 8, 1)
    for part in (own[start : start + at_once] for start in range(0, len(own), at_once)):
        occupied = unpack(part, n_qubits).astype(bool)
        rows, holes, particles = np.nonzero(occupied[:, :, None] & ~occupied[:, None] & same_spin)
        hopped = part[rows] ^ ones[holes] ^ ones[particles]
        inside = network.masks.sector.contains(hopped)
        rows, holes, particles = rows[inside], holes[inside], particles[inside]
        change = network.log_psi(hopped[inside]) - network.log_psi(part)[rows]
        before = np.cumsum(occupied, axis=1) - occupied
        crossings = before[rows, holes] + before[rows, particles] + (holes < particles)
        terms = (
            (1 - 2 * (crossings % 2))
            * np.cos(change.imag)
            / (2 * np.cosh(change.real.clip(-300, 300)))
        )
        for power, total in enumerate(sums, 1):
            one_way = np.bincount(holes * n_qubits + particles, terms**power, total.size).reshape(
                total.shape
            )
            total += one_way + one_way.T + np.diag(occupied.sum(axis=0))
    total, squares = shards.sum(sums)
    whole = _from_sums(total, squares, len(bits))
    return Measured(*(np.stack([part[::2, ::2], part[1::2, 1::2]]) for part in whole))
