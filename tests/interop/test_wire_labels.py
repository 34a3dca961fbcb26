import pennylane as qml
import pytest

import anqs
from anqs.errors import AnqsWarning, InputError
from anqs.interop.pennylane import wires_of
from anqs.systems.pauli_sums import pauli_system

BRIEF = {"trainer": {"max_steps": 3}}


def operator_on(wires):
    operator = qml.X(0) @ qml.Y(1) + 0.5 * qml.Z(1) - 0.3 * qml.X(2) @ qml.Z(0) + 2 * qml.I(0)
    return operator.map_wires(dict(enumerate(wires)))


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
