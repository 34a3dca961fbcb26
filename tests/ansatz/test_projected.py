"""A projected network, against the projector as a dense matrix."""

from functools import cache

import numpy as np
import pytest
import torch

import anqs
from anqs.ansatz.jacobian import as_matrix
from anqs.ansatz.wave_function import as_complex
from anqs.core.index import StringIndex
from anqs.subspace.matrix import Subspace
from anqs.systems.permutation_sector import symmetric_basis

CASES = {
    "gru": (lambda: anqs.heisenberg(10), anqs.GRU, {"momentum": [3], "spin_flip": 1}),
    "nade": (lambda: anqs.ising(8), anqs.RealNADE, {"spin_flip": -1, "point_group": 1}),
    "rbm": (lambda: anqs.heisenberg(8), anqs.RBM, {"momentum": [1]}),
    "complex backflow": (lambda: anqs.hubbard(5, periodic=True), anqs.Backflow, {"momentum": [1]}),
    "real backflow": (
        lambda: anqs.hubbard(6, boundary="antiperiodic"),
        anqs.Backflow,
        {"momentum": [3], "spin_flip": 1},
    ),
}


@cache
def case(name):
    """The state, the strings of its sector, and its amplitudes by the projector's matrix."""
    system, ansatz, asked = CASES[name]
    options = {"ansatz": ansatz, "symmetry": anqs.SymmetrySet(**asked), "pruning": anqs.Pruning(0)}
    state, generator = anqs.VariationalState.of(system(), **options), torch.Generator()
    with torch.no_grad():
        for weight in state.network.parameters():
            weight.add_(0.1 * torch.randn(weight.shape, generator=generator))
    strings = state.network.sector.strings()
    basis = symmetric_basis(strings, state.network.group)
    return (
        state,
        strings,
        basis @ (basis.conj().T @ np.exp(state.network.unprojected.log_psi(strings))),
    )


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_every_path_gives_the_projected_amplitudes(name, repeats, monkeypatch):
    state, strings, psi = case(name)
    network = state.network
    monkeypatch.setattr(network, "_repeats", lambda _: repeats)
    assert_close(np.exp(network.log_psi(strings)), psi)
    assert_close(np.exp(as_complex(network(network.prepare(strings[::3])))), psi[::3])
    bits = strings[np.abs(psi) > 0.1 * np.abs(psi).max()]
    log_psi, index = network.log_psi(bits), StringIndex(strings)
    for chunk in state.hamiltonian.connections(bits, at_once=100):
        found = np.exp(network.log_ratios(bits, log_psi, chunk) + chunk.spread(log_psi))
        assert_close(found, psi[index.find(chunk.bits)])


def test_a_translation_multiplies_it_by_the_phase_of_its_momentum():
    state, strings, psi = case("rbm")
    # Qubit 0 is the highest of the eight bits.
    values = strings[:, 0] >> np.uint64(56)
    shifted = (values >> np.uint64(1) | values << np.uint64(7) & np.uint64(255)) << np.uint64(56)
    translated = np.zeros_like(psi)
    translated[StringIndex(strings).find(shifted[:, None])] = np.exp(state.network.log_psi(strings))
    assert_close(translated, np.exp(-2j * np.pi / 8) * psi)


@pytest.mark.parametrize("name", CASES)
def test_its_jacobian_is_that_of_autograd(name):
    state, strings, psi = case(name)
    network, bits = state.network, strings[np.argsort(-np.abs(psi))[:20:7]]
    pairs, found = network(network.prepare(bits)), network.jacobian(bits)
    assert len(found) == (1 if name == "real backflow" else 2)
    for part, row in np.ndindex(len(found), len(bits)):
        gradients = torch.autograd.grad(
            pairs[row, part], [*network.parameters()], retain_graph=True, materialize_grads=True
        )
        expected = torch.cat([gradient.flatten() for gradient in gradients])
        assert (found[part, row] - expected).norm() < 1e-3 * found[:, row].norm()


@pytest.mark.parametrize("name", CASES)
def test_its_jacobian_is_whitened_weight_by_weight(name):
    network, bits = case(name)[0].network, case(name)[1][5:8]
    shapes = [as_matrix(weight).shape for weight in network.parameters()]
    factors = [
        (2 * torch.eye(rows), (n + 1) * torch.eye(columns))
        for n, (rows, columns) in enumerate(shapes)
    ]
    scales = torch.cat(
        [torch.full((shape.numel(),), 2.0 * (n + 1)) for n, shape in enumerate(shapes)]
    )
    torch.testing.assert_close(network.jacobian(bits, factors), network.jacobian(bits) * scales)


@pytest.mark.parametrize("name", CASES)
def test_its_weighted_samples_follow_its_probabilities(name):
    state, strings, psi = case(name)
    exact, index = np.abs(psi) ** 2 / np.vdot(psi, psi).real, StringIndex(strings)
    draws = state.draws(np.random.default_rng(0))
    for samples in (draws.counted(80_000), draws.weighted(80_000), draws.unweighted(6000)):
        found = np.bincount(index.find(samples.bits), samples.weights, len(strings))
        assert np.abs(found - exact).sum() < 0.2
    drawn = state.sample(1000)
    assert 100 < drawn.diagnostics["effective_samples"] <= drawn.counts.sum()


@pytest.mark.parametrize("name", CASES)
def test_its_sampled_energy_is_the_exact_one(name):
    state, strings, psi = case(name)
    product = Subspace(state.hamiltonian, strings).dense() @ psi
    found = state.expect(8192)
    assert (
        abs(found.mean - (np.vdot(psi, product) / np.vdot(psi, psi)).real) < 4 * found.error < 0.8
    )
