"""An ansatz of your own: one hidden layer for each level of the tree.

python train.py molecule=lih ansatz=custom ansatz._target_=examples.custom_ansatz.ShallowNADE
"""

from typing import Any

import torch

import anqs


class ShallowNADE(anqs.Ansatz):
    def __init__(self, sector: Any, pruning: Any, reference: Any, hidden: int = 32) -> None:
        super().__init__(sector, pruning, reference, qubits_per_level=2)
        masks = self.masks
        self.first = anqs.LevelLinear(masks.n_levels, masks.n_qubits, hidden)
        self.last = anqs.LevelLinear(masks.n_levels, hidden, 2 * masks.n_outcomes)

    def logits(self, prefixes: torch.Tensor, counts: list[int]) -> torch.Tensor:
        hidden = torch.tanh(self.first(prefixes, counts))
        return self.last(hidden, counts).unflatten(1, (2, -1))
