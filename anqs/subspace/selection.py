"""A set of determinants that is kept for some steps, and grows as the system needs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from anqs.core.bits import tree_order
from anqs.core.index import distinct
from anqs.errors import require, require_integer, require_number
from anqs.subspace.proposals import Proposal, largest
from anqs.subspace.strings import DeterminantSet

if TYPE_CHECKING:
    from anqs.sampling.samplers import Samples


@dataclass(frozen=True)
class Selection:
    """How the set is renewed.

    Attributes:
        propose: let H propose determinants. Without, all new ones come from the sampler.
        sampled_share: the part of the budget that is reserved for the sampler.
        initial, growth, max_determinants: the budget starts at `initial` and is multiplied by
            `growth` at each renewal, until the set is good enough or a limit is reached.
        tolerance: good enough means that second-order theory finds less energy than this outside.
        every: steps between renewals of a small set. Larger and settled sets are kept longer.
        batch_size: a larger set is trained on minibatches of about this size, drawn by weight.
    """

    propose: bool = True
    sampled_share: float = 0.1
    initial: int = 500
    growth: float = 1.5
    max_determinants: int = 100_000
    tolerance: float = 4e-5
    every: int = 10
    batch_size: int = 4096

    def __post_init__(self) -> None:
        require(isinstance(self.propose, bool), "selection.propose must be true or false.")
        require_number("selection.sampled_share", self.sampled_share, 0, 0.9)
        require_number("selection.growth", self.growth, 1, 10)
        require_number("selection.tolerance", self.tolerance, 0)
        for name in ("initial", "max_determinants", "every", "batch_size"):
            require_integer(f"selection.{name}", getattr(self, name), 1)

    def renew(
        self, old: DeterminantSet, proposal: Proposal, samples: "Samples", budget: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next set in tree order, and a guess of its eigenvector.

        Old and proposed strings compete by the energy that they carry; then come the samples.
        """
        ranked = np.concatenate([old.bits, proposal.bits])
        amplitudes = np.concatenate([old.target.vector, proposal.amplitudes])
        costs = np.maximum(old.hamiltonian.diagonal(ranked) - old.target.energy, 0)
        order = largest(np.abs(amplitudes) ** 2 * (costs + 0.1 * old.typical_excitation), budget)
        reserved = int(self.sampled_share * budget)
        n_first = min(budget - reserved, len(order))
        drawn = samples.bits[largest(samples.priority, budget)]
        queue = np.concatenate([ranked[order[:n_first]], drawn, ranked[order[n_first:]], ranked])
        bits, positions = distinct(queue)
        guess = np.zeros(len(bits), amplitudes.dtype)
        guess[positions[-len(ranked) :]] = amplitudes
        order = tree_order(bits[:budget])
        return bits[order], guess[order]


def minibatch_chances(weights: np.ndarray, size: int) -> np.ndarray:
    """Probabilities proportional to `weights`, cut off at 1, that add up to `size`."""
    falling = np.sort(weights)[::-1]
    scales = (size - np.arange(size)) / np.cumsum(falling[::-1])[::-1][:size]
    return np.minimum(weights * scales[np.argmax(scales * falling[:size] <= 1)], 1)
