"""Runs for several states, against PySCF and dense matrices."""

import os
import shutil
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from pyscf import fci
from pytorch_lightning import Callback
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint, Timer
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins import Precision
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.profilers import SimpleProfiler
from pytorch_lightning.strategies import SingleDeviceStrategy

import anqs
from anqs.errors import InputError, RunInterruptedError, StorageError
from tests.helpers import ROOT, ci_matrix, pyscf_energy, read_json, read_rows
from tests.wandb_log import offline_runs

BRIEF = anqs.Convergence(min_explore_steps=80, max_explore_steps=100, anneal_ratio=(1, 1))
SMALL = anqs.Recipe(ansatz=partial(anqs.RealNADE, hidden=32), convergence=BRIEF)
TINY = anqs.Convergence(max_explore_steps=4, anneal_ratio=(1, 1))
TINY_REFINED = replace(
    SMALL, convergence=TINY, opening=replace(anqs.Recipe.vmc().stages[0], convergence=TINY)
)


@pytest.fixture(scope="module")
def hydrogen():
    return anqs.from_geometry("H 0 0 0; H 0 0 0.74", basis="6-31g")


@pytest.fixture(scope="module")
def run(hydrogen, tmp_path_factory):
    directory = tmp_path_factory.mktemp("states")
    return anqs.solve(hydrogen, states=4, recipe=SMALL, directory=directory, logger=anqs.Wandb())


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("anqs.run.write_convergence_plot", lambda *_: None)


def exact_states(molecule):
    integrals = molecule.integrals
    problem = integrals.one_body, integrals.two_body, molecule.norb, molecule.nelec
    return fci.direct_spin1.FCI().kernel(*problem, nroots=12, ecore=integrals.constant)


def energies(result):
    return [state.energy for state in result.states]


def assert_pyscf_agrees(result, molecule):
    """The exported states are orthonormal, and have the energies and spins that they claim."""
    vectors = [ci_matrix(s.occupations, s.amplitudes)[0].real.copy() for s in result.states]
    overlaps = np.einsum("kab,lab->kl", vectors, vectors)
    assert overlaps == pytest.approx(np.eye(len(vectors)), abs=1e-10)
    integrals, size = molecule.integrals, (molecule.norb, molecule.nelec)
    for state, vector in zip(result.states, vectors, strict=True):
        energy = fci.direct_spin1.energy(integrals.one_body, integrals.two_body, vector, *size)
        assert state.energy == pytest.approx(energy + integrals.constant, abs=1e-9)
        assert state.spin_square == pytest.approx(fci.spin_square(vector, *size)[0], abs=1e-9)


def test_energies_and_oscillator_strengths_are_pyscfs(run, hydrogen):
    exact, vectors = exact_states(hydrogen)
    errors = np.array(energies(run)) - exact[:4]
    assert ((errors > -1e-9) & (errors < 1e-4)).all()
    assert [s["error"] for s in run.summary["states"]] == pytest.approx(errors, abs=1e-7)
    assert_pyscf_agrees(run, hydrogen)
    assert [state.irrep for state in run.states] == ["Ag", "B1u", "B1u", "Ag"]
    density = fci.direct_spin1.trans_rdm1(vectors[0], vectors[2], 4, (1, 1))
    moment, gap = np.tensordot(hydrogen.dipole.integrals, density), exact[2] - exact[0]
    bright = run.summary["states"][2]
    assert np.abs(bright["transition_dipole"]) == pytest.approx(np.abs(moment), abs=0.01)
    assert bright["oscillator_strength"] == pytest.approx(2 / 3 * gap * moment @ moment, rel=0.01)
    assert bright["excitation_energy_ev"] == pytest.approx(27.211386 * gap, abs=3e-3)


def test_a_run_is_stored_logged_and_reported_as_one(run):
    loaded = anqs.load(run.directory)
    assert loaded.summary == read_json(run.directory / "result.json")
    assert loaded.energy == loaded.states[0].energy == pytest.approx(pyscf_energy(run.directory))
    for ours, theirs in zip(loaded.states, run.states, strict=True):
        assert np.array_equal(ours.amplitudes, theirs.amplitudes)
    assert loaded.evaluate(loaded.occupations) == pytest.approx(loaded.amplitudes, abs=1e-2)
    (logged,) = offline_runs(run.directory)
    rows = [(int(r["step"]), int(r["network"])) for r in read_rows(run.directory / "metrics.csv")]
    assert [(r["step"], r["network"]) for r in logged["history"] if "energy" in r] == rows
    assert rows[-1] == (run.summary["steps"], 3)
    assert logged["summary"]["states.3.energy"] == run.states[3].energy


def test_a_directory_of_another_run_is_refused(run, hydrogen, tmp_path):
    before = (run.directory / "result.json").stat().st_mtime_ns
    assert energies(anqs.solve(None, states=4, recipe=SMALL, directory=run.directory)) == energies(
        run
    )
    for directory, options, cause in (
        (run.directory, {}, "states was 4 and is now 1"),
        (run.directory, {"states": 4, "total_spin": 0}, "total_spin was None"),
        (run.directory / "network_0", {"states": 4}, "one network of the run above"),
        (
            shutil.copytree(ROOT / "tests/stored_runs/format_1", tmp_path / "old"),
            {"states": 2},
            "states was 1",
        ),
    ):
        with pytest.raises(InputError, match=cause):
            anqs.solve(None, recipe=SMALL, directory=directory, **options)
    assert (run.directory / "result.json").stat().st_mtime_ns == before
    (tmp_path / "states.npz").write_text("mine")
    with pytest.raises(StorageError, match=r"states\.npz"):
        anqs.solve(hydrogen, states=2, directory=tmp_path)


def test_a_spin_above_sz_comes_back_at_the_given_sz(hydrogen):
    result = anqs.solve(hydrogen, states=2, total_spin=1, recipe=SMALL)
    triplets = [e for e, v in zip(*exact_states(hydrogen), strict=True) if np.allclose(v, -v.T)]
    assert energies(result) == pytest.approx(triplets[:2], abs=1e-4)
    assert_pyscf_agrees(result, hydrogen)
    with pytest.raises(InputError, match="higher Sz"):
        result.sample(10)


def test_a_named_irrep_and_spin_are_kept(hydrogen):
    odd = anqs.from_geometry("H 0 0 0; H 0 0 0.74", basis="6-31g", irrep="B1u")
    result = anqs.solve(odd, total_spin=0, recipe=SMALL)
    assert energies(result) == pytest.approx(exact_states(hydrogen)[0][2:3], abs=1e-4)


def test_a_degenerate_level_of_a_complex_pauli_sum_is_found_whole():
    twist = qml.X(0) @ qml.Y(1) - 0.6 * qml.Y(0) @ qml.Z(1) + 0.4 * qml.Z(0) + 0.3 * qml.X(1)
    operator = twist + 0.2 * (qml.X(2) @ qml.X(3) + qml.Z(2) @ qml.Z(3) + qml.Y(2) @ qml.Y(3))
    exact = np.linalg.eigvalsh(qml.matrix(operator, wire_order=range(4)))
    size = int((exact < exact[1] + 1e-9).sum())
    result = anqs.solve(anqs.from_pennylane(operator), states=2, recipe=SMALL)
    assert size > 2
    assert energies(result) == pytest.approx(exact[:size], abs=2e-3)
    assert "degenerate level" in result.summary["notes"][0]


class Interrupt(Callback):
    def __init__(self, *steps):
        self.steps, self.done = steps, 0

    def on_train_batch_end(self, *_):
        self.done += 1
        if self.done in self.steps:
            os.kill(os.getpid(), signal.SIGTERM)


def test_a_run_resumes_exactly_from_any_network_and_stage(lih, tmp_path, no_plot):
    solve = partial(anqs.solve, lih, states=3, recipe=TINY_REFINED)
    whole, interrupt = solve(), Interrupt(3, 16, 21, 43)
    for _ in interrupt.steps:
        with pytest.raises(RunInterruptedError, match=f"resume={tmp_path}$"):
            solve(directory=tmp_path, trainer={"callbacks": interrupt})
        with pytest.raises(StorageError, match="has not finished"):
            anqs.load(tmp_path)
    assert energies(solve(directory=tmp_path)) == energies(whole)


def test_lightnings_objects_serve_every_network(lih, tmp_path):
    stopping, seen = EarlyStopping("energy", patience=100), Interrupt()
    objects = {
        "strategy": SingleDeviceStrategy(),
        "accelerator": CPUAccelerator(),
        "plugins": [Precision(), LightningEnvironment()],
        "profiler": SimpleProfiler(tmp_path, "profile"),
        "logger": CSVLogger(tmp_path),
        "callbacks": [stopping, seen, ModelCheckpoint(tmp_path, every_n_train_steps=4), Timer()],
    }
    solve = partial(anqs.solve, lih, states=2, recipe=replace(SMALL, convergence=TINY))
    result = solve(trainer=objects)
    assert energies(result) == energies(solve())
    assert seen.done == result.summary["steps"]
    assert len(read_rows(Path(objects["logger"].log_dir, "metrics.csv"))) == seen.done


def test_a_scan_from_the_command_line(train, tmp_path, capsys, no_plot):
    command = "molecule=h2 states=3 recipe=fast ansatz.hidden=16 logger=csv trainer.max_steps=5"
    train("-m", *command.split(), "molecule.bond_length=0.7,1.4", "hydra.sweep.dir=scan")
    assert "lowest of 3 states" in capsys.readouterr().out
    assert "2 finished" in anqs.write_report(tmp_path / "scan").read_text()
    assert {"report_curves.png", "report_spectrum.png"} < {p.name for p in tmp_path.glob("scan/*")}
    first = read_rows(tmp_path / "scan" / "report.csv")[0]
    job = tmp_path / "scan" / first["directory"]
    assert float(first["states.2.energy"]) == anqs.load(job).states[2].energy
    train(f"resume={job}", "hydra.run.dir=copy", "trainer.max_steps=8")
    assert "oscillator strength" in capsys.readouterr().out
    history = read_rows(tmp_path / "copy" / "network_2" / "metrics.csv")
    assert history[:5] == read_rows(job / "network_2" / "metrics.csv")
    assert len(history) == 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"states": 0}, "states must be a whole number"),
        ({"states": 17}, "leave 16"),
        ({"states": 10_000}, "at most 200"),
        ({"states": 11, "total_spin": 0}, "fewer with total_spin=0"),
        ({"total_spin": 0.5}, "from 0 to 1"),
        ({"total_spin": "singlet"}, "total_spin must be a number"),
        ({"states": 2, "recipe": anqs.Recipe.vmc()}, "recipe=vmc"),
        ({"states": 2, "recipe": anqs.Recipe(objective=anqs.LocalEnergy())}, "local_energy"),
        ({"states": 2, "trainer": {"devices": 2}}, "one process"),
        ({"states": 2, "init_from": "elsewhere"}, "init_from"),
        ({"states": 2, "symmetry": anqs.SymmetrySet(use=["number"])}, "symmetry=full"),
    ],
)
def test_what_cannot_work_is_refused_by_name(hydrogen, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        anqs.solve(hydrogen, directory=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
