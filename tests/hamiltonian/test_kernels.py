import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anqs.core.bits import pack, unpack
from anqs.errors import InputError
from anqs.hamiltonian import base
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from tests.twins import (
    all_strings,
    dense,
    random_integrals,
    random_terms,
    second_quantised_matrix,
    with_electrons,
)

seeds = st.integers(0, 2**32)


def from_connections(hamiltonian, strings):
    bits = pack(strings)
    matrix = Hamiltonian.off_diagonal(hamiltonian, bits, np.arange(len(bits))).dense(len(bits))
    return matrix + np.diag(hamiltonian.diagonal(bits))


@settings(max_examples=10)
@given(st.integers(1, 4), seeds)
def test_both_kernels_equal_second_quantisation_on_any_set(norb, seed):
    rng = np.random.default_rng(seed)
    integrals = random_integrals(norb, rng)
    strings = rng.permutation(all_strings(2 * norb))[:100]
    expected = second_quantised_matrix(integrals, strings)
    hamiltonian = MolecularHamiltonian(integrals)
    np.testing.assert_allclose(dense(hamiltonian, strings), expected, atol=1e-11)
    np.testing.assert_allclose(from_connections(hamiltonian, strings), expected, atol=1e-11)
    rows = np.flatnonzero(rng.random(len(strings)) < 0.7)
    for route in (Hamiltonian, MolecularHamiltonian):
        lower = route.lower_triangle(hamiltonian, pack(strings), rows)
        np.testing.assert_allclose(
            lower.dense(len(strings)), np.tril(expected, -1)[rows], atol=1e-11
        )
        assert all((np.diff(row) > 0).all() for row in np.split(lower.columns, lower.indptr))


@pytest.mark.parametrize(
    ("norb", "active"),
    [(32, [0, 30, 31]), (33, [1, 31, 32]), (65, [31, 32, 64]), (128, [63, 96, 127])],
)
def test_word_boundaries(norb, active):
    rng = np.random.default_rng(norb)
    integrals = random_integrals(norb, rng, active)
    # The other orbitals hold idle electrons, which the signs must count.
    strings = np.tile(rng.random(2 * norb) < 0.1, (64, 1)).astype(np.uint8)
    strings[:, [2 * p + spin for p in active for spin in (0, 1)]] = all_strings(6)
    expected = second_quantised_matrix(integrals, strings, active)
    hamiltonian = MolecularHamiltonian(integrals)
    np.testing.assert_allclose(dense(hamiltonian, strings), expected, atol=1e-11)
    np.testing.assert_allclose(from_connections(hamiltonian, strings), expected, atol=1e-11)


@given(seeds, st.floats(0, 4))
def test_heat_bath_screening_keeps_exactly_the_large_elements(seed, threshold):
    hamiltonian = MolecularHamiltonian(random_integrals(4, np.random.default_rng(seed)))
    strings = with_electrons(4, 2, 2)
    matrix = dense(hamiltonian, strings)
    np.fill_diagonal(matrix, 0)
    counts = hamiltonian.count_connections(pack(strings), np.full(len(strings), threshold))
    np.testing.assert_array_equal(counts, (np.abs(matrix) > threshold).sum(axis=1))


def test_small_chunks_give_the_same_product(monkeypatch):
    rng = np.random.default_rng(0)
    hamiltonian = MolecularHamiltonian(random_integrals(4, rng))
    strings = with_electrons(4, 2, 1)
    matrix, vector = dense(hamiltonian, strings), rng.normal(size=len(strings))
    monkeypatch.setattr(base, "CHUNK_CONNECTIONS", 7)
    np.testing.assert_allclose(from_connections(hamiltonian, strings), matrix, atol=1e-12)
    np.testing.assert_allclose(hamiltonian.apply(pack(strings), vector, 5), matrix @ vector)


def test_spin_penalty_adds_total_spin():
    integrals = random_integrals(3, np.random.default_rng(1))
    strings = all_strings(6)
    spin_z = (strings[:, ::2].sum(1) / 2) - (strings[:, 1::2].sum(1) / 2)
    total_spin = qml.matrix(qml.qchem.spin2(2, 6), wire_order=range(6)).real
    # PennyLane's operator has the constant 3/4 of each of its two electrons built in.
    total_spin += np.diag(0.75 * (strings.sum(1) - 2.0))
    expected = dense(MolecularHamiltonian(integrals), strings)
    expected += 0.7 * (total_spin - np.diag(spin_z * (spin_z + 1)))
    penalised = MolecularHamiltonian(integrals, spin_penalty=0.7)
    np.testing.assert_allclose(dense(penalised, strings), expected, atol=1e-11)
    np.testing.assert_allclose(from_connections(penalised, strings), expected, atol=1e-11)


@given(seeds, st.sampled_from([(0, 1, 2, 3), (0, 63, 64, 255)]))
def test_pauli_sum_equals_pennylane_matrix(seed, qubits):
    terms = random_terms(np.random.default_rng(seed), qubits, 12)
    sentence = sum(value * qml.pauli.PauliWord(word) for value, word in terms)
    strings = np.zeros((16, qubits[-1] + 1), np.uint8)
    strings[:, qubits] = all_strings(4)
    matrix = dense(PauliHamiltonian.from_terms(terms, qubits[-1] + 1), strings)
    np.testing.assert_allclose(matrix, sentence.to_mat(wire_order=qubits), atol=1e-12)


def test_non_hermitian_sum_is_refused_by_term():
    with pytest.raises(InputError, match=r"not Hermitian: \[X0 Z1\]"):
        PauliHamiltonian.from_terms([(1, {0: "Z"}), (0.5j, {0: "X", 1: "Z"})])
    cancelling = [(1 + 0.5j, {0: "X"}), (1 - 0.5j, {0: "X"})]
    assert PauliHamiltonian.from_terms(cancelling).coefficients.tolist() == [2]


@given(st.integers(1, 256), seeds)
def test_packing_round_trip(n_qubits, seed):
    strings = np.random.default_rng(seed).integers(2, size=(5, n_qubits))
    np.testing.assert_array_equal(unpack(pack(strings), n_qubits), strings)
