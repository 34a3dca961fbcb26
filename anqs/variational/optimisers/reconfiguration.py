"""Stochastic reconfiguration, solved in the space of the samples, for any wave function.

MinSR (Chen and Heyl, 2024) and SPRING (Goldshlager, Abrahamsen and Lin, 2024) are the same solve,
`nearest_direction`, from different starts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.jacobian import DenseJacobian, Jacobian
from anqs.ansatz.wave_function import WaveFunction
from anqs.errors import require, require_integer, require_number
from anqs.subspace.proposals import largest
from anqs.variational.batch import Batch
from anqs.variational.objectives import squared
from anqs.variational.optimisers.base import VMCOptimizer
from anqs.variational.optimisers.whitening import renew_factors
from anqs.variational.state import Loss, VariationalState

MAX_SAMPLES = 4096
MAX_HALVINGS = 12
SAFE_LOG = 5.0
# The gradients change fastest at the start.
EARLY_RENEWALS = (3, 10, 25)


@dataclass(frozen=True, eq=False)
class Observation:
    """One step's strings and their probabilities.

    Attributes:
        derivative: what the step should fit, by log psi of each string.
        centred: whether the norm and the global phase are left out of the metric.
    """

    network: WaveFunction
    bits: np.ndarray
    weights: np.ndarray
    derivative: np.ndarray
    centred: bool = True


def nearest_direction(
    start: Tensor, jacobian: Jacobian, observed: Observation, shift: float
) -> tuple[Tensor, float]:
    """d = start + O^T (O O^T + shift)^-1 (e - O start), and its Fisher norm |O d|.

    O has the per-sample gradients and e the local energies, centred and scaled by root weights.
    """
    weights = torch.as_tensor(observed.weights, device=start.device)
    roots, mean = weights.sqrt(), weights if observed.centred else 0 * weights

    def centred(values: Tensor) -> Tensor:
        """Over the samples of each part, which the last axis holds; in float64."""
        by_part = values.double().unflatten(-1, (-1, len(weights)))
        return ((by_part - (by_part @ mean)[..., None]) * roots).flatten(-2)

    gram, reached = centred(centred(jacobian.gram()).T), centred(jacobian.times(start))
    parts = np.stack([observed.derivative.real, observed.derivative.imag])
    wanted = (torch.as_tensor(parts, device=start.device) / (2 * roots)).flatten()[: len(gram)]
    solved = _solve(gram, wanted - reached, shift)
    by_row = solved.view(-1, len(weights)) * roots
    by_row -= mean * by_row.sum(dim=1, keepdim=True)
    direction = start + jacobian.transposed_times(by_row.flatten()).to(start)
    return direction, float((reached + gram @ solved).norm())


def _solve(gram: Tensor, values: Tensor, shift: float) -> Tensor:
    shifted = gram + shift * torch.eye(len(gram)).to(gram)
    factor, failed = torch.linalg.cholesky_ex(shifted)
    if failed:  # Rounding in float32 can outweigh a small shift.
        return torch.linalg.solve(shifted, values)
    return torch.cholesky_solve(values[:, None], factor)[:, 0]


class _Reconfiguration(VMCOptimizer, torch.optim.Optimizer, ABC):
    def __init__(self, params: Iterable[Tensor], lr: float, shift: float, limit: float) -> None:
        for name, value in (("lr", lr), ("shift", shift), ("max_distance", limit)):
            require_number(f"optimizer.{name}", value, 1e-12)
        super().__init__(params, {"lr": lr})
        self.shift, self.max_distance = shift, limit
        self._observed: Observation | None = None

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        observed, self._observed = self._observed, None
        if observed is not None:
            with torch.no_grad():
                self._descend(observed, self.param_groups[0]["params"], self.param_groups[0]["lr"])
        return loss

    @abstractmethod
    def _descend(self, observed: Observation, weights: list[Tensor], rate: float) -> None: ...


def _probabilities(batch: Batch, loss: Loss) -> np.ndarray:
    """Of each string of the batch's set, not normalised."""
    known = loss.estimate.weights if loss.estimate else None, batch.born_weights
    return next((weights for weights in known if weights is not None), squared(batch.strings.psi))


class MinSR(_Reconfiguration):
    """Steps along (S + shift)^-1 gradient, where S = O^T O is the quantum geometric tensor.

    Args:
        params: the network's.
        lr: the step in imaginary time.
        shift: a smaller one converges sooner, but can diverge on molecules with deep cores.
        max_samples: S is taken over so many of the heaviest strings.
        max_distance: a step is shortened to this length in the metric S + shift. S knows only the
            first order, so the step is then halved until the state itself has moved little more.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 0.1,
        shift: float = 1e-2,
        max_samples: int = 256,
        max_distance: float = 0.1,
    ) -> None:
        require_integer("optimizer.max_samples", max_samples, 1)
        super().__init__(params, lr, shift, max_distance)
        self.max_samples = max_samples

    def prepare(self, state: VariationalState, batch: Batch, loss: Loss) -> None:
        invariant = abs(loss.derivative.sum()) <= 1e-9 * abs(loss.derivative).sum()
        self.observe(state.network, batch.strings.bits, _probabilities(batch, loss), invariant)

    def observe(
        self, ansatz: WaveFunction, bits: np.ndarray, weights: np.ndarray, invariant: bool = True
    ) -> None:
        """Take what the next `step` needs besides `grad`.

        Args:
            ansatz: the network.
            bits, weights: this step's strings and their probabilities, over which S is averaged.
            invariant: whether the loss ignores the norm and the global phase, as the energy does.
                If not, S must measure them too: else a step runs along them by 1 / shift, and
                leaves the light strings behind.
        """
        heaviest = np.sort(largest(weights, self.max_samples))
        chances = np.maximum(weights[heaviest] / weights[heaviest].sum(), 1e-200)
        self._observed = Observation(ansatz, bits[heaviest], chances, 0 * chances, bool(invariant))

    def _descend(self, observed: Observation, weights: list[Tensor], rate: float) -> None:
        network, bits = observed.network, observed.bits
        gradient = torch.cat([(0 * w if w.grad is None else w.grad).flatten() for w in weights])
        # By Woodbury's identity this is shift (S + shift)^-1 gradient.
        direction, _ = nearest_direction(gradient, network.linearised(bits), observed, self.shift)
        length = max(float(gradient @ direction) / self.shift, 1e-30) ** 0.5
        parts = direction.split([weight.numel() for weight in weights])
        size = min(rate, self.max_distance / length) / self.shift
        _take_step(observed, network, weights, parts, size, 2 * self.max_distance)


def _take_step(
    observed: Observation,
    network: WaveFunction,
    weights: Sequence[Tensor],
    steps: Sequence[Tensor],
    size: float,
    limit: float,
) -> float:
    """Halve the `size` until the `steps` move the `network` within the `limit`, and return it."""
    before, taken = network.log_psi(observed.bits), 0.0
    for halvings in range(MAX_HALVINGS + 1):
        wanted = size / 2**halvings * (halvings < MAX_HALVINGS)
        for weight, step in zip(weights, steps, strict=True):
            weight.add_(step.view_as(weight), alpha=taken - wanted)
        taken = wanted
        if _distance(observed.weights, network.log_psi(observed.bits) - before) <= limit:
            break
    return taken


def _distance(weights: np.ndarray, change: np.ndarray) -> float:
    """How far a change of log psi moves a state, whatever the global phase.

    A light string hardly counts in that distance, and would be lost unseen. So a change of any
    log psi by SAFE_LOG counts as a distance of 1.
    """
    change = change - 1j * (weights @ change.imag) / weights.sum()
    moved = np.abs(np.expm1(np.minimum(change.real, 50) + 1j * change.imag))
    return float(max(np.sqrt(weights @ moved**2), np.abs(change).max() / SAFE_LOG))


class SPRING(_Reconfiguration):
    """Of the directions that fit this step's samples, it takes that nearest to the last one.

    So the samples of many steps together decide it. It reads no `grad`; see `observe`.

    Args:
        params: the network's.
        lr: the step in imaginary time, in units of 1 / the system's largest hopping.
        momentum: the share of the last direction that is carried over.
        shift: relative to the trace of O O^T.
        max_distance: no step is longer than this in the Fisher norm.
        whitening: the power of the Kronecker factors that O is whitened with; 0 is the published
            method.
        refresh: steps between renewals of those factors.
        bond_power: with b strong bonds for each site, the steps are b to this power times shorter
            and more. Such a state takes more weights to describe, and each of them adds noise.
        lr_qubits: if set, `lr` holds for so many qubits, and is in inverse proportion to them. A
            larger system also takes more steps, as the square root of its qubits.
        checked: under projection, halve a step that moves the network by over twice
            `max_distance`. The projected state hides such a move until it has done harm.
    """

    reads_gradient = False

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 0.016,
        momentum: float = 0.97,
        shift: float = 1e-4,
        max_distance: float = 0.03,
        whitening: float = 0.35,
        refresh: int = 50,
        bond_power: float = 2.0,
        lr_qubits: int | None = None,
        checked: bool = False,
    ) -> None:
        require_number("optimizer.momentum", momentum, 0, 0.9999)
        require_number("optimizer.whitening", whitening, 0, 0.5)
        require_integer("optimizer.refresh", refresh, 1)
        require_number("optimizer.bond_power", bond_power, 0, 4)
        super().__init__(params, lr, shift, max_distance)
        if lr_qubits is not None:
            require_integer("optimizer.lr_qubits", lr_qubits, 1)
        self.bond_power, self.lr_qubits, self.checked = bond_power, lr_qubits, checked
        self.momentum, self.whitening, self.refresh = momentum, whitening, refresh

    def slowdown(self, state: VariationalState) -> float:
        return state.local_energies.scales.bonds**self.bond_power * max(self._size(state), 1) ** 0.5

    def _size(self, state: VariationalState) -> float:
        return state.hamiltonian.n_qubits / self.lr_qubits if self.lr_qubits else 1.0

    def prepare(self, state: VariationalState, batch: Batch, loss: Loss) -> None:
        weights = np.maximum(_probabilities(batch, loss)[batch.rows] * batch.inverse_chance, 1e-200)
        scales = state.local_energies.scales
        derivative = loss.derivative / (scales.hopping * scales.bonds**self.bond_power)
        derivative /= self._size(state)
        bits = batch.strings.bits[batch.rows]
        self.observe(Observation(state.network, bits, weights / weights.sum(), derivative))

    def observe(self, observation: Observation) -> None:
        """Take the `observation` that the next `step` needs."""
        require(
            len(observation.bits) <= MAX_SAMPLES,
            f"SPRING takes up to {MAX_SAMPLES:,} distinct samples a step, and this step has "
            f"{len(observation.bits):,}. Lower schedule.n_samples, as recipe=recurrent does.",
        )
        self._observed = observation

    def _descend(self, observed: Observation, weights: list[Tensor], rate: float) -> None:
        network, states = observed.network, [self.state[weight] for weight in weights]
        states[0]["step"] = step = int(states[0].get("step", -1)) + 1
        if step % self.refresh == 0 or step in EARLY_RENEWALS:
            raw = network.jacobian(observed.bits)
            chances = torch.as_tensor(observed.weights).to(raw)
            rows = (raw - (chances @ raw)[:, None]) * chances.sqrt()[:, None]
            renew_factors(states, weights, rows.flatten(0, 1), self.whitening)
        jacobian = network.jacobian(observed.bits, [(s["left"], s["right"]) for s in states])
        carried = self.momentum * torch.cat([state["direction"].flatten() for state in states])
        direction, distance = nearest_direction(
            carried, DenseJacobian(jacobian), observed, self.shift
        )
        size = min(rate, self.max_distance / max(distance, 1e-30))
        parts = direction.split([weight.numel() for weight in weights])
        for state, part in zip(states, parts, strict=True):
            state["direction"] = part.view_as(state["direction"])
        steps = [size * state["left"] @ state["direction"] @ state["right"] for state in states]
        if not self.checked or network is network.unprojected:
            for weight, change in zip(weights, steps, strict=True):
                weight.sub_(change.view_as(weight))
            return
        taken = _take_step(
            observed, network.unprojected, weights, steps, 1.0, 2 * self.max_distance
        )
        for state in states:
            state["direction"] = taken * state["direction"]
