"""What a user's network may be, and the mistakes that are named before it trains."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn

import anqs
from anqs.errors import InputError
from anqs.subspace.probes import probe_strings
from examples.custom_ansatz import ShallowNADE
from examples.recurrent_ansatz import SmallGRU
from examples.unnormalised_ansatz import Perceptron
from tests.helpers import flat_gradient


class PlainNADE(anqs.Ansatz):
    between = nn.Identity

    def __init__(self, sector, pruning, reference):
        super().__init__(sector, pruning, reference, qubits_per_level=2)
        self.layers = nn.Sequential(
            nn.Linear(sector.n_qubits, 8), self.between(), nn.Tanh(), nn.Linear(8, 8)
        )

    def logits(self, prefixes, counts):
        return self.layers(prefixes).unflatten(1, (2, 4))


class SmallLSTM(SmallGRU):
    def __init__(self, sector, pruning, reference):
        super().__init__(sector, pruning, reference, hidden=8)
        self.cell = nn.LSTMCell(8, 8)

    def initial_carry(self):
        return self.start, torch.zeros_like(self.start)

    def step(self, level, carry, previous, states):
        carry = self.cell(self.outcome(previous) + self.quantum_numbers(states), carry)
        return self.last(carry[0]).unflatten(1, (2, -1)), carry


class Branching(Perceptron):
    def log_amplitudes(self, spins):
        values = super().log_amplitudes(spins)
        return values if spins.abs().max() == 1 else 0 * values


@pytest.mark.parametrize(
    "kind",
    [
        PlainNADE,
        ShallowNADE,
        SmallGRU,
        SmallLSTM,
        Perceptron,
        Branching,
        anqs.RBM,
        partial(anqs.RBM, phase=True, bias=False),
        anqs.ComplexNADE,
    ],
)
def test_per_sample_gradients_equal_those_of_autograd(kind):
    network = anqs.VariationalState.of(anqs.hubbard(4, periodic=True), ansatz=kind).network
    bits = probe_strings(network.sector, 3)
    found, rows = network.jacobian(bits).detach().double(), []
    for part in range(len(found)):
        for string in bits:
            (
                network(network.prepare(string[None]))[0, part]
                + 0 * sum(w.sum() for w in network.parameters())
            ).backward()
            rows.append(flat_gradient(network))
    rows = np.array(rows)
    np.testing.assert_allclose(found.flatten(0, 1), rows, atol=1e-4)
    np.testing.assert_allclose(
        network.linearised(bits).gram().detach(), rows @ rows.T, atol=1e-4, rtol=1e-4
    )


def test_minsr_takes_plain_linear_layers():
    recipe = anqs.Recipe(ansatz=PlainNADE, optimizer=anqs.MinSR)
    first, last = (
        anqs.solve(anqs.heisenberg(4), recipe=recipe, trainer={"max_steps": steps}).summary["error"]
        for steps in (1, 60)
    )
    assert last < first / 2


def changed(kind, **members):
    return type("Mine", (kind,), members)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (changed(PlainNADE, between=nn.Dropout), "not deterministic"),
        (
            changed(PlainNADE, between=staticmethod(lambda: nn.BatchNorm1d(8))),
            "others in the batch",
        ),
        (changed(PlainNADE, logits=lambda s, x, _: s.layers(x)), r"Mine.logits gave shape"),
        (changed(Perceptron, log_amplitudes=lambda s, x: s.layers(x)), "log_amplitudes gave shape"),
        (changed(Perceptron, log_amplitudes=lambda s, x: s.layers(x)[:, 0] / 0), "not finite"),
        (changed(Perceptron, log_amplitudes=lambda s, x: s.layers(x[:, 1:])), "Mine fails on"),
        (changed(Perceptron, log_amplitudes=anqs.WaveFunction.log_amplitudes), "must write one"),
        (changed(ShallowNADE, log_psi=lambda s, x: 2 * ShallowNADE.log_psi(s, x)), "differs from"),
        (Perceptron, "sampler=metropolis"),
    ],
)
def test_a_mistake_is_named_before_training(kind, message):
    with pytest.raises(InputError, match=message):
        anqs.solve(anqs.heisenberg(8), recipe=anqs.Recipe(ansatz=kind))


def test_a_run_in_double_precision_loads_in_it(lih, tmp_path):
    recipe = replace(anqs.Recipe(), steps=3)
    result = anqs.solve(lih, recipe=recipe, directory=tmp_path, trainer={"precision": "64-true"})
    loaded = anqs.load(tmp_path)
    np.testing.assert_allclose(loaded.evaluate(loaded.occupations), result.amplitudes, atol=1e-13)
