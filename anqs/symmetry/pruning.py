"""Pruning strategies, the masks that sampling and amplitudes share, and what lies below each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anqs.errors import require, require_integer
from anqs.symmetry.sector import UNPHYSICAL, Sector


@dataclass(frozen=True)
class Pruning:
    """MU-d: mask unphysical subtrees, but on the last d qubits discard their samples.

    Attributes:
        depth: d, in qubits. 0 is MU, which masks everywhere, and None is DU, which masks nothing.
    """

    depth: int | None = 2

    def __post_init__(self) -> None:
        if self.depth is not None:
            require_integer("pruning.depth", self.depth, 0)

    @property
    def name(self) -> str:
        """As on the command line: "mu", "mu2" or "du"."""
        return {None: "du", 0: "mu"}.get(self.depth, f"mu{self.depth}")

    def masked_qubits(self, n_qubits: int) -> int:
        """How many of `n_qubits` qubits are masked, counted from the first."""
        return 0 if self.depth is None else max(n_qubits - self.depth, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Masks:
    """The sector's table for a tree with `width` qubits a level, states numbered throughout.

    Attributes:
        child: [state, outcome] -> state on the next level, or UNPHYSICAL.
        allowed: [state, outcome]; the outcomes over which a conditional is normalised. One that
            is allowed but unphysical loses its samples.
    """

    sector: Sector
    pruning: Pruning
    width: int
    child: np.ndarray
    allowed: np.ndarray

    @classmethod
    def of(cls, sector: Sector, pruning: Pruning, width: int) -> "Masks":
        require(width in (1, 2, 4, 8), f"ansatz.qubits_per_level is 1, 2, 4 or 8, not {width!r}.")
        n_qubits = sector.n_qubits
        n_masked = pruning.masked_qubits(n_qubits)
        outcomes = np.arange(2**width)
        children, masks = [], []
        n_states = 0
        for start in range(0, n_qubits, width):
            states = np.arange(len(sector.steps[start]))[:, None].repeat(len(outcomes), axis=1)
            n_states += len(states)
            allowed = np.ones(states.shape, bool)
            for qubit in range(start, start + width):
                bit = outcomes >> (start + width - 1 - qubit) & 1
                if qubit >= n_qubits:
                    allowed &= bit == 0
                    continue
                following = sector.steps[qubit][states, bit]
                states = np.where(states == UNPHYSICAL, UNPHYSICAL, following)
                if qubit < n_masked:
                    allowed &= states != UNPHYSICAL
            children.append(np.where(allowed & (states >= 0), states + n_states, UNPHYSICAL))
            masks.append(allowed)
        child, allowed = np.concatenate(children).astype(np.int32), np.concatenate(masks)
        return cls(sector=sector, pruning=pruning, width=width, child=child, allowed=allowed)

    @property
    def n_qubits(self) -> int:
        return self.sector.n_qubits

    @property
    def n_levels(self) -> int:
        return -(-self.n_qubits // self.width)

    @property
    def n_outcomes(self) -> int:
        return 2**self.width

    @cached_property
    def branches(self) -> np.ndarray:
        """The states with a choice. Elsewhere the conditional is 1 and needs no network."""
        return self.allowed.sum(axis=1) > 1


def state_levels(masks: Masks) -> np.ndarray:
    """The level of each state, int64 [states]."""
    sizes = [len(step) for step in masks.sector.steps[:: masks.width]]
    return np.repeat(np.arange(masks.n_levels), sizes)


def completion_shares(masks: Masks) -> np.ndarray:
    """The share of a state's physical completions under each outcome, float64 [states, outcomes].

    These are the conditional probabilities of the uniform distribution over the sector.
    """
    levels = state_levels(masks)
    # The extra entry is the leaf. Counts reach 2^n_qubits, and float64 holds 2^1023.
    completions = np.ones(len(levels) + 1)
    below = np.zeros(masks.child.shape)
    for level in reversed(range(masks.n_levels)):
        states = np.flatnonzero(levels == level)
        children = masks.child[states]
        below[states] = np.where(children == UNPHYSICAL, 0, completions[children])
        completions[states] = below[states].sum(axis=1)
    return below / completions[:-1, None]
