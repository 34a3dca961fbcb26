"""The paper's ansatz (Appendix B): a complex perceptron with two hidden layers for each qubit."""

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import leaky_relu

from anqs.ansatz.fused import Arrays, FusedAnsatz
from anqs.ansatz.kernels import complex_kernels
from anqs.ansatz.kernels.simd import TILE_COLUMNS
from anqs.ansatz.layers import LevelLinear
from anqs.ansatz.tree import Nodes
from anqs.errors import require_integer
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector


class ComplexNADE(FusedAnsatz):
    """The paper's network: a complex perceptron with two hidden layers for each level.

    The first layer ends in tanh, and the second in a leaky ReLU on the real and imaginary parts.
    The paper prints its slope as -0.01; anqs uses the usual +0.01.

    Args:
        sector, pruning, reference, qubits_per_level: as for `Ansatz`.
        hidden: the width of each hidden layer.
        fused: use the compiled passes where they apply: float32 on a CPU, and `hidden` a multiple
            of 16. Elsewhere autograd computes the same.
    """

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        qubits_per_level: int = 1,
        hidden: int = 64,
        fused: bool = True,
    ) -> None:
        super().__init__(sector, pruning, reference, qubits_per_level)
        require_integer("ansatz.hidden", hidden, 2)
        levels, n_qubits = self.masks.n_levels, self.masks.n_qubits
        fan_in = range(0, n_qubits, qubits_per_level)
        self.first = LevelLinear(levels, n_qubits, hidden, fan_in=fan_in, is_complex=True)
        self.second = LevelLinear(levels, hidden, hidden, is_complex=True)
        self.last = LevelLinear(levels, hidden, self.masks.n_outcomes, is_complex=True)
        self.fused = fused and hidden % TILE_COLUMNS == 0

    def logits(self, prefixes: Tensor, counts: list[int]) -> Tensor:
        hidden = torch.tanh(self.first(prefixes, counts))
        hidden = leaky_relu(
            torch.view_as_real(self.second(hidden, counts)), float(complex_kernels.LEAKY_SLOPE)
        )
        return torch.view_as_real(self.last(torch.view_as_complex(hidden), counts)).transpose(1, 2)

    def _fill_table(
        self,
        weights: Arrays,
        nodes: Nodes,
        blocks: np.ndarray,
        table: np.ndarray,
        for_backward: bool,
    ) -> None:
        (first, second, last), masks, n_tasks = weights, self.masks, numba.get_num_threads()
        complex_kernels.forward(
            first,
            second,
            last,
            masks.width,
            masks.allowed,
            nodes.bits,
            nodes.states,
            blocks,
            table,
            n_tasks,
        )

    def _add_gradients(
        self, weights: Arrays, nodes: Nodes, blocks: np.ndarray, tables: Arrays, tasks: Arrays
    ) -> None:
        (first, second, last), width = weights, self.masks.width
        complex_kernels.backward(first, second, last, width, nodes.bits, blocks, *tables, *tasks)
