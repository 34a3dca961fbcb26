"""Kronecker factors that even out a network's per-sample gradients, as Shampoo's do.

SPRING takes the shortest step that fits its samples. In the raw weights that is nearly all in the
last layer, and the layers below hardly learn.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from anqs.ansatz.jacobian import as_matrix

# Relative to the mean eigenvalue of a factor.
DAMPING = 1e-3
# The share of a factor's statistics that each renewal replaces.
FRESH = 0.3


def renew_factors(
    states: Sequence[dict[str, Any]], weights: Sequence[Tensor], rows: Tensor, power: float
) -> None:
    """Set each weight's `left` and `right`, under which the Fisher matrix has the trace 1.

    A weight's step is left direction right, and `direction` is changed so that this stays the same.

    Args:
        rows: [samples, all weights]; centred, and scaled so that rows^T rows is the Fisher matrix.
    """
    found, trace = [], 1e-30
    blocks = rows.split([weight.numel() for weight in weights], dim=1)
    for state, weight, flat in zip(states, weights, blocks, strict=True):
        block, roots = flat.unflatten(1, as_matrix(weight).shape), []
        for key, matrices in (("left_statistics", block.mT), ("right_statistics", block)):
            stacked = matrices.flatten(0, 1)
            fresh = stacked.T @ stacked
            state[key] = state.get(key, fresh).lerp(fresh, FRESH)
            roots.append(_inverse_root(state[key], power))
        trace += float((roots[0] @ (block @ roots[1])).square().sum())
        found.append(roots)
    for state, weight, (unscaled, right) in zip(states, weights, found, strict=True):
        # With a single distinct sample there is no gradient to scale by.
        left, step = unscaled / max(trace, 1e-4) ** 0.5, torch.zeros_like(as_matrix(weight))
        if "direction" in state:
            step = state["left"] @ state["direction"] @ state["right"]
        direction = torch.linalg.solve(right, torch.linalg.solve(left, step), left=False)
        state.update(left=left, right=right, direction=direction.contiguous())


def _inverse_root(statistics: Tensor, power: float) -> Tensor:
    values, vectors = torch.linalg.eigh(statistics.double())
    values = values.clamp_min(0) / values.mean().clamp_min(1e-30)
    return ((vectors * (values + DAMPING) ** -power) @ vectors.T).to(statistics)
