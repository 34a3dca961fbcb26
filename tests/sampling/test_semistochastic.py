import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anqs.core.bits import pack
from anqs.core.index import StringIndex
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.sampling.local_energy import sampled_local_values
from anqs.sampling.samples import blurred
from tests.spread import applied, random_gru, small_problem, whole_state
from tests.twins import random_integrals

TEETH = 400


@pytest.mark.parametrize(
    "draw", [MolecularHamiltonian.sampled_connections, Hamiltonian.sampled_connections]
)
@settings(max_examples=8)
@given(seed=st.integers(0, 99), threshold=st.floats(0.3, 30), far=st.booleans())
def test_sampled_elements_average_to_the_whole_row(draw, seed, threshold, far):
    rng, active = np.random.default_rng(seed), [0, 2, 31, 32, 33] if far else range(5)
    hamiltonian = MolecularHamiltonian(
        random_integrals(max(active) + 1, rng, active), 0.5 * (not far)
    )
    string = np.zeros((hamiltonian.n_qubits // 2, 2), np.uint8)
    string[list(active)] = rng.permutation([1] * 5 + [0] * 5).reshape(5, 2)
    bits = pack(string.reshape(1, -1))
    (whole,) = hamiltonian.connections(bits)
    index, mean = StringIndex(whole.bits), np.zeros(len(whole.values))
    # An even grid of offsets integrates the comb exactly, to one point.
    for chunk in draw(
        hamiltonian, bits.repeat(TEETH, axis=0), threshold, (np.arange(TEETH) + 0.5) / TEETH
    ):
        assert (index.find(chunk.bits) >= 0).all()
        assert np.abs(chunk.values).min(initial=np.inf) >= threshold * (1 - 1e-12)
        np.add.at(mean, index.find(chunk.bits), chunk.values / TEETH)
    np.testing.assert_allclose(mean, whole.values, atol=1.01 * threshold / TEETH)


@pytest.mark.parametrize("name", ["h4", "ring", "graph"])
def test_local_values_equal_the_matrix_and_the_weights_undo_the_blur(name):
    problem, rng = small_problem(name), np.random.default_rng(0)
    hamiltonian, network = problem.system.hamiltonian, random_gru(problem)
    bits, psi = whole_state(network)
    drawn = bits[rng.choice(len(bits), 100_000, p=np.abs(psi) ** 2)]
    moved, blur = blurred(hamiltonian, drawn, 0.4, 0.1, rng)
    assert 0.15 < (moved != drawn).any(axis=1).mean() < 0.45
    values, weights = sampled_local_values(
        hamiltonian, network, bits, network.log_psi(bits), 0.0, rng, blur
    )
    np.testing.assert_allclose(values, applied(hamiltonian, bits, psi) / psi, rtol=1e-5, atol=1e-4)
    expected = len(drawn) * np.abs(psi) ** 2 / weights
    assert expected.sum() == pytest.approx(len(drawn))
    counts = np.bincount(StringIndex(bits).find(moved), minlength=len(bits))
    assert np.mean((counts - expected) ** 2 / expected) < 1 + 6 * np.sqrt(2 / len(bits))
