"""The one interface through which the driver works every optimiser."""

import torch

from anqs.variational.batch import Batch
from anqs.variational.state import Loss, VariationalState


class VMCOptimizer:
    """As it stands, it describes PyTorch's optimisers and SOAP, which need only `grad`.

    Attributes:
        reads_gradient: whether `step` needs `grad`, and so a backward pass.
    """

    reads_gradient = True

    def prepare(self, state: VariationalState, batch: Batch, loss: Loss) -> None:
        """Take what the next `step` needs from the `state`, its `batch` and their `loss`."""

    def slowdown(self, state: VariationalState) -> float:
        """How many times more steps it needs for this `state` than for a short chain."""
        return 1.0


def interface_of(optimizer: torch.optim.Optimizer) -> VMCOptimizer:
    return optimizer if isinstance(optimizer, VMCOptimizer) else VMCOptimizer()
