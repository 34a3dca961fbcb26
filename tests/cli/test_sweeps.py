import itertools
import os
import shlex
import signal

import pytest
import yaml

from anqs.report.jobs import find_jobs, read_job
from anqs.report.tables import result_rows
from anqs.runs import stored
from anqs.training.metrics import MetricsFile
from tests.helpers import read_json, run_command
from tests.wandb_log import offline_runs

SHORT = ["molecule=h2", "trainer.max_steps=5"]


def results(directory):
    return {path.parent.name: read_json(path) for path in directory.rglob("result.json")}


def test_each_job_is_its_own_wandb_run_also_after_a_failure(train, tmp_path):
    fails_late = "optimizer.lr=1e38,0.05"
    with pytest.raises(SystemExit, match="not finite"):
        train("-m", *SHORT, fails_late, "pruning=mu,du", "hydra.sweep.dir=rates")
    runs = {run["name"]: run for run in offline_runs(tmp_path)}
    assert {name: run["exit_code"] for name, run in runs.items()} == {
        f"optimizer.lr={rate} pruning={pruning}": code
        for rate, code in (("1e+38", 1), ("0.05", 0))
        for pruning in ("mu", "du")
    }
    assert len({run["id"] for run in runs.values()}) == 4
    assert {run["group"] for run in runs.values()} == {"rates"}
    assert len(results(tmp_path / "rates")) == 2


def test_a_repeated_sweep_skips_or_resumes(train, tmp_path):
    sweep = ["-m", "molecule=h2", "seed=0,1", "logger=csv"]
    train(*sweep, "trainer.max_steps=5")
    first = results(tmp_path)
    assert len(first) == 2
    train(*sweep, "trainer.max_steps=5")
    assert results(tmp_path) == first
    train(*sweep, "trainer.max_steps=8")
    assert {name: result["steps"] for name, result in results(tmp_path).items()} == dict.fromkeys(
        first, 8
    )


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_run_jobs_side_by_side_and_survive_a_failure(launcher, tmp_path):
    more = ["hydra.launcher.n_jobs=2"] if launcher == "joblib" else ["threads=1"]
    code, output = run_command(
        tmp_path,
        "-m",
        *SHORT,
        "molecule.basis=sto-3g,absent.nw,6-31g",
        f"hydra/launcher={launcher}",
        *more,
        OMP_NUM_THREADS=None,
    )
    assert code == 1
    assert "Cannot read absent.nw" in output
    assert "Traceback" not in output
    assert output.count("anqs-report") == 1
    found = results(tmp_path)
    assert sorted(result["n_qubits"] for result in found.values()) == [4, 8]
    assert all(result["threads"] <= max(os.cpu_count() // 2, 1) for result in found.values())
    names = sorted(run["name"] for run in offline_runs(tmp_path))
    assert names == ["molecule.basis=6-31g", "molecule.basis=sto-3g"]


def test_values_cannot_steer_a_job_out_of_its_sweep(train, tmp_path):
    train("-m", *SHORT, "molecule.name='../../up','a/b','a-b'", "logger=csv", "hydra.sweep.dir=s")
    found = list(tmp_path.rglob("result.json"))
    assert [path.parents[1] for path in found] == [tmp_path / "s"] * 3


def experiment_with(directory, parameters):
    (directory / "mine/experiment").mkdir(parents=True, exist_ok=True)
    content = {"hydra": {"mode": "MULTIRUN", "sweeper": {"params": parameters}}}
    path = directory / "mine/experiment/own.yaml"
    path.write_text(f"# @package _global_\n{yaml.safe_dump(content)}")
    return ["--config-dir", "mine", "experiment=own", "molecule=h2", "hydra.sweep.dir=s"]


@pytest.mark.parametrize(
    "parameters",
    [
        {"+trainer.gradient_clip_val": "0.001,1", "trainer.max_steps": 3},
        {"++trainer.max_steps": "range(2,4)"},
        {"trainer": "glob([cpu,default])", "trainer.max_steps": 3},
    ],
    ids=str,
)
def test_jobs_of_an_experiment_have_directories_of_their_own(parameters, train, tmp_path):
    train(*experiment_with(tmp_path, parameters), "logger=csv")
    trainers = [stored.read_config(tmp_path / "s" / name)["trainer"] for name in results(tmp_path)]
    assert len(trainers) == 2
    assert trainers[0] != trainers[1]


def test_sweeps_that_differ_in_a_trainer_option_share_no_job(train, tmp_path):
    for clip in (["+trainer.gradient_clip_val=0.001"], ["+trainer={gradient_clip_val:1}"], []):
        train("-m", *SHORT, "logger=csv", *clip)
    assert len(results(tmp_path)) == 3


def test_a_job_keeps_the_directory_that_it_once_had_to_share(train, tmp_path):
    clip = "+trainer.gradient_clip_val"
    train(*SHORT, "logger=csv", f"{clip}=1", "hydra.run.dir=s/experiment-own_molecule-h2")
    before = results(tmp_path)
    train(*experiment_with(tmp_path, {clip: "0.001,1"}), "trainer.max_steps=5", "logger=csv")
    assert len(results(tmp_path)) == 2
    assert stored.read_config(tmp_path / "s" / next(iter(before)))["trainer"][clip[9:]] == 1
    train("-m", *SHORT, "logger=csv", f"{clip}=1", "hydra.sweep.dir=t")
    (job,) = (tmp_path / "t").glob("*/")
    job.rename(tmp_path / "t/molecule-h2")
    train("-m", *SHORT, "logger=csv", "hydra.sweep.dir=t")
    assert len(results(tmp_path / "t")) == 2


def test_a_line_for_each_job_then_one_table_and_the_report(train, tmp_path, capsys):
    with pytest.raises(SystemExit, match="seed must be"):
        train("-m", *SHORT, "seed=10,-1,2", "logger=csv", "hydra.sweep.dir='my sweep'")
    shown, found = capsys.readouterr(), results(tmp_path)
    first, second = (found[f"molecule-h2_seed-{seed}"]["energy"] for seed in (10, 2))
    lines = [line.split() for line in shown.out.splitlines() if line]
    assert lines[0][:4] == ["[1/3]", "seed=10:", "energy", f"{first:.7f}"]
    assert [line[:2] for line in lines[1:-1]] == [
        ["[3/3]", "seed=2:"],
        ["seed", "energy"],
        ["-1", "failed"],
        ["2", f"{second:.7f}"],
        ["10", f"{first:.7f}"],
    ]
    assert shlex.split(shown.out.splitlines()[-1])[-2:] == ["anqs-report", "my sweep"]
    assert shown.err.startswith("[2/3] seed=-1 failed: seed must be")


@pytest.mark.parametrize("place", [[], ["hydra.sweep.dir='at ${now:%H-%M-%S-%f}'"]], ids=str)
def test_after_ctrl_c_the_printed_command_finishes_the_sweep(
    place, train, tmp_path, monkeypatch, capsys
):
    record, steps = MetricsFile.append, itertools.count(1)

    def press_in_the_second_job(self, row):
        record(self, row)
        if next(steps) == 7:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(MetricsFile, "append", press_in_the_second_job)
    with pytest.raises(SystemExit, match="130"):
        train("-m", *SHORT, "molecule.name='a b'", "seed=0,1,2", "logger=csv", *place)
    said = capsys.readouterr().err
    assert "whole sweep" in said
    assert "resume=" not in said
    assert len(results(tmp_path)) == 1
    train(*shlex.split(said.splitlines()[-1])[1:])
    assert [read_json(path)["steps"] for path in tmp_path.rglob("result.json")] == [5] * 3
    assert next(steps) == 16


def test_optuna_finds_the_lowest_of_the_energies_that_jobs_return(train, tmp_path, capsys):
    optuna = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweeper.n_jobs=1"]
    rates = "optimizer.lr=tag(log,interval(0.001,0.1))"
    train("-m", *optuna, "hydra.sweeper.sampler.seed=0", rates, *SHORT, "logger=csv")
    (best,) = (yaml.safe_load(p.read_text()) for p in tmp_path.rglob("optimization_results.yaml"))
    energies = {r["settings"]["optimizer"]["lr"]: r["energy"] for r in results(tmp_path).values()}
    assert len(set(energies.values())) == 3
    assert best["best_value"] == energies[best["best_params"]["optimizer.lr"]]
    assert best["best_value"] == min(energies.values())
    assert "[3/3] optimizer.lr=" in capsys.readouterr().out


def test_a_cut_off_job_is_marked_and_a_failed_rerun_shows_no_energy(train, tmp_path, capsys):
    for name, length in (("a", 0.7), ("b", 0.9)):
        (tmp_path / f"{name}.xyz").write_text(f"2\n\nH 0 0 0\nH 0 0 {length}\n")
    sweep = ["-m", "molecule=xyz", "molecule.path=a.xyz,b.xyz", "trainer.max_steps=2"]
    sweep += ["logger=csv", "hydra.sweep.dir=s"]

    def states():
        return [read_job(job, tmp_path).state for job in sorted(tmp_path.glob("s/*/"))]

    train(*sweep)
    assert capsys.readouterr().out.count("cut off by trainer.max_steps") == 4
    assert [row["cut off"] for row in result_rows(find_jobs(tmp_path))] == ["1", "1"]
    energy = f"{results(tmp_path)['molecule.path-b.xyz_molecule-xyz']['energy']:.7f}"
    (tmp_path / "b.xyz").rename(tmp_path / "away")
    with pytest.raises(SystemExit, match=r"b\.xyz"):
        train(*sweep)
    assert energy not in capsys.readouterr().out
    assert states() == ["finished", "failed"]
    (tmp_path / "away").rename(tmp_path / "b.xyz")
    train(*sweep)
    assert energy in capsys.readouterr().out
    with pytest.raises(SystemExit, match="threads"):  # A command that is refused as a whole.
        train(*sweep, "threads=0")
    assert energy not in capsys.readouterr().out
    assert states() == ["finished"] * 2
