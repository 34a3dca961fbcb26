"""What is measured on the network once training has ended."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anqs.ansatz.wave_function import WaveFunction
from anqs.core.progress import begin
from anqs.core.shards import Shards
from anqs.errors import TrainingError, require, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.measurement.correlations import Correlations
from anqs.measurement.draws import Draws
from anqs.measurement.observables import (
    ELECTRONIC_OBSERVABLES,
    network_energy,
    probability_outside,
    sampled_observables,
)
from anqs.sampling.samplers import Sampler
from anqs.subspace.matrix import Subspace
from anqs.subspace.proposals import largest, second_order
from anqs.systems.system import System
from anqs.variational.batch import StringSet

N_LEADING = 10
LARGE_SET = 100_000
# With more of the network than this outside it, the exported state cannot stand for it.
SPREAD_PROBABILITY = 1e-4


def _normalised(log_psi: np.ndarray) -> np.ndarray:
    if not np.isfinite(log_psi).all():
        raise TrainingError("The network's amplitudes are not finite.")
    psi = np.exp(log_psi - log_psi[log_psi.real.argmax()])
    return psi / np.linalg.norm(psi)


def _energy(subspace: Subspace, psi: np.ndarray) -> float:
    return float(np.vdot(psi, subspace.multiply(psi)).real)


def energy_on(strings: StringSet, operator: Hamiltonian | None = None) -> float:
    """<psi|H|psi> of the network's amplitudes on a set, with the set's own H or another."""
    psi = _normalised(strings.evaluate())
    if operator is None or operator is strings.hamiltonian:
        return _energy(strings.subspace, psi)
    return operator.expectation(strings.bits, psi)


@dataclass(frozen=True)
class Evaluation:
    """Which observables to compute besides `energy`.

    Attributes:
        network_energy: whether to measure the energy of the whole network.
        correction: whether to estimate the energy outside the set, by Epstein-Nesbet perturbation
            theory on the set's lowest eigenvector. Terms beyond `max_connections` are summed on a
            random share of the outside determinants, which is unbiased. Without it, a selected set
            is judged by the estimates of its last renewal, and a run that only sampled is not
            judged.
        max_connections: the work that `network_energy` and the correction may each do exactly, in
            matrix elements. More gives smaller error bars. `network_energy` gets that much for each
            100,000 determinants of a larger set.
        samples: how many samples measure a spread state, whose observables are all sampled.
            Markov chains and projected states give fewer if each takes over 256 amplitudes: a
            quarter as many at 4,096.
    """

    network_energy: bool = True
    correction: bool = True
    max_connections: float = 1e7
    samples: int = 32_768

    def __post_init__(self) -> None:
        for name in ("network_energy", "correction"):
            require(isinstance(getattr(self, name), bool), f"evaluation.{name} is true or false.")
        require_number("evaluation.max_connections", self.max_connections, 1e3)
        require_number("evaluation.samples", self.samples, 100, 1e9)

    def __call__(
        self,
        system: System,
        penalised: Hamiltonian,
        ansatz: WaveFunction,
        bits: np.ndarray,
        seed: int,
        shards: Shards,
        memory_share: float,
        sampler: Sampler | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The network's normalised amplitudes on `bits`, and the observables for result.json.

        The correction takes `penalised`, the operator that was trained on. Without its spin
        penalty, the lowest state on the set could be the one that the user excluded.

        Args:
            system, ansatz: what was solved, and the trained network.
            seed, sampler: for the samples that measure the whole network.
            shards: this rank's share of the work.
            memory_share: the part of their usual work space that local energies may use.
        """
        hamiltonian = system.hamiltonian
        psi = shards.agreed(_normalised(ansatz.log_psi(bits)))
        draws = Draws.of(ansatz, hamiltonian, np.random.default_rng([seed, 2]), sampler, shards)
        subspace = Subspace(hamiltonian, bits, shards)
        observables: dict[str, Any] = {
            "energy": _energy(subspace, psi),
            "n_determinants": len(bits),
            "outside_probability": shards.agreed(probability_outside(draws, bits)),
            "network_energy": {"value": None, "error": None, "method": "not computed"},
            "correction": None,
            "above_subspace": None,
        }
        work = int(self.max_connections)
        if self.correction and penalised is not hamiltonian:
            del subspace
            subspace = Subspace(penalised, bits, shards)
        if self.correction:
            lowest, vector = subspace.lowest(psi)
            observables["above_subspace"] = max(_energy(subspace, psi) - lowest, 0.0)
        del subspace
        if self.correction:
            begin("Evaluating the second-order correction.")
            limit = max(int(work * memory_share), 1000)
            value, error = second_order(
                penalised, bits, vector, lowest, max_connections=limit, seed=seed, shards=shards
            )
            observables["correction"] = {
                "subspace_energy": lowest,
                "second_order": value,
                "corrected_energy": lowest + value,
                "error": error,
            }
        if self.network_energy:
            begin("Evaluating the whole network.")
            rng, work = np.random.default_rng([seed, 1]), max(work, work * len(bits) // LARGE_SET)
            observables["network_energy"] = network_energy(
                hamiltonian, ansatz, work, rng, shards, memory_share, sampler
            )
        leading = leading_determinants(system, bits, psi)
        return psi, observables | {"leading_determinants": leading} | system.model.observables(
            bits, psi
        )

    def by_sampling(
        self,
        system: System,
        ansatz: WaveFunction,
        bits: np.ndarray,
        seed: int,
        shards: Shards,
        sampler: Sampler | None = None,
    ) -> tuple[np.ndarray, dict[str, Any], Correlations | None]:
        """The same for a network that was trained as a spread state, and its correlations.

        If it is spread, only `energy` and the leading determinants belong to the state on `bits`.

        Args:
            system, ansatz, seed, shards, sampler: as for a call.
        """
        plain = replace(self, network_energy=False, correction=False)
        psi, observables = plain(
            system, system.hamiltonian, ansatz, bits, seed, shards, 1.0, sampler
        )
        is_whole = len(bits) == ansatz.sector.size
        observables["spread"] = (
            not is_whole and observables["outside_probability"] > SPREAD_PROBABILITY
        )
        if observables["spread"]:
            observables |= dict.fromkeys(observables.keys() & ELECTRONIC_OBSERVABLES)
        if not self.network_energy:
            return psi, observables, None
        draws = Draws.of(
            ansatz, system.hamiltonian, np.random.default_rng([seed, 1]), sampler, shards
        )
        sampled, found = sampled_observables(system, draws, int(self.samples))
        if not observables["spread"] and system.molecule:
            exact = "spin_square", "spin_square_error", "n_electrons"
            sampled = {key: value for key, value in sampled.items() if key not in exact}
        if is_whole:
            sampled["network_energy"] = {
                "value": observables["energy"],
                "error": 0.0,
                "method": "exact",
            }
        return psi, observables | sampled, found


def leading_determinants(system: System, bits: np.ndarray, psi: np.ndarray) -> list[Any]:
    leading = largest(np.abs(psi), N_LEADING)
    strings, signs = system.model.strings(bits[leading])
    return [
        {"string": label, "amplitude": [value.real, value.imag], "weight": abs(value) ** 2}
        for label, value in zip(
            system.model.labels(strings), (psi[leading] * signs).tolist(), strict=True
        )
    ]


def state_warnings(system: System, observables: dict[str, Any]) -> list[str]:
    """Ways in which the state found is not the one asked for."""
    return system.model.mismatches(observables)
