"""A decoder-only transformer with one token a level and cached keys and values."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from anqs.ansatz.layout import Layout
from anqs.ansatz.recurrent import Carry, RecurrentAnsatz
from anqs.ansatz.state_features import peaked_offsets
from anqs.errors import require, require_integer
from anqs.symmetry.pruning import Pruning, completion_shares, state_levels
from anqs.symmetry.sector import Sector

EDGE_LEVELS = 4  # So many levels at either end have a feature of their own.
LEARNED_DISTANCES = 16  # Levels further back share the attention bias of the last of these.
STEEPEST_DECAY = 3.0
OUTPUT_GAIN = 0.05
UNPHYSICAL_LOGIT = -100.0


def _position_features(n_levels: int) -> np.ndarray:
    """[levels, features]. Each depends on the distance to one end, and not on the length."""
    distances = np.arange(n_levels)[:, None]
    from_start = np.hstack([distances == np.arange(EDGE_LEVELS), 1 / (1 + distances)])
    return np.hstack([from_start, from_start[::-1]])


def _unit_size(tokens: Tensor) -> Tensor:
    return tokens * (tokens.square().mean(dim=-1, keepdim=True) + 1e-6).rsqrt()


class _Block(nn.Module):
    """Attention and a SiLU layer, each after an RMS norm and with a residual link."""

    def __init__(self, hidden: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.project = nn.Linear(hidden, 3 * hidden, bias=False)
        self.merge = nn.Linear(hidden, hidden, bias=False)
        self.expand = nn.Linear(hidden, 2 * hidden)
        self.contract = nn.Linear(2 * hidden, hidden, bias=False)
        self.distance_bias = nn.Parameter(torch.zeros(heads, LEARNED_DISTANCES))

    def forward(
        self, tokens: Tensor, cache: Tensor | None, distances: Tensor, decay: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The new tokens [strings, new, hidden], and the cache with their keys and values.

        Args:
            cache: [strings, 2, heads, earlier, hidden / heads], or None before level 0.
            distances, decay: [new, earlier + new] and [heads, new, earlier + new].
        """
        projected = self.project(_unit_size(tokens)).unflatten(2, (3, self.heads, -1))
        queries, own = projected.movedim(1, 3).split([1, 2], dim=1)
        cache = own if cache is None else torch.cat([cache, own], dim=3)
        keys, values = cache.unbind(dim=1)
        scores = queries.squeeze(1) @ keys.mT * keys.shape[3] ** -0.5
        weights = torch.softmax(scores + (decay + self.distance_bias[:, distances]), dim=3)
        tokens = tokens + self.merge((weights @ values).transpose(1, 2).flatten(2))
        return tokens + self.contract(silu(self.expand(_unit_size(tokens)))), cache


class Transformer(RecurrentAnsatz):
    """A decoder with one token for each level, and cached keys and values.

    A level's token holds the previous outcome, the position, and the share of the physical
    completions under each outcome. Attention has a learned bias for each distance. Unphysical
    outcomes get no weight under any pruning. No weight's shape depends on the number of qubits, so
    a small system can start a larger one.

    Args:
        sector, pruning, reference, qubits_per_level: as for `Ansatz`.
        hidden: the width of a token, a multiple of `heads`.
        layers: the number of decoder blocks.
        heads: the attention heads of each block.
        peaked: start peaked on the reference, which suits molecules, and not uniform in the sector.
        layout: gives the order of reading and the sign rule; `solve` derives it from H.
    """

    features: Tensor
    offsets: Tensor
    distances: Tensor
    decay: Tensor

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        qubits_per_level: int = 4,
        hidden: int = 32,
        layers: int = 2,
        heads: int = 4,
        peaked: bool = False,
        layout: Layout | None = None,
    ) -> None:
        super().__init__(sector, pruning, reference, qubits_per_level)
        self.layout = layout
        for name, value in {"hidden": hidden, "layers": layers, "heads": heads}.items():
            require_integer(f"ansatz.{name}", value, 1)
        require(hidden % heads == 0, f"ansatz.hidden={hidden} is no multiple of {heads} heads.")
        require(isinstance(peaked, bool), f"ansatz.peaked is true or false, not {peaked!r}.")
        for name, table in self._tables(heads, peaked).items():
            self.register_buffer(name, table, persistent=False)
        self.outcome = nn.Embedding(self.masks.n_outcomes, hidden)
        self.first = nn.Linear(self.features.shape[1], hidden, bias=False)
        self.blocks = nn.ModuleList(_Block(hidden, heads) for _ in range(layers))
        self.last = nn.Linear(hidden, 2 * self.masks.n_outcomes, bias=False)
        nn.init.normal_(self.outcome.weight, std=0.5)
        nn.init.normal_(self.first.weight, std=0.3)
        nn.init.normal_(self.last.weight, std=OUTPUT_GAIN / hidden**0.5)

    def _tables(self, heads: int, peaked: bool) -> dict[str, Tensor]:
        masks = self.masks
        shares, levels = completion_shares(masks), state_levels(masks)
        physical = shares > 0
        moduli = np.log(np.where(physical, shares, 1)) / 2
        if peaked:
            order = self.layout.order if self.layout else np.arange(masks.n_qubits)
            moduli = peaked_offsets(masks, self.reference[order]) / 2
        moduli = np.where(physical, moduli, UNPHYSICAL_LOGIT)
        features = np.hstack([2 * np.sqrt(shares), _position_features(masks.n_levels)[levels]])
        back = torch.arange(masks.n_levels)[:, None] - torch.arange(masks.n_levels)
        # Attention falls as a power of the distance, so more levels do not drown the near ones.
        powers = STEEPEST_DECAY * torch.arange(1, heads + 1)[:, None, None] / heads
        return {
            "features": torch.tensor(features).float(),
            "offsets": torch.tensor(np.stack([moduli, np.zeros_like(moduli)], axis=1)).float(),
            "distances": back.clamp(0, LEARNED_DISTANCES - 1),
            "decay": (-powers * back.abs().log1p()).masked_fill(back < 0, -torch.inf),
        }

    def _decode(
        self, level: int, carry: Carry, previous: Tensor, states: Tensor
    ) -> tuple[Tensor, Carry]:
        """Any number of levels from `level` on; `previous` and `states` are [strings, levels]."""
        end = level + states.shape[1]
        distances, decay = self.distances[level:end, :end], self.decay[:, level:end, :end]
        tokens = self.outcome(previous) + self.first(self.features[states])
        caches = []
        for number, block in enumerate(self.blocks):
            tokens, cache = block(tokens, carry[number] if level else None, distances, decay)
            caches.append(cache)
        logits = self.last(_unit_size(tokens)).unflatten(2, (2, -1))
        return logits + self.offsets[states], tuple(caches)

    def initial_carry(self) -> Carry:
        return ()

    def step(
        self, level: int, carry: Carry, previous: Tensor, states: Tensor
    ) -> tuple[Tensor, Carry]:
        logits, carry = self._decode(level, carry, previous[:, None], states[:, None])
        return logits[:, 0], carry

    def whole_logits(self, outcomes: Tensor, states: Tensor) -> Tensor:
        """What `step` gives on every level, in one pass: [strings, levels, 2, outcomes].

        It works under `torch.func.vmap` and `grad`, for the gradient of each string.

        Args:
            outcomes, states: int64 [strings, levels], each level's own.
        """
        return self._decode(0, (), pad(outcomes[:, :-1], (1, 0)), states)[0]
