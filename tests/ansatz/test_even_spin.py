from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.ansatz import even_spin
from anqs.core.bits import pack
from anqs.errors import InputError
from anqs.hamiltonian.molecular import pyscf_signs, to_occupations
from anqs.variational import networks
from tests.helpers import ci_matrix, flat_gradient, problem_of, random_network

EVEN = partial(anqs.RealNADE, even_spin=True)
BRIEF = {"trainer": {"max_steps": 2}, "evaluation": anqs.Evaluation(False, False)}


@given(st.lists(st.integers(0, 3), min_size=1, max_size=80))
def test_the_first_unpaired_electron_of_a_leading_string_has_spin_up(codes):
    orbitals = np.array([[code >> 1, code & 1] for code in codes], np.uint8)
    first = next((code for code in codes if code in (1, 2)), 0)
    bits, side = even_spin.leading(pack(orbitals.reshape(1, -1)))
    assert side == [even_spin.CLOSED, even_spin.TRAILING, even_spin.LEADING][first]
    assert (bits == pack(orbitals[:, :: -1 if first == 1 else 1].reshape(1, -1))).all()


@pytest.mark.parametrize("pruning", [anqs.Pruning(depth) for depth in (0, 2, None)])
@pytest.mark.parametrize("width", [2, 4])
def test_its_ci_matrix_is_symmetric_as_that_of_a_singlet_in_pyscf(water, pruning, width):
    problem = problem_of(water)
    network, bits = (
        random_network(EVEN, problem, pruning, qubits_per_level=width),
        problem.sector.strings(),
    )
    pairs = network(network.prepare(bits)).detach().numpy()
    psi, occupations = np.exp(pairs[:, 0] + 1j * pairs[:, 1]), to_occupations(bits, 7)
    matrix = ci_matrix(occupations, psi * pyscf_signs(occupations))[0]
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-6)
    np.testing.assert_allclose(np.exp(network.log_psi(bits)), psi, atol=1e-6)
    assert np.linalg.norm(psi) < 1 + 1e-5
    assert pruning.depth != 0 or np.linalg.norm(psi) == pytest.approx(1, abs=1e-5)


def test_the_kernels_and_the_jacobian_agree_with_autograd(water):
    problem, found = problem_of(water), []
    bits = problem.sector.strings()
    factors = torch.tensor(np.random.default_rng(0).normal(size=(len(bits), 2)))
    for fused in (True, False):
        network = random_network(EVEN, problem, fused=fused)
        pairs = network(network.prepare(bits))
        (pairs * factors).sum().backward()
        found.append((pairs.detach(), flat_gradient(network)))
    torch.testing.assert_close(found[0][0], found[1][0], atol=1e-4, rtol=0)
    by_rows = torch.einsum("psw,sp->w", network.jacobian(bits).double(), factors).numpy()
    for gradient in (found[0][1], by_rows):
        assert np.linalg.norm(gradient - found[1][1]) < 1e-4 * np.linalg.norm(gradient)


def test_vmc_takes_it_for_the_closed_shell_ground_state_of_a_large_system(water, monkeypatch):
    def has_it(system=water, ansatz=(), **options):
        recipe = replace(vmc := anqs.Recipe.vmc(), ansatz=partial(vmc.ansatz, **dict(ansatz)))
        return anqs.solve(system, recipe=recipe, **BRIEF, **options).network.has_even_spin

    assert not has_it()
    monkeypatch.setattr(networks, "is_large", lambda _: True)
    assert has_it()
    assert not has_it(ansatz={"qubits_per_level": 1})
    assert not has_it(pruning=anqs.Pruning(3))
    assert not has_it(anqs.from_geometry("O 0 0 0; H 0 0 1", spin=1))
    assert not has_it(anqs.heisenberg(4))
    recipe = anqs.Recipe(ansatz=anqs.Recipe.vmc().ansatz, steps=2)
    assert not anqs.solve(water, recipe=recipe, states=2).network.has_even_spin


def test_it_stays_with_the_weights_where_it_can(water, tmp_path):
    first = anqs.solve(water, recipe=anqs.Recipe(ansatz=EVEN), directory=tmp_path, **BRIEF)
    stored = anqs.load(tmp_path).network
    np.testing.assert_array_equal(stored.log_psi(first.bits), first.network.log_psi(first.bits))
    assert anqs.solve(water, init_from=tmp_path, **BRIEF).network.has_even_spin
    cation = anqs.from_geometry("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", charge=1, spin=1)
    assert not anqs.solve(cation, init_from=tmp_path, **BRIEF).network.has_even_spin


def test_it_is_refused_where_the_state_cannot_have_it(water):
    with pytest.raises(InputError, match="two or more qubits"):
        anqs.solve(water, recipe=anqs.Recipe(ansatz=partial(EVEN, qubits_per_level=1)))
    odd, recipe = anqs.SymmetrySet(spin_flip=-1), replace(anqs.Recipe.paper(), ansatz=EVEN)
    with pytest.raises(InputError, match=r"goes with no symmetry\.spin_flip"):
        anqs.solve(water, recipe=recipe, symmetry=odd)
