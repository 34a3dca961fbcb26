"""What result.json says of the whole network, not only of the set that it was trained on."""

from typing import Any

import numpy as np

from anqs.ansatz.projected import group_of
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.index import StringIndex
from anqs.core.shards import Shards
from anqs.errors import TrainingError
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.measurement.correlations import Correlations, correlations
from anqs.measurement.draws import CHUNK_SAMPLES, Draws, connections_of_a_row
from anqs.measurement.expectation import THRESHOLD, WithinSector, expect
from anqs.sampling.samplers import Sampler
from anqs.sampling.stats import Stats
from anqs.subspace.probes import probe_strings, scales_of
from anqs.symmetry.sector import Sector
from anqs.systems.system import System

ELECTRONIC_OBSERVABLES = ("n_electrons", "spin_square", "natural_occupations", "dipole")
EXACT_SIZE = 60_000
MIN_SAMPLES, MAX_SAMPLES = 100, 1 << 16
SPIN_SAMPLES = 2048
# Chains and projected states give fewer samples where each takes more amplitudes than this.
CHEAP_SAMPLE = 256
TRACE_SAMPLES = 1 << 14


def amplitudes_of_a_sample(hamiltonian: Hamiltonian, sector: Sector, threshold: float) -> float:
    """How many a local energy takes, unprojected. `threshold` is in units of the hopping."""
    probes, threshold = (
        probe_strings(sector, 16),
        threshold * scales_of(hamiltonian, sector).hopping,
    )
    chunks = hamiltonian.sampled_connections(probes, threshold, np.full(len(probes), 0.5))
    return 1 + sum(len(chunk.values) for chunk in chunks) / len(probes)


def network_energy(
    hamiltonian: Hamiltonian,
    ansatz: WaveFunction,
    max_connections: int,
    rng: np.random.Generator,
    shards: Shards,
    memory_share: float,
    sampler: Sampler | None = None,
) -> dict[str, Any]:
    """Its `value`, standard `error` and `method`: an exact sum, or Monte Carlo.

    Monte Carlo takes as many strings as `max_connections` local-energy terms allow.
    """
    if ansatz.sector.size <= EXACT_SIZE:
        strings = ansatz.sector.strings()
        log_psi = ansatz.log_psi(strings)
        value = hamiltonian.expectation(strings, np.exp(log_psi - log_psi.real.max()))
        return {"value": value, "error": 0.0, "method": "exact"}
    draws = Draws.of(ansatz, hamiltonian, rng, sampler, shards)
    affordable = max_connections // connections_of_a_row(hamiltonian, ansatz)
    n_samples = min(max(affordable, MIN_SAMPLES), MAX_SAMPLES)
    limits: dict[str, Any] = {"work": max_connections, "memory_share": memory_share}
    return _recorded(expect(draws, hamiltonian, n_samples, name="the energy", **limits))


def _recorded(energy: Stats) -> dict[str, Any]:
    if np.isnan(energy.mean):
        return {"value": None, "error": None, "method": "no samples in the sector"}
    found = {"value": energy.mean, "error": energy.error, "method": "monte_carlo"}
    mixing = {"r_hat": energy.r_hat, "autocorrelation_time": energy.autocorrelation_time}
    return found | {"samples": energy.n_samples} | (mixing if energy.r_hat else {})


def probability_outside(draws: Draws, bits: np.ndarray) -> float:
    """What the network puts beyond these strings. It is sampled if the norm cannot be had."""
    network, log_norm = draws.network, 0.0
    if not network.is_autoregressive:
        if network.sector.size > EXACT_SIZE:
            drawn = draws.counted(CHUNK_SAMPLES)
            return float(np.average(StringIndex(bits).find(drawn.bits) < 0, weights=drawn.weights))
        log_norm = np.logaddexp.reduce(2 * network.log_psi(network.sector.strings()).real)
    return float(max(1 - np.exp(2 * network.log_psi(bits).real - log_norm).sum(), 0))


def sampled_observables(
    system: System, draws: Draws, n_samples: int
) -> tuple[dict[str, Any], Correlations]:
    """The keys of result.json that a spread state has by sampling, and its correlations."""
    if not draws.network.is_autoregressive:
        cost = amplitudes_of_a_sample(system.hamiltonian, draws.network.sector, THRESHOLD)
        cost *= len(group_of(draws.network))
        n_samples = max(int(n_samples * min(CHEAP_SAMPLE / cost, 1) ** 0.5), MIN_SAMPLES)
    energy = expect(draws, system.hamiltonian, n_samples, name="the energy")
    if np.isnan(energy.mean):
        raise TrainingError(f"Of {n_samples} samples, fewer than two stayed in the sector.")
    found = correlations(draws, system.has_electrons, n_samples)
    factor = _v_score_factor(system, draws.network, energy.mean)
    variance = {"value": energy.variance, "error": energy.variance_error}
    observables: dict[str, Any] = {
        "network_energy": _recorded(energy),
        "variance": variance,
        "v_score": factor and {key: factor * part for key, part in variance.items()},
    }
    if found.one_particle is not None:
        operator = WithinSector(_spin_square(draws.network.reference), draws.network.sector)
        spin = expect(draws, operator, min(n_samples, SPIN_SAMPLES), name="<S^2>")
        observables |= {"spin_square": spin.mean, "spin_square_error": spin.error}
        observables["n_electrons"] = float(found.one_particle.value.sum(axis=0).trace())
    return observables, found


def _v_score_factor(system: System, network: WaveFunction, energy: float) -> float | None:
    """N / (E - E_inf)^2, as VarBench has it: N counts spins or electrons.

    E_inf is the mean of H, over all strings for spins and over the sector for electrons.
    """
    terms = system.model.terms
    if isinstance(terms, PauliHamiltonian) and not system.has_electrons:
        count, mean = system.n_qubits, terms.coefficients[~(terms.x | terms.z).any(axis=1)].sum()
    else:
        probes = probe_strings(network.sector, TRACE_SAMPLES)
        count, mean = network.reference.sum(), system.hamiltonian.diagonal(probes).mean()
    return float(count / (energy - mean) ** 2) if abs(energy - mean) > 1e-9 else None


def _spin_square(reference: np.ndarray) -> Hamiltonian:
    """S^2 is S_- S_+, the spin penalty with no integrals, plus Sz (Sz + 1)."""
    norb, sz = len(reference) // 2, (int(reference[::2].sum()) - int(reference[1::2].sum())) / 2
    one_body, two_body = np.zeros((norb, norb)), np.zeros((norb * (norb + 1) // 2,) * 2)
    integrals = Integrals(constant=sz * (sz + 1), one_body=one_body, two_body=two_body)
    return MolecularHamiltonian(integrals, 1.0)
