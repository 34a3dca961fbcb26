"""A network's first steps towards its guess."""

import numpy as np
import torch

from anqs.ansatz.wave_function import WaveFunction, as_complex

MAX_STEPS, RATE, CLOSE_ENOUGH = 150, 0.01, 0.8


def lean_towards(network: WaveFunction, bits: np.ndarray, psi: np.ndarray) -> None:
    """Fit the leading amplitudes roughly.

    A new network is peaked on one string. An open-shell state has others as heavy, which start
    thousands of times too small, and states that differ only in their signs would start alike.
    """
    psi = psi * np.exp(-1j * np.angle(psi[np.abs(psi).argmax()])) / np.linalg.norm(psi)
    tree, weights = network.prepare(bits), np.abs(psi) ** 2
    optimizer = torch.optim.Adam(network.parameters(), RATE)
    for _ in range(MAX_STEPS):
        pairs = network(tree)
        log_psi = as_complex(pairs)
        if abs(np.vdot(psi, np.exp(log_psi))) ** 2 > CLOSE_ENOUGH:
            break
        # The derivatives of the cross entropy, and of the squared errors of the phases.
        turns = np.angle(np.exp(1j * log_psi.imag) * psi.conj())
        factors = np.stack([-2 * weights, weights * turns], axis=1)
        (pairs * torch.as_tensor(factors, device=pairs.device)).sum().backward()
        optimizer.step()
        optimizer.zero_grad()
