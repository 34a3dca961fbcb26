"""A wave function of your own that is not normalised: a perceptron, sampled by Metropolis.

python train.py molecule=ising molecule.n_sites=8 molecule.h=2 recipe=rbm ansatz=custom
    ansatz._target_=examples.unnormalised_ansatz.Perceptron
"""

from typing import Any

import torch
from torch import nn

import anqs


class Perceptron(anqs.WaveFunction):
    def __init__(self, sector: Any, pruning: Any, reference: Any, hidden: int = 16) -> None:
        super().__init__(sector, pruning, reference)
        self.layers = nn.Sequential(
            nn.Linear(sector.n_qubits, hidden), nn.GELU(), nn.Linear(hidden, 2, bias=False)
        )

    def log_amplitudes(self, spins: torch.Tensor) -> torch.Tensor:
        log_modulus, phase = self.layers(spins).unbind(dim=1)
        return torch.complex(log_modulus, phase)
