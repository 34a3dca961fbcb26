"""The price of the probability that leaves a set of strings, estimated from a minibatch of them.

Within the set it is 1 less a sum, and the noise of that sum would swamp it. So it is added up
where it leaves: on the branches of the set's prefix tree that no string takes.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.tree import NO_CHOICE, PrefixTree
from anqs.core.compiled import kernel, plain
from anqs.symmetry.sector import UNPHYSICAL

# In units of the energy scale. Discarded samples cost no energy, but they must not take over.
LOST_PRICE = 0.5


@kernel
def _link(
    paths: np.ndarray,
    whole_paths: np.ndarray,
    rows: np.ndarray,
    shift: int,
    links: np.ndarray,
    latest: np.ndarray,
) -> None:
    """For each node: the entry that leads to it, its number in the whole set, and its strings."""
    for level in range(len(paths)):
        for string in range(len(rows)):
            entry = paths[level, string]
            if entry != NO_CHOICE:
                node = entry >> shift
                links[node, 0] = latest[string]
                links[node, 1] = whole_paths[level, rows[string]] >> shift
                links[node, 2] += 1
                latest[string] = entry


@kernel
def _price(
    conditionals: np.ndarray,
    prices: np.ndarray,
    states: np.ndarray,
    is_exit: np.ndarray,
    expected: np.ndarray,
    links: np.ndarray,
    shift: int,
    sums: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The price of what leaves, and its `gradient` by the log-moduli. Parents come first."""
    reaching, below, last, total = sums[0], sums[1], conditionals.shape[1] - 1, 0.0
    for node in range(len(links)):
        entry, whole, state = links[node, 0], links[node, 1], states[node]
        reaching[node] = 1.0
        if entry != NO_CHOICE:
            reaching[node] = reaching[entry >> shift] * conditionals[entry >> shift, entry & last]
        # The strings below a node, over their expected number, count it once on average.
        weight, leaving = 2 * reaching[node] * links[node, 2] / expected[whole], 0.0
        for outcome in range(last + 1):
            price = prices[state, outcome] * is_exit[whole, outcome]
            term = weight * conditionals[node, outcome] * price
            gradient[node, 0, outcome], leaving = term, leaving + term
        below[node], total = leaving, total + leaving / 2
    for node in range(len(links) - 1, -1, -1):
        entry = links[node, 0]
        if entry != NO_CHOICE:
            below[entry >> shift] += below[node]
            gradient[entry >> shift, 0, entry & last] += below[node]
    return total


class _WithGradient(torch.autograd.Function):
    """A value that was computed from the table elsewhere, along with its gradient."""

    @staticmethod
    def forward(ctx: Any, table: Tensor, value: float, gradient: np.ndarray) -> Tensor:
        ctx.gradient = torch.from_numpy(gradient).to(table)
        return table.new_tensor(value)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        return upstream * ctx.gradient, None, None


class Exits:
    """Those of the strings `bits`, which are in tree order.

    Attributes:
        price: the energy of a unit of probability on other strings of the sector.
        lost_price: likewise, of one that pruning discards.
    """

    def __init__(self, network: Ansatz, bits: np.ndarray, energy_scale: float) -> None:
        self.network, tree, masks = network, network.prefix_tree(bits), network.masks
        self.price = self.lost_price = LOST_PRICE * energy_scale
        self._paths, self._shift = tree.paths, masks.width + 1
        # The last row takes the entries that are NO_CHOICE.
        taken = np.zeros((len(tree.nodes.states) + 1, 2, masks.n_outcomes), bool)
        taken.ravel()[tree.paths] = True
        self._is_exit = ~taken[:-1, 0]
        self._expected: np.ndarray = np.ones(len(self._is_exit))

    def expect(self, chances: np.ndarray) -> None:
        """Take note of each string's chance to be in a minibatch."""
        nodes, weights = (self._paths >> self._shift).ravel(), np.tile(chances, len(self._paths))
        self._expected = np.bincount(nodes + 1, weights, len(self._is_exit) + 1)[1:]

    def forward(self, tree: PrefixTree, rows: np.ndarray) -> tuple[Tensor, Tensor]:
        """log psi of the minibatch `rows` from their `tree`, and the price of all that leaves."""
        table, states = self.network.conditionals(tree.nodes), tree.nodes.states
        links, latest = np.zeros((len(table), 3), np.int32), np.full(len(rows), NO_CHOICE)
        _link(tree.paths, self._paths, plain(rows, np.int64), self._shift, links, latest)
        conditionals = np.exp(2 * table.detach()[:, 0].float().cpu().numpy())
        prices = np.where(self.network.masks.child == UNPHYSICAL, self.lost_price, self.price)
        sums, gradient = np.empty((2, len(table))), np.zeros(table.shape, np.float32)
        given = conditionals, prices, states, self._is_exit, self._expected, links, self._shift
        value = _price(*given, sums, gradient)
        log_psi = tree.with_phases(self.network.sum_paths(table, tree.paths))
        return log_psi, _WithGradient.apply(table, value, gradient)
