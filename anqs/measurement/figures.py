"""The sampled figures of result.json."""

from dataclasses import replace
from typing import Any

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.chemistry import Molecule
from anqs.core.shards import Shards
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.measurement.correlations import Correlations, correlations
from anqs.measurement.expectation import Measured, WithinSector, moments
from anqs.subspace.probes import probe_strings
from anqs.systems.system import System

ELECTRONIC_FIGURES = ("n_electrons", "spin_square", "natural_occupations", "dipole")
SPIN_SAMPLES = 2048
TRACE_SAMPLES = 1 << 14


def has_electrons(system: System) -> bool:
    return "spin" in system.conserved


def sampled_figures(
    system: System, network: Ansatz, n_samples: int, rng: np.random.Generator, shards: Shards
) -> tuple[dict[str, Any], Correlations]:
    energy = moments(system.hamiltonian, network, n_samples, rng, shards, purpose="the energy")
    found = correlations(network, has_electrons(system), n_samples, rng, shards)
    factor = _v_score_factor(system, network, energy.mean.value)
    figures: dict[str, Any] = {
        "network_energy": energy.mean._asdict()
        | {"method": "monte_carlo", "samples": energy.n_samples},
        "variance": energy.variance._asdict(),
        "v_score": factor
        and {key: factor * part for key, part in energy.variance._asdict().items()},
    }
    if system.molecule is not None and found.one_particle is not None:
        spin = _spin_square(system.molecule, network, min(n_samples, SPIN_SAMPLES), rng, shards)
        figures |= {"spin_square": spin.value, "spin_square_error": spin.error}
        figures["n_electrons"] = float(found.one_particle.value.sum(axis=0).trace())
    return figures, found


def _v_score_factor(system: System, network: Ansatz, energy: float) -> float | None:
    """N / (E - E_inf)^2, as VarBench has it: N counts spins or electrons.

    E_inf is the mean of H, over all strings for spins and over the sector for electrons.
    """
    terms = system.model.terms
    if isinstance(terms, PauliHamiltonian) and not has_electrons(system):
        count, mean = system.n_qubits, terms.coefficients[~(terms.x | terms.z).any(axis=1)].sum()
    else:
        probes = probe_strings(network.masks.sector, TRACE_SAMPLES)
        count, mean = network.reference.sum(), system.hamiltonian.diagonal(probes).mean()
    return float(count / (energy - mean) ** 2) if abs(energy - mean) > 1e-9 else None


def _spin_square(
    molecule: Molecule, network: Ansatz, n_samples: int, rng: np.random.Generator, shards: Shards
) -> Measured:
    """S^2 is S_- S_+, the spin penalty with no integrals, plus Sz (Sz + 1)."""
    integrals, sz = molecule.integrals, (molecule.nelec[0] - molecule.nelec[1]) / 2
    nothing = {name: np.zeros(getattr(integrals, name).shape) for name in ("one_body", "two_body")}
    operator = MolecularHamiltonian(replace(integrals, constant=sz * (sz + 1), **nothing), 1.0)
    kept = WithinSector(operator, network.masks.sector)
    return moments(kept, network, n_samples, rng, shards, variance=False, purpose="<S^2>").mean
