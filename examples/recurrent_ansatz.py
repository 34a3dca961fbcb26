"""A recurrent ansatz of your own: one GRU for all the levels of the tree.

python train.py molecule=lih ansatz=custom ansatz._target_=examples.recurrent_ansatz.SmallGRU
"""

from typing import Any

import torch
from torch import Tensor, nn

import anqs


class SmallGRU(anqs.RecurrentAnsatz):
    def __init__(self, sector: Any, pruning: Any, reference: Any, hidden: int = 32) -> None:
        super().__init__(sector, pruning, reference, qubits_per_level=4)
        n_states, n_outcomes = self.masks.allowed.shape
        self.start = nn.Parameter(torch.zeros(1, hidden))
        self.outcome = nn.Embedding(n_outcomes, hidden)
        self.quantum_numbers = nn.Embedding(n_states, hidden)
        self.cell = nn.GRUCell(hidden, hidden)
        self.last = nn.Linear(hidden, 2 * n_outcomes)

    def initial_carry(self) -> tuple[Tensor, ...]:
        return (self.start,)

    def step(
        self, level: int, carry: tuple[Tensor, ...], previous: Tensor, states: Tensor
    ) -> tuple[Tensor, tuple[Tensor, ...]]:
        hidden = self.cell(self.outcome(previous) + self.quantum_numbers(states), carry[0])
        return self.last(hidden).unflatten(1, (2, -1)), (hidden,)
