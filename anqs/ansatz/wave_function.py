"""What training and measurement need from any wave function, normalised or not."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, func, nn

from anqs.ansatz.jacobian import DenseJacobian, Factors, Jacobian, as_matrix, whitened
from anqs.core.bits import unpack
from anqs.errors import InputError
from anqs.hamiltonian.base import Connections
from anqs.symmetry.pruning import Pruning
from anqs.symmetry.sector import Sector

CHUNK_STRINGS = 1 << 15


class WaveFunction(nn.Module):
    """Subclass this and write `log_amplitudes`. `sampler=metropolis` samples it.

    Args:
        sector: the strings on which it lives.
        pruning: how an autoregressive network is masked. Other networks ignore it.
        reference: a string of the sector that is likely to matter, [n_qubits].
    """

    kinds: ClassVar[dict[str, type["WaveFunction"]]] = {}
    """Subclasses by name. A stored run names its ansatz, and nothing is imported on its word."""
    derived: ClassVar[tuple[str, ...]] = ()
    """The options of the constructor that are derived from the system if they are None."""
    starting: ClassVar[tuple[str, ...]] = ()
    """Those of them that only set the first weights, and that a stored network does without."""

    def __init_subclass__(cls) -> None:
        WaveFunction.kinds[cls.__name__] = cls

    def __init__(self, sector: Sector, pruning: Pruning, reference: np.ndarray) -> None:
        super().__init__()
        self.sector, self.reference = sector, np.asarray(reference, np.uint8)

    def log_amplitudes(self, spins: Tensor) -> Tensor:
        """log psi of each string, up to a constant: [strings], real or complex.

        Args:
            spins: [strings, n_qubits]; 1 for bit 0 and -1 for bit 1.
        """
        raise NotImplementedError

    @property
    def is_autoregressive(self) -> bool:
        """Whether psi is a product of normalised conditionals, so that a tree samples it."""
        return False

    @property
    def unprojected(self) -> "WaveFunction":
        """The network that holds the weights, and that samplers draw from."""
        return self

    def notes(self) -> list[str]:
        """What the user should know about the states that it can hold."""
        return []

    def prepare(self, bits: np.ndarray) -> Any:
        """What `forward` takes for the packed strings `bits`. It holds whatever the weights are."""
        spins = 1 - 2 * unpack(bits, self.sector.n_qubits).view(np.int8)
        return torch.from_numpy(spins).to(next(self.parameters()))

    def has_gradient(self, prepared: Any) -> bool:
        """Whether the weights enter the amplitudes of the `prepared` strings, if there are any."""
        return len(prepared) > 0

    def forward(self, spins: Any) -> Tensor:
        """log psi of the prepared `spins`: float64 [strings, 2], log-modulus then phase."""
        values = self.log_amplitudes(spins)
        require_shape(self, "log_amplitudes", values, (len(spins),))
        if values.is_complex():
            return torch.view_as_real(values).double()
        return torch.stack([values, torch.zeros_like(values)], dim=1).double()

    @torch.no_grad()
    def log_psi(self, bits: np.ndarray) -> np.ndarray:
        """Complex log psi of any number of packed strings `bits` of the sector, in any order."""
        values = np.empty(len(bits), complex)
        for start in range(0, len(bits), CHUNK_STRINGS):
            part = slice(start, start + CHUNK_STRINGS)
            values[part] = as_complex(self(self.prepare(np.ascontiguousarray(bits[part]))))
        return values

    def log_ratios(self, bits: np.ndarray, log_psi: np.ndarray, chunk: Connections) -> np.ndarray:
        """log psi(x') - log psi(x) for each entry of a `chunk` of the connections of `bits`.

        Args:
            log_psi: complex [strings], that of `bits`.
        """
        return self.log_psi(chunk.bits) - chunk.spread(log_psi)

    def _string_inputs(self, bits: np.ndarray) -> Sequence[Tensor]:
        """Tensors with a row for each string, of which `_one_string` takes one each."""
        return [self.prepare(bits)]

    def _one_string(self, *inputs: Tensor) -> Tensor:
        return self(inputs[0][None])[0]

    def jacobian(self, bits: np.ndarray, factors: Factors | None = None) -> Tensor:
        """Each string's gradient: [parts, strings, weights], of the log-modulus and of the phase.

        The weights are those of `parameters()`, flattened. Without a learned phase, parts may be 1.

        Args:
            bits: packed strings.
            factors: with them, a parameter's gradient G gives way to left G right.
        """
        gradients = zip(self._gradients(bits), self.parameters(), strict=True)
        blocks = [rows.reshape(*rows.shape[:2], *as_matrix(w).shape) for rows, w in gradients]
        return whitened(blocks, factors)

    def summed_jacobian(
        self, bits: np.ndarray, shares: np.ndarray, is_real: bool, factors: Factors | None = None
    ) -> Tensor:
        """As `jacobian`, of sums of log psi over several strings.

        Args:
            bits: packed strings, [terms, sums, words].
            shares: complex [terms, sums], which multiply them.
            is_real: whether the shares are real if the network learns no phase.
            factors: as for `jacobian`.
        """
        total = None
        for strings, share in zip(bits, shares, strict=True):
            rows = self.jacobian(strings)
            turn = torch.as_tensor(np.array([[share.real, -share.imag], [share.imag, share.real]]))
            turn = turn[: 1 if is_real and len(rows) == 1 else 2, : len(rows), :, None].to(rows)
            total = rows.new_zeros(len(turn), *rows.shape[1:]) if total is None else total
            for part, column in zip(rows, turn.unbind(1), strict=True):
                total.addcmul_(column, part)
        assert total is not None
        weights = [as_matrix(weight) for weight in self.parameters()]
        columns = total.transpose(0, 1).split([weight.numel() for weight in weights], dim=2)
        blocks = [part.unflatten(2, w.shape) for part, w in zip(columns, weights, strict=True)]
        return whitened(blocks, factors)

    def _gradients(self, bits: np.ndarray) -> list[Tensor]:
        """[strings, parts, ...] for each parameter."""
        module, inputs = _OneString(self), self._string_inputs(bits)
        weights = {name: weight.detach() for name, weight in module.named_parameters()}

        def log_psi(weights: dict[str, Tensor], *own: Tensor) -> Tensor:
            return func.functional_call(module, weights, own)

        try:
            rows = func.vmap(func.jacrev(log_psi), (None, *[0] * len(inputs)))(weights, *inputs)
            return list(rows.values())
        except RuntimeError:  # vmap cannot follow every operation, nor a branch on values.
            each = [func.jacrev(log_psi)(weights, *own) for own in zip(*inputs, strict=True)]
            return [torch.stack([rows[name] for rows in each]) for name in weights]

    def linearised(self, bits: np.ndarray) -> Jacobian:
        """The `jacobian` of the packed strings `bits`, in the form that is cheapest to multiply."""
        return DenseJacobian(self.jacobian(bits))


class _OneString(nn.Module):
    """log psi of one string as a module's `forward`, which is what `torch.func` can call."""

    def __init__(self, network: WaveFunction) -> None:
        super().__init__()
        self.network = network

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.network._one_string(*inputs)


def require_shape(network: WaveFunction, method: str, given: Any, shape: tuple[int, ...]) -> None:
    """Name a mistake in a user's method, which would otherwise surface far from it."""
    if not torch.is_tensor(given) or given.shape != shape:
        found = f"shape {tuple(given.shape)}" if torch.is_tensor(given) else type(given).__name__
        raise InputError(f"{type(network).__name__}.{method} gave {found}, not {shape}.")


def as_complex(pairs: Tensor) -> Any:
    """A tensor [n, 2] of float64 as a complex NumPy array."""
    return pairs.detach().cpu().contiguous().numpy().view(complex)[:, 0]
