"""The restricted Boltzmann machine of Carleo and Troyer (2017), the field's baseline."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from anqs.ansatz.layout import Layout
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.bits import unpack
from anqs.errors import require, require_integer
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector

# Of a hidden unit's input at the start.
INITIAL_SPREAD = 0.2


class _Machine(nn.Module):
    """a . s + the sum of log cosh(b + W s), summed over permutations of the spins s."""

    permutations: Tensor

    def __init__(self, permutations: np.ndarray, alpha: int, spread: float, bias: bool) -> None:
        super().__init__()
        order, n_qubits = permutations.shape
        self.register_buffer("permutations", torch.as_tensor(permutations))
        n_filters = -(-alpha * n_qubits // order)
        self.filters = nn.Parameter(spread / n_qubits**0.5 * torch.randn(n_filters, n_qubits))
        self.hidden_bias = nn.Parameter(torch.zeros(n_filters)) if bias else None
        self.visible_bias = nn.Parameter(torch.zeros(n_qubits)) if bias else None

    def _angles(self, spins: Tensor) -> Tensor:
        """[strings, filters, permutations]. To permute the weights is cheaper than the spins."""
        angles = spins @ self.filters[:, self.permutations].flatten(0, 1).T
        angles = angles.view(len(spins), len(self.filters), len(self.permutations))
        return angles if self.hidden_bias is None else angles + self.hidden_bias[:, None]

    def forward(self, spins: Tensor) -> Tensor:
        angles = self._angles(spins)
        total = (softplus(2 * angles) - angles).sum(dim=(1, 2))
        if self.visible_bias is None:
            return total
        return total + spins @ self.visible_bias[self.permutations].mean(dim=0)

    @torch.no_grad()
    def gradients(self, spins: Tensor) -> list[Tensor]:
        """Of `forward` by each parameter, for each string."""
        slopes, permuted = self._angles(spins).tanh(), spins[:, self.permutations.argsort(dim=1)]
        biases = [] if self.hidden_bias is None else [slopes.sum(dim=2), permuted.mean(dim=1)]
        return [slopes @ permuted, *biases]


class RBM(WaveFunction):
    """One real machine for the modulus and, unless the sign rule is exact, one for the phase.

    Args:
        sector, pruning, reference: as for `WaveFunction`.
        alpha: hidden units for each qubit.
        bias: whether the visible and the hidden units have biases.
        phase: whether it learns one. By default it does unless the sign rule is exact.
        layout: gives the sign rule. `solve` derives it from H.
        translations: [translations, n_qubits], permutations over which the modulus shares its
            weights. `solve` takes those that leave H alone.
    """

    derived = ("layout", "translations")

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        alpha: int = 2,
        bias: bool = True,
        phase: bool | None = None,
        layout: Layout | None = None,
        translations: np.ndarray | None = None,
    ) -> None:
        super().__init__(sector, pruning, reference)
        require_integer("ansatz.alpha", alpha, 1)
        require(
            phase in (None, True, False), f"ansatz.phase is true, false or null, not {phase!r}."
        )
        self.layout = layout or Layout.chain(sector.n_qubits)
        identity = np.arange(sector.n_qubits)[None]
        shared = identity if translations is None else np.asarray(translations)
        self.modulus = _Machine(shared, alpha, INITIAL_SPREAD, bias)
        # The phase shares no weights: with momentum or fermionic signs it differs by site.
        has_phase = not self.layout.signs.exact if phase is None else phase
        self.phase = _Machine(identity, alpha, 2 * INITIAL_SPREAD, bias) if has_phase else None
        if self.phase is not None and self.phase.hidden_bias is not None:
            # With no bias at all, psi would keep its parity under the spin flip for ever.
            nn.init.normal_(self.phase.hidden_bias, std=INITIAL_SPREAD)

    def prepare(self, bits: np.ndarray) -> Tensor:
        """The spins, and in a last column the phase that the sign rule gives."""
        inputs = np.empty((len(bits), self.sector.n_qubits + 1), np.int8)
        inputs[:, :-1] = 1 - 2 * unpack(bits, self.sector.n_qubits).view(np.int8)
        inputs[:, -1] = self.layout.signs.is_negative(bits)
        return torch.from_numpy(inputs).to(self.modulus.filters)

    def forward(self, inputs: Tensor) -> Tensor:
        spins, phase = inputs[:, :-1], torch.pi * inputs[:, -1].double()
        if self.phase is not None:
            phase = phase + self.phase(spins)
        return torch.stack([self.modulus(spins).double(), phase], dim=1)

    def _gradients(self, bits: np.ndarray) -> list[Tensor]:
        """In closed form, which is far quicker than `torch.func`."""
        spins = self.prepare(bits)[:, :-1]
        if self.phase is None:
            return [rows[:, None] for rows in self.modulus.gradients(spins)]
        moduli = [torch.stack([rows, 0 * rows], dim=1) for rows in self.modulus.gradients(spins)]
        return moduli + [
            torch.stack([0 * rows, rows], dim=1) for rows in self.phase.gradients(spins)
        ]
