"""The price of the probability that leaves a set of strings, estimated from a minibatch of them.

Within the set it is 1 less a sum, and the noise of that sum would swamp it. So it is added up
where it leaves: on the branches of the set's prefix tree that no string takes.
"""

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.tree import NO_CHOICE, PrefixTree
from anqs.symmetry.sector import UNPHYSICAL

# In units of the energy scale. Discarded samples cost no energy, but they must not take over.
LOST_PRICE = 0.5


class Exits:
    """Those of the strings `bits`, which are in tree order.

    Attributes:
        price: the energy of a unit of probability on other strings of the sector.
        lost_price: likewise, of one that pruning discards.
    """

    def __init__(self, network: Ansatz, bits: np.ndarray, energy_scale: float) -> None:
        self.network = network
        self.price = self.lost_price = LOST_PRICE * energy_scale
        tree, masks = network.prefix_tree(bits), network.masks
        self._nodes, self._n_nodes = self._nodes_of(tree), len(tree.nodes.states)
        # The last row takes the entries that are NO_CHOICE.
        taken = np.zeros((self._n_nodes + 1, 2, masks.n_outcomes), bool)
        taken.ravel()[tree.paths] = True
        self._is_exit = ~taken[:-1, 0]
        self._expected = np.ones(self._n_nodes)

    def _nodes_of(self, tree: PrefixTree) -> np.ndarray:
        """[levels, strings]; the node that each string passes, or NO_CHOICE."""
        return tree.paths >> self.network.masks.width + 1

    def expect(self, chances: np.ndarray) -> None:
        """Take note of each string's chance to be in a minibatch."""
        weights = np.tile(chances, len(self._nodes))
        self._expected = np.bincount(self._nodes.ravel() + 1, weights, self._n_nodes + 1)[1:]

    def forward(self, tree: PrefixTree, rows: np.ndarray) -> tuple[Tensor, Tensor]:
        """log psi of the minibatch `rows` from their `tree`, and the price of all that leaves."""
        network, nodes = self.network, self._nodes_of(tree)
        n_nodes, counts = len(tree.nodes.states), tree.nodes.counts
        below = np.empty(n_nodes + 1, np.int64)
        below[nodes] = np.arange(len(rows))
        below, levels = below[:-1], np.repeat(np.arange(len(counts)), counts)
        whole = self._nodes[levels, rows[below]]
        # The strings below a node, over their expected number, count it once on average.
        weights = np.bincount(nodes.ravel() + 1, minlength=n_nodes + 1)[1:] / self._expected[whole]
        is_lost = network.masks.child == UNPHYSICAL
        prices = np.where(is_lost, self.lost_price, self.price).astype(np.float32)
        prices = prices.take(tree.nodes.states, axis=0) * self._is_exit.take(whole, axis=0)
        above = tree.paths.take(below, axis=1)
        for level, end in enumerate(np.cumsum(counts)):
            above[level, :end] = NO_CHOICE

        table = network.conditionals(tree.nodes)
        sums = network.sum_paths(table, np.concatenate([tree.paths, above], axis=1))
        reaching = (2 * sums[len(rows) :, 0]).exp() * torch.as_tensor(weights, device=table.device)
        leaving = ((2 * table[:, 0]).exp() * table.new_tensor(prices)).sum(dim=1)
        return sums[: len(rows)], (reaching * leaving).sum()
