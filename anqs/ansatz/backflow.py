"""A determinant whose rows depend on the whole string, times a Jastrow factor."""

from dataclasses import dataclass

import numba
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from anqs.ansatz.jacobian import Factors, whitened
from anqs.ansatz.kernels import backflow_amplitudes as kernels
from anqs.ansatz.kernels.backflow_amplitudes import (
    CHANNELS,
    COEFFICIENTS,
    FLIPPED,
    HEAD,
    INDEX,
    KEYS,
)
from anqs.ansatz.kernels.backflow_jacobian import backward_for, gradients
from anqs.ansatz.kernels.vectors import WIDTH
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.bits import unpack
from anqs.core.compiled import plain
from anqs.errors import require, require_integer, require_number
from anqs.hamiltonian.base import Connections
from anqs.subspace.probes import probe_strings
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector

# Queries, coefficients and each site's own features start at this share of their usual size.
# Larger ones break the symmetry of a lattice in ways that training is slow to undo.
FAINT = 0.005
# A smaller moment on a site is no broken symmetry.
BROKEN = 0.02


@dataclass(frozen=True, eq=False)
class MeanField:
    """Where a backflow determinant starts.

    Attributes:
        up, down: [sites, electrons], the occupied orbitals of each spin.
        hoppings: [sites, sites], the bonds along which rows mix: symmetric, with signs, of order 1.
        spin_flip: whether the run projects on a parity of the spin flip from its first step.
    """

    up: np.ndarray
    down: np.ndarray
    hoppings: np.ndarray
    spin_flip: bool = False

    def tilted(self) -> np.ndarray:
        """[qubits, electrons]: the orbitals, with their spin axis turned away from z.

        To sample one Sz projects out the turn about z, and the angle is that at which the next
        higher total spin drops out. For Sz = 0 that is the plane. With `spin_flip`, which removes
        the odd spins anyway, it is the angle at which S = 2 drops out.
        """
        sz = abs(self.up.shape[1] - self.down.shape[1]) / 2
        half = np.arccos(3**-0.5 if self.spin_flip else sz / (sz + 1)) / 2
        cos, sin = np.cos(half), np.sin(half)
        return np.hstack([np.kron(self.up, [[cos], [sin]]), np.kron(self.down, [[-sin], [cos]])])


class Backflow(WaveFunction):
    """psi(x) = exp(J(x)) det M(x), where M has a row for each occupied spin orbital.

    A graph network gives each site its features. The row of an electron on site i is its own
    orbital row phi_i, plus the sum over its bonds of t_ij (q_i . k_j) phi_j for the rows of both
    spins, plus a few rows that belong to the site. q, k, those rows' coefficients and J are linear
    in the features, and J also has a term for each pair of charges and of spins.

    Args:
        sector, pruning, reference: as for `WaveFunction`. Qubit 2 i + s is spin s on site i.
        hidden: the features of each site.
        rounds: how often the features pass along the bonds.
        channels: the further rows of each spin orbital, up to 6.
        noise: the size of the random part of each starting orbital, whose norm is 1.
        fused: use the compiled kernels where they apply: float32 on a CPU, and `hidden` a multiple
            of 16.
        spins: whether each qubit is a spin, and so a site with one electron. `solve` sets it.
        mean_field: the start. `solve` finds it by unrestricted Hartree-Fock.
    """

    derived, starting = ("spins", "mean_field"), ("mean_field",)
    hoppings: Tensor
    start_densities: Tensor

    def __init__(
        self,
        sector: Sector,
        pruning: Pruning,
        reference: np.ndarray,
        hidden: int = 16,
        rounds: int = 2,
        channels: int = 2,
        noise: float = 0.02,
        fused: bool = True,
        spins: bool | None = None,
        mean_field: MeanField | None = None,
    ) -> None:
        super().__init__(sector, pruning, reference)
        require_integer("ansatz.hidden", hidden, 1)
        require_integer("ansatz.rounds", rounds, 1)
        require_integer("ansatz.channels", channels, 0)
        require(
            channels <= kernels.MAX_CHANNELS, f"ansatz.channels is at most {kernels.MAX_CHANNELS}."
        )
        require_number("ansatz.noise", noise, 0)
        self.spins = bool(spins)
        n_sites = sector.n_qubits if spins else sector.n_qubits // 2
        n_qubits, n_electrons = 2 * n_sites, n_sites if spins else int(self.reference.sum())
        counts = np.bitwise_count(probe_strings(sector)).sum(axis=1)
        require(
            n_electrons and (spins or (counts == n_electrons).all()),
            "A determinant needs at least one electron, and a fixed number: use symmetry=full.",
        )
        self.fused = fused and hidden % WIDTH == 0
        blank = np.eye(n_sites, n_electrons)
        start = mean_field or MeanField(blank, blank[:, :0], np.zeros((n_sites, n_sites)))
        densities = np.array([(orbitals**2).sum(axis=1) for orbitals in (start.up, start.down)])
        self.register_buffer("hoppings", torch.tensor(start.hoppings, dtype=torch.float32))
        self.register_buffer("start_densities", torch.tensor(densities, dtype=torch.float32))

        self.embedding = nn.Parameter(torch.randn(4 + 4 * n_sites, hidden))
        self.rounds = nn.ParameterList(_affine(2 * hidden, hidden) for _ in range(rounds))
        self.head = nn.Parameter(_affine(hidden, HEAD))
        tables = torch.randn(1 + channels, n_qubits, n_electrons) / n_qubits**0.5
        tables[0] = torch.tensor(start.tilted()) + noise * tables[0]
        self.orbitals = nn.ParameterList(table.clone() for table in tables)
        self.pairs = nn.Parameter(torch.zeros(2 * n_sites, n_sites))
        with torch.no_grad():
            self.embedding[4:] *= FAINT
            self.head[:, :KEYS] *= FAINT
            self.head[:, COEFFICIENTS:] *= FAINT

    def prepare(self, bits: np.ndarray) -> Tensor:
        """[strings, sites + electrons]: n_up + 2 n_down, and then the occupied qubits."""
        qubits = unpack(bits, self.sector.n_qubits)
        if self.spins:
            qubits = np.stack([1 - qubits, qubits], axis=2).reshape(
                len(bits), 2 * len(self.hoppings)
            )
        occupied = np.argsort(1 - qubits, axis=1, kind="stable")[:, : self.orbitals[0].shape[1]]
        inputs = np.concatenate([qubits[:, ::2] + 2 * qubits[:, 1::2], occupied], axis=1)
        return torch.as_tensor(inputs, device=self.head.device)

    def forward(self, inputs: Tensor) -> Tensor:
        n, n_sites = len(inputs), len(self.hoppings)
        codes, occupied = inputs[:, :n_sites], inputs[:, n_sites:]
        features = (
            self.embedding[codes] + self.embedding[4 + 4 * torch.arange(n_sites).to(codes) + codes]
        )
        for weight in self.rounds:
            both = torch.cat([features, self.hoppings.abs() @ features], dim=2)
            features = features + silu(both @ weight[:-1] + weight[-1])
        heads = features @ self.head[:-1] + self.head[-1]
        # [strings, sites, spin, whether the row borrowed has the other spin, 4]
        queries, keys, coefficients = heads.view(n, n_sites, 3, 2, 2, 4).unbind(dim=2)
        coefficients = coefficients.flatten(3)

        own, *channels = (table.view(n_sites, 2, -1) for table in self.orbitals)
        couplings = torch.einsum("nisfa,njsfa->nsfij", queries, keys) * self.hoppings
        rows = own + torch.einsum("nsfij,fjse->nise", couplings, torch.stack([own, own.flip(1)]))
        rows = rows + coefficients[..., FLIPPED, None] * own.flip(1)
        for lane, table in enumerate(channels, CHANNELS):
            rows = rows + coefficients[..., lane, None] * table
        matrices = rows.flatten(1, 2).take_along_dim(occupied[..., None], dim=1)
        sign, log_determinant = _slogdet(matrices)

        up, down = codes % 2, codes // 2
        polarity = torch.stack([up + down - 1, up - down]).to(heads)
        jastrow = (polarity @ self.pairs.view(2, n_sites, n_sites) * polarity).sum(dim=(0, 2))
        log_modulus = log_determinant + jastrow + coefficients[:, :, 0, 0].sum(dim=1)
        return torch.stack([log_modulus.double(), torch.pi * (sign < 0).double()], dim=1)

    def notes(self) -> list[str]:
        up, down = self.start_densities.cpu().numpy()
        moment = np.abs(up - down).max()
        if self.spins or up.sum().round() != down.sum().round() or moment <= BROKEN:
            return []
        return [
            f"The start breaks spin symmetry, with up to {moment:.2f} unpaired electrons on a "
            "site. The network restores that only in part; <S^2> shows how far. Patterns of spin "
            "or charge in the start may also remain."
        ]

    @property
    def is_fused(self) -> bool:
        """Whether the compiled kernels apply to the network as it stands."""
        is_plain = self.head.dtype == torch.float32 and self.head.device.type == "cpu"
        return self.fused and is_plain and type(self).forward is Backflow.forward

    @torch.no_grad()
    def kernel_weights(self) -> kernels.Weights:
        """The current weights, as the arrays that the kernels read."""
        padded = (
            pad(table, (0, -table.shape[1] % WIDTH))
            for table in (torch.cat([*self.orbitals]), self.pairs)
        )
        arrays = self.embedding, torch.stack([*self.rounds]), self.head, *padded
        hoppings = self.hoppings.numpy()
        sites, neighbours = np.nonzero(hoppings)
        indptr = np.searchsorted(sites, np.arange(len(hoppings) + 1))
        bonds = indptr.astype(INDEX), neighbours.astype(INDEX), hoppings[sites, neighbours]
        sizes = self.orbitals[0].shape[1], len(self.orbitals) - 1, self.spins
        return kernels.Weights._make([*(a.detach().numpy() for a in arrays), *bonds, *sizes])

    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        if not self.is_fused:
            return super().log_psi(bits)
        return self._fused_log_psi(bits[:0], np.zeros(1, np.int64), bits)

    def log_ratios(self, bits: np.ndarray, log_psi: np.ndarray, chunk: Connections) -> np.ndarray:
        if not self.is_fused:
            return super().log_ratios(bits, log_psi, chunk)
        return self._fused_log_psi(bits[chunk.rows], chunk.indptr, chunk.bits) - chunk.spread(
            log_psi
        )

    def _fused_log_psi(
        self, parents: np.ndarray, indptr: np.ndarray, bits: np.ndarray
    ) -> np.ndarray:
        weights, n_threads = self.kernel_weights(), numba.get_num_threads()
        strings = plain(parents), plain(indptr, np.int64), plain(bits)
        work, out = kernels.work_for(weights, n_threads), np.empty((len(bits), 2))
        kernels.log_amplitudes(n_threads, weights, work, *strings, out)
        return out.view(complex)[:, 0]

    def jacobian(self, bits: np.ndarray, factors: Factors | None = None) -> Tensor:
        if not self.is_fused:
            return super().jacobian(bits, factors)[:1]
        return self.summed_jacobian(bits[None], np.ones((1, len(bits))), True, factors)

    def summed_jacobian(
        self, bits: np.ndarray, shares: np.ndarray, is_real: bool, factors: Factors | None = None
    ) -> Tensor:
        if not self.is_fused:
            return super().summed_jacobian(bits, shares, is_real, factors)
        if not is_real:
            parts = shares.real, shares.imag
            return torch.cat([self.summed_jacobian(bits, part, True, factors) for part in parts])
        weights, n_threads = self.kernel_weights(), numba.get_num_threads()
        found = tuple(kernels.aligned(bits.shape[1], *array.shape) for array in weights[:5])
        work = kernels.work_for(weights, n_threads, True), backward_for(weights, n_threads)
        for strings, share in zip(bits, shares.real, strict=True):
            gradients(n_threads, weights, *work, plain(strings), plain(share), found)
        embedding, rounds, head, orbitals, pairs = map(torch.from_numpy, found)
        tables = orbitals[..., : weights.n_electrons].chunk(len(self.orbitals), dim=1)
        blocks = embedding, head, pairs[..., : len(self.hoppings)], *rounds.unbind(1), *tables
        return whitened([block[:, None] for block in blocks], factors)


def _slogdet(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """With its derivative written out. PyTorch's own is wrong for some batches under vmap."""
    fixed = matrices.detach()
    sign, logarithm = torch.linalg.slogdet(fixed)
    if torch.is_grad_enabled():
        inverse = torch.linalg.inv_ex(fixed).inverse.nan_to_num(0, 0, 0)
        logarithm = logarithm + (inverse.mT * (matrices - fixed)).sum(dim=(1, 2))
    return sign, logarithm


def _affine(n_inputs: int, n_outputs: int) -> Tensor:
    """A matrix with the bias as its last row."""
    return pad(torch.randn(n_inputs, n_outputs) / n_inputs**0.5, (0, 0, 0, 1))
