"""Compiled forward and backward passes behind the ordinary autograd interface."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.kernels.blocks import list_blocks, spread_paths, sum_paths
from anqs.ansatz.layers import LevelLinear
from anqs.ansatz.tree import Nodes

Arrays = Sequence[np.ndarray]


def _as_arrays(weights: Sequence[Tensor]) -> list[np.ndarray]:
    """Views [levels, inputs + 1, columns], with real and imaginary parts side by side."""
    return [weight.detach().numpy().reshape(*weight.shape[:2], -1) for weight in weights]


class FusedAnsatz(Ansatz):
    """A network of three layers that has kernels for float32 on a CPU. `logits` is their twin."""

    first: LevelLinear
    second: LevelLinear
    last: LevelLinear
    fused: bool

    def _fill_table(
        self,
        weights: Arrays,
        nodes: Nodes,
        blocks: np.ndarray,
        table: np.ndarray,
        for_backward: bool,
    ) -> None:
        """Write the conditionals of the nodes."""
        raise NotImplementedError

    def _add_gradients(
        self, weights: Arrays, nodes: Nodes, blocks: np.ndarray, tables: Arrays, tasks: Arrays
    ) -> None:
        """From the conditionals and their gradient, add to each thread's weight gradients."""
        raise NotImplementedError

    def _fused_weights(self) -> tuple[Tensor, ...]:
        """The parameters, or nothing if the kernels do not apply."""
        weights = self.first.weight, self.second.weight, self.last.weight
        # A subclass with logits of its own is another network than the one that was compiled.
        own = next(cls for cls in type(self).__mro__ if "logits" in vars(cls))
        applies = self.fused and "_fill_table" in vars(own)
        return (
            weights if applies and weights[0].is_cpu and weights[0].dtype == torch.float32 else ()
        )

    def _table(self, weights: Arrays, nodes: Nodes, for_backward: bool = False) -> np.ndarray:
        table = np.empty((len(nodes.states), 2, self.masks.n_outcomes), np.float32)
        self._fill_table(weights, nodes, list_blocks(nodes.counts), table, for_backward)
        return table

    def conditionals(self, nodes: Nodes) -> Tensor:
        if not (weights := self._fused_weights()):
            return super().conditionals(nodes)
        if torch.is_grad_enabled():
            return _Conditionals.apply(self, nodes, *weights)
        return torch.from_numpy(self._table(_as_arrays(weights), nodes))

    def frozen_conditionals(self) -> Callable[[Nodes], np.ndarray]:
        weights = self._fused_weights()
        if weights and type(self).conditionals is FusedAnsatz.conditionals:
            return partial(self._table, _as_arrays(weights))
        return super().frozen_conditionals()

    def sum_paths(self, table: Tensor, paths: np.ndarray) -> Tensor:
        if not self._fused_weights():
            return super().sum_paths(table, paths)
        return _PathSums.apply(table, paths)


class _PathSums(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, table: Tensor, paths: np.ndarray) -> Tensor:
        ctx.shape, ctx.paths = table.shape, paths
        return torch.from_numpy(sum_paths(table.detach().contiguous().numpy(), paths))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        upstream = np.zeros(ctx.shape, np.float32)
        spread_paths(gradient.contiguous().numpy(), ctx.paths, upstream)
        return torch.from_numpy(upstream), None


class _Conditionals(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, ansatz: FusedAnsatz, nodes: Nodes, *weights: Tensor) -> Tensor:
        ctx.save_for_backward(*weights)
        ctx.ansatz, ctx.nodes = ansatz, nodes
        ctx.table = ansatz._table(_as_arrays(weights), nodes, True)
        return torch.from_numpy(ctx.table)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        weights, nodes = _as_arrays(ctx.saved_tensors), ctx.nodes
        upstream = gradient.contiguous().numpy()
        tasks = [np.zeros((numba.get_num_threads(), *w.shape), np.float32) for w in weights]
        ctx.ansatz._add_gradients(
            weights, nodes, list_blocks(nodes.counts), (ctx.table, upstream), tasks
        )
        sums = (torch.from_numpy(sum(task[1:], task[0])) for task in tasks)
        return (
            None,
            None,
            *(total.view_as(w) for total, w in zip(sums, ctx.saved_tensors, strict=True)),
        )
