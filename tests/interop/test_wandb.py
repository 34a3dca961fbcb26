import json
import os
from contextlib import ExitStack

import pytest
import wandb

import anqs
from tests.helpers import read_rows
from tests.wandb_log import offline_runs
from tests.wandb_server import serving

SHORT = ["molecule=h2", "trainer.max_steps=3", "hydra.run.dir=run"]


@pytest.fixture
def log_in(tmp_path, monkeypatch):
    """Starts a local service, and leaves the files that `wandb login --host` would."""

    def start(accepts_login=True):
        service = stack.enter_context(serving(accepts_login))
        stack.callback(wandb.teardown)
        (tmp_path / "settings").write_text(f"[default]\nbase_url = {service.url}\n")
        host = service.url.removeprefix("http://")
        (tmp_path / "netrc").write_text(f"machine {host} login user password {'0' * 40}\n")
        for name in [name for name in os.environ if name.startswith("WANDB_")]:
            if name not in ("WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
                monkeypatch.delenv(name)
        places = {"WANDB_CONFIG_DIR": str(tmp_path), "NETRC": str(tmp_path / "netrc")}
        for name, value in (places | service.environment).items():
            monkeypatch.setenv(name, value)
        return service

    wandb.teardown()  # W&B reads its settings once in a session.
    with ExitStack() as stack:
        yield start


def test_a_resumed_run_continues_the_same_wandb_run(lih, tmp_path, monkeypatch):
    opened, init = [], wandb.init
    monkeypatch.setattr(wandb, "init", lambda **options: opened.append(options) or init(**options))
    for steps in (3, 6):
        anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": steps})
    runs = offline_runs(tmp_path)
    assert len(opened) == 2
    assert len({run["id"] for run in runs}) == 1
    logged = [row["_step"] for run in runs for row in run["history"] if "energy" in row]
    assert logged == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("owner", "name"), [(wandb, "init"), (wandb.Run, "log"), (wandb.Run, "log_artifact")]
)
def test_a_wandb_failure_costs_only_a_warning(owner, name, lih, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr(owner, name, fail)
    with pytest.warns(anqs.AnqsWarning, match="out of order"):
        result = anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": 4})
    assert result.energy == anqs.solve(lih, trainer={"max_steps": 4}).energy
    assert len(read_rows(tmp_path / "metrics.csv")) == 4
    assert wandb.run is None


@pytest.mark.filterwarnings("error:W&B:anqs.errors.AnqsWarning")
def test_a_run_goes_online_to_the_host_of_the_login(log_in, train, tmp_path):
    service = log_in()
    train(*SHORT)
    opened = next(variables for name, variables in service.calls if name == "UpsertBucket")
    assert opened["project"] == "anqs"
    assert opened["displayName"].startswith("h2 ")
    history = map(json.loads, service.streams["wandb-history.jsonl"].values())
    energies = [float(row["energy"]) for row in read_rows("run/metrics.csv")]
    assert [row["energy"] for row in history if "energy" in row] == energies
    (summary,) = map(json.loads, service.streams["wandb-summary.json"].values())
    assert summary["energy"] == anqs.load("run").energy
    assert "CreateArtifact" in dict(service.calls)
    assert service.exit_codes == [0]
    assert not offline_runs(tmp_path)


def test_a_server_that_refuses_the_login_leaves_an_offline_run(log_in, lih, tmp_path):
    service = log_in(accepts_login=False)
    with pytest.warns(anqs.AnqsWarning, match="could not start online"):
        anqs.solve(lih, directory=tmp_path / "run", logger=anqs.Wandb(), trainer={"max_steps": 3})
    assert service.calls
    assert [run["exit_code"] for run in offline_runs(tmp_path)] == [0]


@pytest.mark.parametrize(
    ("mode", "ours", "n_runs"),
    [("offline", "auto", 1), ("disabled", "auto", 0), ("disabled", "offline", 1)],
)
def test_wandb_offline_and_disabled_are_honoured(mode, ours, n_runs, log_in, train, tmp_path):
    service = log_in()
    (tmp_path / "wandb").mkdir()
    (tmp_path / "wandb/settings").write_text(f"[default]\nmode = {mode}\nproject = filed\n")
    train(*SHORT, f"logger.mode={ours}")
    assert [run["project"] for run in offline_runs(tmp_path)] == ["filed"] * n_runs
    assert not service.calls


def test_wandbs_variables_yield_only_to_explicit_options(log_in, train, tmp_path, monkeypatch):
    log_in()
    theirs = {"PROJECT": "p", "ENTITY": "e", "RUN_GROUP": "g", "NAME": "n", "TAGS": "a,b"}
    for name, value in (theirs | {"MODE": "offline"}).items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    ours = {"project": "anqs", "entity": "team", "group": "1", "name": "2", "tags": "own"}
    train("-m", *SHORT, "hydra.sweep.dir=first")
    train("-m", *SHORT, "hydra.sweep.dir=second", *(f"logger.{k}={v}" for k, v in ours.items()))
    assert [[run[key] for key in ours] for run in offline_runs(tmp_path)] == [
        ["p", "e", "g", "n", ["a", "b"]],
        ["anqs", "team", "1", "2", ["own"]],
    ]


def test_labels_keep_to_the_services_limits(train, tmp_path):
    long = "x" * 130
    labels = ["logger.project='a/b:c'", f"logger.tags=[{long},'']"]
    train("-m", *SHORT, f"molecule.name={long}1,{long}2", *labels)
    first, second = offline_runs(tmp_path)
    assert (len(first["group"]), len(first["name"]), *map(len, first["tags"])) == (128, 128, 64)
    assert first["group"] == second["group"]
    assert first["name"] != second["name"]
    assert first["project"] == "a-b-c"
