"""Jobs under a stand-in for Slurm: its variables, its signals and a mock `scontrol`."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from pytorch_lightning import Callback
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.utilities import rank_zero_only
from submitit.core import submission, utils

import anqs
from anqs.cli import CONFIG_DIRECTORY
from anqs.errors import InputError, RunInterruptedError
from anqs.runs import stored
from anqs.training import ranks, slurm
from anqs.training.checkpoints import Supervisor
from tests.helpers import read_json, read_rows

SCONTROL = """#!/bin/sh
if [ "$1" = show ]; then echo "JobId=$3 PreemptTime=${PREEMPTED:-None}"; exit; fi
if [ -n "$REFUSAL" ]; then echo "$REFUSAL" >&2; exit 1; fi
echo "$@" >> requests
cp run/checkpoints/last.ckpt at_requeue.ckpt
kill -TERM $PPID
"""
STEPS = {"max_steps": 8}


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    """Job 77. Returns the function that sets more variables."""
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "bin" / "scontrol"
    script.parent.mkdir()
    script.write_text(SCONTROL)
    script.chmod(0o755)

    def export(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    export(PATH=f"{script.parent}:{os.environ['PATH']}", SLURM_JOB_ID=77, SLURM_JOB_NAME="job")
    export(SLURM_NTASKS=1, SLURM_PROCID=0, SLURM_LOCALID=0, SLURM_NODEID=0)
    numbers = signal.SIGTERM, signal.SIGCONT, *slurm.WARNING_SIGNALS
    handlers = {number: signal.getsignal(number) for number in numbers}
    yield export
    for number, handler in handlers.items():
        signal.signal(number, handler)


class Send(Callback):
    """Raises signals in the middle of a step, unless the job has been requeued."""

    def __init__(self, *names, step=3):
        self.names, self.step = names, step

    def on_after_backward(self, trainer, module):
        if module.sampling.step == self.step and not requests():
            for name in self.names:
                signal.raise_signal(signal.Signals[name])


def requests():
    return Path("requests").read_text().splitlines() if Path("requests").exists() else []


def saved_step(path):
    return stored.read_checkpoint(Path(path))["global_step"]


def run(molecule, *callbacks):
    return anqs.solve(molecule, directory="run", trainer={"callbacks": callbacks, **STEPS}).energy


@pytest.mark.parametrize(
    ("signals", "variables", "request_made"),
    [
        (["SIGUSR1"], {}, "requeue 77"),
        (
            ["SIGUSR2", "SIGTERM"],
            {"SLURM_ARRAY_JOB_ID": 7, "SLURM_ARRAY_TASK_ID": 0},
            "requeue 7_0",
        ),
        (["SIGTERM"], {"PREEMPTED": "2030-01-01T00:00:00"}, "requeue 77"),
    ],
)
def test_a_job_saves_is_requeued_and_continues(signals, variables, request_made, lih, job):
    job(**variables)
    with pytest.raises(RunInterruptedError, match="is requeued"):
        run(lih, Send(*signals))
    assert (requests(), saved_step("at_requeue.ckpt")) == ([request_made], 3)
    assert not list(Path().rglob("hpc_ckpt*"))
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL
    assert run(lih) == anqs.solve(lih, trainer=STEPS).energy


@pytest.mark.parametrize(
    ("name", "variables", "message"),
    [
        ("SIGTERM", {}, "resume=run$"),
        ("SIGUSR1", {"REFUSAL": "Requeue is disabled"}, "could not be requeued: Requeue is"),
        ("SIGUSR1", {"SLURM_RESTART_COUNT": slurm.MAX_REQUEUES}, "is not requeued"),
    ],
)
def test_a_job_that_is_not_requeued_has_saved(name, variables, message, lih, job):
    job(**variables)
    with pytest.raises(RunInterruptedError, match=message):
        run(lih, Send(name))
    assert (requests(), saved_step("run")) == ([], 3)


def test_a_warning_during_the_evaluation_requeues(lih, monkeypatch):
    monkeypatch.setattr(
        anqs.Evaluation, "__call__", lambda *_, **__: signal.raise_signal(signal.SIGUSR1)
    )
    with pytest.raises(RunInterruptedError, match="is requeued"):
        run(lih)
    assert saved_step("at_requeue.ckpt") == STEPS["max_steps"]
    assert read_json("run/status.json")["state"] == "interrupted"


def test_a_run_reads_only_its_own_checkpoint(lih):
    energy = run(lih)
    shutil.copy(Path("run") / stored.CHECKPOINT, "hpc_ckpt_1.ckpt")
    other = anqs.solve(lih, seed=1, directory="other", trainer=STEPS)
    assert read_rows("other/metrics.csv")[0]["step"] == "1" and other.energy != energy


def test_a_requeued_command_finds_its_time_stamped_directory(train, job):
    send = "+trainer.callbacks={_target_:tests.training.test_cluster.Send,_args_:[SIGUSR1]}"
    command = "molecule=h2", "logger=csv", "trainer.max_steps=8", send
    with pytest.raises(SystemExit):
        train(*command)
    job(SLURM_RESTART_COUNT=1)
    train(*command)
    (directory,) = Path("outputs").glob("2*/*")
    assert (requests(), read_json(directory / "result.json")["steps"]) == (["requeue 77"], 8)
    job(SLURM_JOB_ID=78)
    assert slurm.earlier_directory() is None
    job(SLURM_JOB_ID=77, SLURM_RESTART_COUNT=0)
    assert slurm.earlier_directory() is None


class Submitted:
    """Like Hydra's launcher, it asks to be called again with the same arguments."""

    def __call__(self, *arguments):
        return run(*arguments)

    def checkpoint(self, *arguments):
        return utils.DelayedSubmission(self, *arguments)


def test_submitit_outlives_sigterm_and_requeues_after_the_save(lih, job, monkeypatch):
    job(SUBMITIT_EXECUTOR="slurm", SUBMITIT_FOLDER="submitit")
    paths = utils.JobPaths("submitit", job_id="77", task_id=0)
    paths.folder.mkdir()
    submitted = utils.DelayedSubmission(Submitted(), lih, Send("SIGTERM"), Send("SIGUSR2", step=5))
    submitted.set_timeout(1, 1)
    submitted.dump(paths.submitted_pickle)
    saves, save = [], Supervisor._save
    monkeypatch.setattr(
        Supervisor, "_save", lambda *a: (saves.append(a[2].sampling.step), save(*a))
    )
    with pytest.raises(SystemExit):
        submission.process_job("submitit")
    assert {3, 5} <= set(saves) and not paths.result_pickle.exists()
    assert (requests(), saved_step("at_requeue.ckpt")) == (["requeue 77"], 5)
    submission.process_job("submitit")
    whole = anqs.solve(lih, trainer=STEPS).energy
    assert utils.pickle_load(paths.result_pickle) == ("success", whole)


@pytest.mark.parametrize("launcher", ["submitit_slurm", "slurm_multinode"])
def test_submitit_may_requeue_at_the_time_limit(launcher):
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        config = compose("config", [f"hydra/launcher={launcher}"], return_hydra_config=True)
    assert config.hydra.launcher.max_num_timeout == slurm.MAX_REQUEUES


@pytest.mark.parametrize("task", [0, 2])
def test_one_process_runs_among_four_tasks(task, lih, job, monkeypatch):
    job(SLURM_NTASKS=4, SLURM_PROCID=task)
    monkeypatch.setattr(rank_zero_only, "rank", task)
    assert run(lih) == read_json("run/result.json")["energy"]


def test_ranks_are_slurms_tasks_only_under_srun(job):
    job(SLURM_NTASKS=4, ENVIRONMENT="BATCH")
    assert isinstance(ranks.cluster_environment({"devices": 2}), LightningEnvironment)
    job(SLURM_STEP_ID=0)
    assert isinstance(ranks.cluster_environment({"devices": 4}), SLURMEnvironment)
    with pytest.raises(InputError, match="2 ranks, but Slurm started 4"):
        ranks.cluster_environment({"devices": 2})
