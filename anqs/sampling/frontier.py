"""The prefixes that a sampler holds on one level of the tree."""

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.ansatz.recurrent import Links, own_layout
from anqs.core.bits import n_words
from anqs.core.compiled import kernel, plain
from anqs.core.shards import ALONE, Shards
from anqs.errors import TrainingError, require
from anqs.sampling.descent import descent_of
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


@kernel
def _smooth(
    weights: np.ndarray,
    states: np.ndarray,
    child: np.ndarray,
    width: int,
    shares: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add to each row its share of its total, spread over its physical outcomes.

    They get it as if the two halves of the level were independent. So a double excitation is
    drawn where its two parts are, and a prefix that MU-d would discard whole keeps some samples.
    """
    n_low, high, low, product = 1 << width // 2, scratch[0], scratch[1], scratch[2]
    for row, state in enumerate(states):
        for half in range(len(product) // n_low):
            high[half] = low[half] = 1e-100
        total = physical = 0.0
        for outcome in range(len(product)):
            high[outcome >> width // 2] += weights[row, outcome]
            low[outcome & n_low - 1] += weights[row, outcome]
            total += weights[row, outcome]
        for outcome in range(len(product)):
            value = high[outcome >> width // 2] * low[outcome & n_low - 1]
            product[outcome] = value if child[state, outcome] != UNPHYSICAL else 0.0
            physical += product[outcome]
        factor = shares[row] * total / physical
        for outcome in range(len(product)):
            weights[row, outcome] += factor * product[outcome]


class Frontier:
    """Starts at the root. Read `weights`, choose children and `extend`, once for each level.

    The network's parameters must not change on the way. With several ranks the work is shared,
    and every rank must make the same choices.

    Args:
        ansatz: the network whose tree is walked.
        shards: this rank's share of the work.

    Attributes:
        bits: the packed prefixes, with zeros after them; whole strings after the last level. Until
            then the qubits stand in the order of the network's `layout`, if it has one.
        states: the state of each in `Masks`.
    """

    def __init__(self, ansatz: Ansatz, shards: Shards = ALONE) -> None:
        require(
            isinstance(ansatz, Ansatz),
            f"{type(ansatz).__name__} is not autoregressive, so it has no tree to sample. Use "
            "sampler=metropolis (in Python, anqs.MetropolisSampler()).",
        )
        self._masks, self._descent, self._shards = ansatz.masks, descent_of(ansatz, shards), shards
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
            power: 1 gives the probabilities themselves, and less flattens them.
            smoothing: the share of each prefix's weight that is added to its physical outcomes.
        """
        masks = self._masks
        chosen = np.float32(2 * power) * self._log_moduli()
        np.exp(chosen, out=chosen)
        weights = np.empty((len(self), masks.n_outcomes))
        if not _fill_weights(masks.allowed, masks.branches, self.states, chosen, weights):
            raise TrainingError("The network's probabilities are not finite.")
        if smoothing is not None:
            shares, scratch = plain(smoothing, np.float64), np.empty((3, masks.n_outcomes))
            _smooth(weights, self.states, masks.child, masks.width, shares, scratch)
        return self._shards.agreed(weights)

    def extend(self, parents: np.ndarray, outcomes: np.ndarray) -> None:
        """Move on to the children that `parents` and `outcomes` name, both int [children].

        They stay in tree order if they come as from `np.nonzero`.
        """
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
