from functools import partial

import numpy as np
import pytest
import torch

import anqs
from anqs.ansatz.exits import Exits
from tests.helpers import PRUNINGS, flat_gradient, problem_of, random_network

NETWORKS = anqs.RealNADE, partial(anqs.RealNADE, qubits_per_level=2), anqs.ComplexNADE
PRICE = 3.0


def set_up(water, kind, pruning):
    problem = problem_of(water)
    network, strings = random_network(kind, problem, pruning), problem.sector.strings()
    inside = np.random.default_rng(0).random(len(strings)) < 0.4
    exits = Exits(network, strings[inside], 1.0)
    exits.price = PRICE
    return network, strings, inside, exits


def with_gradient(network, value):
    network.zero_grad()
    value.backward()
    return value.item(), flat_gradient(network).copy()


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("pruning", PRUNINGS)
def test_the_whole_set_pays_for_all_that_is_outside(water, kind, pruning):
    network, strings, inside, exits = set_up(water, kind, pruning)
    exits.price = exits.lost_price = PRICE
    exits.expect(np.ones(inside.sum()))
    tree = network.prepare(strings[inside])
    log_psi, price = exits.forward(tree, np.arange(inside.sum()))
    torch.testing.assert_close(log_psi, network(tree))
    value, gradient = with_gradient(network, price)
    expected = with_gradient(network, PRICE * (1 - torch.exp(2 * network(tree)[:, 0]).sum()))
    assert value == pytest.approx(expected[0], rel=1e-5)
    assert np.linalg.norm(gradient - expected[1]) < 1e-4 * np.linalg.norm(expected[1])


def test_what_pruning_discards_has_its_own_price(water):
    network, strings, _, _ = set_up(water, anqs.RealNADE, anqs.Pruning(2))
    exits, lost = Exits(network, strings, 1.0), 1 - np.exp(2 * network.log_psi(strings).real).sum()
    exits.price = PRICE
    exits.expect(np.ones(len(strings)))
    _, price = exits.forward(network.prepare(strings), np.arange(len(strings)))
    assert lost > 0.01
    assert price.item() == pytest.approx(exits.lost_price * lost, rel=1e-5)


def test_minibatches_are_right_on_average(water):
    network, strings, inside, exits = set_up(water, anqs.RealNADE, anqs.Pruning(0))
    bits, rng = strings[inside], np.random.default_rng(1)
    chances = rng.uniform(0.1, 0.6, len(bits))
    exits.expect(chances)
    drawn = [np.flatnonzero(rng.random(len(bits)) < chances) for _ in range(1000)]
    prices = [exits.forward(network.prepare(bits[rows]), rows)[1].item() for rows in drawn]
    expected = PRICE * np.exp(2 * network.log_psi(strings[~inside]).real).sum()
    bar = np.std(prices) / len(prices) ** 0.5
    assert abs(np.mean(prices) - expected) < 4 * bar < 0.1 * expected
