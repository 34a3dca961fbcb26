"""Stochastic reconfiguration, solved in the space of samples (minSR; Chen and Heyl, 2024)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.layers import LevelLinear
from anqs.ansatz.recurrent import RecurrentAnsatz
from anqs.ansatz.tree import NO_CHOICE, Nodes, PrefixTree
from anqs.errors import require, require_integer, require_number
from anqs.subspace.proposals import largest

MAX_HALVINGS = 12
SAFE_LOG = 5.0


@dataclass(frozen=True, eq=False)
class _Factor:
    """On one level of one layer, a sample's row of the Jacobian is conj(input) x delta.

    Attributes:
        samples: those that pass through the network on this level.
        inputs: [samples, inputs + 1].
        deltas: [2, samples, outputs], for the log-modulus and for the phase.
    """

    weight: Tensor
    level: int
    samples: Tensor
    inputs: Tensor
    deltas: Tensor

    @property
    def gradient(self) -> Tensor:
        assert self.weight.grad is not None
        gradient = self.weight.grad[self.level]
        return torch.view_as_complex(gradient) if gradient.ndim == 3 else gradient


def _factors(ansatz: Ansatz, bits: np.ndarray) -> list[_Factor]:
    tree, n_outcomes = PrefixTree.of(bits, ansatz.masks), ansatz.masks.n_outcomes
    levels, samples = np.nonzero(tree.paths != NO_CHOICE)
    if not len(levels):
        return []
    # No node is shared, so that each delta belongs to one sample.
    shared, outcomes = np.divmod(tree.paths[levels, samples], 2 * n_outcomes)
    counts = np.bincount(levels, minlength=ansatz.masks.n_levels)
    calls: list[tuple[Tensor, Tensor, Tensor]] = []
    hooks = [
        layer.register_forward_hook(lambda own, args, out: calls.append((own.weight, args[0], out)))
        for layer in ansatz.modules()
        if isinstance(layer, LevelLinear)
    ]
    with torch.enable_grad():
        try:
            table = ansatz.eager_conditionals(
                Nodes(bits[samples], tree.nodes.states[shared], counts)
            )
        finally:
            for hook in hooks:
                hook.remove()
        totals = table[torch.arange(len(table)), :, torch.as_tensor(outcomes).long()].sum(dim=0)
        outputs = [output for _, _, output in calls]
        deltas = [torch.autograd.grad(total, outputs, retain_graph=True) for total in totals]
    factors, sizes = [], counts.tolist()
    indices = torch.as_tensor(samples, device=table.device).split(sizes)
    for (weight, inputs, output), *parts in zip(calls, *deltas, strict=True):
        inputs = torch.nn.functional.pad(inputs.detach().to(output.dtype), (0, 1), value=1.0)
        pieces = zip(indices, inputs.split(sizes), torch.stack(parts).split(sizes, 1), strict=True)
        factors += [_Factor(weight, level, *piece) for level, piece in enumerate(pieces)]
    return [factor for factor in factors if len(factor.samples)]


def _distance(weights: np.ndarray, change: np.ndarray) -> float:
    """How far a change of log psi moves a state, whatever the global phase.

    A light string hardly counts in that distance, and would be lost unseen. So a change of any
    log psi by SAFE_LOG counts as a distance of 1.
    """
    change = change - 1j * (weights @ change.imag) / weights.sum()
    moved = np.abs(np.expm1(np.minimum(change.real, 50) + 1j * change.imag))
    return float(max(np.sqrt(weights @ moved**2), np.abs(change).max() / SAFE_LOG))


class MinSR(torch.optim.Optimizer):
    """Steps along (S + shift)^-1 gradient, where S = J^T J is the quantum geometric tensor.

    J has a row for the log-modulus and one for the phase of each of the `max_samples` heaviest
    strings, and by Woodbury's identity only J J^T is inverted. Parameters outside `LevelLinear`
    layers get plain gradient steps of lr / shift.

    Args:
        shift: a smaller one converges sooner, but can diverge on molecules with deep cores.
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
        for name, value in (("lr", lr), ("shift", shift), ("max_distance", max_distance)):
            require_number(f"optimizer.{name}", value, 1e-12)
        require_integer("optimizer.max_samples", max_samples, 1)
        super().__init__(params, {"lr": lr})
        self.shift, self.max_samples, self.max_distance = shift, max_samples, max_distance
        self._observed: tuple[Ansatz, np.ndarray, np.ndarray] | None = None
        self._centred = True

    def observe(
        self, ansatz: Ansatz, bits: np.ndarray, weights: np.ndarray, invariant: bool = True
    ) -> None:
        """Take this step's strings and their probabilities, over which S is averaged.

        Args:
            invariant: whether the loss ignores the norm and the global phase, as the energy does.
                If not, S must measure them too: else a step runs along them by 1 / shift, and
                leaves the light strings behind.
        """
        require(not isinstance(ansatz, RecurrentAnsatz), "minSR takes no recurrent ansatz.")
        self._centred = invariant
        heaviest = np.sort(largest(weights, self.max_samples))
        self._observed = ansatz, bits[heaviest], weights[heaviest] / weights.sum()

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        group = self.param_groups[0]
        parameters = [parameter for parameter in group["params"] if parameter.grad is not None]
        observed, self._observed = self._observed, None
        if observed is None or not parameters:
            return loss
        with torch.no_grad():
            gradients = [parameter.grad.clone() for parameter in parameters]
            self._project(*observed)
            length = sum((g * p.grad).sum() for g, p in zip(gradients, parameters, strict=True))
            length = max(float(length) / self.shift, 1e-30) ** 0.5
            self._descend(parameters, min(group["lr"], self.max_distance / length), *observed)
        return loss

    def _descend(
        self,
        parameters: list[Any],
        size: float,
        ansatz: Ansatz,
        bits: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        before, taken = ansatz.log_psi(bits), 0.0
        for halvings in range(MAX_HALVINGS + 1):
            wanted = size / 2**halvings * (halvings < MAX_HALVINGS)
            for parameter in parameters:
                parameter.add_(parameter.grad, alpha=(taken - wanted) / self.shift)
            taken = wanted
            if _distance(weights, ansatz.log_psi(bits) - before) <= 2 * self.max_distance:
                return

    def _project(self, ansatz: Ansatz, bits: np.ndarray, weights: np.ndarray) -> None:
        """Replace the gradient g by g - J^T (J J^T + shift)^-1 J g."""
        factors, n = _factors(ansatz, bits), len(bits)
        chances = torch.tensor(weights, device=ansatz.allowed.device)
        gram, along = chances.new_zeros(2, n, 2, n), chances.new_zeros(2, n)
        for factor in factors:
            precise = torch.promote_types(factor.inputs.dtype, torch.float64)
            # Zero rows for the samples that skip this level are cheaper than scattering the block.
            inputs = factor.inputs.new_zeros((n, factor.inputs.shape[1]), dtype=precise)
            deltas = factor.deltas.new_zeros((2, n, factor.deltas.shape[2]), dtype=precise)
            inputs[factor.samples] = factor.inputs.to(precise)
            deltas[:, factor.samples] = factor.deltas.to(precise)
            flat = deltas.flatten(0, 1)
            gram += (
                (flat.conj() @ flat.T).view_as(gram).mul_((inputs @ inputs.mH)[None, :, None]).real
            )
            along += (deltas.conj() * (inputs @ factor.gradient.to(precise))).real.sum(dim=2)
        mean = self._centred * chances / chances.sum()
        centring = chances.sqrt()[:, None] * (torch.eye(n).to(chances) - mean)
        centring = torch.block_diag(centring, centring)
        kernel = centring @ gram.view(2 * n, 2 * n) @ centring.T
        kernel.diagonal().add_(self.shift)
        solved = (centring.T @ torch.linalg.solve(kernel, centring @ along.flatten())).view(2, n)
        for factor in factors:
            precise = torch.promote_types(factor.inputs.dtype, torch.float64)
            deltas = (solved[:, factor.samples, None] * factor.deltas).sum(dim=0)
            factor.gradient.sub_((factor.inputs.to(precise).mH @ deltas).to(factor.gradient.dtype))
