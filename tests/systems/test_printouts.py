"""Files with the printouts of Qiskit and PennyLane."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.errors import InputError
from anqs.runs.pennylane import wires_of
from tests.operators import kronecker, matrix_of

SIMPLE = [("II", -1), ("IZ", 0.5), ("XY", 0.25)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("printouts") / "h.txt"

    def system_of(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return anqs.from_pauli(path, **options)

    return system_of


@pytest.mark.parametrize(
    "text",
    [
        "SparsePauliOp(['II', 'IZ', 'XY'],\n          coeffs=[-1.  +0.j,  0.5 +0.j,\n  0.25-0.j])",
        "Out[3]: \nSparsePauliOp(['-II', 'IZ', '-iXY'], coeffs=[1.e+00+0.j, 5.e-01+0.j, 0.+.25j])",
        "[('II', (-1+0j)), ('IZ', (0.5+0j)), ('XY', (0.25+0j))]",
        '[["II", -1], ["IZ", 0.5], ["XY", 0.25]]',
        "H = SparsePauliOp.from_list([(\u2018II\u2019, -1), ('IZ', .5), ('XY', .25),])  # it's H",
        "[('', [], np.complex128(-1+0j)), ('Z', [0], 0.5), ('YX', [0, 1], np.float64(0.25))]",
        "PauliSumOp(SparsePauliOp(['II', 'IZ', 'XY'],\n coeffs=[-2.+0.j, 1.+0.j, .5]), coeff=0.5)",
        "-1.0 * II\n+ 0.5 * IZ\n+ 0.25 * XY",
        "0.5 * (\n  (-2+0j) * II\n  + IZ\n  - -5D-1 * XY\n)",
        "-1.0 * I(0) + 0.5 * Z(0) + 0.25 * (Y(0) @ X(1))",
        "Hamiltonian: (\n    -1.0 * I([0, 1])\n  + 0.5 * Z(0)\n  + (0.25 * X(1)) @ Y(0)\n)",
        "-1.0 * I\n+ (0.5+0j) * Z(0)\n+ 0.25 * X(1) @ Y(0)",
        "(-1*(Identity(wires=[0]))) + (0.5*(PauliZ(wires=[0])))"
        " + (0.25*(PauliY(wires=[0]) @ PauliX(wires=[1])))",
        "-qml.X(1)**2 - 0.5j * X(0) @ Y(0) + qml.PauliY(0) @ X(1) * 0.25 + 0 * I()",
        "  (-1.0) [I0,1]\n+ (0.5) [Z0]\n+ (0.25) [Y0 X1]",
        "-1.0 II\n0.5 IZ\n\n+0.25\tXY\n",
        "-1.0 * II\n0.5 * IZ\n0.25 * XY",
        "-1+0j II + (0.5+0j) IZ - -2.5e-1XY",
        'coefficient,pauli\n-1,"II",\n0.5,"IZ",\n0.25,"XY",\n,,',
        '"COEFF","TERM"\n"-1","II"\n"0.5","IZ"\n"0.25","XY"',
        "II -1.0\nIZ 0.5\nXY (0.25+0j)",
        "II: -1.0\nIZ: 0.5\nXY: 0.25",
        '{"II": -1, "IZ": 0.5, "XY": 0.25}',
        "-1.0 I\n0.5 Z0\n0.25 Y0 X1",
        "- I0 + 0.5*z0 +\n0.25 * Y_0 * X_1",
        "I;-1\nZ0;0.5\nY0X1;0.25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_style_gives_the_same_matrix(text, encoding, read):
    system = read(text.replace("\n", "\r\n") if encoding == "utf-16" else text, encoding)
    np.testing.assert_allclose(matrix_of(system), kronecker(SIMPLE))
    assert "wires" not in system.description


@pytest.mark.parametrize(
    ("text", "wires"),
    [
        ("X('b') @ Z('#1 (a)') + I(['idle', 'b'])", ["b", "#1 (a)", "idle"]),
        ("0.5 * X(q 1) @ Z(0)\n+ 1.0 * I", ["q 1", 0]),
        ("X('it's') @ Z('0') + X(0)", ["it's", "0", 0]),
        ("X((0, 1)) @ Z(-1) @ Y(1.5)", [(0, 1), -1, 1.5]),
        ("X(1000) @ Z(7)", [1000, 7]),
        ("X(2) + I(3)", [0, 1, 2, 3]),
        ("  (1) [Ia]\n+ (0.5) [Zb]\n+ (0.25) [Ya X1]", ["b", "a", 1]),
        ("Pauli('IIX')", [0, 1, 2]),
    ],
)
def test_wires_keep_their_labels(text, wires, read):
    assert wires_of(read(text)) == wires


def test_the_user_is_told_which_end_of_a_label_is_qubit_0(read, caplog):
    with caplog.at_level("INFO", "anqs"):
        assert read("0.5 XXI").source.terms() == [(0.5, {1: "X", 2: "X"})]
    assert "qubit 0 is the rightmost letter" in caplog.text
    assert read("0.5 XXI", wire_order=[2, 1, 0]).source.terms() == [(0.5, {0: "X", 1: "X"})]


def test_wires_can_be_ordered_and_added(read):
    system = read("X('a') @ Z(2)", wire_order=[2, "a"], n_qubits=3)
    assert wires_of(system) == [2, "a", 3]
    np.testing.assert_allclose(matrix_of(system), kronecker([("IXZ", 1)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SparsePauliOp(['X', 'Y', 'Z'],\n coeffs=[1.+0.j, ..., 1.+0.j])", "cut short.*to_list"),
        ("Pauli('XXXX...')", "cut short"),
        ("SparsePauliOp(['X', 'Z'],\n coeffs=[1.+0.j, 2", "cut short"),
        ("SparsePauliOp(['X', 'Z'], coeffs=[0,5, 1])", "2 labels and 3 coefficients"),
        ("SparsePauliOp(['X'], coeffs=[ParameterExpression(1.0*a)])", "assign_parameters"),
        ("SparsePauliOp(['X'], coeffs=[nan+0.j])", "line 1.*finite number"),
        ("SparsePauliOp(['X'], coeffs=[print(1)])", "finite number"),
        ("SparsePauliOp(['X'])\nSparsePauliOp(['Z'])", "line 1"),
        ("[('XA', 1)]", "no Pauli label"),
        ("[('XX', 1), ('X', 1)]", "1 letters"),
        ("[('XX', [0, 0], 1)]", "a term such as"),
        ("[('X', [999999999], 1)]", "1000000000 qubits"),
        ("Pauli('iX')", "not Hermitian"),
        ("0.5 * XX\n+ 0.5 * Z", "line 2.*cut short"),
        ("0.5 * XX\n0.5 * ZZ 0.5 * YY", r"line 2: expected \+ or -"),
        ("0.5 X X I", r"expected \+ or -"),
        ("0.5 X0 X1 0.3 Z0", r"expected \+ or -"),
        ("0.5 X0 X0", "twice on qubit 0"),
        ("0.5 X0\n0.5 XX", "line 2.*X0 Y1"),
        ("2\n0.5 X0\n0.5 Z0", "line 1: expected an operator"),
        ("0.5 X0\nZ0 -1", "line 2"),
        ("(1.5),XX", "ambiguous"),
        ("-,\n-1.5,XX", "ambiguous"),
        ("#VALUE!,XX\n1,ZZ", "line 1"),
        ("0,5 XX", "decimal point"),
        ("XX 0,5", "decimal point"),
        ("0.5 * XX\n+ 0.5", "line 2.*cut short"),
        ("0,5 * X(0)", "decimal point"),
        ("(\n  0.5 * X(0)\n  + 0.5 * Z(0)\n", "closing bracket.*cut short"),
        ("X(0) + ... + X(9)", "cut short"),
        ("X(0) + Z(1", "whole operator"),
        ("X(0, 1)", "one wire"),
        ("X(0) + H(1)", r"not 'H\(1\)'"),
        ("1e999 * X(0)", "non-finite"),
        ("X(0) @ Y(0)", "not Hermitian"),
        ("(" * 500 + "X(0)", "nested"),
        ("<Hamiltonian: terms=3, wires=[0, 1]>", r"print\(operator\)"),
        ("(0.5) [X0Y1]", "no Pauli factor"),
        ("(0.5) [XY]", "no Pauli factor"),
        ("(0.5) [IZ]", "no Pauli factor"),
        ("0.5 [Xa]", "no Pauli factor"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_printouts_name_the_cause(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


WIRES = ["a", 3, "q 1"]
gates = st.builds(
    lambda gate, wire: gate(wire),
    st.sampled_from([qml.X, qml.Y, qml.Z, qml.I]),
    st.sampled_from(WIRES),
)
operators = st.recursive(
    gates,
    lambda parts: (
        st.builds(qml.sum, parts, parts)
        | st.builds(qml.s_prod, st.floats(-3, 3), parts)
        | st.builds(lambda a, b: qml.Hamiltonian([0.5, -1e-7], [a, b]), gates, gates)
        | st.builds(lambda a, b: a @ b + b @ a, parts, parts)
    ),
    max_leaves=6,
)


@given(operators)
def test_what_pennylane_prints_reads_back(read, operator):
    expected = qml.matrix(operator, wire_order=WIRES)
    for text in str(operator), repr(operator), str(operator.pauli_rep):
        np.testing.assert_allclose(matrix_of(read(text, wire_order=WIRES)), expected, atol=1e-10)


def test_a_long_sum_is_read(read):
    system = read(" + ".join(f"0.5 * (X({k % 3}) @ Z(3))" for k in range(3000)))
    assert system.source.coefficients.tolist() == [500] * 3
