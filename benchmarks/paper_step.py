"""The time of one step of the paper's recipe, by phase, on a partly trained network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

import anqs
from anqs.ansatz.base import as_complex
from anqs.ansatz.tree import PrefixTree
from anqs.core.runtime import computing, thread_count
from anqs.core.stopwatch import Stopwatch
from anqs.sampling.local_energy import LocalEnergies
from anqs.systems.problem import Problem
from anqs.systems.system import System
from benchmarks.harness import Table, system_of

PHASES = ("sampling", "network", "local_energy", "optimizer")
N_SAMPLES = 10**8
# An untrained network spreads over the whole sector. A few cheap steps make it peaked.
WARM_STEPS, WARM_DISTINCT = 300, 300
MAX_DISTINCT = 4000
TIMED_SECONDS = 5


@dataclass
class Steps:
    network: anqs.Ansatz
    optimizer: torch.optim.Optimizer
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    watch: Stopwatch = field(default_factory=Stopwatch)

    def take(self, local_energies: Callable[[np.ndarray, np.ndarray], np.ndarray], cap: int) -> int:
        """One step; the number of distinct samples."""
        with self.watch("sampling"):
            samples = anqs.BinomialSampler().draw(self.network, N_SAMPLES, self.rng, cap)
        with self.watch("network"):
            log_psi = self.network(PrefixTree.of(samples.bits, self.network.masks))
        with self.watch("local_energy"):
            energies = local_energies(samples.bits, as_complex(log_psi))
            weights = samples.counts / samples.counts.sum()
            derivative = 2 * weights * (energies - weights @ energies)
        with self.watch("network"):
            log_psi.backward(torch.view_as_real(torch.from_numpy(derivative)))
        with self.watch("optimizer"):
            self.optimizer.step()
            self.optimizer.zero_grad()
        return len(samples.bits)


def warmed_up(problem: Problem) -> Steps:
    def within_samples(bits: np.ndarray, log_psi: np.ndarray) -> np.ndarray:
        return problem.system.hamiltonian.apply(bits, np.exp(log_psi)) / np.exp(log_psi)

    torch.manual_seed(0)
    network = anqs.ComplexNADE(problem.sector, anqs.Pruning(), problem.reference)
    steps = Steps(network, torch.optim.Adam(network.parameters(), fused=True))
    for _ in range(WARM_STEPS):
        steps.take(within_samples, WARM_DISTINCT)
    return steps


def main(cases: Sequence[str]) -> None:
    table = Table("molecule", "distinct samples", *(f"{name} / ms" for name in (*PHASES, "step")))
    for case in cases or ("n2", "li2o"):
        system = System.of_molecule(system_of([f"molecule={case}"]))
        problem = Problem.of(system, anqs.SymmetrySet())
        with computing(thread_count(None)):
            steps = warmed_up(problem)
            local_energies = LocalEnergies(system.hamiltonian, steps.network)
            steps.take(local_energies, WARM_DISTINCT)  # Compiles, and builds H of a small sector.
            steps.watch, distinct = Stopwatch(), []
            while steps.watch.read() < TIMED_SECONDS:
                distinct.append(steps.take(local_energies, MAX_DISTINCT))
        times = [1e3 * steps.watch.seconds[phase] / len(distinct) for phase in PHASES]
        table.add(case, f"{np.mean(distinct):,.0f}", *(f"{ms:.1f}" for ms in (*times, sum(times))))
