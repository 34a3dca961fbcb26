"""H on a set of strings, and its eigenvectors, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anqs.core.bits import pack
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.subspace.matrix import Subspace, nearest_real
from anqs.subspace.matrix_cache import MatrixCache
from tests.twins import (
    all_strings,
    dense,
    random_integrals,
    random_terms,
    with_electrons,
)

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_davidson_equals_dense_diagonalisation(kind):
    rng = np.random.default_rng(2)
    if kind == "real":
        hamiltonian, strings = (
            MolecularHamiltonian(random_integrals(6, rng)),
            with_electrons(6, 3, 2),
        )
    else:
        hamiltonian = PauliHamiltonian.from_terms(random_terms(rng, range(8), 40), 8)
        strings = all_strings(8)
    matrix = dense(hamiltonian, strings)
    energy, vector = Subspace(hamiltonian, pack(strings)).lowest(
        rng.normal(size=len(strings)), 1e-7
    )
    assert energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9)
    np.testing.assert_allclose(matrix @ vector, energy * vector, atol=1e-6)


@pytest.fixture(scope="module")
def whole():
    hamiltonian = MolecularHamiltonian(random_integrals(6, np.random.default_rng(5)))
    bits = pack(with_electrons(6, 2, 2))
    return Subspace(hamiltonian, bits), dense(hamiltonian, bits)


def test_davidson_finds_several_roots(whole):
    subspace, matrix = whole
    starts = np.random.default_rng(0).normal(size=(3, len(matrix)))
    energies, vectors = subspace.davidson(starts, 1e-7)
    np.testing.assert_allclose(energies, np.linalg.eigvalsh(matrix)[:3], atol=1e-9)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(3), atol=1e-9)


def test_lanczos_finds_the_lowest_root(whole):
    subspace, matrix = whole
    assert subspace.exact_lowest() == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9)


@settings(max_examples=5)
@given(seeds)
def test_the_cache_gives_the_matrix_of_each_set_in_turn(whole, seed):
    (subspace, matrix), rng = whole, np.random.default_rng(seed)
    cache = MatrixCache(subspace.hamiltonian, subspace.bits[:1])
    for size in rng.integers(1, len(matrix), 4):
        rows, vector = np.sort(rng.choice(len(matrix), size, replace=False)), rng.normal(size=size)
        product = cache.among(subspace.bits[rows]).multiply(vector)
        np.testing.assert_allclose(product, matrix[np.ix_(rows, rows)] @ vector, atol=1e-10)


@given(st.floats(0, 7))
def test_a_global_phase_is_taken_off_a_real_vector(phase):
    vector = np.array([0.6, -0.8, 0.0])
    assert abs(nearest_real(vector * np.exp(1j * phase)) @ vector) == pytest.approx(1)
