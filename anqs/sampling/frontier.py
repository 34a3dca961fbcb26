"""The prefixes that a sampler holds on one level of the tree."""

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.ansatz.recurrent import Links, own_layout
from anqs.core.bits import n_words
from anqs.core.compiled import kernel, plain
from anqs.core.shards import ALONE, Shards
from anqs.errors import TrainingError
from anqs.sampling.descent import descent_of
from anqs.sampling.smoothing import smooth
from anqs.symmetry.sector import UNPHYSICAL


@kernel
def _fill_weights(
    allowed: np.ndarray,
    branches: np.ndarray,
    states: np.ndarray,
    chosen: np.ndarray,
    weights: np.ndarray,
) -> bool:
    """Write `chosen` for the prefixes with a choice, else the mask. Whether there is no NaN."""
    at, numbers = 0, True
    for row, state in enumerate(states):
        if branches[state]:
            for outcome in range(allowed.shape[1]):
                weights[row, outcome] = chosen[at, outcome]
                numbers &= chosen[at, outcome] >= 0
            at += 1
        else:
            for outcome in range(allowed.shape[1]):
                weights[row, outcome] = allowed[state, outcome]
    return numbers


@kernel
def _fill_children(
    bits: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    stop: int,
    parents: np.ndarray,
    outcomes: np.ndarray,
    new_bits: np.ndarray,
    new_states: np.ndarray,
) -> None:
    """The strings and states after outcomes that end before qubit `stop`."""
    for row, parent in enumerate(parents):
        outcome = outcomes[row]
        if parent >= len(states) or outcome >= child.shape[1]:
            raise IndexError("There is no such prefix or outcome.")
        if parent < 0 or outcome < 0 or child[states[parent], outcome] == UNPHYSICAL:
            raise ValueError("A prefix can be extended only by an outcome that is `physical`.")
        new_states[row] = child[states[parent], outcome]
        for word in range(bits.shape[1]):
            new_bits[row, word] = bits[parent, word]
        new_bits[row, (stop - 1) >> 6] |= np.uint64(outcome) << np.uint64(-stop & 63)


class Frontier:
    """Starts at the root. Read `weights`, choose children and `extend`, once for each level.

    The network's parameters must not change on the way. With several ranks the work is shared,
    and every rank must make the same choices.

    Attributes:
        bits: the packed prefixes, with zeros after them; whole strings after the last level.
            Until then the qubits stand in the order of the network's `layout`, if it has one.
        states: the state of each in `Masks`.
    """

    def __init__(self, ansatz: Ansatz, shards: Shards = ALONE) -> None:
        self._masks, self._descent = ansatz.masks, descent_of(ansatz, shards)
        self._layout, self._links = own_layout(ansatz), Links.root()
        self._known: np.ndarray | None = None
        self.level = 0
        self.bits = np.zeros((1, n_words(ansatz.masks.n_qubits)), np.uint64)
        self.states = np.zeros(1, np.int32)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def physical(self) -> np.ndarray:
        """[prefixes, outcomes]; the children that can reach the sector. Others may have weight."""
        return self._masks.child[self.states] != UNPHYSICAL

    def weights(self, power: float = 1.0, smoothing: np.ndarray | None = None) -> np.ndarray:
        """Conditional probabilities to a power, not normalised; float64 [prefixes, outcomes].

        Args:
            smoothing: for each prefix, the share of its weight that `smooth` adds.
        """
        masks = self._masks
        chosen = np.float32(2 * power) * self._log_moduli()
        np.exp(chosen, out=chosen)
        weights = np.empty((len(self), masks.n_outcomes))
        if not _fill_weights(masks.allowed, masks.branches, self.states, chosen, weights):
            raise TrainingError("The network's probabilities are not finite.")
        if smoothing is not None:
            smooth(weights, self.states, masks.child, masks.width, smoothing)
        return weights

    def extend(self, parents: np.ndarray, outcomes: np.ndarray) -> None:
        """Move on to these children. They stay in tree order if they come as from `np.nonzero`."""
        links = Links(*(plain(rows, np.int64) for rows in (parents, outcomes)))
        if links.parents.ndim != 1 or links.parents.shape != links.previous.shape:
            raise ValueError("`extend` takes two lists: parents, and an outcome for each parent.")
        self._log_moduli()  # A recurrent network must pass through every level.
        stop = (self.level + 1) * self._masks.width
        n = len(links.parents)
        new = np.empty((n, self.bits.shape[1]), np.uint64), np.empty(n, np.int32)
        _fill_children(
            self.bits, self.states, self._masks.child, stop, links.parents, links.previous, *new
        )
        self.bits, self.states = new
        self.level, self._links, self._known = self.level + 1, links, None
        if self._layout and self.level == self._masks.n_levels:
            self.bits = self._layout.restored(self.bits)

    def _log_moduli(self) -> np.ndarray:
        if self._known is None:
            if self.level == self._masks.n_levels:
                raise IndexError("The frontier has passed the last level of the tree.")
            self._known = self._descent.log_moduli(self.level, self.bits, self.states, self._links)
        return self._known
