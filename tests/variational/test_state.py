import subprocess
import sys

import numpy as np
import pytest

import anqs
from anqs.errors import InputError
from anqs.hamiltonian.pauli import PauliHamiltonian
from tests.helpers import ROOT, read_rows
from tests.twins import dense


def exact(state, operator):
    strings = state.network.masks.sector.strings()
    psi = np.exp(state.network.log_psi(strings))
    return (np.vdot(psi, dense(operator, strings) @ psi) / np.vdot(psi, psi)).real


def test_expectation_values_equal_dense_ones():
    state = anqs.VariationalState.of(anqs.heisenberg(8), ansatz=anqs.ComplexNADE)
    exchange = PauliHamiltonian.from_terms([(1, {0: a, 3: a}) for a in "XYZ"], 8)
    for operator in (None, exchange):
        found = state.expect(1e8, operator)
        assert (
            abs(found.value - exact(state, operator or state.hamiltonian)) < 5 * found.error < 0.01
        )


def test_a_plain_loop_lowers_the_energy(lih):
    state = anqs.VariationalState.of(lih, pruning=anqs.Pruning(0))
    optimizer = anqs.SOAP(state.network.parameters(), lr=0.02)
    before = exact(state, state.hamiltonian)
    assert state.expect_and_grad(1e10).energy == pytest.approx(before, abs=1e-4)
    for _ in range(40):
        optimizer.zero_grad()
        state.expect_and_grad(1e6)
        optimizer.step()
    assert exact(state, state.hamiltonian) - lih.references.fci < (before - lih.references.fci) / 2


def test_the_state_and_its_driver_need_no_lightning():
    code = "import sys, anqs.variational.driver; sys.exit('pytorch_lightning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_stages_run_in_turn_and_are_recorded(lih, tmp_path):
    short = anqs.Convergence(max_explore_steps=10, anneal_ratio=(1, 1))
    opening = [
        anqs.Stage(name="first", objective=anqs.LocalEnergy(), convergence=short),
        anqs.Stage(
            name="second", objective=anqs.SampledSpaceEnergy(), convergence=short, until=0.5
        ),
    ]
    recipe = anqs.Recipe(opening=opening, convergence=short)
    summary = anqs.solve(lih, recipe=recipe, directory=tmp_path).summary
    stages, rows = summary["stages"], read_rows(tmp_path / "metrics.csv")
    steps = {stage["name"]: stage["steps"] for stage in stages}
    assert steps == {"first": 20, "second": 16, "fit": 14, "energy": 6}
    assert [int(row["stage"]) for row in rows] == list(np.repeat(range(4), list(steps.values())))
    assert sum(stage["seconds"] for stage in stages) == pytest.approx(summary["train_seconds"])
    # A step's estimate is taken before its update, so it is the state that the last stage left.
    assert stages[2]["energy"] == pytest.approx(float(rows[50]["energy"]), abs=1e-6)
    assert stages[-1]["energy"] == summary["energy"]
    cut = anqs.solve(lih, recipe=recipe, trainer={"max_steps": 20}, directory=tmp_path / "cut")
    assert cut.energy == pytest.approx(stages[0]["energy"], abs=1e-6)
    assert anqs.solve(lih, recipe=recipe, directory=tmp_path / "cut").energy == summary["energy"]


def test_a_stage_checks_its_parts():
    with pytest.raises(InputError, match="objective is an"):
        anqs.Stage(name="bad", objective=anqs.EigenvectorFit())
