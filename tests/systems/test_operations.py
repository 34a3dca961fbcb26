"""Operations that permute qubits, against dense matrices and against PySCF."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

import anqs
from anqs.core.bits import pack, unpack
from anqs.core.index import StringIndex
from anqs.errors import InputError
from anqs.subspace.matrix import Subspace
from anqs.symmetry.group import Group, Operation
from tests.helpers import problem_of

SQUARE = "H 0 0 0; H 0 1.3 0; H 1.3 0 0; H 1.3 1.3 0"
SYSTEMS = {
    "ring": lambda: anqs.heisenberg(8),
    "open": lambda: anqs.heisenberg(shape=[2, 3], periodic=False),
    "ising": lambda: anqs.ising(6, h=0.5),
    "torus": lambda: anqs.hubbard(shape=[3, 3], periodic=True, n_up=2, n_down=1),
    "twisted": lambda: anqs.hubbard(6, boundary="antiperiodic", n_up=2, n_down=2),
    "cylinder": lambda: anqs.hubbard(shape=[2, 4], boundary=["open", "periodic"], n_up=1, n_down=1),
    "h4": lambda: anqs.from_geometry(SQUARE, orbitals="local"),
    "water": lambda: anqs.from_geometry("O 0 0 0; H 0 .76 .59; H 0 -.76 .59", orbitals="local"),
}
ORDERS = {
    "ring": 32,
    "open": 8,
    "ising": 24,
    "torus": 72,
    "twisted": 24,
    "cylinder": 96,
    "h4": 16,
    "water": 4,
}


@cache
def problem_named(name):
    return problem_of(SYSTEMS[name]())


def matrix_of(operation, strings):
    matrix = np.zeros((len(strings), len(strings)), complex)
    rows = StringIndex(strings).find(operation.moved(strings))
    matrix[rows, np.arange(len(strings))] = operation.factors(strings)
    return matrix


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_operations_found_commute_with_the_dense_hamiltonian(name):
    problem = problem_named(name)
    strings, generators = problem.sector.strings(), problem.operations.generators
    dense = Subspace(problem.system.hamiltonian, strings).dense()
    for operation in generators.values():
        unitary = matrix_of(operation, strings)
        np.testing.assert_allclose(unitary @ dense, dense @ unitary, atol=1e-6)
    assert len(Group.trivial(problem.sector.n_qubits).joined(generators, None)) == ORDERS[name]


@given(st.integers(1, 140), st.integers(0, 1000), st.booleans())
def test_a_product_of_operations_acts_as_one_after_the_other(n_qubits, seed, fermionic):
    rng = np.random.default_rng(seed)
    first, second = (
        Operation(
            rng.permutation(n_qubits),
            rng.integers(2, size=n_qubits, dtype=np.uint8),
            not fermionic and rng.random() < 0.5,
            fermionic,
            1j,
        )
        for _ in range(2)
    )
    bits, both = pack(rng.integers(2, size=(5, n_qubits))), first.then(second)
    np.testing.assert_array_equal(both.moved(bits), second.moved(first.moved(bits)))
    expected = first.factors(bits) * second.factors(first.moved(bits))
    np.testing.assert_allclose(both.factors(bits), expected)
    np.testing.assert_allclose([both.factor(string) for string in unpack(bits, n_qubits)], expected)


@pytest.mark.parametrize(("boundary", "offset"), [("periodic", 0), ("antiperiodic", 0.5)])
def test_free_electrons_have_the_sum_of_their_momenta(boundary, offset):
    system, ks = anqs.hubbard(5, u=0, boundary=boundary, n_up=2, n_down=1), np.arange(5) + offset
    states = [np.array([a, b, c]) for a in ks for b in ks for c in ks if a < b]
    for k in ks.tolist():
        lowest = min(-2 * np.cos(2 * np.pi * s / 5).sum() for s in states if s.sum() % 5 == k)
        assert problem_of(system, momentum=[k]).references.fci == pytest.approx(lowest)


def test_the_heisenberg_ring_has_its_triplet_at_the_other_momentum():
    lowest = [problem_of(anqs.heisenberg(10), momentum=[k]).references.fci for k in (5, 0)]
    assert lowest == pytest.approx([-4.515446354, -4.092207347])
    flipped = [problem_of(anqs.heisenberg(10), spin_flip=s).references.fci for s in (-1, 1)]
    assert flipped == pytest.approx(lowest)


@pytest.mark.parametrize("n_atoms", [2, 4])
def test_the_spin_flip_of_electrons_tells_singlets_from_triplets(n_atoms):
    molecule = anqs.h_chain(n_atoms, 2.0)
    own, half = molecule.integrals, n_atoms // 2
    for parity, nelec in ((1, (half, half)), (-1, (half + 1, half - 1))):
        energy = fci.direct_spin1.kernel(own.one_body, own.two_body, n_atoms, nelec)[0]
        found = problem_of(molecule, spin_flip=parity).references.fci
        assert found == pytest.approx(energy + own.constant)


def test_a_reflection_divides_the_spectrum():
    problem = problem_named("ring")
    chain = anqs.heisenberg(6, periodic=False)
    levels = np.linalg.eigvalsh(
        Subspace(chain.hamiltonian, problem_of(chain).sector.strings()).dense()
    )
    found = sorted(problem_of(chain, point_group=s).references.fci for s in (1, -1))
    assert found == pytest.approx(levels[:2])
    assert problem.operations.describe(problem.operations.point_operations[0]) == "(1 7)(2 6)(3 5)"


@pytest.mark.parametrize(
    ("system", "asked", "message"),
    [
        (lambda: anqs.heisenberg(6, periodic=False), {"momentum": [0]}, "translation along"),
        (
            lambda: anqs.heisenberg(bonds=[[0, 1], [1, 2], [2, 3], [3, 0, 1.01]]),
            {"momentum": [0]},
            "translation along",
        ),
        (lambda: anqs.heisenberg(5), {"spin_flip": 1}, "spin flip does not commute"),
        (lambda: anqs.hubbard(4, n_up=2, n_down=1), {"spin_flip": 1}, "needs Sz = 0"),
        (lambda: anqs.heisenberg(6), {"momentum": [0, 0]}, "one entry for each length"),
        (lambda: anqs.heisenberg(6), {"momentum": [0.5]}, "No state has"),
        (lambda: anqs.heisenberg(6), {"momentum": [1], "point_group": 1}, "No state has"),
        (lambda: anqs.heisenberg(6, magnetisation=3), {"momentum": [1]}, "No state of this"),
        (lambda: anqs.heisenberg(6), {"point_group": [1, 1]}, r"as \(1 5\)\(2 4\)"),
        (lambda: anqs.heisenberg(bonds=[[0, 1], [1, 2, 0.5]]), {"point_group": 1}, "no rotation"),
        (lambda: anqs.heisenberg(6), {"momentum": 3}, "is a list"),
        (lambda: anqs.heisenberg(6), {"momentum": ["pi"]}, "symmetry.momentum"),
        (lambda: anqs.heisenberg(6), {"spin_flip": 0}, "takes 1, -1 or null"),
    ],
)
def test_what_is_no_symmetry_is_refused_by_name(system, asked, message):
    with pytest.raises(InputError, match=message):
        problem_of(system(), **asked)
