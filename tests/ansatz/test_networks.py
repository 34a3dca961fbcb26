import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import anqs
from anqs.ansatz import base
from anqs.ansatz.tree import PrefixTree
from anqs.core.bits import tree_order, unpack
from anqs.symmetry.quantum_numbers import particle_number
from anqs.symmetry.sector import Sector
from tests.helpers import PRUNINGS, flat_gradient, problem_of, random_network

PROJECTED = anqs.Recipe.vmc().ansatz
KINDS = [anqs.RealNADE, pytest.param(PROJECTED, id="projected"), anqs.ComplexNADE]


def values_and_gradient(network, bits, seed=0):
    log_psi = network(PrefixTree.of(bits, network.masks))
    (
        log_psi * torch.tensor(np.random.default_rng(seed).normal(size=log_psi.shape))
    ).sum().backward()
    return log_psi.detach().numpy(), flat_gradient(network)


def assert_close(found, expected):
    for first, second in zip(found, expected, strict=True):
        assert np.linalg.norm(first - second) < 2e-4 * np.linalg.norm(second)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(
    st.sampled_from([7, 30, 63, 64, 65, 129, 256]), st.sampled_from(PRUNINGS), st.integers(0, 2**31)
)
def test_fused_passes_equal_autograd_across_word_boundaries(kind, n_qubits, pruning, seed):
    sector = Sector.of(n_qubits, [(particle_number(n_qubits), n_qubits // 2)])
    bits = np.unique(sector.random_strings(70, np.random.default_rng(seed)), axis=0)
    bits = bits[tree_order(bits)]
    torch.manual_seed(seed)
    network = kind(sector, pruning, unpack(bits, n_qubits)[0], hidden=16)
    if kind is anqs.ComplexNADE:
        network.first.weight.data *= 0.3  # Float32 cannot be compared near a pole of tanh.
    assert network.fused
    fused = values_and_gradient(network, bits)
    network.fused = False
    assert_close(fused, values_and_gradient(network, bits))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", [1, 2, 4, 8])
def test_only_full_masking_normalises_the_state_in_the_sector(kind, width, lih):
    problem = problem_of(lih)
    norms = []
    for pruning in PRUNINGS:
        network = random_network(kind, problem, pruning, qubits_per_level=width)
        norms.append(np.exp(2 * network.log_psi(problem.sector.strings()).real).sum())
    assert norms[0] == pytest.approx(1, abs=1e-5)
    assert 1 > norms[1] > norms[2] > norms[3] > 0


def test_shared_prefixes_and_chunks_change_nothing(water, monkeypatch):
    problem = problem_of(water)
    network, bits = random_network(anqs.RealNADE, problem, fused=False), problem.sector.strings()
    whole = values_and_gradient(network, bits)
    alone = [network.log_psi(bits[row : row + 1])[0] for row in range(len(bits))]
    np.testing.assert_allclose(alone, whole[0] @ [1, 1j], atol=1e-5)
    monkeypatch.setattr(base, "CHUNK_NODES", 5)
    assert_close(values_and_gradient(network, bits), whole)


def test_each_prefix_is_one_node(water):
    problem = problem_of(water)
    masks = random_network(anqs.ComplexNADE, problem, anqs.Pruning(None)).masks
    strings = unpack(problem.sector.strings(), 14)
    expected = [len({tuple(string[:level]) for string in strings}) for level in range(14)]
    assert PrefixTree.of(problem.sector.strings(), masks).nodes.counts.tolist() == expected


@pytest.mark.parametrize("use", [("number", "spin"), ("number", "spin", "z2")])
@pytest.mark.parametrize("width", [1, 4])
def test_under_vmc_every_pruning_starts_from_one_state(use, width, water):
    problem = problem_of(water, use=use)
    bits = problem.sector.strings()
    differing = (unpack(bits, 14) != problem.reference).sum(axis=1)
    product_state = 0.1 ** (differing / 2)
    for seed, pruning in enumerate(PRUNINGS):
        torch.manual_seed(seed)
        network = PROJECTED(problem.sector, pruning, problem.reference, qubits_per_level=width)
        psi = np.exp(network.log_psi(bits))
        np.testing.assert_allclose(psi / psi[differing == 0], product_state, rtol=0.01)


def test_weights_bring_their_start_with_them(lih):
    problem = problem_of(lih)
    bits, pruning = problem.sector.strings(), anqs.Pruning(0)
    for theirs, ours in ((PROJECTED, anqs.RealNADE), (anqs.RealNADE, PROJECTED)):
        source, network = (random_network(kind, problem, pruning) for kind in (theirs, ours))
        weights = source.state_dict()
        if ours is PROJECTED:
            del weights["is_projected"]  # As an earlier release stored them.
        assert not np.allclose(network.log_psi(bits), source.log_psi(bits), atol=0.1)
        network.load_state_dict(weights)
        np.testing.assert_array_equal(network.log_psi(bits), source.log_psi(bits))
