"""The autoregressive wave function: psi(x) is a product of masked, normalised conditionals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from anqs.ansatz.jacobian import FactoredJacobian, Jacobian
from anqs.ansatz.layers import LevelLinear, outer_products
from anqs.ansatz.tree import NO_CHOICE, Nodes, PrefixTree
from anqs.ansatz.wave_function import WaveFunction, require_shape
from anqs.ansatz.wave_function import as_complex as as_complex
from anqs.core.bits import tree_order, unpack
from anqs.symmetry.pruning import Masks, Pruning
from anqs.symmetry.sector import Sector

CHUNK_NODES = 1 << 13


class Ansatz(WaveFunction):
    """Subclass this and write `logits`; masks, prefix sharing and sampling then come free.

    Args:
        sector, pruning: what the conditionals are masked with.
        reference: a string of the sector that is likely to matter, [n_qubits].
        qubits_per_level: how many qubits one conditional decides: 1, 2, 4 or 8.
    """

    allowed: Tensor
    has_even_spin = False
    """Whether it gives each string the amplitude of its spin flip, up to the sign of a singlet."""

    def __init__(
        self, sector: Sector, pruning: Pruning, reference: np.ndarray, qubits_per_level: int = 1
    ) -> None:
        super().__init__(sector, pruning, reference)
        self.masks = Masks.of(sector, pruning, qubits_per_level)
        self.register_buffer("allowed", torch.tensor(self.masks.allowed), persistent=False)

    def logits(self, prefixes: Tensor, counts: list[int]) -> Tensor:
        """Unnormalised log-moduli and phases, [nodes, 2, outcomes].

        Args:
            prefixes: [nodes, n_qubits]; 1 for bit 0, -1 for bit 1, and 0 past the prefix.
            counts: how many nodes each level has; they are sorted by level.
        """
        raise NotImplementedError

    def eager_conditionals(self, nodes: Nodes) -> Tensor:
        """log psi(outcome | prefix) of `nodes` by autograd: [nodes, 2, outcomes], modulus first."""
        masks, parameter = self.masks, next(self.parameters())
        lengths = np.repeat(np.arange(masks.n_levels) * masks.width, nodes.counts)
        spins = 1 - 2 * unpack(nodes.bits, masks.n_qubits).view(np.int8)
        prefixes = torch.from_numpy(spins * (np.arange(masks.n_qubits) < lengths[:, None]))
        logits = self.logits(prefixes.to(parameter), nodes.counts.tolist())
        require_shape(self, "logits", logits, (len(prefixes), 2, masks.n_outcomes))
        return self._normalised(logits, nodes.states)

    def _normalised(self, logits: Tensor, states: np.ndarray | Tensor) -> Tensor:
        modulus, phase = logits.unbind(dim=1)
        allowed = self.allowed[torch.as_tensor(states, device=self.allowed.device)]
        modulus = torch.log_softmax((2 * modulus).masked_fill(~allowed, -torch.inf), dim=1) / 2
        return torch.stack([modulus, phase], dim=1)

    def conditionals(self, nodes: Nodes) -> Tensor:
        """`eager_conditionals` of `nodes` in chunks, recomputed for the backward pass if many."""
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
        """Add up the conditionals of `table` along each of `paths`; float64 [strings, 2]."""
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
        """What `forward` takes for the packed strings `bits`."""
        return PrefixTree.of(self._arranged(bits), self.masks)

    def prepare(self, bits: np.ndarray) -> Any:
        return self.prefix_tree(bits)

    def has_gradient(self, prepared: PrefixTree) -> bool:
        return len(prepared.nodes.states) > 0

    def forward(self, tree: PrefixTree) -> Tensor:
        """log psi of the tree's strings: float64 [strings, 2], log-modulus then phase."""
        return tree.with_phases(self.sum_paths(self.conditionals(tree.nodes), tree.paths))

    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        """Complex log psi of any number of packed strings of the sector, in any order."""
        keys = self._arranged(bits)
        if keys.shape[1] == 1 and (keys[1:] >= keys[:-1]).all():
            return super().log_psi(bits)
        order, values = tree_order(keys), np.empty(len(bits), complex)
        values[order] = super().log_psi(bits[order])
        return values

    @torch.no_grad()
    def log_chances(self, bits: np.ndarray, power: float = 1.0) -> np.ndarray:
        """The log-probability with which one sample is each of the packed strings `bits`.

        Args:
            power: each conditional probability is raised to it and renormalised.
        """
        tree = self.prefix_tree(bits)
        table = torch.log_softmax(2 * power * self.conditionals(tree.nodes), dim=2)
        return as_complex(self.sum_paths(table, tree.paths)).real

    @property
    def is_autoregressive(self) -> bool:
        """It is not if a subclass has changed the moduli outside the conditionals."""
        methods = type(self).forward, type(self).log_psi, type(self).sum_paths
        if all(method.__module__.startswith("anqs.") for method in methods):
            return True
        bits = self.sector.random_strings(16, np.random.default_rng(0))
        return np.allclose(2 * self.log_psi(bits).real, self.log_chances(bits), atol=1e-4)

    def whole_logits(self, outcomes: Tensor, states: Tensor) -> Tensor:
        """The logits on every level of each string: [strings, levels, 2, outcomes].

        Args:
            outcomes, states: int64 [strings, levels], each level's own.
        """
        masks, n = self.masks, len(outcomes)
        places = torch.arange(masks.n_qubits, device=outcomes.device)
        qubits = outcomes[:, places // masks.width] // 2 ** (~places % masks.width) % 2
        seen = places < masks.width * places[: masks.n_levels, None, None]
        prefixes = ((1 - 2 * qubits) * seen).flatten(0, 1).to(next(self.parameters()))
        return self.logits(prefixes, [n] * masks.n_levels).unflatten(0, (-1, n)).transpose(0, 1)

    def _string_inputs(self, bits: np.ndarray) -> Sequence[Tensor]:
        masks = self.masks
        qubits = unpack(self._arranged(bits), masks.n_levels * masks.width)
        outcomes = qubits.reshape(len(bits), -1, masks.width) @ 2 ** np.arange(masks.width)[::-1]
        states = np.zeros_like(outcomes)
        for level in range(1, masks.n_levels):
            states[:, level] = masks.child[states[:, level - 1], outcomes[:, level - 1]]
        return [torch.as_tensor(part, device=self.allowed.device) for part in (outcomes, states)]

    def _one_string(self, *inputs: Tensor) -> Tensor:
        outcomes, states = inputs
        return self._taken(self.whole_logits(outcomes[None], states[None])[0], outcomes, states)

    def _taken(self, logits: Tensor, outcomes: Tensor, states: Tensor) -> Tensor:
        """The sum of the conditionals of these outcomes, [2], over the nodes that have a choice."""
        table = self._normalised(logits, states)
        taken = table.gather(2, outcomes[:, None, None].expand(-1, 2, 1))[..., 0]
        return (taken * (self.allowed[states].sum(dim=1, keepdim=True) > 1)).sum(dim=0)

    def linearised(self, bits: np.ndarray) -> Jacobian:
        layers = [layer for layer in self.modules() if isinstance(layer, LevelLinear)]
        if len(layers) < len(list(self.parameters())):
            return super().linearised(bits)
        outcomes, states = self._string_inputs(bits)

        def total() -> Tensor:
            """Of log psi over the strings. No node is shared, so each delta is one string's."""
            logits = self.whole_logits(outcomes, states).flatten(0, 1)
            return self._taken(logits, outcomes.flatten(), states.flatten())

        maps = outer_products(layers, total)
        return FactoredJacobian(maps, sum(layer.weight.numel() for layer in layers))
