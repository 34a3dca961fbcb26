from copy import deepcopy
from functools import partial
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.ansatz.base import as_complex
from anqs.ansatz.jacobian import as_matrix
from anqs.core.bits import LinearMap, pack, unpack
from anqs.subspace.probes import probe_strings
from anqs.variational.networks import make_network
from tests.helpers import PRUNINGS, flat_gradient
from tests.spread import SYSTEMS, random_gru, small_problem, whole_state


@given(st.integers(1, 140), st.integers(0, 99))
def test_a_linear_map_is_the_matrix_product(n_qubits, seed):
    matrix, strings = np.split(
        np.random.default_rng(seed).integers(2, size=(n_qubits + 5, n_qubits), dtype=np.uint8),
        [n_qubits],
    )
    found = unpack(LinearMap(matrix)(pack(strings)), n_qubits)
    np.testing.assert_array_equal(found, strings.astype(int) @ matrix % 2)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_kernels_equal_their_eager_twins(name):
    problem = small_problem(name)
    network, bits = random_gru(problem, hidden=32), probe_strings(problem.sector, 450)
    shapes = [weight.shape for weight in network.parameters()]
    halves = [[torch.randn(size, size) / size for size in shape] for shape in shapes]
    factors = [tuple(half + half.T for half in pair) for pair in halves]
    found = []
    for network.fused in (True, False):
        assert (network.cell() is not None) == network.fused
        drawn = anqs.BinomialSampler().draw(network, 20, np.random.default_rng(0))
        found.append((network.log_psi(bits), network.jacobian(bits[:7], factors), drawn.bits))
    for fused, eager in zip(*found, strict=True):
        np.testing.assert_allclose(fused, eager, atol=2e-5, rtol=0)


@pytest.mark.parametrize(
    "kind", [partial(anqs.GRU, hidden=16), partial(anqs.Transformer, hidden=8)]
)
def test_a_row_of_the_jacobian_is_that_strings_gradient(kind):
    problem = small_problem("ladder")
    network, bits = make_network(kind, problem, PRUNINGS[0], 0), probe_strings(problem.sector, 3)
    jacobian = network.jacobian(bits)
    assert jacobian.shape[2] == sum(as_matrix(weight).numel() for weight in network.parameters())
    for part, row in np.ndindex(2, 3):
        network(network.prefix_tree(bits[row : row + 1]))[0, part].backward()
        np.testing.assert_allclose(jacobian[part, row], flat_gradient(network), atol=1e-5)


@pytest.mark.parametrize("pruning", PRUNINGS)
@pytest.mark.parametrize("name", ["ring", "ladder"])
def test_samples_follow_the_amplitudes(name, pruning):
    network = random_gru(small_problem(name), pruning)
    bits = network.masks.sector.strings()
    chances = np.exp(2 * network.log_psi(bits).real)
    np.testing.assert_allclose(
        as_complex(network(network.prefix_tree(bits))), network.log_psi(bits), atol=1e-5
    )
    assert chances.sum() == pytest.approx(1, abs=1e-5 if pruning.depth == 0 else 0.05)
    drawn = anqs.BinomialSampler().draw(network, 10**13, np.random.default_rng(0))
    order = np.argsort(drawn.bits[:, 0])
    np.testing.assert_array_equal(drawn.bits[order], bits)
    np.testing.assert_allclose(drawn.counts[order] / 1e13, chances, rtol=1e-2)


def test_it_starts_close_to_uniform_with_the_rules_signs():
    network = random_gru(small_problem("ring"), gain=0.0)
    bits, psi = whole_state(network)
    marshall = (-1) ** unpack(bits, 10)[:, ::2].sum(axis=1, dtype=int)
    assert abs(np.vdot(marshall / np.sqrt(len(bits)), psi)) == pytest.approx(1, abs=1e-6)


def test_the_kernels_follow_every_change_of_the_weights():
    network = random_gru(small_problem("ring"), hidden=16)
    bits = probe_strings(network.masks.sector, 5)
    network.log_psi(bits)
    for changed in (deepcopy(network), network):
        for weight, in_place in product(changed.parameters(), (True, False)):
            weight.data = weight.data.mul_(0.8) if in_place else weight.data * 0.8
            eager = as_complex(changed(changed.prefix_tree(bits)))
            np.testing.assert_allclose(changed.log_psi(bits), eager, atol=1e-5)


def test_a_string_outside_the_sector_is_refused():
    with pytest.raises(ValueError, match="outside the symmetry sector"):
        random_gru(small_problem("ring")).log_psi(pack(np.ones((1, 10))))


def test_a_layout_option_of_a_plain_ansatz_is_its_own():
    class Own(anqs.RealNADE):
        def __init__(self, sector, pruning, reference, layout=None):
            super().__init__(sector, pruning, reference, hidden=16)
            self.layout = layout or "rows"

    state = anqs.VariationalState.of(anqs.heisenberg(6), ansatz=Own)
    assert state.network.layout == "rows"
    assert np.isfinite(state.expect(100).value)
