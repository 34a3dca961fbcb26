"""Networks that carry a state from level to level, so that no prefix is read twice."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.base import Ansatz
from anqs.ansatz.layout import Layout
from anqs.ansatz.tree import Nodes, PrefixTree
from anqs.ansatz.wave_function import WaveFunction, require_shape
from anqs.core.bits import pack
from anqs.core.index import distinct
from anqs.errors import require
from anqs.symmetry.pruning import Masks

CompiledDescent = Callable[[int, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From a level, and the parents, bits and states of its prefixes, to their log-moduli."""
Carry = tuple[Tensor, ...]
"""What a prefix hands to its children. Each tensor has a row for each prefix."""


@dataclass(frozen=True, eq=False)
class Links:
    """The prefixes of one level, as children of those on the level above.

    Attributes:
        parents: the row of each one's parent.
        previous: the outcome that led from there.
    """

    parents: np.ndarray
    previous: np.ndarray

    @classmethod
    def root(cls) -> "Links":
        return cls(np.zeros(1, np.int64), np.zeros(1, np.int64))

    def take(self, rows: np.ndarray) -> "Links":
        return Links(self.parents[rows], self.previous[rows])


def _ancestry(nodes: Nodes, masks: Masks) -> list[tuple[Links, np.ndarray]]:
    """For each level, the distinct prefixes of the nodes, and the rows of its own nodes."""
    by_level = np.split(nodes.bits, np.cumsum(nodes.counts)[:-1])
    lengths = np.arange(masks.n_levels) * masks.width
    windows = pack(np.arange(masks.n_qubits) < lengths[:, None])
    prefixes, links, rows = nodes.bits[:0], [], []
    for level in range(np.flatnonzero(nodes.counts)[-1], -1, -1):
        own, (word, offset) = by_level[level], divmod(level * masks.width, 64)
        previous = (prefixes[:, word] >> (64 - offset - masks.width)) % masks.n_outcomes
        prefixes, positions = distinct(np.concatenate([own, prefixes]) & windows[level])
        rows.append(positions[: len(own)])
        links.append(Links(positions[len(own) :], previous.astype(np.int64)))
    # The deepest level has no children.
    return list(zip([Links.root(), *links[:0:-1]], rows[::-1], strict=True))


class RecurrentAnsatz(Ansatz):
    """Subclass this and write `initial_carry` and `step`, in place of `logits`.

    Sampling, amplitudes, gradients and local energies then take one step for each distinct prefix.
    """

    derived = ("layout",)
    layout: Layout | None = None
    """An order of reading and a sign rule. A constructor with this option gets the system's."""

    def _arranged(self, bits: np.ndarray) -> np.ndarray:
        return self.layout.arranged(bits) if self.layout else bits

    def prefix_tree(self, bits: np.ndarray) -> PrefixTree:
        phases = np.pi * self.layout.signs.is_negative(bits) if self.layout else None
        return replace(super().prefix_tree(bits), phases=phases)

    def initial_carry(self) -> Carry:
        """What level 0 receives: a tuple of tensors of one row, which may be learned."""
        raise NotImplementedError

    def step(
        self, level: int, carry: Carry, previous: Tensor, states: Tensor
    ) -> tuple[Tensor, Carry]:
        """The logits [prefixes, 2, outcomes] of one level, and what these prefixes hand on.

        It is called also where the masks leave no choice. Rows must not depend on one another.
        The number and the widths of the carried tensors may change from level to level.

        Args:
            level: its number, from 0.
            carry: what each prefix's parent handed on.
            previous: int64 [prefixes], the outcome on the level above; 0 on level 0.
            states: int64 [prefixes], rows of `masks`. They stand for the partial quantum numbers.
        """
        raise NotImplementedError

    def advance(
        self, level: int, carry: Carry, links: Links, states: np.ndarray
    ) -> tuple[Tensor, Carry]:
        """The conditionals and the carry of a level, from the carry of the level above.

        Args:
            level, states: as for `step`.
            carry: that of all prefixes on the level above.
            links: each prefix's parent there, and the outcome that led from it.
        """
        indices = np.stack([links.parents, links.previous, states], dtype=np.int64)
        parents, previous, rows = torch.as_tensor(indices, device=self.allowed.device)
        if level == 0:
            self._require_carry("initial_carry", carry, 1)
        inherited = tuple(tensor.index_select(0, parents) for tensor in carry)
        logits, carry = self.step(level, inherited, previous, rows)
        self._require_carry("step", carry, len(states))
        require_shape(self, "step", logits, (len(states), 2, self.masks.n_outcomes))
        return self._normalised(logits, states), carry

    def _require_carry(self, method: str, carry: Carry, n_rows: int) -> None:
        require(
            isinstance(carry, tuple)
            and all(torch.is_tensor(part) and part.shape[:1] == (n_rows,) for part in carry),
            f"The carry from {type(self).__name__}.{method} must be a tuple of tensors, each with "
            f"one row for each prefix (here {n_rows}).",
        )

    def eager_conditionals(self, nodes: Nodes) -> Tensor:
        if not len(nodes.states):
            return next(self.parameters()).new_zeros(0, 2, self.masks.n_outcomes)
        carry, states, tables = self.initial_carry(), np.zeros(1, np.int32), []
        for level, (links, rows) in enumerate(_ancestry(nodes, self.masks)):
            if level:
                states = self.masks.child[states[links.parents], links.previous]
            table, carry = self.advance(level, carry, links, states)
            tables.append(table.index_select(0, torch.as_tensor(rows, device=table.device)))
        return torch.cat(tables)

    def conditionals(self, nodes: Nodes) -> Tensor:
        # Chunks of nodes would each start from the root again.
        return self.eager_conditionals(nodes)

    def compiled_descent(self) -> CompiledDescent | None:
        """A quicker way for a sampler to go down the levels once, if there is one."""
        return None

    def whole_logits(self, outcomes: Tensor, states: Tensor) -> Tensor:
        previous, tables = 0 * outcomes[:, 0], []
        # PyTorch's cells add in place to what the carry gives. So under vmap the carry has to
        # depend on the string from the start.
        carry = tuple(
            part + previous.view(-1, *[1] * (part.ndim - 1)).to(part)
            for part in self.initial_carry()
        )
        for level in range(states.shape[1]):
            logits, carry = self.step(level, carry, previous, states[:, level])
            previous = outcomes[:, level]
            tables.append(logits)
        return torch.stack(tables, dim=1)


def own_layout(network: WaveFunction) -> Layout | None:
    """A user's network may have an attribute of that name which means something else."""
    return getattr(network, "layout", None) if "layout" in network.derived else None
