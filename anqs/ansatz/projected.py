"""Any wave function, projected on quantum numbers that permute the qubits."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from anqs.ansatz.jacobian import Factors
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.bits import tree_order
from anqs.core.index import distinct
from anqs.hamiltonian.base import Connections
from anqs.symmetry.group import Group
from anqs.symmetry.pruning import Pruning

# Where the terms cancel, psi is this share of the largest: the rounding of float32.
NODE = 1e-7
CHUNK_IMAGES = 1 << 20


class Projected(WaveFunction):
    """psi(x) is the mean over the group of character(g) sign_g(x) network(g x).

    It shares the weights of the `network`, and costs as many times more as the `group` has
    elements.
    """

    def __init__(self, network: WaveFunction, group: Group) -> None:
        super().__init__(network.sector, Pruning(), network.reference)
        self.network, self.group = network, group

    @property
    def unprojected(self) -> WaveFunction:
        return self.network

    def notes(self) -> list[str]:
        return self.network.notes()

    def _images(self, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """g x and its factor, each with a first axis for the group."""
        images = np.array([g.moved(bits) for g in self.group.elements])
        return images, np.array([g.factors(bits) for g in self.group.elements])

    def _terms(self, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The images, the terms [group, strings] over the largest modulus, and its logarithm."""
        images, factors = self._images(bits)
        strings, rows = images.reshape(-1, bits.shape[1]), np.arange(factors.size)
        if self._repeats(len(bits)):
            strings, rows = distinct(strings)
        log_psi = self.network.log_psi(strings)[rows].reshape(factors.shape)
        largest = log_psi.real.max(axis=0).clip(-1e300)
        return images, factors * np.exp(log_psi - largest), largest

    def _repeats(self, n_strings: int) -> bool:
        """Whether the images of so many strings cover the sector several times over."""
        return n_strings * len(self.group) > 3 * self.sector.size

    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        at_once, values = max(CHUNK_IMAGES // len(self.group), 1), np.empty(len(bits), complex)
        for start in range(0, len(bits), at_once):
            _, terms, largest = self._terms(bits[start : start + at_once])
            values[start : start + at_once] = largest + np.log(_summed(terms) / len(terms))
        return values

    def shares(self, bits: np.ndarray) -> np.ndarray:
        """|psi(x)|^2 over the mean of |network(g x)|^2, which is at most 1.

        Under |network|^2 its mean is the share of the network that the projection keeps.
        """
        terms = self._terms(bits)[1]
        return np.abs(_summed(terms)) ** 2 / (len(terms) * (np.abs(terms) ** 2).sum(axis=0).clip(1))

    def log_ratios(self, bits: np.ndarray, log_psi: np.ndarray, chunk: Connections) -> np.ndarray:
        if self._repeats(len(chunk.bits)):
            return super().log_ratios(bits, log_psi, chunk)
        own, chunk = bits[chunk.rows], replace(chunk, rows=slice(0, len(chunk.indptr) - 1))
        images, terms, largest = self._terms(own)
        log_sum = largest + np.log(_summed(terms))
        real, imaginary = np.zeros((2, len(chunk.bits)))
        for g, parents in zip(self.group.elements, images, strict=True):
            known, moved = self.network.log_psi(parents), replace(chunk, bits=g.moved(chunk.bits))
            change = self.network.log_ratios(parents, known, moved)
            change += chunk.spread(known - log_sum + np.log(complex(g.character)))
            sizes = np.exp(change.real) * (1.0 - 2 * g.is_negative(chunk.bits))
            # The network's own precision, in which NumPy's sines are vectorised.
            turns = change.imag.astype(np.float32)
            real += sizes * np.cos(turns)
            imaginary += sizes * np.sin(turns)
        return np.log(real**2 + imaginary**2 + 1e-300) / 2 + 1j * np.arctan2(imaginary, real)

    def prepare(self, bits: np.ndarray) -> Any:
        images, factors = self._images(bits)
        strings, positions = distinct(images.reshape(-1, bits.shape[1]))
        order = tree_order(strings)
        rows = np.argsort(order)[positions].reshape(factors.shape)
        return self.network.prepare(strings[order]), rows, factors

    def has_gradient(self, prepared: Any) -> bool:
        return self.network.has_gradient(prepared[0])

    def forward(self, prepared: Any) -> Tensor:
        pairs = self.network(prepared[0])
        rows, factors = (torch.as_tensor(part, device=pairs.device) for part in prepared[1:])
        log_psi = torch.view_as_complex(pairs.contiguous())[rows]
        largest = log_psi.real.detach().amax(dim=0)
        total = (factors * (log_psi - largest).exp()).sum(dim=0)
        total = torch.where(total.abs() > NODE, total, NODE)
        return torch.view_as_real(largest + (total / len(rows)).log())

    def jacobian(self, bits: np.ndarray, factors: Factors | None = None) -> Tensor:
        images, terms, _ = self._terms(bits)
        weights = terms / _summed(terms)
        return self.network.summed_jacobian(images, weights, self.group.is_real, factors)


def _summed(terms: np.ndarray) -> np.ndarray:
    total = terms.sum(axis=0)
    return np.where(np.abs(total) <= NODE, NODE, total)


def projected(network: WaveFunction, group: Group) -> WaveFunction:
    """The `network` under this `group`, in place of any that it had."""
    return Projected(network.unprojected, group) if len(group) > 1 else network.unprojected


def group_of(network: WaveFunction) -> Group:
    """That on which the `network` is projected, or the trivial one."""
    if isinstance(network, Projected):
        return network.group
    return Group.trivial(network.sector.n_qubits)
