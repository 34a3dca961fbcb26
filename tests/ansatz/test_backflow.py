from functools import cache, partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.ansatz.kernels.determinant import SINGULAR, eliminate
from anqs.core.runtime import computing
from anqs.errors import InputError
from anqs.subspace.probes import probe_strings
from anqs.variational.networks import make_network
from tests.helpers import problem_of

SYSTEMS = {
    "torus": lambda: anqs.hubbard(shape=[4, 4], periodic=True, n_up=5, n_down=5),
    "chain": lambda: anqs.hubbard(35),
    "star": lambda: anqs.hubbard(bonds=[[0, 1], [0, 2, -0.5], [0, 3]], n_up=1, n_down=0),
    "spins": lambda: anqs.j1j2(10),
    "h4": lambda: anqs.h_chain(4, 2.0),
}
SHAPES = [
    {},
    {"hidden": 32, "rounds": 1, "channels": 0},
    {"rounds": 3, "channels": 6},
]


@cache
def problem_named(name):
    return problem_of(SYSTEMS[name]())


@cache
def twins(name, shape=0):
    """A compiled network whose every weight matters, and the same in eager double precision."""
    problem, ansatz = problem_named(name), partial(anqs.Backflow, **SHAPES[shape])
    fused, generator = make_network(ansatz, problem, anqs.Pruning(), 0), torch.Generator()
    with torch.no_grad():
        for weight in fused.parameters():
            weight.add_(0.03 * torch.randn(weight.shape, generator=generator))
    eager = make_network(ansatz, problem, anqs.Pruning(), 0, is_stored=True)
    eager.load_state_dict(fused.state_dict())
    assert fused.is_fused and not eager.double().is_fused
    return problem, fused, eager


def assert_same_amplitudes(found, expected):
    """Near a node float32 loses digits, so most and not all must agree closely."""
    differences = np.abs(np.expm1(found - expected))
    assert np.quantile(differences, 0.8) < 2e-4 and differences.max() < 0.1


@given(st.integers(1, 20), st.integers(0, 1000))
def test_elimination_gives_the_determinant_and_the_inverse(blocks, seed):
    n = 4 * blocks
    width, square = -(-n // 16) * 16, np.random.default_rng(seed).normal(size=(n, n))
    matrix, pivots = np.zeros((n, 2 * width), np.float32), np.zeros((2, n), np.uint32)
    matrix[:, :n], matrix[:, width : width + n] = square, np.eye(n)
    logarithm, is_negative = eliminate(matrix, pivots, width)
    sign, expected = np.linalg.slogdet(square)
    tolerance = 1e-6 * np.linalg.cond(square) + 1e-5
    assert (logarithm, is_negative) == (pytest.approx(expected, abs=tolerance), sign < 0)
    inverse = np.linalg.inv(square)[pivots[0]]
    assert np.abs(matrix[:, width : width + n] - inverse).max() < tolerance * np.abs(inverse).max()


def test_a_singular_matrix_has_a_vanishing_determinant():
    matrix = np.zeros((4, 16), np.float32)
    matrix[:, :4] = 1
    assert eliminate(matrix, np.zeros((2, 4), np.uint32), 16)[0] == SINGULAR


@pytest.mark.parametrize("shape", range(len(SHAPES)))
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_kernels_equal_their_eager_twin(name, shape):
    problem, fused, eager = twins(name, shape)
    bits = probe_strings(problem.sector, 11)
    log_psi = fused.log_psi(bits)
    assert_same_amplitudes(log_psi, eager.log_psi(bits))
    for chunk in problem.system.hamiltonian.connections(bits, at_once=200):
        ratios = fused.log_ratios(bits, log_psi, chunk)
        assert_same_amplitudes(ratios, eager.log_ratios(bits, eager.log_psi(bits), chunk))
        # To start from a parent changes no digit.
        np.testing.assert_array_equal(ratios, fused.log_psi(chunk.bits) - chunk.spread(log_psi))
    found, expected = fused.jacobian(bits)[0], eager.jacobian(bits)[0]
    assert ((found - expected).norm(dim=1) / expected.norm(dim=1)).median() < 1e-4


@pytest.mark.parametrize("threads", [1, 2])
def test_the_compiled_chains_take_the_moves_of_their_eager_twin(threads):
    problem, *networks = twins("torus")
    options, found = anqs.MetropolisSampler(n_chains=21, burn_in=2), []
    for network in networks:
        chains = options.started(problem.system.hamiltonian, problem.sector)
        with computing(threads):
            found.append(chains.run(network, 42, np.random.default_rng(0)))
    assert (found[0].bits == found[1].bits).mean() > 0.9
    assert found[0].diagnostics["acceptance"] == pytest.approx(
        found[1].diagnostics["acceptance"], abs=0.02
    )


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (lambda: anqs.ising(6), {}, "needs electrons"),
        (lambda: anqs.hubbard(4), {"symmetry": anqs.SymmetrySet(use=[])}, "fixed number"),
        (lambda: anqs.hubbard(4, n_up=0, n_down=0), {}, "at least one electron"),
    ],
)
def test_what_a_determinant_cannot_hold_is_refused(system, options, message):
    with pytest.raises(InputError, match=message):
        anqs.solve(system(), recipe=anqs.Recipe.backflow(), **options)
