import shutil

import numpy as np
import pytest
import torch

import anqs
from anqs.errors import StorageError
from anqs.runs.directory import require_own
from tests.helpers import ROOT

SHORT = ["molecule=h2", "trainer.max_steps=2", "logger=csv"]
USERS_FILES = {
    "config.yaml": "format_version: 1\nlearning_rate: 0.1\n",
    "result.json": '{"energy": -1.0}',
    "status.json": '{"state": "mine"}',
    "metrics.csv": "step,seconds,energy\n1,2,3\n",
    "convergence.png": "a plot",
    "hamiltonian.fcidump": " &FCI NORB=2,NELEC=2,MS2=0,\n &END\n",
    "hamiltonian.pauli": "1.0 [Z0]\n",
    "wavefunction.npz": "amplitudes",
    "checkpoints": "a file",
    ".lock": "4711",
}


def snapshot(directory):
    return {
        path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns)
        for path in directory.rglob("*")
    }


@pytest.fixture
def refused(train, tmp_path):
    def run(message, *arguments):
        before = snapshot(tmp_path)
        with pytest.raises(SystemExit, match=message):
            train(*arguments)
        assert snapshot(tmp_path) == before

    return run


@pytest.fixture
def old_run(tmp_path):
    return shutil.copytree(ROOT / "tests/stored_runs/format_1", tmp_path / "old")


@pytest.mark.parametrize("name", USERS_FILES)
def test_a_users_file_is_not_overwritten(name, refused, tmp_path):
    (tmp_path / name).write_text(USERS_FILES[name])
    refused(f"not written by anqs: .*{name}", *SHORT, "hydra.run.dir=.")


def test_other_programs_archives_are_told_from_ours(old_run, tmp_path):
    require_own(old_run)
    (old_run / "result.json").write_text("{")
    require_own(old_run)
    np.savez(old_run / "wavefunction.npz", amplitudes=[1.0])
    with pytest.raises(StorageError, match=r"wavefunction\.npz"):
        require_own(old_run)
    torch.save({"state_dict": {}}, old_run / "checkpoints/last.ckpt")
    with pytest.raises(StorageError, match=r"last\.ckpt was not written by anqs"):
        require_own(old_run)


def test_resuming_without_a_checkpoint_changes_nothing(refused, old_run, tmp_path):
    shutil.rmtree(old_run / "checkpoints")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/config.yaml").write_text("mine: 1\n")
    for place in ("old", "mine", "nowhere", "mine/config.yaml"):
        refused("no checkpoint", f"resume={place}")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("seed=-1", "seed"),
        ("+symmetry.sector.number=99", "empty"),
        ("trainer.devices=0", "devices"),
    ],
)
def test_bad_input_leaves_a_directory_as_it_was(bad, message, refused, tmp_path):
    (tmp_path / "empty").mkdir()
    refused(message, *SHORT, bad, "hydra.run.dir=empty")
    refused(message, "-m", *SHORT, bad, "pruning=mu,du", "hydra.sweep.dir=empty")


def test_a_refusal_leaves_a_stored_run_as_it_was(refused, old_run):
    refused("different run", "resume=old", "seed=1")
    refused("abacus", "resume=old", "trainer.max_steps=30", "trainer.accelerator=abacus")


def test_a_copy_of_a_run_overwrites_nothing(refused, train, old_run, tmp_path):
    (tmp_path / "copy").mkdir()
    for directory in (old_run, tmp_path / "copy"):
        (directory / "notes.txt").write_text(directory.name)
    refused("would overwrite .*notes.txt", "resume=old", "hydra.run.dir=copy")
    (old_run / "notes.txt").unlink()
    refused("different run", "resume=old", "hydra.run.dir=copy", "seed=1")
    train("resume=old", "hydra.run.dir=copy", "trainer.max_steps=22")
    assert [anqs.load(name).summary["steps"] for name in ("old", "copy")] == [20, 22]


def test_a_sweep_keeps_another_programs_config(refused, tmp_path):
    (tmp_path / "multirun.yaml").write_text("hydra:\n  job:\n    name: other\n")
    refused("multirun.yaml", "-m", *SHORT, "seed=0,1", "hydra.sweep.dir=.")


@pytest.mark.parametrize("name", ["report.html", "report.csv", "report_errors.png"])
def test_a_report_overwrites_only_a_report(name, old_run):
    (old_run / name).write_text("mine")
    before = snapshot(old_run)
    with pytest.raises(StorageError, match=name):
        anqs.write_report(old_run)
    assert snapshot(old_run) == before


def test_a_report_replaces_the_last_one(old_run):
    assert anqs.write_report(old_run).read_text() == anqs.write_report(old_run).read_text()
