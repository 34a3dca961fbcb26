from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.ansatz.tree import PrefixTree
from anqs.subspace.selection import minibatch_chances
from anqs.training.module import VMCModule
from anqs.variational.batch import Batch, StringSet
from tests.helpers import PRUNINGS, flat_gradient, problem_of, random_network, sampling_of
from tests.twins import dense


def amplitudes(network, strings):
    return torch.view_as_complex(network(PrefixTree.of(strings, network.masks))).exp()


def exact_gradient(data, strings, leak_weight=0.0):
    psi = amplitudes(data.state.network, strings)
    matrix = torch.tensor(dense(data.state.hamiltonian, strings)).to(psi)
    norm = torch.vdot(psi, psi).real
    energy = torch.vdot(psi, matrix @ psi).real / norm
    (energy - leak_weight * norm.log()).backward()
    return energy.item(), flat_gradient(data.state.network)


def step_gradient(data, batch):
    module = VMCModule(data)
    module.training_step(batch).backward()
    return module.estimate and module.estimate.energy, flat_gradient(data.state.network)


@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
def test_the_papers_gradient_tends_to_autograd_of_the_exact_energy(pruning, lih):
    problem = problem_of(lih)
    recipe = replace(anqs.Recipe.paper(), schedule=anqs.Schedule([1e13], []))
    data = sampling_of(problem, recipe, pruning)
    energy, gradient = step_gradient(data, data.next_batch())
    expected_energy, expected = exact_gradient(data, problem.sector.strings())
    assert energy == pytest.approx(expected_energy, abs=1e-4)
    assert np.linalg.norm(gradient - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("leak_weight", [0.0, 0.5])
def test_sampled_space_gradient_equals_autograd(leak_weight, water):
    problem = problem_of(water)
    data = sampling_of(
        problem, anqs.Recipe(fit=None, objective=anqs.SampledSpaceEnergy(leak_weight))
    )
    bits = problem.sector.strings()[::2].copy()
    batch = Batch(StringSet(bits, data.state.network, data.state.hamiltonian, data.state.shards))
    energy, gradient = step_gradient(data, batch)
    expected_energy, expected = exact_gradient(data, bits, leak_weight)
    assert energy == pytest.approx(expected_energy, abs=1e-9)
    assert np.linalg.norm(gradient - expected) < 1e-4 * np.linalg.norm(expected)


def test_minibatches_average_to_the_whole_gradient(water):
    problem = problem_of(water)
    data = sampling_of(problem, anqs.Recipe(fit=None))
    strings = StringSet(
        problem.sector.strings(), data.state.network, data.state.hamiltonian, data.state.shards
    )
    _, whole = step_gradient(data, Batch(strings))
    thirds = [np.arange(start, len(strings), 3) for start in range(3)]
    parts = [step_gradient(data, Batch(strings, rows, 3.0, measured=False))[1] for rows in thirds]
    assert np.linalg.norm(np.mean(parts, axis=0) - whole) < 1e-4 * np.linalg.norm(whole)


@given(st.integers(1, 50), st.integers(0, 2**31))
def test_minibatch_chances_add_up_to_the_size(size, seed):
    chances = minibatch_chances(np.random.default_rng(seed).lognormal(0, 3, 51), size)
    assert chances.sum() == pytest.approx(size)
    assert 0 < chances.min() <= chances.max() <= 1


@pytest.mark.parametrize("kind", [anqs.RealNADE, anqs.ComplexNADE])
def test_minsr_equals_stochastic_reconfiguration(kind):
    problem = problem_of(anqs.heisenberg(6))
    network, strings = random_network(kind, problem, hidden=3).double(), problem.sector.strings()
    parameters, tree = list(network.parameters()), PrefixTree.of(strings, network.masks)
    rows = []
    for value in network(tree).T.flatten():
        value.backward(retain_graph=True)
        rows.append(flat_gradient(network))
    weights = amplitudes(network, strings).abs().detach().numpy() ** 2
    weights /= weights.sum()
    jacobian = np.reshape(rows, (2, len(strings), -1))
    jacobian = np.concatenate(
        np.sqrt(weights)[:, None] * (jacobian - (weights @ jacobian)[:, None])
    )
    for parameter in parameters:
        parameter.grad = torch.randn_like(parameter)
    gradient = torch.cat([parameter.grad.flatten() for parameter in parameters]).numpy()
    expected = np.linalg.solve(jacobian.T @ jacobian + 0.01 * np.eye(len(gradient)), gradient)

    before = torch.nn.utils.parameters_to_vector(parameters).detach()
    optimizer = anqs.MinSR(parameters, lr=0.1, shift=0.01, max_distance=1e9)
    optimizer.observe(network, strings, weights)
    optimizer.step()
    moved = before - torch.nn.utils.parameters_to_vector(parameters).detach()
    np.testing.assert_allclose(moved, 0.1 * expected, atol=1e-7)


def test_soap_converges_along_the_same_path_in_any_basis():
    torch.manual_seed(0)
    mixing, target, other = torch.randn(3, 6, 6, dtype=torch.float64)
    paths = []
    for rotation in (torch.eye(6).double(), torch.linalg.qr(other)[0]):
        weight = torch.zeros_like(target, requires_grad=True)
        optimizer, path = anqs.SOAP([weight]), []
        for step in range(300):
            optimizer.param_groups[0]["lr"] = 3 * (1 - step / 300)
            optimizer.zero_grad()
            loss = (mixing @ (rotation @ weight - target)).square().sum()
            loss.backward()
            optimizer.step()
            path.append(loss.item())
        assert path[-1] < 1e-4 * path[0]
        paths.append(path[:15])
    np.testing.assert_allclose(*paths, rtol=1e-4)
