"""The autoregressive wave function: psi(x) is a product of masked, normalised conditionals."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from anqs.ansatz.tree import NO_CHOICE, Nodes, PrefixTree
from anqs.core.bits import tree_order, unpack
from anqs.symmetry.pruning import Masks, Pruning
from anqs.symmetry.sector import Sector

CHUNK_STRINGS = 1 << 15
CHUNK_NODES = 1 << 13


class Ansatz(nn.Module):
    """Subclass this and write `logits`; masks, prefix sharing and sampling then come free.

    Args:
        sector, pruning: what the conditionals are masked with.
        reference: a string of the sector that is likely to matter, [n_qubits].
        qubits_per_level: 1, 2, 4 or 8.
    """

    kinds: ClassVar[dict[str, type["Ansatz"]]] = {}
    """Subclasses by name. A stored run names its ansatz, and nothing is imported on its word."""

    allowed: Tensor

    def __init_subclass__(cls) -> None:
        Ansatz.kinds[cls.__name__] = cls

    def __init__(
        self, sector: Sector, pruning: Pruning, reference: np.ndarray, qubits_per_level: int = 1
    ) -> None:
        super().__init__()
        self.masks = Masks.of(sector, pruning, qubits_per_level)
        self.reference = np.asarray(reference, np.uint8)
        self.register_buffer("allowed", torch.tensor(self.masks.allowed), persistent=False)

    def logits(self, prefixes: Tensor, counts: list[int]) -> Tensor:
        """Unnormalised log-moduli and phases, [nodes, 2, outcomes].

        Args:
            prefixes: [nodes, n_qubits]; 1 for bit 0, -1 for bit 1, and 0 past the prefix.
            counts: how many nodes each level has; they are sorted by level.
        """
        raise NotImplementedError

    def eager_conditionals(self, nodes: Nodes) -> Tensor:
        """log psi(outcome | prefix) through autograd: [nodes, 2, outcomes], modulus then phase."""
        masks, parameter = self.masks, next(self.parameters())
        lengths = np.repeat(np.arange(masks.n_levels) * masks.width, nodes.counts)
        spins = 1 - 2 * unpack(nodes.bits, masks.n_qubits).view(np.int8)
        prefixes = torch.from_numpy(spins * (np.arange(masks.n_qubits) < lengths[:, None]))
        logits = self.logits(prefixes.to(parameter), nodes.counts.tolist())
        return self._normalised(logits, nodes.states)

    def _normalised(self, logits: Tensor, states: np.ndarray | Tensor) -> Tensor:
        modulus, phase = logits.unbind(dim=1)
        allowed = self.allowed[torch.as_tensor(states, device=self.allowed.device)]
        modulus = torch.log_softmax((2 * modulus).masked_fill(~allowed, -torch.inf), dim=1) / 2
        return torch.stack([modulus, phase], dim=1)

    def conditionals(self, nodes: Nodes) -> Tensor:
        """`eager_conditionals` in chunks, recomputed for the backward pass if there are many."""
        n_nodes = len(nodes.states)
        if n_nodes <= CHUNK_NODES:
            return self.eager_conditionals(nodes)
        ends = np.cumsum(nodes.counts)
        tables = []
        for start in range(0, n_nodes, CHUNK_NODES):
            rows = slice(start, start + CHUNK_NODES)
            counts = np.diff(np.clip(ends, rows.start, rows.stop), prepend=start)
            chunk = Nodes(nodes.bits[rows], nodes.states[rows], counts)
            if torch.is_grad_enabled() and n_nodes > 16 * CHUNK_NODES:
                tables.append(checkpoint(self.eager_conditionals, chunk, use_reentrant=False))
            else:
                tables.append(self.eager_conditionals(chunk))
        return torch.cat(tables)

    def frozen_conditionals(self) -> Callable[[Nodes], np.ndarray]:
        """`conditionals` in NumPy, for many calls between which the parameters do not change."""
        return torch.no_grad()(lambda nodes: self.conditionals(nodes).cpu().numpy())

    def sum_paths(self, table: Tensor, paths: np.ndarray) -> Tensor:
        """Add up the conditionals along each string's path; float64 [strings, 2]."""
        n_outcomes = self.masks.n_outcomes
        levels, strings = np.nonzero(paths != NO_CHOICE)
        entries = torch.as_tensor(paths[levels, strings], device=table.device).long()
        terms = table.flatten().index_select(0, torch.cat([entries, entries + n_outcomes]))
        targets = torch.as_tensor(
            np.concatenate([2 * strings, 2 * strings + 1]), device=table.device
        )
        total = torch.zeros(2 * paths.shape[1], dtype=torch.float64, device=table.device)
        return total.index_add(0, targets, terms.double()).view(-1, 2)

    def _arranged(self, bits: np.ndarray) -> np.ndarray:
        """Packed strings with their qubits in the order of the levels."""
        return bits

    def prefix_tree(self, bits: np.ndarray) -> PrefixTree:
        """What `forward` takes for these packed strings."""
        return PrefixTree.of(self._arranged(bits), self.masks)

    def forward(self, tree: PrefixTree) -> Tensor:
        """log psi of the tree's strings: float64 [strings, 2], log-modulus then phase."""
        log_psi = self.sum_paths(self.conditionals(tree.nodes), tree.paths)
        if tree.phases is not None:
            log_psi[:, 1] += torch.as_tensor(tree.phases, device=log_psi.device)
        return log_psi

    @torch.no_grad()
    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        """Complex log psi of any number of packed strings of the sector, in any order."""
        keys = self._arranged(bits)
        is_sorted = keys.shape[1] == 1 and (keys[1:] >= keys[:-1]).all()
        order = None if is_sorted else tree_order(keys)
        values = np.empty(len(bits), complex)
        for start in range(0, len(bits), CHUNK_STRINGS):
            part = slice(start, start + CHUNK_STRINGS)
            rows = part if order is None else order[part]
            values[rows] = as_complex(self(self.prefix_tree(np.ascontiguousarray(bits[rows]))))
        return values


def as_complex(pairs: Tensor) -> Any:
    """A tensor [n, 2] of float64 as a complex NumPy array."""
    return pairs.detach().cpu().contiguous().numpy().view(complex)[:, 0]
