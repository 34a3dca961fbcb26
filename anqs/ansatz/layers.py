"""Building blocks for networks with separate weights on each level of the tree."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from anqs.ansatz.jacobian import OuterProduct


class LevelLinear(nn.Module):
    """One affine map for each level, stored as [levels, inputs + 1, outputs], the bias last.

    Complex weights have real storage with a last axis of 2, which DDP can average.

    Args:
        n_levels: how many maps there are.
        n_inputs, n_outputs: the widths of a row before and after.
        fan_in: for each level, how many inputs are in use, which scales its starting weights.
        is_complex: whether the weights are complex.
    """

    def __init__(
        self,
        n_levels: int,
        n_inputs: int,
        n_outputs: int,
        *,
        fan_in: Sequence[int] | None = None,
        is_complex: bool = False,
    ) -> None:
        super().__init__()
        weight = torch.empty(n_levels, n_inputs + 1, n_outputs, *([2] if is_complex else []))
        for level, size in zip(weight, fan_in or [n_inputs] * n_levels, strict=True):
            bound = max(size, 1) ** -0.5
            level.uniform_(-bound, bound)
        self.weight = nn.Parameter(weight)

    def forward(self, inputs: Tensor, counts: list[int]) -> Tensor:
        """Map `inputs` [rows, n_inputs] to [rows, n_outputs]; `counts` has each level's rows."""
        weight = torch.view_as_complex(self.weight) if self.weight.ndim == 4 else self.weight
        inputs = inputs.to(weight.dtype)
        if max(counts) == len(inputs):
            matrix = weight[counts.index(len(inputs))]
            return torch.addmm(matrix[-1], inputs, matrix[:-1])
        levels = zip(
            weight[:, -1].unbind(), inputs.split(counts), weight[:, :-1].unbind(), strict=True
        )
        return torch.cat([torch.addmm(*level) for level in levels if len(level[1])])


@torch.enable_grad()
def outer_products(
    layers: Sequence[LevelLinear], total: Callable[[], Tensor]
) -> list[OuterProduct]:
    """The per-sample gradients of each level of each layer, in double precision.

    Args:
        layers: all the weights of a network, in their order.
        total: evaluates it with a row for each string on each level, and sums log psi: [2].
    """
    calls: list[tuple[LevelLinear, Tensor, Tensor]] = []
    hooks = [
        layer.register_forward_hook(lambda own, given, out: calls.append((own, given[0], out)))
        for layer in layers
    ]
    try:
        parts = total()
    finally:
        for hook in hooks:
            hook.remove()
    outputs, maps = [output for _, _, output in calls], []
    deltas = [torch.autograd.grad(part, outputs, retain_graph=True) for part in parts]
    for (layer, inputs, output), *own in zip(calls, *deltas, strict=True):
        precise, weight = torch.promote_types(output.dtype, torch.float64), layer.weight
        start = sum(earlier.weight.numel() for earlier in layers[: layers.index(layer)])
        inputs = nn.functional.pad(inputs.detach().to(precise), (0, 1), value=1.0)
        by_level = inputs.chunk(len(weight)), torch.stack(own).to(precise).chunk(len(weight), 1)
        for level, pair in enumerate(zip(*by_level, strict=True)):
            maps.append(OuterProduct(start + level * weight[0].numel(), *pair))
    return maps
