import numpy as np
import pennylane as qml
import pytest

import anqs
from anqs.errors import AnqsWarning, InputError
from anqs.runs.pennylane import wires_of
from anqs.systems.pauli_sums import pauli_system

BRIEF = {"trainer": {"max_steps": 3}}


def operator_on(wires):
    operator = qml.X(0) @ qml.Y(1) + 0.5 * qml.Z(1) - 0.3 * qml.X(2) @ qml.Z(0) + 2 * qml.I(0)
    return operator.map_wires(dict(enumerate(wires)))


@pytest.mark.parametrize(("wires", "printed"), [(["b", 3, "a"], True), ([(0, 1), -1, 0], False)])
def test_labels_come_back_after_loading(wires, printed, tmp_path):
    operator = operator_on(wires)
    (tmp_path / "h.txt").write_text(repr(operator))
    system = anqs.from_pauli(tmp_path / "h.txt" if printed else operator)
    for _ in range(2):
        solved = anqs.solve(system, directory=tmp_path / "run", **BRIEF)
    matrix = qml.matrix(operator, wire_order=wires)
    for result in solved, anqs.load(tmp_path / "run"):
        np.testing.assert_allclose(qml.matrix(result.pennylane_hamiltonian(), wires), matrix)
        dense, sparse = result.to_pennylane(), result.to_pennylane(sparse=True)
        assert dense.wires.tolist() == sparse.wires.tolist()[:3] == wires
        assert sparse.hyperparameters["work_wire"][0] not in wires
        tape = qml.tape.QuantumScript([dense], [qml.expval(operator)])
        (energy,) = qml.execute([tape], qml.device("default.qubit", wires=wires))
        assert energy == pytest.approx(result.energy)


def test_a_run_stored_without_labels_continues_and_other_labels_are_another_run(tmp_path):
    system = anqs.from_pennylane(operator_on("abc"))
    anqs.solve(pauli_system("operator", system.source), directory=tmp_path / "earlier", **BRIEF)
    longer = anqs.solve(system, directory=tmp_path / "earlier", trainer={"max_steps": 5})
    assert longer.summary["steps"] == 5
    anqs.solve(system, directory=tmp_path / "run", **BRIEF)
    with pytest.raises(InputError, match="wires was"):
        anqs.solve(anqs.from_pennylane(operator_on("xyz")), directory=tmp_path / "run", **BRIEF)


def test_a_label_that_cannot_be_stored_is_numbered_with_a_warning():
    with pytest.warns(AnqsWarning, match="number the wires from 0"):
        assert wires_of(anqs.from_pennylane(operator_on([object(), 1, "a"]))) == [0, 1, 2]
