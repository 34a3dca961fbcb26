import numpy as np
import pytest
import torch
from torch.nn.utils import parameters_to_vector

import anqs
from anqs.subspace.probes import probe_strings
from anqs.variational.optimisers.reconfiguration import Observation
from tests.spread import random_gru, small_problem


@pytest.mark.parametrize("whitening", [0.0, 0.25])
def test_a_step_is_the_dense_least_squares_solution(whitening):
    problem, rng = small_problem("ladder"), np.random.default_rng(0)
    network = random_gru(problem, hidden=2).double()
    options = {"lr": 1e-3, "momentum": 0.9, "shift": 0.01, "max_distance": 1e6}
    optimizer = anqs.SPRING(network.parameters(), whitening=whitening, refresh=2, **options)
    last = np.zeros(len(parameters_to_vector(network.parameters())))
    for bits in np.split(probe_strings(problem.sector, 120), 3):
        weights, local = rng.dirichlet(np.ones(40)), rng.normal(size=(2, 40))
        local -= (local @ weights)[:, None]
        raw, before = network.jacobian(bits).numpy(), parameters_to_vector(network.parameters())
        optimizer.observe(
            Observation(network, bits, weights, 2 * weights * (local[0] + 1j * local[1]))
        )
        optimizer.step()
        taken = (before - parameters_to_vector(network.parameters())).detach().numpy() / 1e-3
        rows = np.concatenate((raw - (weights @ raw)[:, None]) * np.sqrt(weights)[:, None])
        states = [optimizer.state[weight] for weight in network.parameters()]
        basis = torch.block_diag(
            *(torch.kron(s["left"], s["right"].contiguous()) for s in states)
        ).numpy()
        damping = 0.01 * np.linalg.inv(basis @ basis)
        force = rows.T @ (local * np.sqrt(weights)).ravel() + damping @ (0.9 * last)
        last = np.linalg.solve(rows.T @ rows + damping, force)
        np.testing.assert_allclose(taken, last, atol=1e-6 * np.abs(last).max())


def test_no_step_is_longer_than_the_cap():
    problem = small_problem("ring")
    network, bits = random_gru(problem), problem.sector.strings()
    before = network.log_psi(bits).real
    weights, local = np.exp(2 * before), np.random.default_rng(0).normal(size=len(bits))
    optimizer = anqs.SPRING(network.parameters(), lr=100.0, shift=0.01, max_distance=0.002)
    optimizer.observe(Observation(network, bits, weights, 2 * weights * (local - weights @ local)))
    optimizer.step()
    assert np.sqrt(weights @ (network.log_psi(bits).real - before) ** 2) == pytest.approx(
        0.002, rel=0.1
    )
