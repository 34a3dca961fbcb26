import logging
import os
import signal

import pytest

import anqs
from tests.helpers import (
    finish,
    pyscf_energy,
    read_json,
    read_rows,
    run_command,
    start_command,
    wait_for_steps,
)
from tests.wandb_log import offline_runs

CONTRACT = {
    "format_version",
    "energy",
    "n_qubits",
    "n_z2",
    "sector_size",
    "steps",
    "train_seconds",
    "seconds_to_chemical_accuracy",
    "seconds_to_ccsd",
    "references",
    "network_energy",
    "versions",
}


def test_the_main_job_when_nobody_is_logged_in(tmp_path):
    nobody = {"WANDB_MODE": None, "WANDB_API_KEY": None, "NETRC": str(tmp_path / "none")}
    code, output = run_command(tmp_path, "molecule=n2", "pruning=mu2", **nobody)
    assert code == 0, output
    (directory,) = (path.parent for path in tmp_path.glob("outputs/*/*/result.json"))
    result = read_json(directory / "result.json")
    assert result.keys() >= CONTRACT
    assert (result["n_qubits"], result["n_z2"], result["sector_size"]) == (20, 5, 1824)
    assert result["energy"] == pytest.approx(-107.6602064, abs=1e-5)
    assert pyscf_energy(directory) == pytest.approx(result["energy"], abs=1e-7)
    assert f"{result['energy']:.7f}" in output
    assert "convergence.png" in output
    assert "warning" not in output.lower()

    (run,) = offline_runs(directory)
    logged = [row["energy"] for row in run["history"] if "energy" in row]
    assert logged == [float(row["energy"]) for row in read_rows(directory / "metrics.csv")]
    assert run["config"]["references.fci"] == result["references"]["fci"]
    assert run["config"]["choice.pruning"] == "mu2"
    assert run["config"]["molecule.basis"] == "sto-3g"
    assert run["summary"]["error"] == result["error"]
    assert any(key.startswith("convergence") for key in run["history"][-1])
    assert run["artifacts"] == [{"result.json", "wavefunction.npz", "metrics.csv"}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["molecule=n3"], "no molecule=n3.*\n.*--config-dir"),
        (["molecul=lih"], r"Unknown key molecul. Did you mean 'molecule'\? --help"),
        (["+molecul=lih"], r"Unknown key molecul: .* Did you mean 'molecule'\?"),
        (["++Seed=1"], r"Did you mean 'seed'\?"),
        (["+basis=6-31g"], r"Did you mean 'molecule.basis'\?"),
        (["max_steps=3"], r"Did you mean 'trainer.max_steps'\?"),
        (["+optimiser.lr=0.1"], r"Did you mean 'optimizer.lr'\?"),
        (["+recipe.lr=0.1"], "Unknown key recipe.lr"),
        (["+molecule@other=lih"], "Unknown key other"),
        (["+ansatz.hiden=8"], r"Did you mean 'ansatz.hidden'\?"),
        (["+trainer.gradient_clip_vall=1"], r"Did you mean 'trainer.gradient_clip_val'\?"),
        (["trainer.gradient_clip_val=1"], r"added with \+trainer.gradient_clip_val=1"),
        (["hydra/launchr=joblib"], r"Did you mean 'hydra/launcher'\?"),
        (["~fit"], "fit cannot be deleted"),
        (["+hydra.run.dirr=here"], r"Did you mean 'hydra.run.dir'\?"),
        (["+molecule=lih"], "without a plus"),
        (["~molecule"], "molecule=NAME"),
        (["molecule=xyz"], "molecule.path"),
        (["molecule.basis=sto-99g"], "sto-99g"),
        (["molecule.spin=1"], "spin"),
        (["molecule.bond_length=0"], "bond_length"),
        (["molecule.basis=aug-cc-pv5z"], "256"),
        (["pruning.depth=-1"], "pruning.depth"),
        (["seed=first"], "seed"),
        (["sampler.pwoer=1"], "pwoer"),
        (["optimizer.lr=-1"], "optimizer.lr"),
        (["optimizer=adam", "optimizer.lr=-1"], "learning rate"),
        (["+ansatz.layers=3"], "layers"),
        (["trainer.max_steps=0"], "trainer.max_steps"),
        (["trainer.max_time=soon"], "trainer.max_time"),
        (["trainer.accelerator=abacus"], "abacus"),
        (["+symmetry.sector.number=99"], "sector is empty"),
        (["molecule=hubbard", "molecule.n_up=9"], "n_up"),
        (["-m", "trainer=ddp", "seed=0,1"], "joblib"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input_exits_with_the_cause(arguments, message, train, tmp_path):
    with pytest.raises(SystemExit, match=message):
        train(*arguments, "logger=csv")
    assert not list(tmp_path.rglob("metrics.csv"))


def test_killed_and_terminated_runs_go_on_to_the_same_result(train, tmp_path):
    settings = ["molecule=h2o", "threads=1", "checkpoint.every_steps=10", "logger=csv"]
    train(*settings, "hydra.run.dir=whole")
    directory = tmp_path / "parts"
    process = start_command(tmp_path, *settings, "hydra.run.dir=parts")
    wait_for_steps(process, directory, 25)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process)
    process = start_command(tmp_path, "resume=parts")
    wait_for_steps(process, directory, 70)
    process.terminate()
    output = finish(process)
    assert process.returncode == 128 + signal.SIGTERM
    assert "resume=" in output
    assert "Traceback" not in output
    with pytest.raises(SystemExit, match="different run"):
        train("resume=parts", "molecule=lih")
    train("resume=parts")
    assert anqs.load(directory).energy == pytest.approx(anqs.load("whole").energy, abs=1e-9)
    energies = [[r["energy"] for r in read_rows(f"{d}/metrics.csv")] for d in ("parts", "whole")]
    assert energies[0] == energies[1]


def test_a_resumed_run_keeps_its_settings_and_needs_no_input_file(train, tmp_path):
    (tmp_path / "h 2.xyz").write_text("H 0 0 0\nH 0 0 0.7\n")
    settings = ["molecule=xyz", "molecule.path='h 2.xyz'", "recipe=paper", "seed=3"]
    train(*settings, "trainer.max_steps=4", "hydra.run.dir=run")
    (tmp_path / "h 2.xyz").unlink()
    train("resume=run", "trainer.max_steps=7")
    summary = anqs.load("run").summary
    assert (summary["name"], summary["steps"], summary["settings"]["seed"]) == ("h 2", 7, 3)


def test_added_options_and_interpolated_keys_are_taken(train):
    added = ["+trainer.gradient_clip_val=1", "+symmetry.sector.spin=0", "+r=0.9", "+label=run"]
    used = ["molecule.bond_length=${r}", "hydra.run.dir=${label}"]
    train("molecule=h2", "trainer.max_steps=2", "logger=csv", *added, *used)
    expected = anqs.from_geometry("H 0 0 0; H 0 0 0.9").references.fci
    assert anqs.load("run").summary["references"]["fci"] == pytest.approx(expected, abs=1e-9)


def test_an_escaped_interpolation_stays_text(train, tmp_path):
    (tmp_path / "${oc.env:HOME}.xyz").write_text("H 0 0 0\nH 0 0 0.7\n")
    escaped = [r'molecule.path="\${oc.env:HOME}.xyz"', r'hydra.run.dir="\${seed}"']
    train("molecule=xyz", *escaped, "trainer.max_steps=2", "logger=csv")
    assert anqs.load("${seed}").summary["name"] == "${oc.env:HOME}"


def test_the_phases_that_anqs_logs_appear_once_on_stderr(train, monkeypatch, capsys):
    solve = anqs.solve

    def announced(*arguments, **options):
        logging.getLogger("anqs.part").info("A phase begins")
        return solve(*arguments, **options)

    monkeypatch.setattr(anqs, "solve", announced, raising=False)
    train("molecule=h2", "trainer.max_steps=2", "logger=csv")
    shown = capsys.readouterr()
    assert (shown.out.count("A phase begins"), shown.err.count("A phase begins")) == (0, 1)
