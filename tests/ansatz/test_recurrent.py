import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy.stats import chisquare
from torch import nn

import anqs
from anqs.ansatz.tree import PrefixTree
from anqs.core.bits import tree_order, unpack
from anqs.core.index import StringIndex
from anqs.core.shards import Shards
from anqs.errors import InputError
from anqs.sampling import local_energy
from anqs.symmetry.quantum_numbers import particle_number
from anqs.symmetry.sector import Sector
from tests.helpers import PRUNINGS, flat_gradient, problem_of
from tests.test_examples import run_example
from tests.twins import dense


class Attending(anqs.RecurrentAnsatz):
    """Its carry grows with the level, as a cache of keys does. It counts its steps."""

    def __init__(self, sector, pruning, width=2):
        torch.manual_seed(0)
        super().__init__(sector, pruning, np.zeros(sector.n_qubits), width)
        self.outcome = nn.Embedding(self.masks.n_outcomes, 4)
        self.state = nn.Embedding(len(self.masks.allowed), 4)
        self.cell, self.last = nn.GRUCell(4, 4), nn.Linear(4, 2 * self.masks.n_outcomes)
        self.start = nn.Parameter(torch.randn(1, 4))
        self.steps = []

    def initial_carry(self):
        return self.start, self.start[:, None]

    def step(self, level, carry, previous, states):
        self.steps.append(len(states))
        hidden = self.cell(self.outcome(previous) + self.state(states), carry[0])
        keys = torch.cat([carry[1], hidden[:, None]], dim=1)
        return self.last(hidden + keys.mean(dim=1)).unflatten(1, (2, -1)), (hidden, keys)


def recomputed(network, bits):
    """Every string from the root, with nothing shared."""
    masks, n = network.masks, len(bits)
    qubits = np.pad(unpack(bits, masks.n_qubits), ((0, 0), (0, -masks.n_qubits % masks.width)))
    outcomes = qubits.reshape(n, -1, masks.width) @ 2 ** np.arange(masks.width)[::-1]
    carry = tuple(torch.cat([part] * n) for part in network.initial_carry())
    previous = states = torch.zeros(n, dtype=torch.int64)
    total = 0
    for level, outcome in enumerate(torch.tensor(outcomes).T):
        logits, carry = network.step(level, carry, previous, states)
        allowed = torch.tensor(masks.allowed)[states]
        norm = ((2 * logits[:, 0]).exp() * allowed).sum(dim=1).log() / 2
        modulus, phase = logits[torch.arange(n), :, outcome].T
        total = total + torch.stack([modulus - norm, phase * (allowed.sum(dim=1) > 1)], dim=1)
        previous, states = outcome, torch.tensor(masks.child).long()[states, outcome]
    return total


def distinct_prefixes(bits, masks):
    strings = unpack(bits, masks.n_qubits)
    lengths = range(0, masks.n_qubits, masks.width)
    return [len({tuple(string[:length]) for string in strings}) for length in lengths]


@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
@pytest.mark.parametrize(("n_qubits", "width"), [(9, 1), (7, 4), (70, 8)])
def test_values_and_gradients_equal_recomputing_every_prefix(n_qubits, width, pruning):
    sector = Sector.of(n_qubits, [(particle_number(n_qubits), n_qubits // 2)])
    bits = sector.random_strings(40, np.random.default_rng(0))
    network, mix = Attending(sector, pruning, width).double(), torch.randn(40, 2)
    found = []
    for log_psi in network(PrefixTree.of(bits, network.masks)), recomputed(network, bits):
        (log_psi * mix).sum().backward()
        found.append(np.append(log_psi.detach(), flat_gradient(network)))
    np.testing.assert_allclose(*found, atol=1e-10)


@pytest.mark.parametrize("small_sector", [0, 1000])
def test_each_distinct_prefix_takes_one_step(small_sector, water, monkeypatch):
    monkeypatch.setattr(local_energy, "SMALL_SECTOR", small_sector)
    problem = problem_of(water)
    network, strings = Attending(problem.sector, PRUNINGS[1], 1), problem.sector.strings()
    masks, hamiltonian = network.masks, problem.system.hamiltonian

    def counted(function, *arguments):
        network.steps.clear()
        return function(*arguments), list(network.steps)

    tree, expected = PrefixTree.of(strings, masks), distinct_prefixes(strings, masks)
    assert len(tree.nodes.states) < sum(expected)  # Some prefixes have no choice.
    assert counted(lambda: network(tree).sum().backward())[1] == expected
    assert counted(network.log_psi, strings[::-1])[1] == expected
    samples, steps = counted(anqs.BinomialSampler().draw, network, 10**12, np.random.default_rng(0))
    assert (len(samples.bits), steps) == (len(strings), expected)

    matrix, log_psi = dense(hamiltonian, strings), network.log_psi(strings)
    energies = local_energy.LocalEnergies(hamiltonian, network)
    found, steps = counted(energies, strings[:3], log_psi[:3])
    np.testing.assert_allclose(found, (matrix @ np.exp(log_psi) / np.exp(log_psi))[:3], atol=1e-4)
    assert (np.array(steps) <= expected).all()
    if not small_sector:
        assert steps == distinct_prefixes(strings[3:][matrix[:3, 3:].any(axis=0)], masks)


@pytest.mark.parametrize("pruning", PRUNINGS[:2], ids=lambda pruning: pruning.name)
def test_frequencies_follow_the_amplitudes(pruning, lih):
    sector = problem_of(lih).sector
    network, strings = Attending(sector, pruning), sector.strings()
    samples = anqs.BinomialSampler().draw(network, 10**7, np.random.default_rng(0))
    assert (tree_order(samples.bits) == np.arange(len(samples.bits))).all()
    counts = np.bincount(StringIndex(strings).find(samples.bits), samples.counts, len(strings))
    chances = (2 * recomputed(network, strings)[:, 0]).exp().detach().double().numpy()
    assert counts.sum() / 1e7 == pytest.approx(chances.sum(), abs=1e-3)
    assert chisquare(counts, chances * counts.sum() / chances.sum()).pvalue > 1e-4


def test_two_ranks_share_the_steps_and_draw_as_one(water, monkeypatch):
    sector, parts, barrier = problem_of(water).sector, [0, 0], threading.Barrier(2, timeout=60)

    def add_up(shards, array):
        parts[shards.rank] = array
        barrier.wait()
        total = parts[0] + parts[1]
        barrier.wait()
        return total

    def draw(network, shards):
        return anqs.BinomialSampler().draw(network, 3000, np.random.default_rng(0), None, shards)

    monkeypatch.setattr(Shards, "sum", add_up)
    monkeypatch.setattr(Shards, "agreed", lambda _, value: value)
    networks = [Attending(sector, PRUNINGS[1]).double() for _ in range(3)]
    alone = draw(networks[2], Shards())
    with ThreadPoolExecutor(2) as pool:
        for samples in list(pool.map(draw, networks, [Shards(0, 2), Shards(1, 2)])):
            np.testing.assert_array_equal(samples.bits, alone.bits)
            np.testing.assert_array_equal(samples.counts, alone.counts)
    first, second, whole = (np.array(network.steps) for network in networks)
    assert second.max() > 1
    np.testing.assert_array_equal(first + second * (first < whole), whole)


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("initial_carry", lambda: torch.zeros(1, 4), "initial_carry must be a tuple"),
        ("step", lambda *_: (torch.zeros(1, 2, 4), (torch.zeros(4),)), "step must be a tuple"),
        ("step", lambda *_: (torch.zeros(1, 8), ()), r"shape \(1, 8\), not \(1, 2, 4\)"),
    ],
)
def test_wrong_shapes_are_named(method, wrong, message, lih):
    sector = problem_of(lih).sector
    network = Attending(sector, PRUNINGS[1])
    setattr(network, method, wrong)
    with pytest.raises(InputError, match=message):
        network.log_psi(sector.strings())


def test_the_example_trains(train, tmp_path):
    result = run_example("recurrent_ansatz", train, tmp_path, "trainer.max_steps=150")
    assert type(result.network).__name__ == "SmallGRU"
    assert result.summary["error"] < 1.6e-3
