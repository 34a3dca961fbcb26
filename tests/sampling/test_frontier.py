import numpy as np
import pytest

import anqs
from anqs.core.bits import with_outcomes
from anqs.errors import TrainingError
from anqs.sampling.binomial import split_and_prune
from anqs.sampling.samplers import binomial_split
from anqs.symmetry.quantum_numbers import particle_number
from anqs.symmetry.sector import Sector
from examples.custom_sampler import BeamSearch
from tests.helpers import PRUNINGS, problem_of, random_network
from tests.test_examples import run_example


def slow_split(counts, weights, rng):
    split = np.zeros(weights.shape, np.int64)
    for node, outcome in zip(*np.nonzero(weights), strict=True):
        chance = weights[node, outcome] / np.cumsum(weights[node, outcome:][::-1])[-1]
        n_in = counts[node] - split[node].sum()
        split[node, outcome] = n_in if chance >= 1 else rng.binomial(n_in, chance)
    return split


@pytest.mark.parametrize("n_outcomes", [2, 16])
def test_the_split_takes_numpys_binomial_draws_in_order(n_outcomes):
    rng, n = np.random.default_rng(n_outcomes), 400
    counts = (10 ** rng.uniform(-0.2, 5, n)).astype(np.int64)
    weights = rng.random((n, n_outcomes)) ** 8 * (rng.random((n, n_outcomes)) < 0.8)
    child, states = rng.integers(-1, 2, (5, n_outcomes), np.int32), rng.integers(0, 5, n, np.int32)
    slow, fast, pruning = (np.random.default_rng(1) for _ in range(3))
    expected = slow_split(counts, weights, slow)
    np.testing.assert_array_equal(binomial_split(counts, weights, fast), expected)
    kept = np.nonzero(expected * (child[states] >= 0))
    found = split_and_prune(counts, weights, states, child, pruning)
    np.testing.assert_array_equal(found, [*kept, expected[kept]])
    assert slow.random() == fast.random() == pruning.random()


@pytest.mark.parametrize(("n_qubits", "width"), [(7, 4), (64, 8), (70, 1), (130, 2)])
def test_a_walk_multiplies_to_the_amplitudes(n_qubits, width):
    sector, rng = Sector.of(n_qubits, [(particle_number(n_qubits), 3)]), np.random.default_rng(0)
    network = anqs.RealNADE(sector, PRUNINGS[1], np.arange(n_qubits) < 3, width, hidden=16)
    frontier, mass = anqs.Frontier(network), np.ones(1)
    for level in range(network.masks.n_levels):
        parents, outcomes = rng.permutation(np.argwhere(frontier.physical))[:9].T
        mass = mass[parents] * frontier.weights()[parents, outcomes]
        expected = with_outcomes(frontier.bits[parents], outcomes, level * width, width)
        frontier.extend(parents, outcomes)
        np.testing.assert_array_equal(frontier.bits, expected)
    np.testing.assert_allclose(np.log(mass), 2 * network.log_psi(frontier.bits).real, atol=1e-3)
    with pytest.raises(IndexError, match="last level"):
        frontier.weights()


def test_a_frontier_refuses_what_would_leave_the_sector(lih):
    network = random_network(anqs.RealNADE, problem_of(lih), qubits_per_level=8)
    frontier = anqs.Frontier(network)
    with pytest.raises(ValueError, match="physical"):
        frontier.extend(*np.nonzero(~frontier.physical))
    with pytest.raises(ValueError, match="an outcome for each parent"):
        frontier.extend([0, 0], [0])
    assert (frontier.level, len(frontier)) == (0, 1)
    network.last.weight.data[0] = np.nan
    network.fused = False
    with pytest.raises(TrainingError, match="not finite"):
        anqs.Frontier(network).weights()


@pytest.mark.parametrize("kind", [anqs.BinomialSampler, anqs.GumbelSampler])
def test_a_draw_may_lose_every_sample(kind, water):
    network = random_network(anqs.ComplexNADE, problem_of(water), anqs.Pruning(None))
    network.last.weight.data[:, -1, 0, 0] = 20  # Every orbital stays empty.
    assert kind().draw(network, 1, np.random.default_rng(0)).bits.shape == (0, 1)


def test_a_wide_beam_holds_the_sector(lih):
    problem = problem_of(lih)
    network, strings = random_network(anqs.RealNADE, problem), problem.sector.strings()
    samples = BeamSearch().draw(network, 1000, None)
    np.testing.assert_array_equal(samples.bits, strings)
    np.testing.assert_allclose(samples.priority, np.exp(2 * network.log_psi(strings).real), 1e-4)
    assert len(BeamSearch(max_distinct=5).draw(network, 1000, None).bits) == 5


def test_the_custom_sampler_runs_through_the_command(train, tmp_path, monkeypatch):
    draws, draw = [], BeamSearch.draw
    monkeypatch.setattr(BeamSearch, "draw", lambda *args: draws.append(1) or draw(*args))
    assert run_example("custom_sampler", train, tmp_path).summary["error"] < 1.6e-3
    assert draws
