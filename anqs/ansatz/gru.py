"""A GRU whose weights all the levels share, for states that are spread over many strings."""

import math
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from anqs.ansatz.jacobian import Factors
from anqs.ansatz.kernels import gru_amplitudes
from anqs.ansatz.kernels.gru_cell import N_OUTCOMES, Cell
from anqs.ansatz.kernels.gru_jacobian import fill_jacobian
from anqs.ansatz.kernels.vectors import WIDTH
from anqs.ansatz.layout import ABSENT, PATCH, Layout
from anqs.ansatz.recurrent import Carry, CompiledDescent, RecurrentAnsatz
from anqs.ansatz.state_features import peaked_offsets, state_features, uniform_offsets
from anqs.core.compiled import plain
from anqs.errors import require, require_integer
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector

MASKED = -1e30


class GRU(RecurrentAnsatz):
    """One cell, a residual SiLU layer and a masked softmax on each patch of four qubits.

    It starts close to uniform in the sector, or in canonical orbitals peaked on the reference. No
    weight's shape depends on the number of qubits.

    The cell is told the outcomes of its neighbours, its distance from the edges, and how far the
    filling so far is from the mean. A square lattice with even sides is read in a snake of 2 x 2
    spins or 1 x 2 sites, and a patch takes the hidden states of the one before and the one above.
    Any other system is read along its narrowest band. Results keep the user's numbering.

    Args:
        sector, pruning, reference: as for `Ansatz`.
        hidden: the width of the hidden state; by default 32, or 48 where a patch takes the states
            of two neighbours.
        phase: whether the network learns a phase. By default it does unless the sign rule is exact,
            which is tested on 128 random strings.
        fused: use the compiled passes where they apply: float32 on a CPU, and `hidden` a multiple
            of 16. Elsewhere autograd computes the same.
        layout: `solve` derives it from H.
    """

    features: Tensor
    offsets: Tensor
    layout: Layout
    _latest: tuple[list[Any], Cell] | None = None

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        hidden: int | None = None,
        phase: bool | None = None,
        fused: bool = True,
        layout: Layout | None = None,
    ) -> None:
        super().__init__(sector, pruning, reference, PATCH)
        require(
            phase in (None, True, False), f"ansatz.phase is true, false or null, not {phase!r}."
        )
        self.layout = layout = layout or Layout.chain(sector.n_qubits)
        hidden = 16 + 16 * layout.sources.shape[1] if hidden is None else hidden
        require_integer("ansatz.hidden", hidden, 1)
        self.has_phase = not layout.signs.exact if phase is None else bool(phase)
        self.fused = fused and hidden % WIDTH == 0
        features = state_features(self.masks, layout.places)
        if layout.peaked:
            offsets = peaked_offsets(self.masks, self.reference[layout.order])
        else:
            offsets = uniform_offsets(self.masks)
        offsets = np.where(self.masks.allowed, offsets, MASKED)
        for name, table in (("features", features), ("offsets", offsets)):
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32), persistent=False)

        def weight(rows: int, columns: int, scale: float) -> nn.Parameter:
            return nn.Parameter(scale * torch.randn(rows, columns))

        n_inherited, self._n_codes = (
            layout.sources.shape[1] * hidden,
            layout.seen.shape[1] * N_OUTCOMES,
        )
        self.recurrent = weight(n_inherited, 3 * hidden, 1 / math.sqrt(n_inherited))
        self.inputs = weight(
            self._n_codes + features.shape[1], 3 * hidden, 0.5 / math.sqrt(layout.seen.shape[1])
        )
        self.mixing = weight(hidden + 1, hidden, 1 / math.sqrt(hidden))
        self.head = weight(hidden + 1, N_OUTCOMES * (1 + self.has_phase), 0.1 / math.sqrt(hidden))
        # Equal phases are a saddle point of a real H, which a frustrated system must get away from.
        self.head.data[:, N_OUTCOMES:] *= np.clip(20 * layout.signs.frustration, 1, 10)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the latest cell would not share the memory of the copied weights."""
        return {**super().__getstate__(), "_latest": None}

    def initial_carry(self) -> Carry:
        """The last hidden states, the latest first, and the outcomes so far."""
        history = self.mixing.new_zeros(1, self.layout.reach, self.mixing.shape[1])
        return history, torch.zeros(1, 0, dtype=torch.int64, device=history.device)

    def step(
        self, level: int, carry: Carry, previous: Tensor, states: Tensor
    ) -> tuple[Tensor, Carry]:
        history, outcomes = carry
        outcomes = torch.cat([outcomes, previous[:, None]], dim=1) if level else outcomes
        inherited = [
            torch.zeros_like(history[:, 0]) if source == ABSENT else history[:, level - 1 - source]
            for source in self.layout.sources[level].tolist()
        ]
        given = self.features[states] @ self.inputs[self._n_codes :]
        for k, other in enumerate(self.layout.seen[level].tolist()):
            if other != ABSENT:
                given = given + self.inputs.index_select(0, N_OUTCOMES * k + outcomes[:, other])
        reset, update, new = given.chunk(3, dim=1)
        recurred = (torch.cat(inherited, dim=1) @ self.recurrent).chunk(3, dim=1)
        new = torch.tanh(new + torch.sigmoid(reset + recurred[0]) * recurred[2])
        hidden = new + torch.sigmoid(update + recurred[1]) * (inherited[0] - new)
        output = hidden + silu(hidden @ self.mixing[:-1] + self.mixing[-1])
        logits = output @ self.head[:-1] + self.head[-1]
        modulus = (logits[:, :N_OUTCOMES] + self.offsets[states]) / 2
        phase = logits[:, N_OUTCOMES:] if self.has_phase else torch.zeros_like(modulus)
        history = torch.cat([hidden[:, None], history[:, :-1]], dim=1)
        return torch.stack([modulus, phase], dim=1), (history, outcomes)

    def cell(self) -> Cell | None:
        """The current weights for the kernels, or None if those do not apply."""
        # A subclass with a step of its own is another network than the one that was compiled.
        compiled = self.fused and type(self).step is GRU.step
        if not (compiled and self.head.is_cpu and self.head.dtype == torch.float32):
            return None
        # A cell shares the weights' memory, but for the table that it has made from `inputs`.
        weights = self.recurrent, self.inputs, self.mixing, self.head
        by_feature = self.inputs.numpy(force=True)[self._n_codes :]
        made_from = [*map(Tensor.data_ptr, weights), by_feature.tobytes()]
        if self._latest is None or self._latest[0] != made_from:
            self._latest = made_from, self._new_cell()
        return self._latest[1]

    @torch.no_grad()
    def _new_cell(self) -> Cell:
        embedding, by_feature = self.inputs[: self._n_codes], self.inputs[self._n_codes :]
        by_state = self.features @ by_feature
        tensors = self.recurrent, embedding, by_state, self.mixing, self.head, self.offsets
        layout = self.layout
        arrays: list[Any] = [tensor.detach().numpy() for tensor in tensors]
        arrays += self.masks.child, self.masks.branches
        arrays += map(plain, (layout.sources, layout.seen))
        return Cell._make([*arrays, layout.reach])

    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        """Strings that stand close together share the hidden states of their common prefix."""
        if (cell := self.cell()) is None:
            return super().log_psi(bits)
        out = np.zeros((len(bits), 2))
        out[:, 1] = np.pi * self.layout.signs.is_negative(bits)
        n_steps = np.zeros(numba.get_num_threads(), np.int64)
        arranged = plain(self.layout.arranged(bits))
        gru_amplitudes.log_amplitudes(cell, arranged, out, n_steps)
        if np.isnan(out[:, 0]).any() and not self.sector.contains(bits).all():
            raise ValueError("A string lies outside the symmetry sector.")
        return out.view(complex)[:, 0]

    def jacobian(self, bits: np.ndarray, factors: Factors | None = None) -> Tensor:
        if (cell := self.cell()) is None:
            return super().jacobian(bits, factors)[: 1 + self.has_phase]
        weights = list(self.parameters())
        factors = factors or [(torch.eye(len(w)), torch.eye(w.shape[1])) for w in weights]
        lefts = tuple(
            pad(left, (0, -len(left) % WIDTH)).contiguous().numpy() for left, _ in factors
        )
        rights = tuple(right.contiguous().numpy() for _, right in factors)
        turned = tuple(w.T.copy() for w in (cell.recurrent, cell.mixing[:-1], cell.head[:-1]))
        arranged = plain(self.layout.arranged(bits))
        out = torch.empty(1 + self.has_phase, len(bits), sum(map(torch.numel, weights)))
        matrices = self.features.numpy(), turned, lefts, rights
        fill_jacobian(cell, *matrices, arranged, out.numpy(), numba.get_num_threads())
        return out

    def compiled_descent(self) -> CompiledDescent | None:
        if (cell := self.cell()) is None:
            return None
        history = np.zeros((1, cell.reach, cell.mixing.shape[1]), np.float32)

        def advance(
            level: int, parents: np.ndarray, bits: np.ndarray, states: np.ndarray
        ) -> np.ndarray:
            nonlocal history
            moduli, history = gru_amplitudes.advance(cell, level, history, parents, bits, states)
            return moduli

        return advance
