"""What is measured on the network once training has ended."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.chemistry.density import densities
from anqs.core.bits import unpack
from anqs.core.shards import Shards
from anqs.errors import TrainingError, require, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.convention import pyscf_signs, to_occupations
from anqs.subspace.matrix import Subspace
from anqs.subspace.perturbation import second_order
from anqs.subspace.proposals import largest
from anqs.systems.system import System
from anqs.variational.network_energy import network_energy

N_LEADING = 10
SPIN_TOLERANCE = 0.05


@dataclass(frozen=True)
class Evaluation:
    """Which figures to compute besides `energy`.

    Attributes:
        max_connections: the work that `network_energy` and the correction may each do exactly,
            in matrix elements. More gives smaller error bars.
    """

    network_energy: bool = True
    correction: bool = True
    max_connections: float = 1e7

    def __post_init__(self) -> None:
        for name in ("network_energy", "correction"):
            require(isinstance(getattr(self, name), bool), f"evaluation.{name} is true or false.")
        require_number("evaluation.max_connections", self.max_connections, 1e3)

    def __call__(
        self,
        system: System,
        penalised: Hamiltonian,
        ansatz: Ansatz,
        bits: np.ndarray,
        seed: int,
        shards: Shards,
        memory_share: float,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The network's normalised amplitudes on `bits`, and the figures for result.json.

        The correction takes `penalised`, the operator that was trained on. Without its spin
        penalty, the lowest state on the set could be the one that the user excluded.
        """
        hamiltonian = system.hamiltonian
        log_psi = ansatz.log_psi(bits)
        if not np.isfinite(log_psi).all():
            raise TrainingError("The network's amplitudes are not finite.")
        psi = np.exp(log_psi - log_psi[log_psi.real.argmax()])
        psi /= np.linalg.norm(psi)
        subspace = Subspace(hamiltonian, bits, shards)
        figures: dict[str, Any] = {
            "energy": float(np.vdot(psi, subspace.multiply(psi)).real),
            "n_determinants": len(bits),
            "outside_probability": float(max(1 - np.exp(2 * log_psi.real).sum(), 0)),
            "network_energy": {"value": None, "error": None, "method": "not computed"},
            "correction": None,
        }
        work = int(self.max_connections)
        if self.correction:
            if penalised is not hamiltonian:
                del subspace
                subspace = Subspace(penalised, bits, shards)
            lowest, vector = subspace.lowest(psi)
        del subspace
        if self.correction:
            limit = max(int(work * memory_share), 1000)
            value, error = second_order(
                penalised, bits, vector, lowest, max_connections=limit, seed=seed, shards=shards
            )
            figures["correction"] = {
                "subspace_energy": lowest,
                "second_order": value,
                "corrected_energy": lowest + value,
                "error": error,
            }
        if self.network_energy:
            rng = np.random.default_rng([seed, 1])
            figures["network_energy"] = network_energy(
                hamiltonian, ansatz, work, rng, shards, memory_share
            )
        return psi, figures | _observables(system, bits, psi)


def _observables(system: System, bits: np.ndarray, psi: np.ndarray) -> dict[str, Any]:
    leading, molecule = largest(np.abs(psi), N_LEADING), system.molecule
    if molecule is None:
        labels = ["".join(map(str, string)) for string in unpack(bits[leading], system.n_qubits)]
        return {"leading_determinants": _listing(labels, psi[leading])}
    norb = molecule.integrals.norb
    occupations = to_occupations(bits[leading], norb)
    labels = ["".join("0ab2"[code] for code in alpha + 2 * beta) for alpha, beta in occupations]
    found = densities(bits, psi, norb)
    density, dipole = found.one_particle.sum(axis=0), molecule.dipole
    return {
        "leading_determinants": _listing(labels, psi[leading] * pyscf_signs(occupations)),
        "n_electrons": float(density.trace()),
        "spin_square": found.spin_square,
        "natural_occupations": np.linalg.eigvalsh(density)[::-1].tolist(),
        "dipole": dipole and (dipole.constant - np.tensordot(dipole.integrals, density)).tolist(),
    }


def _listing(labels: list[str], amplitudes: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"string": label, "amplitude": [value.real, value.imag], "weight": abs(value) ** 2}
        for label, value in zip(labels, amplitudes.tolist(), strict=True)
    ]


def state_warnings(system: System, figures: dict[str, Any]) -> list[str]:
    """Ways in which the state found is not the one asked for."""
    if system.molecule is None:
        return []
    n_alpha, n_beta = system.molecule.nelec
    spin = abs(n_alpha - n_beta) / 2
    if abs(figures["n_electrons"] - n_alpha - n_beta) > SPIN_TOLERANCE:
        return [
            f"The state has {figures['n_electrons']:.2f} electrons, not {n_alpha + n_beta}. "
            "Conserve their number with symmetry=full."
        ]
    if abs(figures["spin_square"] - spin * (spin + 1)) > SPIN_TOLERANCE:
        return [
            f"<S^2> is {figures['spin_square']:.3f}, but spin {spin:g} has {spin * (spin + 1):g}. "
            "If the run has converged, set spin_penalty=0.2 to exclude higher spins."
        ]
    return []
