"""Orders and spin patterns on a weighted graph, which is given as a symmetric matrix."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

# Weights that agree to this many digits are equal, so that rounding noise decides nothing.
_DIGITS = 6


def strongest_path(weights: np.ndarray) -> np.ndarray:
    """An order of the nodes in which neighbours are joined by large weights.

    The strongest edges are taken while they still form paths. That is exact for a chain or a
    ring; on other graphs, stretches are then reversed while that strengthens the path.
    """
    size = len(weights)
    pieces = DisjointSet(range(size))
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for first, second in _edges_by_strength(weights):
        are_ends = len(neighbours[first]) < 2 and len(neighbours[second]) < 2
        if are_ends and pieces.merge(first, second):
            neighbours[first].append(second)
            neighbours[second].append(first)
    path = [next(node for node in range(size) if len(neighbours[node]) < 2)]
    while len(path) < size:
        path.append(next(node for node in neighbours[path[-1]] if node not in path[-2:]))
    order = _untangled(np.array(path), weights)
    return order if order[0] <= order[-1] else order[::-1]


def _untangled(order: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The 2-opt moves of the travelling salesman, on a tour closed through a node of no weight."""
    padded, tour = np.pad(weights, (0, 1)), np.append(len(order), order)
    while True:
        following = np.roll(tour, -1)
        links = padded[tour, following]
        gains = padded[np.ix_(tour, tour)] + padded[np.ix_(following, following)]
        gains = np.triu(gains - links - links[:, None], 1)
        start, stop = np.unravel_index(gains.argmax(), gains.shape)
        if gains[start, stop] <= 10.0**-_DIGITS * links.max():
            return tour[1:]
        tour[start + 1 : stop + 1] = tour[stop:start:-1].copy()


def spin_pattern(couplings: np.ndarray, n_down: int | None = None) -> np.ndarray:
    """Bits for which the sum of couplings[p, q] s_p s_q is low, with s = 1 - 2 bit.

    The strongest bonds that form a tree are all satisfied, which on a bipartite antiferromagnet
    gives the Néel pattern. The cheapest spins are then turned until `n_down` bits are set.
    """
    couplings = couplings - np.diag(couplings.diagonal())
    spins, pieces = np.ones(len(couplings)), DisjointSet(range(len(couplings)))
    for first, second in _edges_by_strength(np.abs(couplings)):
        if pieces.n_subsets == 1:
            break
        if not pieces.connected(first, second):
            is_antiparallel = couplings[first, second] >= 0
            if (spins[first] != spins[second]) != is_antiparallel:
                spins[list(pieces.subset(second))] *= -1
            pieces.merge(first, second)
    if len(spins):
        spins *= spins[0]
    if n_down is not None:
        if abs(np.sum(spins > 0) - n_down) < abs(np.sum(spins < 0) - n_down):
            spins = -spins
        while excess := np.sum(spins < 0) - n_down:
            costs = np.where(spins * excess < 0, -spins * (couplings @ spins), np.inf)
            spins[costs.argmin()] *= -1
    return (spins < 0).astype(np.uint8)


def _edges_by_strength(weights: np.ndarray) -> list[list[int]]:
    """All pairs, the strongest first. Of equal ones, those that are adjacent already lead."""
    first, second = np.triu_indices(len(weights), 1)
    strengths = np.log(weights[first, second] + 1e-300)
    by_strength = np.argsort(-strengths)
    ranks = np.empty(len(strengths), int)
    ranks[by_strength] = np.cumsum(np.diff(-strengths[by_strength], prepend=0) > 10.0**-_DIGITS)
    return np.stack([first, second], axis=1)[np.lexsort((first, second - first, ranks))].tolist()
