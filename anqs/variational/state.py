"""The variational state: a network, a sampler and a Hamiltonian."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.exits import LOST_PRICE
from anqs.ansatz.projected import projected
from anqs.ansatz.real_nade import RealNADE
from anqs.ansatz.wave_function import WaveFunction, as_complex
from anqs.core.shards import ALONE, Shards
from anqs.core.stopwatch import Stopwatch
from anqs.errors import TrainingError, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import expect
from anqs.sampling.local_energy import LocalEnergies
from anqs.sampling.metropolis import MetropolisSampler
from anqs.sampling.samplers import BinomialSampler, Sampler
from anqs.sampling.samples import Samples
from anqs.sampling.schedule import MAX_SAMPLES
from anqs.sampling.stats import Stats
from anqs.sampling.symmetrised import symmetrised
from anqs.symmetry.group import Group
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import Problem, SymmetrySet
from anqs.systems.system import System
from anqs.variational.batch import Batch, StringSet
from anqs.variational.networks import make_network, require_sound
from anqs.variational.objectives import Estimate, LocalEnergy, Objective, leak_derivative, squared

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
    strings: StringSet | None
    derivative: np.ndarray


@dataclass(frozen=True, eq=False)
class VariationalState:
    """Samples, and gives expectation values and gradients. `of` makes one for a system.

    Attributes:
        network, hamiltonian, sampler: the wave function, H, and what draws the samples.
        rng: the source of randomness, which is the same on every rank.
        shards: this rank's share of the work.
        memory_share: the part of their usual work space that local energies may use.
        stopwatch: the time that it has spent, by phase.
    """

    network: WaveFunction
    hamiltonian: Hamiltonian
    sampler: Sampler = field(default_factory=BinomialSampler)
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    shards: Shards = ALONE
    memory_share: float = 1.0
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def __post_init__(self) -> None:
        started = self.sampler.started(self.hamiltonian, self.network.sector)
        object.__setattr__(self, "sampler", started)

    @classmethod
    def of(
        cls,
        system: Any,
        *,
        ansatz: Callable[..., WaveFunction] = RealNADE,
        sampler: Sampler | None = None,
        pruning: Pruning | None = None,
        symmetry: SymmetrySet | None = None,
        seed: int = 0,
    ) -> "VariationalState":
        """An untrained state.

        Args:
            system, pruning, symmetry, seed: as for `solve`.
            ansatz: as for `Recipe`.
            sampler: by default binomial for an autoregressive network, and else Metropolis.
        """
        problem = Problem.of(System.of(system), symmetry or SymmetrySet())
        network = make_network(ansatz, problem, pruning or Pruning(), seed, group=problem.group)
        require_sound(network)
        usual = BinomialSampler() if network.is_autoregressive else MetropolisSampler()
        hamiltonian = problem.system.model.penalised(problem.spin_penalty)
        network = projected(network, problem.group)
        return cls(network, hamiltonian, sampler or usual, np.random.default_rng(seed))

    def projected(self, group: Group) -> "VariationalState":
        """The same weights and sampler, with the network projected on this `group`."""
        network = projected(self.network, group)
        return self if network is self.network else replace(self, network=network)

    @cached_property
    def local_energies(self) -> LocalEnergies:
        """The `LocalEnergies` of this network and H."""
        return LocalEnergies(
            self.hamiltonian, self.network, self.shards, self.memory_share, self.rng
        )

    def sample(
        self, n_samples: float, cap: int | None = None, smoothing: float | None = None
    ) -> Samples:
        """Draw with the current parameters.

        Args:
            n_samples: Ns.
            cap: the most distinct strings to keep.
            smoothing: in place of the sampler's own.
        """
        require_number("n_samples", n_samples, 1, MAX_SAMPLES)
        sampler = self.sampler if smoothing is None else self.sampler.with_smoothing(smoothing)
        with self.stopwatch("sampling"):
            drawn = sampler.draw(
                self.network.unprojected, int(n_samples), self.rng, cap, self.shards
            )
            return symmetrised(drawn, self.network, self.rng)

    def draws(self, rng: np.random.Generator) -> Draws:
        """The means to measure this state, with the random numbers of `rng`."""
        return Draws.of(self.network, self.hamiltonian, rng, self.sampler, self.shards)

    def string_set(self, bits: np.ndarray, guess: np.ndarray | None = None) -> StringSet:
        """The packed strings `bits` with H among them, and a `guess` of its lowest eigenvector."""
        return StringSet(bits, self.network, self.hamiltonian, self.shards, guess)

    def batch(self, samples: Samples) -> Batch:
        """The `Batch` that trains on these `samples`."""
        return Batch(self.string_set(samples.bits), born_weights=samples.weights, samples=samples)

    def expect(self, n_samples: float, operator: Hamiltonian | None = None) -> Stats:
        """<H>, or that of an `operator` with H's symmetries, from `n_samples` fresh samples."""
        measured, share = operator or self.hamiltonian, self.memory_share
        return expect(self.draws(self.rng), measured, n_samples, memory_share=share)

    def expect_and_grad(
        self, n_samples: float, objective: Objective | None = None
    ) -> Estimate | None:
        """Draw `n_samples`, add the `objective`'s gradient to `grad`, and return its estimate."""
        loss = self.loss(self.batch(self.sample(n_samples)), objective or LocalEnergy())
        loss.surrogate.backward()
        return loss.estimate

    def loss(
        self,
        batch: Batch,
        objective: Objective,
        known: StringSet | None = None,
        timed: Stopwatch | None = None,
        autograd: bool = True,
    ) -> Loss:
        """Evaluate the network on a batch, and the objective on those amplitudes.

        Args:
            batch, objective: those of the step.
            known: not needed, as a set keeps the amplitudes that its minibatches build on.
            timed: in place of the state's own stopwatch.
            autograd: without it the surrogate is 0, for an optimiser that works from `derivative`.
        """
        if not len(batch.rows):
            return Loss(self._zero(), None, None, np.zeros(0))
        timed, strings = timed or self.stopwatch, batch.strings
        with timed("network"):
            if autograd:
                own, leak = self._forward(batch)
                log_psi = self.shards.assemble(as_complex(own), batch.own, len(batch.rows))
            else:
                log_psi = self.shards.agreed(self.network.log_psi(strings.bits[batch.rows]))
        estimate = self._take_amplitudes(batch, log_psi, objective, timed)
        with timed("local_energy"):
            derivative = objective.for_step(batch, log_psi, self.local_energies, estimate)
        if batch.exits and not autograd:
            derivative += leak_derivative(batch, LOST_PRICE) * batch.inverse_chance
        if not np.isfinite(derivative).all():
            raise TrainingError("The loss is not finite.")
        if not self.network.is_autoregressive:
            # Its norm means nothing, so a price on leaked probability must not pull on that.
            weights = squared(strings.psi[batch.rows]) * batch.inverse_chance
            derivative = derivative - derivative.real.sum() * weights / weights.sum()
        if not autograd or not self.network.has_gradient(batch.tree):
            return Loss(self._zero(), estimate, strings, derivative)
        # DDP averages over the ranks, whose parts should be summed.
        pairs = (self.shards.size * derivative[batch.own]).astype(complex).view(np.float64)
        factors = torch.as_tensor(pairs.reshape(-1, 2), device=own.device)
        return Loss((own * factors).sum() + self.shards.size * leak, estimate, strings, derivative)

    def _forward(self, batch: Batch) -> tuple[Tensor, Tensor | float]:
        """log psi of this rank's rows, and its part of the price at the batch's exits."""
        if batch.exits is None:
            return self.network(batch.tree), 0.0
        return batch.exits.forward(batch.tree, batch.rows[batch.own])

    def _take_amplitudes(
        self, batch: Batch, log_psi: np.ndarray, objective: Objective, timed: Stopwatch
    ) -> Estimate | None:
        """Bring the set's `psi` up to date. A measured batch gives the whole set's estimate."""
        strings, is_normalised = batch.strings, self.network.is_autoregressive
        if not batch.measured and strings.psi is not None:
            psi, heaviest = strings.psi.copy(), log_psi.real.argmax()
            log_scale = log_psi[heaviest].real - np.log(abs(psi[batch.rows[heaviest]]))
            psi[batch.rows] = _exp(log_psi if is_normalised else log_psi - log_scale)
            strings.evaluated(psi, strings.energy)
            return None
        with timed("network"):
            log_psi = log_psi if batch.is_whole else strings.evaluate()
            strings.evaluated(_exp(log_psi if is_normalised else log_psi - log_psi.real.max()))
        with timed("local_energy"):
            whole = batch if batch.is_whole else Batch(strings, exits=batch.exits)
            estimate = objective(whole, log_psi, self.local_energies)
        strings.energy = self.shards.agreed(float(estimate.energy))
        return estimate if batch.measured else None

    def _zero(self) -> Tensor:
        """Depends on every parameter, so that a rank with nothing to do still joins the average."""
        return 0 * torch.stack([parameter.sum() for parameter in self.network.parameters()]).sum()


def _exp(log_psi: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(log_psi.real, LOWEST_LOG_MODULUS) + 1j * log_psi.imag)
