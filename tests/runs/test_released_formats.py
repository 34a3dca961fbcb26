"""Runs that releases stored. They are never regenerated."""

import shutil

import pytest

import anqs
from anqs.errors import StorageError
from tests.helpers import ROOT, pyscf_energy, read_json, read_rows

STATES = ROOT / "tests" / "stored_runs" / "format_3_states"
SPREAD = STATES.parent / "format_3_spread"
CUT_STATES, CUT_RECURRENT = (
    STATES.with_name(f"format_3_interrupted_{n}") for n in ("states", "recurrent")
)
CHAINS = STATES.with_name("format_4_rbm")
RUNS = sorted(set(STATES.parent.iterdir()) - {STATES, SPREAD, CUT_STATES, CUT_RECURRENT, CHAINS})


def history(directory):
    return [(row["step"], row["energy"]) for row in read_rows(directory / "metrics.csv")]


def independent_energy(result):
    if (result.directory / "hamiltonian.fcidump").exists():
        return pyscf_energy(result.directory)
    exported = anqs.from_pauli(result.directory / "hamiltonian.pauli").hamiltonian
    return exported.expectation(result.bits, result.amplitudes)


@pytest.mark.parametrize("fixture", RUNS, ids=lambda path: path.name)
def test_a_stored_run_opens_reports_and_continues(fixture, train, tmp_path):
    directory = shutil.copytree(fixture, tmp_path / "run")
    if (fixture / "result.json").exists():
        result = anqs.load(directory)
        assert result.summary == read_json(fixture / "result.json")
        assert [state.energy for state in result.states] == [result.energy]
        assert result.energy == pytest.approx(independent_energy(result), abs=1e-9)
        assert result.evaluate(result.occupations) == pytest.approx(result.amplitudes, abs=1e-5)
        assert f"{result.energy:.7f}" in anqs.write_report(directory).read_text()
    else:
        with pytest.raises(StorageError, match="has not finished"):
            anqs.load(directory)
    train(f"resume={directory}", f"trainer.max_steps={400 if 'paper' in fixture.name else 'null'}")
    before, result = history(fixture), anqs.load(directory)
    assert history(directory)[: len(before)] == before
    # The stopping rules of the interrupted runs of format 3 allow only a few dozen steps.
    share = 1 if "3_interrupted" in fixture.name else 0.1
    assert result.summary["error"] < share * (float(before[-1][1]) - result.references.fci)
    assert sum(stage["steps"] for stage in result.summary["stages"]) == result.summary["steps"]


def test_a_stored_run_of_several_states_opens_and_continues(train, tmp_path):
    directory = shutil.copytree(STATES, tmp_path / "run")
    before = anqs.load(directory)
    assert before.summary == read_json(STATES / "result.json")
    assert before.energy == pytest.approx(pyscf_energy(directory), abs=1e-9)
    train(f"resume={directory}", "trainer.max_steps=40")
    for number, state in enumerate(anqs.load(directory).states):
        assert history(directory / f"network_{number}")[:5] == history(STATES / f"network_{number}")
        assert state.summary["error"] < before.states[number].summary["error"]


def test_a_stored_recurrent_run_opens_and_continues(train, tmp_path):
    directory = shutil.copytree(SPREAD, tmp_path / "run")
    before = anqs.load(directory)
    assert before.summary == read_json(SPREAD / "result.json")
    assert before.energy == pytest.approx(independent_energy(before), abs=1e-9)
    assert before.evaluate(before.occupations) == pytest.approx(before.amplitudes, abs=1e-5)
    assert before.correlations().spin.value.diagonal() == pytest.approx(0.25)
    train(f"resume={directory}", "trainer.max_steps=60")
    assert history(directory)[:5] == history(SPREAD)
    assert anqs.load(directory).summary["error"] < before.summary["error"] / 2


@pytest.mark.parametrize("fixture", [CUT_RECURRENT, CHAINS], ids=lambda path: path.name)
def test_a_stored_spread_run_goes_on_from_where_it_was(fixture, train, tmp_path):
    directory, before = shutil.copytree(fixture, tmp_path / "run"), history(fixture)
    train(f"resume={directory}", "trainer.max_steps=null", "steps=100")
    result = anqs.load(directory)
    assert history(directory)[: len(before)] == before
    assert result.summary["steps"] == 100
    assert result.summary["error"] < (float(before[0][1]) - result.references.fci) / 4


def test_an_interrupted_run_of_several_states_continues(train, tmp_path):
    directory = shutil.copytree(CUT_STATES, tmp_path / "run")
    train(f"resume={directory}")
    before = history(CUT_STATES / "network_0")
    assert history(directory / "network_0")[: len(before)] == before
    result = anqs.load(directory)
    assert len(result.states) == 2 and result.references.fci < result.energy < float(before[-1][1])


def test_a_stored_sweep_continues_when_its_command_is_repeated(train, tmp_path):
    sweeps = shutil.copytree(ROOT / "tests" / "stored_sweeps", tmp_path / "outputs" / "sweeps")
    before = {path.parent: history(path.parent) for path in sweeps.rglob("result.json")}
    assert "2 finished" in anqs.write_report(sweeps).read_text()
    command = "-m molecule=h2 molecule.basis=6-31g ansatz.hidden=16 pruning=mu,du logger=csv"
    train(*command.split(), "trainer.max_steps=35")
    assert {path.parent for path in tmp_path.rglob("result.json")} == before.keys()
    for directory, rows in before.items():
        assert history(directory)[:20] == rows
        assert [(s["name"], s["steps"]) for s in anqs.load(directory).summary["stages"]] == [
            ("fit", 35)
        ]
