"""SPRING (Goldshlager, Abrahamsen and Lin, 2024): minSR that corrects its last direction."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.recurrent import RecurrentAnsatz
from anqs.core.shards import ALONE, Shards
from anqs.errors import InputError, require, require_integer, require_number
from anqs.variational.optimisers.whitening import renew_factors

MAX_SAMPLES = 4096
GRAM_BLOCK = 64
# The gradients change fastest at the start.
EARLY_RENEWALS = (3, 10, 25)


@dataclass(frozen=True, eq=False)
class Observation:
    """One step's strings, their probabilities, and the loss's derivative by log psi of each."""

    network: RecurrentAnsatz
    bits: np.ndarray
    weights: np.ndarray
    derivative: np.ndarray
    shards: Shards = ALONE


def require_recurrent(network: Ansatz) -> RecurrentAnsatz:
    if not isinstance(network, RecurrentAnsatz):
        raise InputError(
            "SPRING needs a recurrent ansatz, such as ansatz=gru. A NADE takes optimizer=minsr."
        )
    return network


class SPRING(torch.optim.Optimizer):
    """With O the centred per-sample gradients and e the centred local energies, the direction is

        d = momentum d_last + O^T (O O^T + shift)^-1 (e - momentum O d_last).

    So the samples of many steps together decide it. It reads no `grad`; see `observe`.

    Args:
        lr: the step in imaginary time. `Driver` gives e in the system's own unit of energy.
        shift: relative to the trace of O O^T.
        max_distance: no step is longer than this in the Fisher norm.
        whitening: the power of the Kronecker factors that O is whitened with; 0 is the published
            method.
        refresh: steps between renewals of those factors.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 0.016,
        momentum: float = 0.97,
        shift: float = 1e-4,
        max_distance: float = 0.03,
        whitening: float = 0.35,
        refresh: int = 50,
    ) -> None:
        for name, value in (("lr", lr), ("shift", shift), ("max_distance", max_distance)):
            require_number(f"optimizer.{name}", value, 1e-12)
        require_number("optimizer.momentum", momentum, 0, 0.9999)
        require_number("optimizer.whitening", whitening, 0, 0.5)
        require_integer("optimizer.refresh", refresh, 1)
        super().__init__(params, {"lr": lr})
        self.momentum, self.shift, self.max_distance = momentum, shift, max_distance
        self.whitening, self.refresh = whitening, refresh
        self._observed: Observation | None = None

    def observe(self, observation: Observation) -> None:
        """Take what the next `step` needs."""
        require(
            len(observation.bits) <= MAX_SAMPLES,
            f"SPRING takes up to {MAX_SAMPLES:,} distinct samples a step, and this step has "
            f"{len(observation.bits):,}. Lower schedule.n_samples, as recipe=recurrent does.",
        )
        self._observed = observation

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        observed, self._observed = self._observed, None
        if observed is not None:
            with torch.no_grad():
                self._descend(observed)
        return loss

    def _descend(self, observed: Observation) -> None:
        group, network = self.param_groups[0], observed.network
        weights, states = group["params"], [self.state[weight] for weight in group["params"]]
        states[0]["step"] = step = int(states[0].get("step", -1)) + 1
        if step % self.refresh == 0 or step in EARLY_RENEWALS:
            raw = network.jacobian(observed.bits)
            chances = torch.as_tensor(observed.weights).to(raw)
            rows = (raw - (chances @ raw)[:, None]) * chances.sqrt()[:, None]
            renew_factors(states, weights, rows.flatten(0, 1), self.whitening)
        jacobian = network.jacobian(observed.bits, [(s["left"], s["right"]) for s in states])
        carried = self.momentum * torch.cat([state["direction"].flatten() for state in states])
        direction, distance = _corrected(carried, jacobian, observed, self.shift)
        size = min(group["lr"], self.max_distance / max(distance, 1e-30))
        parts = direction.split([weight.numel() for weight in weights])
        for weight, state, part in zip(weights, states, parts, strict=True):
            state["direction"] = part.view_as(state["direction"])
            change = (size * state["left"] @ state["direction"] @ state["right"]).view_as(weight)
            # Ranks on unlike processors round differently, and must not drift apart.
            weight.sub_(observed.shards.mean(change))


def _corrected(
    carried: Tensor, jacobian: Tensor, observed: Observation, shift: float
) -> tuple[Tensor, float]:
    """The direction nearest to `carried` that fits this step's samples, and its Fisher norm."""
    n_parts, rows = len(jacobian), jacobian.flatten(0, 1)
    weights = torch.as_tensor(observed.weights, device=rows.device)
    roots = weights.sqrt()

    def centred(values: Tensor) -> Tensor:
        """Over the samples of each part, which the last axis holds; in float64."""
        by_part = values.double().unflatten(-1, (n_parts, -1))
        return ((by_part - (by_part @ weights)[..., None]) * roots).flatten(-2)

    derivative = np.stack([observed.derivative.real, observed.derivative.imag])[:n_parts]
    wanted = (torch.as_tensor(derivative, device=rows.device) / (2 * roots)).flatten()
    gram, reached = centred(centred(_gram(rows)).T), centred(rows @ carried)
    solved = _solve(gram, wanted - reached, shift)
    by_row = solved.view(n_parts, -1) * roots
    by_row -= weights * by_row.sum(dim=1, keepdim=True)
    return carried + by_row.flatten().to(rows) @ rows, float((reached + gram @ solved).norm())


def _gram(rows: Tensor) -> Tensor:
    """rows rows^T, of which only the blocks on and below the diagonal are multiplied."""
    gram = rows.new_zeros(len(rows), len(rows))
    for start in range(0, len(rows), GRAM_BLOCK):
        stop = start + GRAM_BLOCK
        gram[start:stop, :stop] = rows[start:stop] @ rows[:stop].T
    return gram.tril() + gram.tril(-1).T


def _solve(gram: Tensor, values: Tensor, shift: float) -> Tensor:
    shifted = gram + shift * torch.eye(len(gram)).to(gram)
    factor, failed = torch.linalg.cholesky_ex(shifted)
    if failed:  # Rounding in float32 can outweigh a small shift.
        return torch.linalg.solve(shifted, values)
    return torch.cholesky_solve(values[:, None], factor)[:, 0]
