"""The fast recipe's ansatz: a real NADE with several qubits a level."""

import math
from dataclasses import replace
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import silu

from anqs.ansatz import even_spin as pairs
from anqs.ansatz.fused import Arrays, FusedAnsatz
from anqs.ansatz.kernels import real_kernels
from anqs.ansatz.kernels.blocks import BLOCK
from anqs.ansatz.kernels.simd import TILE_COLUMNS
from anqs.ansatz.layers import LevelLinear
from anqs.ansatz.state_features import excitations, projection_offsets
from anqs.ansatz.tree import Nodes, PrefixTree
from anqs.core.bits import pack
from anqs.errors import require, require_integer
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector

MODULUS_SCALE, PHASE_SCALE = map(float, real_kernels.OUTPUT_SCALES)
LEAST_WIDTH = 80
KEPT_BYTES = 64_000_000
INITIAL_GAINS = (2.5, 2.0, 0.25)
BIAS_PER_EXCITATION = -2.0 / MODULUS_SCALE
# In the projected start, each qubit that differs from the reference multiplies the probability by
# ODDS / n_qubits. So the reference has about the same weight in a system of any size.
ODDS = 1.6
# What is left of the random output there. Phases of exactly zero would have no gradient.
SYMMETRY_BREAKING = 1e-3


def usual_width(reference: np.ndarray) -> int:
    """By the ways to place the electrons, which no geometry and no choice of symmetries changes.

    Stored runs that name no width rely on this rule.
    """
    placements = math.comb(len(reference), int(reference.sum()))
    return min(max(16 * round(5 * (placements / 2e8) ** (1 / 7)), LEAST_WIDTH), 192)


def is_large(reference: np.ndarray) -> bool:
    """Whether a system is too large for a network of the least width to hold it whole."""
    return usual_width(reference) > LEAST_WIDTH


class RealNADE(FusedAnsatz):
    """Two hidden SiLU layers with a residual link; a log-modulus and a phase for each outcome.

    It sees how the prefix differs from the reference, and starts peaked on the reference.

    Args:
        sector, pruning, reference, qubits_per_level: as for `Ansatz`.
        hidden: the width of each hidden layer. None follows the electrons and the orbitals: 80 in
            the paper's molecules, 128 for water in cc-pVDZ, and at most 192.
        fused: use the compiled passes where they apply: float32 on a CPU, at least four qubits a
            level, and `hidden` a multiple of 16. Elsewhere autograd computes the same.
        projected: start from a product state's projection on the sector, which is the same under
            every pruning. Otherwise the start depends on the masks. It takes fixed offsets to the
            logits, so weights that are loaded bring their own value of this option.
        even_spin: give each string the amplitude of its spin flip, as a singlet does. That halves
            what there is to learn, and rules out triplets. It needs a closed-shell reference, two
            or more qubits a level and an even depth of pruning. With None, `solve` takes it for the
            ground state of a system whose usual width is above 80, if it can. Weights that are
            loaded bring their own value.
    """

    derived = starting = ("even_spin",)
    reference_spins: Tensor
    is_projected: Tensor
    is_even: Tensor
    offsets: Tensor

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        qubits_per_level: int = 4,
        hidden: int | None = None,
        fused: bool = True,
        projected: bool = False,
        even_spin: bool | None = False,
    ) -> None:
        super().__init__(sector, pruning, reference, qubits_per_level)
        hidden = usual_width(self.reference) if hidden is None else hidden
        require_integer("ansatz.hidden", hidden, 1)
        require(even_spin in (True, False, None), "ansatz.even_spin is true, false or null.")
        require(
            not even_spin or pairs.fits(self.reference, pruning, qubits_per_level),
            "ansatz.even_spin needs a closed-shell reference, two or more qubits a level, and an "
            "even pruning.depth.",
        )
        levels, n_qubits, n_outcomes = (
            self.masks.n_levels,
            self.masks.n_qubits,
            self.masks.n_outcomes,
        )
        fan_in = range(0, n_qubits, qubits_per_level)
        self.first = LevelLinear(levels, n_qubits, hidden, fan_in=fan_in)
        self.second = LevelLinear(levels, hidden, hidden)
        self.last = LevelLinear(levels, hidden, 2 * n_outcomes)
        self.fused = fused and hidden % TILE_COLUMNS == 0 and 2 * n_outcomes % TILE_COLUMNS == 0
        # Reused from step to step, because fresh pages would cost more than recomputing.
        self._kept = np.zeros((0, 4, BLOCK, hidden), np.float32)
        self._kept_for: np.ndarray | None = None
        self.packed_reference = pack(self.reference[None])[0]
        self.register_buffer("reference_spins", 1 - 2 * torch.tensor(self.reference).float(), False)

        self.register_buffer("is_projected", torch.tensor(bool(projected)))
        self.register_buffer("is_even", torch.tensor(bool(even_spin)))
        self._follow_options()

        start = BIAS_PER_EXCITATION * torch.tensor(excitations(self.masks, self.reference))
        with torch.no_grad():
            for layer, gain in zip(
                (self.first, self.second, self.last), INITIAL_GAINS, strict=True
            ):
                layer.weight.mul_(gain)
            if projected:
                self.last.weight.mul_(SYMMETRY_BREAKING)
                start = torch.tensor(self._product_state() / (2 * MODULUS_SCALE))
            self.last.weight[:, -1, :n_outcomes] = start

    def _product_state(self) -> np.ndarray:
        """Its log-probabilities [levels, outcomes], not normalised."""
        odds = min(ODDS / self.masks.n_qubits, 0.1)
        return math.log(odds) * excitations(self.masks, self.reference)

    def _follow_options(self) -> None:
        """Those that come with the weights. `offsets` [states, outcomes] add to the log-moduli."""
        fits = pairs.fits(self.reference, self.masks.pruning, self.masks.width)
        self.has_even_spin = bool(self.is_even.logical_and_(torch.tensor(fits)))
        offsets = np.zeros((0, self.masks.n_outcomes))
        if self.is_projected:
            offsets = projection_offsets(self.masks, self._product_state()) / 2
        self.register_buffer("offsets", torch.tensor(offsets).to(self.last.weight), False)

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *more: Any) -> None:
        for option in ("is_projected", "is_even"):  # Earlier releases had neither.
            state_dict.setdefault(prefix + option, torch.tensor(False))
        super()._load_from_state_dict(state_dict, prefix, *more)
        self._follow_options()

    def notes(self) -> list[str]:
        note = "The network has even total spin. ansatz.even_spin=false lets it find a triplet too."
        return [note] * self.has_even_spin

    def prefix_tree(self, bits: np.ndarray) -> PrefixTree:
        phases = pairs.phases(bits, self.reference) if self.has_even_spin else None
        return replace(super().prefix_tree(bits), phases=phases)

    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        if not self.has_even_spin:
            return super().log_psi(bits)
        # A string and its flip then share all of their nodes.
        return super().log_psi(pairs.leading(bits)[0]) + 1j * pairs.phases(bits, self.reference)

    def _normalised(self, logits: Tensor, states: np.ndarray | Tensor) -> Tensor:
        if len(self.offsets):
            modulus, phase = logits.unbind(dim=1)
            offsets = self.offsets[torch.as_tensor(states, device=self.offsets.device)]
            logits = torch.stack([modulus + offsets, phase], dim=1)
        return super()._normalised(logits, states)

    def logits(self, prefixes: Tensor, counts: list[int]) -> Tensor:
        if self.has_even_spin:
            prefixes, sides = pairs.leading_spins(prefixes)
        differs = torch.relu(-prefixes * self.reference_spins)
        hidden = silu(self.first(float(real_kernels.INPUT_SCALE) * differs, counts))
        hidden = hidden + silu(self.second(hidden, counts))
        outputs = self.last(hidden, counts)
        if self.has_even_spin:
            columns = sides.new_tensor(pairs.columns_by_side(self.masks.n_outcomes))
            outputs = outputs.gather(1, columns[sides])
        modulus, phase = outputs.chunk(2, dim=1)
        return torch.stack([MODULUS_SCALE * modulus, PHASE_SCALE * phase], dim=1)

    def _read(self, nodes: Nodes) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The strings that the kernels read for these `nodes`, and their `sides`."""
        if not self.has_even_spin:
            return nodes.bits, real_kernels.NO_SIDES
        bits, sides = pairs.leading_prefixes(nodes, self.masks)
        return bits, (sides, pairs.columns_by_side(self.masks.n_outcomes))

    def _fill_table(
        self,
        weights: Arrays,
        nodes: Nodes,
        blocks: np.ndarray,
        table: np.ndarray,
        for_backward: bool,
    ) -> None:
        masks, shape = self.masks, self._kept.shape[1:]
        wanted = min(len(blocks), KEPT_BYTES // (4 * math.prod(shape))) if for_backward else 0
        if wanted > len(self._kept):
            self._kept = np.zeros((wanted, *shape), np.float32)
        if for_backward:
            self._kept_for = table
        (first, second, last), (bits, sides) = weights, self._read(nodes)
        real_kernels.forward(
            first,
            second,
            last,
            self.packed_reference,
            masks.width,
            masks.allowed,
            bits,
            nodes.states,
            blocks,
            table,
            self._kept[:wanted],
            numba.get_num_threads(),
            self.offsets.numpy(),
            sides,
        )

    def _add_gradients(
        self, weights: Arrays, nodes: Nodes, blocks: np.ndarray, tables: Arrays, tasks: Arrays
    ) -> None:
        (first, second, last), (table, upstream) = weights, tables
        second_t, last_t = (weight[:, :-1].transpose(0, 2, 1).copy() for weight in (second, last))
        # A later forward pass overwrites the activations, and a backward pass uses them up.
        kept = self._kept if self._kept_for is table else self._kept[:0]
        self._kept_for = None
        (bits, sides), (d_first, d_second, d_last) = self._read(nodes), tasks
        real_kernels.backward(
            first,
            second,
            last,
            second_t,
            last_t,
            self.packed_reference,
            self.masks.width,
            bits,
            blocks,
            table,
            upstream,
            kept,
            d_first,
            d_second,
            d_last,
            sides,
        )
