"""Building blocks for networks with separate weights on each level of the tree."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn


class LevelLinear(nn.Module):
    """One affine map for each level, stored as [levels, inputs + 1, outputs], the bias last.

    Complex weights have real storage with a last axis of 2, which DDP can average.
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
        """Map rows that are sorted by level, `counts[level]` of each."""
        weight = torch.view_as_complex(self.weight) if self.weight.ndim == 4 else self.weight
        inputs = inputs.to(weight.dtype)
        if max(counts) == len(inputs):
            matrix = weight[counts.index(len(inputs))]
            return torch.addmm(matrix[-1], inputs, matrix[:-1])
        levels = zip(
            weight[:, -1].unbind(), inputs.split(counts), weight[:, :-1].unbind(), strict=True
        )
        return torch.cat([torch.addmm(*level) for level in levels if len(level[1])])
