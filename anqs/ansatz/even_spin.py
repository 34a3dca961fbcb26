"""Even total spin within an autoregressive network, at no cost.

Such a state gives a string and its spin flip the same amplitude, up to a known sign. So the network
only reads the *leading* one of the two, whose first unpaired electron has spin up, and has half as
much to learn. Qubit 2 i + s is spin s of orbital i.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.tree import Nodes
from anqs.core.bits import pack
from anqs.symmetry.pruning import Masks, Pruning

# The sides of a string or a prefix. A closed shell is its own flip.
LEADING, TRAILING, CLOSED = range(3)
_UP = np.uint64(0xAAAA_AAAA_AAAA_AAAA)


def fits(reference: np.ndarray, pruning: Pruning, qubits_per_level: int) -> bool:
    """Whether the `reference` is a closed shell, and the levels and masks part no orbital."""
    is_whole = qubits_per_level != 1 and pruning.masked_qubits(len(reference)) % 2 == 0
    return is_whole and np.array_equal(reference[::2], reference[1::2])


def flipped(bits: np.ndarray) -> np.ndarray:
    """The packed strings `bits`, or the outcomes of a level, with their spins exchanged."""
    return (bits & _UP) >> 1 | bits << 1 & _UP


def leading(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leading string of each pair, and the side that `bits` is on."""
    other = flipped(bits)
    first = np.arange(len(bits)), (bits != other).argmax(axis=1)
    trails, is_closed = bits[first] < other[first], bits[first] == other[first]
    return np.where(trails[:, None], other, bits), TRAILING * trails + CLOSED * is_closed


def leading_prefixes(nodes: Nodes, masks: Masks) -> tuple[np.ndarray, np.ndarray]:
    """As `leading`, of the prefixes of these `nodes`."""
    seen = pack(np.arange(masks.n_qubits) < masks.width * np.arange(masks.n_levels)[:, None])
    return leading(nodes.bits & np.repeat(seen, nodes.counts, axis=0))


def leading_spins(prefixes: Tensor) -> tuple[Tensor, Tensor]:
    """Likewise of `prefixes` as `Ansatz.logits` takes them."""
    orbitals = prefixes.unflatten(1, (-1, 2))
    moments = orbitals[..., 1] - orbitals[..., 0]
    first = moments.gather(1, moments.abs().argmax(dim=1, keepdim=True))
    turned = torch.where(first < 0, orbitals.flip(2).flatten(1), prefixes)
    return turned, (TRAILING * (first < 0) + CLOSED * (first == 0))[:, 0]


@cache
def columns_by_side(n_outcomes: int) -> np.ndarray:
    """[sides, 2 n_outcomes]: where each logit of a node stands among its leading prefix's."""
    own = np.arange(n_outcomes, dtype=np.uint64)
    outcomes = np.array([own, flipped(own), np.maximum(own, flipped(own))], np.int64)
    return np.hstack([outcomes, outcomes + n_outcomes])


def phases(bits: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """What a trailing string adds to its leader's: pi for each pair of the `reference` it lacks."""
    pairs = np.bitwise_count(bits & bits << 1 & _UP).sum(axis=1, dtype=np.int64)
    return np.pi * ((leading(bits)[1] == TRAILING) & ((pairs - int(reference.sum()) // 2) % 2 == 1))
