"""Per-sample gradients O, with the three products that stochastic reconfiguration takes of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

GRAM_BLOCK = 64
MAX_COLUMNS = 1024

Factors = list[tuple[Tensor, Tensor]]
"""For each parameter, symmetric matrices for the left and the right of it, `as_matrix`."""


def as_matrix(weight: Tensor) -> Tensor:
    """A row for each index of the first axis, or of the first two if those rows would be long."""
    axes = 2 if weight.ndim > 2 and weight[0].numel() > MAX_COLUMNS else min(weight.ndim - 1, 1)
    return weight.reshape(weight.shape[: max(axes, 0)].numel(), -1)


def whitened(blocks: Sequence[Tensor], factors: Factors | None) -> Tensor:
    """[parts, strings, weights] from [strings, parts, rows, columns] of each parameter."""
    if factors:
        pairs = zip(blocks, factors, strict=True)
        blocks = [left @ (block @ right) for block, (left, right) in pairs]
    return torch.cat([block.transpose(0, 1).flatten(2) for block in blocks], dim=2)


class Jacobian(ABC):
    """O has a row for the log-modulus of each string, then for the phases if those are learned."""

    @abstractmethod
    def gram(self) -> Tensor:
        """O O^T."""

    @abstractmethod
    def times(self, vector: Tensor) -> Tensor:
        """O vector, for a vector over the flattened weights."""

    @abstractmethod
    def transposed_times(self, values: Tensor) -> Tensor:
        """O^T values, for a value on each row."""


class DenseJacobian(Jacobian):
    def __init__(self, gradients: Tensor) -> None:
        self.rows = gradients.flatten(0, 1)

    def gram(self) -> Tensor:
        """Only the blocks on and below the diagonal are multiplied."""
        rows, gram = self.rows, self.rows.new_zeros(len(self.rows), len(self.rows))
        for start in range(0, len(rows), GRAM_BLOCK):
            stop = start + GRAM_BLOCK
            gram[start:stop, :stop] = rows[start:stop] @ rows[:stop].T
        return gram.tril() + gram.tril(-1).T

    def times(self, vector: Tensor) -> Tensor:
        return self.rows @ vector

    def transposed_times(self, values: Tensor) -> Tensor:
        return values.to(self.rows) @ self.rows


@dataclass(frozen=True, eq=False)
class OuterProduct:
    """In one linear map, a string's gradient is conj(input) x delta. Both may be complex.

    Attributes:
        start: where the map's matrix begins among the flattened weights.
        inputs: [strings, inputs + 1].
        deltas: [2, strings, outputs], for the log-modulus and for the phase.
    """

    start: int
    inputs: Tensor
    deltas: Tensor

    def matrix_in(self, vector: Tensor) -> Tensor:
        """The map's part of a vector over all the weights, as a view."""
        shape = torch.Size([self.inputs.shape[1], self.deltas.shape[2]])
        if not self.inputs.is_complex():
            return vector[self.start : self.start + shape.numel()].view(shape)
        pairs = vector[self.start : self.start + 2 * shape.numel()]
        return torch.view_as_complex(pairs.view(*shape, 2))


class FactoredJacobian(Jacobian):
    """Of a network whose weights each act once on a string. O itself is never formed."""

    def __init__(self, maps: Sequence[OuterProduct], n_weights: int) -> None:
        self.maps, self.n_weights = maps, n_weights

    def gram(self) -> Tensor:
        n = len(self.maps[0].inputs)
        gram = self.maps[0].inputs.real.new_zeros(2, n, 2, n)
        for each in self.maps:
            deltas, overlaps = each.deltas.flatten(0, 1), each.inputs @ each.inputs.mH
            gram += (deltas.conj() @ deltas.T).view_as(gram).mul_(overlaps[None, :, None]).real
        return gram.view(2 * n, 2 * n)

    def times(self, vector: Tensor) -> Tensor:
        vector = vector.double()
        parts = [(m.deltas.conj() * (m.inputs @ m.matrix_in(vector))).real for m in self.maps]
        return torch.cat(parts, dim=2).sum(dim=2).flatten()

    def transposed_times(self, values: Tensor) -> Tensor:
        vector = values.new_zeros(self.n_weights)
        for each in self.maps:
            deltas = (values.view(2, -1, 1) * each.deltas).sum(dim=0)
            each.matrix_in(vector).add_(each.inputs.mH @ deltas)
        return vector
