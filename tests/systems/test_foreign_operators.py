"""Objects of Qiskit and OpenFermion: stand-ins, and the real ones where they are installed."""

from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.errors import InputError
from tests.operators import kronecker, matrix_of

PAIRS = [("III", -1), ("IIZ", 0.5), ("IXY", 0.25 + 0j)]
TERMS = {(): -1, ((0, "Z"),): 0.5, ((0, "Y"), (1, "X")): 0.25}


def sparse_pauli_op(pairs):
    return SimpleNamespace(to_list=lambda: pairs)


class Symbol:
    def __str__(self):
        return "theta"


@pytest.mark.parametrize("make", [anqs.from_qiskit, anqs.from_pauli])
def test_qubit_0_is_the_rightmost_letter_of_qiskit(make):
    system = make(sparse_pauli_op(PAIRS))
    assert system.source.terms()[1] == (0.5, {0: "Z"})
    np.testing.assert_allclose(matrix_of(system), kronecker(PAIRS))
    scaled = SimpleNamespace(primitive=SimpleNamespace(to_label=lambda: "-iXY"), coeff=2j)
    np.testing.assert_allclose(matrix_of(make(scaled)), kronecker([("XY", 2)]))


@pytest.mark.parametrize("make", [anqs.from_openfermion, anqs.from_pauli])
def test_a_qubit_operator_keeps_its_numbers(make):
    system = make(SimpleNamespace(terms=TERMS), n_qubits=3)
    np.testing.assert_allclose(matrix_of(system), kronecker(PAIRS))


def ladder(mode, creates):
    lowering = reduce(
        np.kron, [np.diag([1, -1])] * mode + [np.eye(2, k=1), np.eye(2 ** (3 - mode))]
    )
    return lowering.T if creates else lowering


products = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1)), min_size=1, max_size=4)


@given(st.lists(st.tuples(products, st.complex_numbers(max_magnitude=2)), min_size=1, max_size=4))
def test_fermions_are_mapped_by_jordan_wigner(given_terms):
    terms = {}
    for factors, value in given_terms:
        adjoint = tuple((mode, 1 - creates) for mode, creates in factors[::-1])
        for word, part in (tuple(factors), value), (adjoint, value.conjugate()):
            terms[word] = terms.get(word, 0) + part
    expected = sum(v * reduce(np.dot, [ladder(*f) for f in word]) for word, v in terms.items())
    system = anqs.from_openfermion(SimpleNamespace(terms=terms), n_qubits=4)
    np.testing.assert_allclose(matrix_of(system), expected, atol=1e-10)


def test_tensors_of_fermions_give_the_hubbard_dimer():
    two_body = np.zeros((4,) * 4)
    two_body[0, 1, 1, 0] = two_body[2, 3, 3, 2] = 4
    tensors = {(): 0.5, (1, 0): -np.eye(4, k=2) - np.eye(4, k=-2), (1, 1, 0, 0): two_body}
    system = anqs.from_openfermion(SimpleNamespace(n_body_tensors=tensors, n_qubits=4))
    np.testing.assert_allclose(matrix_of(system), matrix_of(anqs.hubbard(2)) + 0.5 * np.eye(16))
    assert system.conserved == ("number", "spin")


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (sparse_pauli_op([("XZ", Symbol())]), "XZ is theta.*assign_parameters"),
        (sparse_pauli_op([("X" * 257, 1)]), "257 qubits"),
        (sparse_pauli_op([]), "no qubit"),
        (SimpleNamespace(terms={((0, "X"),): Symbol()}), "theta, not a number"),
        (SimpleNamespace(terms={((10**9, "X"),): 1}), "1000000001 qubits"),
        (SimpleNamespace(terms={((1, 1), (0, 0)): 1}), "not Hermitian"),
        (SimpleNamespace(terms={((0, 1), (0, 0)): np.nan}), "finite"),
        (SimpleNamespace(terms={((0, 1),): 1}, different_indices_commute=True), "Map it to qubits"),
        (SimpleNamespace(terms={(0, 1): 1j}), "Map it to qubits"),
        (np.eye(2), "path of a file.*ndarray"),
    ],
)
def test_other_objects_are_refused_by_name(operator, message):
    with pytest.raises(InputError, match=message):
        anqs.from_pauli(operator)


def test_qiskit_itself(tmp_path):
    info = pytest.importorskip("qiskit.quantum_info")
    from qiskit.circuit import Parameter

    paulis = info.random_pauli_list(4, 30, seed=0, phase=False)
    operator = info.SparsePauliOp(paulis, np.random.default_rng(0).normal(size=30))
    expected, path = info.Operator(operator).reverse_qargs().data, tmp_path / "h.txt"
    np.testing.assert_allclose(matrix_of(anqs.from_qiskit(operator)), expected, atol=1e-12)
    for printed in operator, operator.to_list(), operator.to_sparse_list():
        path.write_text(str(printed))
        np.testing.assert_allclose(matrix_of(anqs.from_pauli(path)), expected, atol=1e-7)
    assert anqs.from_qiskit(info.Pauli("-IXY")).source.terms() == [(-1, {0: "Y", 1: "X"})]
    path.write_text(str(info.SparsePauliOp(["X"] * 1001)))
    with pytest.raises(InputError, match="cut short"):
        anqs.from_pauli(path)
    with pytest.raises(InputError, match=r"theta.*assign_parameters"):
        anqs.from_qiskit(info.SparsePauliOp(["X"], np.array([Parameter("theta")])))
    with pytest.raises(InputError, match="Operator is no SparsePauliOp"):
        anqs.from_qiskit(info.Operator(operator))


def test_openfermion_itself():
    openfermion = pytest.importorskip("openfermion")

    tensors = openfermion.random_interaction_operator(4, real=False, seed=0)
    fermions = openfermion.get_fermion_operator(tensors)
    pairing = openfermion.random_quadratic_hamiltonian(4, seed=0)
    for operator in tensors, fermions, openfermion.jordan_wigner(fermions), pairing:
        expected = openfermion.get_sparse_operator(operator).toarray()
        np.testing.assert_allclose(matrix_of(anqs.from_openfermion(operator)), expected, atol=1e-10)
    for operator in openfermion.BosonOperator("0^ 0"), openfermion.MajoranaOperator((0, 1), 1j):
        with pytest.raises(InputError, match=f"{type(operator).__name__} is no QubitOperator"):
            anqs.from_openfermion(operator)
