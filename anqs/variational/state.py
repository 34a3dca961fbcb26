"""The variational state: a network, a sampler and a Hamiltonian."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz, as_complex
from anqs.ansatz.layout import Layout
from anqs.ansatz.real_nade import RealNADE
from anqs.ansatz.recurrent import RecurrentAnsatz
from anqs.core.shards import ALONE, Shards
from anqs.core.stopwatch import Stopwatch
from anqs.errors import TrainingError, require_number, settings_of
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.local_energy import LocalEnergies
from anqs.sampling.samplers import BinomialSampler, Sampler, Samples
from anqs.sampling.schedule import MAX_SAMPLES
from anqs.symmetry.pruning import Pruning
from anqs.systems.layouts import layout_of
from anqs.systems.problem import Problem, SymmetrySet
from anqs.systems.system import System
from anqs.variational.batch import Batch, EvaluatedSet, StringSet
from anqs.variational.description import options_of
from anqs.variational.network_energy import Expectation, monte_carlo
from anqs.variational.objectives import Estimate, LocalEnergy, Objective

# Keeps psi, and ratios of it, within float64.
LOWEST_LOG_MODULUS = -300.0


class Loss(NamedTuple):
    """What a batch gives.

    Attributes:
        surrogate: its gradient is the objective's; its value means nothing.
        estimate: None if the batch is empty or is not measured.
        strings: the batch's set with the amplitudes now known; None if the batch is empty.
        derivative: of the objective, by log psi of each row.
    """

    surrogate: Tensor
    estimate: Estimate | None
    strings: EvaluatedSet | None
    derivative: np.ndarray


def make_network(
    ansatz: Callable[..., Ansatz],
    problem: Problem,
    pruning: Pruning,
    seed: int,
    layout: Layout | None = None,
) -> Ansatz:
    """A recurrent ansatz that takes a layout gets this one, else its own, else the system's."""
    kind, options = options_of(ansatz)
    is_recurrent = isinstance(kind, type) and issubclass(kind, RecurrentAnsatz)
    if layout is not None or (is_recurrent and options.get("layout", False) is None):
        ansatz = partial(ansatz, layout=layout or layout_of(problem.system, problem.sector))
    with torch.random.fork_rng(devices=[]), settings_of("ansatz"):
        torch.manual_seed(seed)
        return ansatz(problem.sector, pruning, problem.reference)


@dataclass(frozen=True, eq=False)
class VariationalState:
    """Samples, and gives expectation values and gradients. `of` makes one for a system.

    Attributes:
        memory_share: the part of their usual work space that local energies may use.
    """

    network: Ansatz
    hamiltonian: Hamiltonian
    sampler: Sampler = field(default_factory=BinomialSampler)
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    shards: Shards = ALONE
    memory_share: float = 1.0

    @classmethod
    def of(
        cls,
        system: Any,
        *,
        ansatz: Callable[..., Ansatz] = RealNADE,
        sampler: Sampler | None = None,
        pruning: Pruning | None = None,
        symmetry: SymmetrySet | None = None,
        seed: int = 0,
    ) -> "VariationalState":
        """An untrained state. The arguments are those of `solve` and `Recipe`."""
        problem = Problem.of(System.of(system), symmetry or SymmetrySet())
        network = make_network(ansatz, problem, pruning or Pruning(), seed)
        rng = np.random.default_rng(seed)
        hamiltonian = problem.system.model.penalised(problem.spin_penalty)
        return cls(network, hamiltonian, sampler or BinomialSampler(), rng)

    @cached_property
    def local_energies(self) -> LocalEnergies:
        return LocalEnergies(
            self.hamiltonian, self.network, self.shards, self.memory_share, self.rng
        )

    def sample(
        self, n_samples: float, cap: int | None = None, smoothing: float | None = None
    ) -> Samples:
        """Draw with the current parameters, and keep at most `cap` distinct strings."""
        require_number("n_samples", n_samples, 1, MAX_SAMPLES)
        sampler = self.sampler if smoothing is None else self.sampler.with_smoothing(smoothing)
        return sampler.draw(self.network, int(n_samples), self.rng, cap, self.shards)

    def string_set(self, bits: np.ndarray, guess: np.ndarray | None = None) -> StringSet:
        return StringSet(bits, self.network, self.hamiltonian, self.shards, guess)

    def batch(self, samples: Samples) -> Batch:
        # Pruning loses samples, so the weights divide by those kept and not by Ns.
        weights = samples.counts / max(samples.counts.sum(), 1) if samples.born else None
        return Batch(self.string_set(samples.bits), born_weights=weights)

    def expect(self, n_samples: float, operator: Hamiltonian | None = None) -> Expectation:
        """<H>, or that of an operator with H's symmetries, from fresh samples of |psi|^2."""
        born = replace(self, sampler=BinomialSampler(), hamiltonian=operator or self.hamiltonian)
        local_values = born.local_energies if operator else self.local_energies
        return monte_carlo(local_values, born.sample(n_samples))

    def expect_and_grad(
        self, n_samples: float, objective: Objective | None = None
    ) -> Estimate | None:
        """Draw, add the objective's gradient to the parameters' `grad`, and return its estimate."""
        loss = self.loss(self.batch(self.sample(n_samples)), objective or LocalEnergy())
        loss.surrogate.backward()
        return loss.estimate

    def loss(
        self,
        batch: Batch,
        objective: Objective,
        known: EvaluatedSet | None = None,
        timed: Stopwatch | None = None,
        autograd: bool = True,
    ) -> Loss:
        """`known` is the last `Loss.strings`, which a minibatch of the same set builds on.

        Without `autograd` the surrogate is 0, for an optimiser that works from `derivative`.
        """
        if not len(batch.rows):
            return Loss(self._zero(), None, None, np.zeros(0))
        timed, strings, estimate = timed or Stopwatch(), batch.strings, None
        with timed("network"):
            if autograd:
                own = self.network(batch.tree)
                log_psi = self.shards.assemble(as_complex(own), batch.own, len(batch.rows))
            else:
                log_psi = self.network.log_psi(strings.bits[batch.rows])
        if batch.measured or known is None or known.bits is not strings.bits:
            with timed("network"):
                all_log_psi = log_psi if batch.is_whole else strings.evaluate()
                known = strings.evaluated(_exp(all_log_psi))
            with timed("local_energy"):
                whole = batch.on(known) if batch.is_whole else Batch(known)
                estimate = objective(whole, all_log_psi, self.local_energies)
            known = replace(known, energy=float(estimate.energy))
        else:
            psi = known.psi.copy()
            psi[batch.rows] = _exp(log_psi)
            known = strings.evaluated(psi, known.energy)
        with timed("local_energy"):
            reused = estimate if batch.measured else None
            derivative = objective.for_step(batch.on(known), log_psi, self.local_energies, reused)
        if not np.isfinite(derivative).all():
            raise TrainingError("The loss is not finite.")
        if not autograd or not len(batch.tree.nodes.states):
            return Loss(self._zero(), reused, known, derivative)
        # DDP averages over the ranks, whose parts should be summed.
        pairs = (self.shards.size * derivative[batch.own]).astype(complex).view(np.float64)
        factors = torch.as_tensor(pairs.reshape(-1, 2), device=own.device)
        return Loss((own * factors).sum(), reused, known, derivative)

    def _zero(self) -> Tensor:
        """Depends on every parameter, so that a rank with nothing to do still joins the average."""
        return 0 * torch.stack([parameter.sum() for parameter in self.network.parameters()]).sum()


def _exp(log_psi: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(log_psi.real, LOWEST_LOG_MODULUS) + 1j * log_psi.imag)
