import os

import pytest
import yaml

from anqs.runs import stored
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
        "seed=0,-1,1",
        f"hydra/launcher={launcher}",
        *more,
        OMP_NUM_THREADS=None,
    )
    assert code == 1
    assert "seed must be" in output
    assert "Traceback" not in output
    found = results(tmp_path)
    assert sorted(result["settings"]["seed"] for result in found.values()) == [0, 1]
    assert all(result["threads"] <= max(os.cpu_count() // 2, 1) for result in found.values())
    assert sorted(run["name"] for run in offline_runs(tmp_path)) == ["seed=0", "seed=1"]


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
